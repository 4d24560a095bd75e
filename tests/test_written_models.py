"""A model that a chapter types out runs in an empty notebook, given nothing but its data."""

from pathlib import Path
from types import FunctionType

import numpy as np
import pandas as pd
import pymc as pm
import pytest

from support.cases import birds, deer, marked, seals, songbirds, trends, wildebeest, wolves
from support.distributions import Adjacency
from support.models import community, growth, ipm, two_age
from support.publishing.chapters import CHAPTERS, Chapter
from support.publishing.solutions import by_solution
from support.teaching.checking.densities import Density

ROOT = Path(__file__).parents[1]
WRITTEN_OUT = ["bayes", "primer", "random-effects", "trends", "wildebeest", "wolves"]
WRITTEN_OUT += ["wolves-study", "deer", "dippers", "seals-rates", "birds-triangle"]
# These tie each year's numbers to the last's with `pm.Potential`.
INTEGRATED = ["hoopoes", "seals-ipm", "seals-drivers", "seals-sensitivity", "seals-trust"]
INTEGRATED += ["birds-landscape"]
WRITTEN_OUT += ["matrices", *INTEGRATED]
# Arrays of the shapes that the seal chapters work out from their first step.
FIRST_STEP = {"centre": np.ones(245), "root": np.eye(245), "start": np.full(6, 100.0)}
FIRST_STEP["invented"] = np.full(36, 500.0)
PLAIN = np.ndarray, np.number, pd.Index, list, dict, int, float


def read(name):
    return Chapter.read(ROOT / CHAPTERS / f"{name}.md")


def code_cells(name):
    """Each cell's code and tags, and whether it belongs to a solution."""
    for cell, label in by_solution(read(name).notebook().cells):
        if cell.cell_type == "code":
            yield cell.source, cell.metadata.get("tags", ()), bool(label)


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_each_model_needs_only_pymc_and_its_data(name):
    loaders = {"trends": trends, "wildebeest": wildebeest, "wolves": wolves}
    loaders |= {"marked": marked, "seals": seals, "songbirds": songbirds}
    loaders |= {"birds": birds, "deer": deer, "growth": growth, "Adjacency": Adjacency}
    loaders |= {"Landscape": community.Landscape}
    loaders |= {"ipm": ipm, "two_age": two_age, **FIRST_STEP}
    chapter, models = {"np": np, "pd": pd, "data": "simulated", "seed": 1, **loaders}, []
    written = {}  # The functions of earlier models, which later ones may use.
    exec("from scipy.special import expit", chapter)
    for source, tags, _ in code_cells(name):
        if "data" in tags:
            exec(source, chapter)
        if "model" in tags:
            assert "import " not in source
            empty = {k: v for k, v in chapter.items() if isinstance(v, PLAIN) and k[0] != "_"} | {
                "np": np,
                "pm": pm,
            }
            empty |= written
            exec(source, empty)
            written = {k: v for k, v in empty.items() if isinstance(v, FunctionType)}
            made = [value for value in empty.values() if isinstance(value, pm.Model)]
            assert made, source
            models += made
    assert models
    for model in models:
        assert model.observed_RVs
        assert name in INTEGRATED or not model.potentials
        density = Density(model)
        assert np.isfinite(density.terms(density.points()[0]).total)


@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_no_model_is_a_listing_and_two_exercises_write_one(name):
    assert "show_source" not in read(name).text
    solutions = read(name).text.split("```{solution-start}")[1:]
    assert sum("pm.Model(" in text or "def log_density" in text for text in solutions) >= 2
    for source, tags, solution in code_cells(name):
        assert "pm.Model(" not in source or {"model", "block", "hide-input"} & set(tags) or solution
