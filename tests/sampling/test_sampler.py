import _thread
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr

from support import InputError
from support.checks import Gate
from support.sampling import FULL, QUICK, ConvergenceError, Profile, fit

Y = np.array([1.2, 0.4, 2.2, 1.9])


def normal_model(y=Y, labels=("a", "b")):
    """One mean informed by the data, and one left at its prior."""
    with pm.Model(coords={"group": list(labels)}) as model:
        mu = pm.Normal("mu", 0, 2, dims="group")
        pm.Normal("y", mu[0], 1, observed=pm.Data("data", y))
    return model


def fits_on_disk():
    return list(Path(os.environ["POPDYN_CACHE"]).glob("fits/*.nc"))


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("POPDYN_CACHE", str(tmp_path))


def test_the_profiles_gates():
    assert (FULL.gate.max_r_hat, FULL.gate.min_ess) == (1.01, 400)
    assert (QUICK.gate.max_r_hat, QUICK.gate.min_ess) == (1.05, 100)
    assert FULL.gate.max_divergent_share == QUICK.gate.max_divergent_share == 0.001


@pytest.mark.parametrize("y", [Y, Y - 10])
def test_matches_the_conjugate_posterior_as_data_are_swapped(y):
    result = fit(normal_model(y))
    precision = 1 / 4 + len(y)
    exact = {"mu[a]": (y.sum() / precision, precision**-0.5), "mu[b]": (0, 2)}
    assert dict(result.posterior.sizes) == {"chain": 4, "draw": FULL.draws, "group": 2}
    for name, (mean, sd) in exact.items():
        row = result.summary.loc[name]
        assert abs(row["mean"] - mean) < 4 * sd / np.sqrt(row["ess_bulk"])
        assert row["sd"] == pytest.approx(sd, rel=0.05)


def test_thinning_keeps_every_kth_draw_and_all_the_statistics():
    whole, thinned = (fit(normal_model(), "quick", thin=k, must_converge=False) for k in (1, 3))
    xr.testing.assert_equal(thinned.posterior, whole.posterior.isel(draw=slice(0, None, 3)))
    xr.testing.assert_equal(thinned.sample_stats, whole.sample_stats)


def test_a_fit_that_is_too_short_is_run_again_for_longer_against_the_same_gate():
    short = Profile("short", 500, 300, Gate(max_r_hat=1.05, min_ess=700))

    def slow(posterior, rng):  # Keeps a third of the first attempt, and all of the thinned second.
        return posterior.isel(draw=np.flatnonzero(posterior["draw"] % 3 == 0))

    assert not fit(normal_model(), short, derive=slow, must_converge=False).verdict.passed
    result = fit(normal_model(), short, derive=slow)
    assert (result.posterior.sizes["draw"], result.verdict.draws) == (300, 3600)
    assert result.profile.gate == short.gate


def test_the_seed_fixes_the_draws():
    first, again, other = (fit(normal_model(), "quick", seed=s, cache=False) for s in (5, 5, 6))
    xr.testing.assert_identical(first.posterior, again.posterior)
    assert not first.posterior.equals(other.posterior)
    assert fits_on_disk() == []


def test_the_cache_serves_only_the_same_request():
    first, again = fit(normal_model(), "quick"), fit(normal_model(), "quick")
    assert (first.from_cache, again.from_cache) == (False, True)
    xr.testing.assert_equal(first.tree, again.tree)
    for options in {"seed": 2}, {"effort": 2}, {"target_accept": 0.8}, {"jitter": {"mu": 0.5}}:
        assert not fit(normal_model(), "quick", **options).from_cache
    assert not fit(normal_model(Y + 1e-9), "quick").from_cache
    assert not fit(normal_model(labels="cd"), "quick").from_cache
    assert not fit(normal_model(), "full").from_cache


def test_a_damaged_cache_entry_is_sampled_again():
    first = fit(normal_model(), "quick")
    (path,) = fits_on_disk()
    path.write_bytes(path.read_bytes()[:2000])
    assert fit(normal_model(), "quick").posterior.equals(first.posterior)
    assert fit(normal_model(), "quick").from_cache


def test_an_unwritable_cache_does_not_lose_the_fit(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("POPDYN_CACHE", str(tmp_path / "file"))
    with pytest.warns(UserWarning, match="could not be cached"):
        assert fit(normal_model(), "quick").verdict.passed


@pytest.mark.slow
def test_another_process_shares_the_fit_and_the_compiled_code():
    mine = fit(normal_model(), "quick")
    script = f"""
import runpy, sys
from support.sampling import callbacks, fit
model = runpy.run_path({__file__!r})["normal_model"]()
assert fit(model, "quick").from_cache
del callbacks._kernel  # Compiling would now fail.
print(float(fit(model, "quick", cache=False).posterior["mu"].sum()))
assert "arviz" not in sys.modules
import arviz, nutpie
assert sys.modules["nutpie.sample"].arviz.from_dict is arviz.from_dict
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == float(mine.posterior["mu"].sum())


def test_a_failed_gate_raises_even_from_the_cache():
    for _ in range(2):
        with pytest.raises(ConvergenceError, match="too few independent draws") as failure:
            fit(normal_model(), effort=0.01)
    assert failure.value.fit.from_cache
    assert not fit(normal_model(), effort=0.01, must_converge=False).verdict.passed


def test_derived_quantities_face_the_gate():
    def add_drift(posterior, rng):
        return posterior.assign(drift=posterior["mu"].sel(group="a", drop=True).cumsum("draw"))

    with pytest.raises(ConvergenceError, match="for drift"):
        fit(normal_model(), "quick", derive=add_drift)


def test_an_interrupted_fit_is_not_cached():
    fit(normal_model(), "quick", cache=False)
    # A process that a shell started in the background ignores interrupts.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(1.5, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            fit(normal_model(), effort=2000, target_accept=0.9999)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert fits_on_disk() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profile": "fast"}, "no profile 'fast'"),
        ({"effort": 0}, "fewer than 10 draws"),
        ({"seed": -1}, "seed must be"),
        ({"target_accept": 1}, "between 0 and 1"),
        ({"jitter": {"nu": 1}}, "Cannot jitter 'nu'"),
        ({"report": ["nu"]}, "no variable 'nu'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        fit(normal_model(), **options)


def test_models_that_cannot_be_sampled():
    with pm.Model() as discrete:
        pm.Poisson("n", 3)
    with pytest.raises(InputError, match="discrete variable 'n'"):
        fit(discrete)
    with pytest.raises(InputError, match="cannot start"):
        fit(normal_model(np.full(4, 1e200)))
