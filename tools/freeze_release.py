"""Record what a release makes public, and keep a sample of each folder that it writes.

    python tools/freeze_release.py tests/stored/COMMIT

Run it with the Python of a checkout of that commit, so that the release itself does the writing.
The folder must already hold `commands.txt`, with a name and a `popdyn` command on each line, and
the files that those commands read, in `inputs/`. `tests/test_release.py` then holds every later
version to what is recorded here.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import runpy
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

import support
from support import cli


def public_names() -> dict[str, list[str]]:
    """The `__all__` of each module that exports anything."""
    below = [module.name for module in pkgutil.walk_packages(support.__path__, "support.")]
    modules = ["support", *(name for name in below if name != "support.__main__")]
    exported = {name: importlib.import_module(name).__all__ for name in sorted(modules)}
    return {module: names for module, names in exported.items() if names}


def is_ours(value: Any) -> bool:
    return getattr(value, "__module__", "").startswith("support")


def members(kind: type) -> list[str]:
    """The public methods, properties and fields that our own code gives to a class."""
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def parameters(function: Callable[..., Any]) -> str:
    """Their names in order. `:` marks one that is keyword-only, and `=` one with a default."""
    marks = {
        inspect.Parameter.VAR_POSITIONAL: "*",
        inspect.Parameter.VAR_KEYWORD: "**",
        inspect.Parameter.KEYWORD_ONLY: ":",
    }
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        default = "" if parameter.default is parameter.empty else "="
        words.append(name + marks.get(parameter.kind, "") + default)
    return " ".join(words)


def commands(command: Any, path: str = "") -> Iterator[tuple[str, dict[str, list[str]]]]:
    """Each command, with its flags and arguments, and the choices of those that have any."""
    if isinstance(command, click.Group):
        for name, subcommand in command.commands.items():
            yield from commands(subcommand, f"{path} {name}".strip())
        return
    flags = {"/".join(p.opts + p.secondary_opts): p for p in command.params}
    yield path, {flag: list(getattr(p.type, "choices", ())) for flag, p in flags.items()}


def surface() -> dict[str, Any]:
    names, calls, attributes, seen = public_names(), {}, {}, set()
    for module, exported in names.items():
        for name in exported:
            value = pkgutil.resolve_name(f"{module}:{name}")
            if not callable(value) or not is_ours(value) or id(value) in seen:
                continue
            seen.add(id(value))
            functions = {f"{module}:{name}": value}
            if inspect.isclass(value):
                attributes[f"{module}:{name}"] = " ".join(members(value))
                for member in members(value):
                    if inspect.isroutine(method := getattr(value, member, None)):
                        functions[f"{module}:{name}.{member}"] = method
            for place, function in functions.items():
                try:
                    calls[place] = parameters(function)
                except (TypeError, ValueError):  # An exception, or a cached property, has none.
                    continue
    launcher = runpy.run_path(str(Path(support.__file__).parents[1] / "run.py"))
    return {
        "names": {module: " ".join(exported) for module, exported in names.items()},
        "calls": calls,
        "attributes": attributes,
        "commands": dict(commands(cli.popdyn)),
        "tasks": list(launcher["TASKS"]),
    }


def run_commands(folder: Path) -> dict[str, Any]:
    """Each command's exit status, the header that it printed, and the files that it wrote."""
    record = {}
    for line in (folder / "commands.txt").read_text("utf-8").splitlines():
        name, *arguments = shlex.split(line)
        command = [sys.executable, "-P", "-m", "support", *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        files = sorted(path for path in (folder / name).rglob("*") if path.is_file())
        record[name] = {"arguments": arguments, "status": done.returncode}
        record[name]["files"] = [path.relative_to(folder / name).as_posix() for path in files]
        if arguments[0] in ("check", "compare"):
            record[name]["header"] = done.stdout.partition("\n")[0]
        print(f"{name}: status {done.returncode}, {len(files)} files")
        for path in files:  # No later version reads these, and they are large.
            if path.name == "report.html" or arguments[0] == "init":
                path.unlink()
    return record


if __name__ == "__main__":
    destination = Path(sys.argv[1])
    for file, content in {"surface": surface(), "commands": run_commands(destination)}.items():
        (destination / f"{file}.json").write_text(json.dumps(content, indent=1) + "\n", "utf-8")
