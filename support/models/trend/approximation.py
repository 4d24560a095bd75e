"""What the counts say about the log abundances, in a normal approximation.

It only chooses the sampler's coordinates and centres a wide prior. The posterior stays exact.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from support.models.trend.counts import Counts
from support.models.trend.model import Error, fixed_errors, log_counts

__all__: list[str] = []

_SIGMA, _SIGMA_OBS, _TREND_SD, _SITE_SD = 0.2, 0.15, 0.5, 10.0  # Typical of real series.


class Estimates(NamedTuple):
    """Least-squares estimates, whose variance is `fixed + sigma_obs**2 * loose` over `weight**2`.

    `guess` has a row for each estimate: its value, then its share of each detection effect.
    """

    guess: np.ndarray
    weight: np.ndarray
    fixed: np.ndarray
    loose: np.ndarray


@dataclass(frozen=True, eq=False)
class Approximation:
    """Each count as a normal observation, around a smooth fit of `first[site] + path[time]`.

    `values` has the observations, then the detection covariates. The variance of each is `fixed`,
    plus `sigma_obs**2` where it is `loose`.
    """

    data: Counts
    first: np.ndarray
    path: np.ndarray
    values: np.ndarray
    fixed: np.ndarray
    loose: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """Precisions, at a typical `sigma_obs`."""
        return np.asarray(1 / (self.fixed + _SIGMA_OBS**2 * self.loose))

    @property
    def shares(self) -> np.ndarray:
        """For each site, the share of its information that comes from each time."""
        table = _table(self.data, self.weights)
        return np.asarray(table / table.sum(axis=1, keepdims=True))

    def means(self, index: np.ndarray, size: int) -> Estimates:
        """The weighted mean of the observations at each site, or at each time."""
        w = self.weights
        weight, fixed, loose, *sums = (
            np.bincount(index, w * x, size)
            for x in (1, w * self.fixed, w * self.loose, *self.values.T)
        )
        guess = np.column_stack(sums) / np.where(weight > 0, weight, 1)[:, None]
        return Estimates(guess, weight, np.where(weight > 0, fixed, 1), loose)

    def waves(self) -> tuple[np.ndarray, np.ndarray, Estimates]:
        """Rotate the walk's shocks into waves that the counts inform separately.

        The shocks are independent and alike, so the waves are too. Slow waves are well known and
        fast ones hardly at all, so each can be centred as far as suits it. The results are the
        rotation, the path that each wave makes, and the estimates of the waves' sizes.
        """
        data, w, shares = self.data, self.weights, self.shares
        walk = np.tri(len(data.times), len(data.steps), -1) * np.sqrt(data.steps)

        def product(weights: np.ndarray, basis: np.ndarray) -> np.ndarray:
            table = _table(data, weights)  # Each site's own level is taken out.
            cross, levels = table.T @ shares, (shares.T * table.sum(axis=1)) @ shares
            return np.asarray(basis.T @ (np.diag(table.sum(0)) - cross - cross.T + levels) @ basis)

        weight, rotation = np.linalg.eigh(product(w, walk))
        rotation *= np.where(rotation[np.abs(rotation).argmax(0), range(len(weight))] < 0, -1, 1)
        seen, paths = weight > 1e-10 * weight.max(), walk @ rotation
        tables = [_table(data, w * column) for column in self.values.T]
        sums = np.column_stack([table.sum(0) - table.sum(1) @ shares for table in tables])
        guess = seen[:, None] * (paths.T @ sums) / np.where(seen, weight, 1)[:, None]
        fixed, loose = (np.diag(product(w**2 * x, paths)).clip(0) for x in (self.fixed, self.loose))
        return rotation, paths, Estimates(guess, seen * weight, np.where(seen, fixed, 1), loose)


def _table(data: Counts, values: np.ndarray) -> np.ndarray:
    """Sums by site and time."""
    sites, times = len(data.sites), len(data.times)
    sums = np.bincount(data.site_idx * times + data.time_idx, values, sites * times)
    return sums.reshape(sites, times)


def approximate(data: Counts, error: Error) -> Approximation:
    """Iterated weighted least squares, as for a GLM, with a random walk as the penalty."""
    errors = fixed_errors(data, error)
    loose, fixed = np.isnan(errors).astype(float), np.nan_to_num(errors) ** 2
    steps, differences = data.steps, np.diff(np.eye(len(data.times)), axis=0)
    by_step = np.diag(1 / steps) - 1 / (steps.sum() + (_SIGMA / _TREND_SD) ** 2)
    penalty = (differences.T @ by_step @ differences)[1:, 1:] / _SIGMA**2

    fitted = np.log(np.where(data.counts > 0, data.counts, 0.5) / data.effort)
    for _ in range(100):
        if error == "lognormal":
            values, variance = log_counts(data), fixed
        else:
            mean = np.exp(fitted) * data.effort
            values, variance = fitted + (data.counts / mean - 1), fixed + 1 / mean
        w = 1 / (variance + _SIGMA_OBS**2 * loose)
        weights, sums = _table(data, w), _table(data, w * (values - data.typical))
        by_site = weights.sum(axis=1) + _SITE_SD**-2
        shares = weights / by_site[:, None]
        information = np.diag(weights.sum(axis=0)) - weights.T @ shares
        pull = sums.sum(axis=0) - sums.sum(axis=1) @ shares
        path = np.r_[0, np.linalg.solve(information[1:, 1:] + penalty, pull[1:])]
        first = data.typical + sums.sum(axis=1) / by_site - shares @ path
        move = first[data.site_idx] + path[data.time_idx] - fitted
        if np.abs(move).max() < 1e-3:
            break
        fitted += move * min(1, 1 / np.abs(move).max())
    observed = np.column_stack([values, data.conditions])
    return Approximation(data, first, path, observed, variance, loose)
