"""New populations and new data in whole animals: for a study, a twin, and the checks of fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from support.checks import Replicates
from support.models.life_cycle.design import Design
from support.models.life_cycle.matrices import project
from support.models.life_cycle.monitoring import MOTHERS, Monitoring
from support.models.life_cycle.population import Population
from support.models.recapture import Captures

__all__: list[str] = []


def grow(
    design: Design,
    rates: Mapping[str, np.ndarray],
    start: np.ndarray,
    count_error: np.ndarray,
    **options: Any,
) -> Population:
    """Project the first year's stages through the years of the study.

    Args:
        rates: Each by year for one population, or by (draw, year) for several.
        start: By stage, or by (draw, stage).
        options: Those of `project`.
    """
    by_step = {name: np.atleast_2d(rate)[:, :-1] for name, rate in rates.items()}
    steps, runs = len(design.data.years) - 1, np.size(count_error)
    sizes = project(design.cycle, by_step, start, steps, runs=runs, **options).to_numpy()
    if np.ndim(count_error) == 0:
        sizes = sizes[0]
    return Population(rates, sizes, sizes @ design.cycle.is_counted, count_error)


def observe(design: Design, population: Population, rng: np.random.Generator) -> Monitoring:
    """Record that population with the same effort as in the design."""
    # The histories come last, so that the seed of a stored assignment gives the same data.
    in_order = sorted(design.sources, key=lambda name: name == "histories")
    new = {name: design.sources[name].simulate(population, rng) for name in in_order}
    return Monitoring(new.pop("counts"), new.pop("histories"), new.pop("broods", None), others=new)


def replicates(
    design: Design, draws: xr.Dataset, rng: np.random.Generator
) -> dict[str, Replicates]:
    """Each source's check, from a population that is grown again from the first year."""
    rates = design.by_year(draws, draws.sizes["sample"])
    start, count_error = draws["N"].to_numpy()[..., 0], draws["sigma_c"].to_numpy()
    mean = grow(design, rates, start, count_error, demographic=False)
    grown = grow(design, rates, start, count_error, seed=rng)
    return {name: source.replicates(mean, grown, rng) for name, source in design.sources.items()}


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
    if len(broods) < 2:
        nests = nests.drop(columns="age")
    return Monitoring(pd.Series(1.0, years), captures, nests if broods else None)
