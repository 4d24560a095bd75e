"""Find the exercises' solutions in a page, and leave them out."""

import copy
import re
from collections.abc import Iterable, Iterator

from nbformat import NotebookNode

__all__: list[str] = []

_EDGE = re.compile(r"^```\{solution-(?:start|end)\} *(\S*)\n(?::.*\n)*```$", re.MULTILINE)


def by_solution(cells: Iterable[NotebookNode]) -> Iterator[tuple[NotebookNode, str]]:
    """Each cell, with the label of the solution that is open where it starts, or else ""."""
    label = ""
    for cell in cells:
        yield cell, label
        if cell.cell_type == "markdown":
            edges = _EDGE.findall(cell.source)  # A solution's start has a label, and its end "".
            if edges:
                label = edges[-1]


def without_solutions(page: NotebookNode) -> NotebookNode:
    """A copy with no solution, and no cell tagged `instructors-only`."""
    cells = []
    for cell, label in by_solution(page.cells):
        if "instructors-only" in cell.metadata.get("tags", ()):
            continue
        if cell.cell_type == "markdown":
            pieces = [label, *_EDGE.split(cell.source)]  # A label, then the text under it.
            kept = [text for name, text in zip(pieces[::2], pieces[1::2], strict=True) if not name]
            cells.append(copy.deepcopy(cell))
            cells[-1].source = "".join(kept).strip()
        elif not label:
            cells.append(cell)
    metadata = {key: value for key, value in page.metadata.items() if key != "popdyn"}
    return NotebookNode(page | {"cells": cells, "metadata": NotebookNode(metadata)})
