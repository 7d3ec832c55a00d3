"""Reading a table from a file."""

import os
import sys
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables import limits
from alt_jax.tables.delimited import read_delimited
from alt_jax.tables.grid import plain
from alt_jax.tables.lookalikes import name_words
from alt_jax.tables.notation import FileTable, Notation
from alt_jax.tables.schemas import ROLES
from alt_jax.tables.table import Table

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF document",
}
_OPPOSITES = {"failed": {"censored", "suspended", "survived"}, "censored": {"failed", "uncensored"}}


def read_table(
    source: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read CSV, TSV or xlsx from a path, or from standard input if `source` is "-".

    `columns` maps a role, such as "time", to the file's name for it. `sheet` is a worksheet's name, or its
    number counted from 1. Every cell stays text until `cells` converts its column.
    """
    roles = _checked_roles(columns or {})
    known = {*ROLES, *map(plain, roles.values())}
    data = _read_bytes(source)
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise DataError(f"the file is {kind}; save it as plain CSV or xlsx")
    # The content decides, since standard input has no extension and exports often have a wrong one.
    if data.startswith(b"PK\x03\x04"):
        from alt_jax.tables.workbook import read_workbook

        grid = read_workbook(data, known, sheet)
    elif sheet is not None:
        raise DataError(f"sheet {sheet!r} was asked for, but the file is text, not an xlsx workbook")
    else:
        grid = read_delimited(data, known)
    named = _renamed(grid.columns, roles)
    return FileTable(named, grid.row_numbers, grid.row_word, Notation(named, grid.separator))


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


def _checked_roles(columns: Mapping[str, str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for given, name in columns.items():
        role = plain(given)
        if role not in ROLES:
            raise DataError(f"{given!r} is not a column role; the roles are {', '.join(ROLES)}")
        if role in roles:
            raise DataError(f"the role {role!r} is given to both {roles[role]!r} and {name!r}; keep one")
        prefix, _, meaning = role.rpartition("_")
        words = set(name_words(name)) - {"is", "has", "right", "x", "y"}
        if words and words <= _OPPOSITES.get(meaning, set()):
            opposite = f"{prefix}_{'censored' if meaning == 'failed' else 'failed'}".lstrip("_")
            raise DataError(
                f"column {name!r} as {role!r} would swap failures and survivors; give it the role "
                f"{opposite!r} or, if its name is wrong, rename it in the file"
            )
        roles[role] = name
    return roles


def _renamed(columns: dict[str, np.ndarray], roles: dict[str, str]) -> dict[str, np.ndarray]:
    sources = {role: Table(columns).require(name) for role, name in roles.items()}
    renamed = {}
    for name, values in columns.items():
        # A column that merely has a role's name gives way to the one chosen for that role.
        unchosen = f"{name} (in file)" if plain(name) in sources else name
        for new_name in [role for role, source in sources.items() if source == name] or [unchosen]:
            renamed[new_name] = values
    return renamed
