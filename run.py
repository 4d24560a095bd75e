"""Set the project up, and run one of its tasks, with nothing but Python.

    python3 run.py start      (on Windows: py run.py start)

Any Python from 3.8 can run this file. It looks for Python 3.12, 3.13 or 3.14, makes .venv with
that, and installs the pinned libraries there. Further arguments go to the task's last command.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent
OWN_VENV = ROOT / ".venv"
VENV = ROOT / Path(os.environ.get("POPDYN_VENV") or OWN_VENV).expanduser()
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
READY = VENV / ".ready"

# What each task does, and the modules that it runs.
TASKS: dict[str, tuple[str, list[str]]] = {
    "start": ("Run one chapter on real data, and render the book around it", ["support start"]),
    "book": ("Run every chapter with the quick profile, and render the book", ["support build"]),
    "read": ("Render the committed notebooks, with no sampling", ["support read"]),
    "slides": ("Make a deck for each lecture", ["support slides"]),
    "pdf": ("Print the whole book to one PDF", ["support pdf"]),
    "lab": ("Open a folder in JupyterLab, by default the book's notebooks", ["jupyterlab"]),
    "test": (
        "Run the quick tests or, with --all, every test",
        ["pytest --numprocesses auto --maxprocesses 4 --dist loadfile -m 'not slow'"],
    ),
    "lint": (
        "Check the code's style and types, and the project's own files",
        [
            "ruff check .",
            "ruff format --check .",
            "mypy",
            "check_jsonschema --builtin-schema github-workflows .github/workflows/book.yml",
            "check_jsonschema --builtin-schema citation-file-format CITATION.cff",
        ],
    ),
    "popdyn": ("Run the popdyn command, with the arguments that follow", ["support"]),
    "setup": ("Only install", []),
    "pins": (
        "Rewrite requirements.txt from the ranges in pyproject.toml",
        [
            "uv pip compile pyproject.toml --universal --python-version 3.12 --extra dev "
            "--no-header --no-annotate --quiet --output-file requirements.txt"
        ],
    ),
    "clean": ("Delete _build", []),
}

# Where every pin of requirements.txt has a wheel. Elsewhere, the installer would download for
# minutes and then fail to compile a library.
MINOR_VERSIONS = 12, 13, 14  # 3.12 comes first, since the pins are tested on it.
OLDEST_MACOS = 12
OLDEST_GLIBC = 2, 28
LINUX_PROCESSORS = "x86_64", "aarch64"

_DESCRIBE = """
import importlib.util, json, platform, sys, sysconfig
modules = "ensurepip", "pip", "uv", "pymc", "support"
on_windows = sys.platform == "win32"
print(json.dumps({
    "version": sys.version_info[:2],
    "system": sys.platform,
    "processor": sysconfig.get_platform() if on_windows else platform.machine(),
    "kernel": "" if on_windows else platform.version(),
    "macos": platform.mac_ver()[0],
    "libc": platform.libc_ver() if sys.platform == "linux" else ["", ""],
    "prefix": sys.prefix,
    "modules": [name for name in modules if importlib.util.find_spec(name)],
}))
"""
_ELSEWHERE = """\
Nothing was downloaded. You can run the book in any of these ways:
  - in a web browser, on Google Colab or GitHub Codespaces;
  - on this computer, in the project's dev container, which needs Docker and VS Code.
docs/hosting.md has the steps."""


class Interpreter(NamedTuple):
    """What one Python says about itself, and about the computer."""

    version: list[int]
    system: str
    processor: str  # The one that it was built for, which the computer may only be emulating.
    kernel: str
    macos: str
    libc: list[str]
    prefix: str
    modules: list[str]

    @property
    def has_wanted_version(self) -> bool:
        return self.version[0] == 3 and self.version[1] in MINOR_VERSIONS


def describe(*command: str | Path) -> Interpreter | None:
    """Ask a Python about itself. The answer is None if it does not run."""
    try:
        done = subprocess.run([*command, "-I", "-c", _DESCRIBE], capture_output=True, check=True)
        return Interpreter(**json.loads(done.stdout.splitlines()[-1]))
    except (OSError, subprocess.CalledProcessError, ValueError, IndexError):
        return None


def fault_of_computer(python: Interpreter) -> str | None:
    """Why no Python on this computer could install the pins, or None."""
    if python.system == "darwin":
        # Under Rosetta the processor seems to be Intel's, but the kernel's name gives it away.
        if python.processor != "arm64" and "ARM64" not in python.kernel:
            return (
                "This Mac has an Intel processor, and numba, which compiles the models, has no "
                "ready-made package for it that run.py can install. docs/install.md describes a "
                "way with conda."
            )
        if python.processor == "arm64" and int(python.macos.split(".")[0]) < OLDEST_MACOS:
            return (
                f"This Mac has macOS {python.macos}, and the libraries need macOS {OLDEST_MACOS} "
                "or later. Update macOS if you can."
            )
    elif python.system == "linux":
        library, version = python.libc
        if python.processor not in LINUX_PROCESSORS:
            return f"The libraries are not made for this computer's processor, {python.processor}."
        if library != "glibc" or tuple(map(int, version.split(".")[:2])) < OLDEST_GLIBC:
            found = f"glibc {version}" if library == "glibc" else "another C library"
            oldest = ".".join(map(str, OLDEST_GLIBC))
            return f"The libraries need a Linux with glibc {oldest} or later. This one has {found}."
    return None


def fault_of_build(python: Interpreter) -> str | None:
    """Why this Python is the wrong build for a computer that would otherwise do, or None."""
    if python.system == "darwin" and python.processor != "arm64":
        return (
            "This Mac has Apple silicon, but Python is running as an Intel program, under "
            "Rosetta. Install Python 3.12 from python.org, and then type "
            "`arch -arm64 python3.12 run.py` in place of `python3 run.py`."
        )
    if python.system == "win32" and python.processor != "win-amd64":
        kind = "an ARM64" if python.processor == "win-arm64" else "a 32-bit"
        return (
            f"This is {kind} Python, and the libraries need the x64 one. Install Python 3.12 "
            'with the "Windows installer (64-bit)" from python.org, and run this again. '
            "Windows 11 on an ARM processor can run x64 programs too."
        )
    return None


def check_computer() -> None:
    """Stop, and say what to do instead, where the pins cannot be installed."""
    launcher = describe(sys.executable)
    if launcher and (fault := fault_of_computer(launcher)):
        sys.exit(f"{fault}\n\n{_ELSEWHERE}")


def candidates() -> list[list[str]]:
    """The commands that may start a suitable Python, with the best first."""
    home = Path.home()
    pyenv = Path(os.environ.get("PYENV_ROOT") or home / ".pyenv") / "versions"
    uv = Path(os.environ.get("XDG_DATA_HOME") or home / ".local/share") / "uv/python"
    windows = Path(os.environ.get("LOCALAPPDATA") or home / "AppData/Local") / "Programs/Python"
    commands = []
    for minor in MINOR_VERSIONS:
        if sys.version_info[1] == minor:
            commands.append([sys.executable])
        commands += [[f"python3.{minor}"], ["py", f"-3.{minor}"]]
        places = {
            pyenv: f"3.{minor}.*/bin/python",
            uv: f"cpython-3.{minor}.*/bin/python3",
            windows: f"Python3{minor}/python.exe",  # x64, where `py` may prefer ARM64.
            Path("/opt/homebrew/bin"): f"python3.{minor}",  # Never an Intel build.
        }
        for folder, pattern in places.items():
            with contextlib.suppress(OSError):  # The folder may be another user's.
                commands += [[str(path)] for path in folder.glob(pattern)]
    return [*commands, [sys.executable], ["python3"], ["python"]]


def find_python() -> list[str]:
    """The command for a Python that can install the pins."""
    chosen = os.environ.get("PYTHON")
    wrong_build = None
    # Each is tried, because pyenv and Windows both put stand-ins on the PATH that do not run.
    for command in [[chosen]] if chosen else candidates():
        python = describe(*command)
        if python is None:
            continue
        if fault := fault_of_build(python):
            wrong_build = fault
        elif python.has_wanted_version and "ensurepip" in python.modules:
            return command
    if wrong_build:
        setting = f"The environment variable PYTHON chose {chosen}. " if chosen else ""
        sys.exit(f"{setting}{wrong_build}\n\n{_ELSEWHERE}")
    if chosen:
        sys.exit(f"PYTHON={chosen} is not Python 3.12, 3.13 or 3.14 with the venv module.")
    sys.exit(
        "This project needs Python 3.12, 3.13 or 3.14, with the venv module, and none was found. "
        "Install one from python.org, or set the environment variable PYTHON to the path of yours."
    )


def run(*command: str | Path, folder: Path = ROOT) -> None:
    environment = {**os.environ, "PYTHONUTF8": "1"}
    environment["POPDYN_LAUNCHER"] = "py run.py" if os.name == "nt" else "python3 run.py"
    if (beside := ROOT.parent / "shared" / "data").is_dir():  # A local copy of the real data.
        environment.setdefault("POPDYN_DATA", str(beside))
    with subprocess.Popen(command, cwd=folder, env=environment) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:  # It had the same Ctrl-C, and may need time to stop.
                continue
    if process.returncode:
        sys.exit(process.returncode)


def fault_of_venv(python: Interpreter | None) -> str | None:
    """Why the environment must be made afresh, or None. `python` describes its Python."""
    if python is None:
        return "its Python has gone, or belongs to another computer"
    if not python.has_wanted_version:
        return f"it has Python {python.version[0]}.{python.version[1]}"
    if fault_of_build(python):
        return "its Python is for another kind of processor"
    is_separate = Path(python.prefix).resolve() == VENV.resolve()
    if not is_separate or not {"pip", "uv"} & set(python.modules):
        return "parts of it are missing"
    return None


def make_venv(fault: str) -> None:
    """Make an empty environment, in place of any that has this fault."""
    command = find_python()  # Before anything is deleted, since there may be no other Python.
    is_taken = any(VENV.iterdir()) if VENV.is_dir() else os.path.lexists(VENV)
    if is_taken and VENV != OWN_VENV and not (VENV / "pyvenv.cfg").is_file():
        sys.exit(f"POPDYN_VENV={VENV} is not a virtual environment. Name a new or empty folder.")
    if is_taken:
        print(
            f"{VENV} cannot be used, because {fault}. It holds only libraries, so it will be "
            "made again.",
            flush=True,
        )
    if VENV.is_symlink() or VENV.is_file():  # What a link leads to is not ours to empty.
        VENV.unlink()
    run(*command, "-m", "venv", "--clear", VENV)


def prepare_venv(python: Interpreter | None) -> None:
    """See that there is a sound environment. `python` describes the present one's Python."""
    check_computer()
    if fault := fault_of_venv(python):
        make_venv(fault)


def install_uv() -> None:
    python = describe(PYTHON)
    if python is None or "uv" not in python.modules:
        run(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv")


def set_up() -> None:
    """Install, unless that was done for these very pins in this very folder, and still works."""
    wanted = [(ROOT / name).read_bytes() for name in ("requirements.txt", "pyproject.toml")]
    stamp = hashlib.sha256(b"".join([*wanted, os.fsencode(ROOT)])).hexdigest().encode()
    python = describe(PYTHON)
    if python and not fault_of_venv(python) and READY.is_file() and READY.read_bytes() == stamp:
        if {"pymc", "support"} <= set(python.modules):
            return
        check_computer()
        make_venv("libraries that were installed in it are missing")
    else:
        prepare_venv(python)
    READY.unlink(missing_ok=True)  # An installation that is cut short must not look finished.
    print(
        f"Installing the libraries into {VENV.name}. That needs a network, and a minute or two, "
        "once.",
        flush=True,
    )
    install_uv()
    install = PYTHON, "-m", "uv", "pip", "install", "--quiet", "--python", PYTHON
    # Without bytecode, importing PyMC takes several times as long.
    run(*install, "--compile-bytecode", "-r", "requirements.txt")
    run(*install, "--no-deps", "-e", ".")
    if VENV == OWN_VENV:
        # Python 3.12 may read this file in the system's encoding, and then fail at an accent in it.
        for link in VENV.glob("**/site-packages/*popdyn_book*.pth"):
            link.write_bytes(os.path.relpath(ROOT, link.parent).encode())
    READY.write_bytes(stamp)


def main(arguments: list[str]) -> None:
    task, *extra = arguments or ["--help"]
    if task not in TASKS:
        lines = [f"  {name:8}{about}" for name, (about, _) in TASKS.items()]
        print("Usage: python run.py TASK [ARGUMENT...]", *lines, sep="\n")
        if task not in ("-h", "--help"):
            print(f"There is no task {task!r}.", file=sys.stderr)
            sys.exit(2)
        return
    if task == "clean":
        shutil.rmtree(ROOT / "_build", ignore_errors=True)
    elif task == "pins":
        prepare_venv(describe(PYTHON))
        install_uv()
    else:
        set_up()
    commands = TASKS[task][1]
    if task == "lab" and not extra:
        extra = [str(ROOT / "book" / "notebooks")]
    if task == "test" and "--all" in extra:  # pytest takes the last -m, and "" selects every test.
        extra = ["-m", "", *(word for word in extra if word != "--all")]
    for command in commands:
        words = shlex.split(command) + (extra if command == commands[-1] else [])
        if task in ("popdyn", "lab"):  # The reader's own files are named from where the reader is.
            run(PYTHON, "-P", "-m", *words, folder=Path.cwd())
        else:
            run(PYTHON, "-m", *words)


if __name__ == "__main__":
    main(sys.argv[1:])
