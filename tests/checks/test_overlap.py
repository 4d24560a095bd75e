import numpy as np
import pytest
from scipy import integrate, stats

from support import InputError
from support.checks import prior_posterior_overlap


@pytest.mark.parametrize(
    ("prior", "posterior"),
    [
        (stats.uniform(0, 1), stats.uniform(0, 0.25)),
        (stats.uniform(0, 1), stats.uniform(0.5, 1)),
        (stats.uniform(0, 1), stats.uniform(2, 1)),
        (stats.norm(0, 1), stats.norm(1, 1)),
        (stats.norm(0, 1), stats.norm(0, 1)),
        (stats.norm(0, 31.6), stats.norm(0.1, 0.07)),
        (stats.uniform(0, 1), stats.expon(0, 0.04)),
    ],
)
def test_equals_the_integral_of_the_lower_density(prior, posterior):
    grid = np.linspace(*posterior.ppf([1e-9, 1 - 1e-9]), 200_001)
    exact = integrate.trapezoid(np.minimum(prior.pdf(grid), posterior.pdf(grid)), grid)
    rng = np.random.default_rng(0)
    found = prior_posterior_overlap(prior.rvs(40_000, rng), posterior.rvs(40_000, rng))
    assert found == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize("sd", [1, 3, 10])
def test_a_small_overlap_is_right_to_a_tenth_of_itself(sd):
    crossing = np.sqrt(2 * np.log(100 / sd) / (1 / sd**2 - 1 / 100**2))
    exact = 2 * stats.norm.cdf(crossing / 100) - 1 + 2 * stats.norm.sf(crossing / sd)
    rng = np.random.default_rng(0)
    found = [
        prior_posterior_overlap(rng.normal(0, 100, 4000), rng.normal(0, sd, 4000))
        for _ in range(20)
    ]
    assert np.mean(found) == pytest.approx(exact, rel=0.1)


def test_is_symmetric_and_the_same_on_any_scale():
    rng = np.random.default_rng(0)
    a, b = rng.normal(0, 2, 3000), rng.normal(1, 1, 2000)
    assert prior_posterior_overlap(a, b) == prior_posterior_overlap(b, a)
    assert prior_posterior_overlap(a, b) == prior_posterior_overlap(np.exp(a), np.exp(b))
    assert prior_posterior_overlap(a, a) == pytest.approx(1)


def test_bad_input():
    with pytest.raises(InputError, match="at least 100 posterior draws"):
        prior_posterior_overlap(np.arange(200), [1, 2])
    with pytest.raises(InputError, match="prior draws are not finite"):
        prior_posterior_overlap(np.full(200, np.inf), np.arange(200))
