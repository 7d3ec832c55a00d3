"""The columns that tell of failure modes: with a row a unit, or a row for each mode of a unit that ran on."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.errors import DataError
from alt_jax.models import label_codes
from alt_jax.models.causes import rows_with_failures
from alt_jax.models.label_codes import EMPTY
from alt_jax.tables import cells, labels
from alt_jax.tables.rules import Columns, Rule, enforce
from alt_jax.tables.status_words import means_running
from alt_jax.tables.table import Table

MODE, UNIT = "mode", "unit"
SHARE = "unit_share"
"""One over the number of rows of the row's unit. Below 1, the row tells of its own mode alone."""
COLUMNS = (MODE, UNIT, SHARE)


def select(table: Table, lives: Columns, conditions: Sequence[str]) -> dict[str, np.ndarray]:
    columns = {MODE: label_codes.coded(table, MODE)}
    if "time" in lives and "failed" not in lives:
        # With no column of status, the mode may hold it. An empty one is not taken for that: it may be an omission.
        if np.any(columns[MODE] == 0):
            raise DataError(
                f"the {MODE} 0 may mark survivors. Add a column 'failed', with 1 for a failure and 0 if not"
            )
        words = [label for label in label_codes.labels_in(table, MODE) if label and means_running(label)]
        if words:
            running = label_codes.is_among(columns[MODE], words)
            columns = {MODE: np.where(running, EMPTY, columns[MODE]), "failed": np.where(running, 0.0, 1.0)}
    if table.find(SHARE):
        return columns | {SHARE: cells.numbers(table, table.require(SHARE))}
    if table.find(UNIT):
        same = {name: lives[name] for name in (*conditions, "count") if name in lives}
        columns |= _shares(table, columns[MODE], same)
    return columns


def _first_of_kind(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the position of the first that has the same keys, and how many have."""
    found = np.unique(
        np.stack([key.ravel() for key in keys]), axis=1, return_index=True, return_inverse=True, return_counts=True
    )
    _, first, kind, counts = found
    return first[kind.ravel()], counts[kind.ravel()]


def _shares(table: Table, modes: np.ndarray, same: Columns) -> dict[str, np.ndarray]:
    units = label_codes.coded(table, UNIT)
    if not units.ndim:
        return {}
    try:
        if units.ndim == 1 and len(np.unique(units)) == len(units):
            return {}
        units, modes, *others = np.broadcast_arrays(units, modes, *same.values())
    except ValueError:
        raise DataError(f"the column {UNIT!r} differs in length from the others") from None
    rows, place = units.shape[-1], np.arange(units.size)
    # A row with no unit is a unit of its own.
    keys = place // rows, units, np.where(units.ravel() == EMPTY, place, -1)
    first, counts = _first_of_kind(*keys)
    if counts.max() == 1:
        return {}
    repeats = counts > 1
    faults = {
        "has no mode, but the unit has several rows, and each must tell of one mode": repeats
        & (modes.ravel() == EMPTY),
        "repeats a mode of that unit. If these are different units, number them apart": _first_of_kind(*keys, modes)[0]
        != place,
    }
    for name, column in zip(same, others, strict=True):
        values = np.nan_to_num(column.ravel())
        faults[f"differs in {name!r} from the unit's first row. If these are different units, number them apart"] = (
            values != values[first]
        )
    for fault, bad in faults.items():
        if bad.any():
            cell = np.broadcast_to(table.columns[table.require(UNIT)], units.shape).flat[bad.argmax()]
            raise DataError(
                f"column {UNIT!r}, {table.row_name(bad.argmax() % rows)}: this row of unit {_shown(cell)} {fault}"
            )
    return {SHARE: (1 / counts).reshape(units.shape)}


def _shown(cell: Any) -> str:
    return repr(labels.label(cell).split(_IN_GROUP)[0])


_IN_GROUP = "\x00 in group "


def with_units_of_groups(table: Table, groups: list[np.ndarray]) -> Table:
    """Units of different groups are different units, whatever they are called."""
    column = table.find(UNIT)
    if column is None or table.columns[column].ndim != 1:
        return table
    names, positions = labels.factorise(table, column)
    units = np.empty(len(positions), object)
    for number, rows in enumerate(groups):
        units[rows] = [names[place] and f"{names[place]}{_IN_GROUP}{number}" for place in positions[rows]]
    return replace(table, columns=table.columns | {column: units})


def without_units(data: Any, model: Any) -> Any:
    """Traced data, with the shares that their `unit` column implies, which must itself be known."""
    if not isinstance(data, Mapping) or UNIT not in data or not any(map(label_codes.is_traced, data.values())):
        return data
    if label_codes.is_traced(data[UNIT]) or label_codes.is_traced(data.get(MODE)):
        raise ValueError(f"the columns {UNIT!r} and {MODE!r} decide the likelihood's form, so they cannot be traced")
    table = label_codes.table_of(data)
    return {name: data[name] for name in data if name != UNIT} | _shares(table, label_codes.coded(table, MODE), {})


def _has_failed(row: Columns) -> Any:
    return row["upper"] < np.inf if "upper" in row else row.get("failed", np.float64(1)) > 0


def rules(modes: Sequence[str]) -> list[Rule]:
    def is_known(codes: Any, row: Columns) -> Any:
        needs_one = _has_failed(row) | (row.get(SHARE, np.float64(1)) < 1)
        return ~needs_one | label_codes.is_among(codes, modes)

    return [
        Rule(MODE, lambda codes, row: ~_has_failed(row) | (codes != EMPTY), "every failure needs a mode"),
        Rule(MODE, is_known, f"the model's modes are {labels.listed(modes)}"),
    ]


def check_known(columns: Columns, modes: Sequence[str]) -> None:
    """A failure of an unknown mode would pass for a survivor."""
    if not any(isinstance(column, jax.core.Tracer) for column in columns.values()):
        known = {name: np.asarray(column) for name, column in columns.items()}
        enforce(rules(modes), known, Table({MODE: label_codes.decoded(known[MODE], modes)}))


def modes_in(table: Table, columns: Columns) -> tuple[str, ...]:
    """Those of failures. Where units have several rows, a survivor's row may also name a mode, which never came."""
    named = rows_with_failures(columns) | (columns.get(SHARE, 1.0) < 1)
    units = label_codes.coded(table, UNIT) if table.find(UNIT) else np.zeros(0)
    if units.ndim and np.any((np.diff(ordered := np.sort(units)) == 0) & (ordered[..., 1:] != EMPTY)):
        words = [label for label in label_codes.labels_in(table, MODE) if means_running(label)]
        named = named | ~label_codes.is_among(columns[MODE], ["", "0", *words])
    return label_codes.levels_of(table, MODE, named & (columns.get("count", 1.0) != 0))


def seen_by(mode: str, columns: Columns) -> dict[str, np.ndarray]:
    """One data set as a single mode sees it: a unit that failed otherwise is a survivor."""
    own = columns[MODE] == label_codes.code(mode)
    if "upper" in columns:
        changed = {"upper": np.where(own, columns["upper"], np.inf)}
    else:
        changed = {"failed": own * columns.get("failed", 1.0)}
    rows = own | (columns.get(SHARE, 1.0) == 1)
    return {name: column[rows] for name, column in {**columns, **changed}.items()}


def drawn(log_densities: Sequence[Array], codes: Sequence[float], uniform: Array) -> Array:
    top = functools.reduce(jnp.maximum, log_densities)
    weights = [jnp.exp(log_density - top) for log_density in log_densities]
    left, mode = uniform * sum(weights), jnp.full(uniform.shape, codes[0])
    for weight, code in zip(weights, codes[1:], strict=False):
        left -= weight
        mode = jnp.where(left > 0, code, mode)
    return mode
