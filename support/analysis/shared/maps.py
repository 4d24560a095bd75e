"""A user's map: its named shapes, and which of them are neighbours."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from support.data.tables import Reading, Source, Table
from support.data.tables.columns import label, natural_order
from support.data.tables.reading import fold, quote
from support.data.tables.sources import read_features
from support.distributions.spatial import Adjacency
from support.distributions.spatial.shapes import hairline, metre, named_regions
from support.errors import InputError

__all__: list[str] = []

type Shape = shapely.Geometry | None

_MOST_NAMED = 50


def read_map(
    source: Source, names: pd.Series, key: str | None, reading: Reading
) -> tuple[str, dict[str, Shape]]:
    """Return a map's title, and its shapes keyed by their names.

    The shapes are named by the property `key`, or else by the property that best matches `names`.
    A place in `names` whose feature has no geometry has None for its shape.
    """
    title, geojson = read_features(source, reading)
    features = geojson.get("features") if isinstance(geojson, Mapping) else None
    is_list = isinstance(features, list) and all(isinstance(item, dict) for item in features)
    if not (is_list and features):
        reading.stop(f"{title} is not a GeoJSON FeatureCollection with features.")

    spelling = {name.lower(): name for name in names.dropna().unique()}
    properties = _properties(features)
    key = _naming_property(properties, key, names, title, reading)
    named = [
        {
            "geometry": feature.get("geometry"),
            "properties": {key: spelling.get(name.lower(), name) or None},
        }
        for feature, name in zip(features, properties[key], strict=True)
    ]
    try:
        shapes = named_regions({"features": named}, key)
    except InputError as error:
        reading.stop(f"{title}: {error}")
    if undrawn := [name for name, shape in shapes.items() if not shape]:
        reading.note(f"{title} has no outline for {_listed(undrawn)}.")
    shapes = {name: shape for name, shape in shapes.items() if shape or name in spelling.values()}
    return title, {name: shapes[name] for name in sorted(shapes, key=natural_order)}


def _properties(features: list[dict[str, Any]]) -> dict[str, list[str]]:
    """Return each property that is not always empty, with its value in every feature as text."""
    rows = [
        {"id": feature.get("id"), **dict(feature.get("properties") or {})} for feature in features
    ]
    properties = {}
    for key in sorted({key for row in rows for key in row}):
        values = [label(row.get(key)) for row in rows]
        if any(values):
            properties[key] = values
    return properties


def _naming_property(
    properties: Mapping[str, list[str]],
    asked: str | None,
    names: pd.Series,
    title: str,
    reading: Reading,
) -> str:
    """Choose the property that names the shapes: the one `asked` for, or that has most `names`."""
    candidates = {
        key: tuple(value.lower() for value in values)
        for key, values in properties.items()
        if asked is None or fold(key) == fold(asked)
    }
    if not candidates:
        reading.stop(f"{title} has no property {quote(asked or 'name')}, only {list(properties)}.")
    wanted = {name.lower() for name in names.dropna().unique()}
    matches = {key: len(wanted.intersection(values)) for key, values in candidates.items()}
    most = max(matches.values())
    best = [key for key in candidates if matches[key] == most]
    best = [key for key in best if fold(key) in ("name", names.name)] or best
    if most > 0 and len({candidates[key] for key in best}) > 1:
        reading.stop(f"In {title}, any of {best} could name the shapes. Give --map-name.")
    return best[0]


def require_on_map(table: Table, names: pd.Series, known: Sequence[str], title: str) -> None:
    """Refuse the first row of each place that the map lacks."""
    lost = names.notna() & ~names.isin(known) & ~names.duplicated()
    table.refuse(str(names.name), lost, f"{{}} is not on the map, {title}. Check its spelling.")


def as_geojson(shapes: Mapping[str, Shape]) -> dict[str, Any]:
    """Return the shapes as a plain FeatureCollection, each with the property `name`."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.geometry.mapping(shape) if shape else None,
        }
        for name, shape in shapes.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def neighbours(
    shapes: Mapping[str, Shape], title: str, gap: float | None, reading: Reading
) -> Adjacency:
    """Find the shapes that share a border, or whose outlines are at most `gap` apart.

    `gap` is in metres or, if the length of the map's units is unknown, in those units.
    """
    if not (gap is None or (isinstance(gap, int | float) and 0 <= gap < np.inf)):
        raise InputError(f"--map-tolerance must be a distance of 0 or more, not {gap!r}.")
    geojson = as_geojson(shapes)
    outlines = np.array(list(shapes.values()))
    one_metre = metre(outlines)
    tolerance = hairline(outlines) if gap is None else gap * (one_metre or 1)
    adjacency = Adjacency.from_geojson(geojson, gap=tolerance)
    touching = Adjacency.from_geojson(geojson, gap=0)

    added = len(set(map(tuple, adjacency.edges)) - set(map(tuple, touching.edges)))
    needed = f", which {added:,} of them need" if added else ""
    size = f"{tolerance / one_metre:.3g} m" if one_metre else f"{tolerance:.3g} of the map's units"
    reading.note(
        f"{title} has {len(adjacency.edges):,} borders, with a tolerance of {size} for gaps "
        f"between outlines{needed}. Corners do not count. See --map-tolerance."
    )
    return adjacency


def note_islands(adjacency: Adjacency, consequence: str, reading: Reading) -> None:
    """Name the regions that have no neighbour."""
    if len(adjacency.islands):
        reading.note(f"Islands, with no neighbour: {_listed(adjacency.islands)}. {consequence}")


def _listed(names: Iterable[object]) -> str:
    quoted = [repr(str(name)) for name in names]
    shown = ", ".join(quoted[:_MOST_NAMED])
    rest = len(quoted) - _MOST_NAMED
    return f"{shown} and {rest:,} more" if rest > 0 else shown
