"""Turn a chapter into the notebook that readers get, and tell when a stored one is stale."""

import hashlib
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import nbformat
from nbformat import NotebookNode, v4

from support.data import SOURCES
from support.errors import PopdynError
from support.publishing import prose
from support.publishing.chapters import NOTEBOOKS, Chapter, read_chapters
from support.publishing.dependence import model_digest
from support.publishing.execution import Kernels, execute
from support.publishing.tidying import remove_stderr, tidy

__all__: list[str] = []

BANNER = """\
```{admonition} This page was built from simulated data
:class: warning
Its numbers and figures come from a simulated twin of the real data, made with known parameter
values. They say nothing about the real population, and the passages that interpret the real
results are left out. To get those, run `popdyn data --fetch` on a network and build again.
```"""
_SPARED = '{eval}`sum(__import__("support.sampling").sampling.sampler.SPARED_SECONDS.values())`'

TRIAL = "trial"  # The tag of a cell that is run with the chapter, and left off its page.
Trials = Callable[[Chapter, list[NotebookNode]], list[NotebookNode]]


@dataclass(frozen=True)
class Run:
    """What a chapter is run with. `data` is "real" or "simulated", never "auto"."""

    profile: str
    data: str
    overrides: Mapping[str, object]


def make_page(
    chapter: Chapter,
    run: Run,
    kernels: Kernels,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
    trials: Trials | None = None,
) -> NotebookNode:
    """Execute a chapter. `metadata.popdyn` records how, and any warnings kept off the page.

    `trials` may add cells that test the chapter if it runs on real data, with no overrides.
    """
    defaults = chapter.parameters
    wanted = {"profile": run.profile, "data": run.data, **run.overrides}
    parameters = {name: value for name, value in wanted.items() if name in defaults}
    notebook = chapter.notebook()
    cells = _cells_for(notebook, run.data)
    record = digests(chapter)
    if trials and run.data == "real" and not run.overrides:
        cells = trials(chapter, cells)
    timed = prose.RUN_TIME in chapter.text
    if timed:
        cells = [*cells, v4.new_markdown_cell(_SPARED)]
    notebook.cells = prose.add_value_cells(cells)

    started = time.perf_counter()
    notebook = execute(chapter, notebook, parameters, kernels, on_progress)
    seconds = time.perf_counter() - started

    warnings = remove_stderr(notebook.cells)
    cells, values = prose.take_values(notebook.cells)
    if timed:  # A first-time reader must also wait for the fits that came from the cache here.
        seconds += float(values.pop())
        cells.pop()
    tried = [cell for cell in cells if TRIAL in cell.metadata.get("tags", ())]
    seconds -= sum(cell.metadata.papermill.duration for cell in tried)
    cells = [cell for cell in cells if cell not in tried]
    prose.fill_in(cells, values, _duration(chapter, round(seconds), run.profile))
    # On real data and defaults, papermill's cell adds nothing, and would stop a reader's own
    # run from falling back to the twin.
    changed = {name: value for name, value in parameters.items() if value != defaults[name]}
    if changed in ({}, {"data": "real"}):
        cells = [cell for cell in cells if not _is_injected(cell)]
    if run.data == "simulated":
        add_under_title(cells, BANNER)
    tidy(cells, chapter.path.parents[2])

    record |= {"profile": run.profile, "data": run.data}
    metadata = {
        "kernelspec": notebook.metadata.kernelspec,
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        "popdyn": record | {"overrides": dict(run.overrides), "warnings": warnings},
    }
    metadata["popdyn"] |= {"seconds": round(seconds), "values": values}
    page: NotebookNode = v4.new_notebook(cells=cells, metadata=nbformat.from_dict(metadata))
    return page


def add_under_title(cells: list[NotebookNode], text: str) -> None:
    """Put some Markdown under a page's title or, if it starts with no title, at its top."""
    first = cells[0]
    title = re.search(r"^# .*", first.source, re.MULTILINE)
    if title and first.cell_type == "markdown":
        first.source = f"{first.source[: title.end()]}\n\n{text}\n{first.source[title.end() :]}"
    else:
        cells.insert(0, v4.new_markdown_cell(text))


def reworded(chapter: Chapter, page: NotebookNode | None) -> NotebookNode | None:
    """Return a committed page with the chapter's present words, or None if it must be run again."""
    record = page.metadata.get("popdyn", {}) if page else {}
    if not page or record.get("code") != digests(chapter)["code"]:
        return None
    cells = _cells_for(chapter.notebook(), "real")
    new_code = [cell for cell in cells if cell.cell_type == "code"]
    old_code = [cell for cell in page.cells if cell.cell_type == "code"]
    if [cell.source for cell in new_code] != [cell.source for cell in old_code]:
        return None
    for cell, executed in zip(new_code, old_code, strict=True):
        cell.outputs = executed.outputs
    prose.fill_in(cells, record["values"], _duration(chapter, record["seconds"], record["profile"]))
    tidy(cells, chapter.path.parents[2], images=False)
    metadata = nbformat.from_dict(page.metadata | {"popdyn": record | {"source": chapter.digest}})
    fresh: NotebookNode = v4.new_notebook(cells=cells, metadata=metadata)
    return None if reasons_unfit_to_commit(chapter, fresh) else fresh


def read_page(path: Path) -> NotebookNode | None:
    """A stored notebook, or None if it is absent or damaged."""
    try:
        page: NotebookNode = nbformat.reads(path.read_text("utf-8-sig"), as_version=4)
    except Exception:  # On damaged JSON, nbformat raises errors of many kinds, and asserts.
        return None
    return page


def committed_pages(root: Path) -> dict[str, NotebookNode]:
    """Every page of the book as it is committed, in the order of the contents."""
    pages = {}
    for chapter in read_chapters(root):
        if (page := read_page(root / NOTEBOOKS / f"{chapter.name}.ipynb")) is None:
            raise PopdynError(f"The book's notebook for {chapter.name} is missing or damaged.")
        pages[chapter.name] = page
    return pages


def reasons_unfit_to_commit(chapter: Chapter, page: NotebookNode | None) -> list[str]:
    """Why `page` is not this source, run on real data with the full profile. Empty if it is."""
    if page is None:
        return ["it is missing or unreadable"]
    record = page.metadata.get("popdyn", {})
    expected = _cells_for(chapter.notebook(), "real")
    same_cells = len(page.cells) == len(expected) and all(
        cell.cell_type == source.cell_type and prose.could_come_from(cell.source, source.source)
        for cell, source in zip(page.cells, expected, strict=True)
    )
    code = [cell for cell in page.cells if cell.cell_type == "code"]
    checks = {
        "its source has changed": record.get("source") == chapter.digest,
        "the model code behind it has changed": record.get("models") == digests(chapter)["models"],
        "its cells differ from the source's": same_cells,
        "it was not run with the full profile": record.get("profile") == "full",
        "it was not run on real data": record.get("data") == "real",
        "it was run with changed parameters": not record.get("overrides"),
        "some of its cells were not run": all(cell.execution_count for cell in code),
        "running it gave warnings": not record.get("warnings"),
    }
    return [reason for reason, holds in checks.items() if not holds]


def digests(chapter: Chapter) -> dict[str, str]:
    """Return the three digests by which a stored page is known to be stale.

    `source` covers the chapter's text, `code` its code and the files that it reads, and `models`
    the package's code that it reaches.
    """
    steps = []
    for cell in _cells_for(chapter.notebook(), "real"):
        if cell.cell_type == "code":
            steps.append(cell.source)
        else:
            steps += prose.expressions(cell)
    files = [SOURCES[name].sha256 for name in chapter.data_files if name in SOURCES]
    return {
        "source": chapter.digest,
        "code": hashlib.sha256(repr((steps, files)).encode()).hexdigest(),
        "models": model_digest(chapter.path.parents[2], "\n".join(steps)),
    }


def _duration(chapter: Chapter, seconds: int, profile: str) -> str:
    length = f"{seconds} seconds" if seconds < 100 else f"{seconds / 60:.0f} minutes"
    return f"{length} with the {profile} profile" if "profile" in chapter.parameters else length


def _cells_for(notebook: NotebookNode, data: str) -> list[NotebookNode]:
    other = "simulated-only" if data == "real" else "real-only"
    return [cell for cell in notebook.cells if other not in cell.metadata.get("tags", ())]


def _is_injected(cell: NotebookNode) -> bool:
    return "injected-parameters" in cell.metadata.get("tags", ())
