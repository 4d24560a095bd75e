"""Workbooks, R's files and DataFrames, as grids of cells."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from support.data.tables.reading import MAX_BYTES, MAX_CELLS, MAX_ROWS, Grid, Reading, tidy
from support.errors import InputError

__all__: list[str] = []

_PACKED = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_R_FILE = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n)")


def unpack(content: bytes, name: str, reading: Reading) -> bytes:
    """Undo gzip, bzip2 or xz, which R uses."""
    for mark, opener in _PACKED.items():
        if content.startswith(mark):
            try:
                with opener(io.BytesIO(content)) as file:  # type: ignore[operator]
                    content = file.read(MAX_BYTES + 1)
            except Exception as error:  # Each library has errors of its own.
                reading.stop(f"{name} is damaged or cut short ({error}).")
            if len(content) > MAX_BYTES:
                reading.too_large(name, f"{MAX_BYTES // 10**6} MB when unpacked")
            break
    return content


def named_grids(content: bytes, name: str, reading: Reading) -> dict[str, Grid] | None:
    """Each sheet of a workbook, or each table in an R file. None means that it is text."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        reading.stop(f"{name} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if not (content.startswith(b"PK\x03\x04") or _R_FILE.match(content)):
        return None
    kind, read = ("xlsx", _sheets) if content.startswith(b"PK") else ("R data", _r_tables)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and classes, which hold no values.
            return dict(read(content, name, reading))
    except InputError:
        raise
    except Exception as error:  # The parsers raise whatever a damaged file leads them to.
        reading.stop(f"{name} cannot be read as {kind} ({tidy(error)[:100]}). Save it as CSV.")


def from_frame(frame: pd.DataFrame, name: str, reading: Reading, first: int = 0) -> Grid:
    """The header is row `first`. An index that is more than a row count becomes a column."""
    if len(frame) > MAX_ROWS or frame.size > MAX_CELLS:
        reading.too_large(name, f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        names = [level or "" for level in frame.index.names]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    body = [[cell if isinstance(cell, Hashable) else "a list" for cell in row] for row in body]
    return Grid(name, [list(frame.columns), *body], range(first, first + len(body) + 1))


def _sheets(content: bytes, name: str, reading: Reading) -> Iterator[tuple[str, Grid]]:
    import openpyxl  # Slow to import.

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
        reading.too_large(name, f"{MAX_BYTES // 10**6} MB when unpacked")
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    cells = 0
    for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
        sheet.reset_dimensions()  # Some programs state the wrong size.
        twin.reset_dimensions()
        rows = []
        for row, written in zip(sheet.iter_rows(), twin.iter_rows(), strict=True):
            if (cells := cells + 1 + len(row)) > MAX_CELLS:
                reading.too_large(name, f"{MAX_CELLS:,} cells")
            rows.append([_shown(*pair) for pair in zip(row, written, strict=True)])
        title = name if len(values.worksheets) == 1 else f"{name}::{sheet.title}"
        yield sheet.title, Grid(title, rows, range(1, len(rows) + 1))


def _shown(cell: Any, written: Any) -> Any:
    value = cell.value
    if value is None and written.data_type == "f" and cell.data_type != "str":
        return "a formula with no saved result"
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


def _r_tables(content: bytes, name: str, reading: Reading) -> Iterator[tuple[str, Grid]]:
    import rdata

    def frame(columns: Any, attributes: Any) -> pd.DataFrame:
        table = pd.DataFrame({str(k): _vector(values) for k, values in columns.items()})
        labels = attributes.get("row.names")
        return table.set_axis(labels) if np.asarray(labels).dtype.kind == "U" else table

    parsed = rdata.parser.parse_data(content, extension=".rda" if content[:2] == b"RD" else ".rds")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": frame}
    classes |= {"Date": partial(_dates, "D"), "POSIXct": partial(_dates, "s")}
    _empty_functions(parsed.object)
    found = list(_frames(rdata.conversion.convert(parsed, classes), "", {}))
    tables = sum(beside is not None for _, _, beside in found)
    for key, table, beside in found:
        alone = len(found) == 1 or (tables == 1 and beside is not None)
        grid = from_frame(table, name if alone else f"{name}::{key}", reading)
        fitting = {k: x.tolist() for k, x in (beside or {}).items() if len(x) == len(table)}
        yield key, replace(grid, beside=fitting, loose=beside is None)


def _empty_functions(node: Any) -> None:
    """`rdata` cannot convert a function that R has compiled, so make each a NULL."""
    from rdata.parser import RObjectType

    while node is not None and node.info.type == RObjectType.LIST:  # A workspace's objects.
        value, node = node.value
        if value.info.type == RObjectType.CLO:
            value.info.type, value.attributes = RObjectType.NILVALUE, None


def _dates(unit: str, values: Any, attributes: Any) -> np.ndarray:
    """R counts days or seconds from 1970. Left as numbers, they would pass for years."""
    numbers = np.ma.asarray(values, dtype=float).filled(np.nan)
    moments = pd.to_datetime(np.where(np.isfinite(numbers), numbers, np.nan), unit=unit, utc=True)
    if zone := str(np.ravel(attributes.get("tzone", ""))[0]):
        moments = moments.tz_convert(zone)
    return np.array([None if pd.isna(x) else x.date().isoformat() for x in moments], dtype=object)


def _vector(values: Any) -> Any:
    if isinstance(values, list | dict | pd.DataFrame):  # A list column has anything in each cell.
        cells = values.to_numpy() if isinstance(values, pd.DataFrame) else values
        cells = cells.values() if isinstance(cells, dict) else cells
        return np.array([_cell(cell) for cell in cells], dtype=object)
    if isinstance(values, np.ma.MaskedArray):
        return np.array(values.ravel().tolist(), dtype=object)  # Masked values become None.
    return np.asarray(values, dtype=object).ravel()


def _cell(value: Any) -> Any:
    plain = isinstance(value, np.ndarray) and value.size == 1
    return _vector(value)[0] if plain else None if value is None else "a list"


def _frames(
    value: Any, key: str, beside: dict[str, np.ndarray]
) -> Iterator[tuple[str, pd.DataFrame, dict[str, np.ndarray] | None]]:
    """Each table with the vectors in its list, and each set of such vectors of one length."""
    if isinstance(value, pd.DataFrame):
        yield key, value, {}
    elif isinstance(value, dict | list):
        items = dict(value.items() if isinstance(value, dict) else enumerate(value, 1))
        named = items if isinstance(value, dict) else {}
        vectors = {str(k): _vector(x) for k, x in named.items() if getattr(x, "ndim", 0) == 1}
        for inner, item in items.items():
            yield from _frames(item, f"{key}${inner}" if key else str(inner), vectors)
        for size in sorted({len(x) for x in vectors.values()} - {0, 1, 2}):
            alike = {k: x for k, x in vectors.items() if len(x) == size}
            whole = key and len(alike) == len(items)
            path = key if whole else "$".join(filter(None, [key, next(iter(alike))]))
            yield path, pd.DataFrame(alike), None
    elif getattr(value, "ndim", 0) == 2:  # A matrix, with names if it is an xarray.
        table = value.to_pandas() if hasattr(value, "to_pandas") else pd.DataFrame(value)
        yield key, table.rename_axis(None) if table.index.name == "dim_0" else table, beside
