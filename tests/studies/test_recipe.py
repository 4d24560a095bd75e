"""The cluster recipe in docs/studies.md, with a real `dask worker` on loopback."""

import ast
import logging
import os
import re
import shlex
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

TRIM = "MALLOC_TRIM_THRESHOLD_"


@pytest.fixture
def exports(root):
    """The variables that the recipe's job script sets."""
    page = (root / "docs" / "studies.md").read_text(encoding="utf-8")
    recipe = re.search(r"```python\n(from dask_jobqueue .*?)```", page, re.DOTALL)[1]
    (prologue,) = (
        ast.literal_eval(node.value)
        for node in ast.walk(ast.parse(recipe))
        if isinstance(node, ast.keyword) and node.arg == "job_script_prologue"
    )
    lines = [shlex.split(line) for line in prologue]
    assert all(command == "export" for command, _ in lines)
    return dict(setting.split("=", 1) for _, setting in lines)


def worker_environment(exports, folder):
    """The environment of a worker that a nanny starts, in a job with these exports."""
    # Other tests' nannies leave their variables in this process.
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name != TRIM and not name.startswith("DASK_") and not name.endswith("_NUM_THREADS")
    }
    with (
        LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nanny", "--nthreads", "1", "--death-timeout", "60", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", str(folder)]
        with subprocess.Popen(command, env=inherited | exports, cwd=folder) as job:
            try:
                client.wait_for_workers(1, timeout=120)
                (worker,) = client.nthreads()
                names = TRIM, "POPDYN_DATA", "OPENBLAS_NUM_THREADS"
                found = {name: client.run(os.getenv, name)[worker] for name in names}
                client.retire_workers([worker], close_workers=True)
                job.wait(60)
            finally:
                job.kill()
    return found


@pytest.mark.slow
def test_the_recipe_stops_the_trimming_and_keeps_dasks_thread_limit(exports, tmp_path):
    assert worker_environment(exports, tmp_path) == {
        TRIM: None,
        "POPDYN_DATA": exports["POPDYN_DATA"],
        "OPENBLAS_NUM_THREADS": "1",
    }


@pytest.mark.slow
def test_unsetting_the_variable_is_not_enough(tmp_path):
    assert worker_environment({}, tmp_path)[TRIM] is not None
