"""Captures with no header, with a row each, or as an m-array: each becomes a table of histories."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from support.data.tables.columns import Table, label
from support.data.tables.layout import ROW_NAMES, header_names, read_rows
from support.data.tables.occasions import (
    Occasions,
    by_date,
    by_season,
    find_occasions,
    names_occasions,
    numbered,
)
from support.data.tables.reading import MAX_CELLS, Grid, Reading, Source, argument, fold, quote
from support.data.tables.times import read_times

__all__: list[str] = []

MAX_OCCASIONS = 200
ANIMAL = re.compile(
    r"(id|animal|individual|ring|tag|band|bird|mark)([ _.]?(id|no|nr|number|code))?"
)
_WANTED = 'a column "ch", or a column for each year, or "id" and "date" for each capture'
_RELEASED = re.compile(r"releases|released|(number|n)[ _.]released|r|ri|r\(i\)")
_NEVER = re.compile(r"never.*|not[ _.](seen|recaptured|caught).*")
_SEEN = re.compile(r"seen|detect(ed|ion)?|caught|captured?|observed|obs|present|y")
_STATES = "state", "site", "stratum"


def read_layout(
    source: Source, reading: Reading, states: bool, steps: int | None
) -> tuple[Table, Occasions | None, bool]:
    """The table, its occasions unless it has a column `ch`, and whether it was an m-array."""

    def score(row: list[Any]) -> float:
        names = header_names(row, reading)
        if _is_a_history(row):
            return 1
        known = _is_m_array(names) or _is_long(names) or names_occasions(names)
        return 2 if "ch" in names else 1.5 * known

    table = read_rows(source, score, _WANTED, reading, repair=partial(_repaired, reading=reading))
    names = list(table.cells)
    if "ch" in table:
        return table, None, False
    if _is_m_array(names):
        if states:
            reading.stop(f"{table.name} is an m-array, which shows no states. Give the histories.")
        return *_from_m_array(table), True
    if _is_long(names) and not names_occasions(names):
        return *_from_captures(table, states, steps), False
    return table, find_occasions(table), False


def _is_a_history(row: list[Any]) -> bool:
    cells = [cell for cell in map(fold, row) if cell]
    if len(cells) == 1:
        return bool(re.fullmatch(r"[0-9.]{3,}|[0-9a-z.]*0[0-9a-z.]*0[0-9a-z.]*", cells[0])) and (
            not re.search(r"[12]\d{3}", cells[0]) or set(cells[0]) <= set("012.")
        )
    codes = len(cells) >= 3 and all(len(cell) == 1 or cell == "na" for cell in cells)
    return codes and (len(set(cells)) < len(cells) or cells != sorted(cells)) and cells[0] != "n"


def _repaired(grid: Grid, at: int, reading: Reading) -> tuple[Grid, int]:
    """With a header if it had none, and with the vectors that lay beside an R matrix."""
    rows, numbers = grid.rows[at:], list(grid.numbers[at:])
    width = sum(bool(fold(cell)) for cell in rows[0])
    counted = [str(i + 1) for i in range(width)]
    if _is_a_history(rows[0]):
        above = [cell for row in grid.rows[max(at - 1, 0) : at] for cell in row if fold(cell)]
        if len(above) >= width and not (" " in fold(above[0]) or fold(above[0])[0] == "#"):
            reading.stop(
                f"{grid.name}, row {grid.numbers[at - 1]}: the header needs {_WANTED}, but has "
                f"{', '.join(map(quote, above[:15]))}. Name your own columns with --column."
            )
        reading.note(f"{grid.name} has no header, so each row was read as one animal's history.")
        rows, numbers = [["ch"] if width == 1 else counted, *rows], [0, *numbers]
    elif list(map(fold, rows[0][:2])) == ["v1", "v2"]:  # Which would be taken for row names.
        rows = [[re.sub(r"^v(?=\d)", "", fold(cell)) for cell in rows[0]], *rows[1:]]
    elif grid.beside is not None and rows[0] == list(range(width)):
        rows = [counted, *rows[1:]]
    if beside := {k: x for k, x in (grid.beside or {}).items() if k not in rows[0]}:
        columns = zip(*([name, *values] for name, values in beside.items()), strict=True)
        rows = [[*row, *more] for row, more in zip(rows, columns, strict=True)]
    return replace(grid, rows=rows, numbers=numbers), 0


def _is_m_array(names: list[str]) -> bool:
    totals = any(_RELEASED.fullmatch(name) or _NEVER.fullmatch(name) for name in names)
    animals = "freq" in names or any(map(ANIMAL.fullmatch, names))
    return totals and not animals and len(numbered(names)) >= 2


def _is_long(names: list[str]) -> bool:
    return any(map(ANIMAL.fullmatch, names)) and bool({"date", "year", "occasion"} & set(names))


def _widened(
    table: Table, rows: np.ndarray, kept: list[str], columns: dict[str, Any], title: str
) -> Table:
    """Those rows and columns, and new ones whose faults are laid on the column `title`."""
    cells = table.cells[kept].iloc[rows].reset_index(drop=True)
    cells = pd.concat([cells, pd.DataFrame(columns, dtype=object)], axis=1)
    headers = {**dict.fromkeys(columns, title), **{name: table.headers[name] for name in kept}}
    return replace(table, cells=cells, rows=np.asarray(table.rows)[rows], headers=headers)


def _from_m_array(table: Table) -> tuple[Table, Occasions]:
    """Each release becomes an animal, which is lost when it is next caught."""
    reading, later = table.reading, numbered(list(table.cells))
    when = next(
        (k for k in ("year", "occasion", "release", "cohort", ROW_NAMES) if k in table), None
    )
    if when is None:
        times = np.arange(len(table.cells)) % len(later) + min(later.values()) - 1
    else:
        digits = table.each(when, lambda cell: re.fullmatch(r"\D*(\d{1,4})", fold(cell)))
        table.refuse(when, digits.isna(), "{} is no occasion of release. Remove any row of totals.")
        reading.finish()
        times = np.array([int(match[1]) for match in digits])
    labels = sorted({*later.values(), *times.tolist()})
    if not set(times) - {times.min()} <= set(later.values()):
        reading.stop(
            f"{table.name} looks like an m-array, but its rows and columns name different "
            "occasions. Name each row by its year of release, and each column by that of recapture."
        )
    counts = np.zeros((len(times), len(labels) + 1))
    for name, time in later.items():
        counts[:, labels.index(time)] = found = table.numbers(name, whole=True).fillna(0)
        table.refuse(name, (found > 0) & (time <= times), "{} were caught before their release.")

    totals = [next(filter(kind.fullmatch, table.cells), "") for kind in (_RELEASED, _NEVER)]
    rest = [table.numbers(name, whole=True) if name else None for name in totals]
    never = rest[1] if rest[0] is None else rest[0] - counts.sum(axis=1)
    assert never is not None
    column = totals[0] or totals[1]
    table.refuse(column, table.gaps(column), "{} is not a number of animals.")
    table.refuse(column, never < 0, "{} were released, but more than that were caught again.")
    if rest[1] is not None:
        table.refuse(totals[1], (never - rest[1]).abs() > 0, "{} does not add up with its row.")
    reading.finish()
    counts[:, -1] = never

    row, outcome = np.nonzero(counts)
    columns: dict[str, Any] = {
        str(time): 1 * ((times[row] == time) | (outcome == i)) for i, time in enumerate(labels)
    }
    columns["freq"] = np.where(outcome < len(labels), -1, 1) * counts[row, outcome]
    kept = [name for name in table.cells if name not in (*later, *totals, when)]
    reading.note(
        f"{table.name} was read as an m-array. Each release is shown as an animal of its own, "
        "with a negative frequency if it was caught again. The likelihood is the same."
    )
    wide = _widened(table, row, kept, columns, table.title(column))
    return wide, Occasions(list(map(str, labels)), labels)


def _from_captures(table: Table, states: bool, steps: int | None) -> tuple[Table, Occasions]:
    """An animal's covariates are those first recorded for it."""
    reading, animal = table.reading, next(filter(ANIMAL.fullmatch, table.cells))
    animal = "id" if "id" in table else animal
    ids, (occasions, at, order) = table.labels(animal), _capture_times(table, steps)
    used, codes = {animal, "date", "year", "occasion", "season", "month", "day", ROW_NAMES}, "1"
    caught = pd.Series(True, ids.index)
    for name in filter(_SEEN.fullmatch, table.cells):
        words = table.each(name, fold)
        if words.isin(["0", "1", "true", "false", "yes", "no"]).all():
            caught &= words.isin(["1", "true", "yes"])
            reading.note(f"Only the rows in which {quote(name)} is 1 or true are captures.")
            used.add(name)
    if states:
        if not (name := next((k for k in _STATES if k in table), "")):
            reading.stop(f"Which column of {table.name} has the state? Give --column state=NAME.")
        reading.note(f"The states are those in the column {quote(table.title(name))}.")
        codes = table.labels(name).replace("0", "state 0")  # Here 0 cannot mean "not seen".
        moved = codes[caught].groupby([ids, at]).transform("nunique").reindex(ids.index) > 1
        table.refuse(name, moved, "{} is one of two states for this animal on one occasion.")
        used.add(name)
    kept = [name for name in table.cells if name not in used]
    for name in kept:
        if table.each(name, lambda cell: fold(cell) in ("dead", "found dead", "recovered")).any():
            alive = next((x for x in map(label, table.cells[name]) if "dead" not in x.lower()), "")
            reading.stop(
                f"{table.name}, column {quote(table.title(name))}: some animals were found dead, "
                f"which is no recapture. Keep the live ones, as in --where {argument(name, alive)}."
            )
    reading.finish()

    every = pd.DataFrame({"id": ids, "at": at, "code": codes, "order": order})[caught]
    every = every.sort_values(["at", "order"], kind="stable")
    who, names = pd.factorize(every["id"])
    if len(names) * len(occasions.labels) > MAX_CELLS:
        reading.too_large(table.name, f"{MAX_CELLS:,} animal-years")
    grid = np.full((len(names), len(occasions.labels)), "0", object)
    grid[who, every["at"]] = every["code"]
    reading.note(
        f"{table.name} has a row for each capture: {len(every):,} of {len(names):,} animals. "
        "Repeats within an occasion count once."
    )
    firsts = every.index[np.unique(who, return_index=True)[1]].to_numpy()
    columns = dict(zip(occasions.columns, grid.T, strict=True))
    wide = _widened(table, firsts, kept, columns, table.title(animal))
    for name in [name for name in kept if name != "age"]:
        values = table.cells[name].mask(table.gaps(name))[every.index].groupby(who)
        wide.cells[name] = (values.last() if name == "lost" else values.first()).astype(object)
        if name != "lost" and values.nunique().max() > 1:
            reading.note(f"Where an animal's {quote(name)} changes, the first value stands.")
    if "freq" in wide:
        reading.stop(f'{table.name} has a row for each capture, so it cannot have a "freq".')
    return wide, occasions


def _capture_times(table: Table, steps: int | None) -> tuple[Occasions, pd.Series, pd.Series]:
    """The occasions, each row's position among them, and a key that orders rows within one."""
    reading = table.reading
    column = next(name for name in ("occasion", "year", "date") if name in table)
    times = read_times(table, column)
    dated = read_times(table, "date") if column != "date" and "date" in table else times
    reading.finish()
    dates = dated.get("date")
    years = times["date"].dt.year if "date" in times else times["year"]
    order = years if dates is None else dates
    if "season" in table and column != "occasion":
        times["season"] = table.labels("season").str.lower()
        reading.finish()
    if (years % 1 > 0).any():
        times["season"], years = (years % 1).map("{:g}".format).str[2:], years // 1

    if "season" in times and times["season"].groupby(years).nunique().max() > 1:
        keys = years.astype(int).astype(str) + " " + times["season"]
        # Without dates, only their names can show the order of the seasons.
        by = times["season"] if dates is None else dates
        rows = keys[by.sort_values(kind="stable").index].drop_duplicates().index
        pairs = list(years[rows].astype(int)), list(times["season"][rows])
        occasions = by_season(table, list(keys[rows]), *pairs, in_order=dates is not None)
    elif column == "date" and dates is not None and dates.nunique() - 1 == steps:
        keys, days = dates.astype(str), dates.drop_duplicates()
        occasions = by_date(list(days.astype(str)), days)
    else:
        if "date" in times:
            _require_calendar_years(table, times["date"])
        keys, labels = years.astype(int).astype(str), sorted(map(int, years.unique()))
        occasions = Occasions(list(map(str, labels)), labels)
    if len(occasions.labels) > MAX_OCCASIONS:
        reading.too_large(table.name, f"{MAX_OCCASIONS} occasions")
    return occasions, pd.Series(pd.Index(occasions.columns).get_indexer(keys)), order


def _require_calendar_years(table: Table, dates: pd.Series) -> None:
    months, advice = set(dates.dt.month), "Add a column `occasion` that numbers the occasions."
    if dates.dt.year.nunique() < 3:
        table.reading.stop(f"{table.name} has captures in under three calendar years. {advice}")
    if months & {11, 12} and months & {1, 2} and not months >= {6, 7}:
        table.reading.stop(
            f"In {table.name}, the fieldwork seems to run over the new year, so calendar years "
            f"would split each season. Which captures belong together? {advice}"
        )
    table.reading.note(
        "Each calendar year is one occasion. For others, add a column `season` or `occasion`."
    )
