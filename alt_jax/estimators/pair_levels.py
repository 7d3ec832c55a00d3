"""Pairs grouped by stress level, and each level's transition counts and times at risk."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine.likelihood import Data
from alt_jax.pairs.chain_statistics import Exposure, Transitions, row_statistics
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns

_POSITION, _SETTINGS = "#position of level", "#settings of levels"
# A mask costs levels × rows, but works on whole vectors, which a scatter cannot.
_MOST_MASKED = 32


class Levels(NamedTuple):
    """Every field has a leading axis of levels, in increasing order of the stresses."""

    settings: Array
    """A column for each stress."""
    units: Array
    """Zero at a level that only other data sets of the batch have."""
    counts: Transitions
    exposure: Exposure


def with_levels(batch: Batch, stress_columns: tuple[str, ...]) -> Batch:
    """Add each row's level and each level's stresses: once for all, unless the stresses differ by data set."""
    if not stress_columns:
        return batch.sharing({_POSITION: np.zeros(batch.rows), _SETTINGS: np.zeros((1, 0))})
    stresses = np.stack(np.broadcast_arrays(*(np.atleast_2d(batch.columns[name]) for name in stress_columns)))
    is_shared = not any(name in batch.each for name in stress_columns)
    occupied = np.atleast_2d(batch.columns.get("count", 1.0)) != 0
    occupied = occupied.any(axis=0) if is_shared else occupied
    position, settings = _group(stresses, occupied & np.isfinite(stresses).all(axis=0))
    if is_shared:
        return batch.sharing({_POSITION: position[0], _SETTINGS: settings[0]})
    return Batch(batch.shared, batch.each | {_POSITION: position, _SETTINGS: settings}, batch.size)


def _group(stresses: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For stresses shaped (stress, data set, row). A row that is not counted gets the position −1."""
    keys = np.where(counted, stresses, np.inf)
    order = np.lexsort(keys[::-1], axis=-1)
    ordered = np.take_along_axis(keys, order[None], axis=-1)
    opens = np.isfinite(ordered[0])
    opens[:, 1:] &= (ordered[..., 1:] != ordered[..., :-1]).any(axis=0)
    rank = np.cumsum(opens, axis=1) - 1
    position = np.empty(order.shape)
    np.put_along_axis(position, order, rank, axis=1)
    # Spare levels repeat the first, so that their stress terms are finite.
    settings = np.repeat(ordered[..., 0].T[:, None], max(rank.max() + 1, 1), axis=1)
    settings[np.nonzero(opens)[0], rank[opens]] = ordered[:, opens].T
    return np.where(counted, position, -1.0), settings


def total_by_level(data: Data) -> Levels:
    """For data that `with_levels` has arranged."""
    position, settings = data[_POSITION], data[_SETTINGS]

    def totals(rows: Array) -> Array:
        if len(settings) > _MOST_MASKED:
            return jax.ops.segment_sum(rows, position.astype(int), len(settings))
        return jnp.sum(jnp.where(position == np.arange(len(settings), dtype=float)[:, None], rows, 0.0), axis=1)

    counts, exposure, _ = row_statistics(data, allows_ties=True)
    units = totals(data.get("count", jnp.ones_like(position)))
    return Levels(settings, units, Transitions(*map(totals, counts)), Exposure(*map(totals, exposure)))


def pairs_with_gaps(data: Data) -> Any:
    """How many pairs had one component censored while the other ran on. Counts and exposures do not describe them."""
    return jnp.sum(row_statistics(data, allows_ties=True)[2].weight)


def explain_gaps(estimator: str, columns: Columns) -> str | None:
    pairs = int(pairs_with_gaps(columns))
    message = (
        f"in {pairs:,} {'pair' if pairs == 1 else 'pairs'} one component was censored while the other ran on. The "
        f"{estimator} estimator needs both to be watched until they fail or the pair is stopped. Use maximum likelihood"
    )
    return message if pairs else None
