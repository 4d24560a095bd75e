"""Pairs of neighbouring regions, from a table of two columns with or without a header."""

from typing import Any

import pandas as pd

from support.data.tables.columns import label
from support.data.tables.numbers import MISSING_LABELS
from support.data.tables.reading import Reading, Source, quote, tidy
from support.data.tables.sources import find_header

__all__: list[str] = []


def read_edges(
    source: Source, regions: pd.Series, reading: Reading
) -> tuple[str, list[tuple[str, str]]]:
    """The file's name, and its pairs, spelled as in `regions`."""
    spelling = {name.lower(): name for name in regions.dropna().unique()}

    def known(row: list[Any]) -> int:
        return sum(label(cell).lower() in spelling for cell in row)

    def score(row: list[Any]) -> float:
        return 1 + min(known(row), 2) if known(row) and sum(map(bool, map(tidy, row))) > 1 else 0

    grid, at = find_header(source, score, None, reading)
    rows = [(n, list(map(label, row))) for n, row in zip(grid.numbers, grid.rows, strict=True)]
    # A title, a header or a footnote names nothing that the pairs do.
    named = {c.lower() for _, row in rows[at:] if sum(map(bool, row)) > 1 for c in row if c}
    named |= set(spelling)
    rows = [(n, row) for n, row in rows if named & set(map(str.lower, row))]
    rows = [(n, row) for n, row in rows if not row[0].startswith("# ")]
    first, second = _pair_of_columns([row for _, row in rows], set(spelling), grid.name, reading)

    pairs = []
    for number, row in rows:
        names = [(i, row[i] if i < len(row) else "") for i in (first, second)]
        reading.refuse(
            f"{grid.name}, row {number}, column {i + 1}: {quote(name)} is not a region. Pair an "
            "island with itself."
            for i, name in names
            if name.lower() in MISSING_LABELS
        )
        one, other = (spelling.setdefault(name.lower(), name) for _, name in names)
        pairs.append((one, other))
    return grid.name, pairs


def _pair_of_columns(
    rows: list[list[str]], regions: set[str], name: str, reading: Reading
) -> tuple[int, int]:
    """Of a table that may also have row numbers, weights or remarks."""
    width = max(map(len, rows))
    columns = pd.DataFrame([row + [""] * (width - len(row)) for row in rows]).map(str.lower)
    columns = columns.loc[:, (columns != "").any()]
    if columns.shape[1] > 2 and columns.iloc[:, 0].tolist() == [str(i + 1) for i in columns.index]:
        columns = columns.iloc[:, 1:]
    if columns.shape[1] > 2:
        columns = columns.loc[:, (columns.isin(regions).mean() > 0.5) & (columns.nunique() > 1)]
        reading.note(f"Only the two columns of regions in {name} were used.")
    if columns.shape[1] != 2:
        reading.stop(f"{name} needs exactly two columns of regions, with neighbours in each row.")
    return columns.columns[0], columns.columns[1]
