"""Named columns, from whatever the user holds them in."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.files.grid import Expected, Grid, plain
from alt_jax.files.notation import Notation, Style
from alt_jax.files.source import read_grid
from alt_jax.tables.roles import ROLES, name_words


@dataclass(frozen=True)
class Options:
    """What the user has said about a table, beyond its columns' roles."""

    layout: str | None = None
    date_order: str | None = None
    failed_values: tuple[str, ...] = ()
    censored_values: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """Columns as the user gave them, not yet converted, and a way to name a row in a message."""

    columns: dict[str, np.ndarray]
    row_numbers: np.ndarray | None = None
    """Each row's number in its source, where that is not its position counted from 1."""
    row_word: str = "row"
    notation: Notation | None = field(default=None, repr=False, compare=False)
    """How the whole file writes numbers, under the file's own names."""
    sources: dict[str, str] = field(default_factory=dict)
    """The user's name for each column that has been renamed."""
    options: Options = Options()
    notes: tuple[str, ...] = ()
    """How the table was read, where the user could not otherwise tell."""
    units: dict[str, str] = field(default_factory=dict)
    """What a file's row of units says of each column, under the file's own names."""
    doubts: tuple[str, ...] = ()
    """The warnings that its unused columns drew."""
    consumed: dict[str, str] = field(default_factory=dict)
    """By role, the user's columns that a layout has turned into these."""
    groups: tuple[str, ...] = ()
    """The columns by which the rows are split into data sets."""
    is_accounted: bool = False
    """Whether every role is settled, so that any subset of the rows is read as the whole is."""

    def row_name(self, position: int) -> str:
        number = position + 1 if self.row_numbers is None else self.row_numbers[position]
        return f"{self.row_word} {number}"

    def source(self, column: str) -> str:
        return self.sources.get(column, column)

    def style(self, column: str) -> Style:
        if self.notation is not None and self.source(column) in self.notation.columns:
            return self.notation.style(self.source(column))
        return Notation(self.columns).style(column)

    def find(self, name: str) -> str | None:
        """The column called `name`, or the one that differs from it only in letter case and spaces.

        A role such as `start_date` may also be written in words.
        """
        if name in self.columns:
            return name
        matches = [column for column in self.columns if plain(column) == plain(name)]
        if not matches and "_" in name and name in ROLES:
            matches = [
                column
                for column in self.columns
                if "_".join(name_words(column)) == name and not any(map(str.isdigit, column))
            ]
        if len(matches) > 1:
            raise DataError(f"columns {matches[0]!r} and {matches[1]!r} could both be {name!r}; rename one")
        return matches[0] if matches else None

    def require(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            raise DataError(self.missing(name))
        return found

    def missing(self, name: str) -> str:
        present = [f"{self.sources[key]!r} (as {key})" if key in self.sources else repr(key) for key in self.columns]
        return f"column {name!r} is missing; the columns are {', '.join(present) or 'none'}"

    def take(self, positions: np.ndarray) -> "Table":
        """These rows, still named as in the whole table."""
        numbers = positions + 1 if self.row_numbers is None else self.row_numbers[positions]
        columns = {name: values[positions] if values.ndim else values for name, values in self.columns.items()}
        return replace(self, columns=columns, row_numbers=numbers)

    def with_roles(self, roles: Mapping[str, str]) -> "Table":
        """Each of the columns `roles.values()` under the name of its role."""
        columns, sources = {}, {}
        for name, values in self.columns.items():
            # A column that merely has a role's name gives way to the one chosen for that role.
            unchosen = f"{name} (in file)" if plain(name) in roles else name
            for new_name in [role for role, column in roles.items() if column == name] or [unchosen]:
                columns[new_name], sources[new_name] = values, self.source(name)
        return replace(self, columns=columns, sources={new: old for new, old in sources.items() if new != old})


def from_grid(grid: Grid, times: tuple[str, ...] = ()) -> Table:
    notation = Notation(grid.columns, grid.separator, [name for name in grid.columns if plain(name) in times])
    return Table(grid.columns, grid.row_numbers, grid.row_word, notation, notes=grid.notes, units=grid.units)


def as_table(data: Any) -> Table:
    """Accept a pandas, polars or pyarrow table, a mapping of arrays, or the path of a file."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return from_grid(read_grid(data, Expected(ROLES)))
    if hasattr(type(data), "collect") and hasattr(type(data), "lazy"):
        data = data.collect()
    if isinstance(data, Mapping):
        names = list(data)
    elif hasattr(type(data), "column_names"):
        names = list(data.column_names)
    elif hasattr(data, "columns"):
        names = list(data.columns)
    else:
        raise DataError(
            f"data must be a pandas, polars or pyarrow table, a dict of arrays or a path, not {type(data).__name__}"
        )
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"two columns are called {name!r}; rename one")
    return Table({str(name): _as_array(str(name), data[name]) for name in names})


def _as_array(name: str, values: Any) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    library = type(values).__module__.partition(".")[0]
    # NumPy has no 128-bit integers, and Arrow's own conversion of a dictionary loses its missing values.
    if library == "polars" and "Int128" in str(values.dtype):
        return np.fromiter(values.to_list(), object, len(values))
    if library == "pyarrow" and str(values.type).startswith("dictionary"):
        return np.fromiter(values.to_pylist(), object, len(values))
    try:
        return np.asarray(values)
    except ValueError:
        raise DataError(
            f"column {name!r} holds lists of unequal length; put such data sets in one long table and use by="
        ) from None
