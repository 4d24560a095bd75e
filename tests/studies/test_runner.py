"""These start a real scheduler and two worker processes, on loopback."""

import logging
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from filelock import FileLock

from support import InputError
from support.checks import Gate, summarise
from support.studies import Outcome, Study, get_study, load_study, run_replicate, run_study

WOLVES = {"replicates": 8, "settings": ["S1"]}
TABLES = "replicates.csv", "estimates.csv", "summary.csv"


@pytest.fixture(scope="module")
def cluster(isolated):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": None}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **options
    ) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def unbroken(cluster, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    results = run_study(get_study("wolves"), out, scheduler=cluster.scheduler_address, **WOLVES)
    assert results.tally().loc["S1", "converged"] == 8
    return tables(out)


def tables(folder):
    return {name: (folder / name).read_text() for name in TABLES}


def wait_for_a_result(folder, running):
    while not (folder / "replicates.csv").exists():
        assert running()
        time.sleep(0.02)


@pytest.mark.slow
def test_killing_a_worker_changes_nothing(cluster, unbroken, tmp_path):
    address = cluster.scheduler_address
    with ThreadPoolExecutor() as pool:
        run = pool.submit(run_study, get_study("wolves"), tmp_path, scheduler=address, **WOLVES)
        wait_for_a_result(tmp_path, lambda: not run.done())
        psutil.Process(cluster.workers[0].pid).kill()
        assert len(load_study(tmp_path).replicates) < 8
        run.result()
    assert tables(tmp_path) == unbroken


@pytest.mark.slow
def test_killing_the_whole_run_and_resuming_changes_nothing(cluster, unbroken, tmp_path):
    command = [sys.executable, "-c", "from support.cli import main; main()", "study", "wolves"]
    options = ["--setting", "S1", "--replicates", "8", "--workers", "2", "--out", str(tmp_path)]
    with psutil.Popen([*command, *options], stdout=subprocess.DEVNULL) as run:
        wait_for_a_result(tmp_path, lambda: run.poll() is None)
        family = [run, *run.children(recursive=True)]
        listening = {c.laddr.ip for p in family for c in p.net_connections() if not c.raddr}
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert listening == {"127.0.0.1"}
    saved = load_study(tmp_path).replicates
    assert 0 < len(saved) < 8

    address = cluster.scheduler_address
    resumed = run_study(get_study("wolves"), tmp_path, scheduler=address, **WOLVES)
    assert tables(tmp_path) == unbroken
    assert len(resumed.replicates.merge(saved)) == len(saved)  # Even their times: not run again.


def normal_mean_study(broken=None):
    """An exact posterior. It is made in a function, so that Dask sends its code to the workers."""

    def replicate(setting, rng):
        if setting == "broken" and broken and broken.exists():
            raise ValueError("no luck,\nat all")
        truth = rng.normal()
        draws = rng.normal(rng.normal(truth, 0.1), 0.1, (4, 20 if setting == "short" else 1000))
        posterior = xr.Dataset({"mean": (("chain", "draw"), draws)})
        return Outcome({"mean": truth}, posterior, Gate().judge(summarise(posterior), [False]))

    return Study("normal", ("NA", "short", "broken"), replicate, replicates=3)


def test_failures_are_counted_and_tried_again(cluster, tmp_path):
    flag, out = tmp_path / "flag", tmp_path / "out"
    flag.touch()
    study, address = normal_mean_study(flag), cluster.scheduler_address
    first = run_study(study, out, scheduler=address)
    assert first.tally().iloc[:, :3].values.tolist() == [[3, 0, 0], [0, 3, 0], [0, 0, 3]]
    assert first.replicates["message"].iloc[-1] == "ValueError: no luck, at all"
    assert list(first.scores().index) == [("NA", "mean")]
    assert first.scores(unconverged=True)["replicates"].tolist() == [3, 3]

    flag.unlink()
    second = run_study(study, out, scheduler=address, replicates=5)
    assert second.tally()["converged"].tolist() == [5, 0, 5]
    alone = run_replicate(study, "broken", 4).estimates
    assert second.estimates["mean"].iloc[-1] == pytest.approx(alone["mean"][0], rel=1e-4)
    assert second.estimates["truth"].is_unique


def test_a_worker_with_other_code_stops_the_run(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("support.studies.runner.package_digest", lambda: "older")
    with pytest.raises(InputError, match="another version"):
        run_study(normal_mean_study(), tmp_path, scheduler=cluster.scheduler_address)
    with Client(cluster) as client:  # The user's scheduler is left running.
        assert client.nthreads()


def test_a_folder_is_never_shared(cluster, tmp_path):
    study = normal_mean_study()
    run_study(study, tmp_path, scheduler=cluster.scheduler_address, replicates=1)
    before = tables(tmp_path)
    for other, options, message in [
        (study, {"seed": 2}, "seed is 1, not 2"),
        (replace(study, version=2), {}, "version is 1, not 2"),
        (get_study("wolves"), {}, "study is 'normal'"),
        (study, {"settings": ["S9"]}, "no setting 'S9'"),
    ]:
        with pytest.raises(InputError, match=message):
            run_study(other, tmp_path, **options)
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="Another study is running"):
        run_study(study, tmp_path)
    (tmp_path / "study.json").unlink()
    with pytest.raises(InputError, match="not a study's"):
        run_study(study, tmp_path)
    assert tables(tmp_path) == before


def test_an_absent_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("support.studies.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot join a Dask scheduler at {address}"):
            run_study(normal_mean_study(), tmp_path, scheduler=address)


def test_the_command_finds_an_open_table_before_it_fits(root, tmp_path, command_line, hold_open):
    out = shutil.copytree(root / "book" / "studies" / "life-cycles", tmp_path / "study")
    status, printed, _ = command_line("study", "life-cycles", "--out", out)
    assert (status, "0 of 80 replicates to run" in printed) == (0, True)
    hold_open(out / "summary.csv")
    status, _, errors = command_line("study", "life-cycles", "--replicates", "21", "--out", out)
    assert (status, "close it" in errors) == (2, True)
