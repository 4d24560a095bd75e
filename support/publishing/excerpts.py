"""Numbers, code, results and figures from the executed chapters, for use outside the book."""

import base64
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode

from support.errors import InputError

__all__: list[str] = []

_NUMBER = r"[-+]?\d(?:[\d,]*\d)?(?:\.\d+)?%?"
_QUANTITY = rf"{_NUMBER}(?: \({_NUMBER} to {_NUMBER}\))?"


@dataclass(frozen=True)
class Figure:
    """An image, and the words that stand in for it."""

    content: bytes
    suffix: str
    alt: str


@dataclass(frozen=True)
class Excerpts:
    """Each method finds exactly one thing, or says why it cannot."""

    root: Path
    pages: Mapping[str, NotebookNode]

    def number(self, chapter: str, words: str) -> str:
        """Return the number at `...` in these words of a page's prose or output.

        An `_` in the words stands for some other number.
        """
        pattern = re.escape(" ".join(words.split()))
        if pattern.count(r"\.\.\.") != 1:
            raise InputError(f"{words!r} needs one ... in the place of the number.")
        pattern = re.sub(r"(?<!\w)_(?!\w)", lambda _: _QUANTITY, pattern)
        pattern = pattern.replace(r"\.\.\.", rf"(?<![\d.,+-])({_QUANTITY})")
        texts = []
        for cell in self._cells(chapter):
            if cell.cell_type == "markdown":
                texts.append(re.sub(r"\\(?=\W)", "", cell.source))
            for output in cell.get("outputs", ()):
                texts.append(output.get("text") or output.data.get("text/plain", ""))
        numbers = {value for text in texts for value in re.findall(pattern, " ".join(text.split()))}
        return str(_only(sorted(numbers), f"a number at {words!r} in {chapter}"))

    def cell(self, chapter: str, code: str) -> NotebookNode:
        """Return the cell that holds this piece of code."""
        code_cells = [cell for cell in self._cells(chapter) if cell.cell_type == "code"]
        matches = [cell for cell in code_cells if code in cell.source]
        return _only(matches, f"a cell with {code!r} in {chapter}")

    def figure(self, name: str) -> Figure:
        """Return a plot or a diagram, by the name that the book gives it."""
        figures: list[Figure] = []
        for page in self.pages.values():
            for cell in page.cells:
                figures += _plots(cell, name)
                figures += self._diagrams(cell, name)
        return _only(figures, f"a figure named {name!r}")

    def _diagrams(self, cell: NotebookNode, name: str) -> Iterator[Figure]:
        for file, options in re.findall(r"```\{figure\} (.*)\n((?::.*\n)+)", cell.source):
            if f":name: {name}\n" in options:
                path = self.root / "book" / "figures" / Path(file).name
                alt = re.findall(r":alt: (.*)", options)[0]
                yield Figure(path.read_bytes(), path.suffix, alt)

    def _cells(self, chapter: str) -> list[NotebookNode]:
        if chapter not in self.pages:
            raise InputError(f"There is no chapter {chapter!r}.")
        return list(self.pages[chapter].cells)


def _plots(cell: NotebookNode, name: str) -> Iterator[Figure]:
    described = cell.metadata.get("mystnb", {})
    if described.get("figure", {}).get("name") != name:
        return
    for output in cell.outputs:
        if "image/png" in output.get("data", ()):
            content = base64.b64decode(output.data["image/png"])
            yield Figure(content, ".png", described["image"]["alt"])


def _only[T](matches: list[T], what: str) -> T:
    if len(matches) != 1:
        raise InputError(f"We looked for {what}, and found {len(matches)} where there must be one.")
    return matches[0]
