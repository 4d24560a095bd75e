"""An ESRI shapefile, loose or in a zip file, as GeoJSON."""

import codecs
import io
import logging
import re
import warnings
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from support.data.tables.reading import MAX_BYTES, Reading, tidy
from support.errors import InputError

__all__: list[str] = []

_PARTS = (".shp", ".dbf", ".shx", ".cpg")
_USUAL = ["utf-8", "cp1252"]


def read_shapefile(path: Path, layer: str | None, reading: Reading) -> dict[str, Any]:
    """Read a shapefile, and return it as a GeoJSON FeatureCollection.

    `path` is a zip file, or any of the shapefile's parts. `layer` picks one within a zip file.
    """
    import shapefile

    zipped = path.suffix.lower() == ".zip"
    parts = _from_zip(path, layer, reading) if zipped else _from_folder(path, reading)
    for suffix, holds in (".shp", "outlines"), (".dbf", "regions' names"):
        if suffix not in parts:
            reading.stop(f"{path.name} needs its {suffix} file beside it, which has the {holds}.")
    logging.getLogger("shapefile").setLevel(logging.ERROR)  # Of rings that it has mended.
    for encoding in _encodings(parts.get(".cpg", b""), reading):
        files = {key[1:]: io.BytesIO(parts[key]) for key in _PARTS[:3] if key in parts}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                features = _features(shapefile.Reader(**files, encoding=encoding))
        except Exception as error:  # The library raises whatever a damaged file leads it to.
            if "decode" not in str(error):
                reading.stop(f"{path.name} cannot be read as a shapefile ({tidy(error)[:100]}).")
        else:
            return {"type": "FeatureCollection", "features": features}
    reading.stop(f"The names in {path.name} are not in {encoding}. Give --encoding.")


def _features(reader: Any) -> list[dict[str, Any]]:
    shapes = reader.shapes()
    names = [field[0] for field in reader.fields[1:]]
    if len(shapes) != len(reader):
        raise ValueError(f"it has {len(shapes)} outlines, but {len(reader)} records")
    return [
        {
            "properties": dict(zip(names, record, strict=True)),
            "geometry": shape.__geo_interface__ if len(shape.points) else None,
        }
        for i, shape in enumerate(shapes)
        if (record := reader.record(i)) is not None  # A deleted record keeps its outline.
    ]


def _encodings(declared: bytes, reading: Reading) -> list[str]:
    """List the encodings to try, starting with the one that the .cpg file has `declared`.

    ArcGIS writes "1252", "ANSI 1252" or "88591" where Python says "cp1252" or "8859-1".
    """
    name = declared.decode("ascii", "ignore").strip()
    name = re.sub(r"^8859", "iso8859-", re.sub(r"^(ANSI|OEM) *", "", name, flags=re.I))
    try:
        stated = [codecs.lookup(name).name]
    except (LookupError, ValueError):
        stated = []
    others = [reading.encoding] if reading.encoding else _USUAL
    return list(dict.fromkeys(stated + others))


def _from_folder(path: Path, reading: Reading) -> dict[str, bytes]:
    reading.read_bytes(path)
    beside = {
        other.suffix.lower(): other for other in path.parent.iterdir() if other.stem == path.stem
    }
    wanted = {key: beside[key] for key in _PARTS if key in beside and beside[key].stat().st_size}
    return {key: reading.read_bytes(file) for key, file in wanted.items()}


def _from_zip(path: Path, layer: str | None, reading: Reading) -> dict[str, bytes]:
    content = reading.read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {PurePosixPath(item.filename): item for item in archive.infolist()}
            layers = [
                name
                for name in members
                if name.suffix.lower() == ".shp"
                and not name.name.startswith("._")  # macOS adds these.
                and layer in (None, name.stem, name.name, str(name))
            ]
            if not layers:
                called = f" called {layer!r}" if layer else ""
                reading.stop(f"{path.name} holds no shapefile{called}.")
            if len(layers) > 1:
                choices = " or ".join(f"{path.name}::{name}" for name in layers)
                reading.stop(f"{path.name} holds more than one shapefile. Give {choices}.")
            wanted = {
                name.suffix.lower(): item
                for name, item in members.items()
                if name.suffix.lower() in _PARTS and name.with_suffix(layers[0].suffix) == layers[0]
            }
            if sum(item.file_size for item in wanted.values()) > MAX_BYTES:
                reading.too_large(path.name, f"{MAX_BYTES // 10**6} MB when unpacked")
            return {key: archive.read(item) for key, item in wanted.items()}
    except InputError:
        raise
    except Exception as error:  # Each kind of compression has errors of its own.
        reading.stop(f"{path.name} cannot be read as a zip file ({tidy(error)[:100]}).")
