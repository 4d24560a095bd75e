import gc
import os
import sys
from pathlib import Path

import hypothesis
import pytensor
import pytest

from support import cli
from support.data import SOURCES, DataUnavailableError, fetch
from support.storage import cache_folder

ROOT = Path(__file__).parents[1]

gc.set_threshold(100_000)  # Compiling makes many long-lived objects; see support.cli.main.
pytensor.config.cxx = ""  # As on most laptops. A graph that runs once does not repay compiling C.
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--calibration-scale",
        type=int,
        default=1,
        help="Multiply the replicates of the simulation-based calibrations.",
    )


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    """No network and an empty cache. Real files that the user already has stay in reach."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("POPDYN_DATA", os.environ.get("POPDYN_DATA") or str(cache_folder("data")))
        patch.setenv("POPDYN_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("POPDYN_OFFLINE", "1")
        yield


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def need_real(isolated):
    """Call with the names of real files. Skips without them, unless CI says that they exist."""

    def need(*names):
        try:
            return [fetch(name) for name in names or SOURCES]
        except DataUnavailableError as error:
            if os.environ.get("POPDYN_REQUIRE_DATA"):
                pytest.fail(f"POPDYN_REQUIRE_DATA is set, but {error}")
            pytest.skip("needs the real data: run `popdyn data --fetch`")

    return need


@pytest.fixture
def uncompiled():
    """PyMC's functions run on NumPy. For a model that another test puts through numba."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.fixture
def command_line(monkeypatch, capsys):
    """Call with the arguments of `popdyn`, to get its exit status, its output and its errors."""
    monkeypatch.setattr("gc.freeze", lambda: None)  # Right only for a process that is ending.
    monkeypatch.setattr("sys.unraisablehook", sys.unraisablehook)  # To have it back afterwards.

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr("sys.argv", ["popdyn", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def contents():
    """Call with a folder, to get all that is in it: each file's bytes, and None for a folder."""

    def read(folder):
        return {
            path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
            for path in folder.rglob("*")
        }

    return read


@pytest.fixture
def hold_open(monkeypatch):
    """Call with a path, which then acts as on Windows while a spreadsheet has it open."""
    held = set()

    def refusing(function, is_refused):
        def call(*arguments, **options):
            paths = {os.path.abspath(a) for a in arguments[:2] if isinstance(a, str | Path)}  # noqa: PTH100
            if paths & held and is_refused(*arguments, **options):
                raise PermissionError(13, "Permission denied", str(arguments[0]))
            return function(*arguments, **options)

        return call

    for name in "rename", "replace", "unlink":
        monkeypatch.setattr(os, name, refusing(getattr(os, name), lambda *_, **__: True))
    writing = refusing(Path.open, lambda path, mode="r", *_, **__: mode not in ("r", "rb"))
    monkeypatch.setattr(Path, "open", writing)
    return lambda path: held.add(str(path))


@pytest.fixture
def no_real_data(monkeypatch, tmp_path):
    monkeypatch.delenv("POPDYN_DATA")
    monkeypatch.setenv("POPDYN_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def real_field(isolated):
    """Call with the name of one of MARK's example files, kept in `field/real` beside the data."""

    def find(name):
        path = Path(os.environ["POPDYN_DATA"]).parent / "field" / "real" / name
        if not path.is_file():
            pytest.skip(f"needs {name}, which is other people's")
        return path

    return find
