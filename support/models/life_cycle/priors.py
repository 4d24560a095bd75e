"""The priors of an integrated model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from support.errors import InputError
from support.models.parts.validation import is_positive, require_positive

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
            if np.shape(pair) != (2,) or not all(map(is_positive, pair)):
                raise InputError(f"The prior of {name} is [mean, sd], both above 0, not {pair!r}.")
        require_positive(
            spread_sd=self.spread_sd, count_floor=self.count_floor, initial_sd=self.initial_sd
        )
        if self.count_sd is not None:
            require_positive(count_sd=self.count_sd)
