"""Columns that have no role, and that may say when a row's observation or interval began."""

from contextlib import suppress

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables import cells, column_names
from alt_jax.tables.roles import IN_PYTHON, column_option, option
from alt_jax.tables.table import Table


def check(table: Table, unread: list[str], time_key: str) -> list[str]:
    """A warning for each that is named so, and that never exceeds the time."""
    doubts = []
    for key in unread:
        name = table.source(key)
        if not column_names.hints_at_start(name) or table.columns[key].shape != table.columns[time_key].shape:
            continue
        with suppress(DataError):
            start, time = cells.numbers(table, key), cells.numbers(table, time_key)
            if np.any(start > 0) and np.any(start < time) and not np.any(start > time):
                doubts.append(
                    f"column {name!r} is not used. If it is the age at which observation began, add "
                    f"{column_option('entry', name)}. If units failed between it and their time, give the two as "
                    f"{column_option('lower', name)} {column_option('upper', table.source(time_key))}, in place of "
                    f"the time. If neither, add {option('--ignore', name)}{IN_PYTHON}"
                )
    return doubts
