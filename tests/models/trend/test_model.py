"""The filter, smoother, simulator and forecast, against closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import special, stats

from support import InputError
from support.models.trend import Counts, TrendModel, chance_of_falling, percentage_change
from support.models.trend.states import Process

YEARS = np.array([2000, 2000, 2001.5, 2004, 2005, 2005.5])
DATA = Counts(pd.DataFrame({"year": YEARS, "count": [12, 9, 20, 14, 31, 25]}))
VALUES = {"trend": 0.1, "growth": 0.1, "sigma": 0.3, "sigma_obs": 0.2}


def process(data=DATA, error="lognormal", growth="exponential", draws=1, **values):
    values = {name: np.full(draws, value) for name, value in (VALUES | values).items()}
    return Process.of(data, error, growth, values)


def test_the_filter_and_smoother_are_one_multivariate_normal():
    t, at, y = DATA.times - 2000, DATA.time_idx, np.log(DATA.counts)
    mean, prior = 2.5 + 0.1 * t, 4 + 0.3**2 * np.minimum.outer(t, t)
    spread = prior[np.ix_(at, at)] + 0.2**2 * np.eye(len(at))
    terms = process().filter(2.5, 2)[0]
    assert terms.sum() == pytest.approx(stats.multivariate_normal(mean[at], spread).logpdf(y))

    gain = prior[:, at] @ np.linalg.inv(spread)
    drawn = process(draws=40_000).smooth(2.5, 2, np.random.default_rng(0))
    np.testing.assert_allclose(drawn.mean(axis=1), mean + gain @ (y - mean[at]), atol=0.005)
    np.testing.assert_allclose(np.cov(drawn), prior - gain @ prior[at], atol=0.002)


@pytest.mark.parametrize("error", ["lognormal", "poisson", "negative-binomial"])
def test_a_count_scatters_around_its_effort_times_its_sites_abundance(error, uncompiled):
    site, step, effort = np.tile([0, 1], 3), np.repeat([0, 1, 2], 2), np.array([1, 2, 1, 3, 2, 1])
    table = {"year": 2000 + step, "site": site, "effort": effort, "count": DATA.counts}
    model = TrendModel(Counts(pd.DataFrame(table)), error=error).build()
    values = VALUES | {"initial": np.array([2.0, 2.5]), "shock": np.array([0.5, -1.0])}
    path = np.cumsum([0, *(0.1 + 0.3 * values["shock"])])
    mean, y = effort * np.exp(values["initial"][site] + path[step]), DATA.counts
    expected = {
        "lognormal": stats.norm.logpdf(np.log(y), np.log(mean), 0.2),
        "poisson": stats.poisson.logpmf(y, mean),
        "negative-binomial": stats.nbinom.logpmf(y, 25, 25 / (25 + mean)),
    }[error]
    given = pm.do(model, {rv.name: values[rv.name] for rv in model.free_RVs})
    assert given.compile_logp()({}) == pytest.approx(expected.sum())


@pytest.mark.parametrize(
    ("error", "growth"),
    [("lognormal", "gompertz"), ("poisson", "ricker"), ("negative-binomial", "exponential")],
)
def test_the_filter_is_close_to_a_sum_over_many_paths(error, growth):
    data = DATA if error == "lognormal" else DATA.with_counts([3, 1, 0, 2, 6, 4])
    crowding, rng = 0.3 * (growth != "exponential"), np.random.default_rng(0)
    states = [rng.normal(data.typical, 0.5, 400_000)]
    for dt in data.steps:
        ratio = states[-1] - data.typical
        crowded = crowding * (np.exp(ratio) - 1 if growth == "ricker" else ratio)
        states.append(rng.normal(states[-1] + dt * (0.1 - crowded), 0.3 * dt**0.5))
    mean, y = np.exp(states)[data.time_idx], data.counts[:, None]
    each = {
        "lognormal": lambda: stats.norm.logpdf(np.log(y), np.log(mean), 0.2),
        "poisson": lambda: stats.poisson.logpmf(y, mean),
        "negative-binomial": lambda: stats.nbinom.logpmf(y, 25, 25 / (25 + mean)),
    }[error]()
    exact = special.logsumexp(each.sum(axis=0)) - np.log(400_000)
    found = process(data, error, growth, crowding=crowding).filter(data.typical, 0.5)[0].sum()
    assert found == pytest.approx(exact, abs=0.05)


def test_a_date_is_the_same_time_in_leap_years_and_others():
    dates = ["2003-03-01", "2004-03-01", "2004-09-01", "2005-03-01"]
    data = Counts(pd.DataFrame({"date": dates, "count": [4, 5, 7, 6]}))
    np.testing.assert_allclose(data.steps, [1, 0.5, 0.5], atol=0.003)
    assert list(data.years) == [2003, 2004, 2005]
    assert list(data.year_idx) == [0, 1, 3]


@pytest.fixture(scope="module")
def walk():
    rng = np.random.default_rng(3)
    design = Counts(pd.DataFrame({"year": range(1990, 2020), "count": rng.uniform(1, 2, 30)}))
    values = {"trend": -0.04, "sigma": 0.15, "sigma_obs": 0.1, "initial": 6}
    return TrendModel(TrendModel(design).simulate(values, seed=rng)).fit()


def test_the_posterior_is_that_of_a_grid(walk):
    y, t = np.log(walk.family.data.counts), np.arange(30.0)
    grid = np.linspace(0.002, 0.5, 80)
    weights, trends = np.empty((2, 80, 80))
    for i, j in np.ndindex(80, 80):
        spread = 4 + grid[i] ** 2 * np.minimum.outer(t, t) + grid[j] ** 2 * np.eye(30)
        spread = spread + 0.25 * np.outer(t, t)
        solved = np.linalg.solve(spread, y - y[0])
        weights[i, j] = -(np.linalg.slogdet(spread)[1] + (y - y[0]) @ solved) / 2
        trends[i, j] = 0.25 * t @ solved
    weights = special.softmax(weights - 2 * np.add.outer(grid**2, grid**2))
    exact = {"trend": trends, "sigma": grid[:, None], "sigma_obs": grid}
    for name, values in exact.items():
        row = walk.summary.loc[name]
        assert row["mean"] == pytest.approx((weights * values).sum(), abs=0.1 * row["sd"])


def test_risk_and_change_follow_the_closed_forms(walk):
    fixed = {"trend": -0.05, "sigma": 0.2, "N": 100.0}
    known = replace(
        walk,
        posterior=walk.posterior.assign(
            {k: xr.full_like(walk.posterior[k], v) for k, v in fixed.items()}
        ),
    )
    future = walk.family.forecast(known, 20)
    assert (future["N"] > 0).all()
    risk = chance_of_falling(future, 50).values
    assert risk[1] == pytest.approx(stats.norm.cdf(np.log(0.5), -0.05, 0.2), abs=0.002)
    # Dennis et al. (1991), with Siegmund's correction for looking only once a year.
    distance, t = np.log(2) + 0.5826 * 0.2, 20
    sd = 0.2 * np.sqrt(t)
    passage = stats.norm.cdf((0.05 * t - distance) / sd)
    passage += np.exp(2 * distance * 0.05 / 0.04) * stats.norm.cdf((-0.05 * t - distance) / sd)
    assert risk[20] == pytest.approx(passage, abs=0.02)
    assert (np.diff(risk) >= 0).all()

    change = percentage_change(known, 14.4).median()
    assert change["trend"] == pytest.approx(100 * np.expm1(-0.05 * 14.4))
    assert change["future"] == pytest.approx(float(change["trend"]), abs=2)
    assert change["past"] == pytest.approx(0)
    assert "past" not in percentage_change(walk, 30)
    with pytest.raises(InputError, match="never reaches zero"):
        chance_of_falling(future, 0)


@pytest.mark.slow
def test_many_sites_recover_their_index_covariates_and_error():
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([range(60), range(2000, 2020)], names=["site", "year"])
    table = table.to_frame(False).sample(frac=0.6, random_state=0)
    table = table.assign(count=1, wind=rng.normal(size=len(table)), effort=rng.uniform(1, 3, 720))
    table["rain"] = rng.normal(500, 100, 20)[table["year"] - 2000]
    model = TrendModel(Counts(table, ["rain"], ["wind"]), error="negative-binomial")
    truth = {"trend": -0.03, "sigma": 0.05, "sigma_obs": 0.3, "beta": [0.001], "detection": [-0.2]}
    initial = rng.normal(2.5, 1, 60)
    counts = model.simulate(truth | {"initial": initial}, seed=rng)
    result = replace(model, data=counts).fit("quick")
    for name, value in truth.items():
        draws = result.posterior[name]
        assert abs(draws.mean() - np.ravel(value)[0]) < 3 * draws.std(), name
    assert result.posterior["detection"].std() < 0.02
    rows = counts.surveys
    usual = rows["effort"] * np.exp(initial[counts.site_idx] - 0.2 * rows["wind"])
    seen = (rows["count"] / usual).groupby(rows["year"]).mean()  # Given each site's true level.
    index = result.posterior["index"].mean(["chain", "draw"])
    np.testing.assert_allclose(index, seen / seen.iloc[0], rtol=0.2)

    terms = pm.compute_log_likelihood(result.tree, model=result.model, progressbar=False)
    tables = result.family.replicate(result)["counts"]
    alpha = 1 / result.draws["sigma_obs"].values[0] ** 2
    expected = stats.nbinom.logpmf(counts.counts, alpha, alpha / (alpha + tables.expected[0]))
    np.testing.assert_allclose(terms["log_likelihood"]["count"][0, 0], expected, atol=1e-4)
