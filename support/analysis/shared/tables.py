"""Steps in reading that several models have in common."""

from collections.abc import Sequence

import pandas as pd

from support.data.tables import Form, Reading, Source, Table, read_table
from support.data.tables.columns import natural_order
from support.data.tables.numbers import is_missing
from support.data.tables.reading import fold, quote, tidy

__all__: list[str] = []

_MOST_LEVELS = 12


def read_long(
    source: Source, form: Form, reading: Reading, *, whole: bool = False
) -> tuple[Table, pd.DataFrame]:
    """The raw table, and its year, labels and value row for row. Faults are NaN, and recorded."""
    table = read_table(source, form, reading)
    frame = pd.DataFrame({"year": table.years(), **{k: table.labels(k) for k in form.labels}})
    table.require_unique(frame, f"Give one {form.value} for each {' and '.join(frame)}.")
    return table, frame.assign(**{form.value: table.numbers(form.value, whole=whole)})


def in_order(frame: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """Sorted by year and then by name, so that the order of a file's rows never matters."""

    def key(column: pd.Series) -> pd.Series:
        if column.name == "year":
            return column
        return column.map({k: i for i, k in enumerate(sorted(column.unique(), key=natural_order))})

    return frame.astype({"year": int}).sort_values(["year", *labels], key=key, ignore_index=True)


def covariates(
    table: Table, wanted: Sequence[str] | str | None, reserved: Sequence[str]
) -> dict[str, pd.Series]:
    """The named columns or, given None, all the other numeric ones. Text becomes 0/1 columns."""
    reading = table.reading
    others = [name for name in table.cells if name and name not in reserved]
    others = [name for name in others if len(reading.where.get(name, ())) != 1]
    others = [name for name in others if not table.gaps(name).all()]
    if wanted is None:
        wanted = sorted(name for name in others if table.is_numeric(name) and name != "id")
        if wanted:
            reading.note(f"Covariates: {', '.join(wanted)}. Choose them with --covariate.")
    given = map(tidy, [wanted] if isinstance(wanted, str) else wanted)
    names = {fold(name): name for name in (reading.renames.get(fold(k), k) for k in given)}
    for name in set(names) & {*reserved, "intercept", "growth", ""}:
        reading.stop(f"A covariate cannot be called {quote(name)}. Copy it under another name.")
    table.require(list(names))
    if unused := [name for name in others if name not in names]:
        reading.note(f"Not used from {table.name}: {', '.join(unused)}. See --covariate.")

    found = {}
    for name, spelled in names.items():
        words = table.each(name, lambda cell: None if is_missing(cell) else fold(cell))
        levels = sorted(words.dropna().unique(), key=natural_order)
        if table.is_numeric(name) or not 2 <= len(levels) <= _MOST_LEVELS:
            found[spelled] = table.numbers(name, signed=True)
        else:
            reading.note(f"Each kind of {name} is compared with {quote(levels[0])}.")
            for level in levels[1:]:
                found[f"{spelled}={level}"] = (words == level).astype(float).where(words.notna())
    return found


def filled(values: pd.Series, name: str, reading: Reading, last: bool = False) -> pd.Series:
    """A value for every year, counted or not. The `last` needs one if a step starts in it."""
    needed = values if last else values.iloc[:-1]
    gaps = needed.index[needed.isna()]
    years = ", ".join(map(str, gaps[:8])) + ", ..." * (len(gaps) > 8)
    if len(gaps) > len(values) / 3:
        reading.stop(
            f"{name}: {quote(values.name)} is missing for {years}. It acts in every year, so add "
            "rows for the years without a survey, and leave their counts empty."
        )
    if len(gaps):
        reading.note(
            f"{quote(values.name)} is missing for {years}, and was filled from its neighbours."
        )
    between = values.interpolate(limit_direction="both")
    return between.where(values.index.isin(gaps), values)


def column_of(table: Table, covariate: str) -> str:
    """The column from which a covariate came."""
    return fold(covariate) if fold(covariate) in table else fold(covariate).rpartition("=")[0]


def require_size(reading: Reading, name: str, size: float, limit: int, what: str) -> None:
    """Stop before building anything too large to fit."""
    if size > limit:
        reading.stop(f"{name} makes {size:,.0f} {what}, over the limit of {limit:,}.")
