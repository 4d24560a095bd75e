"""Numbers as people write them, and the decimal mark that a column uses."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from support.data.tables.reading import fold

__all__: list[str] = []

MISSING_LABELS = {"", "na", "n/a", "nan", "#n/a", "<na>", "null"}
# Not "none" or "nil": in a count, those may well mean zero.
_MISSING = MISSING_LABELS | {
    "n.a.",
    "n.a",
    "nd",
    "missing",
    "#nv",
    "\\n",
    "na_real_",
}
_MISSING |= {".", "..", "-", "--", "\u2013", "\u2014", "?"}
_TRUTH = {"true": 1.0, "false": 0.0}


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    """Build the pattern of a number with this decimal mark, and this mark between thousands."""
    group = rf"[{grouping} '\u2019_]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Any) -> bool:
    """Say whether a cell is empty, or holds one of the usual words for a missing value."""
    return cell is None or fold(cell) in _MISSING or cell == "None"


def parse(cell: Any, mark: str) -> float | None:
    """Read a cell with this decimal mark. Return NaN if it is missing, and None if no number."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, numbers.Real):
        return float(cell) if abs(cell) < 1e300 else None  # type: ignore[operator]
    text = unicodedata.normalize("NFKC", fold(cell)).replace("\u2212", "-")
    text = re.sub(r"^'|^=\"(.*)\"$", r"\1", text)  # How spreadsheets mark a number as text.
    if not _PATTERNS[mark].fullmatch(text) or (mark == "," and text.count(",") > 1):
        return _TRUTH.get(text)
    value = float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
    return value if abs(value) < 1e300 else None


def looks_numeric(cell: Any) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return not is_missing(cell) and (parse(cell, ".") is not None or parse(cell, ",") is not None)


def evidence(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that most cells such as 0.5 or 1,234.5 show, or None for a tie."""
    with_point = 0
    with_comma = 0
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            if parse(cell, ".") is not None:
                with_point += 1
            if parse(cell, ",") is not None:
                with_comma += 1
    if with_point == with_comma:
        return None
    return "." if with_point > with_comma else ","


def is_ambiguous(cell: Any) -> bool:
    """Say whether a cell is like 1,234, whose value depends on which the decimal mark is."""
    if not isinstance(cell, str) or not ("." in cell or "," in cell):
        return False
    point = parse(cell, ".")
    comma = parse(cell, ",")
    return point is not None and comma is not None and abs(point - comma) > 0
