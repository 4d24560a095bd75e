"""Ordinary PyMC models, with ordinary labels and mistakes, and libraries that have changed."""

import datetime
import pickle
import subprocess
import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

from support import InputError
from support.distributions import CaptureHistories
from support.sampling import ConvergenceError, fit, load_fit

Y = np.array([1.2, 0.4, 2.2])


def means(labels="abc", index=(0, 1, 2), y=Y):
    with pm.Model(coords={"place": labels, "row": range(len(y))}) as model:
        mu = pm.Normal("mu", 0, 2, dims="place")
        given = {"observed": pm.Data("data", y), "dims": "row"}
        pm.Normal("y", mu[pm.Data("place_idx", np.array(index))], 1, **given)
    return model


@pytest.mark.parametrize(
    "labels",
    [
        [datetime.date(2020, month, 1) for month in (1, 2, 3)],
        pd.period_range("2020-01", periods=3, freq="M"),
        pd.cut([1, 5, 9], 3).categories,
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
        pd.date_range("2020-01-01", periods=3),
        pd.date_range("2020-01-01", periods=3, tz="Europe/Oslo"),
    ],
    ids=["dates", "periods", "intervals", "pairs", "times", "zoned times"],
)
def test_any_labels_survive_the_cache_and_can_be_saved(labels, tmp_path):
    first, again = fit(means(labels), "quick"), fit(means(labels), "quick")
    assert again.from_cache
    for result in first, again:
        assert list(result.tree["posterior"].indexes["place"]) == list(labels)
    first.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(load_fit(tmp_path / "fit.nc").summary, first.summary)


def test_the_tree_lasts_and_keeps_the_data_as_they_were():
    model = means()
    result = fit(model, "quick", thin=2)
    pm.set_data({"place_idx": [2, 2, 2]}, model)
    assert result.tree["constant_data"]["place_idx"].values.tolist() == [0, 1, 2]
    assert result.tree["observed_data"]["y"].values.tolist() == Y.tolist()
    pm.compute_log_likelihood(result.tree, model=result.model, progressbar=False)
    assert "log_likelihood" in result.tree
    assert result.tree["sample_stats"].sizes["draw"] == 250
    assert len(az.summary(result.tree)) == 3


def test_a_failed_gate_can_leave_a_process():
    with pytest.raises(ConvergenceError) as failure:
        fit(means(), effort=0.01)
    copy = pickle.loads(pickle.dumps(failure.value))
    assert str(copy) == str(failure.value)
    assert copy.fit.posterior.equals(failure.value.fit.posterior)


def test_an_index_past_the_end_is_refused():
    with pytest.raises(InputError, match=r"index 3 .* counts from 0"):
        fit(means(index=(1, 2, 3)), "quick")


def test_one_compilation_gives_the_conjugate_posterior_at_any_size():
    for places, rows in (3, 7), (5, 4), (2, 30):
        index, y = np.arange(rows) % places, np.random.default_rng(rows).normal(3, 1, rows)
        found = fit(means(range(places), index, y), "quick", any_size=True).summary
        precision = 1 / 4 + np.bincount(index, minlength=places)
        exact = np.bincount(index, y, places) / precision
        assert (abs(found["mean"] - exact) < 4 / np.sqrt(precision * found["ess_bulk"])).all()


@pytest.mark.slow
def test_histories_in_pm_data_give_the_same_posterior():
    table, summaries = np.array([[1, 1, 0, 1], [1, 0, 0, 0], [0, 1, 1, 0]] * 10), []
    for wrap in np.asarray, lambda values: pm.Data("table", values):
        with pm.Model() as model:
            CaptureHistories("ch", {"phi": pm.Uniform("phi"), "p": 0.8}, observed=wrap(table))
        summaries.append(fit(model, "quick").summary.loc["phi"])
    assert abs(summaries[0]["mean"] - summaries[1]["mean"]) < 0.25 * summaries[0]["sd"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "import pytensor.link.numba.cache as c, pytensor.link.numba.dispatch\n"
        "del c.compile_numba_function_src",
        "from support.sampling import engine\n"
        "engine.Compiled.width = property(lambda self: self.renamed, lambda *_: None)",
    ],
    ids=["at import", "while running"],
)
def test_a_changed_internal_falls_back_to_nutpies_public_route_with_one_notice(change):
    script = f"""
{change}
import runpy, warnings
warnings.simplefilter("always", UserWarning)
from support.sampling import fit
model = runpy.run_path({__file__!r})["means"]()
for thin in 1, 2:
    result = fit(model, "quick", cache=False, thin=thin, jitter={{"mu": 0.1}})
print(*result.summary["mean"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("public route") == 1
    np.testing.assert_allclose(np.array(done.stdout.split(), float), Y / 1.25, atol=0.12)
