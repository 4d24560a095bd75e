"""The priors of a capture-recapture model whose rates follow formulas."""

from dataclasses import dataclass

from support.models.parts import CoefficientPriors

__all__ = ["RecapturePriors"]


@dataclass(frozen=True, kw_only=True)
class RecapturePriors(CoefficientPriors):
    """Standard deviations of normal priors, on the logit scale. Every rate has the same ones.

    Attributes:
        intercept_sd: For a rate's average. With 1.5, the rate itself is nearly uniform.
        effect_sd: For each level's departure from that, and for one standard deviation of a number.
        transition_sd: For each move against staying, which is often far less likely.
        spread_sd: Half-normal, for the standard deviation of a random effect.
    """
