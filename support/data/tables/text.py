"""Text files: their encoding, and their delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

from support.data.tables.reading import MAX_CELLS, MAX_ROWS, Grid, Reading

__all__: list[str] = []

DELIMITERS = ",", ";", "\t", "|", " "
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LINE_END = re.compile(r"\r\n?|\n")
# What Western European text does not contain, and so marks another code page read as Windows-1252.
_STRANGE = "¡-¬®¯±´¶-¹¼-¿×÷ƒ†‡ˆ‰‹›•˜™‚„…"  # noqa: RUF001
_GARBLED = re.compile(
    rf"[^\W\d_][{_STRANGE}]|[{_STRANGE}][^\W\d_]|[a-zß-ÿ][À-ÖØ-ÞŠŒŽŸ]|[À-ÿ]{{4}}|\ufffd|"
    r"[a-z][\u2018\u201c\u201d\xb3][a-z]"
)


def decode(content: bytes, name: str, reading: Reading) -> str:
    """Decode a file by its byte-order mark, or else by `--encoding`, or else as its bytes allow."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    start = content[:2000]
    if not marked and start.count(0) > len(start) / 5:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    encoding = marked or reading.encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            row = 1 + content[: error.start].decode(encoding, "ignore").count("\n")
            reading.stop(f"{name}, row {row}: this is not {encoding} text. Save it as UTF-8.")
        text = _legacy(content, name, reading)
    except LookupError:
        reading.stop(f"{encoding} is not an encoding of text. Try utf-8 or cp1252.")
    if "\0" in text.rstrip("\0"):
        reading.stop(f"{name} is not text. Give CSV, TSV, xlsx, RDS or RData.")
    return _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\0\x1a"))


def _legacy(content: bytes, name: str, reading: Reading) -> str:
    """Decode a file that is not UTF-8 as Windows-1252, or stop if that garbles it."""
    text = content.decode("cp1252", "replace")
    if "\0" not in text and (garbled := _GARBLED.search(text)):
        row = len(_LINE_END.findall(text, 0, garbled.start()))
        line = re.split(rb"\r\n?|\n", content, maxsplit=row + 1)[row][:60]
        guesses = "mac_roman", "cp1250", "cp1251", "cp850", "shift_jis", "gbk"
        shown = "".join(f"\n  {codec}: {line.decode(codec, 'replace')!r}" for codec in guesses)
        reading.stop(
            f"{name}, row {row + 1}: the file is not UTF-8, and its encoding is unclear. Save it "
            f"as UTF-8, or give --encoding with the one that reads correctly:{shown}"
        )
    reading.note(f"{name} was read as Windows-1252. If any name looks wrong, give --encoding.")
    return text


def previews(text: str, name: str) -> Iterator[Grid]:
    """Yield the first rows of the text, split by each delimiter that it could have."""
    declared = re.match(r'"?sep=(.)"?[,;\s]*?\n', text, re.IGNORECASE)
    lines = text[:200_000].split("\n")[:200]
    for delimiter in [declared[1]] if declared else DELIMITERS:
        try:
            rows: list[Any] = [next(_reader([line], delimiter), []) for line in lines]
        except csv.Error:
            continue
        yield Grid(name, rows, range(1, len(rows) + 1), delimiter)


def split(text: str, name: str, delimiter: str, reading: Reading) -> Grid:
    """Split the whole text into rows, each numbered by the line on which it starts."""
    if text.count("\n") > MAX_ROWS:
        reading.too_large(name, f"{MAX_ROWS:,} rows")
    if delimiter != " " and text.count(delimiter) > MAX_CELLS:
        reading.too_large(name, f"{MAX_CELLS:,} cells")
    reader = _reader(io.StringIO(text + "\n\0"), delimiter)
    numbers = [1]
    rows: list[list[str]] = []
    try:
        for row in reader:
            rows.append(row)
            numbers.append(reader.line_num + 1)
    except csv.Error:  # A cell of great length.
        rows.append([])
        numbers.append(0)
    if rows[-1] != ["\0"]:  # Our end mark was swallowed.
        reading.stop(f"{name}, row {numbers[-2]}: a quotation mark is opened and never closed.")
    return Grid(name, rows[:-1], numbers[:-2], delimiter)


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    spaced = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(
        spaced if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
    )
