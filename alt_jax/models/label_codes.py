"""The numbers that stand for labels inside compiled code: a factor's levels, profiles and failure modes.

A label that is a number stands for itself, and text has a hash. So a code means the same to every model,
whichever levels it knows, and coding a column twice changes nothing.
"""

import functools
import hashlib
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from alt_jax.designs.design import Design
from alt_jax.errors import DataError
from alt_jax.tables import cells, labels
from alt_jax.tables.rules import Rule
from alt_jax.tables.table import Table, as_table

MOST_LEVELS = 50
_MOST_COMPARED = 8


def _number(label: str) -> float | None:
    try:
        value = float(label)
    except ValueError:
        return None
    # Longer numbers, such as serial numbers, would lose digits.
    return value if abs(value) < 2.0**52 and "_" not in label else None


def code(label: str) -> float:
    value = _number(label)
    if value is not None:
        return value
    digest = hashlib.blake2b(label.encode(errors="backslashreplace"), digest_size=6).digest()
    return 2.0**52 + int.from_bytes(digest)


EMPTY = code("")


def _factorised(table: Table, column: str) -> tuple[list[str], np.ndarray]:
    """`labels.factorise`. Millions of simulated labels of a few kinds are quicker to compare than to look up."""
    values = table.columns[table.require(column)]
    if values.dtype.kind == "U" and values.ndim > 1:
        found, positions, left = list[str](), np.zeros(values.shape, np.int8), np.ones(values.shape, bool)
        while len(found) < _MOST_COMPARED:
            if not left.any():
                return found, positions
            text = values.flat[left.argmax()]
            matches = values == text
            positions += matches * np.int8(len(found))
            left &= ~matches
            found.append(str(text).strip())
    return labels.factorise(table, column)


def coded(table: Table, column: str) -> np.ndarray:
    values = table.columns[table.require(column)]
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), EMPTY, values.astype(float, copy=False))
    found, positions = _factorised(table, column)
    return np.asarray(np.array([code(label) for label in found], float)[positions])


def labels_in(table: Table, column: str) -> list[str]:
    return _factorised(table, column)[0]


def levels_of(table: Table, column: str, rows: Any = None) -> tuple[str, ...]:
    """The sorted labels in a column, or in some of its rows."""
    found, positions = _factorised(table, column)
    if rows is not None:
        positions, rows = np.broadcast_arrays(positions, rows)
        found = [found[place] for place in np.flatnonzero(np.bincount(positions[rows]))]
    return checked(labels.levels(Table({column: np.array(found, object)}), column), f"column {column!r}")


def table_of(data: Any) -> Table:
    """Data or a design, less a design's list of inspections, which is not a column."""
    if isinstance(data, Mapping):
        return as_table({name: data[name] for name in data if name != "inspections" and not is_traced(data[name])})
    return as_table(data.units if isinstance(data, Design) else data)


def is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def levels_in(data: Any, column: str) -> tuple[str, ...]:
    """A factor's levels. A row that stands for no unit shows none."""
    table = table_of(data)
    counts = cells.numbers(table, table.require("count")) if table.find("count") else None
    same_shape = counts is not None and counts.shape == table.columns[table.require(column)].shape
    return levels_of(table, column, counts != 0 if same_shape else None)


def checked(given: Iterable[Any], source: str, most: float = MOST_LEVELS) -> tuple[str, ...]:
    levels, seen = tuple(map(labels.label, given)), dict[float, str]()
    for level in levels:
        if not level:
            raise DataError(f"{source} has an empty label")
        if code(level) in seen:
            raise DataError(f"{source} has both {seen[code(level)]!r} and {level!r}, which are one label; rename one")
        seen[code(level)] = level
    if len(levels) > most:
        raise DataError(f"{source} has {len(levels):,} different labels, and at most {most} can each have parameters")
    return levels


def is_among(values: Any, levels: Sequence[str]) -> Any:
    if len(levels) > _MOST_COMPARED:
        return (values[..., None] == np.array([code(level) for level in levels])).any(axis=-1)
    return functools.reduce(operator.or_, (values == code(level) for level in levels))


def rule(column: str, levels: Sequence[str]) -> Rule:
    return Rule(column, lambda values, _: is_among(values, levels), f"it must be one of {labels.listed(levels)}")


def decoded(values: np.ndarray, levels: Sequence[str]) -> np.ndarray:
    """Numbers if every level is one, and otherwise text. Any other code becomes an empty cell."""
    if all(_number(level) is not None for level in levels):
        return np.where(values == EMPTY, math.nan, values)
    positions = np.zeros(np.shape(values), np.intp)
    for place, level in enumerate(levels, start=1):
        positions[values == code(level)] = place
    return np.array(["", *levels])[positions]
