"""Find a table's columns, and turn one with a column for each year into a row for each."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from support.data.tables.columns import Table
from support.data.tables.numbers import is_missing, looks_numeric
from support.data.tables.reading import Grid, Reading, Source, fold, quote, tidy
from support.data.tables.sources import Score, find_header

__all__: list[str] = []

ROW_NAMES = ""
_SYNONYMS = {"years": "year", "yr": "year", "counts": "count", "frequency": "freq"}
_UNNAMED = re.compile(r"|x|v1|\.\.\.1|unnamed: 0|row\.?names?|index")
_YEAR = re.compile(r"(.*?)[ _.-]*(?<!\d)([12]\d{3})(?:\.0)?")
_BARE = "", "x", "y", "yr", "year", "t"


@dataclass(frozen=True)
class Form:
    """A table has a `year`, these `labels`, and this `value`."""

    value: str
    labels: tuple[str, ...] = ()


def read_table(source: Source, form: Form, reading: Reading) -> Table:
    """A row for each year and label, whichever way the file was laid out."""
    needed = {"year", *form.labels, form.value}

    def score(row: list[Any]) -> float:
        names = header_names(row, reading)
        absent = set(form.labels) - set(names)
        if needed <= set(names):
            # Of two sheets, the one with more labels than this form is some other table.
            return 2 + len(form.labels) - 0.1 * ("group" in set(names) - needed)
        wide = "year" not in names and year_columns(names, form.value)
        if wide and len(absent) <= (names[0] == ROW_NAMES):
            return 1.5 + len(form.labels) - 0.1 * ("group" in set(names) - needed)
        return len(needed & set(names)) / (len(needed) + 1)

    wanted = ", ".join(map(quote, ["year", *form.labels, form.value]))
    table = read_rows(source, score, f"{wanted} (or a column for each year)", reading)
    return table if "year" in table else lengthen(table, form)


def header_names(row: list[Any], reading: Reading) -> list[str]:
    """Our name for each column. One that a renamed column displaces gets none."""
    theirs = [fold(cell).removeprefix("'") for cell in row]
    taken = {reading.renames[name] for name in theirs if name in reading.renames}
    usual = [
        name if _SYNONYMS.get(name) in theirs else _SYNONYMS.get(name, name) for name in theirs
    ]
    names = [
        reading.renames.get(own, "" if name in taken else name)
        for own, name in zip(theirs, usual, strict=True)
    ]
    if names and theirs[0] not in reading.renames and _UNNAMED.fullmatch(names[0]):
        names[0] = ROW_NAMES
    return names


def read_rows(
    source: Source,
    score: Score,
    wanted: str,
    reading: Reading,
    *,
    unnamed: bool = False,
    repair: Callable[[Grid, int], tuple[Grid, int]] = lambda grid, at: (grid, at),
) -> Table:
    """The rows below the header that `--where` keeps, without empty ones, comments or a footnote.

    A later column with no name is dropped, unless it is wanted as `unnamed`. `repair` may change
    the grid, and the position of its header.
    """
    grid, at = repair(*find_header(source, score, wanted, reading))
    header, body = list(grid.rows[at]), _body(grid, at, reading)
    while header and not tidy(header[-1]):
        header.pop()
    # R's write.table numbers the rows, and leaves that column out of the header.
    firsts = [row[0] for _, row in body]
    longer = all(len(row) == len(grid.rows[at]) + 1 for _, row in body)
    if longer and any(tidy(row[-1]) for _, row in body) and len(set(firsts)) == len(firsts):
        spilt = grid.delimiter == "," and all(re.fullmatch(r"[12]\d{3}", cell) for cell in firsts)
        header = header if spilt else [None, *header]
    reading.unused -= {fold(cell) for cell in header}

    names, width = header_names(header, reading), len(header)
    spills = [(n, row) for n, row in body if len(row) > width and any(map(tidy, row[width:]))]
    advice = " A comma in a number or name needs quotation marks." * (grid.delimiter == ",")
    reading.refuse(
        (
            f"{grid.name}, row {n}, column {len(row)}: {quote(row[-1])} lies beyond the header's "
            f"{width} columns.{advice}"
            for n, row in spills
        ),
        len(spills),
    )
    cells = pd.DataFrame(
        [row[:width] + [None] * (width - len(row)) for _, row in body], dtype=object
    )
    if unnamed:
        blank = [i > 0 and not tidy(header[i]) and any(map(tidy, cells[i])) for i in range(width)]
        names = [f"column {i + 1}" if blank[i] else name for i, name in enumerate(names)]
    kept = [i for i, name in enumerate(names) if name or i == 0]
    for name in {name for name in names if name and names.count(name) > 1}:
        reading.stop(f"{grid.name}, row {grid.numbers[at]}: two columns are called {quote(name)}.")
    cells = cells[kept].set_axis([names[i] for i in kept], axis=1)
    headers = {names[i]: tidy(header[i]) for i in kept}
    rows, reading.tables = np.array([n for n, _ in body]), reading.tables + 1
    return Table(grid.name, cells, rows, headers, grid.delimiter, reading).chosen()


def _body(grid: Grid, at: int, reading: Reading) -> list[tuple[int, list[Any]]]:
    header, body = grid.rows[at], []
    wide = sum(bool(tidy(cell)) for cell in header) > 1
    for number, row in zip(grid.numbers[at + 1 :], grid.rows[at + 1 :], strict=True):
        if row == header or all(cell is None or not str(cell).strip() for cell in row):
            continue
        remark = str(row[0]).startswith("#") and not any(map(looks_numeric, row[1:]))
        if not (remark or all(map(is_missing, row))):
            body.append((number, row))
    while wide and body and not any(map(tidy, body[-1][1][1:])):
        if not re.search(r"[^\W\d_]{3}.* ", tidy(body[-1][1][0])):
            break
        reading.note(f"{grid.name}, row {body.pop()[0]} was taken to be a footnote.")
    if not body:
        reading.stop(f"{grid.name} has a header, but no rows below it.")
    return body


def year_columns(names: list[str], value: str) -> dict[str, tuple[str, int]]:
    """For each column such as `2004` or `rain_2004`, its quantity and year."""
    found = {}
    for name in names:
        if match := _YEAR.fullmatch(name):
            found[name] = value if match[1] in _BARE else match[1], int(match[2])
    years = sorted(year for quantity, year in found.values() if quantity == value)
    return found if len(years) >= 3 and 0 < np.median(np.diff(years)) <= 10 else {}


def lengthen(wide: Table, form: Form) -> Table:
    """From a column for each year to a row for each."""
    by_year = year_columns(list(wide.cells), form.value)
    others = [name for name in wide.cells if name not in by_year]
    years = sorted({year for _, year in by_year.values()})
    if form.labels:
        stand_in = dict(zip([ROW_NAMES], set(form.labels) - set(others), strict=False))
        index = np.tile(np.arange(len(wide.cells)), len(years))
        cells = wide.cells[others].rename(columns=stand_in).iloc[index].reset_index(drop=True)
        headers: dict[str, Any] = {stand_in.get(name, name): wide.headers[name] for name in others}
        rows: Any = np.asarray(wide.rows)[index]
        cells["year"] = np.repeat(years, len(wide.cells)).astype(object)
        for quantity in dict.fromkeys(quantity for quantity, _ in by_year.values()):
            column = {year: name for name, (of, year) in by_year.items() if of == quantity}
            block = wide.cells.reindex(columns=[column.get(year, "\0") for year in years])
            cells[quantity] = block.to_numpy(object).T.ravel()
            titles = [wide.headers.get(column.get(year, ""), str(year)) for year in years]
            headers[quantity] = np.repeat(titles, len(wide.cells))
        headers["year"] = headers[form.value]
    else:  # Each row is a quantity, named in the last column before the years.
        cells, headers, rows = _turn(wide, form, by_year, others)
    return Table(wide.name, cells, rows, headers, wide.delimiter, wide.reading).chosen()


def _turn(
    wide: Table, form: Form, by_year: dict[str, tuple[str, int]], others: list[str]
) -> tuple[pd.DataFrame, dict[str, Any], dict[str, np.ndarray]]:
    named = [None, *wide.cells[others[-1]]] if others else []
    quantities = header_names(named, wide.reading)[1:]
    wide.reading.unused -= set(map(fold, named))
    if len(wide.cells) == 1:
        quantities = [form.value]
    if form.value not in quantities or len(set(quantities)) < len(quantities):
        wide.reading.stop(
            f"{wide.name} has a column for each year, so it needs one row, or rows named once "
            f"each in its first column, with {quote(form.value)} among them."
        )
    columns: dict[str, dict[int, Any]] = {}
    rows: dict[str, Any] = {"year": wide.row("year", 0)}
    for name, (prefix, year) in by_year.items():
        for quantity, number, cell in zip(quantities, wide.rows, wide.cells[name], strict=True):
            key = quantity if prefix == form.value else prefix
            columns.setdefault(key, {})[year], rows[key] = cell, number
    cells = pd.DataFrame(columns, dtype=object).rename_axis("year").reset_index().astype(object)
    headers = dict.fromkeys(cells, cells["year"].astype(str).to_numpy())
    return cells, headers, {name: np.full(len(cells), row) for name, row in rows.items()}
