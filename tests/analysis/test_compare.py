import io
from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy import special, stats

from support import InputError, analysis, cli
from support.analysis import EXAMPLES
from support.checks import Units
from support.checks.comparison import compare_units
from support.distributions import multievent
from support.models import cjs
from support.models.life_cycle import LifeCycle, LifeCycleModel
from support.models.state_space import Parameters, Survey, simulate
from support.sampling import QUICK, Fit


def series(seed, **truth):
    rng = np.random.default_rng(seed)
    design = Survey(
        range(60), np.zeros(60), se=np.full(60, 8), covariates={"x": rng.normal(size=60)}
    )
    counts = simulate(design, Parameters(sigma=10, **truth), rng).counts
    return design.with_counts(counts).to_frame()


TRUTHS = {
    "covariate": {"beta0": 0.01, "beta": {"x": 0.04}, "initial": 500},
    "ricker": {"beta0": 0.3, "beta": {"x": 0}, "initial": 60, "growth": "ricker", "crowding": 5e-4},
}
CANDIDATES = {"plain": {}, "covariate": {"covariates": ["x"]}, "ricker": {"growth": "ricker"}}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("truth", TRUTHS)
def test_it_prefers_the_model_that_made_the_series(truth, seed):
    table = series(seed, **TRUTHS[truth])
    fits = {
        name: analysis.check("state-space", table, **options).family.fit(
            "quick", must_converge=False
        )
        for name, options in CANDIDATES.items()
    }
    found = analysis.compare(fits)
    assert found.index[0] == truth
    assert (found["difference"] < -2 * found["difference_se"])[1:].all()


@pytest.mark.slow
def test_the_command_prints_csv_and_says_what_it_did(tmp_path):
    table = series(0, **TRUTHS["covariate"])
    for name, data, options in (
        ("=plain", table, {}),
        ("x", table, {"covariates": ["x"]}),
        ("few", table[1:], {}),
    ):
        analysis.fit(
            "state-space", data, **options, profile="quick", report=False, out=tmp_path / name
        )
    done = CliRunner().invoke(
        cli.popdyn, ["compare", str(tmp_path / "=plain"), str(tmp_path / "x")]
    )
    assert done.stdout.startswith("fit,elpd,se,difference,difference_se,warning\n")
    printed = pd.read_csv(io.StringIO(done.stdout), index_col="fit")
    assert list(printed.index) == ["x", "'=plain"]
    assert "one survey after the first, given those before it" in done.stderr
    assert "integrated out" in done.stderr

    trees = {name: analysis.load(tmp_path / name)[1] for name in ("x", "=plain")}
    for result in trees.values():
        pm.compute_log_likelihood(result.tree, model=result.model, progressbar=False)
    later = {
        k: v.tree.isel(year_surveyed=slice(1, None), missing_dims="ignore")
        for k, v in trees.items()
    }
    theirs = az.compare(later, round_to="none")
    np.testing.assert_allclose(
        printed[["elpd", "se", "difference_se"]], theirs[["elpd", "se", "dse"]], atol=0.3
    )

    for others, message in (
        (["few"], "different data"),
        ([], "two or more"),
        (["x"], "twice"),
        (["no"], "holds no fit"),
    ):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(tmp_path)
            patch.setattr("sys.argv", ["popdyn", "compare", "x", *others])
            patch.setattr("gc.freeze", lambda: None)
            with pytest.raises(SystemExit) as stopped:
                cli.main()
        assert stopped.value.code == 2
        assert message in str(stopped.value.__context__)


@pytest.mark.slow
def test_pooled_and_grouped_animals_are_the_same_data():
    groups, table = np.tile(["f", "m"], 240), np.repeat(np.eye(6, dtype=int), 80, axis=0)
    design = cjs.MODEL.histories(table, groups=groups)
    rates = {"phi": np.full((2, 5), [[0.85], [0.5]]), "p": 0.7}
    grouped = multievent.simulate(cjs.MODEL, design, rates, 0)
    pooled = cjs.MODEL.histories(cjs.MODEL.codes(grouped)[::-1])
    fits = {
        name: cjs.CJSModel(data, survival="constant", recapture="constant").fit("quick")
        for name, data in {"pooled": pooled, "by sex": grouped}.items()
    }
    found = analysis.compare(fits)
    assert list(found.index) == ["by sex", "pooled"]
    assert found["warning"].tolist() == ["", ""]
    assert "There are 400 units" in found.attrs["notes"][-1]
    pm.compute_log_likelihood(fits["pooled"].tree, model=fits["pooled"].model, progressbar=False)
    assert found.loc["pooled", "elpd"] == pytest.approx(az.loo(fits["pooled"].tree).elpd, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["groups", "ipm", "ipm-plain", "growth", "community"])
def test_every_family_prefers_its_fit_to_the_same_draws_misplaced(root, name, uncompiled):
    result = analysis.load(root / "tests" / "stored" / "c05c26c" / name)[1]
    # Each year, region or species is given the values of another.
    posterior = result.posterior.isel(draw=slice(50))
    result = replace(result, posterior=posterior)
    shifts = {dim: 1 for dim in posterior.dims if dim not in ("chain", "draw")}
    found = analysis.compare(
        {"shifted": replace(result, posterior=posterior.roll(shifts)), "own": result}
    )
    assert list(found.index) == ["own", "shifted"]
    assert np.isfinite(found.loc["own", "elpd"])
    assert found.loc["shifted", "difference"] < 0
    assert ("failed the convergence gate" in found.loc["own", "warning"]) != result.verdict.passed
    other = analysis.check("cjs", EXAMPLES / "cjs.csv").family.fit("quick", must_converge=False)
    with pytest.raises(InputError, match="different data"):
        analysis.compare({"one": result, "other": other})


def normal_units(y):
    """For a normal mean with a flat prior, where leaving one out has a closed form."""
    mu = np.random.default_rng(0).normal(y.mean(), len(y) ** -0.5, (4, 2000, 1))
    return {"y": Units.of(xr.DataArray(y), xr.DataArray(stats.norm.logpdf(y, mu)), "one value")}


def test_the_estimate_is_exact_leave_one_out_and_an_outlier_is_flagged():
    y = np.random.default_rng(1).normal(size=30)
    exact = stats.norm.logpdf(y, (y.sum() - y) / 29, np.sqrt(1 + 1 / 29))
    row = compare_units({"a": normal_units(y)}).loc["a"]
    assert (row["elpd"], row["warning"]) == (pytest.approx(exact.sum(), abs=0.05), "")
    assert (
        "1 of 31 units" in compare_units({"a": normal_units(np.append(y, 25))}).loc["a", "warning"]
    )


def test_a_probability_is_not_compared_with_a_density():
    y = np.array([1, 2, 0, 1])
    with pytest.raises(InputError, match=r"different scales: .* probability .* density"):
        compare_units({"a": normal_units(y), "b": normal_units(1.0 * y)})


def test_a_small_difference_is_cautioned_however_small_its_error():
    y = np.random.default_rng(1).normal(size=30)
    [best] = normal_units(y).values()
    fits = {
        name: {"y": replace(best, log_density=best.log_density - loss)}
        for name, loss in {"best": 0, "near": 0.1, "far": 0.2}.items()
    }
    table = compare_units(fits)
    assert table["difference"].tolist() == pytest.approx([0, -3, -6])
    assert table["warning"].str.contains("under 4").tolist() == [False, True, False]


@pytest.mark.slow
def test_the_same_animals_are_paired_whatever_their_covariates(tmp_path):
    rng = np.random.default_rng(0)
    mass = rng.normal(size=300).round(3)
    wing = (0.8 * mass + 0.6 * rng.normal(size=300)).round(3)
    alive = (rng.random((300, 3)) < special.expit(0.5 + 1.5 * mass[:, None])).cumprod(axis=1)
    seen = np.column_stack([np.ones(300, int), alive * (rng.random((300, 3)) < 0.8)])
    table = pd.DataFrame(seen, columns=["2001", "2002", "2003", "2004"]).assign(
        mass=mass, wing=wing
    )
    shuffled = table.sample(frac=1, random_state=0)[[*table.columns[:4], "wing", "mass"]]

    pointwise = {}
    for name, data in {"mass": table, "wing": shuffled}.items():
        options = {"survival": f"~ {name}", "recapture": "~ 1", "profile": "quick"}
        result = analysis.fit("cjs", data, **options, report=False, out=tmp_path / name)
        # Each animal's score, in the order of `table`, by the forward algorithm.
        intercept, slope = result.draws["phi_beta"].values.T[..., None]
        phi = special.expit(intercept + slope * table[name].to_numpy())
        p, belief = result.draws["p"].values[:, None], np.stack([phi * 0 + 1, phi * 0])
        for caught in seen.T[1:]:
            living = belief[0] * phi * np.where(caught, p, 1 - p)
            belief = np.stack([living, (belief[1] + belief[0] * (1 - phi)) * (1 - caught)])
        pointwise[name] = -np.log((1 / belief.sum(axis=0)).mean(axis=0))
    expected = np.sqrt(300 * np.var(pointwise["wing"] - pointwise["mass"]))

    row = analysis.compare(tmp_path / "mass", tmp_path / "wing").loc["wing"]
    assert row["difference_se"] == pytest.approx(expected, rel=0.02)
    assert row["warning"] == ""

    # A fit from an earlier release has no records, and then the pairs cannot be known.
    fits = {name: analysis.load(tmp_path / name)[1] for name in pointwise}
    fits["wing"].posterior.attrs.clear()
    assert "which animal is which" in analysis.compare(fits).loc["wing", "warning"]


def test_life_cycles_that_divide_the_same_data_differently_get_the_same_score(uncompiled):
    """With equal rates at every age, the division by age can make no difference."""
    files = [EXAMPLES / f"life-cycle{part}.csv" for part in ("", "-histories", "-broods")]
    data = analysis.check("life-cycle", *files).data
    halves = data.broods.assign(young=data.broods["young"] // 2, broods=data.broods["broods"] // 2)
    rest = halves.assign(**{k: data.broods[k] - halves[k] for k in ("young", "broods")})
    by_mother = pd.concat([halves.assign(age="first"), rest.assign(age="older")])
    families = [
        LifeCycleModel(data),
        LifeCycleModel(replace(data, broods=by_mother), cycle=LifeCycle.by_age(3, by_mother=True)),
    ]
    units = []
    for family in families:
        values = {name: 3.0 if "fec" in name else 0.5 for name in family.design.names}
        sizes = np.outer(family.cycle.is_counted / 2 + 1e-9, np.full(len(data.years), 80))
        labels = {"stage": list(family.cycle.stages), "year": data.years}
        point = xr.Dataset(values | {"sigma_c": 9.0, "N": (("stage", "year"), sizes)}, labels)
        posterior = point.expand_dims(chain=[0], draw=[0])
        result = Fit(posterior, posterior[["sigma_c"]], QUICK, 1, 0, 0)
        units.append(family.units(family.attach(result)))
    assert set(units[0]) == set(units[1]) == {"counts", "histories", "broods"}
    for name, one in units[0].items():
        assert one.keys.tolist() == units[1][name].keys.tolist()
        np.testing.assert_allclose(one.log_density, units[1][name].log_density)
