"""Render executed notebooks with jupyter-book, replacing the last book only on success."""

import hashlib
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from importlib.metadata import distributions
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from support.destinations import files_in, staging
from support.errors import PopdynError
from support.publishing.chapters import CHAPTERS, NOTEBOOKS
from support.publishing.companions import add_companions
from support.publishing.hosting import repository, with_launch_buttons
from support.publishing.products import Product
from support.publishing.solutions import without_solutions
from support.storage import code_digest

__all__: list[str] = []

# Jupyter Book reads some of its files in the default encoding, which on Windows is not UTF-8.
_JUPYTER_BOOK = [sys.executable, "-Xutf8", "-c", "from jupyter_book.cli.main import main; main()"]
# How the names start of the files in a site that an earlier release made, and did not record.
_IN_AN_OLD_SITE = (
    *("_images/", "_sources/", "_sphinx_design_static/", "_static/", "book/notebooks/"),
    *(".buildinfo", ".rendered", "objects.inv", "searchindex.js"),
    *("genindex.html", "index.html", "py-modindex.html", "search.html"),
)


class RenderError(PopdynError):
    """jupyter-book reported a warning or an error."""


def check_destination(out: Path) -> None:
    """Refuse an `html` folder that is not a book of ours, or that cannot be replaced."""
    _site(out).check_has_folder_to_itself("a built book")


def _site(out: Path) -> Product:
    return Product(out / "html", "site", _files_of_an_old_site, disposable=True)


def _files_of_an_old_site(html: Path) -> list[str]:
    if not ((html / ".buildinfo").is_file() and (html / NOTEBOOKS).is_dir()):
        return []
    return [name for name in files_in(html) if name.startswith(_IN_AN_OLD_SITE)]


def software() -> tuple[str, list[str]]:
    """A digest of the package's code, and the version of every installed library."""
    installed = sorted(f"{package.name} {package.version}" for package in distributions())
    return code_digest(Path(__file__).parents[1]), installed


def _digest(folder: Path, context: object) -> str:
    files = {
        name: hashlib.sha256((folder / name).read_bytes()).digest() for name in files_in(folder)
    }
    return hashlib.sha256(repr((files, context)).encode()).hexdigest()


def render(
    root: Path, pages: Mapping[str, NotebookNode], out: Path, solutions: bool = True
) -> Path:
    """Build in a scratch copy of the book, then move the result to `out/html`.

    A site that was made from the very same files and software, and not touched since, is kept.
    Files that the user has added to the site always are.
    """
    with staging(out) as scratch:
        source = scratch / "source"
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
        companions = scratch / "companions"
        companions.mkdir()
        for name, page in add_companions(root, pages, companions, solutions).items():
            shown = page if solutions else without_solutions(page)
            shown = with_launch_buttons(name, shown, address)
            nbformat.write(shown, source / NOTEBOOKS / f"{name}.ipynb")

        site = _site(out)
        sources = _digest(scratch, software())
        if site.is_made_from(sources):
            return site.folder / "index.html"

        command = [*_JUPYTER_BOOK, "build", str(source), "--warningiserror", "--keep-going", "-q"]
        done = subprocess.run(
            command, capture_output=True, encoding="utf-8", errors="replace", check=False
        )
        if done.returncode:
            log = re.sub(r"\x1b\[[0-9;]*m", "", done.stderr or done.stdout)
            log = log.split("Traceback (most")[0].strip() or log
            raise RenderError(f"jupyter-book failed:\n{log.replace(str(source), '.')}")

        html = source / "_build" / "html"
        shutil.rmtree(html / "_sources")  # These are raw MyST, and have the solutions in them.
        shutil.copytree(companions, html, dirs_exist_ok=True)
        site.replace_with(html, sources)
    return site.folder / "index.html"
