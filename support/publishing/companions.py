"""What the site holds beside each chapter: the student's notebook, and the lecture's deck."""

import copy
import html
import json
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from nbformat import NotebookNode

from support.publishing.chapters import NOTEBOOKS
from support.publishing.course import Lecture, read_course
from support.publishing.handouts import Handouts
from support.publishing.pages import add_under_title, read_page
from support.publishing.slides import write_decks
from support.storage import write_text

__all__: list[str] = []

DOWNLOADS = Path("_sources") / NOTEBOOKS  # Where the theme's download button points.
LECTURES = Path("lectures")


def add_companions(
    root: Path, pages: Mapping[str, NotebookNode], folder: Path, solutions: bool
) -> dict[str, NotebookNode]:
    """Write the notebooks and decks into `folder`, and return the pages with links to them.

    Any that cannot be made are left out with a warning, so that a chapter can be built while its
    exercises or its deck are still being written. Without `solutions`, the decks have no speaker's
    notes, since those answer the lecture's questions.
    """
    finished = {name: _as_finished(root, name, page) for name, page in pages.items()}
    downloads = _write_downloads(root, finished, folder / DOWNLOADS)
    lectures = _write_lectures(root, finished, folder / LECTURES, notes=solutions)
    return {
        name: _with_row_of_links(name, page, name in downloads, lectures.get(name))
        for name, page in pages.items()
    }


def _as_finished(root: Path, name: str, page: NotebookNode) -> NotebookNode:
    """The committed page, which had real data and long chains, unless its chapter has changed."""
    committed = read_page(root / NOTEBOOKS / f"{name}.ipynb")
    source = page.metadata.get("popdyn", {}).get("source")
    if committed and committed.metadata.get("popdyn", {}).get("source") == source:
        return committed
    return page


@contextmanager
def _or_else_warn(consequence: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # An author's unfinished files can fail in any way.
        warnings.warn(f"{consequence} {type(error).__name__}: {error}", stacklevel=1)


def _write_downloads(root: Path, pages: Mapping[str, NotebookNode], folder: Path) -> set[str]:
    """Return the names of the pages whose notebooks were written."""
    written = set()
    with _or_else_warn("The site will have no notebooks to download."):
        handouts = Handouts(root, pages)
        for name in handouts.names:
            with _or_else_warn(f"{name} will have no notebook to download."):
                _write_download(folder / f"{name}.ipynb", handouts.text(name, with_links=False))
                written.add(name)
    return written


def _write_download(path: Path, text: str) -> None:
    write_text(path, text)
    # book/static/book.js says why a site that is opened from disk needs it as a script too.
    script = f"saveNotebook({json.dumps(path.name)}, {json.dumps(text)});"
    write_text(path.with_name(f"{path.name}.js"), script)


def _write_lectures(
    root: Path, pages: Mapping[str, NotebookNode], folder: Path, notes: bool
) -> dict[str, Lecture]:
    """Return the lectures whose decks were written, keyed by their chapters."""
    lectures = [lecture for lecture in read_course(root) if lecture.chapter in pages]
    if not lectures:
        return {}
    with _or_else_warn("The site will have no slides."):
        write_decks(root, pages, lectures, folder, f"../{NOTEBOOKS.as_posix()}", notes)
        return {lecture.chapter: lecture for lecture in lectures}
    shutil.rmtree(folder, ignore_errors=True)
    return {}


def _with_row_of_links(
    name: str, page: NotebookNode, has_download: bool, lecture: Lecture | None
) -> NotebookNode:
    """A copy of the page, with links to its notebook and its deck under its title."""
    page = copy.deepcopy(page)
    if has_download:
        page.metadata["has_handout"] = True  # The extension in `website` looks for this.
    links = []
    if has_download and any(cell.cell_type == "code" for cell in page.cells):
        links.append(_link(DOWNLOADS / f"{name}.ipynb", "Download the notebook", " download"))
    if lecture:
        words = f"Slides for week {lecture.week}" if lecture.week else "Slides"
        links.append(_link(LECTURES / f"{lecture.deck.stem}.html", words))
    if links:
        add_under_title(page.cells, f'<p class="page-links">{" ".join(links)}</p>')
    return page


def _link(path: Path, words: str, attributes: str = "") -> str:
    return f'<a href="../../{quote(path.as_posix())}"{attributes}>{html.escape(words)}</a>'
