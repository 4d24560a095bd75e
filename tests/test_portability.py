"""What a laptop may bring: no make, spaces and accents in paths, and no UTF-8 by default."""

import os
import runpy
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from support.analysis import EXAMPLES

NOT_UTF8 = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.fixture
def popdyn(tmp_path, root):
    """Runs the command in an awkward folder, with nothing on the PATH."""
    (folder := tmp_path / "Mes données").mkdir()
    python, paths = sys.executable, {}
    if os.name == "posix" and not f"{sys.prefix}{root}".isascii():
        # In the C locale, Python cannot load even NumPy from a folder with an accent in its name.
        (tmp_path / "python").symlink_to(sys.prefix)
        (tmp_path / "project").symlink_to(root)
        python = tmp_path / "python" / os.path.relpath(python, sys.prefix)
        paths = {"PYTHONPATH": str(tmp_path / "project")}

    def run(*arguments):
        environment = os.environ | NOT_UTF8 | paths | {"POPDYN_CACHE": str(folder / "cache")}
        environment |= {"PATH": ""} if os.name == "posix" else {}
        command = [python, "-m", "support", *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode(errors="replace")

    run.folder = folder
    return run


@pytest.mark.slow
def test_notebooks_and_a_fit_with_its_report(popdyn):
    popdyn("init", "mon cours")
    assert "Kéry" in (popdyn.folder / "mon cours" / "wildebeest.ipynb").read_text("utf-8")
    table = pd.read_csv(EXAMPLES / "cjs.csv", dtype=str)
    table.assign(group=(["Forêt", "北"] * len(table))[: len(table)]).to_csv(
        popdyn.folder / "é.csv", index=False
    )
    popdyn(
        "fit", "cjs", "é.csv", "--survival", "~ group", "--profile", "quick", "--out", "résultat"
    )
    report = (popdyn.folder / "résultat" / "report.html").read_text("utf-8")
    assert "Forêt" in report
    assert "é.csv" in report


@pytest.mark.slow
def test_a_book(popdyn, root):
    shutil.copytree(root / "book" / "static", popdyn.folder / "book" / "static")
    for name in "_config.yml", "book/references.bib":
        shutil.copyfile(root / name, popdyn.folder / name)
    (popdyn.folder / "_toc.yml").write_text("format: jb-book\nroot: book/notebooks/one\n")
    (popdyn.folder / "book" / "chapters").mkdir()
    text = (
        "# Forêt\n\n```{code-cell} ipython3\n:tags: [parameters]\nx = 'λ'\n```\n\nIs {eval}`x`.\n"
    )
    (popdyn.folder / "book" / "chapters" / "one.md").write_text(text, "utf-8")
    popdyn("build")
    assert "Is λ." in (popdyn.folder / "_build/html/book/notebooks/one.html").read_text("utf-8")


@pytest.mark.slow
def test_a_study_with_spawned_workers(popdyn, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD", "spawn")
    popdyn("study", "wolves", "--setting", "S1", "--replicates", "1", "--out", "étude")
    assert list(pd.read_csv(popdyn.folder / "étude" / "replicates.csv")["status"]) == ["converged"]


def test_the_launcher_finds_a_python_with_none_on_the_path(root, monkeypatch):
    find_python = runpy.run_path(str(root / "run.py"))["find_python"]
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("PYTHON", raising=False)
    subprocess.run(
        [*find_python(), "-c", "import sys; assert sys.version_info >= (3, 12)"], check=True
    )
    monkeypatch.setenv("PYTHON", str(root / "no python"))
    with pytest.raises(SystemExit, match=r"not Python 3\.12"):
        find_python()


def test_make_only_calls_the_launcher(root):
    tasks = runpy.run_path(str(root / "run.py"))["TASKS"]
    makefile = (root / "Makefile").read_text("utf-8")
    assert set(makefile.split("TASKS := ")[1].split("\n")[0].split()) == set(tasks) - {"popdyn"}
    assert makefile.count("\n\t") == 1
