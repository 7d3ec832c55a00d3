"""Columns that have no role, and that give or may give the number of units in each row."""

import re

import numpy as np

from alt_jax.errors import DataError
from alt_jax.files.notation import is_ambiguous
from alt_jax.tables import cells, column_names, labels
from alt_jax.tables.roles import IN_PYTHON, column_option, option
from alt_jax.tables.status_words import is_empty
from alt_jax.tables.table import Table

_HEAD = 1000
_FRACTION = re.compile(r"\d[.,]\d|^[-−]\d")
_LARGEST_CODE = 3
_MOST_ROWS_BY_CHANCE = 6
"""So few counts may happen to run 1, 2, 3, or to be equal."""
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
        # One number throughout may be the size of the whole sample.
        if column_names.is_count(name) and np.ptp(values) > 0:
            raise DataError(f"column {name!r} looks like the number of units in each row. If it is, {advice}")
        is_first = key == next(iter(table.columns))
        if column_names.hints_at_count(name) or (
            table.columns[key].ndim == 1 and _may_be_counts(name, values, is_first)
        ):
            doubts.append(
                f"column {name!r} may be a number of units, but each row is counted once. If it is one, {advice}"
            )
    return doubts


def _whole_numbers(table: Table, key: str) -> np.ndarray | None:
    """The filled cells, if all are whole and none is negative. The first few rule out most columns."""
    whole = table.columns[key]
    for part in (np.asarray(whole.flat[:_HEAD]), whole):
        column = Table({key: part}, notation=table.notation, sources=table.sources)
        try:
            values = cells.numbers(column, key)
        except DataError:
            values = np.array([np.inf])
        values = values[~np.isnan(values)]
        if not np.all((values >= 0) & (values < np.inf) & (values.round() == values)):
            if part.dtype.kind not in "OUT" or (loose := _loosely_whole(column, key)) is None:
                return None
            values = loose
    return values


def _loosely_whole(table: Table, key: str) -> np.ndarray | None:
    """Counts as people type them: most are plain, and the rest are like `1,200`, `2 pcs` or `?`."""
    found, positions = labels.factorise(table, key)
    is_plain = np.array([text.isdecimal() for text in found])[positions]
    is_filled = np.array([not is_empty(text) for text in found])[positions]
    if 2 * is_plain.sum() < is_filled.sum() or any(_FRACTION.search(text) and not is_ambiguous(text) for text in found):
        return None
    values = np.array([float(re.sub(r"\D", "", text) or "nan") for text in found])[positions]
    return values[np.isfinite(values)]


def _may_be_counts(name: str, values: np.ndarray, is_first: bool) -> bool:
    is_status = column_names.hints_at_status(name) and (
        values.max() <= _LARGEST_CODE or not column_names.role_of_ones(name)
    )
    if (is_status or column_names.is_something_else(name)) and not column_names.has_word_of_counting(name):
        return False
    if values.max() <= 1 or values.min() > _LARGEST_SMALLEST_COUNT:
        return False
    distinct, repeats = np.unique(values, return_counts=True)
    rows, steps = len(values), np.diff(values)
    if len(distinct) == 1:
        return rows > 1
    if len(distinct) == rows:
        is_placed = bool(np.all(steps == 1)) and (is_first or column_names.may_number_rows(name))
        return not (distinct[-1] - distinct[0] == rows - 1 and (rows > _MOST_ROWS_BY_CHANCE or is_placed))
    # The levels of a planned test recur, in blocks or in turn. Small counts can do so by chance.
    in_blocks = np.count_nonzero(steps) == len(distinct) - 1
    in_turn = distinct[0] > _LARGEST_CODE and np.array_equal(values[len(distinct) :], values[: -len(distinct)])
    is_planned = (in_blocks or in_turn) and repeats.min() >= 3 and (distinct[0] > 1 or np.ptp(repeats) == 0)
    # So do a few single failures, followed by a few batches of survivors.
    is_small_then_large = len(distinct) == 2 and distinct[0] <= _LARGEST_CODE < distinct[1]
    return not is_planned or bool(is_small_then_large and repeats.min() <= _MOST_ROWS_BY_CHANCE)
