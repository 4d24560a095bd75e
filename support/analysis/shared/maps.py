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

_MOST_NAMED = 50


def read_map(
    source: Source, names: pd.Series, key: str | None, reading: Reading
) -> tuple[str, dict[str, Any]]:
    """The map's name and shapes. Shapes are named by the property that best matches `names`.

    A place in `names` whose feature has no geometry has None for its shape.
    """
    title, geojson = read_features(source, reading)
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
        shapes = named_regions({"features": named}, best[0])
    except InputError as error:
        reading.stop(f"{title}: {error}")
    if undrawn := [name for name, shape in shapes.items() if not shape]:
        reading.note(f"{title} has no outline for {_listed(undrawn)}.")
    shapes = {name: shape for name, shape in shapes.items() if shape or name in ours.values()}
    return title, {name: shapes[name] for name in sorted(shapes, key=natural_order)}


def require_on_map(table: Table, names: pd.Series, known: Sequence[str], title: str) -> None:
    """Refuse the first row of each place that the map lacks."""
    lost = names.notna() & ~names.isin(known) & ~names.duplicated()
    table.refuse(str(names.name), lost, f"{{}} is not on the map, {title}. Check its spelling.")


def as_geojson(shapes: Mapping[str, Any]) -> dict[str, Any]:
    """A plain FeatureCollection, with the property `name`."""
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
    shapes: Mapping[str, Any], title: str, gap: float | None, reading: Reading
) -> Adjacency:
    """Those that share a border. `gap` is in metres or, if the map's are unknown, in its units."""
    if not (gap is None or (isinstance(gap, int | float) and 0 <= gap < np.inf)):
        raise InputError(f"--map-tolerance must be a distance of 0 or more, not {gap!r}.")
    geojson, parts = as_geojson(shapes), np.array(list(shapes.values()))
    unit = metre(parts)
    width = hairline(parts) if gap is None else gap * (unit or 1)
    found, exact = (Adjacency.from_geojson(geojson, gap=x) for x in (width, 0))
    added = len({*map(tuple, found.edges)} - {*map(tuple, exact.edges)})
    size = f"{width / unit:.3g} m" if unit else f"{width:.3g} of the map's units"
    reading.note(
        f"{title} has {len(found.edges):,} borders, with a tolerance of {size} for gaps between "
        f"outlines{f', which {added:,} of them need' * bool(added)}. Corners do not count. "
        "See --map-tolerance."
    )
    return found


def note_islands(adjacency: Adjacency, consequence: str, reading: Reading) -> None:
    """Name the regions that have no neighbour."""
    if len(adjacency.islands):
        reading.note(f"Islands, with no neighbour: {_listed(adjacency.islands)}. {consequence}")


def _listed(names: Iterable[Any]) -> str:
    every = [repr(str(name)) for name in names]
    rest = len(every) - _MOST_NAMED
    return ", ".join(every[:_MOST_NAMED]) + f" and {rest:,} more" * (rest > 0)
