"""Does a posterior press on a bound of its prior?"""

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["presses_on"]


def presses_on(draws: ArrayLike, bound: float) -> bool:
    """Whether the draws are piled against a bound, so that their peak is at it or would be beyond.

    Their mean distance from it is then under 1.35 standard deviations. It is 1.32 for a normal that
    is cut at its peak, 1 for an exponential, and 1.73 for a flat prior that the data left alone. A
    skewed posterior can be as near without reaching the bound, so the nearest draws must do that.
    """
    distance = np.abs(np.ravel(draws).astype(float) - bound)
    nearest, middle = np.quantile(distance, [0.05, 0.5])
    return bool(distance.mean() < 1.35 * distance.std() and nearest < 0.15 * middle)
