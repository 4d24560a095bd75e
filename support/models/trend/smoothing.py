"""A quick smooth fit to the counts, made before any sampling.

It centres the wide prior on each site's first abundance, measures overdispersion, and tells the
sampler roughly where to look.
"""

from dataclasses import dataclass

import numpy as np

from support.models.trend.counts import Counts
from support.models.trend.forms import Error, fixed_errors, log_counts

__all__: list[str] = []

_SIGMA, _SIGMA_OBS, _TREND_SD, _SITE_SD = 0.2, 0.15, 0.5, 10.0  # Typical of real series.


@dataclass(frozen=True, eq=False)
class SmoothFit:
    """A site's log abundance at a time is about `first[site] + path[time]`.

    Attributes:
        first: (site,).
        path: (time,), starting from 0.
        response: (survey,). Each count as a normal observation of that: a GLM's working response.
        known_variance: (survey,). The part of its variance that does not come from `sigma_obs`.
        has_sigma_obs: (survey,). It is 1 where `sigma_obs**2` adds to that, and otherwise 0.
        weights: (survey,). One over the whole variance, at a typical `sigma_obs`.
    """

    first: np.ndarray
    path: np.ndarray
    response: np.ndarray
    known_variance: np.ndarray
    has_sigma_obs: np.ndarray
    weights: np.ndarray


def by_site_and_time(data: Counts, values: np.ndarray) -> np.ndarray:
    """The sums of a value for each survey, as (site, time)."""
    sites, times = len(data.sites), len(data.times)
    sums = np.bincount(data.site_idx * times + data.time_idx, values, sites * times)
    return sums.reshape(sites, times)


def smooth_fit(data: Counts, error: Error) -> SmoothFit:
    """Iterated weighted least squares, as for a GLM, with a random walk as the penalty."""
    errors = fixed_errors(data, error)
    has_sigma_obs = np.isnan(errors).astype(float)
    error_variance = np.nan_to_num(errors) ** 2
    differences = np.diff(np.eye(len(data.times)), axis=0)
    by_step = np.diag(1 / data.steps) - 1 / (data.steps.sum() + (_SIGMA / _TREND_SD) ** 2)
    penalty = (differences.T @ by_step @ differences)[1:, 1:] / _SIGMA**2

    fitted = np.log(np.where(data.counts > 0, data.counts, 0.5) / data.effort)
    for _ in range(100):
        if error == "lognormal":
            response = log_counts(data)
            known_variance = error_variance
        else:
            mean = np.exp(fitted) * data.effort
            response = fitted + (data.counts / mean - 1)
            known_variance = error_variance + 1 / mean
        weights = 1 / (known_variance + _SIGMA_OBS**2 * has_sigma_obs)

        # Solve for the path with each site's level taken out, and then for those levels.
        cell_weights = by_site_and_time(data, weights)
        cell_sums = by_site_and_time(data, weights * (response - data.typical))
        site_weights = cell_weights.sum(axis=1) + _SITE_SD**-2
        shares = cell_weights / site_weights[:, None]
        information = np.diag(cell_weights.sum(axis=0)) - cell_weights.T @ shares
        score = cell_sums.sum(axis=0) - cell_sums.sum(axis=1) @ shares
        path = np.r_[0, np.linalg.solve(information[1:, 1:] + penalty, score[1:])]
        first = data.typical + cell_sums.sum(axis=1) / site_weights - shares @ path

        move = first[data.site_idx] + path[data.time_idx] - fitted
        if np.abs(move).max() < 1e-3:
            break
        fitted += move * min(1, 1 / np.abs(move).max())
    return SmoothFit(first, path, response, known_variance, has_sigma_obs, weights)
