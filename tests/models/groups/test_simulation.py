import numpy as np
import pytest

from support import InputError
from support.cases import wolves
from support.models import groups

TRUTH = wolves.SCENARIOS.loc["S4", list(groups.PARAMETERS)].to_dict()


@pytest.fixture(scope="module")
def fitted():
    case = wolves.simulate_scenario("S1", seed=0)
    return case, groups.fit_groups(case.counts, profile="quick")


@pytest.mark.parametrize("dispersion", [0, 0.5])
def test_one_step_has_the_equations_mean_and_variance(dispersion):
    values = TRUTH | {"omega": [1, 2], "lambda": 0.3, "psi": [-0.2, 0.1], "delta": 0.05}
    run = groups.trajectories(values | {"dispersion_x": dispersion}, [4, 9], 99, 1, draws=40_000)
    first = np.exp(1) * 5**0.3 * 10**-0.2 * 100**0.05
    sizes, prey = run["sizes"][:, 1, 0], run["auxiliary"][:, 1]
    assert sizes.mean() == pytest.approx(first, rel=0.02)
    assert sizes.var() == pytest.approx(first + (dispersion * first) ** 2, rel=0.05)
    assert prey.mean() == pytest.approx(np.exp(0.9) * 100**0.9 * 14**-0.15, rel=0.005)


def test_groups_that_split_never_return():
    values, start = TRUTH | {"mu_omega": -1}, [0, 0, 3, 5]
    counts = groups.simulate(values, start, 100, range(30), formation=True)
    assert counts.sizes[:, 0].any()
    assert not counts.active[-1].any()


def test_an_explosion_stops_at_the_ceiling():
    run = groups.trajectories(TRUTH | {"mu_lambda": 50}, [5, 5], 100, 10)
    assert run["sizes"].max() == pytest.approx(1e12, rel=1e-4)


def test_a_fit_recovers_its_truth_and_replicates_its_data(fitted):
    case, result = fitted
    rows = result.summary.loc[list(case.truth)]
    assert (abs(rows["mean"] - list(case.truth.values())) < 3 * rows["sd"]).all()
    for observed, expected, replicated in groups.replicate(result, case.counts).values():
        assert expected.mean() == pytest.approx(float(observed.mean()), rel=0.01)
        pearson = (replicated - expected) ** 2 / expected
        assert pearson.mean() == pytest.approx(1, abs=0.03)


def test_a_forecast_of_the_last_year_is_its_replicate(fitted):
    case, result = fitted
    last = case.counts.years[-1]
    future = groups.forecast(result, case.counts.between(last=last - 1), 1, formation=False)
    expected = groups.replicate(result, case.counts)["groups"].expected.sel(year=last)
    np.testing.assert_allclose(
        future["sizes"].sel(year=last).mean("sample"), expected.mean("sample"), rtol=0.1, atol=0.05
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (TRUTH | {"gama": 1}, "no parameter 'gama'"),
        (TRUTH | {"sigma_psi": -1}, "sigma_psi cannot be negative"),
        (TRUTH | {"psi": [1, 2, 3]}, "psi must be finite"),
        ({}, "Give a value for mu_omega"),
    ],
)
def test_bad_parameters(values, message):
    with pytest.raises(InputError, match=message):
        groups.simulate(values, [1, 2], 10, range(5))
