"""The integrated model's own `build()`, against its equations written out year by year."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from support.models.life_cycle import LifeCycleModel
from support.models.life_cycle.simulation import blank_study

RATES = {"phi_young": 0.3, "phi_adult": 0.55, "p_young": 0.4, "p_adult": 0.7, "fecundity": 3.0}
STEPS = 4


def lognormal(mean, variance, shock):
    """The value that is `shock` SDs up on the log scale, in a lognormal with these moments."""
    spread = np.sqrt(np.log(1 + variance / mean**2))
    distribution = stats.lognorm(spread, scale=mean / np.exp(spread**2 / 2))
    assert distribution.stats() == pytest.approx((mean, variance))
    return distribution.ppf(stats.norm.cdf(shock))


def first_recaptures(release, phi, p):
    """The chance of each cell in a row of an m-array, given the first year's rates."""
    chances, at_large = np.zeros(STEPS), 1
    for step in range(release, STEPS):
        chances[step] = at_large * phi * p
        at_large *= phi * (1 - p)
        phi, p = RATES["phi_adult"], RATES["p_adult"]
    return [*chances, 1 - chances.sum()]


def test_the_stages_and_each_likelihood_follow_the_equations(uncompiled):
    blank = LifeCycleModel(blank_study(range(2000, 2001 + STEPS), 40, 10, (10,)))
    values = RATES | {"sigma_c": 3.0, "initial": np.array([18.0, 22.0])}
    data = blank.simulate(values, seed=0)
    values["shock"] = np.random.default_rng(0).normal(size=(STEPS, 2))
    model = LifeCycleModel(data).build()

    totals = [values["initial"].sum()]
    for for_young, for_adults in values["shock"]:
        recruits = totals[-1] * RATES["fecundity"] / 2 * RATES["phi_young"]
        survivors = totals[-1] * RATES["phi_adult"]
        young = lognormal(recruits, recruits, for_young)
        adults = lognormal(survivors, survivors * (1 - RATES["phi_adult"]), for_adults)
        totals.append(young + adults)
    expected = {"counts": stats.norm.logpdf(data.counts, totals, values["sigma_c"]).sum()}
    young, broods = data.broods["young"], data.broods["broods"]
    expected["broods_fecundity"] = stats.poisson.logpmf(young, broods * RATES["fecundity"]).sum()
    for age, m_array in zip(("young", "adult"), data.m_arrays(2), strict=True):
        rates = RATES[f"phi_{age}"], RATES[f"p_{age}"]
        expected[f"m_array_{age}"] = sum(
            stats.multinomial.logpmf(row, row.sum(), first_recaptures(release, *rates))
            for release, row in enumerate(m_array)
        )

    given = pm.do(model, values)
    found = {rv.name: float(given.compile_logp([rv])({})) for rv in given.observed_RVs}
    assert found == pytest.approx(expected, rel=1e-3)
