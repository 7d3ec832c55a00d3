"""The two kinds of table, lives and pairs: which columns each takes and which rules they obey."""

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables import cells, dates, statuses
from alt_jax.tables.accounting import account
from alt_jax.tables.rules import Columns, Rule, flag, positive_time, whole_number
from alt_jax.tables.table import Table

WHEN_EMPTY = {"lower": 0.0, "upper": np.inf, "entry": 0.0}


def select_lives(table: Table) -> dict[str, np.ndarray]:
    """`time` and `failed`, or `lower` (0 if left-censored) and `upper` (infinite if right-censored)."""
    if table.options.layout is not None:
        raise DataError(f"a table with the {table.options.layout} layout is for fit and fit_many")
    table = account(table, paired=False)
    status = table.find("failed") or table.find("censored")
    marks_censoring = not table.find("failed")
    if table.find("lower"):
        columns = select_numbers(table, "lower", "upper")
        if status:
            columns = statuses.beside_ends(table, status, *columns.values(), marks_censoring=marks_censoring)
    else:
        columns = select_numbers(table, "time") if table.find("time") else {"time": dates.days_between(table)}
        if status:
            columns = statuses.beside_time(table, status, columns["time"], marks_censoring=marks_censoring)
    columns |= select_numbers(table, *filter(table.find, ("entry", "count")))
    # A pass over many data sets costs as much as a step of their fit, so `fit_many` looks only if one is unusable.
    if "time" not in columns or columns["time"].ndim < 2:
        columns = without_new_survivors(columns)
    for name in columns.keys() & WHEN_EMPTY.keys():
        columns[name] = np.where(np.isnan(columns[name]), WHEN_EMPTY[name], columns[name])
    return columns


def without_new_survivors(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A survivor of age 0 adds nothing to the likelihood, but has no log time. It gets a count of 0 and the age 1."""
    age = "time" if "time" in columns else "lower"
    if age == "time" and ("failed" not in columns or columns[age].min(initial=1.0) > 0):
        return columns
    try:
        is_new = (columns[age] == 0) & (columns["failed"] == 0 if age == "time" else ~(columns["upper"] < np.inf))
        is_new &= ~(columns.get("entry", np.zeros(())) > 0) & (columns.get("count", np.ones(())) >= 0)
    except ValueError:
        # Columns of different lengths are refused later, by name.
        return columns
    if not is_new.any():
        return columns
    return columns | {
        age: np.where(is_new, 1.0, columns[age]),
        "count": np.where(is_new, 0.0, columns.get("count", 1.0)),
    }


def select_pairs(table: Table) -> dict[str, np.ndarray]:
    table = account(table, paired=True)
    columns = select_numbers(table, "x", "y")
    for life in "xy":
        failed, censored = table.find(f"{life}_failed"), table.find(f"{life}_censored")
        if status := failed or censored:
            columns[f"{life}_failed"] = statuses.failure_flags(table, status, marks_censoring=not failed)
    return columns | select_numbers(table, *filter(table.find, ["count"]))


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
