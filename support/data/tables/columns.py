"""A table's columns as numbers, years and labels, with every fault traced to its cell."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from support.data.tables.numbers import (
    MISSING_LABELS,
    evidence,
    is_ambiguous,
    is_missing,
    looks_numeric,
    parse,
)
from support.data.tables.reading import MAX_YEARS, Reading, argument, fold, quote, tidy
from support.data.tables.writing import spaced, unguard

__all__: list[str] = []

_WIDE_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)}
_CODES_FOR_MISSING = -999, -9999, -99999


@dataclass(frozen=True, eq=False)
class Table:
    """Raw cells under our names. `rows` and `headers` say where each was in the file."""

    name: str
    cells: pd.DataFrame
    rows: np.ndarray | Mapping[str, np.ndarray]
    headers: Mapping[str, Any]
    delimiter: str | None
    reading: Reading

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def row(self, column: str, i: int) -> int:
        """The row of the file from which a cell came."""
        return int((self.rows[column] if isinstance(self.rows, Mapping) else self.rows)[i])

    def title(self, column: str) -> str:
        """What the file calls it."""
        header = self.headers[column]
        return header if isinstance(header, str) else column

    def chosen(self) -> Self:
        """The rows that `--where` keeps. It may name a column as the file does, or as we do."""
        keep, reading = np.ones(len(self.cells), bool), self.reading
        for asked, values in reading.where.items():
            for column in [c for c in self.cells if asked in (c, fold(self.title(c)))][:1]:
                reading.unmatched.discard(asked)
                names = self.each(column, label)
                wanted = {label(value).lower(): value for value in values}
                for absent in set(wanted) - set(names.str.lower()):
                    found = [quote(name) for name in sorted(names.unique(), key=natural_order)]
                    reading.stop(
                        f"{self.name} has no row whose {quote(asked)} is {quote(wanted[absent])}. "
                        f"It has {', '.join(found[:12])}{', ...' * (len(found) > 12)}."
                    )
                keep &= names.str.lower().isin(wanted).to_numpy()
        if keep.all():
            return self
        if not keep.any():
            reading.stop(f"No row of {self.name} meets every --where at once.")
        given = " ".join(f"--where {argument(k, x)}" for k, v in reading.where.items() for x in v)
        reading.note(f"{given} keeps {keep.sum():,} of the {len(keep):,} rows of {self.name}.")
        rows: Any = self.rows
        return replace(
            self,
            cells=self.cells[keep].reset_index(drop=True),
            rows={k: v[keep] for k, v in rows.items()} if isinstance(rows, Mapping) else rows[keep],
            headers={k: v if isinstance(v, str) else v[keep] for k, v in self.headers.items()},
        )

    def refuse(self, column: str, bad: Any, problem: str | Callable[[int], str]) -> None:
        """Record a fault in each `bad` row. In `problem`, {} stands for what the cell holds."""

        def message(i: int) -> str:
            cell, header = self.cells[column].iloc[i], self.headers[column]
            found = "an empty cell" if not tidy(cell) or pd.isna(cell) else quote(cell)
            title = quote(header if isinstance(header, str) else header[i])
            text = problem(i) if callable(problem) else problem.replace("{}", found, 1)
            return f"{self.name}, row {self.row(column, i)}, column {title}: {text}"

        places = np.flatnonzero(bad).tolist()
        self.reading.refuse(map(message, places), len(places))

    def each(self, column: str, convert: Callable[[Any], Any]) -> pd.Series:
        """Apply a function once to each distinct cell."""
        codes, distinct = pd.factorize(self.cells[column])
        results = np.array([*map(convert, distinct), convert(None)], dtype=object)
        return pd.Series(results[codes], dtype=object)

    def is_numeric(self, column: str) -> bool:
        """Whether most of what it holds is numbers."""
        given = ~self.each(column, is_missing).astype(bool)
        return bool(self.each(column, looks_numeric).sum() > given.sum() / 2)

    def numbers(self, column: str, *, whole: bool = False, signed: bool = False) -> pd.Series:
        """Floats, with NaN for gaps and for faults."""
        mark = self._decimal_mark(column, whole)
        parsed = self.each(column, lambda cell: parse(cell, mark))
        values = parsed.astype(float)
        faults = {
            '{} is not a number. Leave a missing value empty, or write "NA".': parsed.map(
                lambda value: value is None
            ),
            "{} may be a code for a missing value. If it is, leave the cell empty.": signed
            & values.isin(_CODES_FOR_MISSING),
            "{} is negative. Give 0 or more, or leave a gap empty.": (not signed) & (values < 0),
            "{} is not a whole number.": whole & (values % 1 > 0),
        }
        for problem, bad in faults.items():
            self.refuse(column, bad, problem)
            values = values.mask(bad.astype(bool))
        return values + 0.0  # Which turns -0 into 0.

    def gaps(self, column: str) -> pd.Series:
        """Where nothing was entered."""
        return self.each(column, is_missing).astype(bool)

    def years(self) -> pd.Series:
        """The column `year`, in which nothing may be missing."""
        mark = self._decimal_mark("year", whole=True)
        years = self.each("year", lambda cell: parse(cell, mark)).astype(float)
        bad = ~(years % 1 == 0) | (years.abs() > 10**6)
        dated = self.each("year", lambda cell: bool(re.search(r"\d[-/]\d", tidy(cell)))).any()
        advice = " For dates and seasons, see `popdyn fit trend`." * bool(dated)
        self.refuse("year", bad, f"{{}} is not a year. Give a whole number, such as 2004.{advice}")
        if bad.all():
            self.reading.stop()
        middle = np.quantile(years[~bad], 0.5, method="lower")
        far = ~bad & ((years - middle).abs() > MAX_YEARS / 2)
        self.refuse("year", far, f"{{}} is over {MAX_YEARS // 2:,} years from the rest. Mistyped?")
        return years.mask(bad | far)

    def labels(self, column: str) -> pd.Series:
        """Names. Those that differ only in case are one, under its commonest spelling."""
        names = self.each(column, label)
        counted = Counter(names)
        commonest = {name.lower(): name for name in sorted(counted, key=lambda n: (counted[n], n))}
        names = names.map({name: commonest[name.lower()] for name in counted})
        blank = names.str.lower().isin(MISSING_LABELS)
        self.refuse(column, blank, f"{{}} is not a name. Every row needs its {column}.")
        return names.mask(blank)

    def require_unique(self, keys: pd.DataFrame, advice: str) -> None:
        """Refuse each row whose keys have appeared before."""
        repeated, column = keys.duplicated() & keys.notna().all(axis=1), keys.columns[0]
        if repeated.any():
            if others := self.kinds_within(keys, set(keys)):
                value = self.cells[others[0]].iloc[0]
                advice += f" Or keep one kind, as in --where {argument(others[0], value)}."
            firsts = keys.index.to_series().groupby([keys[name] for name in keys]).transform("min")

            def problem(i: int) -> str:
                named = ", ".join(tidy(key) for key in keys.iloc[i])
                first = self.row(column, int(firsts.iloc[i]))
                return f"{named} appears twice; it is also in row {first}. {advice}"

            self.refuse(column, repeated, problem)

    def kinds_within(self, keys: pd.DataFrame, used: set[str]) -> list[str]:
        """Other columns that sort rows with the same keys into a few kinds, such as species."""
        found, groups = [], [keys[name] for name in keys]
        measured = {"", "count", "density", "se", "removals", "freq", "ch"}
        for column in [name for name in self.cells if name not in used | measured]:
            names = self.each(column, lambda cell: None if is_missing(cell) else fold(cell))
            few = names.nunique() <= names.count() / 3 and names.count() > len(names) / 2
            if few and names.groupby(groups).nunique().max() > 1:
                found.append(column)
        return found

    def require(self, columns: Sequence[str]) -> None:
        """Stop unless the table has these."""
        if absent := [name for name in columns if name not in self]:
            found = ", ".join(quote(name) for name in self.cells if name)
            self.reading.stop(f"{self.name} has no column {quote(absent[0])}, only {found}.")

    def _decimal_mark(self, column: str, whole: bool) -> str:
        distinct = self.cells[column].unique()
        if mark := self.reading.decimal or evidence(distinct):
            return mark
        if not (unclear := [cell for cell in distinct if is_ambiguous(cell)]):
            return "."
        sign = "," if "," in unclear[0] else "."
        grouping = "." if sign == "," else ","  # The decimal mark if `sign` parts the thousands.
        # Among 870 and 925, "1,040" is a thousand and forty.
        plain = [len(fold(cell)) for cell in distinct if re.fullmatch(r"\d+", fold(cell))]
        if whole and any(parse(cell, sign) % 1 for cell in unclear):  # type: ignore[operator]
            return grouping
        if mark := evidence(pd.unique(self.cells.to_numpy().ravel())):
            return mark
        hundreds = max(plain, default=0) == 3
        if hundreds and (sign, self.delimiter) in ((",", ","), (",", "\t"), (".", ";")):
            return grouping
        if sign == "." and self.delimiter != ";" and not hundreds:
            return "."
        first = np.arange(len(self.cells)) == list(self.cells[column]).index(unclear[0])
        ways = " or ".join(f"{parse(unclear[0], mark):g}" for mark in ".,")
        self.refuse(column, first, f'{{}} could be {ways}. Give --decimal "." or --decimal ",".')
        return grouping


def label(cell: Any) -> str:
    """A name. One that was stored as a float, such as 12.0, is the whole number."""
    return re.sub(r"^([0-9]+)\.0$", r"\1", spaced(unguard(tidy(cell))).translate(_WIDE_DIGITS))


def natural_order(name: str) -> tuple[list[Any], str]:
    """A sort key under which "unit 2" comes before "unit 10"."""
    parts = re.split(r"([0-9]{1,18})", name.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
