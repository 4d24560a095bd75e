from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

from support import InputError
from support.cases import deer
from support.checks import bayesian_p_value
from support.models import growth
from support.models.growth.likelihood import _lognormal
from support.models.growth.model import _Rows
from support.models.parts.centring import integrated_regression
from support.models.spatial import Adjacency, ProperCAR
from support.sampling import QUICK

PLAIN = pytensor.compile.Mode(linker="py", optimizer="minimum_compile")


@pytest.fixture(scope="module")
def case():
    return deer.simulate_landscape("roe", seed=0)


@pytest.fixture(scope="module")
def small():
    """Four regions, of which one is an island, with a density missing."""
    case = deer.simulate_landscape("roe", seed=1, regions=4, years=5)
    adjacency = Adjacency.from_edges([(1, 2), (2, 3)], "1234")
    return growth.DensitySeries(case.series.table.drop(9), adjacency), case.design


@pytest.mark.parametrize(("field", "years"), [("yearly", True), ("shared", False), ("none", False)])
def test_the_density_is_the_supplements_after_a_change_of_variables(small, field, years):
    data, design = small
    model = growth.build_growth_model(data, design, field=field, year_effects=years)
    latent = {"yearly": "C_N", "shared": "C_region"}.get(field)
    names = [
        n for n in ("beta", "tau_s", "s", "sigma_year", "year_effect") if n in model.named_vars
    ]
    names += ["b1", "b2", "C", *["rho", "tau_c", latent] * bool(latent)]
    outputs = [model.logp(), *model.replace_rvs_by_values([model[name] for name in names])]
    run = pytensor.function(model.value_vars, outputs, mode=PLAIN)
    shapes = [value.shape for value in model.initial_point().values()]
    cuts = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

    def at(flat):
        parts = [x.reshape(s) for x, s in zip(np.split(flat, cuts[:-1]), shapes, strict=True)]
        return run(*parts)

    def supplement(p):
        x, z, density = design.columns(data.steps)
        t, i = data.steps["year"] - 1981, data.steps["region"].astype(int) - 1
        log_floor = np.broadcast_to(p.get(latent, p["C"]), (5, 4))[t, i]
        mu = x @ p["beta"] + z @ p["s"] + p.get("year_effect", np.zeros(5))[t]
        sigma = p["b1"] * np.exp(-p["b2"] * density) + np.exp(log_floor)
        normals = [
            (p["beta"], [0, 0, -0.03, -0.06, 0, 0, 0], [0.5, 0.1, 0.02, 0.06, 0.2, 0.2, 0.2]),
            *[(p["tau_s"], 0, 0.5), (p["s"], 0, p["tau_s"]), (p.get("tau_c", 0), 0, 1)],
            *[
                (p["C"], -2, 1),
                (p["b1"], 0.5, 1),
                (p["b2"], 1, 1),
                (p.get("sigma_year", 0), 0, 0.2),
            ],
            (p.get("year_effect", 0), 0, p.get("sigma_year", 1)),
        ]
        total = sum(stats.norm.logpdf(*row).sum() for row in normals)
        if latent:
            total += ProperCAR(data.adjacency).log_density(p[latent], p["C"], p["tau_c"], p["rho"])
            total += stats.beta.logpdf(p["rho"], 2, 2)
        return total + stats.lognorm.logpdf(data.steps["growth"], sigma, scale=np.exp(mu)).sum()

    gaps = []
    for flat in np.random.default_rng(0).normal(0, 0.2, (3, cuts[-1])):
        value, *values = at(flat)
        nudged = [
            np.concatenate([np.ravel(x) for x in at(flat + h)[1:]])
            for h in 1e-6 * np.concatenate([np.eye(len(flat)), -np.eye(len(flat))])
        ]
        volume = np.linalg.slogdet(np.subtract(*np.split(np.array(nudged), 2)) / 2e-6)[1]
        gaps.append(value - supplement(dict(zip(names, values, strict=True))) - volume)
    assert np.ptp(gaps) < 1e-5  # They differ by a constant.


def test_the_likelihoods_gradient_is_its_differences(small):
    rng, rows = np.random.default_rng(0), _Rows(*small, True, "yearly")
    inputs = [rng.normal(0, 0.1, n) for n in (7, 8, 5)]
    inputs += [np.array(0.3), np.array(0.8), rng.normal(-1, 0.5, (5, 4))]
    for i, gradient in enumerate(_lognormal(rows.columns, rows.places, *inputs)[1:]):
        step = 1e-5 * rng.normal(size=inputs[i].shape)
        up, down = (
            _lognormal(rows.columns, rows.places, *inputs[:i], inputs[i] + h, *inputs[i + 1 :])[0]
            for h in (step, -step)
        )
        assert (gradient * step).sum() == pytest.approx((up - down) / 2, rel=1e-4)


@pytest.mark.slow
def test_a_fit_recovers_its_truth_and_predicts_new_years(case):
    result = growth.fit_growth(case.series, design=case.design, profile="quick", effort=2)
    rows = result.summary.loc[list(case.truth)]
    assert (abs(rows["mean"] - list(case.truth.values())) < 3 * rows["sd"]).all()
    tables = growth.replicate(result)
    scatter = (np.log(x / tables.expected).std("row") for x in (tables.observed, tables.replicated))
    assert 0.02 < bayesian_p_value(*scatter) < 0.98

    other = deer.simulate_landscape("roe", seed=5).series
    logs = np.log(other.steps["growth"])
    assert (
        growth.log_score(result, other).sum()
        > stats.norm(logs.mean(), logs.std()).logpdf(logs).sum()
    )


def test_a_new_year_effect_is_in_the_replicate_and_not_in_its_expectation(case):
    draws = growth.draw_prior(case.design, draws=400).drop_vars(["rho", "tau_c"])
    draws = draws.assign(b1=0 * draws["b1"], C=0 * draws["C"] - 9, sigma_year=0 * draws["C"] + 0.3)
    posterior = draws.rename(sample="draw").assign_coords(draw=range(400)).expand_dims(chain=[0])
    known = growth.GrowthFit(posterior, None, QUICK, 1, 0, 0, data=case.series, design=case.design)
    tables = growth.replicate(known, case.series)
    errors = np.log(tables.replicated / tables.expected).values.reshape(400, 12, 25)
    assert errors.mean(axis=2).std() == pytest.approx(0.3, rel=0.05)
    assert errors.std(axis=2).max() < 0.001


def test_prior_draws_follow_the_priors(case):
    draws = growth.draw_prior(case.design, growth.WHITE_TAILED_DEER)
    for values, exact in [
        (draws["C"], stats.truncnorm(-np.inf, 2, -2)),
        (draws["b1"], stats.truncnorm(-0.5, np.inf, 0.5)),
        (draws["tau_s"], stats.halfnorm(0, 0.25)),
        (draws["beta"].sel(term="lynx"), stats.norm(-0.06, 0.06)),
    ]:
        assert stats.kstest(values, exact.cdf).pvalue > 0.01


def test_curves_and_the_equilibrium_of_a_straight_line(case):
    design, beta = case.design, [[0.05, -0.1, -0.04, 0, 0, 0, 0], [5, -0.1, 0, 0, 0, 0, 0]]
    draws = xr.Dataset(
        {"beta": (("sample", "term"), beta), **dict.fromkeys(["b1", "b2", "C"], ("sample", [1, 1]))}
    )
    centre, scale = design.centre, design.scale
    np.testing.assert_allclose(
        design.equilibrium(draws), [centre["density"] + scale["density"] / 2, np.nan]
    )
    effect = design.effect(draws, "snow", [centre["snow"] + 2 * scale["snow"]])
    assert effect[0].item() == pytest.approx(np.exp(-0.08))
    assert design.sigma(draws, [scale["density"]])[0].item() == pytest.approx(np.exp(-1) + np.e)


def test_a_gap_removes_the_steps_on_both_sides(small):
    assert small[0].steps.query("region == '2'")["year"].tolist() == [1981, 1984, 1985]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("density", 0, "above zero.*'3' in 1981"),
        ("region", "Atlantis", "not on the map: \\['Atlantis'\\]"),
        ("region", "2", "one row.*'2' in 1981"),
        ("snow", np.nan, "'snow' is missing: '3' in 1981"),
    ],
)
def test_bad_rows_are_named(small, column, value, message):
    table = small[0].table.copy()
    table.loc[2, column] = value
    with pytest.raises(InputError, match=message):
        growth.DensitySeries(table, small[0].adjacency)


def test_bad_priors_are_named():
    with pytest.raises(InputError, match="prior for snow must be two numbers"):
        replace(growth.ROE_DEER, covariates={"snow": (0, -1)})


@pytest.mark.slow
def test_a_redrawn_field_is_like_the_sampled_one(case):
    table = case.series.table.copy()
    table.loc[100, "density"] *= 8  # An outlier, which pulls its cells far from their neighbours.
    data = growth.DensitySeries(table, case.series.adjacency)
    family = growth.GrowthModel(data, design=case.design)
    sampled = family.fit("quick", effort=2, keep_field=True, must_converge=False)
    again = replace(sampled, posterior=sampled.posterior.drop_vars("C_N")).tree["posterior"]["C_N"]
    kept, over = sampled.posterior["C_N"], ["chain", "draw"]
    errors = (again.mean(over) - kept.mean(over)) / kept.std(over)
    assert errors.std() < 0.06  # Monte Carlo error alone gives about 0.04.
    assert abs(errors).max() < 0.3
    assert (again.std(over) / kept.std(over)).mean() == pytest.approx(1, abs=0.02)


def test_integrating_out_a_regression_gives_the_dense_normal_and_its_conditional():
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=9), rng.normal(size=(9, 3))
    scales, sigma = rng.uniform(0.3, 2, 3), rng.uniform(0.3, 2, 9)
    with pm.Model() as model:
        drawn = integrated_regression("y", y, x, pt.as_tensor(scales), pt.as_tensor(sigma))
    covariance = x * scales**2 @ x.T + np.diag(sigma**2)
    exact = stats.multivariate_normal(cov=covariance).logpdf(y)
    assert model["y"].eval(mode=PLAIN) == pytest.approx(exact)

    at = pytensor.function([model["_y"]], drawn, mode=PLAIN)
    gain = scales[:, None] ** 2 * x.T @ np.linalg.inv(covariance)
    root = np.column_stack([at(unit) - at(np.zeros(3)) for unit in np.eye(3)])
    np.testing.assert_allclose(at(np.zeros(3)), gain @ y)
    np.testing.assert_allclose(root @ root.T, (np.eye(3) - gain @ x) * scales**2)


@pytest.mark.slow
def test_a_shared_field_is_sampled_and_its_map_recovered():
    case = deer.simulate_landscape("roe", seed=2, years=30)
    rng, series = np.random.default_rng(0), case.series
    floor = ProperCAR(series.adjacency).draw(-2, 1, 0.8, seed=rng)
    rows = series.steps.drop(columns="growth").assign(year=3 * series.steps["year"] - 4000)
    sigma = 0.2 * np.exp(-case.design.columns(rows)[2])
    sigma += np.exp(floor)[series.adjacency.positions(rows["region"])]
    after = rows.assign(year=rows["year"] + 1, density=rows["density"] * rng.lognormal(0, sigma))
    data = growth.DensitySeries(pd.concat([rows, after]), series.adjacency)

    result = growth.fit_growth(data, design=case.design, field="shared", profile="quick")
    field = result.draws["C_region"]
    assert np.corrcoef(field.mean("sample"), floor)[0, 1] > 0.8
    assert (abs(field.mean("sample") - floor) < 3.5 * field.std("sample")).all()
