from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

from support import InputError
from support.cases import seals
from support.checks import freeman_tukey_check
from support.models import ipm
from support.models.ipm.gaussian_process import kernel
from support.models.ipm.life_cycle import VITAL_RATES
from support.models.ipm.model import build_two_step_ipm
from support.models.ipm.vital_rates import HYPERPARAMETERS


@pytest.fixture(scope="module")
def twin():
    return seals.load("simulated")


@pytest.fixture(scope="module")
def early(twin):
    """The twin's first twelve years, which is enough to recover its rates."""
    histories, keep = twin.histories, twin.histories.first_idx < 11
    early = replace(
        histories,
        events=histories.events[keep, :12],
        years=histories.years[:12],
        animals=histories.animals[keep],
        groups=histories.groups[:1],
        group_idx=histories.group_idx[keep],
    )
    return early, twin.counts.loc[:1994].drop(1990)


@pytest.fixture(scope="module")
def joint(early):
    return ipm.fit_ipm(*early, profile="quick", effort=2)


def prior_draws(model, name, draws=4000):
    return pm.draw(model[name], draws, random_seed=0, mode="FAST_COMPILE")


@pytest.mark.slow
def test_the_joint_fit_recovers_the_truth(twin, joint):
    truth = {f"{k}[{1983 + t}]": twin.truth[k][t] for k in VITAL_RATES for t in range(4, 11)}
    truth |= {f"qN[{1984 + t}]": twin.truth["qN"][t] for t in range(11)}
    truth |= {f"Br[{1986 + t}]": twin.truth["N"][t, 4] for t in range(9)}
    rows, truth = joint.summary.loc[list(truth)], pd.Series(truth)
    assert truth.between(rows["q2.5"], rows["q97.5"]).mean() > 0.85
    assert joint.summary["mean"]["tau[inner]"] == pytest.approx(0.04, abs=0.01)


@pytest.mark.slow
def test_the_tltre_accounts_for_the_fits_growth(joint):
    drivers = ipm.growth_drivers(joint, since=1988)
    realised = joint.draws["lambda"].sel(count_step=slice(1988, None)).values
    assert abs((realised - drivers.growth).mean()) < 0.005
    assert abs(np.median(drivers.relative_error)) < 0.05
    with pytest.raises(InputError, match="from 1986 to 1992"):
        ipm.growth_drivers(joint, since=1993)


@pytest.mark.slow
def test_replicates_centre_on_their_expectations_and_pass_the_check(early, joint):
    series = ipm.replicate_detections(joint, early[0], draws=100)
    series["counts"] = ipm.replicate_counts(joint, early[1])
    for name, tables in series.items():
        errors = (tables.replicated - tables.expected).values
        assert (abs(errors.mean(axis=0)) <= 4 * errors.std(axis=0) / np.sqrt(len(errors))).all(), (
            name
        )
        assert 0.02 < freeman_tukey_check(*tables).p_value() < 0.98, name


def test_guiding_leaves_the_priors_alone(early):
    model = ipm.build_ipm(ipm.build_capture_model(early[0], "re"), early[1])
    names = "vital", "rate_mean", "rate_sd", "immigration_mean", "initial"
    vital, mean, sd, immigration, initial = pm.draw(
        [model[name] for name in names], 500, random_seed=0, mode="FAST_COMPILE"
    )
    for standardised in (
        (special.logit(vital) - mean[..., None]) / sd[..., None],
        (immigration - np.log(50)) / 0.3,
        (initial / ipm.initial_stage_means(early[1].iloc[0]) - 1)[:, 4] * 3.09,
    ):
        assert stats.kstest(standardised.ravel(), "norm").pvalue > 0.01


def test_the_cheap_gp_has_its_kernel(early):
    table = pd.DataFrame([[1.2, 0.4, 1e-3, 0.5]] * 7, VITAL_RATES, HYPERPARAMETERS)
    model = ipm.build_capture_model(early[0], "gp", table)
    logits = special.logit(prior_draws(model, "vital")).reshape(-1, 11)
    # The log standard deviation is close to Normal(0, variance 0.1).
    expected = kernel(11, 1.2, 0.4) + 0.1 + np.exp(0.2) * np.eye(11)
    np.testing.assert_allclose(np.cov(logits.T), expected, atol=0.1)


@pytest.mark.slow
def test_the_two_step_prior_has_the_first_steps_moments(early, joint):
    draws = joint.draws[list(VITAL_RATES)].to_dataarray("rate").transpose("sample", "rate", "step")
    model = build_two_step_ipm(draws, early[1])
    first = special.logit(draws.values[..., 3:]).reshape(len(draws), -1)
    second = special.logit(prior_draws(model, "vital")).reshape(-1, first.shape[1])
    assert (abs(second.mean(axis=0) - first.mean(axis=0)) < 0.07 * first.std(axis=0)).all()
    np.testing.assert_allclose(np.corrcoef(second.T), np.corrcoef(first.T), atol=0.08)
    with pytest.raises(InputError, match="has seen no counts"):
        ipm.fit_two_step_ipm(joint, early[1])


@pytest.mark.slow
def test_a_simulated_level_has_that_variation_in_whole_immigrants(early, joint):
    cases = {
        level: [seals.simulate_level(joint, early[0], level, seed) for seed in range(40)]
        for level in ("low", "high")
    }
    low, high = (np.array([case.truth["N"][:, -1] for case in cases[k]]) for k in cases)
    assert (np.ptp(low, axis=1) == 0).all()
    assert np.log(high).var(axis=1, ddof=1).mean() == pytest.approx(0.4**2 + 1 / 50, rel=0.25)
    errors = [case.counts - case.truth["N"][:, [4, 6]].sum(axis=1) for case in cases["high"]]
    assert np.std(errors) == pytest.approx(10, rel=0.12)
    assert (cases["low"][0].histories.first_idx == early[0].first_idx).all()


SOUND = pd.Series([1, 2, 3], [1990, 1991, 1992])


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (pd.Series([1, 2, 3], [1990, 1990, 1991]), {}, "1990 appears twice"),
        (pd.Series([1, 2, 3], [1990, 1991, 2005]), {}, "count for 2005"),
        (pd.Series([1, -2, 3], [1990, 1991, 1992]), {}, "count for 1991 is -2"),
        (pd.Series([1, 2], [1990, 1991]), {}, "at least three"),
        ([1, 2, 3], {}, "pandas Series"),
        (SOUND, {"rates": "smooth"}, "rates must be one of"),
        (SOUND, {"immigration": "none"}, "immigration must be one of"),
        (SOUND, {"rates": "gp", "hyperparameters": pd.DataFrame()}, "Hyperparameters need"),
    ],
)
def test_bad_input(early, counts, options, message):
    with pytest.raises(InputError, match=message):
        ipm.fit_ipm(early[0], counts, **options)
