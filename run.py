"""Set the project up, and run one of its tasks, with nothing but Python.

    python3 run.py start      (on Windows: py run.py start)

Any Python from 3.8 can run this file. It looks for 3.12 or later, makes .venv with that, and
installs the pinned libraries there. Further arguments go to the task's last command.
"""

from __future__ import annotations

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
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
_SUITABLE = "import ensurepip, sys; sys.exit(sys.version_info < (3, 12))"


def succeeds(*command: str | Path) -> bool:
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def find_python() -> list[str]:
    """The command for Python 3.12 or later. 3.12 comes first, since the pins are tested on it."""
    if chosen := os.environ.get("PYTHON"):
        if not succeeds(chosen, "-c", _SUITABLE):
            sys.exit(f"PYTHON={chosen} is not Python 3.12 or later with the venv module.")
        return [chosen]
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv") / "versions"
    uv = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "uv/python"
    candidates = []
    for minor in 12, 13, 14:
        candidates += [[sys.executable]] * (sys.version_info[1] == minor)
        candidates += [[f"python3.{minor}"], ["py", f"-3.{minor}"]]
        others = (
            *pyenv.glob(f"3.{minor}.*/bin/python"),
            *uv.glob(f"cpython-3.{minor}.*/bin/python3"),
        )
        candidates += [[str(path)] for path in others]
    # Each is tried, because pyenv and Windows both put stand-ins on the PATH that do not run.
    for command in [*candidates, [sys.executable], ["python3"], ["python"]]:
        if succeeds(*command, "-c", _SUITABLE):
            return command
    sys.exit(
        "This project needs Python 3.12 or later, with the venv module, and none was found. "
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


def install_uv() -> None:
    if not succeeds(PYTHON, "-m", "uv", "--version"):
        if not succeeds(PYTHON, "-m", "pip", "--version"):
            run(*find_python(), "-m", "venv", VENV)
        run(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv")


def set_up() -> None:
    """Install, unless that was done for these very pins and in this very folder."""
    wanted = [(ROOT / name).read_bytes() for name in ("requirements.txt", "pyproject.toml")]
    stamp = hashlib.sha256(b"".join([*wanted, os.fsencode(ROOT)])).hexdigest().encode()
    if PYTHON.exists() and READY.is_file() and READY.read_bytes() == stamp:
        return
    print(
        "Installing the libraries into .venv. That needs a network, and a minute or two, once.",
        flush=True,
    )
    install_uv()
    install = PYTHON, "-m", "uv", "pip", "install", "--quiet", "--python", PYTHON
    # Without bytecode, importing PyMC takes several times as long.
    run(*install, "--compile-bytecode", "-r", "requirements.txt")
    run(*install, "--no-deps", "-e", ".")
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
