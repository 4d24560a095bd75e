"""What the site holds beside each chapter: the student's notebook, and the lecture's deck."""

import copy
import html
import json
import re
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from nbformat import NotebookNode

from support.errors import PopdynError
from support.publishing.chapters import NOTEBOOKS
from support.publishing.course import Lecture, read_course
from support.publishing.handouts import Handouts
from support.publishing.pages import read_page
from support.publishing.slides import write_decks
from support.storage import write_text

__all__: list[str] = []

DOWNLOADS = Path("_sources") / NOTEBOOKS  # Where the theme's download button points.
LECTURES = Path("lectures")


def add_companions(
    root: Path, pages: Mapping[str, NotebookNode], folder: Path
) -> dict[str, NotebookNode]:
    """Write the notebooks and decks into `folder`, and return the pages with links to them.

    They are made from the committed pages, since a page that was just run may have had simulated
    data or changed parameters. One that cannot be made is left out with a warning, so that a
    chapter which is still being written can be built.
    """
    committed = {
        name: read_page(root / NOTEBOOKS / f"{name}.ipynb") or page for name, page in pages.items()
    }
    downloads = _write_downloads(Handouts(root, committed), folder / DOWNLOADS)
    lectures = _write_lectures(root, committed, folder / LECTURES)
    return {
        name: _with_links(name, page, name in downloads, lectures.get(name))
        for name, page in pages.items()
    }


def _write_downloads(handouts: Handouts, folder: Path) -> set[str]:
    written = set()
    for name in handouts.names:
        try:
            text = handouts.text(name, with_links=False)
        except PopdynError as error:
            warnings.warn(f"{name} will have no notebook to download. {error}", stacklevel=1)
            continue
        file = f"{name}.ipynb"
        write_text(folder / file, text)
        # book/static/book.js says why a site that is opened from disk needs it as a script too.
        write_text(folder / f"{file}.js", f"saveNotebook({json.dumps(file)}, {json.dumps(text)});")
        written.add(name)
    return written


def _write_lectures(
    root: Path, pages: Mapping[str, NotebookNode], folder: Path
) -> dict[str, Lecture]:
    lectures = {lecture.chapter: lecture for lecture in read_course(root)}
    if not lectures:
        return {}
    try:
        write_decks(root, pages, folder, book=f"../{NOTEBOOKS.as_posix()}")
    except PopdynError as error:
        warnings.warn(f"The site will have no slides. {error}", stacklevel=1)
        shutil.rmtree(folder, ignore_errors=True)
        return {}
    return lectures


def _with_links(
    name: str, page: NotebookNode, has_download: bool, lecture: Lecture | None
) -> NotebookNode:
    """A copy of the page, with a row of links under its title."""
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
        row = f'<p class="page-links">{" ".join(links)}</p>'
        first = page.cells[0]
        first.source = re.sub(
            r"(?m)^# .*", lambda title: f"{title[0]}\n\n{row}\n", first.source, count=1
        )
    return page


def _link(path: Path, words: str, attributes: str = "") -> str:
    return f'<a href="../../{quote(path.as_posix())}"{attributes}>{html.escape(words)}</a>'
