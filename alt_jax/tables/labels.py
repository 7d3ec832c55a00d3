"""Columns of labels, such as a factor's levels or failure modes."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.files.notation import StoredNumber
from alt_jax.tables.table import Table

_MOST_LISTED = 12
_FORMULA_ERRORS = frozenset(
    {
        "#REF!",
        "#N/A",
        "#VALUE!",
        "#DIV/0!",
        "#NAME?",
        "#NUM!",
        "#NULL!",
        "#SPILL!",
        "#CALC!",
        "#BEZUG!",
        "#NV",
        "#WERT!",
    }
)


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
    # NumPy would hand over fine-grained dates as a count of their unit.
    texts = (values.astype(str) if values.dtype.kind == "M" else values).ravel().tolist()
    if set(map(type, texts)) != {str}:
        texts = list(map(label, texts))
    found: dict[str, int] = {}
    position_of = {text: found.setdefault(text.strip(), len(found)) for text in dict.fromkeys(texts)}
    return list(found), np.fromiter(map(position_of.__getitem__, texts), np.intp, len(texts)).reshape(values.shape)


def levels(table: Table, column: str) -> tuple[str, ...]:
    """The labels that are not empty, sorted: by value if all are numbers, and otherwise as text."""
    found = sorted(filter(None, factorise(table, column)[0]))
    return tuple(found if any(math.isnan(_value(text)) for text in found) else sorted(found, key=_value))


def refuse_formula_errors(table: Table, column: str) -> None:
    """A spreadsheet's error would pass for one more label."""
    if table.columns[column].dtype.kind not in "OUT":
        return
    for position, cell in enumerate(table.columns[column].ravel().tolist()):
        if isinstance(cell, str) and cell in _FORMULA_ERRORS:
            row = table.row_name(position % np.atleast_1d(table.columns[column]).shape[-1])
            raise DataError(
                f"column {table.source(column)!r}, {row}: {cell!r} is a formula's error, not a value; mend the formula"
            )


def listed(texts: Sequence[str]) -> str:
    shown = [repr(text if len(text) <= 40 else text[:40] + "…") for text in texts[:_MOST_LISTED]]
    return ", ".join(shown) + (f" and {len(texts) - len(shown):,} more" if len(texts) > len(shown) else "")


def _value(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan
