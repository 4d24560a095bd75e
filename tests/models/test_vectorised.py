import numba
import numpy as np
from scipy import special, stats

from support.models.vectorised import FAST, exp, log, log_phi


@numba.njit(**FAST)
def all_three(x, positive):
    out = np.empty((4, len(x)))
    for i in range(len(x)):
        out[0, i], out[1, i] = exp(x[i]), log(positive[i])
        out[2, i], out[3, i] = log_phi(x[i])
    return out


def test_they_equal_the_library_functions():
    rng = np.random.default_rng(0)
    x = np.r_[0, rng.normal(0, 3, 5000), rng.uniform(-690, 690, 5000)]
    positive = np.r_[1, np.exp(x[1:])]
    found = all_three(x, positive)
    np.testing.assert_allclose(found[0], np.exp(x), rtol=2e-13)
    np.testing.assert_allclose(found[1], np.log(positive), rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose(found[2], special.log_ndtr(x), rtol=1e-13, atol=1e-13)
    slope = np.exp(stats.norm.logpdf(x) - special.log_ndtr(x))
    np.testing.assert_allclose(found[3], slope, rtol=1e-9, atol=1e-13)
