"""Colab's first cell, and the search for a browser."""

import importlib.metadata
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest.mock import MagicMock, Mock

import pytest
from packaging.requirements import Requirement

from support.publishing import browser
from support.publishing.hosting import install_cell

ON_COLAB = {
    "ipykernel": "6.17.1",
    "ipython": "7.34.0",
    "ipywidgets": "7.7.1",
    "jupyter-client": "7.4.9",
}


@pytest.fixture
def pip(monkeypatch, tmp_path):
    """Stands in for pip, on what seems to be Colab."""

    def version(name):
        if name not in ON_COLAB:
            raise importlib.metadata.PackageNotFoundError(name)
        return ON_COLAB[name]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "google.colab", Mock())
    monkeypatch.setattr("importlib.metadata.version", version)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("subprocess.run", run := Mock())
    return run


def test_the_cell_tells_pip_to_keep_the_kernel_and_widgets(pip):
    with pytest.raises(SystemExit, match="Restart"):
        exec(install_cell("a/b"), {})
    kept = dict(word.split("==") for word in pip.call_args.args[0] if "==" in word)
    assert kept == ON_COLAB


def test_the_cell_shows_why_pip_failed(pip):
    pip.side_effect = subprocess.CalledProcessError(1, "pip", stderr="No space left")
    with pytest.raises(SystemExit, match="pip said:\nNo space left"):
        exec(install_cell("a/b"), {})


def test_our_ranges_allow_the_versions_that_colab_has(root):
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    ranges = {wanted.name: wanted.specifier for wanted in map(Requirement, project["dependencies"])}
    assert {"ipykernel", "ipywidgets"} <= set(ranges)
    for name in ON_COLAB.keys() & ranges.keys():
        assert ON_COLAB[name] in ranges[name], name


@pytest.mark.parametrize(
    ("system", "place"),
    [
        ("darwin", "Applications/Chromium.app/Contents/MacOS/Chromium"),
        ("win32", "Chromium/Application/chrome.exe"),
    ],
)
def test_chromium_is_found_off_the_path(monkeypatch, tmp_path, system, place):
    program = tmp_path / place
    program.parent.mkdir(parents=True)
    program.touch()
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("POPDYN_BROWSER", raising=False)
    monkeypatch.setattr(browser, "sys", Mock(platform=system))
    monkeypatch.setattr(browser, "sync_playwright", playwright := MagicMock())

    def launch(executable_path=None, **options):
        if executable_path != str(program):
            raise browser.Error("There is no such browser.")
        return Mock(program=executable_path)

    playwright.return_value.__enter__.return_value.chromium.launch = launch
    with browser.open_browser() as opened:
        assert opened.program == str(program)
