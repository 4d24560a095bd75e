"""The student's notebook for each chapter, as `popdyn init` writes it and the site offers it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from support.data.references import References
from support.publishing.conversion import Converter
from support.publishing.hosting import FOR_THE_BOOK_ONLY, install_cell, repository

__all__: list[str] = []

EXERCISES = Path("book", "exercises")
EDITION = 2  # Stamped on the students' notebooks. Those of the first two releases have no stamp.


def read_exercises(root: Path) -> dict[str, dict[str, Any]]:
    """For each chapter that has self-checks, their fields, keyed by the labels of the exercises."""
    paths = sorted((root / EXERCISES).glob("*.yaml"))
    return {path.stem: yaml.safe_load(path.read_bytes()) for path in paths}


class Handouts:
    """Makes the students' notebooks from the book's executed pages.

    Attributes:
        titles: Each page's title, keyed by its name.
        names: The pages that a student gets.
    """

    def __init__(self, root: Path, pages: Mapping[str, NotebookNode]) -> None:
        self.titles = {name: _title(page) for name, page in pages.items()}
        self.names = [name for name in pages if name not in FOR_THE_BOOK_ONLY]
        self._pages = pages
        self._figures = root / "book" / "figures"
        self._references = References(root / "book" / "references.bib")
        self._exercises = read_exercises(root)
        self._install = install_cell(repository(root))

    def text(
        self, name: str, *, with_links: bool, solutions: bool = False, worksheet: bool = False
    ) -> str:
        """Return the text of one notebook's file.

        Args:
            name: The chapter.
            with_links: Link to the other notebooks, which must then be in the same folder.
            solutions: Include the exercises' solutions.
            worksheet: Leave the chapter's key cells for the student to write.
        """
        converter = Converter(
            self._references,
            self.titles,
            set(self.names) if with_links else set(),
            self._exercises.get(name, {}),
            self._install,
            self._figures,
        )
        notebook = converter.convert(self._pages[name], solutions, worksheet)
        notebook.metadata.update(popdyn_chapter=name, popdyn_edition=EDITION)
        return f"{nbformat.writes(notebook)}\n"


def _title(page: NotebookNode) -> str:
    return str(page.cells[0].source.partition("\n")[0].lstrip("# "))
