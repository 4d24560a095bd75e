"""Draw from a fitted growth model: replicates of its data, and the years that follow."""

from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from support.checks import Replicates
from support.distributions.spatial import ProperCAR
from support.models.family import future_years, some_draws
from support.models.growth.design import Design
from support.models.growth.series import DensitySeries
from support.sampling import SEED

__all__: list[str] = []


class FittedGrowth(Protocol):
    """What these functions need of a `GrowthFit`: its draws, its data and its design."""

    @property
    def draws(self) -> xr.Dataset: ...

    @property
    def data(self) -> DensitySeries: ...

    @property
    def design(self) -> Design: ...


def replicate(
    result: FittedGrowth, data: DensitySeries | None = None, *, draws: int = 500, seed: int = SEED
) -> Replicates:
    """Replicate the growth rate in each `row` of the data's `steps`, from its observed density.

    `expected` is the median growth rate. Yearly fields and year effects are drawn anew, unless the
    fit kept them and `data` is not given.
    """
    rng = np.random.default_rng(seed)
    rows, mu, shock, sigma = _moments(result, data, draws, rng)
    logs = mu, rng.normal(mu + shock, sigma)
    return Replicates(
        xr.DataArray(rows["growth"].to_numpy(), dims="row"),
        *(xr.DataArray(np.exp(x), dims=("sample", "row")) for x in logs),
    )


def project(result: FittedGrowth, years: int, rng: np.random.Generator) -> xr.Dataset:
    """Simulate the `density` of each region counted in the last year, with average covariates."""
    draws, design, adjacency = result.draws, result.design, result.data.adjacency
    known = result.data.table.dropna(subset="density")
    last = known[known["year"] == known["year"].max()]
    labels, region_idx = (
        future_years(last["year"].iloc[0], years),
        adjacency.positions(last["region"]),
    )
    p = {name: x.values[:, None] for name, x in draws.items() if x.ndim == 1}
    beta, density = draws["beta"].values, [np.tile(last["density"], (draws.sizes["sample"], 1))]
    for _ in range(years):
        scaled = density[-1] / design.scale["density"]
        mu = beta[:, :1] + beta[:, 1:2] * (
            scaled - design.centre["density"] / design.scale["density"]
        )
        if "s" in draws:
            mu += (design.spline(density[-1]) * draws["s"].values[:, None]).sum(axis=-1)
        if "sigma_year" in draws:
            mu += rng.normal(0, p["sigma_year"])
        field = draws["C_region"].values[:, region_idx] if "rho" in draws else p["C"]
        if "C_year" in draws:
            field = ProperCAR(adjacency).draw(p["C"], p["tau_c"], p["rho"], seed=rng)[
                :, 0, region_idx
            ]
        change = rng.normal(mu, p["b1"] * np.exp(-p["b2"] * scaled) + np.exp(field))
        density.append(np.exp((np.log(density[-1]) + change).clip(-100, 100)))
    coords = {"year": labels, "region": last["region"].to_numpy(str)}
    return xr.Dataset({"density": (("sample", *coords), np.stack(density, axis=1))}, coords)


def _moments(
    result: FittedGrowth, data: DensitySeries | None, size: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows to predict, and three arrays shaped (sample, row).

    Those are the mean of log growth, any newly drawn year effect, and sigma.
    """
    draws, rows = some_draws(result, size), (data or result.data).steps
    years, year_idx = np.unique(rows["year"], return_inverse=True)
    region_idx, shape = (
        result.data.adjacency.positions(rows["region"]),
        (len(draws["C"]), len(years)),
    )

    mean = draws["C"].values[:, None]
    if "rho" not in draws:
        field = mean
    elif "C_year" not in draws:
        field = draws["C_region"].values[:, region_idx]
    elif data is None and "C_N" in draws:
        field = draws["C_N"].values[:, year_idx, region_idx]
    else:
        tau, rho = draws["tau_c"].values[:, None], draws["rho"].values[:, None]
        fields = ProperCAR(result.data.adjacency).draw(mean, tau, rho, shape, rng)
        field = fields[:, year_idx, region_idx]

    mu, sigma = result.design.moments(draws, rows, field)
    shock = np.zeros(shape)
    if "sigma_year" in draws and data is None:
        mu = mu + draws["year_effect"].values[:, year_idx]
    elif "sigma_year" in draws:
        shock = rng.normal(0, draws["sigma_year"].values[:, None], shape)
    return rows, mu, shock[:, year_idx], sigma
