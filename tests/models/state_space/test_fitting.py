from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from support import InputError
from support.models.state_space import (
    Parameters,
    StateSpaceFit,
    StateSpacePriors,
    Survey,
    build_state_space_model,
    draw_prior,
    fit_state_space,
    predict_later_surveys,
    replicate_surveys,
    simulate,
)
from support.sampling import ConvergenceError, load_fit


def brute_force(survey, growth, priors):
    """Simulate a million herds from the prior, and score each against each survey."""
    values = draw_prior(survey, growth, priors, draws=1_000_000, seed=0)
    abundance = simulate(survey, values, 1).abundance
    return values, abundance, stats.norm.logpdf(survey.counts, abundance, survey.se)


@pytest.fixture(scope="module")
def short():
    return Survey(
        range(2000, 2006),
        [0.3, np.nan, 0.45, 0.5, np.nan, 0.55],
        se=np.full(6, 0.08),
        removals=[0, 0.05, 0, 0.02, 0, 0],
        covariates={"rain": [1, 2, 0.5, 1.5, 1, 1]},
    )


@pytest.mark.slow
@pytest.mark.parametrize("growth", ["exponential", "ricker", "gompertz"])
def test_posterior_means_equal_importance_sampling_from_the_prior(short, weak, growth):
    values, abundance, scores = brute_force(short, growth, weak)
    weights = special.softmax(np.nansum(scores, axis=1))
    exact = values.by_name() | {f"N[{year}]": abundance[:, t] for t, year in enumerate(short.years)}
    exact["lambda[2001]"] = values.growth_rate(short.covariates_at(1), abundance[:, 1])
    del exact["initial"]

    summary = fit_state_space(short, growth, weak).summary
    for name, draws in exact.items():
        row = summary.loc[name]
        error = row["sd"] * np.sqrt(1 / row["ess_bulk"] + (weights**2).sum())
        assert abs(row["mean"] - weights @ draws) < 4 * error, name


@pytest.mark.slow
def test_log_scores_equal_ratios_of_marginal_likelihoods(short, weak):
    scores = brute_force(short, "exponential", weak)[2]
    evidence = special.logsumexp(np.nancumsum(scores, axis=1), axis=0)
    table = predict_later_surveys(short, priors=weak, last=2)
    assert table["year"].tolist() == [2003, 2005]
    assert table["log_score"].tolist() == pytest.approx(np.diff(evidence)[[2, 4]], abs=0.05)
    assert table["log_score_se"].between(0.001, 0.03).all()
    with pytest.raises(InputError, match="from 1 to 2"):
        predict_later_surveys(short, last=3)


@pytest.mark.slow
def test_recovers_several_covariates_and_an_unknown_error():
    rng, n = np.random.default_rng(0), 120
    covariates = {"rain in mm": rng.normal(600, 100, n), "=frost": rng.normal(0, 1, n)}
    design = Survey(range(n), np.where(np.arange(n) % 7 == 3, np.nan, 0), covariates=covariates)
    beta = {"rain in mm": 0.0003, "=frost": -0.04}
    truth = Parameters(beta0=-0.175, beta=beta, sigma=8.0, sigma_obs=15.0, initial=400.0)
    priors = StateSpacePriors(initial_max=1000, sigma_max=100, sigma_obs_max=100)
    survey = design.with_counts(simulate(design, truth, rng).counts)
    draws = fit_state_space(survey, priors=priors, profile="quick").parameters.by_name()
    for name, value in truth.by_name().items():
        assert abs(draws[name].mean() - value) < 3.5 * draws[name].std() < abs(value), name


def test_replicates_scatter_by_the_known_errors(twin, twin_fit):
    abundance, counts = replicate_surveys(twin_fit, 0)
    assert np.isnan(counts[:, ~twin.surveyed]).all()
    seen = twin.surveyed
    assert (counts - abundance)[:, seen].std(axis=0) == pytest.approx(twin.se[seen], rel=0.03)


def test_a_stored_fit_attaches_only_to_its_own_survey(twin, twin_fit, short, tmp_path):
    twin_fit.save(tmp_path / "fit.nc")
    stored = load_fit(tmp_path / "fit.nc")
    attached = StateSpaceFit.from_fit(stored, twin)
    np.testing.assert_array_equal(attached.parameters.sigma, twin_fit.parameters.sigma)
    with pytest.raises(InputError, match="other years"):
        StateSpaceFit.from_fit(stored, short)
    with pytest.raises(InputError, match="other growth"):
        StateSpaceFit.from_fit(stored, twin, "ricker")


def test_a_failed_fit_raises(twin):
    with pytest.raises(ConvergenceError) as failure:
        fit_state_space(twin, effort=0.01)
    assert failure.value.fit.survey is twin


def test_bad_choices(twin, weak):
    with pytest.raises(InputError, match="default priors are for counts in millions"):
        build_state_space_model(Survey([1, 2, 3], [300, 310, 290]))
    with pytest.raises(InputError, match="no growth form 'logistic'"):
        build_state_space_model(twin, "logistic")
    with pytest.raises(InputError, match="sigma_max must be a number above 0"):
        replace(weak, sigma_max=0)
    with pytest.raises(InputError, match=r"covariates are \['rain'\]"):
        simulate(twin, Parameters(beta0=0, sigma=1, initial=1), 0)
    with pytest.raises(InputError, match="crowding has no effect"):
        Parameters(beta0=0, sigma=1, initial=1, crowding=0.1)
