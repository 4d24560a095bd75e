"""Steps in reading that several models have in common."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from support.data.tables import Form, Reading, Source, Table, read_table
from support.data.tables.columns import label, natural_order
from support.data.tables.numbers import is_missing
from support.data.tables.reading import fold, quote, tidy
from support.data.tables.sources import read_json
from support.distributions.spatial import polygons
from support.errors import InputError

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


def read_map(
    source: Source, names: pd.Series, key: str | None, reading: Reading
) -> tuple[str, dict[str, Any]]:
    """The map's name and shapes. Shapes are named by the property that best matches `names`."""
    title, geojson = read_json(source, reading)
    features = geojson.get("features") if isinstance(geojson, Mapping) else None
    if not (isinstance(features, list) and features and all(isinstance(f, dict) for f in features)):
        reading.stop(f"{title} is not a GeoJSON FeatureCollection with features.")
    rows = [{"id": f.get("id"), **dict(f.get("properties") or {})} for f in features]
    ours = {name.lower(): name for name in names.dropna().unique()}
    columns = {k: [label(row.get(k)) for row in rows] for k in {k for row in rows for k in row}}
    columns = {k: v for k, v in sorted(columns.items()) if any(v)}
    if not (fitting := [k for k in columns if key is None or fold(k) == fold(key)]):
        reading.stop(f"{title} has no property {quote(key or 'name')}, only {list(columns)}.")
    matched = {k: len(set(map(str.lower, columns[k])) & set(ours)) for k in fitting}
    best = [k for k in fitting if matched[k] == max(matched.values())]
    best = [k for k in best if fold(k) in ("name", names.name)] or best
    if matched[best[0]] and len({tuple(map(str.lower, columns[k])) for k in best}) > 1:
        reading.stop(f"In {title}, any of {best} could name the shapes. Give --map-name.")
    named = [
        {"geometry": f.get("geometry"), "properties": {best[0]: ours.get(n.lower(), n) or None}}
        for f, n in zip(features, columns[best[0]], strict=True)
    ]
    try:
        shapes = polygons({"features": named}, best[0])
    except InputError as error:
        reading.stop(f"{title}: {error}")
    return title, {name: shapes[name] for name in sorted(shapes, key=natural_order)}


def require_on_map(table: Table, names: pd.Series, known: Sequence[str], title: str) -> None:
    """Refuse the first row of each place that the map lacks."""
    lost = names.notna() & ~names.isin(known) & ~names.duplicated()
    table.refuse(str(names.name), lost, f"{{}} is not on the map, {title}. Check its spelling.")


def require_size(reading: Reading, name: str, size: float, limit: int, what: str) -> None:
    """Stop before building anything too large to fit."""
    if size > limit:
        reading.stop(f"{name} makes {size:,.0f} {what}, over the limit of {limit:,}.")
