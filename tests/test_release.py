"""What c05c26c made public keeps working, and what it stored still opens.

`stored/c05c26c` was written by that commit. `surface.json` has every name in an `__all__`, the
parameters of each (`=` has a default, `:` is keyword-only) and every command's flags and choices.
"""

import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import click
import pandas as pd
import pytest

from support import analysis, cli
from support.sampling import load_fit
from support.studies import load_study
from support.teaching import make_assignment

STORED = Path(__file__).parent / "stored" / "c05c26c"
SURFACE = json.loads((STORED / "surface.json").read_text())


def test_every_name_is_still_exported():
    for module, names in SURFACE["names"].items():
        found = importlib.import_module(module)
        assert set(names.split()) <= set(found.__all__), module
        assert all(hasattr(found, name) for name in found.__all__), module


def test_every_call_that_could_be_written_still_binds():
    for name, parameters in SURFACE["calls"].items():
        signature = inspect.signature(pkgutil.resolve_name(name))
        ordinary = [p for p in parameters.split() if "*" not in p]
        positional = [p.rstrip("=") for p in ordinary if ":" not in p]
        keywords = dict.fromkeys(p.rstrip(":=") for p in ordinary if ":" in p)
        required = dict.fromkeys(p.rstrip(":") for p in ordinary if "=" not in p)
        bound = signature.bind(*positional, **keywords).arguments
        assert [bound[p] for p in positional] == positional, name
        signature.bind(**required)


@pytest.mark.parametrize("path", SURFACE["commands"])
def test_every_command_keeps_its_flags_and_choices(path):
    command = cli.popdyn
    for word in path.split():
        command = command.get_command(click.Context(command), word)
    flags = {"/".join(p.opts + p.secondary_opts): p for p in command.params}
    for flag, choices in SURFACE["commands"][path].items():
        assert [flags[flag].type.convert(word, None, None) for word in choices] == choices, flag


@pytest.mark.parametrize("run", sorted(STORED.glob("*/run.json")), ids=lambda run: run.parent.name)
def test_a_fits_folder_opens_whole(run):
    found, result = analysis.load(run.parent)
    record = json.loads(run.read_text(encoding="utf-8"))
    stored = pd.read_csv(run.with_name("summary.csv"), index_col="parameter")
    pd.testing.assert_frame_equal(result.summary, stored, rtol=1e-5, check_dtype=False)
    assert result.posterior.equals(load_fit(run.with_name("posterior.nc")).posterior)
    assert result.verdict.divergences == record["gate"]["divergences"]
    assert (found.priors, found.notes) == (record["priors"], record["notes"])
    assert list(found.stored_files()) == record["as_read"]
    assert not any(value for key, value in found.options.items() if key not in record["options"])
    assert {p.stem for p in run.parent.glob("tltre*")} <= set(found.extra_tables(result))


def test_a_study_opens_whole():
    results = load_study(STORED / "study")
    stored = pd.read_csv(STORED / "study" / "summary.csv", index_col=["setting", "parameter"])
    pd.testing.assert_frame_equal(results.scores(), stored, rtol=1e-4, check_dtype=False)


def test_an_assignments_record_makes_the_same_sets_again(tmp_path):
    record = json.loads((STORED / "assignment" / "instructor" / "assignment.json").read_text())
    roster = pd.DataFrame({"student": ["one", "two"]})
    make_assignment(record["model"], roster, tmp_path, seed=record["seed"], fits=False)
    for path in (STORED / "assignment").rglob("*.csv"):
        assert (tmp_path / path.relative_to(STORED / "assignment")).read_text() == path.read_text()
