"""Best linear estimates of location and scale in each Type II censored cell of a test."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.estimators.order_statistics import MOST_FAILURES, best_linear
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns

# Up to here, comparing every pair of rows is quicker than sorting.
_MOST_ROWS_COMPARED = 256
_SHORTEST_TABLE = 512


class Tables(NamedTuple):
    """The coefficients of every (units, failures) in a batch, end to end. Entry 0 serves a cell without any."""

    running: Any
    """Running totals of the location's and the scale's weights, so that a row may hold several failures."""
    cov: Any
    """At each block's first entry: the location's variance, the covariance and the scale's variance."""


class Cells(NamedTuple):
    """One data set's estimates, an entry a cell. Variances are in units of the scale squared."""

    location: Array
    scale: Array
    cov: tuple[Array, Array, Array]
    present: Array
    means: list[Array]
    """Of the columns that were asked for."""
    suitable: Array
    """Whether every cell was stopped at a failure, and has coefficients."""


def number_cells(columns: Columns, conditions: tuple[str, ...]) -> np.ndarray:
    """Each row's cell, numbered in order of the last condition, then the one before. Columns may have two axes."""
    keys = np.nan_to_num(np.broadcast_arrays(*(columns[name] for name in conditions)))
    order = np.lexsort(keys, axis=-1)
    ordered = np.take_along_axis(keys, order[None], axis=-1)
    changes = np.any(ordered != np.concatenate([ordered[..., :1], ordered[..., :-1]], axis=-1), axis=0)
    cell = np.empty(order.shape, np.int32)
    np.put_along_axis(cell, order, np.cumsum(changes, axis=-1), axis=-1)
    return cell


def look_up(batch: Batch, cell: np.ndarray) -> tuple[Tables, np.ndarray]:
    """The tables, and where in them each cell of each data set starts."""
    count = batch.columns.get("count", np.ones(batch.rows))
    count = np.where((count >= 0) & (count < 2.0**53), np.floor(count), 0.0)
    cell, count, failed = np.broadcast_arrays(np.atleast_2d(cell), count, batch.columns.get("failed", 1.0) == 1)
    sets, cells = len(cell), int(cell.max()) + 1
    places = (cell + cells * np.arange(sets)[:, None]).ravel()
    units, failures = (np.bincount(places, weights.ravel(), sets * cells) for weights in (count, count * failed))
    served = (failures >= 2) & (failures <= MOST_FAILURES) & (units < 2.0**53)
    # Complex numbers sort by their parts in turn, which finds the distinct pairs far sooner than sorting rows.
    sizes, which = np.unique(units[served] + 1j * failures[served], return_inverse=True)
    firsts = np.cumsum(np.concatenate([[1], sizes.imag + 1])).astype(np.int32)
    # A few lengths only, since each is a separate compilation.
    length = max(_SHORTEST_TABLE, 1 << int(firsts[-1]).bit_length())
    tables = Tables(np.zeros((2, length)), np.ones((3, length)))
    for size, first, end in zip(sizes, firsts, firsts[1:], strict=False):
        weights, cov = best_linear(int(size.real), int(size.imag))
        tables.running[:, first + 1 : end] = np.cumsum(weights, axis=1)
        tables.cov[:, first] = cov[np.triu_indices(2)]
    starts = np.zeros(sets * cells, np.int32)
    starts[served] = firsts[which]
    return tables, np.broadcast_to(starts.reshape(sets, cells), (batch.size, cells))


class _Grouping(NamedTuple):
    cell: Array
    cells: int

    @property
    def is_small(self) -> bool:
        return len(self.cell) <= _MOST_ROWS_COMPARED

    def _by_cell(self, values: Array) -> Array:
        return jnp.where(self.cell == jnp.arange(self.cells)[:, None], values, 0.0)

    def total(self, values: Array) -> Array:
        if self.is_small:
            return jnp.sum(self._by_cell(values), axis=1)
        return jax.ops.segment_sum(values, self.cell, self.cells)

    def largest(self, values: Array) -> Array:
        """Of values that are not negative."""
        if self.is_small:
            return jnp.max(self._by_cell(values), axis=1)
        return jax.ops.segment_max(values, self.cell, self.cells)

    def earlier(self, time: Array, weight: Array) -> Array:
        """The weight that comes before each row in its cell. Tied rows keep their order."""
        row = jnp.arange(len(time))
        if self.is_small:

            def add(total: Array, other: Any) -> tuple[Array, None]:
                its_row, its_cell, its_time, its_weight = other
                before = (its_time < time) | ((its_time == time) & (its_row < row))
                return total + jnp.where(before & (its_cell == self.cell), its_weight, 0.0), None

            # A loop, so that XLA cannot fuse the comparisons into each of their uses and repeat them.
            return lax.scan(add, jnp.zeros_like(weight), (row, self.cell, time, weight))[0]
        order, totals = jnp.lexsort((time, self.cell)), self.total(weight)
        overall = jnp.zeros_like(weight).at[order].set(jnp.cumsum(weight[order]) - weight[order])
        return overall - (jnp.cumsum(totals) - totals)[self.cell]


def _at(values: Array, places: Array) -> Array:
    return jnp.take(values, places, mode="clip")


def estimate_cells(
    data: Columns, response: Array, averaged: list[Array], cell: Array, tables: Tables, starts: Array
) -> Cells:
    """`response` is log time, less anything that is constant within a cell."""
    time, groups = data["time"], _Grouping(cell, len(starts))
    count = data.get("count", jnp.ones_like(time))
    failures = count * data.get("failed", 1.0)
    first = _at(starts, cell) + groups.earlier(time, failures).astype(starts.dtype)
    last = first + failures.astype(starts.dtype)
    location, scale = (groups.total((_at(row, last) - _at(row, first)) * response) for row in tables.running)

    units, stop = groups.total(count), groups.largest(jnp.where(failures > 0, time, 0.0))
    present = units > 0
    astray = jnp.sum(jnp.where(time == _at(stop, cell), 0.0, count - failures))
    return Cells(
        jnp.where(present, location, 0.0),
        jnp.where(present, scale, 0.0),
        (_at(tables.cov[0], starts), _at(tables.cov[1], starts), _at(tables.cov[2], starts)),
        present,
        [groups.total(count * column) / jnp.maximum(units, 1.0) for column in averaged],
        (astray == 0) & ~jnp.any(present & (starts == 0)),
    )


def why_unsuitable(columns: Columns, conditions: tuple[str, ...]) -> str | None:
    """For one data set: the first cell that has no linear estimates, and the reason."""
    time, cell = columns["time"], number_cells(columns, conditions)
    count, failed = columns.get("count", np.ones_like(time)), columns.get("failed", np.ones_like(time)) > 0
    for number in np.unique(cell[count > 0]):
        rows = (cell == number) & (count > 0)
        name = "the cell with " + ", ".join(f"{column} = {columns[column][rows][0]:g}" for column in conditions)
        failures = int(count[rows & failed].sum())
        if not 2 <= failures <= MOST_FAILURES:
            return f"it needs from 2 to {MOST_FAILURES:,} failures in every cell, but {name} has {failures:,}"
        stop = time[rows & failed].max()
        astray = time[rows & ~failed & (time != stop)]
        if astray.size:
            return (
                f"it needs Type II censoring, in which a cell stops at a failure, but {name} had its last failure at "
                f"{stop:.15g} and a unit censored at {astray[0]:.15g}"
            )
    return None
