"""Pairs reduced to what a three-state Markov chain needs: transition counts and times at risk."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine.likelihood import Data
from alt_jax.engine.vectors import add_up
from alt_jax.models import stress
from alt_jax.models.stress import Stress
from alt_jax.tables.batch import Batch, distinct_levels

# Grouping makes three sums a level in one pass. With more levels, each row stands alone.
_MOST_LEVELS = 8
_MEMBERS, _LEVEL, NO_GAPS = "#members", "#level:", "#no gaps"


class Transitions(NamedTuple):
    """A rate, or a count, for each way in which a pair can change state."""

    x_first: Any
    y_first: Any
    both: Any
    x_after: Any
    """x fails, y having failed before."""
    y_after: Any

    @property
    def first(self) -> Any:
        return self.x_first + self.y_first + self.both


class Exposure(NamedTuple):
    """Time at risk in each state."""

    together: Any
    x_alone: Any
    y_alone: Any


class Gaps(NamedTuple):
    """Rows in which one component was censored while the other ran on. Its fate after that is unknown."""

    weight: Array
    length: Array
    y_runs_on: Array
    failed: Array


class Pairs(NamedTuple):
    counts: Transitions
    exposure: Exposure
    """By level, or by row where rows are not grouped. In the time unit whose log is `log_unit`."""
    events: Array
    """By level likewise."""
    frame: stress.Standardised
    offset: Any
    log_unit: Array
    offset_centre: Array
    gaps: Gaps | None


def with_hints(batch: Batch, stress_columns: tuple[str, ...]) -> Batch:
    """Add what only a look at the whole batch can tell: whether there are gaps, and the stress levels."""
    # Without censoring the values are not read, since a study simulates them only on demand.
    for name, own, other in [("x_failed", "x", "y"), ("y_failed", "y", "x")]:
        if name in batch.shared or name in batch.each:
            columns = batch.columns
            if np.any((columns[name] == 0) & (columns[own] < columns[other])):
                return batch
    hints = {NO_GAPS: np.zeros(())}
    if batch.each and all(column in batch.shared for column in stress_columns):
        levels, level_of_row = distinct_levels(batch.shared, stress_columns, batch.rows)
        if len(levels) <= _MOST_LEVELS:
            if len(levels) > 2:
                # Empty levels fill out the processor's vectors.
                levels = np.resize(levels, (-(-len(levels) // 4) * 4, levels.shape[1]))
            hints[_MEMBERS] = (level_of_row == np.arange(len(levels))[:, None]).astype(float)
            hints |= {_LEVEL + column: levels[:, index] for index, column in enumerate(stress_columns)}
    return batch.sharing(hints)


def row_statistics(data: Data, *, allows_ties: bool) -> tuple[Transitions, Exposure, Gaps]:
    """Each row's transitions and exposures, times its count. Without ties, x = y counts as y first."""
    x, y = data["x"], data["y"]
    count = data.get("count", jnp.ones_like(x))
    x_failed, y_failed = (data[name] > 0 if name in data else True for name in ("x_failed", "y_failed"))
    tied = (x == y) & x_failed & y_failed
    x_first = x_failed & (x <= y) & ~tied
    y_first = y_failed & (y <= x) & (~tied if allows_ties else True)

    def counted(rows: Any, amount: Any = 1.0) -> Array:
        return jnp.where(rows, count * amount, 0.0)

    counts = [x_first, y_first, tied & allows_ties, y_first & x_failed, x_first & y_failed]
    exposure = Exposure(count * jnp.minimum(x, y), counted(y_first, x - y), counted(x_first, y - x))
    gap = ~(x_first | y_first) & (x != y)
    gaps = Gaps(counted(gap), jnp.where(gap, jnp.abs(x - y), 0.0), x < y, jnp.where(x < y, y_failed, x_failed))
    return Transitions(*map(counted, counts)), exposure, gaps


def reduce_pairs(data: Data, stresses: tuple[Stress, ...], *, allows_ties: bool) -> Pairs:
    by_row, exposure, gaps = row_statistics(data, allows_ties=allows_ties)
    censored = "x_failed" in data or "y_failed" in data
    units = data.get("count", jnp.ones_like(data["x"]))
    events = add_up(by_row) if censored or allows_ties else 2 * units
    counts = Transitions(*(jnp.sum(rows) for rows in by_row))
    conditions = data
    if _MEMBERS in data:

        def by_level(rows: Array) -> Array:
            return jnp.stack([jnp.sum(members * rows) for members in data[_MEMBERS]])

        exposure, events, units = Exposure(*map(by_level, exposure)), by_level(events), by_level(units)
        conditions = {entry.column: data[_LEVEL + entry.column] for entry in stresses}
    unit = lax.stop_gradient(jnp.sum(exposure.together) / jnp.sum(units))
    offset = stress.offset(stresses, conditions)
    centre = lax.stop_gradient(jnp.sum(units * offset) / jnp.sum(units))
    return Pairs(
        counts,
        Exposure(*(time * (1 / unit) for time in exposure)),
        events,
        stress.standardise(stresses, conditions, units),
        offset - centre,
        jnp.log(unit),
        centre,
        gaps._replace(length=gaps.length / unit) if censored and NO_GAPS not in data else None,
    )
