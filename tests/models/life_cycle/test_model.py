"""The integrated model's own `build()`, against its equations written out year by year."""

import numpy as np
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from support.models.life_cycle import LifeCycleModel
from support.models.life_cycle.simulation import blank_study

RATES = {"phi_young": 0.3, "phi_adult": 0.55, "p_young": 0.4, "p_adult": 0.7, "fecundity": 3.0}
STEPS = 4


def lognormal(mean, variance):
    """The lognormal distribution with these moments."""
    spread = np.sqrt(np.log(1 + variance / mean**2))
    distribution = stats.lognorm(spread, scale=mean / np.exp(spread**2 / 2))
    assert distribution.stats() == pytest.approx((mean, variance))
    return distribution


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
    data = blank.simulate(RATES | {"sigma_c": 3.0, "initial": [18, 22]}, seed=0)
    sizes = np.random.default_rng(0).uniform(15, 25, (2, STEPS + 1))
    values = RATES | {"sigma_c": 3.0, "N": sizes}
    model = remove_value_transforms(LifeCycleModel(data).build())

    totals, medians = sizes.sum(axis=0), model["N_prior_median"].get_value()
    assert medians.sum() == pytest.approx(data.counts.iloc[0], abs=1)
    expected = {"N": stats.lognorm.logpdf(sizes[:, 0], 1, scale=medians).sum()}
    for total, (young, adults) in zip(totals, sizes.T[1:], strict=False):
        recruits = total * RATES["fecundity"] / 2 * RATES["phi_young"]
        survivors = total * RATES["phi_adult"]
        expected["N"] += lognormal(recruits, recruits).logpdf(young)
        expected["N"] += lognormal(survivors, survivors * (1 - RATES["phi_adult"])).logpdf(adults)
    expected["counts"] = stats.norm.logpdf(data.counts, totals, values["sigma_c"]).sum()
    young, broods = data.broods["young"], data.broods["broods"]
    expected["broods_fecundity"] = stats.poisson.logpmf(young, broods * RATES["fecundity"]).sum()
    for age, m_array in zip(("young", "adult"), data.m_arrays(2), strict=True):
        rates = RATES[f"phi_{age}"], RATES[f"p_{age}"]
        expected[f"m_array_{age}"] = sum(
            stats.multinomial.logpmf(row, row.sum(), first_recaptures(release, *rates))
            for release, row in enumerate(m_array)
        )

    terms = [model["N"], *model.observed_RVs]
    found = {rv.name: float(model.compile_logp([rv])(values)) for rv in terms}
    assert found == pytest.approx(expected, rel=1e-3)
