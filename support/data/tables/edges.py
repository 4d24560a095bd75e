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
    """Return the file's name and its pairs of neighbours, spelled as they are in `regions`."""
    spelling = {name.lower(): name for name in regions.dropna().unique()}

    def score(row: list[Any]) -> float:
        known = sum(label(cell).lower() in spelling for cell in row)
        filled = sum(bool(tidy(cell)) for cell in row)
        return 1 + min(known, 2) if known and filled > 1 else 0

    grid, first_pair = find_header(source, score, None, reading)
    labels = [list(map(label, row)) for row in grid.rows]

    # A title, a header or a footnote names nothing that the pairs do.
    named = set(spelling)
    for row in labels[first_pair:]:
        names = [name.lower() for name in row if name]
        if len(names) > 1:
            named.update(names)
    rows = [
        (number, row)
        for number, row in zip(grid.numbers, labels, strict=True)
        if named & set(map(str.lower, row)) and not row[0].startswith("# ")
    ]
    columns = _pair_of_columns([row for _, row in rows], set(spelling), grid.name, reading)

    pairs = []
    for number, row in rows:
        names = [row[column] if column < len(row) else "" for column in columns]
        reading.refuse(
            f"{grid.name}, row {number}, column {column + 1}: {quote(name)} is not a region. Pair "
            "an island with itself."
            for column, name in zip(columns, names, strict=True)
            if name.lower() in MISSING_LABELS
        )
        region, neighbour = (spelling.setdefault(name.lower(), name) for name in names)
        pairs.append((region, neighbour))
    return grid.name, pairs


def _pair_of_columns(
    rows: list[list[str]], regions: set[str], name: str, reading: Reading
) -> tuple[int, int]:
    """Find the two columns of regions, among any row numbers, weights or remarks."""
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
