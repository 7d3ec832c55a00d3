"""The design that a table of results implies, so that a bootstrap can repeat the same test."""

import numpy as np

from alt_jax.designs.design import Design, expand, padded_schedules
from alt_jax.tables.batch import distinct_levels
from alt_jax.tables.rules import Columns

_MOST_STEPS = 50


def infer_design(columns: Columns, conditions: tuple[str, ...]) -> Design:
    """For one data set of lives or pairs. A cell is a distinct setting of the `conditions`."""
    rows = len(next(iter(columns.values())))
    cell = distinct_levels(columns, conditions, rows)[1]
    order = np.argsort(cell, kind="stable")
    sizes = columns.get("count", np.ones(rows))[order].astype(np.int64)
    units = expand(
        {name: values[order] for name, values in {**columns, "cell": cell.astype(float)}.items()}, sizes
    ).units
    cells = np.split(np.arange(len(units["cell"])), np.flatnonzero(np.diff(units["cell"])) + 1)
    kept = {name: units[name] for name in ("cell", "entry", *conditions) if name in units}
    if "upper" in units:
        return Design(kept | _inspection_plan(units["lower"], units["upper"], cells))
    if "time" in units:
        return Design(kept | _stopping_plan(units["time"], _failed(units, "time", "failed"), cells))
    return Design(kept | _pair_plan(units, cells))


def _failed(units: Columns, time: str, flag: str) -> np.ndarray:
    return units.get(flag, np.ones_like(units[time])) > 0


def _stopping_plan(time: np.ndarray, failed: np.ndarray, cells: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Type II where every survivor of a cell was stopped at its last failure, and otherwise by time."""
    wanted, by_time = np.full(len(time), np.inf), ~failed
    for rows in cells:
        running, failures = time[rows][~failed[rows]], time[rows][failed[rows]]
        if running.size and failures.size and np.all(running == failures.max()):
            wanted[rows], by_time[rows] = failures.size, False
    plan = {"stop_failures": wanted} if np.isfinite(wanted).any() else {}
    if by_time.any():
        plan["stop_time"] = np.where(np.isfinite(wanted), np.inf, _stop_times(time, by_time, cells))
    return plan


def _stop_times(time: np.ndarray, censored: np.ndarray, cells: list[np.ndarray]) -> np.ndarray:
    """A censored unit keeps its time. One that failed gets a time drawn from those that it could have had."""
    stop = np.where(censored, time, np.inf)
    ends = {time[rows].max() for rows in cells if censored[rows].any()}
    for rows in cells:
        if censored[rows].any():
            stop[rows[~censored[rows]]] = _later_censoring_times(time[rows], censored[rows])
        elif len(ends) == 1 and time[rows].max() <= max(ends):
            # The other cells all ended together, so this one would have too.
            stop[rows] = max(ends)
    return stop


def _later_censoring_times(time: np.ndarray, censored: np.ndarray) -> np.ndarray:
    """From the Kaplan–Meier estimate of the censoring times, given that each came after the unit's failure."""
    times, leaving = np.unique(time[censored], return_counts=True)
    failures = time[~censored]
    at_risk = len(time) - np.searchsorted(np.sort(time), times, side="right") + leaving
    remaining = np.concatenate([[1.0], np.cumprod(1 - leaving / at_risk)])
    # Evenly spread shares by rank, not random ones, so that the design does not depend on the row order.
    shares = (0.5 + np.argsort(np.argsort(failures)) * (np.sqrt(5) - 1) / 2) % 1
    level = remaining[np.searchsorted(times, failures)] * shares
    return np.append(times, np.inf)[np.searchsorted(-remaining[1:], -level)]


def _pair_plan(units: Columns, cells: list[np.ndarray]) -> dict[str, np.ndarray]:
    x, y = units["x"], units["y"]
    x_failed, y_failed = _failed(units, "x", "x_failed"), _failed(units, "y", "y_failed")
    if np.any((~x_failed & (x < y)) | (~y_failed & (y < x))):
        return {
            "x_stop_time": _stop_times(x, ~x_failed, cells),
            "y_stop_time": _stop_times(y, ~y_failed, cells),
        }
    censored = ~(x_failed & y_failed)
    if not censored.any():
        return {}
    first, last = np.minimum(x, y), np.maximum(x, y)
    wanted = np.full(len(x), np.inf)
    for rows in cells:
        hit, ends = (x_failed | y_failed)[rows], last[rows][censored[rows]]
        if hit.any() and ends.size and np.all(ends == first[rows][hit].max()):
            wanted[rows], censored[rows] = hit.sum(), False
    plan = {"stop_time": np.where(np.isfinite(wanted), np.inf, _stop_times(last, censored, cells))}
    return plan | ({"stop_failures": wanted} if np.isfinite(wanted).any() else {})


def _inspection_plan(lower: np.ndarray, upper: np.ndarray, cells: list[np.ndarray]) -> dict[str, np.ndarray]:
    """A unit that failed between inspections gets its cell's schedule, and one that was seen to fail is watched.
    A survivor is treated like most of its cell's failures."""
    exact, running = lower == upper, np.isinf(upper)
    between, seen = ~exact & ~running, np.where(running, lower, upper)
    varied = any(len(np.unique(seen[rows][kind[rows]])) > 1 for rows in cells for kind in (running, between))
    if varied and not np.any(~running & (lower > 0)):
        # Each unit was looked at once, at a time of its own.
        return {"inspections": seen[:, None]}
    stop = _stop_times(seen, running, cells)
    schedules, watched = list[np.ndarray](), exact.copy()
    for rows in cells:
        inspected = rows[between[rows]]
        if not inspected.size and not exact[rows].any():
            inspected = np.flatnonzero(between)
        watched[rows[running[rows]]] = exact[rows].sum() > inspected.size or not between.any()
        schedules.extend(_schedules(lower, upper, rows, inspected))
    by_unit = padded_schedules(schedules)
    by_unit = np.where(watched[:, None] | (by_unit > stop[:, None]), np.inf, by_unit)
    # A watched unit with no limit needs a finite last look, to be counted as seen.
    last = np.where(watched & np.isinf(stop), np.finfo(float).max, stop)
    return {"inspections": np.column_stack([by_unit, last]), "watched": watched.astype(float)}


def _schedules(lower: np.ndarray, upper: np.ndarray, rows: np.ndarray, inspected: np.ndarray) -> np.ndarray:
    """A row of times for each of `rows`: the ends of the `inspected` units' intervals.

    If those overlap, the units had schedules of their own, and pooling them would make the test far more
    informative than it was. Each unit then keeps its own times, extended both ways in steps of the median width.
    """
    starts, ends = lower[inspected], upper[inspected]
    times = np.unique(np.concatenate([starts, ends]))
    if np.all(np.searchsorted(times, ends) - np.searchsorted(times, starts) == 1):
        return np.tile(times[times > 0], (len(rows), 1))
    step = max(np.median(ends - starts), times[-1] / _MOST_STEPS)
    steps = step * np.arange(np.ceil(times[-1] / step) + 1)
    own = np.column_stack([lower[rows, None] - steps, upper[rows, None] + steps])
    return np.where(own > 0, own, np.inf)
