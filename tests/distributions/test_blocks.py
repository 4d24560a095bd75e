"""Each block against an independent calculation, and in a model written from scratch."""

import itertools
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from support import InputError
from support.distributions import (
    Adjacency,
    CaptureHistories,
    CARField,
    LinearGaussianSeries,
    MArray,
    multievent,
)

PLAIN = "FAST_COMPILE"
seeds = st.integers(0, 10**6)
few = settings(max_examples=12)
MAP = Adjacency.from_edges(map(tuple, ["ab", "bc", "ca", "de"]), "abcdef")  # f is an island.


def value_of(tensor, point=None):
    return tensor.eval(point, mode=PLAIN)


def check_gradients(terms, x, at):
    """Of the sum, as a sampler takes it, and of a weighted sum, as a mixture would."""
    weights = np.random.default_rng(0).uniform(0.5, 2, value_of(terms, {x: at}).shape)
    each = pytensor.function([x], terms, mode=PLAIN)
    for w, total in (
        (1, pm.pytensorf.rewrite_pregrad(terms.sum())),
        (weights, (weights * terms).sum()),
    ):
        value, slope = pytensor.function([x], [total, pt.grad(total, x)], mode=PLAIN)(at)
        assert value == pytest.approx((w * each(at)).sum(), abs=1e-8)
        steps = 1e-6 * np.eye(len(at))
        numeric = [(w * (each(at + h) - each(at - h))).sum() / 2e-6 for h in steps]
        np.testing.assert_allclose(slope, numeric, rtol=1e-4, atol=1e-5)


def check_moments(draws, mean, covariance):
    sd = np.sqrt(np.diag(covariance))
    assert (abs(draws.mean(axis=0) - mean) <= 4.5 * sd / len(draws) ** 0.5).all()
    assert (abs(np.cov(draws.T) - covariance) <= 0.04 * np.outer(sd, sd)).all()


def random_series(seed):
    """With gaps, repeat visits and no survey at the end. Also its dense mean and covariance."""
    rng = np.random.default_rng(seed)
    at = np.sort(rng.integers(0, 7, 6))
    given = {
        "slope": rng.normal(0.9, 0.3, 7),
        "drift": rng.normal(size=7),
        "sigma": rng.uniform(0.1, 1, 7),
        "sigma_obs": rng.uniform(0.1, 1, 6),
        "initial": rng.normal(),
        "initial_sd": rng.uniform(0.1, 1),
    }
    solve = np.linalg.inv(np.eye(8) - np.diag(given["slope"], -1))[at]
    mean = solve @ np.r_[given["initial"], given["drift"]]
    covariance = solve * np.r_[given["initial_sd"], given["sigma"]] ** 2 @ solve.T
    return given, at, mean, covariance + np.diag(given["sigma_obs"] ** 2)


@few
@given(seeds)
def test_each_survey_is_a_dense_normal_given_those_before_it(seed):
    arguments, at, mean, covariance = random_series(seed)
    y = mean + np.random.default_rng(seed).normal(size=6)
    joint = [
        stats.multivariate_normal(mean[:k], covariance[:k, :k]).logpdf(y[:k]) for k in range(1, 7)
    ]
    terms = pm.logp(LinearGaussianSeries.dist(at=at, **arguments), y)
    np.testing.assert_allclose(value_of(terms), np.diff(joint, prepend=0), rtol=0, atol=1e-8)
    assert value_of(pm.pytensorf.rewrite_pregrad(terms.sum())) == pytest.approx(joint[-1], abs=1e-8)


@pytest.mark.parametrize("series", [(), (2,)])
def test_the_series_gradient_in_every_argument(series):
    arguments, at, mean, _ = random_series(1)
    arguments["y"] = np.random.default_rng(0).normal(mean, 1, (*series, 6))
    x, sizes = pt.dvector(), [np.size(value) for value in arguments.values()]
    parts = zip(arguments.items(), pt.split(x, sizes), strict=True)
    named = {name: part.reshape(np.shape(value)) for (name, value), part in parts}
    y = named.pop("y")
    terms = pm.logp(LinearGaussianSeries.dist(at=at, **named), y)
    check_gradients(terms, x, np.concatenate([np.ravel(value) for value in arguments.values()]))


def test_draws_of_a_series_have_the_dense_moments():
    arguments, at, mean, covariance = random_series(2)
    series = LinearGaussianSeries.dist(at=at, **arguments, size=40_000)
    check_moments(pm.draw(series, random_seed=0), mean, covariance)


def test_gaps_are_left_out_and_named():
    y, se = np.array([1, np.nan, 2, 3, np.nan]), np.array([0.5, np.nan, 0.2, 0.3, np.nan])
    with pm.Model(coords={"year": range(2000, 2005)}) as model:
        LinearGaussianSeries("y", initial=0, sigma=1, sigma_obs=se, observed=y, dims="year")
    assert model.coords["year_surveyed"] == (2000, 2002, 2003)
    covariance = np.minimum.outer([0, 2, 3], [0, 2, 3]) + np.diag([0.5, 0.2, 0.3]) ** 2
    expected = stats.multivariate_normal(cov=covariance).logpdf([1, 2, 3])
    assert value_of(model.logp()) == pytest.approx(expected, abs=1e-8)


@few
@given(seeds)
def test_each_history_is_the_plain_forward_algorithm(random_case, seed):
    definition, histories, rates = random_case(seed)
    expected = multievent.forward_log_likelihood(definition, histories, rates)
    block = CaptureHistories.dist(rates, definition, design=histories)
    terms = pm.logp(block, definition.codes(histories))
    np.testing.assert_allclose(value_of(terms), expected, rtol=0, atol=1e-8)
    total = pm.pytensorf.rewrite_pregrad(terms.sum())
    assert value_of(total) == pytest.approx(expected.sum(), abs=1e-8)


def test_histories_by_hand_with_frequencies():
    with pm.Model() as model:
        table = pd.DataFrame([[1, 0, 1], [0, 1, 0]])
        CaptureHistories("ch", {"phi": [0.8, 0.6], "p": 0.5}, observed=table, frequency=[2, 1])
    chances = [0.8 * 0.5 * 0.6 * 0.5] * 2 + [1 - 0.6 * 0.5]
    np.testing.assert_allclose(value_of(model.logp(sum=False)[0]), np.log(chances), atol=1e-12)


def test_the_histories_gradient_follows_data_that_change():
    x, first, second = pt.dvector(), [[1, 0, 1], [0, 1, 0]], [[1, 1, 1], [0, 1, 1]]
    rates, at = {"phi": x[:2], "p": x[2]}, np.array([0.8, 0.6, 0.5])
    block, data = CaptureHistories.dist(rates, design=first), pytensor.shared(np.int8(first))
    check_gradients(pm.logp(block, np.array(first)), x, at)
    for table in first, second:
        data.set_value(np.int8(table))
        check_gradients(pm.logp(block, data), x, at)
    assert value_of(pm.logp(block, data).sum(), {x: at}) == pytest.approx(np.log(0.4 * 0.3 * 0.3))


@pytest.mark.slow
def test_drawn_histories_have_their_exact_chances():
    rates, every = {"phi": [0.8, 0.6, 0.7], "p": 0.4}, list(itertools.product([1], *[[0, 1]] * 3))
    chances = np.exp(value_of(pm.logp(CaptureHistories.dist(rates, design=every), every)))
    assert chances.sum() == pytest.approx(1)
    block = CaptureHistories.dist(rates, design=[[1, 0, 0, 0]], frequency=[40_000])
    drawn = np.bincount(pm.draw(block, random_seed=0)[:, 1:] @ [4, 2, 1])
    assert stats.chisquare(drawn, 40_000 * chances).pvalue > 0.01


def cohort_chances(phi, p, first):
    """Follow each cohort one step at a time."""
    chances = np.zeros((len(phi), len(phi) + 1))
    for i in range(len(phi)):
        waiting = 1
        for j in range(i, len(phi)):
            waiting *= first[i] if j == i else phi[j]
            chances[i, j], waiting = waiting * p[j], waiting * (1 - p[j])
        chances[i, -1] = 1 - chances[i].sum()
    return chances


@few
@given(seeds, st.booleans())
def test_each_cohort_is_a_multinomial(seed, young):
    rng = np.random.default_rng(seed)
    (phi, p, first), released = rng.uniform(0.1, 0.9, (3, 5)), rng.integers(0, 60, 5)
    p[1], p[3] = 0, 1  # No fieldwork, and certain recapture.
    chances = cohort_chances(phi, p, first if young else phi)
    m = rng.multinomial(released, chances)
    block = MArray.dist(phi, p, first_survival=first if young else None, released=released)
    expected = stats.multinomial.logpmf(m, released, chances)
    np.testing.assert_allclose(value_of(pm.logp(block, m)), expected, rtol=0, atol=1e-8)


@pytest.mark.slow
def test_the_m_arrays_gradient_and_moments():
    x, at, released = pt.dvector(), np.array([0.7, 0.5, 0.3]), np.array([50, 0, 30])
    chances = cohort_chances([0.7] * 3, [0.5, 0, 0.5], [0.3] * 3)
    block = MArray.dist(x[0], x[1] * np.array([1, 0, 1]), first_survival=x[2], released=released)
    check_gradients(pm.logp(block, np.random.default_rng(0).multinomial(released, chances)), x, at)
    block = MArray.dist(0.7, [0.5, 0, 0.5], first_survival=0.3, released=released, size=(40_000, 3))
    row = chances[0]
    check_moments(
        pm.draw(block, random_seed=0)[:, 0], 50 * row, 50 * (np.diag(row) - np.outer(row, row))
    )


def car_covariance(tau, rho):
    neighbours = MAP.matrix().toarray()
    return np.linalg.inv(tau * (np.diag(neighbours.sum(axis=1).clip(1)) - rho * neighbours))


@few
@given(seeds, st.floats(-0.99, 0.999))
def test_each_field_is_a_dense_normal(seed, rho):
    rng = np.random.default_rng(seed)
    mean, tau, fields = rng.normal(size=6), rng.gamma(2), rng.normal(size=(3, 6))
    expected = stats.multivariate_normal(mean, car_covariance(tau, rho)).logpdf(fields)
    terms = pm.logp(CARField.dist(MAP, mean, tau=tau, rho=rho), fields)
    np.testing.assert_allclose(value_of(terms), expected, rtol=0, atol=1e-8)


def test_drawn_fields_have_the_dense_moments():
    block = CARField.dist(MAP, np.arange(6), tau=1.5, rho=0.8, shape=(40_000, 6))
    check_moments(pm.draw(block, random_seed=0), np.arange(6), car_covariance(1.5, 0.8))


def series_model():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(0.3, 0.2, 40)) + rng.normal(0, 0.1, 40)
    y[[5, 6]] = np.nan
    with pm.Model(coords={"year": range(1980, 2020)}) as model:
        given = {"drift": pm.Normal("x"), "sigma": pm.HalfNormal("sigma"), "sigma_obs": 0.1}
        LinearGaussianSeries(
            "y", initial=pm.Normal("x0"), initial_sd=1, **given, observed=y, dims="year"
        )
    return model, 0.3, 38


def histories_model():
    marked = CaptureHistories.dist({"phi": 0.7, "p": 0.6}, design=np.eye(6)[1:], frequency=[40] * 5)
    table, frequency = np.unique(pm.draw(marked, random_seed=0), axis=0, return_counts=True)
    with pm.Model(coords={"step": range(5), "animal": range(200), "year": range(6)}) as model:
        rates = {"phi": pm.Uniform("x"), "p": pm.Uniform("p", dims="step")}
        CaptureHistories("y", rates, observed=table, frequency=frequency, dims=("animal", "year"))
    return model, 0.7, 160


def m_array_model():
    chances = cohort_chances([0.7] * 12, [0.5] * 12, [0.3] * 12)
    with pm.Model() as model:
        m = np.random.default_rng(0).multinomial([200] * 5 + [0] + [200] * 6, chances)
        MArray("y", pm.Uniform("phi"), pm.Uniform("p"), first_survival=pm.Uniform("x"), observed=m)
    return model, 0.3, 11


def field_model():
    fields = np.random.default_rng(0).multivariate_normal(np.ones(6), car_covariance(2, 0.6), 50)
    with pm.Model(coords={"region": MAP.regions}) as model:
        tau, rho = pm.HalfNormal("tau", 5), pm.Uniform("x")
        CARField("y", MAP, pm.Normal("mean"), tau=tau, rho=rho, observed=fields)
        CARField("hidden", MAP, tau=1, rho=0.5, dims="region")
    return model, 0.6, 50


@pytest.mark.slow
@pytest.mark.parametrize("make", [series_model, histories_model, m_array_model, field_model])
def test_pymc_and_arviz_work_on_a_model_written_from_scratch(make):
    model, truth, units = make()
    quiet = {"model": model, "progressbar": False}
    tree = pm.sample(500, tune=500, chains=2, random_seed=0, **quiet)
    assert abs(tree.posterior["x"].mean() - truth) < 3 * tree.posterior["x"].std()
    pm.compute_log_likelihood(tree, **quiet)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")
        loo = az.loo(tree)
    assert loo.n_data_points == units
    assert 0 < loo.p < 10

    observed = tree.observed_data["y"]
    prior = pm.sample_prior_predictive(20, model=model, random_seed=0).prior_predictive["y"]
    again = pm.sample_posterior_predictive(tree, random_seed=0, **quiet).posterior_predictive["y"]
    assert prior.shape[2:] == again.shape[2:] == observed.shape
    squares = (again**2.0).mean(observed.dims)
    assert squares.quantile(0.005) < (observed**2.0).mean() < squares.quantile(0.995)


def test_values_outside_the_parameters_range_have_no_density():
    x = pt.dscalar()
    for block, value in [
        (LinearGaussianSeries.dist(initial=0, sigma=x, sigma_obs=1, shape=2), [1.0, 2.0]),
        (CaptureHistories.dist({"phi": x, "p": 0.5}, design=[[1, 0]]), [[1, 0]]),
        (CARField.dist(MAP, tau=x, rho=0), np.zeros(6)),
    ]:
        terms = pm.logp(block, value)
        for output in terms, terms.sum():
            with np.errstate(invalid="ignore"):
                assert np.all(pm.compile([x], output, mode=PLAIN)(-0.1) == -np.inf)


SERIES = {"initial": 0, "sigma": 1, "sigma_obs": 1}
RATES, TABLE, M = {"phi": 0.5, "p": 0.5}, [[1, 0, 1], [0, 1, 1]], [[3, 1, 6], [0, 2, 5]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LinearGaussianSeries("y", **SERIES), "length of the series"),
        (lambda: LinearGaussianSeries("y", **SERIES | {"sigma": -1}, shape=3), "sigma must be"),
        (lambda: LinearGaussianSeries("y", **SERIES, drift="up", shape=3), "drift must be numbers"),
        (
            lambda: LinearGaussianSeries(
                "y", **SERIES, drift=pm.Normal("r", dims="year"), dims="year"
            ),
            "drift needs one value, or one for each of 2 steps; found 3",
        ),
        (lambda: LinearGaussianSeries("y", **SERIES, at=[2, 1]), "in order"),
        (lambda: LinearGaussianSeries("y", **SERIES, at=[0, 4], slope=[1, 1]), "each of 4 steps"),
        (lambda: LinearGaussianSeries("y", **SERIES, at=[0, 1], observed=[1, 2, 3]), "3 surveys"),
        (lambda: LinearGaussianSeries("y", **SERIES, observed=[np.nan] * 2), "some surveys"),
        (lambda: LinearGaussianSeries("y", **SERIES, observed=[1, 2], dims="year"), "3 labels"),
        (lambda: CaptureHistories("y", RATES), "first captures"),
        (lambda: CaptureHistories("y", {"phi": 0.5}, observed=TABLE), "exactly the rates"),
        (lambda: CaptureHistories("y", RATES | {"p": 2}, observed=TABLE), "between 0 and 1"),
        (lambda: CaptureHistories("y", RATES, observed=[[1, 2]]), "2 is not an event"),
        (lambda: CaptureHistories("y", RATES, observed=TABLE, frequency=[1, 0.5]), "whole number"),
        (lambda: CaptureHistories("y", RATES, observed=TABLE, dims="year"), "3 labels"),
        (lambda: CaptureHistories("y", RATES, design=TABLE, dims="year"), "2 animals and 3"),
        (
            lambda: CaptureHistories(
                "y", RATES | {"p": pm.Uniform("p", dims="year")}, observed=TABLE
            ),
            "each step between occasions",
        ),
        (lambda: MArray("y", 0.5, 0.5), "size of each cohort"),
        (lambda: MArray("y", 0.5, 0.5, observed=np.eye(2)), "one more column"),
        (lambda: MArray("y", 0.5, 0.5, observed=np.ones((2, 3))), "before they were released"),
        (lambda: MArray("y", [0.5] * 3, 0.5, observed=M), "each of 2 steps"),
        (lambda: MArray("y", 0.5, 0.5, released=[10, 8], observed=M), "add up"),
        (lambda: CARField("y", np.eye(3), tau=1, rho=0), "must be an Adjacency"),
        (lambda: CARField("y", MAP, tau=1, rho=1), "strictly between -1 and 1"),
        (lambda: CARField("y", MAP, tau=1, rho=0, dims="year"), "6 regions"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pm.Model(coords={"year": [1, 2, 3]}), pytest.raises(InputError, match=message):
        make()
