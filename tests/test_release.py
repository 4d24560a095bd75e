"""What each release made public keeps working, and what it stored still opens.

Each folder `stored/COMMIT` was written by that commit, as `tools/freeze_release.py` describes.
`surface.json` has every name in an `__all__`, the parameters of each (`=` has a default, `:` is
keyword-only) and every command's flags and choices. From c77bca1 on it also has each class's
attributes and the tasks of `run.py`, and `commands.json` has what some commands printed and wrote.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import runpy
import shutil
from pathlib import Path

import click
import pandas as pd
import pytest

from support import analysis, cli
from support.sampling import load_fit
from support.studies import load_study
from support.teaching import make_assignment

STORED = Path(__file__).parent / "stored"
FIRST, SECOND = STORED / "c05c26c", STORED / "c77bca1"
SURFACES = {
    release.name: json.loads((release / "surface.json").read_text()) for release in (FIRST, SECOND)
}
COMMANDS = json.loads((SECOND / "commands.json").read_text())
FITS = sorted(run.parent for run in STORED.glob("c*/*/run.json"))

each_release = pytest.mark.parametrize("release", SURFACES)


@each_release
def test_every_name_is_still_exported(release):
    for module, names in SURFACES[release]["names"].items():
        found = importlib.import_module(module)
        assert set(names.split()) <= set(found.__all__), module
        assert all(hasattr(found, name) for name in found.__all__), module


@each_release
def test_every_call_that_could_be_written_still_binds(release):
    for name, parameters in SURFACES[release]["calls"].items():
        signature = inspect.signature(pkgutil.resolve_name(name))
        ordinary = [p for p in parameters.split() if "*" not in p]
        positional = [p.rstrip("=") for p in ordinary if ":" not in p]
        keywords = dict.fromkeys(p.rstrip(":=") for p in ordinary if ":" in p)
        required = dict.fromkeys(p.rstrip(":") for p in ordinary if "=" not in p)
        bound = signature.bind(*positional, **keywords).arguments
        assert [bound[p] for p in positional] == positional, name
        signature.bind(**required)
        # A function that took any number of arguments, or any keyword, still does.
        kinds = {parameter.kind.name for parameter in signature.parameters.values()}
        for stars in (p.count("*") for p in parameters.split() if "*" in p):
            assert {1: "VAR_POSITIONAL", 2: "VAR_KEYWORD"}[stars] in kinds, name


def test_every_class_keeps_its_attributes():
    for name, attributes in SURFACES["c77bca1"]["attributes"].items():
        kind = pkgutil.resolve_name(name)
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        assert set(attributes.split()) <= {*dir(kind), *(field.name for field in fields)}, name


@pytest.mark.parametrize(
    ("release", "path"),
    [(release, path) for release, surface in SURFACES.items() for path in surface["commands"]],
)
def test_every_command_keeps_its_flags_and_choices(release, path):
    command = cli.popdyn
    for word in path.split():
        command = command.get_command(click.Context(command), word)
    flags = {"/".join(p.opts + p.secondary_opts): p for p in command.params}
    for flag, choices in SURFACES[release]["commands"][path].items():
        assert [flags[flag].type.convert(word, None, None) for word in choices] == choices, flag


def test_the_launcher_keeps_its_tasks(root):
    assert set(SURFACES["c77bca1"]["tasks"]) <= set(runpy.run_path(str(root / "run.py"))["TASKS"])


# These need a model that no other quick test compiles.
SLOW = "trend-sites", "multistate", "life-cycle", "cycle-file", "formula", "formula-plain"


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.slow if name in SLOW else ()) for name in COMMANDS],
)
def test_a_command_keeps_its_exit_status_its_files_and_their_columns(
    name, tmp_path, monkeypatch, command_line
):
    released = COMMANDS[name]
    folder = shutil.copytree(SECOND, tmp_path / "work", ignore=lambda *_: [name])
    monkeypatch.chdir(folder)
    status, printed, errors = command_line(*released["arguments"])
    if "run.json" in released["files"]:  # Chains this short may fail the gate, or pass it.
        assert status in (0, 3), errors
        record = json.loads((folder / name / "run.json").read_text("utf-8"))
        assert record["gate"]["passed"] == (status == 0)
        assert set(json.loads((SECOND / name / "run.json").read_text("utf-8"))) <= set(record)
    else:
        assert status == released["status"], errors
    assert printed.startswith(released.get("header", ""))
    assert [file for file in released["files"] if not (folder / name / file).is_file()] == []

    for path in (SECOND / name).glob("*.csv"):
        old, new = pd.read_csv(path), pd.read_csv(folder / name / path.name)
        assert list(new)[: old.shape[1]] == list(old), path.name
        assert set(old.iloc[:, 0]) <= set(new.iloc[:, 0]), path.name


@pytest.mark.parametrize("folder", FITS, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_a_fits_folder_opens_whole(folder):
    found, result = analysis.load(folder)
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    stored = pd.read_csv(folder / "summary.csv", index_col="parameter")
    pd.testing.assert_frame_equal(result.summary, stored, rtol=1e-5, check_dtype=False)
    assert result.posterior.equals(load_fit(folder / "posterior.nc").posterior)
    assert result.verdict.divergences == record["gate"]["divergences"]
    assert (found.priors, found.notes) == (record["priors"], record["notes"])
    assert found.stored_files() == {
        name: (folder / name).read_text("utf-8") for name in record["as_read"]
    }
    assert not any(value for key, value in found.options.items() if key not in record["options"])

    tables = found.extra_tables(result)
    for path in folder.glob("*.csv"):
        if path.name != "summary.csv" and path.name not in record["as_read"]:
            assert list(tables[path.stem].reset_index()) == list(pd.read_csv(path)), path.name


def test_a_study_opens_whole():
    results = load_study(FIRST / "study")
    stored = pd.read_csv(FIRST / "study" / "summary.csv", index_col=["setting", "parameter"])
    pd.testing.assert_frame_equal(results.scores(), stored, rtol=1e-4, check_dtype=False)


def test_an_assignments_record_makes_the_same_sets_again(tmp_path):
    record = json.loads((FIRST / "assignment" / "instructor" / "assignment.json").read_text())
    roster = pd.DataFrame({"student": ["one", "two"]})
    make_assignment(record["model"], roster, tmp_path, seed=record["seed"], fits=False)
    for path in (FIRST / "assignment").rglob("*.csv"):
        assert (tmp_path / path.relative_to(FIRST / "assignment")).read_text() == path.read_text()
