"""What a usable value is. Each rule runs on NumPy, to name the bad row, and on JAX, to flag a data set."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables.table import Table

Columns = Mapping[str, Any]


@dataclass(frozen=True)
class Rule:
    column: str
    holds: Callable[[Any, Columns], Any]
    """Takes the column and all columns, and is true for each good row. Plain operators only."""
    requirement: str


def above(column: str, bound: float, requirement: str) -> Rule:
    return Rule(column, lambda values, _: (values > bound) & (values < np.inf), requirement)


def positive_time(column: str) -> Rule:
    return above(column, 0.0, "a time must be positive and finite")


def flag(column: str) -> Rule:
    return Rule(column, lambda values, _: (values == 0) | (values == 1), "it must be 1 or 0")


def whole_number(column: str, least: int) -> Rule:
    return Rule(
        column,
        lambda values, _: (values >= least) & (values < 2.0**53) & (values.round() == values),
        f"it must be a whole number, {least} or more",
    )


def enforce(rules: Iterable[Rule], columns: Columns, table: Table) -> None:
    """Raise for the first rule that is broken, naming the column, the row and the value."""
    for rule in rules:
        values = columns[rule.column]
        bad = np.flatnonzero(~np.atleast_1d(rule.holds(values, columns)))
        if bad.size:
            source = table.find(rule.column)
            shown = table.columns[source] if source else values
            value = np.broadcast_to(shown, np.shape(values)).ravel()[bad[0]]
            others = f" ({bad.size - 1} more rows break this too)" if bad.size > 1 else ""
            name = table.source(source) if source else rule.column
            raise DataError(
                f"column {name!r}, {table.row_name(bad[0])}: got {_shown(value)}, but {rule.requirement}{others}"
            )


def _shown(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "NaN (or an empty cell)" if np.isnan(value) else f"{value:.15g}"
    return str(value).strip() or "an empty cell"
