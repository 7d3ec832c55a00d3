"""Columns that have no role, and that give or may give the number of units in each row."""

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables import cells, column_names
from alt_jax.tables.roles import IN_PYTHON, column_option, option
from alt_jax.tables.table import Table

_HEAD = 1000
_LARGEST_CODE = 3
_LARGEST_SMALLEST_COUNT = 1000
"""If every row has more than this, the column is some measurement, unless its name says otherwise."""


def check(table: Table, unread: list[str]) -> list[str]:
    """Refuses one that surely does, and gives a warning for each that may."""
    doubts = []
    for key in unread:
        name, values = table.source(key), _whole_numbers(table, key)
        if values is None or np.all(values == 1):
            continue
        advice = f"add {column_option('count', name)}; if not, add {option('--ignore', name)}{IN_PYTHON}"
        if column_names.is_count(name):
            raise DataError(f"column {name!r} looks like the number of units in each row. If it is, {advice}")
        if column_names.hints_at_count(name) or (table.columns[key].ndim == 1 and _may_be_counts(name, values)):
            doubts.append(
                f"column {name!r} may be a number of units, but each row is counted once. If it is one, {advice}"
            )
    return doubts


def _whole_numbers(table: Table, key: str) -> np.ndarray | None:
    """The filled cells, if all are whole and none is negative. The first few rule out most columns."""
    whole = table.columns[key]
    for part in (np.asarray(whole.flat[:_HEAD]), whole):
        try:
            values = cells.numbers(Table({key: part}, notation=table.notation, sources=table.sources), key)
        except DataError:
            return None
        values = values[~np.isnan(values)]
        if not np.all((values >= 0) & (values < np.inf) & (values.round() == values)):
            return None
    return values


def _may_be_counts(name: str, values: np.ndarray) -> bool:
    if column_names.hints_at_status(name) and (values.max() <= _LARGEST_CODE or not column_names.role_of_ones(name)):
        return False
    if column_names.is_no_count(name) or values.max() <= 1 or values.min() > _LARGEST_SMALLEST_COUNT:
        return False
    distinct, repeats = np.unique(values, return_counts=True)
    rows, steps = len(values), np.diff(values)
    if len(distinct) == 1:
        return rows > 1
    if len(distinct) == rows:
        is_numbering = distinct[-1] - distinct[0] == rows - 1 and (rows > 6 or bool(np.all(steps == 1)))
        return not is_numbering
    # The levels of a planned test recur, in blocks or in turn. Small counts can do so by chance.
    in_blocks = np.count_nonzero(steps) == len(distinct) - 1
    in_turn = distinct[0] > _LARGEST_CODE and np.array_equal(values[len(distinct) :], values[: -len(distinct)])
    is_planned = (in_blocks or in_turn) and repeats.min() >= 3 and (distinct[0] > 1 or np.ptp(repeats) == 0)
    return not is_planned
