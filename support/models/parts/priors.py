"""The priors that a rate may have."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable
from scipy import stats

from support.errors import InputError
from support.models.parts.validation import require_positive

__all__ = ["BetaPrior", "CoefficientPriors", "GammaPrior"]


@dataclass(frozen=True, kw_only=True)
class CoefficientPriors:
    """Standard deviations of normal priors, on the scale of the link.

    Attributes:
        intercept_sd: For a rate's average. With 1.5, a probability is nearly uniform.
        effect_sd: For each level's departure from that, and for one standard deviation of a number.
        transition_sd: For each move against staying, which is often far less likely.
        spread_sd: Half-normal, for the standard deviation of a random effect.
    """

    intercept_sd: float = 1.5
    effect_sd: float = 1.5
    transition_sd: float = 2.5
    spread_sd: float = 0.75

    def __post_init__(self) -> None:
        require_positive(**vars(self))


@dataclass(frozen=True)
class BetaPrior:
    """A beta distribution for the typical value of a probability.

    Attributes:
        spread_sd: Half-normal, for the standard deviation of its yearly logits.
        effect_sd: Normal, for the change in its logit with one standard deviation of a covariate.
    """

    alpha: float = 1.0
    beta: float = 1.0
    spread_sd: float = 0.75
    effect_sd: float = 1.5

    def __post_init__(self) -> None:
        require_positive(**vars(self))

    @classmethod
    def from_moments(cls, name: str, mean: float, sd: float, spread_sd: float) -> Self:
        """The one with this mean and standard deviation. `name` is the rate's, for any error."""
        size = mean * (1 - mean) / sd**2 - 1
        if size <= 0:
            raise InputError(
                f"{name} is a probability, so its prior cannot have the mean {mean:g} and the sd "
                f"{sd:g}. The sd must be under the square root of mean * (1 - mean)."
            )
        return cls(_tidy(mean * size), _tidy((1 - mean) * size), spread_sd)

    def variable(self, name: str, dims: tuple[str, ...]) -> TensorVariable:
        """Add a variable with this prior to the open model."""
        alpha = pm.Data(f"{name}_prior_alpha", float(self.alpha))
        beta = pm.Data(f"{name}_prior_beta", float(self.beta))
        return pm.Beta(name, alpha, beta, dims=dims)

    def log_density(self, rate: np.ndarray) -> np.ndarray:
        """The log of the prior's density at these values."""
        return stats.beta.logpdf(rate, self.alpha, self.beta)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """That many values from the prior."""
        return rng.beta(self.alpha, self.beta, size)


@dataclass(frozen=True)
class GammaPrior:
    """A gamma distribution, with mean `shape / rate`, for the typical value of a positive rate.

    Attributes:
        spread_sd: Half-normal, for the standard deviation of its yearly logs.
        effect_sd: Normal, for the change in its log with one standard deviation of a covariate.
    """

    shape: float
    rate: float
    spread_sd: float = 0.75
    effect_sd: float = 1.5

    def __post_init__(self) -> None:
        require_positive(**vars(self))

    @classmethod
    def from_moments(cls, name: str, mean: float, sd: float, spread_sd: float) -> Self:
        """The one with this mean and standard deviation."""
        return cls(_tidy((mean / sd) ** 2), _tidy(mean / sd**2), spread_sd)

    def variable(self, name: str, dims: tuple[str, ...]) -> TensorVariable:
        """Add a variable with this prior to the open model."""
        shape = pm.Data(f"{name}_prior_shape", float(self.shape))
        rate = pm.Data(f"{name}_prior_rate", float(self.rate))
        return pm.Gamma(name, shape, rate, dims=dims)

    def log_density(self, rate: np.ndarray) -> np.ndarray:
        """The log of the prior's density at these values."""
        return stats.gamma.logpdf(rate, self.shape, scale=1 / self.rate)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """That many values from the prior."""
        return rng.gamma(self.shape, 1 / self.rate, size)


def _tidy(number: float) -> float:
    """Without the last digits of the arithmetic, so that a uniform prior is Beta(1, 1) exactly."""
    return float(f"{number:.10g}")
