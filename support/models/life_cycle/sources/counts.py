"""Counts of the breeding females, which measure the size of the population."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from support.models.life_cycle.monitoring import Monitoring
from support.models.life_cycle.population import Population
from support.models.life_cycle.sources.base import Source

__all__: list[str] = []


class Counts(Source):
    """count[t] ~ Normal(total[t], sigma_c)."""

    name = "counts"
    remedy = "Look for a mistyped count, or for a change in how the counts were made."

    @classmethod
    def is_in(cls, data: Monitoring) -> bool:
        return True

    def add_likelihood(self, population: Population) -> None:
        counts = self.data.counts
        surveyed = np.flatnonzero(counts.notna())
        pm.modelcontext(None).add_coord("year_surveyed", self.data.years[surveyed])
        total = population.total[pm.Data("year_surveyed_idx", surveyed)]
        observed = pm.Data("counts_observed", counts.to_numpy()[surveyed])
        pm.Normal("counts", total, population.count_error, observed=observed, dims="year_surveyed")

    def observed(self) -> xr.DataArray:
        return xr.DataArray(self.data.counts.to_numpy(), {"year": self.data.years})

    def expected(self, population: Population) -> np.ndarray:
        return np.asarray(population.total)

    def draw(self, population: Population, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(population.total, np.asarray(population.count_error)[..., None]).clip(0)

    def simulate(self, population: Population, rng: np.random.Generator) -> pd.Series:
        counts = pd.Series(self.draw(population, rng).round(), self.data.years)
        return counts.where(self.data.counts.notna())

    def describe(self) -> str:
        return (
            f"Each of the {self.data.counts.count()} counts is normal around that year's total of "
            "the counted stages: count[t] ~ Normal(total[t], sigma_c)."
        )
