"""Giving every column of a table its role, or making sure that it has none."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from alt_jax.errors import DataError, DataWarning, warn
from alt_jax.tables import (
    column_names,
    dates,
    labels,
    layouts,
    missing_time,
    status_doubts,
    statuses,
    temperatures,
    unread_count,
    unread_start,
    unread_status,
)
from alt_jax.tables.roles import IN_PYTHON, column_option, option
from alt_jax.tables.status_words import PLAIN, means_running
from alt_jax.tables.table import Table

_PAIR_ROLES = ("x", "y", "x_failed", "x_censored", "y_failed", "y_censored", "count")


def outcome_columns(table: Table, *, paired: bool) -> dict[str, str]:
    """By role, the columns that say what happened to the units."""
    if paired:
        roles: tuple[str, ...] = _PAIR_ROLES
    elif table.find("lower") or table.find("upper"):
        roles = ("lower", "upper")
    else:
        roles = ("time",) if table.find("time") else dates.ROLES
    roles += () if paired else ("failed", "censored", "entry", "count")
    return {role: key for role in roles if (key := table.find(role))}


def account(
    table: Table,
    *,
    paired: bool,
    claimed: Sequence[str] = (),
    by: Sequence[str] = (),
    relations: Mapping[str, str] | None = None,
) -> Table:
    """The table with its roles settled. The model reads the columns `claimed`, by `relations`. `by` names groups."""
    if table.is_accounted:
        return table
    groups = list(map(table.require, by))
    taken = [key for key in map(table.find, claimed) if key] + groups
    for key in taken:
        labels.refuse_formula_errors(table, key)
    is_laid_out = table.options.layout is not None
    if is_laid_out:
        if paired:
            raise DataError(f"the {table.options.layout} layout holds single lives, and this model is of pairs")
        table = layouts.expand(table, taken)
    used = outcome_columns(table, paired=paired)
    unread = [key for key in table.columns if key not in (*taken, *used.values())]
    table = _with_times(table, used, unread, paired)
    doubts = [*table.doubts, *_unclaimed(table, unread), *temperatures.unit_doubts(table, relations or {})]
    if not is_laid_out:
        for prefix in ("x_", "y_") if paired else ("",):
            table = _with_status(table, unread, groups, prefix, doubts)
            unread = [key for key in unread if key in table.columns]
        if "time" in used and "entry" not in used:
            doubts += unread_start.check(table, unread, used["time"])
        if "count" not in used:
            doubts += unread_count.check(
                table, [key for key in unread if key not in map(table.find, ("unit", "components"))]
            )
    roles = outcome_columns(table, paired=paired)
    flags = {role: key for role, key in roles.items() if role.endswith(("failed", "censored"))}
    statuses.check_told_values(table, list(flags.values()))
    for role, key in flags.items():
        doubts += status_doubts.check(table, role, key)
    for message in dict.fromkeys(doubts):
        warn(message, DataWarning)
    return replace(table, groups=tuple(groups), doubts=tuple(doubts), is_accounted=True)


def _with_times(table: Table, used: dict[str, str], unread: list[str], paired: bool) -> Table:
    if paired:
        table.require("x"), table.require("y")
        return table
    if used.keys() & {"lower", "upper"}:
        if time := table.find("time"):
            raise DataError(
                f"the table has both {table.source(time)!r} and 'lower'/'upper'; keep one way of giving the lives. "
                "With 'lower' and 'upper', an empty 'upper' marks a survivor, and "
                f"{option('--ignore', table.source(time))} leaves the other out{IN_PYTHON}"
            )
        table.require("lower"), table.require("upper")
    elif used.keys() & dates.ROLES:
        order = table.options.date_order or dates.decide_order(table)
        note = "times are in days" + (f", from dates with the {dates.ORDER_WORDS[order]}" if order else "")
        return replace(table, options=replace(table.options, date_order=order or "dmy"), notes=(*table.notes, note))
    elif "time" not in used:
        raise missing_time.error(table, unread)
    return table


def _with_status(table: Table, unread: list[str], groups: list[str], prefix: str, doubts: list[str]) -> Table:
    failed, censored = table.find(f"{prefix}failed"), table.find(f"{prefix}censored")
    if failed and censored:
        names = table.source(failed), table.source(censored)
        raise DataError(
            f"the table has both {names[0]!r} and {names[1]!r}; keep one, with {option('--ignore', names[1])} or "
            f"{option('--ignore', names[0])}{IN_PYTHON}"
        )
    status = failed or censored
    doubts += _check_groups(table, groups, has_status=bool(status))
    if status is None:
        found = unread_status.find(table, [key for key in unread if key != table.find("components")], prefix, doubts)
        return table.with_roles({f"{prefix}failed": found}) if found else table
    if not prefix:
        doubts += unread_status.disagreements(table, unread, status, marks_censoring=not failed)
    return table


def _check_groups(table: Table, groups: list[str], *, has_status: bool) -> list[str]:
    """A unit that failed in one mode survived the others until then, so a split by mode drops survivors."""
    doubts = []
    for key in groups:
        name = table.source(key)
        found = labels.factorise(table, key)[0] if table.columns[key].dtype.kind in "OUST" else []
        is_status = not has_status and any(means_running(text) and text.casefold() in PLAIN for text in found)
        if is_status or column_names.is_mode(name):
            message = (
                f"column {name!r} looks like the cause of failure. A group of one cause leaves out the other units, "
                "where it should count them as survivors, and so its lives are too short. To fit each cause, replace "
                f"{option('--by', name)} with --modes {column_option('mode', name)} (aj.CompetingModes)"
            )
            if is_status:
                raise DataError(message)
            doubts.append(message)
    return doubts


def _unclaimed(table: Table, unread: list[str]) -> list[str]:
    return [
        f"column {table.source(key)!r} is not used, because this model takes no right truncation. Choose one that "
        f"does, or add {option('--ignore', table.source(key))}{IN_PYTHON}"
        for key in unread
        if key == table.find("truncated_above")
    ]
