"""CSV that a spreadsheet opens as text and numbers, never as formulas."""

import re
from typing import Any

import pandas as pd

__all__: list[str] = []

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guard(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(text: str) -> str:
    """Remove the apostrophe that `guard` adds, so that what we write reads back the same."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def to_csv(table: pd.DataFrame, digits: int = 12) -> str:
    """Return a table as CSV, without its index. A gap is an empty cell."""
    safe = table.rename(columns=guard)
    for name in safe.select_dtypes(exclude="number"):
        safe[name] = safe[name].map(guard)
    text = safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")
    return spaced(text)


def spaced(text: str) -> str:
    """Put a space after any semicolon that a formula's first character follows.

    In some countries a spreadsheet starts a new cell at each semicolon, and would run the formula.
    """
    return re.sub(r";(?=[=+\-@])", "; ", text)
