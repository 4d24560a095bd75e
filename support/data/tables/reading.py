"""The options of one reading, and what it finds wrong or worth a note along the way."""

import codecs
import hashlib
import os
import re
import shlex
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from support.errors import InputError

__all__: list[str] = []

Source = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]

MAX_BYTES = 100_000_000  # Of a file, before or after unpacking.
MAX_ROWS = 1_000_000
MAX_CELLS = 10_000_000
MAX_YEARS = 2_000
_SHOWN = 100
_INVISIBLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]"
)


@dataclass(frozen=True)
class Grid:
    """Cells as they were stored: text, numbers or None. Each row has its number in the file."""

    name: str
    rows: list[list[Any]]
    numbers: Sequence[int]
    delimiter: str | None = None
    beside: Mapping[str, list[Any]] | None = None  # In an R list, vectors with a value a row.
    loose: bool = False  # Whether it was gathered from such vectors, and is no table of R's.


class Reading:
    """Shared by all the files of one analysis, so that their faults are reported together."""

    def __init__(
        self,
        columns: Mapping[str, str | Sequence[str]] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f'The decimal mark must be "." or ",", not {decimal!r}.')
        try:
            self.encoding = encoding and codecs.lookup(encoding).name
        except LookupError:
            raise InputError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
        self.decimal = decimal
        self.renames = {
            fold(theirs): fold(ours)
            for ours, names in (columns or {}).items()
            for theirs in ([names] if isinstance(names, str) else names)
        }
        self.unused = set(self.renames)
        self.where = {
            fold(column): list(values) if isinstance(values, list | tuple | set) else [values]
            for column, values in (where or {}).items()
        }
        self.unmatched, self.tables = set(self.where), 0
        self.notes: list[str] = []
        self.inputs: dict[str, str] = {}  # The SHA-256 of each source.
        self.advice: dict[str, str] = {}  # A last line for any refusal that matches its key.
        self._problems: list[str] = []
        self._count = 0

    def read_bytes(self, path: Path) -> bytes:
        """A file's contents, if it is within the limit."""
        try:
            with path.open("rb") as file:
                too_big = os.fstat(file.fileno()).st_size > MAX_BYTES
                content = b"" if too_big else file.read(MAX_BYTES + 1)
        except OSError as error:
            self.stop(f"{path} cannot be read: {error.strerror}.")
        if too_big or len(content) > MAX_BYTES:
            self.too_large(path.name, f"{MAX_BYTES // 10**6} MB")
        if not content:
            self.stop(f"{path.name} is empty.")
        self.record(path.name, content)
        return content

    def record(self, name: str, content: bytes) -> None:
        """Remember a source's checksum."""
        digest = hashlib.sha256(content).hexdigest()
        self.inputs[name if self.inputs.get(name, digest) == digest else f"{name} (2)"] = digest

    def note(self, text: str) -> None:
        """Tell the user of a choice that was made for them."""
        if text not in self.notes:
            self.notes.append(text)

    def refuse(self, messages: Iterable[str], count: int | None = None) -> None:
        """Record faults and go on. Given their `count`, only the first few are put into words."""
        made = 0
        for message in messages:
            if len(self._problems) >= _SHOWN and count is not None:
                break
            if message not in self._problems and len(self._problems) < _SHOWN:
                self._problems.append(message)
            elif message in self._problems:
                self._count -= 1
            made += 1
        self._count += made if count is None else count

    def finish(self) -> None:
        """Raise every fault so far, if there is one."""
        if self._problems:
            self.stop()

    def stop(self, message: str | None = None) -> NoReturn:
        """Raise this fault, after which reading cannot go on, with all the earlier ones."""
        lines, more = list(self._problems), self._count - len(self._problems)
        lines += [f"... and {more:,} more."] * (more > 0) + ([message] if message else [])
        heading = [f"{self._count + bool(message):,} problems were found."] * (len(lines) > 1)
        lines += [text for sign, text in self.advice.items() if re.search(sign, "\n".join(lines))]
        raise InputError("\n".join(heading + lines)) from None

    def too_large(self, name: str, limit: str) -> NoReturn:
        """Stop at a limit on size."""
        self.stop(f"{name} is over the limit of {limit}. Cut it down to the rows that you need.")


def tidy(cell: Any) -> str:
    """A cell as text, without stray spaces or invisible characters."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return _INVISIBLE.sub("", " ".join(unicodedata.normalize("NFC", str(cell)).split())).strip()


def fold(cell: Any) -> str:
    """The form in which two names are compared."""
    return tidy(cell).lower()


def argument(name: Any, value: Any) -> str:
    """NAME=VALUE for a command that we suggest, safe to paste into a shell."""
    return shlex.quote(f"{tidy(name)}={tidy(value)}")


def quote(cell: Any) -> str:
    """A cell for a message."""
    text = tidy(cell)
    return f'"{text[:40]}..."' if len(text) > 43 else f'"{text}"'
