"""Which columns of a table of histories are occasions, and in what order."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from support.data.tables.columns import Table
from support.data.tables.numbers import is_missing, looks_numeric
from support.data.tables.reading import fold, quote
from support.data.tables.times import month_of, read_times

__all__: list[str] = []

_NUMBERED = re.compile(r"(\D*?)(\d{1,4})")
_DATED = re.compile(r"(.*?)(?<!\d)([12]\d{3})(?!\d)(.*)")
_BARE = re.compile(r"^(x|y|yr|year|t)(?![a-z])| 00:00:00$")
_SEASONS = ("spring summer autumn fall", "early mid late", "pre post", "a b c d e f")
_EITHER_ORDER = {"winter", "wet", "dry", "breeding", "nonbreeding", "s", "w"}


class Occasions(NamedTuple):
    """Each one's label, which is a number or else text, and its time in years if that is known."""

    columns: list[str]
    labels: list[int] | list[str]
    times: np.ndarray | None = None


def numbered(names: Sequence[str]) -> dict[str, int]:
    """The longest family of columns such as y2001, y2002, ... or 1, 2, ..., in order."""
    families: dict[str, dict[str, int]] = {}
    for name in names:
        if match := _NUMBERED.fullmatch(name):
            families.setdefault(match[1], {})[name] = int(match[2])
    found: dict[str, int] = max(families.values(), key=len, default={})
    return dict(sorted(found.items(), key=lambda item: item[1]))


def _plain(names: Sequence[str]) -> dict[str, int]:
    found = numbered(names)
    numbers = list(found.values())
    counted = numbers[:3] in ([0, 1, 2], [1, 2, 3]) or (len(numbers) >= 3 and numbers[0] >= 1000)
    if "freq" in names and numbers:
        counted |= len(numbers) == np.ptp(numbers) + 1 or all(map(str.isdecimal, found))
    return found if counted else {}


def names_occasions(names: Sequence[str]) -> bool:
    """Whether a header has a column for each."""
    return bool(_plain(names)) or sum(bool(_DATED.fullmatch(name)) for name in names) >= 3


def find_occasions(table: Table) -> Occasions:
    """Years, numbers, dates, or years with a season each."""
    parts = {}
    for name in table.cells:
        if (match := _DATED.fullmatch(name)) and _holds_codes(table, name):
            word = _BARE.sub("", f"{match[1]} {match[3].strip()}".strip())
            parts[name] = int(match[2]), re.sub(r"[\W_]+", " ", word).strip()
    words, plain = [word for _, word in parts.values()], _plain(list(table.cells))
    if plain and (len(parts) < 3 or len(set(words)) == 1 or len(set(parts) - set(plain)) < 2):
        return Occasions(list(plain), list(plain.values()))
    if len(parts) < 3:
        table.reading.stop(f"{table.name} needs three or more columns of captures, one a year.")

    names, years = list(parts), [year for year, _ in parts.values()]
    if all(re.fullmatch(r"\d\d? (\d\d?|[a-z]{3,9})|[a-z]{3,9} \d\d?", word) for word in words):
        cells = pd.DataFrame({"date": [_BARE.sub("", name) for name in names]}, dtype=object)
        row = np.full(len(names), table.row(names[0], 0) - 1)
        header = Table(table.name, cells, row, {"date": "of dates"}, None, table.reading)
        dates = read_times(header, "date")["date"]
        table.reading.finish()
        return by_date(names, dates)
    winters = all(w and str(y + 1).endswith(w) for y, w in zip(years, words, strict=True))
    if winters or len(set(words)) == 1:
        if winters:
            table.reading.note(f"A season is named by its first year: {names[0]} is {years[0]}.")
        order = np.argsort(years)
        return Occasions([names[i] for i in order], sorted(years))
    return by_season(table, names, years, words)


def by_date(names: Sequence[str], dates: pd.Series) -> Occasions:
    """An occasion on each of these days."""
    order = np.argsort(dates.to_numpy())
    days = dates.iloc[order]
    times = ((days - days.min()).dt.days / 365.25).to_numpy()
    return Occasions([names[i] for i in order], list(days.dt.strftime("%Y-%m-%d")), times)


def by_season(
    table: Table,
    names: Sequence[str],
    years: Sequence[int],
    words: Sequence[str],
    in_order: bool = False,
) -> Occasions:
    """Several occasions a year. Unless they are known to be `in_order`, the words must show it."""
    kinds, times = set(words), None
    known = all(w in " ".join(_SEASONS).split() or w in _EITHER_ORDER for w in kinds)
    numbers = [re.fullmatch(r"(?:s|season|session|visit)? ?(\d*)", word) for word in words]
    sequence = next((x.split() for x in _SEASONS if kinds <= set(x.split())), None)
    ranks: list[float]
    if "5" in kinds and kinds <= {"", "0", "25", "5", "75"}:
        ranks = [float(f"0.{word}0") for word in words]
        times = np.add(years, ranks)
    elif all(month_of(word) and not word.isdecimal() for word in kinds):
        ranks = [(month_of(word) or 0) / 12 for word in words]
        times = np.add(years, ranks)
    elif in_order or (known and list(years) == sorted(years) and len(set(years)) < len(years)):
        ranks = list(range(len(names)))
    elif all(numbers):
        ranks = [int(match[1] or 0) for match in numbers if match]
    elif sequence:
        ranks = [sequence.index(word) for word in words]
    else:
        table.reading.stop(
            f"{table.name} has more than one kind of record in a year: "
            f"{', '.join(map(quote, sorted(kinds)))}. Are they seasons? If so, show their order by "
            f"naming them as in {years[0]}a and {years[0]}b. If not, remove those that are not "
            "captures."
        )
    order = np.lexsort((ranks, years))
    mark = "." if times is not None and "5" in kinds else " "
    labels = [f"{years[i]}{mark}{words[i]}".rstrip(mark) for i in order]
    return Occasions([names[i] for i in order], labels, None if times is None else times[order])


def year_and_season(label: object) -> tuple[str, str]:
    """The two parts of an occasion's label. The second may be empty."""
    year, season = re.split(r"[ .-]|$", str(label), maxsplit=1)
    return year, season


def _holds_codes(table: Table, name: str) -> bool:
    cells = [cell for cell in table.cells[name].unique() if not is_missing(cell)]
    return len(cells) <= 16 and all(len(fold(x)) <= 2 for x in cells if looks_numeric(x))
