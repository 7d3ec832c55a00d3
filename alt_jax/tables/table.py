"""Named columns, from whatever the user holds them in."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alt_jax.errors import DataError


@dataclass(frozen=True)
class Table:
    """Columns as the user gave them, not yet converted, and a way to name a row in a message."""

    columns: dict[str, np.ndarray]
    row_numbers: np.ndarray | None = None
    """Each row's number in its source, where that is not its position counted from 1."""
    row_word: str = "row"

    def row_name(self, position: int) -> str:
        number = position + 1 if self.row_numbers is None else self.row_numbers[position]
        return f"{self.row_word} {number}"

    def find(self, name: str) -> str | None:
        """The column called `name`, or the one that differs from it only in letter case and spaces."""
        if name in self.columns:
            return name
        matches = [column for column in self.columns if _plain(column) == _plain(name)]
        if len(matches) > 1:
            raise DataError(f"columns {matches[0]!r} and {matches[1]!r} could both be {name!r}; rename one")
        return matches[0] if matches else None

    def require(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            present = ", ".join(map(repr, self.columns)) or "none"
            raise DataError(f"column {name!r} is missing; the columns are {present}")
        return found

    def take(self, positions: np.ndarray) -> "Table":
        """These rows, still named as in the whole table."""
        numbers = positions + 1 if self.row_numbers is None else self.row_numbers[positions]
        columns = {name: values[positions] if values.ndim else values for name, values in self.columns.items()}
        return replace(self, columns=columns, row_numbers=numbers)


def as_table(data: Any) -> Table:
    """Accept a pandas or polars frame, a mapping of arrays, or the path of a file."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        from alt_jax.tables.files import read_table

        return read_table(data)
    if not isinstance(data, Mapping) and not hasattr(data, "columns"):
        raise DataError(f"data must be a pandas or polars frame, a dict of arrays or a path, not {type(data).__name__}")
    names = list(data if isinstance(data, Mapping) else data.columns)
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"two columns are called {name!r}; rename one")
    return Table({str(name): _as_array(str(name), data[name]) for name in names})


def _as_array(name: str, values: Any) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    try:
        return np.asarray(values)
    except ValueError:
        raise DataError(
            f"column {name!r} holds lists of unequal length; put such data sets in one long table and use by="
        ) from None


def _plain(name: str) -> str:
    return " ".join(name.split()).casefold()
