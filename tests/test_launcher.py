"""run.py on computers that cannot install the pins, beside a dead .venv, and in a container."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import pytest

LINUX = {"system": "linux", "processor": "x86_64", "libc": ["glibc", "2.28"]}
APPLE = {"system": "darwin", "processor": "arm64", "kernel": "RELEASE_ARM64", "macos": "12.0"}
INTEL_MAC = APPLE | {"processor": "x86_64", "kernel": "RELEASE_X86_64"}
ROSETTA = APPLE | {"processor": "x86_64"}
WINDOWS = {"system": "win32", "processor": "win-amd64"}


@pytest.fixture
def load(root, tmp_path, monkeypatch):
    """Call to get the names of a copy of run.py, in a project of its own."""
    for name in "run.py", "requirements.txt", "pyproject.toml":
        shutil.copy(root / name, tmp_path)
    monkeypatch.delenv("POPDYN_VENV", raising=False)
    monkeypatch.delenv("PYTHON", raising=False)
    return lambda: runpy.run_path(str(tmp_path / "run.py"))["main"].__globals__


def pretend(names, computer, others=None):
    """Make every Python seem to be on that computer. Returns the commands that are then run."""
    usual = {"version": [3, 12], "kernel": "", "macos": "", "libc": ["", ""], "prefix": ""}

    def describe(*command):
        if command == (names["PYTHON"],):
            return None
        facts = usual | computer | (others or {}).get(command[0], {})
        return names["Interpreter"](**facts, modules=["ensurepip"])

    commands = []
    names.update(describe=describe, run=lambda *command: commands.append(command))
    return commands


@pytest.mark.parametrize(
    ("computer", "advice"),
    [
        (INTEL_MAC, "Intel processor"),
        (INTEL_MAC | {"version": [3, 9]}, "Intel processor"),
        (ROSETTA, "arch -arm64"),
        (APPLE | {"macos": "11.7.10"}, "macOS 12 or later"),
        (WINDOWS | {"processor": "win-arm64"}, "an ARM64 Python.*x64"),
        (WINDOWS | {"processor": "win32"}, "a 32-bit Python.*x64"),
        (LINUX | {"libc": ["glibc", "2.17"]}, "has glibc 2.17"),
        (LINUX | {"libc": ["", ""]}, "another C library"),
        (LINUX | {"processor": "armv7l"}, "armv7l"),
    ],
)
def test_a_computer_that_cannot_install_is_told_before_any_download(load, computer, advice):
    names = load()
    commands = pretend(names, computer)
    with pytest.raises(SystemExit, match=f"(?s){advice}.*Colab.*Codespaces.*dev container"):
        names["main"](["start"])
    assert commands == []
    assert not names["VENV"].exists()


def test_help_and_clean_need_no_installation(load, tmp_path, capsys):
    names = load()
    pretend(names, INTEL_MAC)
    (tmp_path / "_build").mkdir()
    names["main"](["--help"])
    names["main"](["clean"])
    assert "Usage" in capsys.readouterr().out
    assert not (tmp_path / "_build").exists()


@pytest.mark.parametrize("computer", [LINUX, LINUX | {"processor": "aarch64"}, APPLE, WINDOWS])
def test_a_computer_that_can_install_goes_on(load, computer):
    names = load()
    commands = pretend(names, computer)
    names["prepare_venv"](None)
    assert [command[-3:] for command in commands] == [("venv", "--clear", names["VENV"])]


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        (ROSETTA, APPLE),
        (WINDOWS | {"processor": "win-arm64"}, WINDOWS),
        (LINUX | {"version": [3, 15]}, {"version": [3, 13]}),
    ],
)
def test_the_right_python_is_found_beside_a_wrong_one(load, wrong, right):
    names = load()
    pretend(names, wrong, {"python3.13": right})
    names["check_computer"]()
    assert names["find_python"]() == ["python3.13"]


@pytest.fixture
def installed(load):
    """A real environment that run.py has set up, with empty files in place of the libraries."""
    names = load()
    really_run = names["run"]
    installations = []

    def libraries():
        folder = str(names["VENV"])
        return Path(sysconfig.get_path("purelib", "venv", {"base": folder, "platbase": folder}))

    def run(*command):
        if "venv" in command:
            really_run(*command, "--without-pip")
            (libraries() / "pip.py").touch()
        elif "requirements.txt" in command:
            installations.append(command)
            for name in "uv", "pymc", "support":
                (libraries() / f"{name}.py").touch()

    names.update(run=run, find_python=lambda: [sys.executable])
    names["set_up"]()
    (names["VENV"] / "left over").touch()
    return SimpleNamespace(
        names=names,
        set_up=names["set_up"],
        folder=names["VENV"],
        python=names["PYTHON"],
        libraries=libraries(),
        installations=installations,
    )


def lose_python(venv):
    venv.python.unlink()
    if os.name == "posix":
        venv.python.symlink_to(venv.folder / "uninstalled")


def come_from_another_system(venv):
    venv.python.parent.rename(venv.folder / ("bin" if os.name == "nt" else "Scripts"))


def hold_a_foreign_program(venv):
    venv.python.unlink()
    venv.python.write_bytes(b"\xcf\xfa\xed\xfe")
    venv.python.chmod(0o755)


def have_an_old_python(venv):
    (venv.libraries / "old.pth").write_text("import sys; sys.version_info = (3, 9, 0)")


def lose_its_settings(venv):
    (venv.folder / "pyvenv.cfg").unlink()


def be_half_made(venv):
    shutil.rmtree(venv.libraries)
    (venv.folder / ".ready").unlink()


def lose_a_library(venv):
    (venv.libraries / "pymc.py").unlink()


@pytest.mark.parametrize(
    "damage",
    [
        lose_python,
        come_from_another_system,
        hold_a_foreign_program,
        have_an_old_python,
        lose_its_settings,
        be_half_made,
        lose_a_library,
    ],
)
def test_a_dead_environment_is_made_again(installed, capsys, damage):
    damage(installed)
    installed.set_up()
    assert capsys.readouterr().out.count("cannot be used, because") == 1
    assert not (installed.folder / "left over").exists()
    subprocess.run([installed.python, "-I", "-c", "import pymc"], check=True)
    installed.set_up()
    assert len(installed.installations) == 2


def test_new_pins_go_into_the_same_environment(installed, tmp_path):
    (tmp_path / "requirements.txt").write_text("pymc==7")
    installed.set_up()
    assert len(installed.installations) == 2
    assert (installed.folder / "left over").exists()


def test_nothing_is_deleted_while_there_is_no_python_to_start_again_with(installed):
    lose_python(installed)
    installed.names["find_python"] = lambda: sys.exit("none was found")
    with pytest.raises(SystemExit, match="none was found"):
        installed.set_up()
    assert (installed.folder / "left over").exists()


@pytest.mark.skipif(os.name == "nt", reason="links need special rights on Windows")
def test_what_a_link_leads_to_is_not_emptied(installed, tmp_path):
    lose_python(installed)
    installed.folder.symlink_to(installed.folder.rename(tmp_path / "shared"))
    installed.set_up()
    assert (tmp_path / "shared" / "left over").exists()
    assert len(installed.installations) == 2


def test_a_folder_of_other_things_is_not_emptied(load, tmp_path, monkeypatch):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "draft.txt").touch()
    monkeypatch.setenv("POPDYN_VENV", str(tmp_path / "thesis"))
    with pytest.raises(SystemExit, match="not a virtual environment"):
        load()["set_up"]()
    assert (tmp_path / "thesis" / "draft.txt").exists()


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the container runs its command with sh")
def test_a_container_is_rebuilt_around_the_students_work(root, tmp_path, contents):
    container = json.loads((root / ".devcontainer" / "devcontainer.json").read_bytes())
    folder = container["containerEnv"]["POPDYN_VENV"]
    settings = container["customizations"]["vscode"]["settings"]
    assert settings["python.defaultInterpreterPath"] == f"{folder}/bin/python"
    assert folder.startswith("/home/")  # Not in the workspace, where the host has its own.

    # This run.py skips the installation, and runs the real command in the tests' environment.
    (tmp_path / "run.py").write_text(
        "import sys\nif sys.argv.pop(1) == 'popdyn':\n    from support.cli import main\n    main()"
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def create():
        command = ["/bin/sh", "-c", container["onCreateCommand"]]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)

    create()
    notebook = tmp_path / "course" / "wildebeest.ipynb"
    notebook.write_bytes(notebook.read_bytes().replace(b"wildebeest", b"gnu"))
    work = contents(tmp_path / "course")
    create()
    assert contents(tmp_path / "course") == work


def test_a_folder_that_may_not_be_read_is_passed_over(root, monkeypatch):
    def refuse(folder, pattern):
        raise PermissionError(13, "Permission denied", str(folder))

    find_python = runpy.run_path(str(root / "run.py"))["find_python"]
    monkeypatch.delenv("PYTHON", raising=False)
    monkeypatch.setattr("pathlib.Path.glob", refuse)
    version = subprocess.check_output([*find_python(), "--version"])
    assert version.startswith((b"Python 3.12", b"Python 3.13", b"Python 3.14"))
