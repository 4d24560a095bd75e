"""Predict a held-out year, and compare dispersal settings by it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from support.errors import InputError
from support.models.community.abundances import Community
from support.models.community.priors import CommunityPriors
from support.models.community.projection import predict, replicate
from support.models.community.redistribution import Movement, density_matrices

__all__ = ["HoldOut", "hold_out", "predict", "replicate"]

BASELINES = "last value", "unit mean"


@dataclass(frozen=True, eq=False)
class HoldOut:
    """Predictions of the last year, made without it.

    Attributes:
        observed: That year's densities, by species and unit.
        predicted: A column for each candidate's posterior predictive mean, and each baseline.
        forecasts: Each candidate's result from `predict`.
    """

    observed: pd.Series
    predicted: pd.DataFrame
    forecasts: dict[Any, xr.Dataset]

    def rmspe(self, by_species: bool = False) -> pd.Series | pd.DataFrame:
        """The root mean squared prediction error of each column, overall or for each species."""
        squares = self.predicted.sub(self.observed, axis=0) ** 2
        return (squares.groupby("species", sort=False) if by_species else squares).mean() ** 0.5

    def best(self, by_species: bool = False) -> Any:
        """The name of the candidate with the least RMSPE, or a dictionary of one a species."""
        scores = self.rmspe(by_species)[list(self.forecasts)]
        return scores.idxmin(axis=1).to_dict() if by_species else scores.idxmin()


def hold_out(
    data: Community,
    candidates: Mapping[Any, Movement],
    priors: CommunityPriors = CommunityPriors(),
    **options: Any,
) -> HoldOut:
    """Fit all but the last year with each named movement. `options` are `fit_community`'s.

    The baselines are a unit's latest observed density and its mean, or the species' mean in a
    unit that had not been visited.
    """
    from support.models.community.fitting import fit_community

    if not candidates or set(candidates) & set(BASELINES):
        raise InputError(f"Give at least one candidate movement, not named as one of {BASELINES}.")
    observed = data.density[-1].to_series().dropna()
    if observed.empty:
        raise InputError(f"There are no densities in {data.years[-1]} to predict.")
    # The year before may have no rows, but the fit must reach it.
    rows = data.table[data.table["year"] == data.years[-1]][["year", "unit", "species"]]
    table = pd.concat([data.between(last=data.years[-2]).table, rows.assign(year=data.years[-2])])
    table = table.drop_duplicates(["year", "unit", "species"])
    early, forecasts = Community(table, data.covariates, areas=data.areas), {}
    for movement in candidates.values():
        density_matrices(early, movement)  # Refuse a bad one before any sampling.
    for name, movement in candidates.items():
        result = fit_community(early, movement, priors, **options)
        forecasts[name] = predict(result, result.seed)

    past: Any = early.density.stack(cell=["species", "unit"]).to_pandas()
    usual = early.density.mean(["year", "unit"]).broadcast_like(early.density[0]).to_series()
    columns = {name: f["expected"].mean("sample").to_series() for name, f in forecasts.items()}
    for name, values in zip(BASELINES, (past.ffill().iloc[-1], past.mean()), strict=True):
        columns[name] = values.fillna(usual)
    return HoldOut(observed, pd.DataFrame(columns).loc[observed.index], forecasts)
