"""Rough estimates, from which the sampler's coordinates are measured.

They change how fast NUTS mixes, and never the posterior.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.special import log_ndtr

from support.models.community.abundances import Community
from support.models.community.density import Arrays

__all__: list[str] = []

Guess = Mapping[str, np.ndarray]


def first_guess(data: Community, prior: xr.Dataset) -> Guess:
    """Guess each parameter from the densities, smoothed through time, and their scatter."""
    y, typical = data.density.values, prior["initial_mean"].values[:, None]
    logs = np.log(np.where(y > 0, y, np.nan))
    weights, years = np.where(y > 0, 1, 0.2 * (y == 0)), np.arange(len(y))
    kernel = 0.5 ** np.abs(years - years[:, None])
    totals = np.tensordot(kernel, weights * np.where(y > 0, logs, typical - 1), 1)
    smooth = (totals + 0.1 * typical) / (np.tensordot(kernel, weights, 1) + 0.1)
    scatter = np.sqrt(np.nanmean((logs - smooth) ** 2, axis=(0, 2))).clip(0.05)
    return {
        "abundance": np.exp(smooth),
        "sigma_eta": scatter,
        "sigma_gamma": 0.5 * scatter * np.nanmean(y, axis=(0, 2)),
        "beta": np.tile([-1.0, 0], (len(typical), 1)),
        "rho": np.zeros(prior["rho"].shape[1:]),
        "alpha": np.zeros(prior["alpha"].shape[1:]),
    }


def sampler_coordinates(
    data: Community,
    matrices: np.ndarray,
    prior: xr.Dataset,
    habitat: Sequence[str],
    guess: Guess,
) -> tuple[Arrays, np.ndarray, np.ndarray]:
    """Return the density's arrays, a central point, and how far from it a chain may start."""
    y, w = data.density.values, guess["abundance"]
    kind, typical = np.where(y > 0, 1.0, -1.0 * (y == 0)), np.nanmean(y, axis=(0, 2))
    w = np.maximum(w, 0.02 * typical[:, None])
    pivot = np.average(w, axis=(0, 2), weights=(y == 0) + 1e-6)
    states, precision = _states(kind, w, data.design.values, matrices, guess)
    states[:, 0] = _first_year(kind[0], w[0], guess["sigma_eta"], prior["initial_limit"].values)
    coefficients, regression = _coefficients(w, data.design.values, precision, prior, guess)

    count, units, _ = matrices.shape
    share = matrices[:, 0, -1] * (units > 1)
    even = np.eye(units) * (1 - units * share[:, None, None]) + share[:, None, None]
    moves = np.stack([matrices, matrices.swapaxes(1, 2)])
    moves[moves < 1e-100] = 0  # Subnormal products are very slow.
    variances = [prior[f"{a}_{b}"] for a in ("process", "observation") for b in ("shape", "scale")]
    zeros = [0 * share, prior["false_zero_sd"], 0 * share, prior["false_zero_slope_sd"]]
    ceiling = (np.log(prior["initial_limit"]) - prior["initial_mean"]) / prior["initial_sd"]
    first = prior["initial_mean"], prior["initial_sd"], log_ndtr(ceiling.values).sum(axis=1)
    rest = [*first, typical, pivot, share]
    arrays = [
        np.stack([kind, np.log(np.where(y > 0, y, 1))]).reshape(2, len(y), -1),
        data.design.values,
        data.design.values[:, [data.terms.index(name) for name in habitat]],
        moves[:, :, :0, :0] if np.allclose(matrices, even, rtol=1e-13, atol=1e-15) else moves,
        np.column_stack([*variances, *zeros, *rest, prior.unsuitable_mean, prior.unsuitable_sd]),
        coefficients,
        regression,
        states.reshape(4, len(y), -1),
    ]

    free, (level, slope) = int((coefficients[0] < coefficients[1]).sum()), guess["beta"].T
    delta = np.tile([-1.5 * (name == "intercept") for name in habitat], count)
    scalars = np.log(guess["sigma_gamma"]), np.log(guess["sigma_eta"]), level + slope * pivot
    centre = np.concatenate([np.zeros(free), *scalars, slope * typical, delta, np.zeros(y.size)])
    reach = np.repeat([2, 0.3, 1], [free, 4 * count + len(delta), y.size])
    return Arrays(*(np.array(a, dtype=float, order="C") for a in arrays)), centre, reach


def _states(
    kind: np.ndarray, w: np.ndarray, design: np.ndarray, matrices: np.ndarray, guess: Guess
) -> tuple[np.ndarray, np.ndarray]:
    """The states' coordinates, and the precision with which later counts fix each prediction."""
    process, observation = guess["sigma_gamma"][:, None], guess["sigma_eta"][:, None]
    stay = matrices.diagonal(axis1=1, axis2=2)
    inflow = (np.einsum("jki,tji->tjk", matrices, w) - stay * w).clip(0)
    slope = 1 + guess["rho"] @ design + guess["alpha"] @ w + guess["alpha"].diagonal()[:, None] * w
    by_count = np.where(kind > 0, 1, 0.3 * (kind < 0)) / (observation * w) ** 2

    # An information filter, run backwards, which ignores all correlations.
    information, precision = np.zeros(w.shape), np.zeros((len(w) + 1, *w.shape[1:]))
    for t in reversed(range(len(w))):
        on_abundance = by_count[t] + np.clip(slope[t] ** 2, 0, 1) * precision[t + 1]
        information[t] = np.einsum("jki,jk->ji", matrices**2, on_abundance)
        precision[t] = information[t] / (1 + information[t] * process**2)

    # The map from coordinates to states is flattest at zero, the more so if few animals arrive.
    # With none arriving, a positive count rules out negative states altogether.
    flatness = np.sqrt(np.minimum(1, inflow / process))
    flatness = np.where(kind > 0, flatness, np.maximum(flatness, 0.3))
    centre, width = (w - inflow) / np.maximum(stay, 0.01), np.zeros(w.shape) + process
    centre = np.where(stay > 0.5, centre, w + 4 * stay**2 * (centre - w))
    gap = (flatness / (2 - flatness)) ** 2
    return np.stack([centre, information * observation**2, width, gap]), precision[1:-1]


def _first_year(kind: np.ndarray, w: np.ndarray, sd: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Return the four arrays that define the map from coordinates to first-year abundances.

    The map is logarithmic up to a bend, then straight, and then flat at the prior's limit.
    """
    share, w = np.where(kind > 0, 2, 0.7), np.minimum(w, 0.7 * limit)
    centre, bend = np.log(np.expm1(1 / share)), share * w
    return np.stack([centre, bend, sd[:, None] / share, np.exp(-limit / bend)])


def _coefficients(
    w: np.ndarray, design: np.ndarray, precision: np.ndarray, prior: xr.Dataset, guess: Guess
) -> tuple[np.ndarray, np.ndarray]:
    """Choose the coordinates of `rho` and `alpha`, by regressing growth on guessed abundance."""
    lower, upper = np.concatenate([prior["rho"], prior["alpha"]], axis=-1)
    centre = np.concatenate([guess["rho"], guess["alpha"]], axis=-1).clip(lower, upper)
    scale, regression = np.ones(lower.shape), np.zeros((*lower.shape, lower.shape[1]))
    for j, free in enumerate(lower < upper):
        columns = (np.concatenate([design, w], axis=1) * w[:, j, None])[:-1, free]
        information = np.einsum("tki,ti,tli->kl", columns, precision[:, j], columns)
        factor = np.linalg.cholesky(information + np.diag(12 / (upper - lower)[j, free] ** 2)).T
        scale[j, free] = 1 / factor.diagonal()
        regression[j][np.ix_(free, free)] = -np.triu(factor / factor.diagonal()[:, None], 1)
    return np.stack([lower, upper, centre, scale]), regression
