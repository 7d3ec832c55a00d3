"""`read_table`: a table, with what the user says about it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from alt_jax.errors import DataError
from alt_jax.files.grid import Expected, plain
from alt_jax.files.notation import TIME_NAMES
from alt_jax.files.source import read_grid
from alt_jax.tables import dates, labels, layouts
from alt_jax.tables.roles import ROLES, name_words
from alt_jax.tables.table import Options, Table, as_table, from_grid

_OPPOSITES = {"failed": {"censored", "suspended", "survived"}, "censored": {"failed", "uncensored"}}


def read_table(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    layout: str | None = None,
    date_order: str | None = None,
    failed_values: Any = (),
    censored_values: Any = (),
    ignore: str | Sequence[str] = (),
) -> Table:
    """Read CSV, TSV or xlsx from a path, or from standard input if `source` is "-". A frame or a dict will do too.

    `columns` maps a role, such as "time", to the table's name for it, and `ignore` names columns that have none.
    `sheet` is a worksheet's name, or its number counted from 1. `layout` is "readout" or "nevada". `date_order` is
    "dmy", "mdy" or "ymd". `failed_values` or `censored_values` lists the cells that mean so in the column of
    statuses; every other cell then means the opposite.
    """
    options = Options(
        _one_of(layout, "layout", layouts.LAYOUTS),
        _one_of(date_order, "date_order", dates.ORDERS),
        _as_labels(failed_values),
        _as_labels(censored_values),
    )
    roles = _checked_roles(columns or {}, has_values=bool(options.failed_values or options.censored_values))
    if isinstance(source, str | os.PathLike):
        expected = Expected({*ROLES, *map(plain, roles.values())}, numbered=options.layout == "nevada")
        times = tuple(plain(name) for role, name in roles.items() if role in TIME_NAMES)
        table = from_grid(read_grid(source, expected, sheet), times)
    elif sheet is not None:
        raise DataError(f"sheet {sheet!r} was asked for, but the table is not a file")
    else:
        table = as_table(source)
    chosen = {role: table.require(name) for role, name in roles.items()}
    ignored = tuple(dict.fromkeys(map(table.require, _as_labels(ignore))))
    for role, name in chosen.items():
        if name in ignored:
            raise DataError(f"column {name!r} is to be ignored, and also to be {role!r}; keep one")
    kept = {name: values for name, values in table.columns.items() if name not in ignored}
    table = replace(table, columns=kept, options=replace(options, ignored=ignored))
    # Dates that are asked for take the place of a column that is merely called `time`.
    if chosen.keys() & dates.ROLES and "time" not in chosen and (clock := table.find("time")):
        chosen = chosen if clock in chosen.values() else chosen | {f"{clock} (in file)": clock}
    return table.with_roles(chosen)


def _one_of(value: Any, argument: str, allowed: Sequence[str]) -> str | None:
    if value is not None and plain(str(value)) not in allowed:
        raise ValueError(f"{argument}= must be one of {', '.join(allowed)}, not {value!r}")
    return None if value is None else plain(value)


def _as_labels(values: Any) -> tuple[str, ...]:
    is_single = isinstance(values, str) or not hasattr(values, "__iter__")
    return () if values is None else tuple(map(labels.label, [values] if is_single else values))


def _checked_roles(columns: Mapping[str, str], *, has_values: bool) -> dict[str, str]:
    roles: dict[str, str] = {}
    for given, name in columns.items():
        role = plain(given)
        if role not in ROLES:
            raise DataError(f"{given!r} is not a column role; the roles are {', '.join(ROLES)}")
        if role in roles:
            raise DataError(f"the role {role!r} is given to both {roles[role]!r} and {name!r}; keep one")
        prefix, _, meaning = role.rpartition("_")
        words = set(name_words(name)) - {"is", "has", "right", "x", "y"}
        if words and words <= _OPPOSITES.get(meaning, set()) and not has_values:
            opposite = f"{prefix}_{'censored' if meaning == 'failed' else 'failed'}".lstrip("_")
            raise DataError(
                f"column {name!r} as {role!r} would swap failures and survivors; give it the role "
                f"{opposite!r} or, if its name is wrong, add --failed-value with the cell that marks a failure"
            )
        roles[role] = name
    return roles
