"""Reading CSV and TSV: the encoding, the separator, and the line on which each row starts."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from alt_jax.errors import DataError, DataWarning, warn
from alt_jax.files import grid, limits
from alt_jax.files.notation import is_number

_SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 200_000
# UTF-32 comes first because its mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Windows-1252, with its five unassigned bytes kept, so that different names stay different in any code page.
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
_SEP_LINE = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(?=\n)', re.IGNORECASE)


def read_delimited(data: bytes, expected: grid.Expected) -> grid.Grid:
    text = _decode(data).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise DataError(f"line {line} holds a NUL byte, so the file is damaged or is not text; save it as CSV or xlsx")
    lines = text.count("\n")
    limits.check(lines - limits.HEADER_ROWS, limits.MAX_ROWS, "rows")
    if declared := _SEP_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(sample, candidate, expected))
    limits.check(text.count(separator), limits.MAX_CELLS, "cells")
    # StringIO would hold four bytes a character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="\n")
    del text
    return grid.assemble(_blocks(stream, separator), expected, separator)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(data[:1000])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise DataError(
                f"the file starts as {encoding.upper()} text but is damaged at byte {error.start:,}; "
                "save it again as UTF-8"
            ) from None
        _refuse_mixed_encodings(data, error.start)
    # Digits and separators are the same in every Windows code page, so only names can come out wrong.
    if b"\0" not in data and re.search(rb"[\x80-\xff]{3}", data):
        warn(
            "the file is not UTF-8 and was read as Western European text (Windows-1252). Its numbers are "
            "right, but names may be garbled; save it as UTF-8 to keep them",
            DataWarning,
        )
    return data.decode("latin-1").translate(_WINDOWS)


def _refuse_mixed_encodings(data: bytes, position: int) -> None:
    """UTF-8 with a few bytes from elsewhere would spell one lot's name in two ways, and split its group."""
    valid = data.decode("utf-8", "ignore")
    accented = len(valid) - len(valid.encode("ascii", "ignore"))
    if accented >= len(data) - len(valid.encode()) and b"\0" not in data:
        line = data.count(b"\n", 0, position) + 1
        raise DataError(
            f"line {line} holds a byte that is not UTF-8 (0x{data[position]:02X}), though the rest of the "
            "file is; retype that character and save the file as UTF-8"
        )


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _fit(sample: str, separator: str, expected: grid.Expected) -> tuple[int, bool, float, int]:
    """How well a separator explains the top of the file. The header counts most: it has no decimal commas."""
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
    # The real pass reports a broken row, with its line.
    with suppress(csv.Error):
        rows.extend(islice(filter(grid.is_filled, reader), limits.HEADER_ROWS))
    if not rows:
        return 0, False, 0.0, 0
    header, *body = rows[grid.find_header(rows, expected) :]
    matching = sum(len(row) == len(header) for row in body) / max(len(body), 1)
    return grid.header_score(header, expected)[0], len(header) > 1, round(matching, 1), len(header)


def _blocks(stream: io.TextIOWrapper, separator: str) -> Iterator[grid.Block]:
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        first = reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, grid.BLOCK_ROWS))
        except csv.Error as error:
            line = first + sum(1 + "".join(row).count("\n") for row in rows)
            raise DataError(
                f"line {line} cannot be split into cells ({error}); look for an unmatched quotation mark"
            ) from None
        if not rows:
            return
        if reader.line_num - first + 1 == len(rows):
            yield range(first, reader.line_num + 1), rows
        else:
            yield list(_first_lines(rows, first, separator)), rows


def _first_lines(rows: list[list[str]], line: int, separator: str) -> Iterator[int]:
    """Number rows whose quoted cells span lines. Two stray quotes look the same, and swallow rows."""
    for row in rows:
        yield line
        for index, cell in enumerate(row):
            for inner in cell.split("\n")[1:]:
                parts = inner.split(separator)
                if len(parts) > index and any(is_number(part.strip()) for part in parts):
                    raise DataError(
                        f"line {line} opens a quotation mark that encloses what looks like another row "
                        f"({inner[:60]!r}); remove the mark, or keep the cell on one line"
                    )
        line += 1 + "".join(row).count("\n")
