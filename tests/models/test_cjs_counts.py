"""The simplest integrated model samples its own `build()`."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

from support.distributions import multievent
from support.models import cjs

COUNTS = pd.Series([100, 110, np.nan, 90, 120], range(1, 6))
OPTIONS = {"survival": "constant", "recapture": "constant"}


@pytest.fixture(scope="module")
def histories():
    design = cjs.MODEL.histories(np.repeat(np.eye(6, dtype=int), 20, axis=0), years=range(6))
    return multievent.simulate(cjs.MODEL, design, {"phi": 0.7, "p": 0.6}, 0)


def test_the_counts_add_their_equations_and_the_jacobian(histories, uncompiled):
    model = cjs.CJSCountsModel((histories, COUNTS), **OPTIONS).build()
    rng = np.random.default_rng(0)
    point = {name: rng.normal(value, 0.5) for name, value in model.initial_point().items()}
    point = {name: np.array(value) for name, value in point.items()}
    own = [model[name] for name in ("gain", "sigma", "sigma_c", "initial")]
    outputs = [
        *model.replace_rvs_by_values([*own, model["phi"]]),
        model.logp([*own, model["counts"]]),
    ]
    function = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")
    gain, sigma, sigma_c, initial, phi, density = function(point)

    expected = stats.norm.logpdf(gain) + stats.norm.logpdf(initial, 100, 105)
    expected += stats.halfnorm.logpdf([sigma, sigma_c], 0, [0.25 * 105, 0.15 * 105]).sum()
    years = np.array([0, 1, 3, 4])
    lags = np.subtract.outer(years, np.arange(1, 5))
    carried = sigma * (lags >= 0) * (phi + gain) ** lags
    covariance = carried @ carried.T + sigma_c**2 * np.eye(4)
    counts = stats.multivariate_normal(initial * (phi + gain) ** years, covariance)
    expected += counts.logpdf(COUNTS.dropna())

    jacobian = []
    for name in (model.rvs_to_values[variable].name for variable in own):
        above, below = (function(point | {name: np.array(point[name] + h)}) for h in (1e-6, -1e-6))
        jacobian.append(np.subtract(above[:4], below[:4]) / 2e-6)
    assert density == pytest.approx(expected + np.linalg.slogdet(jacobian)[1], abs=1e-6)


class WithKnownGain(cjs.CJSCountsModel):
    def build(self):
        with super().build() as model:
            pm.Normal("nest_study", model["gain"], 0.01, observed=0.6)
            pm.Deterministic("growth", model["phi"] + model["gain"])
        return model


@pytest.mark.slow
def test_a_term_that_a_subclass_adds_moves_the_posterior(histories):
    plain, changed = (
        kind((histories, COUNTS), **OPTIONS).fit() for kind in (cjs.CJSCountsModel, WithKnownGain)
    )
    assert list(plain.posterior) == ["phi", "p", "gain", "sigma", "sigma_c", "N", "gains"]
    assert plain.family.units(plain)["counts"].log_density.shape[:2] == (4, 2000)
    assert plain.posterior["gain"].mean() < 0.5
    assert changed.posterior["gain"].mean() == pytest.approx(0.6, abs=0.02)
    assert set(changed.posterior) - set(plain.posterior) == {"growth"}
