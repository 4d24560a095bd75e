import numpy as np
import pytest
from scipy import stats

from support.checks import presses_on


@pytest.mark.parametrize(
    ("posterior", "pressed"),
    [
        (stats.expon(), True),
        (stats.truncnorm(0.5, np.inf, -0.5), True),  # The peak is beyond the bound.
        (stats.truncnorm(-1.5, np.inf, 1.5), False),
        (stats.uniform(), False),  # The data said nothing.
        (stats.lognorm(1), False),  # Skewed, but clear of zero.
        (stats.norm(10), False),
    ],
)
def test_only_a_posterior_that_peaks_at_its_bound_presses_on_it(posterior, pressed):
    draws = posterior.rvs(20_000, random_state=1)
    assert presses_on(draws, 0) == pressed
    assert presses_on(7 - 0.01 * draws.reshape(4, -1), 7) == pressed
