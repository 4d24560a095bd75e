"""New data in whole animals: for a study, for a twin, and for the checks of fit."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from support.checks import Replicates
from support.models.life_cycle.design import Design
from support.models.life_cycle.matrices import project
from support.models.life_cycle.monitoring import MOTHERS, Monitoring
from support.models.recapture import Captures

__all__: list[str] = []


def grow(design: Design, table: np.ndarray, start: np.ndarray, **options: Any) -> np.ndarray:
    """Sizes by run, year and stage, for a table of rates in each run."""
    rates = design.named(table[..., :-1].mT)
    years = table.shape[-1] - 1
    return project(design.cycle, rates, start, years, runs=len(table), **options).values


def observe(
    design: Design, table: np.ndarray, totals: np.ndarray, error: float, rng: np.random.Generator
) -> Monitoring:
    """Count those totals, mark as many animals, and watch as many broods, as in the design."""
    data, broods = design.data, design.data.broods
    counts = 0 * data.counts + rng.normal(totals, error).round().clip(0)
    if broods is not None:
        rows = np.array(list(map(design.names.index, design.cycle.broods)))
        which = broods["age"].map(MOTHERS.index).to_numpy() if len(rows) > 1 else 0
        each = table[rows[which], broods["year"] - data.years[0]]
        broods = broods.assign(young=rng.poisson(broods["broods"] * each))

    marked, shift = data.captures, data.captures.occasions[0] - data.years[0]
    first, young = (np.repeat(x, abs(marked.freq)) for x in (marked.first, data.young))
    codes, alive = np.zeros((len(first), len(marked.occasions)), int), np.ones(len(first), bool)
    codes[np.arange(len(first)), first] = 1
    for t, worked in enumerate(marked.worked):
        age = np.where(young, t - first, len(design.ages)).clip(0, len(design.ages) - 1)
        survival, recapture = design.by_age[:, age]
        alive &= (first > t) | (rng.random(len(first)) < table[survival, t + shift])
        caught = rng.random(len(first)) < worked * table[recapture, t + shift + 1]
        codes[:, t + 1] |= alive & (first <= t) & caught
    kinds, freq = np.unique(np.column_stack([young, codes]), axis=0, return_counts=True)
    ages = pd.DataFrame({"age": np.where(kinds[:, 0], "young", "adult")})
    captures = Captures(kinds[:, 1:], freq=freq, occasions=marked.occasions, animals=ages)
    return Monitoring(counts, captures, broods)


def replicates(
    design: Design, draws: xr.Dataset, rng: np.random.Generator
) -> dict[str, Replicates]:
    """The counts are of a population that is grown again from the first year."""
    data, table = design.data, design.table(draws, (draws.sizes["sample"],))
    start, counted = draws["N"].values[..., 0], design.cycle.is_counted
    expected = grow(design, table, start, demographic=False) @ counted
    totals = grow(design, table, start, seed=rng) @ counted
    again = rng.normal(totals, draws["sigma_c"].values[:, None]).clip(0)
    found = {"counts": _labelled({"year": data.years}, data.counts.to_numpy(), expected, again)}

    released, chances = design.m_arrays.sum(axis=-1), design.chances(table)
    cells = {"age": design.ages, "year": data.years[:-1]}
    cells["outcome"] = [*map(str, data.years[1:]), "never"]
    again = rng.multinomial(released, chances * (1 - 1e-12))
    found["histories"] = _labelled(cells, design.m_arrays, released[..., None] * chances, again)

    if len(rows := np.flatnonzero(design.broods[1].any(axis=1))):
        young, broods = design.broods[:, rows]
        labels = {"rate": [design.names[row] for row in rows], "year": data.years}
        expected = broods * table[:, rows]
        found["broods"] = _labelled(
            labels, np.where(broods, young, np.nan), expected, rng.poisson(expected)
        )
    return found


def _labelled(labels: dict[str, object], observed: np.ndarray, *draws: np.ndarray) -> Replicates:
    tables = (xr.DataArray(x, labels, ("sample", *labels)) for x in draws)
    return Replicates(xr.DataArray(observed, labels, tuple(labels)), *tables)


def blank_study(years: range, young: int, adults: int, broods: tuple[int, ...]) -> Monitoring:
    """A design to simulate from: the animals marked and the broods watched in every year.

    Two numbers of broods are for first breeders and older ones.
    """
    marked = np.eye(len(years), dtype=int)[:-1]
    marked += np.roll(marked, 1, axis=1)  # So that every year has its fieldwork.
    ages = pd.DataFrame({"age": np.repeat(["young", "adult"], len(marked))})
    freq = np.repeat([young, adults], len(marked))
    captures = Captures(np.tile(marked, (2, 1)), freq=freq, occasions=years, animals=ages)
    nests = pd.DataFrame(
        [(year, age, 0, n) for year in years for age, n in zip(MOTHERS, broods, strict=False)],
        columns=["year", "age", "young", "broods"],
    )
    nests = nests if len(broods) > 1 else nests.drop(columns="age")
    return Monitoring(pd.Series(1.0, years), captures, nests if broods else None)
