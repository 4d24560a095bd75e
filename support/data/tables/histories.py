"""Capture histories in any layout, as codes by animal and occasion."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from support.data.tables.capture_layouts import MAX_OCCASIONS, read_layout
from support.data.tables.columns import Table, label, natural_order
from support.data.tables.mark import is_mark_file, live_of_pairs, read_mark
from support.data.tables.numbers import is_missing, parse
from support.data.tables.occasions import Occasions
from support.data.tables.reading import MAX_CELLS, MAX_ROWS, Reading, Source, fold, quote, tidy

__all__: list[str] = []

_GAP, _NONSENSE, _DOT = -1, -2, -3
_SUSPECT = 1  # Stands in for a refused record, so that it is not refused again as never seen.
_IDS = "id", "animal", "individual", "ring", "tag"
_UNSURE = {"u", "unk", "unknown", "uncertain", "dead"}


@dataclass(frozen=True, eq=False)
class Marked:
    """A row of `codes` and `freq` for each row of the `table`.

    A code is 0 for not seen, -1 for not looked for, and otherwise an event's number from 1. A
    negative frequency is a loss on capture. A year with no fieldwork has only zeros.
    """

    table: Table
    codes: np.ndarray
    freq: np.ndarray
    events: Sequence[str]
    labels: np.ndarray
    columns: list[str]  # For each occasion, the table's column, or "ch", or "" if it has none.
    dated: bool
    intervals: np.ndarray | None
    is_m_array: bool

    @property
    def others(self) -> list[str]:
        """The table's columns that are not part of the histories."""
        return [k for k in self.table.cells if k not in ("", "ch", "freq", "lost", *self.columns)]

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Record a fault in each of these cells of `codes`."""
        _refuse(self.table, self.columns, bad, problem)


def read_marked(
    source: Source,
    reading: Reading,
    events: Sequence[str] | None,
    *,
    first_year: int | None = None,
    groups: Sequence[str] = (),
    covariates: Sequence[str] = (),
    intervals: Sequence[float] | None = None,
    live_dead: bool | None = None,
) -> Marked:
    """The last of the `events` is "not seen". With None, they are the states that are found."""
    occasions, is_m_array = None, False
    if is_mark_file(source):
        table, stated = read_mark(source, reading, groups, covariates)
        intervals = intervals or [parse(x, ".") or np.nan for x in stated] or None
    elif covariates:
        reading.stop(
            "--covariate names a number in a MARK file. Put a column in a formula instead."
        )
    else:
        steps = len(intervals) if intervals else None
        table, occasions, is_m_array = read_layout(source, reading, events is None, steps)
    cells = _split(table) if occasions is None else table.cells[occasions.columns].to_numpy()
    occasions = occasions or Occasions(["ch"] * cells.shape[1], [*range(1, cells.shape[1] + 1)])
    codes, events = _coded(table, occasions.columns, cells, events)
    freq = _frequencies(table, occasions.columns)
    never = (codes < 1).all(axis=1) & (freq != 0)
    table.refuse(
        occasions.columns[0], never, lambda _: "this animal was never seen. Remove its row."
    )
    if ("ch" in table or live_dead) and _is_live_dead(table, codes, freq, live_dead):
        codes, size = codes[:, ::2], codes.shape[1] // 2
        occasions = Occasions(occasions.columns[::2], occasions.labels[:size])

    columns, labels = occasions.columns, np.array(occasions.labels)
    dated = bool(labels.dtype.kind == "U" or labels[0] >= 1000)
    if first_year is not None and not dated:
        labels, dated = labels - labels[0] + first_year, True
    elif first_year is not None and not str(labels[0]).startswith(str(first_year)):
        reading.stop(f"{table.name} starts in {labels[0]}, but --first-year is {first_year}.")
    yearly = labels.dtype.kind != "U" and not (intervals and len(intervals) == len(labels) - 1)
    size = int(np.ptp(labels)) + 1 if yearly else len(labels)
    if not 3 <= size <= MAX_OCCASIONS:
        reading.stop(f"{table.name} spans {size:,} occasions. Give from 3 to {MAX_OCCASIONS}.")
    if abs(freq).sum() > MAX_ROWS or abs(freq).sum() * size > MAX_CELLS:
        reading.too_large(table.name, f"{MAX_ROWS:,} animals or {MAX_CELLS:,} animal-years")
    if yearly:
        at = pd.Index(labels).get_indexer(labels := np.arange(size) + labels[0])
        codes, columns = np.where(at < 0, 0, codes[:, at]), [[*columns, ""][i] for i in at]

    steps_given = np.repeat(intervals, 1 if intervals[1:] else size - 1) if intervals else None
    if steps_given is None and occasions.times is not None:
        steps_given = np.diff(occasions.times).round(6)
        reading.note("The intervals follow from the occasions' dates, so survival is for a year.")
    elif steps_given is None and labels.dtype.kind == "U":
        reading.note(
            f"The occasions are {', '.join(labels[:3])} and so on. Survival is from each to the "
            "next. For a yearly rate, give the steps' lengths in years with --intervals."
        )
    found = events, labels, columns, dated, steps_given, is_m_array
    return Marked(table, codes, freq.astype(int), *found)


def read_histories(
    source: Source,
    reading: Reading,
    events: Sequence[str],
    first_year: int | None = None,
    groups: Sequence[str] = (),
    check: Callable[[np.ndarray], list[tuple[np.ndarray, str]]] = lambda codes: [],
) -> tuple[pd.DataFrame, bool]:
    """For a model with yearly occasions and no losses: each distinct history once, in order.

    The columns are `group`, `freq` and the years. The flag is whether the file gave those. `check`
    takes the codes, and returns the cells that break each of the model's own rules.
    """
    found = read_marked(source, reading, events, first_year=first_year, groups=groups)
    table, lacks = found.table, "which this model lacks. `popdyn fit cjs` allows for it."
    if found.is_m_array or found.labels.dtype.kind == "U" or found.intervals is not None:
        reading.stop(f"{table.name} must have whole histories, with one occasion a year.")
    table.refuse(
        "freq" if "freq" in table else "lost", found.freq < 0, f"{{}} is a loss on capture, {lacks}"
    )
    for bad, problem in (
        (found.codes < 0, f"means not looked for, {lacks}"),
        *check(found.codes.clip(0)),
    ):
        found.refuse(bad, problem)
    if unused := [name for name in found.others if name not in ("group", *_IDS)]:
        reading.note(f"Not used from {table.name}: {', '.join(unused)}. See --column group=NAME.")

    frame = pd.DataFrame(found.codes, columns=found.labels)
    frame.insert(0, "group", table.labels("group") if "group" in table else "all")
    frame = (
        pd.Series(found.freq, name="freq").groupby([frame[k] for k in frame]).sum().reset_index()
    )
    frame.insert(1, "freq", frame.pop("freq"))
    order = sorted(frame["group"].unique(), key=natural_order)
    frame = frame[frame["freq"] > 0].sort_values(
        "group", key=lambda names: names.map(order.index), kind="stable", ignore_index=True
    )
    return frame, found.dated


def _refuse(table: Table, columns: list[str], bad: np.ndarray, problem: str) -> None:
    if "ch" in columns:
        table.refuse("ch", bad.any(axis=1), f"part of {{}} {problem}")
    for name, rows in zip(columns, bad.T, strict=True):
        if name not in ("", "ch"):
            table.refuse(name, rows, f"{{}} {problem}")


def _frequencies(table: Table, occasions: list[str]) -> np.ndarray:
    reading, freq = table.reading, pd.Series(1.0, table.cells.index)
    ids = [name for name in _IDS if name in table]
    for name in sorted({"count", "n", "number"} & set(table.cells))[: "freq" not in table]:
        # Among many single animals, some would share a history.
        rest = table.cells.drop(columns=[name, ""], errors="ignore")
        if (
            ids
            or len(rest) < 50
            or rest.duplicated().any()
            or set(rest) - {"ch", "group", *occasions}
        ):
            reading.stop(
                f"In {table.name}, {quote(name)} may be the number of animals with each history. "
                f"If so, add --column freq={name}. If not, rename it."
            )
        reading.note(f"No history appears twice, so {quote(table.title(name))} is its frequency.")
        table.cells["freq"] = table.cells.pop(name)
        table.headers["freq"] = table.headers[name]  # type: ignore[index]
    if "freq" in table:
        freq = table.numbers("freq", whole=True, signed=True)
        table.refuse("freq", table.gaps("freq"), "{} is not a number of animals.")
    if "lost" in table:
        words = table.each("lost", lambda cell: "0" if is_missing(cell) else fold(cell))
        lost = words.isin(["1", "true", "yes"])
        table.refuse("lost", ~lost & ~words.isin(["0", "false", "no"]), "{} is neither 0 nor 1.")
        freq = freq.mask(lost, -freq.abs())
    for column in ids[:1]:
        table.require_unique(table.labels(column).to_frame(column), "Give one row an animal.")
    return np.asarray(freq.fillna(1))


def _is_live_dead(table: Table, codes: np.ndarray, freq: np.ndarray, told: bool | None) -> bool:
    dead = live_of_pairs(codes, freq)
    pattern = "In its histories, no animal is ever seen after a capture on an even occasion"
    if told and (codes.shape[1] % 2 or (codes[:, ::2] < 1).all(axis=1)[freq != 0].any()):
        table.reading.stop(f"{table.name} cannot be live-dead pairs, which start with a release.")
    if told is None and 5 <= dead < 20:
        table.reading.stop(
            f"Is {table.name} in MARK's live-dead form (LDLD)? {pattern}. "
            "Give --live-dead yes or --live-dead no."
        )
    if told or (told is None and dead >= 20):
        table.reading.note(
            f"{table.name} was read as live-dead pairs (LDLD). Its {codes.shape[1] // 2} live "
            "occasions are used, and the dead recoveries are not. --live-dead no undoes this."
        )
        return True
    return False


def _event(cell: Any, events: Sequence[str]) -> int:
    text, names = fold(cell), [name.lower() for name in events]
    number = int(text, 16) if re.fullmatch("[a-f]", text) else parse(cell, ".")
    if len(events) == 2:
        return int(number or 0) if number in (0, 1) else _NONSENSE
    number = names.index(text) + 1 if text in names else number
    return int(number or 0) % len(events) if number in range(len(events) + 1) else _NONSENSE


def _coded(
    table: Table, columns: list[str], cells: np.ndarray, events: Sequence[str] | None
) -> tuple[np.ndarray, Sequence[str]]:
    which, distinct = pd.factorize(cells.ravel())
    given = [cell for cell in distinct if not is_missing(cell)]
    if events is None:
        spelled = {label(cell).lower(): label(cell) for cell in given if parse(cell, ".") != 0}
        names = sorted(set(spelled) - _UNSURE, key=natural_order)
        known = dict.fromkeys(_UNSURE, _NONSENSE) | {name: i for i, name in enumerate(names, 1)}
        found = {cell: known.get(label(cell).lower(), 0) for cell in given}
        events = [*(spelled[name] for name in names), "0"]
        advice = "Every state must be known, and alive. If it is such a state, rename it."
    else:
        found = {cell: _event(cell, events) for cell in given}
        advice = f"Give 0 or 1, or an event code up to {len(events)}."
        if len(events) == 2:
            advice = "Give 0 or 1. For states, see `popdyn fit multistate`."
    each = [found.get(cell, _DOT if fold(cell) == "." else _GAP) for cell in distinct]
    codes = np.array([*each, _GAP])[which].reshape(cells.shape)
    if len(events) == 2 and (odd := codes == _NONSENSE).sum() > 20:  # One is enough to show.
        codes = np.where(odd & (odd.cumsum().reshape(odd.shape) > 1), _SUSPECT, codes)
    matters = np.logical_or.accumulate(codes > 0, axis=1) & (codes > 0).any(axis=0)
    _refuse(table, columns, codes == _NONSENSE, f"is not a capture record. {advice}")
    _refuse(
        table,
        columns,
        (codes == _GAP) & matters,
        'is a gap after marking, in a year when others were seen. Write 0 for not seen, or "." for '
        "not looked for.",
    )
    codes = np.where(
        (codes == _DOT) & matters, -1, np.where(codes == _NONSENSE, _SUSPECT, codes.clip(0))
    )
    return codes, events


def _split(table: Table) -> np.ndarray:
    """The column `ch`, as a cell for each occasion."""

    def split(text: str) -> Sequence[str]:
        text = re.sub(r"^'|^=\"(.*)\"$", r"\1", text)
        tokens = re.split(r"[ ,;|-]+", text) if re.search(r"[\w.][ ,;|-]+[\w.]", text) else text
        return list(tokens[: MAX_OCCASIONS + 1])

    index = table.each("ch", tidy)
    distinct = {text: split(text) for text in index.unique()}
    lengths = index.map({text: len(codes) for text, codes in distinct.items()})
    rounded = index.str.fullmatch(r"\d[.,]?\d*[eE]\+\d+") | table.each(
        "ch", lambda cell: isinstance(cell, int | float) and (cell >= 1e15 or cell % 1 > 0)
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
    if len(index) * size > MAX_CELLS:
        table.reading.too_large(table.name, f"{MAX_CELLS:,} animal-years")
    fallback = [str(_SUSPECT)] * size
    rows = [fallback if bad else distinct[t] for t, bad in zip(index, wrong | rounded, strict=True)]
    return np.array(rows, object)
