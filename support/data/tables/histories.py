"""Capture histories, from a column a year, a `ch` column, or a MARK .inp file."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from support.data.tables.columns import Table, natural_order
from support.data.tables.layout import header_names, read_rows
from support.data.tables.numbers import is_missing, parse
from support.data.tables.reading import MAX_CELLS, MAX_ROWS, Reading, Source, fold, quote, tidy
from support.data.tables.sources import is_kind, read_text

__all__: list[str] = []

MAX_OCCASIONS = 200
_OCCASION = re.compile(r"(\D*?)(\d{1,4})")
_SUSPECT = 1  # Stands in for a refused record, so that it is not refused again as never seen.
_IDS = "id", "animal", "individual", "ring", "tag"


def read_histories(
    source: Source,
    reading: Reading,
    events: Sequence[str],
    first_year: int | None = None,
    groups: Sequence[str] = (),
    check: Callable[[np.ndarray], list[tuple[np.ndarray, str]]] = lambda codes: [],
) -> tuple[pd.DataFrame, bool]:
    """Each distinct history once, in order, and whether the file gave the years.

    The columns are `group`, `freq` and the years. A cell is 0 for not seen, or else an event's
    number from 1. A year with no fieldwork has only zeros. `check` takes those codes, and
    returns the cells that break each of a model's own rules.
    """
    if is_kind(source, ".inp"):
        table = _read_inp(source, reading, groups)
    else:
        table = read_rows(source, lambda row: _score(row, reading), _WANTED, reading)
    codes, years = _from_strings(table, events) if "ch" in table else _from_columns(table, events)
    dated = years[0] >= 1000
    if first_year is not None:
        if dated and first_year != years[0]:
            reading.stop(f"{table.name} starts in {years[0]}, but --first-year is {first_year}.")
        years = years - years[0] + first_year
    if not 3 <= np.ptp(years) + 1 <= MAX_OCCASIONS:
        reading.stop(
            f"{table.name} spans {np.ptp(years) + 1:,} occasions. Give from 3 to {MAX_OCCASIONS}."
        )

    used = {
        "",
        "ch",
        "freq",
        "group",
        *_IDS,
        *(() if "ch" in table else _occasions(list(table.cells))),
    }
    unused = [name for name in table.cells if name not in used]
    if "freq" not in table and (likely := sorted({"count", "n", "number"} & set(unused))):
        reading.stop(
            f"In {table.name}, {quote(likely[0])} may be the number of animals with each history. "
            f"If so, add --column freq={likely[0]}. If not, rename it."
        )
    if unused:
        reading.note(f"Not used from {table.name}: {', '.join(unused)}. See --column group=NAME.")

    freq = pd.Series(1.0, table.cells.index)
    if "freq" in table:
        freq = table.numbers("freq", whole=True, signed=True)
        table.refuse("freq", table.gaps("freq"), "{} is not a number of animals.")
        table.refuse("freq", freq < 0, "{} marks a loss on capture, which these models lack.")
    if freq.sum() > MAX_ROWS or freq.sum() * len(years) > MAX_CELLS:
        reading.too_large(table.name, f"{MAX_ROWS:,} animals or {MAX_CELLS:,} animal-years")
    for column in [name for name in _IDS if name in table][:1]:
        table.require_unique(table.labels(column).to_frame(column), "Give one row an animal.")
    first = "ch" if "ch" in table else next(iter(_occasions(list(table.cells))))
    table.refuse(first, (codes == 0).all(axis=1) & (freq > 0), lambda _: _NEVER)
    every = np.zeros((len(codes), np.ptp(years) + 1), int)
    every[:, years - years[0]] = codes
    for bad, problem in check(every):
        if "ch" in table:
            table.refuse("ch", bad.any(axis=1), f"part of {{}} {problem}")
        for name, rows in zip(_occasions(list(table.cells)), bad.T[years - years[0]], strict=False):
            table.refuse(name, rows & ("ch" not in table), f"{{}} {problem}")

    frame = pd.DataFrame(every, columns=range(years[0], years[-1] + 1))
    frame.insert(0, "group", table.labels("group") if "group" in table else "all")
    frame = freq.rename("freq").groupby([frame[name] for name in frame]).sum().reset_index()
    frame.insert(1, "freq", frame.pop("freq").astype(int))
    order = sorted(frame["group"].unique(), key=natural_order)
    frame = frame[frame["freq"] > 0].sort_values(
        "group", key=lambda names: names.map(order.index), kind="stable", ignore_index=True
    )
    return frame, dated or first_year is not None


_WANTED = 'a column "ch", or a column for each year'
_NEVER = "this animal was never seen. Remove its row."


def _occasions(names: list[str]) -> dict[str, int]:
    """The longest family of columns such as y2001, y2002, ... or 1, 2, ..., in order of time."""
    families: dict[str, dict[str, int]] = {}
    for name in names:
        if match := _OCCASION.fullmatch(name):
            families.setdefault(match[1], {})[name] = int(match[2])
    found: dict[str, int] = max(families.values(), key=len, default={})
    numbers = sorted(found.values())
    counted = numbers[:3] in ([0, 1, 2], [1, 2, 3]) or (len(numbers) >= 3 and numbers[0] >= 1000)
    counted |= (
        "freq" in names and len(numbers) == max(numbers, default=0) - min(numbers, default=0) + 1
    )
    return dict(sorted(found.items(), key=lambda item: item[1])) if counted else {}


def _score(row: list[Any], reading: Reading) -> float:
    names = header_names(row, reading)
    return 2 if "ch" in names else 1 if _occasions(names) else 0


def _code(cell: Any, events: Sequence[str]) -> int:
    """0 for not seen, -1 for a gap, and -2 for nonsense."""
    if is_missing(cell):
        return -1
    text, names = fold(cell), [name.lower() for name in events]
    number = int(text, 16) if re.fullmatch("[a-f]", text) else parse(cell, ".")
    number = names.index(text) + 1 if text in names else number
    # The last event is "not seen".
    return int(number or 0) % len(events) if number in range(len(events) + 1) else -2


def _faults(codes: np.ndarray, events: Sequence[str]) -> list[tuple[np.ndarray, str]]:
    marked = np.logical_or.accumulate(codes > 0, axis=1)
    allowed = "0 or 1" if len(events) == 2 else f"0 or 1, or an event code up to {len(events)}"
    return [
        (codes == -2, f"is not a capture record. Give {allowed}."),
        (
            (codes == -1) & marked & (codes > 0).any(axis=0),
            "is a gap after marking, in a year when others were seen. Write 0 for not seen.",
        ),
    ]


def _from_columns(table: Table, events: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    years = _occasions(list(table.cells))
    columns = [table.each(name, lambda cell: _recode(cell, events)) for name in years]
    codes = np.column_stack(columns).astype(int)
    for bad, problem in _faults(codes, events):
        for name, rows in zip(years, bad.T, strict=True):
            table.refuse(name, rows, f"{{}} {problem}")
    return np.where(codes == -2, _SUSPECT, codes.clip(0)), np.array(list(years.values()))


def _recode(cell: Any, events: Sequence[str]) -> int:
    code = _code(cell, events)
    return -2 if len(events) == 2 and code == 0 and parse(cell, ".") != 0 else code  # A 2 is no 0.


def _from_strings(table: Table, events: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    def split(cell: Any) -> tuple[int, ...]:
        text = re.sub(r"^'|^=\"(.*)\"$", r"\1", tidy(cell))
        tokens = re.split(r"[ ,;|-]+", text) if re.search(r"\w[ ,;|-]+\w", text) else text
        return tuple(_recode(token, events) for token in tokens[: MAX_OCCASIONS + 1])

    distinct, index = {}, table.each("ch", tidy)
    for text in index.unique():
        distinct[text] = split(text)
    lengths = index.map({text: len(codes) for text, codes in distinct.items()})
    rounded = index.str.fullmatch(r"\d[.,]?\d*[eE]\+\d+") | table.each(
        "ch", lambda cell: isinstance(cell, int | float) and cell >= 1e15
    ).astype(bool)
    table.refuse("ch", rounded, "{} was rounded by a spreadsheet. Store histories as text.")
    zeros_kept = index.str.startswith("0").any()
    size = int(lengths.mode().max() if zeros_kept else lengths.max())
    advice = (
        "" if zeros_kept else " A spreadsheet may have dropped leading zeros: store it as text."
    )
    wrong = (lengths != size) & ~rounded
    table.refuse("ch", wrong, f"{{}} does not have {size} occasions, as others do.{advice}")
    if size == 0:
        table.reading.stop(f'{table.name}: the column "ch" is empty.')

    fallback = (1,) * size
    codes = np.array([distinct[t] if len(distinct[t]) == size else fallback for t in index])
    for bad, problem in _faults(codes, events):
        table.refuse("ch", bad.any(axis=1) & ~rounded, f"part of {{}} {problem}")
    return np.where(codes == -2, _SUSPECT, codes.clip(0)), np.arange(1, size + 1)


def _read_inp(source: Source, reading: Reading, groups: Sequence[str]) -> Table:
    """Each record is a history, a frequency for each group, any covariates, and a semicolon."""
    name, text = read_text(source, reading)
    if max(text.count("\n"), text.count(";")) > MAX_ROWS:
        reading.too_large(name, f"{MAX_ROWS:,} rows")
    if (opened := text.rfind("/*")) > text.rfind("*/"):
        reading.stop(f"{name}, row {text.count(chr(10), 0, opened) + 1}: a comment never ends.")
    text = re.sub(r"/\*.*?\*/", lambda m: " " + "\n" * m[0].count("\n"), text, flags=re.DOTALL)
    records = [
        (number, fields)
        for number, line in enumerate(text.split("\n"), 1)
        for record in line.split(";")
        if (fields := record.split())
    ]
    if not records:
        reading.stop(f"{name} holds no histories.")
    width = int(pd.Series([len(fields) for _, fields in records]).mode().max())
    reading.refuse(
        f"{name}, row {number}, column {len(fields)}: {quote(' '.join(fields))} does not have "
        f"{max(width, 2)} fields: a history, then a frequency for each group."
        for number, fields in records
        if len(fields) != width or width < 2
    )
    reading.finish()

    cells, rows = pd.DataFrame([fields for _, fields in records]), [n for n, _ in records]
    whole = all(cells[i].str.fullmatch(r"-?\d+").all() for i in range(1, width))
    covariates = width > 2 and (not whole or (cells[1] == "1").all())
    if len(groups) >= width or (covariates and not groups):
        reading.stop(
            f"{name} has {width - 1} numbers after each history, which may be groups' frequencies "
            "or covariates. Give --group NAME once for each frequency; the rest are ignored."
        )
    names = list(groups) or (["all"] if width == 2 else [f"group {i}" for i in range(1, width)])
    if len(names) < width - 1:
        reading.note(f"The individual covariates in {name} were ignored.")
    parts = [
        pd.DataFrame({"ch": cells[0], "freq": cells[i], "group": g}) for i, g in enumerate(names, 1)
    ]
    long = pd.concat(parts, ignore_index=True).astype(object)
    headers = {"ch": "history", "freq": "frequency", "group": "frequency"}
    return Table(name, long, np.tile(rows, len(names)), headers, None, reading)
