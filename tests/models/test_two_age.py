import numpy as np
import pytest
from scipy import stats

from support import InputError
from support.models.two_age import (
    Songbird,
    TwoAgeData,
    fit_two_age_ipm,
    m_array_chances,
    simulate_two_age,
)


def test_the_m_array_chances_match_birds_followed_one_by_one():
    truth, m = Songbird(), simulate_two_age(0, years=5, ringed=20_000).m_arrays
    chances = m_array_chances(truth.juvenile, truth.adult, truth.recapture, 5)
    chances = np.triu(chances.eval(mode="FAST_COMPILE"))
    np.testing.assert_allclose(chances.sum(axis=-1), 1)
    expected = m.sum(axis=-1, keepdims=True) * chances
    assert (m[expected == 0] == 0).all()
    assert stats.chisquare(m[expected > 0], expected[expected > 0], ddof=6).pvalue > 0.01


@pytest.mark.slow
def test_the_right_model_recovers_the_truth_and_the_wrong_one_invents_immigrants():
    data, options = simulate_two_age(0), {"profile": "quick", "immigration": True}
    right = fit_two_age_ipm(data, **options).summary
    for name, value in (vars(Songbird()) | {"omega": 0}).items():
        assert abs(right.loc[name, "mean"] - value) < 3 * right.loc[name, "sd"]
    wrong = fit_two_age_ipm(data.first_visits(), yearlings_breed=False, **options).summary
    assert wrong.loc["omega", "q2.5"] > 0


def test_mismatched_tables_are_refused():
    data = simulate_two_age(0)
    with pytest.raises(InputError, match="m_arrays"):
        TwoAgeData(data.counts[1:], data.m_arrays, data.broods)
