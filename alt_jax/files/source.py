"""Reading a file or standard input, in whichever format its content shows."""

import os
import sys
from typing import BinaryIO

from alt_jax.errors import DataError
from alt_jax.files import limits
from alt_jax.files.delimited import read_delimited
from alt_jax.files.grid import Expected, Grid

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF document",
}


def read_grid(source: str | os.PathLike[str], expected: Expected, sheet: str | int | None = None) -> Grid:
    data = _read_bytes(source)
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise DataError(f"the file is {kind}; save it as plain CSV or xlsx")
    # The content decides, since standard input has no extension and exports often have a wrong one.
    if data.startswith(b"PK\x03\x04"):
        from alt_jax.files.workbook import read_workbook

        return read_workbook(data, expected, sheet)
    if sheet is not None:
        raise DataError(f"sheet {sheet!r} was asked for, but the file is text, not an xlsx workbook")
    return read_delimited(data, expected)


def _read_bytes(source: str | os.PathLike[str]) -> bytes:
    path = os.fspath(source)
    try:
        if path == "-":
            if sys.stdin is None:
                raise DataError("standard input is closed; give the path of a file")
            return _read_within_limit(sys.stdin.buffer)
        path = os.path.expanduser(path)
        if os.path.isdir(path):
            raise DataError(f"{path!r} is a folder; give the path of a CSV, TSV or xlsx file")
        if "\0" in path or not os.path.exists(path):
            raise DataError(f"there is no file {path!r}")
        limits.check(os.path.getsize(path), limits.MAX_FILE_BYTES, "bytes")
        with open(path, "rb") as file:
            return _read_within_limit(file)
    except OSError as error:
        raise DataError(f"cannot read {path!r}: {error.strerror or error}") from None


def _read_within_limit(stream: BinaryIO) -> bytes:
    """A pipe does not know its size, and may never end."""
    pieces, size = [], 0
    while piece := stream.read(1 << 20):
        size += len(piece)
        limits.check(size, limits.MAX_FILE_BYTES, "bytes")
        pieces.append(piece)
    return b"".join(pieces)
