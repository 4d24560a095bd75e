"""`popdyn init`: a folder of notebooks for a student."""

from pathlib import Path

import nbformat

from support.analysis import EXAMPLES
from support.errors import PopdynError
from support.publishing.chapters import NOTEBOOKS, read_chapters
from support.publishing.pages import read_page
from support.storage import book_root
from support.teaching.handing_out import write_all
from support.teaching.notebooks import Converter
from support.teaching.references import References

__all__ = ["make_workspace"]

_FOR_THE_BOOK_ONLY = {"instructors", "replication", "credits", "api", "bibliography"}


def make_workspace(folder: str | Path, *, solutions: bool = False, force: bool = False) -> None:
    """Write the chapters as plain notebooks, with their diagrams and the example data."""
    root, pages = book_root(), {}
    for chapter in read_chapters(root):
        if (page := read_page(root / NOTEBOOKS / f"{chapter.name}.ipynb")) is None:
            raise PopdynError(f"The book's notebook for {chapter.name} is missing or damaged.")
        pages[chapter.name] = page
    titles = {
        name: page.cells[0].source.partition("\n")[0].lstrip("# ") for name, page in pages.items()
    }
    references, wanted = (
        References(root / "book" / "references.bib"),
        set(pages) - _FOR_THE_BOOK_ONLY,
    )
    converter = Converter(references, titles, wanted)
    files = {
        f"{name}.ipynb": nbformat.writes(converter.convert(page, solutions)) + "\n"
        for name, page in pages.items()
        if name in wanted
    }
    for name, source in {"figures": root / "book" / "figures", "examples": EXAMPLES}.items():
        texts = [
            path for path in sorted(source.iterdir()) if path.is_file() and path.suffix != ".png"
        ]
        files |= {f"{name}/{path.name}": path.read_text(encoding="utf-8") for path in texts}
    write_all(Path(folder), files, force)
