"""The two kinds of table, lives and pairs: which columns each takes and which rules they obey."""

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables import cells, lookalikes
from alt_jax.tables.rules import Columns, Rule, flag, positive_time, whole_number
from alt_jax.tables.table import Table

ROLES: tuple[str, ...] = ("time", "failed", "censored", "lower", "upper", "entry", "count", "components")
ROLES += ("x", "y", "x_failed", "y_failed", "x_censored", "y_censored")
ROLES += ("mode", "unit", "profile", "truncated_above")
WHEN_EMPTY = {"lower": 0.0, "upper": np.inf, "entry": 0.0}


def select_lives(table: Table) -> dict[str, np.ndarray]:
    """`time` and `failed`, or `lower` (0 if left-censored) and `upper` (infinite if right-censored)."""
    if table.find("lower") or table.find("upper"):
        for other in filter(table.find, ("time", "failed", "censored")):
            raise DataError(
                f"the table has both {other!r} and 'lower'/'upper'; keep one way of giving the lives. "
                "With 'lower' and 'upper', an empty 'upper' marks a unit that is still running"
            )
        columns = select_numbers(table, "lower", "upper")
    else:
        columns = select_numbers(table, "time") | _flags(table, "")
    if table.find("entry"):
        columns |= select_numbers(table, "entry")
    for name in columns.keys() & WHEN_EMPTY.keys():
        columns[name] = np.where(np.isnan(columns[name]), WHEN_EMPTY[name], columns[name])
    return columns | _counts(table)


def select_pairs(table: Table) -> dict[str, np.ndarray]:
    return select_numbers(table, "x", "y") | _flags(table, "x_") | _flags(table, "y_") | _counts(table)


def select_numbers(table: Table, *names: str) -> dict[str, np.ndarray]:
    return {name: cells.numbers(table, table.require(name)) for name in names}


def life_rules(columns: Columns) -> list[Rule]:
    first = "time" if "time" in columns else "lower"
    rules = [
        positive_time("time"),
        flag("failed"),
        Rule("lower", lambda lower, _: (lower >= 0) & (lower < np.inf), "it must be finite and not negative"),
        Rule("upper", lambda upper, _: upper > 0, "a time must be positive"),
        Rule("upper", lambda upper, row: upper >= row["lower"], "it must not be below 'lower'"),
        Rule(
            "upper",
            lambda upper, row: (upper < np.inf) | (row["lower"] > 0),
            "a row needs a positive 'lower' or a finite 'upper'",
        ),
        Rule("entry", lambda entry, _: entry >= 0, "a time must not be negative"),
        Rule(
            "entry",
            lambda entry, row: (entry <= row[first]) | ((row[first] == 0) & (entry < row.get("upper", 0))),
            f"a unit must enter the test no later than its {first!r}",
        ),
        whole_number("count", 0),
    ]
    return [rule for rule in rules if rule.column in columns]


def pair_rules(columns: Columns) -> list[Rule]:
    rules = [
        positive_time("x"),
        positive_time("y"),
        flag("x_failed"),
        flag("y_failed"),
        whole_number("count", 0),
    ]
    return [rule for rule in rules if rule.column in columns]


def _flags(table: Table, prefix: str) -> dict[str, np.ndarray]:
    failed, censored = table.find(f"{prefix}failed"), table.find(f"{prefix}censored")
    if failed and censored:
        raise DataError(f"the table has both {failed!r} and {censored!r}; keep one")
    column = failed or censored
    if column is None:
        lookalikes.refuse_unread_indicator(table, prefix)
        return {}
    return {f"{prefix}failed": cells.failure_flags(table, column, marks_censoring=not failed)}


def _counts(table: Table) -> dict[str, np.ndarray]:
    lookalikes.warn_of_unread_count(table)
    return select_numbers(table, "count") if table.find("count") else {}
