"""The forms that growth and observation error can take."""

from typing import Literal

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from support.models.trend.counts import Counts

__all__: list[str] = []

Error = Literal["lognormal", "poisson", "negative-binomial"]
Growth = Literal["exponential", "gompertz", "ricker"]


def density[Values: (np.ndarray, TensorVariable)](growth: Growth, log_ratio: Values) -> Values:
    """What crowding acts on, from the log of abundance over the typical count. It is 0 at that."""
    if growth != "ricker":
        return log_ratio
    if isinstance(log_ratio, TensorVariable):
        return pt.expm1(log_ratio)
    return np.expm1(log_ratio)


def fixed_errors(data: Counts, error: Error) -> np.ndarray:
    """Each survey's `sigma_obs` where it is not estimated, and otherwise NaN."""
    if error == "lognormal":
        return data.known
    if error == "poisson":
        return np.zeros(len(data.counts))
    # A known error includes the Poisson part, which the negative binomial adds again.
    extra_variance = np.expm1(data.known**2) - 1 / data.counts.clip(1)
    return np.asarray(np.sqrt(extra_variance.clip(1e-4)))


def estimates_error(data: Counts, error: Error) -> bool:
    """Whether `sigma_obs` is a parameter."""
    return bool(np.isnan(fixed_errors(data, error)).any())


def shape_of[Values: (np.ndarray, TensorVariable)](sigma_obs: Values) -> Values:
    """The negative binomial's `alpha`. The floor keeps its log-gamma terms from cancelling."""
    return 1 / (sigma_obs**2 + 1e-8)


def log_counts(data: Counts) -> np.ndarray:
    """What lognormal error is normal about: the log of each count for one unit of effort."""
    return np.asarray(np.log(data.counts / data.effort))


def is_linear(data: Counts, error: Error, growth: Growth) -> bool:
    """Whether the Kalman filter can integrate the abundances out."""
    plain = len(data.sites) == 1 and not data.detection
    return plain and error == "lognormal" and growth != "ricker"
