"""Test designs: how many units run under which conditions, and when each cell stops."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables import cells
from alt_jax.tables.rules import Rule, enforce, whole_number
from alt_jax.tables.table import Table, as_table

MOST_UNITS = 5_000_000
MOST_VALUES = 100_000_000
"""In one column, such as `inspections`, that has several for each unit."""
STOP_TIMES = ("stop_time", "x_stop_time", "y_stop_time")
PLAN = ("cell", "stop_failures", "inspections", "watched", *STOP_TIMES)
"""The columns that say how units are observed. They do not appear in the data."""


@dataclass(frozen=True)
class Design:
    units: dict[str, np.ndarray]
    """A row a unit, with cells contiguous and in order. `cell` numbers them. A limit that does not apply is
    infinite. `inspections` has a row of times for each unit, and `watched` marks units seen to fail exactly."""

    @property
    def size(self) -> int:
        return len(self.units["cell"])


def parse_design(design: Any) -> Design:
    """From a table with a row a cell. A single value serves every cell, as does one list of `inspections`."""
    if isinstance(design, Design):
        return design
    inspections = None
    if isinstance(design, Mapping) and "inspections" in design:
        inspections = design["inspections"]
        design = {name: values for name, values in design.items() if name != "inspections"}
    table = as_table(design)
    inspections = table.columns.get("inspections", inspections)
    if "units" not in table.columns:
        raise DataError("the design needs 'units', the number of units in each cell")
    columns = _by_cell(table)
    for name in set(columns) & {"stop_failures", *STOP_TIMES}:
        columns[name] = np.where(np.isnan(columns[name]), np.inf, columns[name])
    enforce([rule for rule in _RULES if rule.column in columns], columns, Table(columns, row_word="design cell"))
    _check_units(columns["units"].sum())
    sizes = columns.pop("units").astype(np.int64)
    if inspections is not None:
        if "stop_failures" in columns:
            raise DataError("a design cannot have both 'inspections' and 'stop_failures'")
        columns["inspections"] = _inspection_times(inspections, columns.pop("stop_time", np.full(len(sizes), np.inf)))
    return expand(columns | {"cell": np.arange(len(sizes), dtype=float)}, sizes)


def expand(columns: Mapping[str, np.ndarray], sizes: np.ndarray) -> Design:
    _check_units(units := sizes.sum(dtype=float))
    if (values := units * max((column[:1].size for column in columns.values()), default=1)) > MOST_VALUES:
        raise DataError(
            f"the design has {values:,.0f} inspections in all, and at most {MOST_VALUES:,} can be simulated"
        )
    return Design({name: np.repeat(values, sizes, axis=0) for name, values in columns.items()})


def _check_units(units: float) -> None:
    if units > MOST_UNITS:
        raise DataError(f"the design has {units:,.0f} units, and at most {MOST_UNITS:,} can be simulated")


_RULES = [
    whole_number("units", 1),
    *(Rule(name, lambda time, _: time > 0, "a time must be positive") for name in STOP_TIMES),
    Rule(
        "stop_failures",
        lambda wanted, row: (
            (wanted == np.inf) | ((wanted >= 1) & (wanted <= row["units"]) & (wanted.round() == wanted))
        ),
        "it must be a whole number from 1 to the cell's units",
    ),
    Rule("entry", lambda entry, _: (entry >= 0) & (entry < np.inf), "it must be finite and not negative"),
    Rule("entry", lambda entry, row: entry < row.get("stop_time", np.inf), "it must come before 'stop_time'"),
]


def _by_cell(table: Table) -> dict[str, np.ndarray]:
    columns = {name: np.atleast_1d(cells.numbers(table, name)) for name in table.columns if name != "inspections"}
    count = max(len(values) for values in columns.values())
    for name, values in columns.items():
        if name in ("cell", "watched"):
            raise DataError(f"a design cannot have a column called {name!r}; rename it")
        if values.ndim > 1 or len(values) not in (1, count) or not len(values):
            raise DataError(
                f"design column {name!r} has shape {values.shape}; give one value, or one for each of the {count} cells"
            )
    return {name: np.broadcast_to(values, count) for name, values in columns.items()}


def _inspection_times(given: Any, stop: np.ndarray) -> np.ndarray:
    """A row a cell. A cell that has a `stop_time` is last inspected then."""
    try:
        schedules = [given] * len(stop) if np.ndim(next(iter(given))) == 0 else list(given)
        rows = [np.asarray(schedule, dtype=float) for schedule in schedules]
    except (TypeError, ValueError, StopIteration):
        raise DataError(f"'inspections' must be a list of times, or one list for each cell, not {given!r}") from None
    if len(rows) != len(stop):
        raise DataError(f"'inspections' has {len(rows)} lists, but the design has {len(stop)} cells")
    for cell, times in enumerate(rows, start=1):
        if times.ndim != 1 or not times.size or not np.all((times > 0) & (times < np.inf)):
            raise DataError(
                f"column 'inspections', design cell {cell}: got {times}, but times must be positive and finite"
            )
    return padded_schedules([np.append(times[times < end], end) for times, end in zip(rows, stop, strict=True)])


def padded_schedules(schedules: list[np.ndarray]) -> np.ndarray:
    padded = np.full((len(schedules), max(map(len, schedules))), np.inf)
    for row, times in zip(padded, schedules, strict=True):
        row[: len(times)] = times
    return padded
