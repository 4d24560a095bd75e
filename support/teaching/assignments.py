"""`popdyn assignment`: a data set and a notebook for each student, and a key."""

import csv
import hashlib
import io
import json
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import pandas as pd
from papermill.parameterize import parameterize_notebook
from rich.console import Console

from support import __version__, analysis
from support.analysis.registry import declaration
from support.data.tables import Reading, Source, to_csv
from support.data.tables.layout import header_names, read_rows
from support.data.tables.reading import tidy
from support.data.tables.sources import is_kind, locate, read_text
from support.destinations import check_replaceable
from support.errors import InputError
from support.publishing.chapters import Chapter
from support.publishing.conversion import finished
from support.publishing.hosting import install_cell, repository
from support.storage import book_root, write_text
from support.teaching.handing_out import write_all

__all__ = ["make_assignment"]

FORMAT_VERSION = 1
MAX_STUDENTS = 2_000
_COLUMNS = "id", "student", "name", "email"
_KEY = "instructor/key.csv"
_FROM_A_FIT = "mean", "sd", "q2.5", "q50", "q97.5", "ess_bulk", "ess_tail", "r_hat", "converged"


def make_assignment(
    model: str,
    students: Source,
    out: str | Path,
    *,
    seed: int = 1,
    profile: str = "full",
    fits: bool = True,
    force: bool = False,
    console: Console | None = None,
) -> pd.DataFrame:
    """Write `students/` and `instructor/`, and return the key.

    A student's set depends only on the model, the seed and that student's own entry in the roster.
    Reference fits go through the fit cache, so an interrupted run resumes.
    """
    declaration(model)  # Refuse an unknown one before reading the roster.
    out = Path(out)
    console = console or Console(quiet=True)
    sets = {name: _simulate(model, name, seed) for name in read_roster(students)}
    record = {"format_version": FORMAT_VERSION, "model": model, "seed": seed}
    files = {"instructor/assignment.json": json.dumps(record | {"popdyn-book": __version__}) + "\n"}
    for name, data in sets.items():
        own = data.files | {"assignment.ipynb": _notebook(model, name, data)}
        files |= {f"students/{_folder(name)}/{file}": text for file, text in own.items()}
    roster = [locate(students)[0]]
    truths = {name: _truths(name, data) for name, data in sets.items()}
    key = pd.concat(truths.values(), ignore_index=True)
    check_replaceable(out, [_KEY], roster)
    if force:  # The truths go in with the data, so that an old key never stands beside new data.
        files[_KEY] = to_csv(key, digits=6)
    else:
        _require_nothing_lost(out / _KEY, key, to_come=_FROM_A_FIT if fits else ())
    write_all(out, files, force, roster)

    if fits:
        tables = []
        for number, (name, data) in enumerate(sets.items(), 1):
            paths = [out / "students" / _folder(name) / file for file in data.files]
            options: dict[str, Any] = data.options | {"profile": profile, "must_converge": False}
            result = analysis.fit(model, *paths, **options)
            console.print(f"{number} of {len(sets)}, {name}: {result.verdict}")
            table = truths[name].join(result.summary, on="parameter")
            tables.append(table.assign(converged=result.verdict.passed))
        key = pd.concat(tables, ignore_index=True)
        if not force:
            _require_nothing_lost(out / _KEY, key)
    write_text(out / _KEY, to_csv(key, digits=6))
    return key


def _truths(name: str, data: analysis.Example) -> pd.DataFrame:
    table = pd.Series(data.truth, name="truth").rename_axis("parameter").reset_index()
    table.insert(0, "folder", _folder(name))
    table.insert(0, "student", name)
    return table


def _require_nothing_lost(path: Path, key: pd.DataFrame, to_come: Sequence[str] = ()) -> None:
    """A key may gain students and reference fits, but every cell that it has must stay.

    `to_come` names the columns that `key` does not have yet, and that are not compared.
    """
    if not path.exists():
        return
    new = list(csv.DictReader(io.StringIO(to_csv(key, digits=6))))
    old = csv.DictReader(io.StringIO(path.read_text("utf-8-sig", errors="replace")))
    columns = [name for name in old.fieldnames or () if name not in to_come]
    if set(columns) <= set(key):
        kept = {tuple(row[name] for name in columns) for row in new}
        # DictReader puts any cells beyond the header under None.
        if all(None not in row and tuple(row[name] for name in columns) in kept for row in old):
            return
    raise InputError(
        f"{path} has rows or columns that the new key would change or leave out. Choose another "
        "--out, or add --force to replace it. Any fits that were just made are cached."
    )


def read_roster(source: Source) -> list[str]:
    """Read the students' names from a .txt file with a line for each, or from a table.

    A table gives the first that it has of the columns `id`, `student`, `name` and `email`.
    """
    reading = Reading()
    if is_kind(source, ".txt"):
        title, text = read_text(source, reading)
        names = [name for name in map(tidy, text.split("\n")) if name]
        if names and names[0].lower() in _COLUMNS:
            names = names[1:]
        lowered = pd.Index([name.lower() for name in names])
        reading.refuse(
            f"{title}: {name!r} appears twice." for name in lowered[lowered.duplicated()]
        )
    else:

        def score(row: list[Any]) -> float:
            return 1 if set(header_names(row, reading)) & set(_COLUMNS) else 0

        table = read_rows(source, score, 'a column "id", "student", "name" or "email"', reading)
        column = next(name for name in _COLUMNS if name in table)
        labels = table.labels(column)
        table.require_unique(labels.to_frame(column), 'Tell them apart with a column "id".')
        title = table.name
        names = list(labels)
    reading.finish()
    if not 1 <= len(names) <= MAX_STUDENTS:
        raise InputError(f"{title} has {len(names):,} students. Give from 1 to {MAX_STUDENTS:,}.")
    return names


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _folder(name: str) -> str:
    """Name a student's folder: safe on any file system, and distinct even for similar names."""
    letters = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[a-z0-9]+", letters))[:40] or "student"
    return f"{stem}-{_digest(name.lower())[:6]}"


def _simulate(model: str, name: str, seed: int) -> analysis.Example:
    own_seed = int(_digest(model, name.lower(), seed), 16)
    for_data, for_truth = np.random.default_rng(own_seed).spawn(2)

    def vary(usual: float, by: float) -> float:
        return usual + by * for_truth.uniform(-1, 1)

    return declaration(model).example(for_data, vary)


def _notebook(model: str, name: str, data: analysis.Example) -> str:
    template = Chapter.read(Path(__file__).with_name("assignment.md")).notebook()
    template.metadata["papermill"] = {}
    for cell in template.cells:
        cell.metadata = {"tags": cell.metadata.get("tags", [])}
    values = {"student": name, "model": model, "files": list(data.files), "options": data.options}
    filled = parameterize_notebook(
        nbformat.from_dict(template), values, kernel_name="python3", language="python"
    )
    cells = [cell for cell in filled.cells if "parameters" not in cell.metadata["tags"]]
    opening = next(cell for cell in cells if "import pymc" in cell.source)
    opening.source = f"{install_cell(repository(book_root()))}\n\n{opening.source}"
    return str(nbformat.writes(finished(cells))) + "\n"
