import arviz as az
import numpy as np
import pymc as pm
import pytest
from IPython.lib.pretty import pretty

from support import InputError
from support.sampling import ConvergenceError, gate


def tree(draws, diverging=None):
    statistics = {} if diverging is None else {"sample_stats": {"diverging": diverging}}
    return az.from_dict({"posterior": {"x": draws}, **statistics})


def independent(chains=4, draws=1000):
    return np.random.default_rng(0).normal(size=(chains, draws))


@pytest.mark.slow
@pytest.mark.parametrize("step", [None, pm.Slice], ids=["nuts", "slice"])
def test_the_verdict_on_pm_sample_has_arvizs_diagnostics(step):
    with pm.Model(coords={"site": ["a", "b"]}):
        pm.Deterministic("y", pm.math.exp(pm.Normal("x", dims="site")), dims="site")
        trace = pm.sample(chains=4, cores=1, step=step and step(), random_seed=1, quiet=True)
    verdict, table = gate(trace), az.summary(trace, round_to="none")
    assert verdict.max_r_hat == pytest.approx(table["r_hat"].max())
    ess = [az.ess(trace, method="bulk"), az.ess(trace, method="tail", prob=(0.05, 0.95))]
    assert verdict.min_ess == pytest.approx(min(e.dataset.to_dataarray().min() for e in ess))
    assert pretty(verdict).startswith("Passed the convergence gate:\nlargest R-hat 1.00")


def test_chains_that_disagree_are_refused_unless_the_failure_is_wanted():
    apart = tree(independent() + np.arange(4)[:, None])
    with pytest.raises(ConvergenceError, match="the chains disagree"):
        gate(apart)
    assert not gate(apart, must_converge=False).passed


@pytest.mark.parametrize(("count", "passed"), [(4, True), (5, False)])
def test_one_draw_in_a_thousand_may_diverge(count, passed):
    flags = (np.arange(4000) < count).reshape(4, 1000)
    assert gate(tree(independent(), flags), must_converge=False).passed == passed


def test_the_full_gate_is_the_default():
    short = tree(independent(draws=80))
    assert gate(short, "quick").passed
    assert not gate(short, must_converge=False).passed


def test_what_cannot_be_judged_is_named():
    with pytest.raises(InputError, match="two or more"):
        gate(tree(independent(chains=1)))
    for wrong in tree(independent())["posterior"], independent():
        with pytest.raises(InputError, match="whole result of pm\\.sample"):
            gate(wrong)
