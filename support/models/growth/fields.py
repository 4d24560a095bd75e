"""Each year's field, which a fit keeps only as its means over years and over regions."""

import numpy as np
import xarray as xr

from support.distributions.spatial import Adjacency, ProperCAR
from support.models.conditional import metropolis
from support.models.growth.design import Design
from support.models.growth.series import DensitySeries

__all__: list[str] = []

_SWEEPS = 25
_CELLS = 200_000  # At a time.


def redraw_fields(
    posterior: xr.Dataset, data: DensitySeries, design: Design, rng: np.random.Generator
) -> xr.DataArray:
    """Draw the field `C_N`, shaped (chain, draw, year, region), given the parameters and data.

    Gibbs sampling starts from the means over years and over regions, which the fit kept.
    """
    draws = posterior.stack(sample=["chain", "draw"]).transpose("sample", ...)
    size = max(1, _CELLS // (draws.sizes["year"] * draws.sizes["region"]))
    parts = (draws.isel(sample=slice(i, i + size)) for i in range(0, draws.sizes["sample"], size))
    car, dims = ProperCAR(data.adjacency), ("chain", "draw", "year", "region")
    fields = np.concatenate([_redraw(part, data, design, car, rng) for part in parts])
    shape = [posterior.sizes[dim] for dim in dims]
    return xr.DataArray(fields.reshape(shape), {dim: posterior[dim] for dim in dims})


def _redraw(
    draws: xr.Dataset, data: DensitySeries, design: Design, car: ProperCAR, rng: np.random.Generator
) -> np.ndarray:
    rows, mean, tau, rho = data.steps, *(draws[name].values for name in ("C", "tau_c", "rho"))
    year_idx = np.searchsorted(draws["year"], rows["year"])
    mu, sparse_part = design.moments(draws, rows, -np.inf)
    if "year_effect" in draws:
        mu = mu + draws["year_effect"].values[:, year_idx]

    # The means hold the broad patterns, which Gibbs sampling would be slowest to find.
    rest = car.draw(0, tau, rho, (draws.sizes["year"], len(mean)), rng).transpose(2, 0, 1)
    rest -= rest.mean(axis=0, keepdims=True)
    by_region, by_year = draws["C_region"].values.T, draws["C_year"].values.T
    field = (
        rest
        - rest.mean(axis=1, keepdims=True)
        + by_region[:, None]
        + by_year
        - by_year.mean(axis=0)
    )

    cells = data.adjacency.positions(rows["region"]), year_idx
    seen, squares, floor = np.zeros((3, *field.shape), np.float32)  # By region, year and draw.
    seen[cells], floor[cells] = 1, sparse_part.T
    squares[cells] = (np.log(rows["growth"].to_numpy()) - mu).T ** 2 / 2
    # Single precision is ample, and several times faster.
    field, mean, tau, rho, neighbours, weights = (
        x.astype(np.float32)
        for x in (field, mean, tau, rho, data.adjacency.matrix(), car.weights[:, None, None])
    )

    def update(who: np.ndarray) -> np.ndarray:
        around = neighbours[who] @ (field - mean).reshape(len(field), -1)
        centre = mean + rho * around.reshape(len(who), *field.shape[1:]) / weights[who]
        sd, (counted, square, low) = (
            (tau * weights[who]) ** -0.5,
            (seen[who], squares[who], floor[who]),
        )

        def log_likelihood(values: np.ndarray) -> np.ndarray:
            sigma = low + np.exp(values)
            return np.asarray(-counted * np.log(sigma) - square / sigma**2)

        def log_posterior(values: np.ndarray) -> np.ndarray:
            return np.asarray(log_likelihood(values) - ((values - centre) / sd) ** 2 / 2)

        def from_prior() -> np.ndarray:
            return np.asarray(centre + sd * rng.standard_normal(centre.shape, np.float32))

        drawn = metropolis(field[who], from_prior, log_likelihood, rng, steps=1)
        # An outlier pulls its cell further than the prior often goes, so take a random step too.
        step = sd * (4 * rng.random(centre.shape, np.float32) - 2)
        return metropolis(drawn, lambda: drawn + step, log_posterior, rng, steps=1)

    for who in _apart(data.adjacency) * _SWEEPS:
        field[who] = update(who)
    return field.T


def _apart(adjacency: Adjacency) -> list[np.ndarray]:
    """Split the regions into sets that hold no two neighbours, and so can be drawn together."""
    colours, matrix = np.full(len(adjacency.regions), -1), adjacency.matrix()
    for region, neighbours in enumerate(np.split(matrix.indices, matrix.indptr[1:-1])):
        colours[region] = min(set(range(len(neighbours) + 1)) - set(colours[neighbours]))
    return [np.flatnonzero(colours == colour) for colour in np.unique(colours)]
