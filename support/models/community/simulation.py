"""Draw from the priors, and simulate communities."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from support.errors import InputError
from support.models.community.abundances import Community
from support.models.community.dynamics import grow
from support.models.community.priors import CommunityPriors
from support.models.community.redistribution import Movement, density_matrices

__all__ = ["Simulation", "draw_prior", "simulate"]

Seed = int | np.random.Generator


class Simulation(NamedTuple):
    """What the observers would report, and the true abundance by year, species and unit."""

    data: Community
    abundance: xr.DataArray


def draw_prior(
    data: Community, priors: CommunityPriors = CommunityPriors(), draws: int = 4000, seed: Seed = 1
) -> xr.Dataset:
    """Draw every parameter but `delta` from its prior, along a first dimension `sample`."""
    rng, prior = np.random.default_rng(seed), priors.resolve(data)
    size, result = (
        (draws, len(data.species)),
        xr.Dataset(coords=prior.drop_vars(["end", "unit"]).coords),
    )
    for name in "alpha", "rho":
        lower, upper = prior[name].values
        values = rng.uniform(lower, upper, (draws, *lower.shape))
        result[name] = ("sample", *prior[name].dims[1:]), values
    for name, kind in ("sigma_gamma", "process"), ("sigma_eta", "observation"):
        variance = prior[f"{kind}_scale"].values / rng.gamma(prior[f"{kind}_shape"], size=size)
        result[name] = ("sample", "species"), np.sqrt(variance)
    sd = np.c_[prior["false_zero_sd"], prior["false_zero_slope_sd"]]
    result["beta"] = ("sample", "species", "zero_term"), rng.normal(0, sd, (*size, 2))
    return result.assign_coords(zero_term=["intercept", "abundance"])


def simulate(
    template: Community,
    values: Mapping[str, Any] | xr.Dataset,
    movement: Movement,
    start: ArrayLike,
    *,
    unsuitable: Sequence[str] | None = None,
    seed: Seed = 1,
) -> Simulation:
    """New densities wherever `template` has one, with its covariates.

    `values` has `alpha`, `rho`, `sigma_gamma`, `sigma_eta` and `beta`, in the shapes of one
    posterior draw, and `delta` if `unsuitable` names its covariates. `start` is the first year's
    abundance, by species and unit.
    """
    rng, design, count = np.random.default_rng(seed), template.design, len(template.species)
    shapes = {"alpha": (count, count), "rho": (count, len(template.terms)), "beta": (count, 2)}
    wanted: dict[str, Any] = {**shapes, "sigma_gamma": (count,), "sigma_eta": (count,)}
    habitat = None
    if unsuitable is not None:
        habitat = design.sel(term=["intercept", *unsuitable]).values
        wanted["delta"] = count, habitat.shape[1]
    for name, shape in wanted.items():
        if name not in values or np.shape(values[name]) != shape:
            raise InputError(f"The values need {name!r}, with the shape {shape}.")
    arrays = {name: np.asarray(values[name], dtype=float) for name in wanted}

    matrices, w = density_matrices(template, movement), np.zeros(template.density.shape)
    w[0] = start
    if not (w[0] >= 0).all():
        raise InputError("The starting abundances must be zero or more.")
    for t in range(1, len(w)):
        w[t] = advance(w[t - 1], design.values[t - 1], arrays, matrices, rng)
        if not w[t].max() < 1e100:
            raise InputError("The simulated populations exploded. Make alpha more negative.")
    density = template.density.copy(data=observe(w, habitat, arrays, rng))
    density = density.where(template.density.notnull()).to_series()
    table = template.table.drop(columns="density").join(density, on=list(density.index.names))
    data = Community(table, template.covariates, areas=template.areas)
    return Simulation(data, template.density.copy(data=w).rename("abundance"))


def advance(
    w: np.ndarray,
    x: np.ndarray,
    values: Mapping[str, np.ndarray],
    matrices: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Simulate one year: growth, process error, censoring at zero, and movement.

    `w` and `x` are as in `grow`, and `matrices` come from `density_matrices`. The result is the
    next abundance, shaped like `w`. Both `w` and the `values` may have a leading axis of draws.
    """
    grown = grow(w, x, values["rho"], values["alpha"])
    censored = np.maximum(rng.normal(grown, values["sigma_gamma"][..., None]), 0)
    return np.asarray(np.einsum("jki,...ji->...jk", matrices, censored, optimize=True))


def detection(
    w: np.ndarray, habitat: np.ndarray | None, values: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return the probability of a positive count for each abundance in `w` (species, unit).

    `habitat` has the covariates of unsuitability, shaped (term, unit), if the model has any.
    """
    chance = (w > 0) * ndtr(-values["beta"][..., :1] - values["beta"][..., 1:] * w)
    return np.asarray(chance if habitat is None else chance * ndtr(-values["delta"] @ habitat))


def observe(
    w: np.ndarray,
    habitat: np.ndarray | None,
    values: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Simulate counts per area, shaped like `w`, with lognormal error and false zeros."""
    error = np.exp(values["sigma_eta"][..., None] * rng.normal(size=w.shape))
    return np.asarray(w * error * (rng.random(w.shape) < detection(w, habitat, values)))
