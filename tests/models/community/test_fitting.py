import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support import InputError
from support.cases import birds
from support.checks import freeman_tukey_check
from support.models import community
from support.sampling import load_fit


@pytest.fixture(scope="module")
def case():
    return birds.simulate_grid(0, side=4, species=2, years=13, dispersal=0.6, zeros=0.15)


@pytest.fixture(scope="module")
def fitted(case):
    return community.fit_community(case.data.between(last=2022), case.movement, profile="quick")


def test_the_simulator_has_the_stated_mean_counting_error_and_zeros(case):
    values = case.values.assign(sigma_gamma=case.values["sigma_gamma"] * 0)
    data, w = community.simulate(case.data, values, case.movement, case.values["abundance"][0])
    rate = 1 + values["rho"].values @ data.design[0].values + values["alpha"].values @ w[0].values
    np.testing.assert_allclose(w[1], (w[0].values * rate) @ case.movement.to_numpy().T)
    errors = (np.log(data.density.where(data.density > 0) / w) / values["sigma_eta"]).values
    assert stats.kstest(errors[np.isfinite(errors)], "norm").pvalue > 0.01
    q = stats.norm.cdf(values["beta"][0, 0].item() - 0.1 * w.values)
    assert abs(int((data.density == 0).sum()) - q.sum()) < 3 * np.sqrt(q.sum())


@pytest.mark.slow
def test_a_fit_recovers_the_truth(case, fitted):
    rows = fitted.summary.loc[list(case.truth)]
    assert (abs(rows["mean"] - pd.Series(case.truth)) < 3.5 * rows["sd"]).all()
    assert rows.loc["alpha[species 1,species 1]", "sd"] < 0.01
    low, high = fitted.draws["abundance"].quantile([0.05, 0.95], "sample", skipna=False)
    truth = case.values["abundance"][:-1]
    assert 0.8 < ((low.values < truth) & (truth < high.values)).mean() < 0.97
    assert 0.05 < freeman_tukey_check(*community.replicate(fitted)).p_value() < 0.95


@pytest.mark.slow
def test_a_held_out_year_picks_the_true_movement_and_beats_both_baselines(case):
    # Movement shows in predictions only where habitat makes the units differ a good deal.
    values = {**case.values, "rho": case.values["rho"].values * [1, 0] + [0, 0.2]}
    data, _ = community.simulate(case.data, values, case.movement, case.values["abundance"][0])
    candidates = {"true": case.movement, "reversed": case.movement[::-1].set_axis(data.units)}
    found = community.hold_out(data, candidates, profile="quick", must_converge=False)
    assert found.best() == found.rmspe().idxmin() == "true"
    assert found.best(by_species=True) == dict.fromkeys(case.data.species, "true")

    past, last = data.density[:-1], data.density[-1]
    for name, guess in ("last value", past[-1]), ("unit mean", past.mean("year")):
        assert found.rmspe()[name] == pytest.approx(float(((guess - last) ** 2).mean()) ** 0.5)
    forecast = found.forecasts["true"]
    assert forecast["year"] == 2023
    assert float(forecast["density"].mean() / forecast["expected"].mean()) == pytest.approx(1, 0.01)


@pytest.mark.slow
def test_a_stored_fit_predicts_the_same(case, fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    stored = load_fit(tmp_path / "fit.nc")
    again = community.CommunityFit.from_fit(stored, fitted.data, case.movement)
    assert community.predict(again).equals(community.predict(fitted))
    with pytest.raises(InputError, match="year labels"):
        community.CommunityFit.from_fit(stored, case.data, case.movement)


@pytest.mark.slow
def test_zeros_from_unsuitable_habitat_are_recovered(case):
    values = {**case.values, "delta": [[-0.5, 1.0], [-0.5, -1.0]], "beta": [[-1.5, -0.1]] * 2}
    start, options = case.values["abundance"][0], {"unsuitable": ["habitat"]}
    data, _ = community.simulate(case.data, values, case.movement, start, **options)
    result = community.fit_community(data, case.movement, profile="quick", **options)
    delta = result.draws["delta"]
    assert (abs(delta.mean("sample") - values["delta"]) < 3 * delta.std("sample")).all()
    assert delta.std("sample").max() < 0.4
    zeros = (community.replicate(result).replicated == 0).mean()
    assert abs(zeros - (data.density == 0).mean()) < 0.03


def test_what_cannot_be_fitted_is_named(case):
    table = case.data.table
    for data, options, message in [
        (case.data.between(last=2012), {}, "three years"),
        (case.data, {"unsuitable": ["rain"]}, "'rain' is not among"),
        (community.Community(table.assign(habitat=1)), {}, "never varies"),
        (community.Community(table.assign(density=0)), {}, "never found"),
    ]:
        with pytest.raises(InputError, match=message):
            community.fit_community(data, 0.1, **options)
