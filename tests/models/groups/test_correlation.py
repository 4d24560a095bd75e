import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import InputError
from support.models import groups

MEANS = np.array([4.0, 9, 12, 20])
VALUES = {"mu_omega": 0.4, "mu_lambda": 0.3, "mu_psi": 0.5, "mu_delta": -0.1}


def test_only_the_corrected_expansion_matches_monte_carlo():
    counts = np.random.default_rng(0).poisson(10, 400_000)
    exact = np.log1p(counts).mean()
    assert groups.expected_log1p(10, 10) == pytest.approx(exact, abs=0.005)
    assert groups.expected_log1p(10, 10, "printed") > exact + 0.07


def test_only_the_corrected_variance_matches_monte_carlo():
    rng = np.random.default_rng(0)
    counts = rng.poisson(3, (200_000, 1)) + rng.poisson(7, (200_000, 5))  # Correlation 0.3.
    exact = counts.sum(axis=1).var()
    assert groups.variance_of_sum([10] * 5, 0.3) == pytest.approx(exact, rel=0.02)
    assert groups.variance_of_sum([10] * 5, 0.3, "printed") > 5 * exact


@pytest.mark.parametrize(("form", "sign", "power"), [("printed", 1, 1), ("corrected", -1, 0.5)])
def test_the_estimates_are_equation_18(form, sign, power):
    def v(mean):
        return np.log(mean + 1) + sign * mean / (2 * (mean + 1) ** 2)

    found = groups.net_group_correlation(VALUES, MEANS, 500, form).estimates
    for i, mean in enumerate(MEANS):
        others = np.delete(MEANS, i)
        c = sum((x * y) ** power for x in others for y in others if x != y)
        a, b = 2 * (others.sum() + 1) ** 2 / (0.5 * c), others.sum() / c
        gap = np.log(mean) - 0.4 - 0.3 * v(mean) - 0.5 * np.log(others.sum() + 1) + 0.1 * v(500)
        assert found[i] == pytest.approx(sign * a * gap - b)


def test_clipping_and_agreement():
    alike, unlike = (groups.net_group_correlation(VALUES, m, 500) for m in ([90.0] * 4, MEANS))
    assert (alike.agree(), unlike.agree()) == (True, False)
    assert (alike.value < -1, alike.clipped) == (True, -1)


@given(st.floats(0.01, 3), st.floats(1, 3), st.floats(-3, -0.01), st.floats(0, 5))
def test_the_corrected_threshold_is_sufficient(omega, own, psi, margin):
    ratio = groups.positive_below(MEANS, 500).min() - margin
    values = {"mu_omega": omega, "mu_lambda": own, "mu_psi": psi, "mu_delta": ratio * psi}
    assert (groups.net_group_correlation(values, MEANS, 500, "printed").estimates > 0).all()


def test_the_printed_threshold_is_not():
    values = {"mu_omega": 0.1, "mu_lambda": 1, "mu_psi": -1, "mu_delta": -1}
    assert (groups.positive_below(MEANS, 500, "printed") > 1).all()
    assert (groups.net_group_correlation(values, MEANS, 500, "printed").estimates < 0).all()


def test_what_it_cannot_take():
    with pytest.raises(InputError, match="three or more groups"):
        groups.net_group_correlation(VALUES, [1, 2], 5)
    with pytest.raises(InputError, match="mu_psi is 0"):
        groups.net_group_correlation(VALUES | {"mu_psi": 0}, MEANS, 5)
