"""`popdyn build`: decide what to run, run it in parallel, and render the book."""

import hashlib
import os
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from filelock import FileLock, Timeout
from nbformat import NotebookNode
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from support.data.twins import real_files
from support.destinations import check_replaceable
from support.errors import InputError
from support.publishing.chapters import NOTEBOOKS, Chapter, read_chapters
from support.publishing.execution import ChapterError, Kernels
from support.publishing.pages import (
    Run,
    Trials,
    digests,
    make_page,
    read_page,
    reasons_unfit_to_commit,
    reworded,
)
from support.publishing.rendering import check_destination, render, software
from support.storage import write_text

__all__: list[str] = []


def build_book(
    root: Path,
    out: Path,
    console: Console,
    *,
    names: Sequence[str] = (),
    profile: str = "quick",
    data: str = "auto",
    overrides: Mapping[str, object] | None = None,
    freeze: bool = False,
    rerun: bool = False,
    solutions: bool = True,
    trials: Trials | None = None,
    others_as_committed: bool = False,
) -> Path:
    """Run the named chapters (all, if none is named), render the book and return its index.

    Any other chapter appears as it was last run here, or else as it is committed. With
    `others_as_committed`, it always appears as committed. To freeze a chapter in which only the
    words have changed, its committed results are used again.
    """
    root = root.resolve()
    out = out.resolve()
    overrides = overrides or {}
    if freeze and (profile != "full" or data == "simulated" or overrides):
        raise InputError("--freeze needs the full profile, real data and no -p.")
    chapters = read_chapters(root)
    chosen = _choose(chapters, names)
    _check_overrides(chosen, overrides)
    check_destination(out)
    store = out / "executed"
    try:
        store.mkdir(parents=True, exist_ok=True)
        lock = FileLock(store / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another build is writing to {out}. Wait, or use --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Use --out.") from error

    with lock:
        pages = {}
        runs = {}
        for chapter in chapters:
            committed = root / NOTEBOOKS / f"{chapter.name}.ipynb"
            if chapter not in chosen:
                last_run = None if others_as_committed else _last_run(chapter, store)
                if page := last_run or read_page(committed):
                    pages[chapter.name] = page
                    continue
            if freeze and not rerun and (page := reworded(chapter, read_page(committed))):
                console.print(f"{chapter.name}: its results still stand")
                pages[chapter.name] = page
                continue
            source = _data_source(chapter, "real" if freeze else data, console)
            own = {name: value for name, value in overrides.items() if name in chapter.parameters}
            runs[chapter] = Run(profile, source, own)
        for chapter in runs:
            _check_not_the_users(store / f"{chapter.name}.ipynb")
        pages |= _run_chapters(runs, store, console, trials, rerun)

        to_freeze = chosen if freeze else []
        for chapter in to_freeze:
            if reasons := reasons_unfit_to_commit(chapter, pages[chapter.name]):
                raise ChapterError(f"Cannot freeze {chapter.name}: {'; '.join(reasons)}.")
        console.print(f"Rendering the book's {len(pages)} pages")
        with console.status("Rendering"):
            index = render(root, pages, out, solutions)
        for chapter in to_freeze:
            for name in "key", "cells":
                pages[chapter.name].metadata.popdyn.pop(name, None)
            _write(pages[chapter.name], root / NOTEBOOKS / f"{chapter.name}.ipynb")
    return index


def _choose(chapters: list[Chapter], names: Sequence[str]) -> list[Chapter]:
    known = [chapter.name for chapter in chapters]
    wanted = [Path(name).stem for name in names]
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(f"There is no chapter {unknown[0]!r}. The book has {', '.join(known)}.")
    return [chapter for chapter in chapters if not wanted or chapter.name in wanted]


def _check_overrides(chosen: list[Chapter], overrides: Mapping[str, object]) -> None:
    defaults = {name: value for chapter in chosen for name, value in chapter.parameters.items()}
    for name, value in overrides.items():
        if name in ("profile", "data"):
            raise InputError(f"Set {name} with --{name}, not with -p.")
        if name not in defaults:
            others = ", ".join(sorted(set(defaults) - {"profile", "data"})) or "none"
            raise InputError(f"No chosen chapter has a parameter {name!r}. They have: {others}.")
        if isinstance(defaults[name], int | float) and not isinstance(value, int | float):
            raise InputError(f"-p {name} needs a value like {defaults[name]!r}, not {value!r}.")


def _check_not_the_users(path: Path) -> None:
    """Refuse to replace a notebook that no build wrote, or that someone has worked in since."""
    check_replaceable(path.parent, [path.name])
    if not path.exists():
        return
    page = read_page(path)
    record = page.metadata.get("popdyn", {}) if page else {}
    # The first two releases recorded no digest of the cells.
    if page and "key" in record and record.get("cells") in (None, _digest_of_cells(page)):
        return
    raise InputError(
        f"{path} would be replaced, but it has been edited or no build wrote it. Move it, or "
        "choose another --out."
    )


def _digest_of_cells(page: NotebookNode) -> str:
    return hashlib.sha256(repr([cell.source for cell in page.cells]).encode()).hexdigest()


def _last_run(chapter: Chapter, store: Path) -> NotebookNode | None:
    page = read_page(store / f"{chapter.name}.ipynb")
    if page and page.metadata.get("popdyn", {}).get("source") == chapter.digest:
        return page
    return None


def _data_source(chapter: Chapter, data: str, console: Console) -> str:
    """Decide whether a chapter runs on "real" or "simulated" data, and say so if simulated."""
    if not chapter.data_files:
        return "real"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if real_files(chapter.data_files, data):
            return "real"
    reason = caught[-1].message if caught else "Using simulated data, as asked."
    console.print(f"{chapter.name}: {reason}", style="yellow")
    return "simulated"


def _run_chapters(
    runs: Mapping[Chapter, Run], store: Path, console: Console, trials: Trials | None, rerun: bool
) -> dict[str, NotebookNode]:
    """Run the chapters in parallel, and return their pages. `store` keeps unchanged ones."""
    code = software()
    kernels = Kernels()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)

    def run_one(chapter: Chapter, run: Run) -> NotebookNode:
        # The real files are pinned by checksums in the package, so its code covers them too.
        inputs = digests(chapter), run.profile, run.data, sorted(run.overrides.items()), code
        key = hashlib.sha256(repr(inputs).encode()).hexdigest()
        path = store / f"{chapter.name}.ipynb"
        page = read_page(path)
        if page and page.metadata.get("popdyn", {}).get("key") == key and not rerun:
            console.print(f"{chapter.name}: unchanged")
        else:
            console.print(f"{chapter.name}: running")
            task = progress.add_task(chapter.name, total=None)
            try:
                page = make_page(
                    chapter,
                    run,
                    kernels,
                    lambda done, total: progress.update(task, completed=done, total=total),
                    trials,
                )
            finally:
                progress.remove_task(task)
            page.metadata.popdyn.update(key=key, cells=_digest_of_cells(page))
            _write(page, path)
            console.print(f"{chapter.name}: done")
        for warning in page.metadata.popdyn.warnings:
            console.print(f"{chapter.name}: warning at {warning}", style="yellow")
        return page

    pages = {}
    failures = []
    with progress, ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        order = sorted(runs, key=_last_time, reverse=True)  # So that no core idles at the end.
        futures = {chapter.name: pool.submit(run_one, chapter, runs[chapter]) for chapter in order}
        try:
            for name, future in futures.items():
                try:
                    pages[name] = future.result()
                except ChapterError as error:
                    failures.append(str(error))
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            kernels.stop()
            raise
    if failures:
        raise ChapterError("\n\n".join([*failures, "Any book built earlier is untouched."]))
    return pages


def _last_time(chapter: Chapter) -> int:
    """Return the seconds that the chapter took when it was committed, or else 0."""
    page = read_page(chapter.path.parents[2] / NOTEBOOKS / f"{chapter.name}.ipynb")
    return int(page.metadata.get("popdyn", {}).get("seconds", 0)) if page else 0


def _write(page: NotebookNode, path: Path) -> None:
    write_text(path, nbformat.writes(page) + "\n")
