"""The mean and the variance of each stage of a population, given its stages a year before."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from support.models.parts.effects import times

__all__: list[str] = []

_LEAST_VARIANCE = 1e-4  # For each animal. Even a certain flow needs some spread to have a density.


class Moments(NamedTuple):
    """The mean and the variance of each stage's size, as arrays or tensors by (..., stage)."""

    mean: Any
    variance: Any

    def of_logs(self) -> "Moments":
        """Those of the log of a lognormal variable that has these."""
        variance = np.log1p(self.variance / self.mean**2)
        return Moments(np.log(self.mean) - variance / 2, variance)


def next_year(matrix: Any, survival: Any, sizes: Any) -> Moments:
    """The moments of the stages a year after `sizes`, which are by (..., stage).

    `matrix` is the projection matrix, by (..., next stage, stage), and `survival` is the part of it
    in which females survive. A Poisson's variance is its mean, and a binomial's is less by N p^2.
    """
    mean = times(matrix, sizes)
    return Moments(mean, (1 + _LEAST_VARIANCE) * mean - times(survival**2, sizes))


def first_year(median: Any, log_sd: Any) -> Moments:
    """The moments of stages that are lognormal around these medians."""
    mean = median * np.exp(log_sd**2 / 2)
    return Moments(mean, mean**2 * np.expm1(log_sd**2))


def every_year(matrix: Any, survival: Any, first: Moments, earlier: TensorVariable) -> Moments:
    """The moments by (year, stage), given the `earlier` sizes of every year but the last."""
    later = next_year(matrix, survival, earlier)
    return Moments(
        pt.concatenate([first.mean[None], later.mean]),
        pt.concatenate([first.variance[None], later.variance]),
    )
