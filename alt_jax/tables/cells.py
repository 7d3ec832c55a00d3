"""Turning one column's cells into float64."""

from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables.table import Table

_YES_NO = {"1": 1.0, "true": 1.0, "yes": 1.0, "y": 1.0, "0": 0.0, "false": 0.0, "no": 0.0, "n": 0.0}
_OUTCOMES = {"f": 1.0, "failed": 1.0, "failure": 1.0, "s": 0.0, "suspended": 0.0, "censored": 0.0}


def numbers(table: Table, column: str) -> np.ndarray:
    """The column as float64, with NaN for an empty cell."""
    values = table.columns[column]
    if values.dtype.kind in "fiub":
        return values.astype(np.float64, copy=False)
    if values.dtype.kind not in "OUS":
        raise DataError(f"column {column!r} holds {values.dtype} values; convert them to plain numbers")
    return _convert(table, column, {}, "a number")


def failure_flags(table: Table, column: str, *, marks_censoring: bool = False) -> np.ndarray:
    """1 for a failure and 0 for a unit still running, from a column that marks either."""
    if table.columns[column].dtype.kind in "fiub":
        flags = numbers(table, column)
        return 1 - flags if marks_censoring else flags
    if marks_censoring:
        return 1 - _convert(table, column, _YES_NO, "1/0, TRUE/FALSE or yes/no")
    return _convert(table, column, _YES_NO | _OUTCOMES, "1/0, TRUE/FALSE, yes/no or F/S")


def _convert(table: Table, column: str, words: dict[str, float], expected: str) -> np.ndarray:
    values = table.columns[column]
    converted = np.empty(values.size)
    for position, cell in enumerate(values.ravel().tolist()):
        try:
            converted[position] = _cell_value(cell, words)
        except (TypeError, ValueError):
            row = table.row_name(position % values.shape[-1] if values.ndim else 0)
            raise DataError(f"column {column!r}, {row}: {cell!r} is not {expected}") from None
    return converted.reshape(values.shape)


def _cell_value(cell: Any, words: dict[str, float]) -> float:
    if cell is None or type(cell).__name__ == "NAType":
        return np.nan
    if isinstance(cell, str):
        text = cell.strip().casefold()
        return words[text] if text in words else float(text or "nan")
    return float(cell)
