"""The priors of an integrated model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from support.errors import InputError

__all__ = ["LifeCyclePriors"]


@dataclass(frozen=True, kw_only=True)
class LifeCyclePriors:
    """Whatever is left out has a wide default.

    Attributes:
        rates: The mean and standard deviation of any rate's prior, by name. It is a beta for a
            probability, and otherwise a gamma. For a rate that varies, it is of the typical value.
        spread_sd: The half-normal scale of each yearly standard deviation, in logits or logs.
        count_floor, count_sd: `sigma_c` is the first plus a half-normal with the second as its
            scale, by default half of the mean count. Rounding alone gives a count some error.
        initial_sd: The lognormal spread of each stage in the first year, around the stable
            stage distribution that matches the first count.
    """

    rates: Mapping[str, Sequence[float]] = field(default_factory=dict)
    spread_sd: float = 0.75
    count_floor: float = 0.4
    count_sd: float | None = None
    initial_sd: float = 1.0

    def __post_init__(self) -> None:
        for name, pair in self.rates.items():
            if np.shape(pair) != (2,) or not all(map(_is_positive, pair)):
                raise InputError(f"The prior of {name} is [mean, sd], both above 0, not {pair!r}.")
        for name, value in vars(self).items():
            if name != "rates" and not (_is_positive(value) or (name, value) == ("count_sd", None)):
                raise InputError(f"The prior's {name} must be above 0, not {value!r}.")


def _is_positive(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and bool(0 < value < np.inf)


def shape_of(name: str, mean: float, sd: float, probability: bool) -> tuple[float, float]:
    """A beta's two parameters, or a gamma's shape and rate."""
    if not probability:
        return (mean / sd) ** 2, mean / sd**2
    if (size := mean * (1 - mean) / sd**2 - 1) <= 0:
        raise InputError(
            f"{name} is a probability, so its prior cannot have the mean {mean:g} and the sd "
            f"{sd:g}. The sd must be under the square root of mean * (1 - mean)."
        )
    return mean * size, (1 - mean) * size
