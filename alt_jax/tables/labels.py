"""Columns of labels, such as a factor's levels or failure modes, and the numbers that stand for them."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables.notation import StoredNumber
from alt_jax.tables.table import Table

_MOST_LISTED = 12


def label(cell: Any) -> str:
    """Text is kept as written. A number is spelled in one way, so that 2 and 2.0 are one label. Missing is ""."""
    if isinstance(cell, bytes):
        cell = cell.decode("latin-1")
    if isinstance(cell, bool | np.bool_):
        return str(cell)
    if isinstance(cell, numbers.Integral):
        return str(int(cell))
    if isinstance(cell, numbers.Real | StoredNumber):
        return "" if math.isnan(float(cell)) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None or type(cell).__name__ in ("NAType", "NaTType") else str(cell).strip()


def factorise(table: Table, column: str) -> tuple[list[str], np.ndarray]:
    """The column's distinct labels, and the position among them of each cell."""
    values = table.columns[table.require(column)]
    if values.dtype.kind in "fiub":
        distinct, positions = np.unique(values, return_inverse=True)
        return list(map(label, distinct)), positions.reshape(values.shape)
    texts = values.ravel().tolist()
    if set(map(type, texts)) != {str}:
        texts = list(map(label, texts))
    found: dict[str, int] = {}
    position_of = {text: found.setdefault(text.strip(), len(found)) for text in dict.fromkeys(texts)}
    return list(found), np.fromiter(map(position_of.__getitem__, texts), np.intp, len(texts)).reshape(values.shape)


def levels(table: Table, column: str) -> tuple[str, ...]:
    """The labels that are not empty, sorted: by value if all are numbers, and otherwise as text."""
    found = sorted(filter(None, factorise(table, column)[0]))
    return tuple(found if any(math.isnan(_value(text)) for text in found) else sorted(found, key=_value))


def codes(table: Table, column: str, known: Sequence[str], empty: float | None = None) -> np.ndarray:
    """Each cell's position in `known`, as float64. An empty cell gets `empty`, or is refused."""
    found, positions = factorise(table, column)
    position_of = {text: float(place) for place, text in enumerate(known)} | ({} if empty is None else {"": empty})
    values = list(map(_value, known))
    for place, text in enumerate(found):
        # A file's 2.0 is the level 2, unless two levels have that value.
        if text not in position_of and values.count(_value(text)) == 1 and not math.isnan(_value(text)):
            position_of[text] = float(values.index(_value(text)))
        if text not in position_of:
            first = np.flatnonzero(positions == place)[0] % (positions.shape[-1] if positions.ndim else 1)
            where = f", {table.row_name(first)}" if positions.ndim else ""
            got = repr(text) if text else "an empty cell"
            raise DataError(f"column {column!r}{where}: got {got}, but it must be one of {listed(known)}")
    return np.asarray(np.array([position_of[text] for text in found], float)[positions])


def listed(texts: Sequence[str]) -> str:
    shown = [repr(text if len(text) <= 40 else text[:40] + "…") for text in texts[:_MOST_LISTED]]
    return ", ".join(shown) + (f" and {len(texts) - len(shown):,} more" if len(texts) > len(shown) else "")


def _value(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan
