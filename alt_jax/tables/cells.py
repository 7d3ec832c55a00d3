"""Turning one column's cells into float64."""

from collections.abc import Callable
from contextlib import suppress
from itertools import repeat
from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.files.notation import Style, is_ambiguous, is_number, is_text
from alt_jax.tables.table import Table


def numbers(table: Table, column: str) -> np.ndarray:
    """The column as float64, with NaN for an empty cell."""
    values = table.columns[column]
    if values.dtype.kind in "fiub":
        return values.astype(np.float64, copy=False)
    cells, style = _cells(table, column), table.style(column)
    plain = _plain_numbers(cells, style)
    if plain is not None:
        return plain.reshape(values.shape)
    return _convert(table, column, cells, lambda cell: _number(cell, style), "a number")


def _cells(table: Table, column: str) -> list[Any]:
    values = table.columns[column]
    if values.dtype.kind not in "OUST":
        raise DataError(f"column {table.source(column)!r} holds {values.dtype} values; convert them to plain numbers")
    if values.dtype.kind == "S":
        values = np.char.decode(values, "latin-1")
    return values.ravel().tolist()


def _plain_numbers(cells: list[Any], style: Style) -> np.ndarray | None:
    """The usual case in one sweep: text with no thousands separators and nothing wrong. Otherwise None."""
    with suppress(TypeError, ValueError):
        joined = "".join(cells)
        if style.mark is None or "_" in joined or (style.mark == "," and "." in joined):
            return None
        texts = [cell or "nan" for cell in cells] if "" in cells else cells
        pointed = map(str.replace, texts, repeat(","), repeat(".")) if style.mark == "," else texts
        return np.fromiter(map(float, pointed), np.float64, len(cells))
    return None


def _convert(table: Table, column: str, cells: list[Any], read: Callable[[Any], float], expected: str) -> np.ndarray:
    shape = table.columns[column].shape
    # Each distinct text is read once. Other cells may be unhashable, or equal without meaning the same.
    only_text = set(map(type, cells)) == {str}
    distinct = list(dict.fromkeys(cells)) if only_text else cells
    values: list[float] = []
    for cell in distinct:
        try:
            values.append(read(cell))
        except (TypeError, ValueError, OverflowError):
            position = cells.index(cell) if only_text else len(values)
            row = table.row_name(position % shape[-1] if shape else 0)
            hint = "; if this row gives units of measure, delete it" if _is_units(table, position) else ""
            raise DataError(f"column {table.source(column)!r}, {row}: {_complaint(cell, expected)}{hint}") from None
    if len(distinct) < len(cells):
        values = list(map(dict(zip(distinct, values, strict=True)).__getitem__, cells))
    return np.array(values, np.float64).reshape(shape)


def _number(cell: Any, style: Style) -> float:
    if is_text(cell):
        return style.read(cell.strip())
    if cell is None or type(cell).__name__ == "NAType":
        return np.nan
    # NumPy would hand these over as a count of some unit, or without the imaginary part.
    if isinstance(cell, np.datetime64 | np.timedelta64 | np.complexfloating | np.ndarray):
        raise TypeError(cell)
    return float(cell)


def _complaint(cell: Any, expected: str) -> str:
    text = str(cell).strip()
    shown = repr(text if len(text) <= 60 else text[:60] + "…")
    if is_text(cell) and is_ambiguous(text):
        return (
            f"{shown} could be {text[:-4]}{text[-3:]} or a number with three decimals; remove the thousands "
            f"separators or, if these are decimals, use one decimal mark and write this one as {text}0"
        )
    if is_text(cell) and is_number(text):
        return f"{shown} has another decimal mark than the cells above it; use the same one throughout"
    if _is_date_or_time(text):
        return (
            f"{shown} is a date or a time of day, not {expected}; give elapsed time as a plain number, or two "
            "dates with --column start_date=NAME --column end_date=NAME"
        )
    return f"{shown} is not {expected}"


def _is_units(table: Table, position: int) -> bool:
    """Whether this is a file's first row and has no digit in it, like a row of units under the header."""
    if position or table.notation is None:
        return False
    return not any(map(str.isdigit, "".join(str(values.flat[0]) for values in table.columns.values())))


def _is_date_or_time(text: str) -> bool:
    return text[:1].isdigit() and (":" in text or any(text.count(mark) == 2 for mark in "-/."))
