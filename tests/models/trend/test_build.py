"""`build()` is the model of the equations, with sound transforms, and a fit samples it."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from support import sampling
from support.cases import trends
from support.models.trend import Counts, TrendModel, TrendPriors
from support.models.trend.smoothing import smooth_fit
from support.sampling.target import Target

PLAIN = pytensor.compile.Mode(linker="py", optimizer="minimum_compile")
PRIORS = TrendPriors(0.3, 0.2, 0.4, 0.6, 1.5, beta_sd={"rain": 0.1})

each_form = pytest.mark.parametrize(
    ("error", "growth", "sites", "detection"),
    [
        ("lognormal", "exponential", 1, []),
        ("lognormal", "gompertz", 1, []),
        pytest.param("lognormal", "ricker", 1, [], marks=pytest.mark.slow),
        ("lognormal", "exponential", 2, ["wind"]),
        pytest.param("poisson", "gompertz", 1, ["wind"], marks=pytest.mark.slow),
        ("negative-binomial", "exponential", 2, []),
    ],
)


def small(error, growth, sites, detection):
    """With repeat visits, a gap, half a year, effort, one known error and covariates."""
    years = np.array([2000, 2000, 2001.5, 2002, 2003, 2005, 2005])
    table = pd.DataFrame(
        {
            "year": years,
            "count": [12, 9, 20, 14, 14, 31, 25],
            "effort": [1, 1, 2, 1, 1, 3, 2],
            "site": np.arange(7) % sites,
            "wind": np.arange(7) % 3,
            "rain": years // 1 % 4,
            "cv": np.where(years == 2002, 0.4, np.nan),
        }
    )
    table.loc[7, ["year", "rain"]] = 2004, 1
    return TrendModel(Counts(table, ["rain"], detection), PRIORS, error=error, growth=growth)


class Coordinates:
    """A model as a function of one vector in the sampler's coordinates."""

    def __init__(self, model):
        self.target = target = Target(model)
        self.names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
        self.function = pytensor.function(
            target.inputs,
            [target.log_density, *target.outputs],
            mode=PLAIN,
            on_unused_input="ignore",
        )
        centre = target.starting_region({})[0]
        self.point = np.random.default_rng(0).normal(centre, 0.3)

    def split(self, point):
        start = self.target.start
        parts = np.split(point, np.cumsum([value.size for value in start.values()])[:-1])
        return {k: part.reshape(start[k].shape) for k, part in zip(start, parts, strict=True)}

    def __call__(self, point):
        """The log density, and every variable by its name."""
        density, *values = self.function(*self.split(point).values(), *self.target.data)
        return density, dict(zip(self.names, values, strict=True))


def by_the_equations(family, values):
    """The log density, written without the package's model."""
    data, growth, error = family.data, family.growth, family.error
    first = smooth_fit(data, error).first
    rate = values["trend" if growth == "exponential" else "growth"]
    crowding, sigma = values.get("crowding", 0), values["sigma"]
    total = stats.norm.logpdf(rate, 0, 0.3) + stats.norm.logpdf(values["beta"][0], 0, 0.1)
    for name, scale in {"sigma": 0.2, "sigma_obs": 0.4, "crowding": 0.6}.items():
        if name in values:
            total += stats.halfnorm.logpdf(values[name], 0, scale)
    rates = rate + data.drivers[:, 0] * values["beta"][0]
    cv, y = data.surveys["cv"].to_numpy(), data.counts
    sd = np.where(np.isnan(cv), values.get("sigma_obs", 0), np.sqrt(np.log(1 + cv**2)))

    if "initial" not in values:  # The log counts are one multivariate normal.
        means, loadings = [first[0]], [1.5 * np.eye(len(data.times))[0]]
        for t, dt in enumerate(data.steps):
            means.append(means[-1] + dt * (rates[t] - crowding * (means[-1] - data.typical)))
            loadings.append(loadings[-1] * (1 - dt * crowding))
            loadings[-1][t + 1] = sigma * np.sqrt(dt)
        means, loadings = np.array(means)[data.time_idx], np.array(loadings)[data.time_idx]
        counts = stats.multivariate_normal(means, loadings @ loadings.T + np.diag(sd**2))
        return total + counts.logpdf(np.log(y / data.effort))

    total += stats.norm.logpdf(values["initial"], first, 1.5).sum()
    x = [values["initial"]]
    for t, dt in enumerate(data.steps):
        if growth == "exponential":
            total += stats.norm.logpdf(values["shock"][t])
            x.append(x[-1] + dt * rates[t] + sigma * np.sqrt(dt) * values["shock"][t])
        else:
            ratio = np.exp(x[-1] - data.typical)
            crowded = crowding * (ratio - 1 if growth == "ricker" else np.log(ratio))
            x.append(data.typical + values["log_ratio"][t : t + 1])
            mean = x[-2] + dt * (rates[t] - crowded)
            total += stats.norm.logpdf(x[-1], mean, sigma * np.sqrt(dt)).sum()
    np.testing.assert_allclose(values["N_at"], np.exp(x).sum(axis=1))

    mean = data.effort * np.exp(np.array(x)[data.time_idx, data.site_idx])
    if data.detection:
        wind, effect = data.surveys["wind"].to_numpy(), values["detection"][0]
        total += stats.norm.logpdf(effect, 0, 0.5 / wind.std())
        mean *= np.exp(effect * (wind - wind.mean()))
    if error == "lognormal":
        return total + stats.norm.logpdf(np.log(y), np.log(mean), sd).sum()
    if error == "poisson":
        return total + stats.poisson.logpmf(y, mean).sum()
    alpha = 1 / np.where(np.isnan(cv), sd**2, cv**2 - 1 / y)
    return total + stats.nbinom.logpmf(y, alpha, alpha / (alpha + mean)).sum()


@each_form
def test_the_sampled_density_is_the_equations_times_the_jacobian(error, growth, sites, detection):
    family = small(error, growth, sites, detection)
    model = family.build()
    assert not model.potentials
    assert all(value is None for value in model.rvs_to_initial_values.values())
    coordinates = Coordinates(model)
    point = coordinates.point
    density, values = coordinates(point)
    free = {variable.name: values[variable.name] for variable in model.free_RVs}
    expected = by_the_equations(family, values)
    natural = remove_value_transforms(model).compile_logp(mode=PLAIN)
    assert natural(free) == pytest.approx(expected, abs=1e-5)

    def flat(point):
        values = coordinates(point)[1]
        return np.concatenate([np.ravel(values[name]) for name in free])

    jacobian = [(flat(point + h) - flat(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    assert density == pytest.approx(expected + np.linalg.slogdet(jacobian)[1], abs=1e-5)


@each_form
def test_each_transform_undoes_itself(error, growth, sites, detection, uncompiled):
    model = small(error, growth, sites, detection).build()
    coordinates = Coordinates(model)
    values = coordinates(coordinates.point)[1]
    for variable in model.free_RVs:
        model.set_initval(variable, values[variable.name])
    again = np.concatenate([np.ravel(value) for value in model.initial_point().values()])
    np.testing.assert_allclose(again, coordinates.point, atol=1e-8)


@pytest.mark.parametrize("growth", ["exponential", "ricker"])
def test_prior_draws_follow_the_priors_and_not_the_guide(growth, uncompiled):
    family = small("poisson", growth, 1, [])
    data, model = family.data, family.build()
    rate = "trend" if growth == "exponential" else "growth"
    names = [rate, "beta", "sigma", "initial", "N_at"]
    names += ["crowding"] if growth == "ricker" else []
    drawn = dict(zip(names, pm.draw([model[k] for k in names], 500, random_seed=0), strict=True))
    before, after = np.log(drawn["N_at"][:, :2].T)
    growth_rate = drawn[rate] + drawn["beta"] @ data.drivers[0]
    growth_rate -= drawn.get("crowding", 0) * np.expm1(before - data.typical)
    shock = (after - before - data.steps[0] * growth_rate) / (drawn["sigma"] * data.steps[0] ** 0.5)
    initial = (drawn["initial"][:, 0] - smooth_fit(data, "poisson").first[0]) / 1.5
    for standard in drawn[rate] / 0.3, initial, shock:
        assert stats.kstest(standard, "norm").pvalue > 0.001


@pytest.mark.parametrize(
    ("error", "growth"),
    [
        ("lognormal", "exponential"),
        ("negative-binomial", "exponential"),
        pytest.param("poisson", "ricker", marks=pytest.mark.slow),
    ],
)
def test_other_counts_and_priors_need_no_new_compilation(error, growth):
    structures = set()
    for name, priors in ("gray whales", TrendPriors()), ("wild dogs", TrendPriors(1, 0.1, 0.2)):
        counts = trends.load(name, "simulated").counts
        model = TrendModel(counts, priors, error=error, growth=growth).build()
        structures.add(Target(model, any_size=True).structure)
    assert len(structures) == 1
    assert None not in structures


class WithAnotherStudy(TrendModel):
    """Another study put the trend at -0.2, give or take 0.01."""

    def build(self):
        with super().build() as model:
            pm.Normal("other_study", model["trend"], 0.01, observed=-0.2)
            pm.Deterministic("lambda", pm.math.exp(model["trend"]))
        return model


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gray whales", "skylarks"])
def test_a_term_that_a_subclass_adds_moves_the_posterior(name):
    counts = trends.load(name, "simulated").counts
    plain, changed = (kind(counts).fit("quick") for kind in (TrendModel, WithAnotherStudy))
    assert plain.posterior["trend"].mean() > -0.05
    assert changed.posterior["trend"].mean() == pytest.approx(-0.2, abs=0.03)
    assert list(changed.posterior) == [*plain.posterior, "lambda"]
    np.testing.assert_allclose(changed.posterior["lambda"], np.exp(changed.posterior["trend"]))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["gray whales", "skylarks"])
def test_pymc_samples_the_same_model_and_predicts_from_it(name):
    family = TrendModel(trends.load(name).counts)
    ours = sampling.fit(family.build())
    with family.build() as model:
        tree = pm.sample(2000, chains=4, target_accept=0.9, random_seed=1, quiet=True)
        sampling.gate(tree)
        pm.compute_log_likelihood(tree, progressbar=False)
        prior = pm.sample_prior_predictive(20, random_seed=1)
        again = pm.sample_posterior_predictive(tree, random_seed=1, progressbar=False)
    for parameter in "trend", "sigma":
        row = ours.summary.loc[parameter]
        assert tree["posterior"][parameter].mean() == pytest.approx(row["mean"], abs=row["sd"] / 8)
    observed = model.observed_RVs[0].name
    for group in tree["log_likelihood"], prior["prior_predictive"], again["posterior_predictive"]:
        assert group[observed].sizes["survey"] == len(family.data.counts)
        assert np.isfinite(group[observed]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "growth"), [("skylarks", "exponential"), ("redstarts", "ricker")])
def test_the_tree_has_the_variables_that_were_sampled(name, growth):
    family = TrendModel(trends.load(name, "simulated").counts, error="poisson", growth=growth)
    model = family.build()
    everything = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    sampled = family.fit("quick", report=everything).posterior
    left_out = {"initial", "shock", "log_ratio"} & set(everything)
    restored = family.complete(sampled.drop_vars(left_out), np.random.default_rng(0))
    assert len(left_out) == 2
    for name in left_out:
        np.testing.assert_allclose(restored[name], sampled[name], atol=1e-6)
