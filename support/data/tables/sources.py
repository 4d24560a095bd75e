"""From a path or a DataFrame to the one grid, and the row in it, that has the wanted header."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from support.data.tables import binary, text
from support.data.tables.reading import Grid, Reading, Source, fold, quote, tidy
from support.data.tables.shapefiles import read_shapefile

__all__: list[str] = []

# Takes a row of cells, and says how much like the header it is. From 1 up, it is the header.
Score = Callable[[list[Any]], float]
_SEARCHED = 100
_SHAPEFILE = (".shp", ".dbf", ".shx", ".zip")


def locate(source: Source) -> tuple[Path, str | None]:
    """The file, and any sheet or R object named after `::`."""
    if isinstance(source, pd.DataFrame | Mapping) or not hasattr(source, "__fspath__"):
        source = source if isinstance(source, str) else f"<{type(source).__name__}>"
    stem, mark, part = str(source).rpartition("::")
    return (Path(stem), part) if mark and not Path(source).exists() else (Path(source), None)


def is_kind(source: Source, *suffixes: str) -> bool:
    """Whether it is a file with one of these endings."""
    return not isinstance(source, pd.DataFrame) and locate(source)[0].suffix.lower() in suffixes


def is_map(source: Source) -> bool:
    """Whether it is GeoJSON or a shapefile, rather than a table."""
    return isinstance(source, Mapping) or is_kind(source, ".geojson", ".json", *_SHAPEFILE)


def read_text(source: Source, reading: Reading) -> tuple[str, str]:
    """A text file's name and contents."""
    path = locate(source)[0]
    return path.name, text.decode(reading.read_bytes(path), path.name, reading)


def read_features(source: Source, reading: Reading) -> tuple[str, Any]:
    """The name of a map, and its contents as GeoJSON. A dictionary may stand for a file."""
    if isinstance(source, Mapping):
        reading.record("the map", json.dumps(source, default=str).encode())
        return "the map", source
    if is_kind(source, *_SHAPEFILE):
        return locate(source)[0].name, read_shapefile(*locate(source), reading)
    name, content = read_text(source, reading)
    try:
        return name, json.loads(content)
    except (ValueError, RecursionError) as error:
        reading.stop(f"{name} is not GeoJSON: {error}.")


def find_header(
    source: Source, score: Score, wanted: str | None, reading: Reading
) -> tuple[Grid, int]:
    """The grid, and its header's position. `wanted` describes it, unless it is a first pair."""
    content = None
    if isinstance(source, pd.DataFrame):
        name = f"table {len(reading.inputs) + 1}"
        grids = [binary.from_frame(source, name, reading)]
        reading.record(name, repr(grids[0].rows).encode())
    else:
        path, part = locate(source)
        name, raw = path.name, binary.unpack(reading.read_bytes(path), path.name, reading)
        if (parts := binary.named_grids(raw, name, reading)) is None:
            content = text.decode(raw, name, reading)
            grids = list(text.previews(content, name))
        else:
            grids = [grid for key, grid in parts.items() if part is None or fold(key) == fold(part)]
            grids = grids or [x for key, x in parts.items() if fold(key).endswith(f"${fold(part)}")]
            if not grids:
                named = "no table" if part is None else f"no table {quote(part)}, but {[*parts]}"
                reading.stop(f"{name} holds {named}.")

    ranked = sorted(((*_best_row(g, score), g) for g in grids), key=lambda found: found[0])
    if any(rank[0] >= 1 and not grid.loose for rank, _, grid in ranked):
        ranked = [found for found in ranked if not found[2].loose]
    if not ranked or ranked[-1][0] == (0, 0):
        reading.stop(f"{name} holds no table.")
    best, row, grid = next(found for found in ranked if found[0] == ranked[-1][0])
    if best[0] < 1:
        found = ", ".join(quote(cell) for cell in grid.rows[row][:15])
        if wanted is None:
            reading.stop(f"{grid.name} pairs none of the table's regions. It starts with {found}.")
        reading.stop(
            f"{grid.name}, row {grid.numbers[row]}: the header needs {wanted}, but has {found}. "
            "Name your own columns with --column, as in --column year=Jahr."
        )
    if content is not None:
        grid = text.split(content, name, grid.delimiter or ",", reading)
        return grid, _best_row(grid, score)[1]
    if len(rivals := [other.name for rank, _, other in ranked if rank[0] == best[0]]) > 1:
        reading.stop(f"{name} has more than one suitable table. Give {' or '.join(rivals)}.")
    return grid, row


def _best_row(grid: Grid, score: Score) -> tuple[tuple[float, int], int]:
    """The first true header. Failing that, the likeliest row, to show to the user."""
    best, at = (0.0, 0), 0
    for i, row in enumerate(grid.rows[:_SEARCHED]):
        filled = sum(bool(tidy(cell)) for cell in row)
        rank = score(row) if filled else 0, filled if grid.delimiter != " " else min(filled, 1)
        # "Counts by year" in a title must not pass for a header that is split at spaces.
        below = next((other for other in grid.rows[i + 1 : i + 9] if other), [])
        if grid.delimiter == " " and len(below) - len(row) not in (0, 1):
            rank = min(rank[0], 0.01), rank[1]
        if rank[0] >= 1:
            return rank, i
        if rank > best:
            best, at = rank, i
    return best, at
