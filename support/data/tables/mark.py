"""MARK's encounter history files, whose statements end at semicolons."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from support.data.tables.columns import Table
from support.data.tables.reading import MAX_ROWS, Reading, Source, fold, quote, tidy
from support.data.tables.sources import is_kind, locate, read_text

__all__: list[str] = []

Record = tuple[int, list[str]]  # The row on which it starts, and its fields.

_START = re.compile(rb"\s*(/\*|glabel\s*\(|proc\s|[0-9.]{3,}\s+-?\d[\d\s.-]*;)", re.IGNORECASE)
_LABEL = re.compile(r"glabel\s*\(\s*(\d{1,4})\s*\)\s*=\s*(.*)", re.IGNORECASE)
_SETTING = re.compile(r"(proc|glabel|time interval|title)\b", re.IGNORECASE)
_SUMMARY = re.compile(r"(recovery matrix|known fate|nest survival)", re.IGNORECASE)


def is_mark_file(source: Source) -> bool:
    """By its ending, or else by how it starts."""
    with suppress(OSError, ValueError):
        if not (is_kind(source, ".inp") or isinstance(source, pd.DataFrame)):
            path = locate(source)[0]
            if path.is_file():
                with path.open("rb") as file:
                    return bool(_START.match(file.read(2000)))
    return is_kind(source, ".inp")


def read_mark(
    source: Source, reading: Reading, groups: Sequence[str], covariates: Sequence[str]
) -> tuple[Table, list[str]]:
    """A row for each record and group, and any intervals that the file states.

    A record is a history, a frequency for each group, and then any covariates.
    """
    name, text = read_text(source, reading)
    if max(text.count("\n"), text.count(";")) > MAX_ROWS:
        reading.too_large(name, f"{MAX_ROWS:,} rows")
    if (opened := text.rfind("/*")) > text.rfind("*/"):
        reading.stop(f"{name}, row {text.count(chr(10), 0, opened) + 1}: a comment never ends.")
    text = re.sub(r"/\*.*?\*/", lambda m: " " + "\n" * m[0].count("\n"), text, flags=re.DOTALL)
    records, settings = _statements(re.sub(r"(?m)(^|(?<=[\s;]))//.*", "", text))
    for kind in filter(None, map(_SUMMARY.match, settings)):
        reading.stop(f"{name} holds a {kind[0].lower()} summary, and not histories of recaptures.")
    if not records:
        reading.stop(f"{name} holds no histories.")
    width = int(pd.Series([len(fields) for _, fields in records]).mode().max())
    reading.refuse(
        f"{name}, row {number}, column {len(fields)}: {quote(' '.join(fields))} does not have "
        f"{max(width, 2)} fields: a history, then a frequency for each group."
        for number, fields in records
        if len(fields) != width or width < 2
    )
    reading.finish()

    cells, rows = pd.DataFrame([fields for _, fields in records]), [n for n, _ in records]
    labels = {int(m[1]): tidy(m[2]).strip("\"'") for m in map(_LABEL.match, settings) if m}
    stated = re.search(r"\bgroups\s*=\s*(\d{1,4})", " ".join(settings), re.IGNORECASE)
    size = len(groups) or (int(stated[1]) if stated else max(labels, default=0))
    size = size or _frequencies(cells, len(covariates), name, reading)
    if not 0 < size < width - len(covariates):
        reading.stop(
            f"{name} has {width - 1} numbers after each history, which are too few for the groups "
            "and covariates that were named."
        )
    usual = ["all"] if size == 1 else [f"group {i + 1}" for i in range(size)]
    names = list(groups) or [labels.get(i, x) for i, x in enumerate(usual, 1)]
    if size > 1:
        reading.note(f"The frequencies in {name} are those of {', '.join(map(quote, names))}.")
    given = [
        *map(fold, covariates),
        *(f"cov{i}" for i in range(1, width - size)[len(covariates) :]),
    ]
    reading.unused -= set(given)
    extra = {reading.renames.get(key, key): cells[i] for i, key in enumerate(given, size + 1)}
    if len(extra) < len(given) or {"ch", "freq", "group"} & set(extra):
        reading.stop("Give each covariate its own name, other than ch, freq and group.")
    parts = [
        pd.DataFrame({"ch": cells[0], "freq": cells[i], "group": group, **extra})
        for i, group in enumerate(names, 1)
    ]
    long = pd.concat(parts, ignore_index=True).astype(object)
    headers = {key: key for key in long} | {"ch": "history", "freq": "frequency"}
    reading.tables += 1
    times = next((x.split()[2:] for x in settings if x.lower().startswith("time interval")), [])
    return Table(name, long, np.tile(rows, size), headers, None, reading).chosen(), times


def _statements(text: str) -> tuple[list[Record], list[str]]:
    """The records, and the other statements. A line's end serves if each line is a whole record."""
    spanning: list[Record] = []
    by_line: list[Record] = []
    settings, row = [], 1
    for statement in text.split(";"):
        lines = [(n, x.split()) for n, x in enumerate(statement.split("\n"), row) if x.strip()]
        row, whole = row + statement.count("\n"), " ".join(statement.split())
        if _SETTING.match(whole) or _SUMMARY.match(whole):
            settings.append(whole)
        elif lines:
            spanning.append((lines[0][0], whole.split()))
            by_line += lines
    alike = len({(len(fields), len(fields[0])) for _, fields in by_line}) == 1
    return (by_line if alike or ";" not in text else spanning), settings


def _frequencies(cells: pd.DataFrame, covariates: int, name: str, reading: Reading) -> int:
    """How many of the numbers after each history are frequencies, if only one answer is sound."""
    numbers = cells.iloc[:, 1:]
    whole = numbers.apply(lambda column: column.str.fullmatch(r"-?\d+").all())
    most = max(1, int(whole.cummin().sum()))
    if covariates:
        return max(1, min(most, numbers.shape[1] - covariates))
    # A history that only the last group has shows that column to be a frequency.
    empty = numbers.iloc[:, :most].apply(lambda column: column.str.fullmatch("-?0+"))
    if most == 1 or (empty.iloc[:, :-1].all(axis=1) & ~empty.iloc[:, -1]).any():
        return most
    reading.stop(
        f"{name} has {numbers.shape[1]} numbers after each history, which may be groups' "
        "frequencies or covariates. Which are they? Give --group NAME once for each frequency, or "
        "--covariate NAME once for each covariate."
    )


def live_of_pairs(codes: np.ndarray, freq: np.ndarray) -> int:
    """How many animals suggest live-dead pairs: those whose story ends on an even occasion.

    It is 0 unless every capture on an even occasion is the animal's last, and never its first.
    """
    seen = codes[freq != 0] > 0
    if seen.shape[1] % 2 or seen.shape[1] < 6:
        return 0
    so_far, dead = seen.cumsum(axis=1)[:, 1::2], seen[:, 1::2]
    if (dead & ((so_far < 2) | (so_far < so_far[:, -1:]))).any():
        return 0
    return int(abs(freq[freq != 0])[dead[:, :-1].any(axis=1)].sum())
