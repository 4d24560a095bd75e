"""Render executed notebooks with jupyter-book, replacing the last book only on success."""

import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib.metadata import distributions
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from support.errors import InputError, PopdynError
from support.publishing.chapters import CHAPTERS, NOTEBOOKS
from support.publishing.hosting import repository, with_links
from support.publishing.solutions import without_solutions
from support.storage import code_digest

__all__: list[str] = []

# Jupyter Book reads some of its files in the default encoding, which on Windows is not UTF-8.
_JUPYTER_BOOK = [sys.executable, "-Xutf8", "-c", "from jupyter_book.cli.main import main; main()"]
_STAMP = ".rendered"  # Holds a digest of what a site was made from, and of the site itself.


class RenderError(PopdynError):
    """jupyter-book reported a warning or an error."""


def check_destination(out: Path) -> None:
    """Refuse to replace an `html` folder that Sphinx did not make."""
    html = out / "html"
    if (
        html.exists()
        and not (html / ".buildinfo").exists()
        and (html.is_file() or any(html.iterdir()))
    ):
        raise InputError(f"{html} exists and is not a built book. Choose another --out.")


def software() -> tuple[str, list[str]]:
    """A digest of the package's code, and the version of every installed library."""
    installed = sorted(f"{package.name} {package.version}" for package in distributions())
    return code_digest(Path(__file__).parents[1]), installed


def _digest(folder: Path, context: object) -> bytes:
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.name != _STAMP)
    found = [(f.relative_to(folder), hashlib.sha256(f.read_bytes()).digest()) for f in files]
    return hashlib.sha256(repr((found, context)).encode()).hexdigest().encode()


def render(
    root: Path, pages: Mapping[str, NotebookNode], out: Path, solutions: bool = True
) -> Path:
    """Build in a scratch copy of the book, then move the result to `out/html`.

    A site that was made from the very same files and software, and not touched since, is kept.
    """
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".render-", dir=out) as scratch:
        source = Path(scratch, "source")
        left_out = {root / CHAPTERS, root / NOTEBOOKS, out}
        shutil.copytree(
            root / "book",
            source / "book",
            ignore=lambda folder, names: [n for n in names if Path(folder, n) in left_out],
        )
        for name in ("_config.yml", "_toc.yml"):
            shutil.copyfile(root / name, source / name)
        (source / NOTEBOOKS).mkdir()
        address = repository(root)
        for name, page in pages.items():
            shown = with_links(name, page if solutions else without_solutions(page), address)
            nbformat.write(shown, source / NOTEBOOKS / f"{name}.ipynb")

        html, inputs = out / "html", _digest(source, software())
        if (html / _STAMP).is_file() and (html / _STAMP).read_bytes() == _digest(html, inputs):
            return html / "index.html"

        command = [*_JUPYTER_BOOK, "build", str(source), "--warningiserror", "--keep-going", "-q"]
        done = subprocess.run(
            command, capture_output=True, encoding="utf-8", errors="replace", check=False
        )
        if done.returncode:
            log = re.sub(r"\x1b\[[0-9;]*m", "", done.stderr or done.stdout)
            log = log.split("Traceback (most")[0].strip() or log
            raise RenderError(f"jupyter-book failed:\n{log.replace(str(source), '.')}")

        built = source / "_build" / "html"
        (built / _STAMP).write_bytes(_digest(built, inputs))
        if html.exists():
            html.rename(Path(scratch, "previous"))
        built.rename(html)
    return html / "index.html"
