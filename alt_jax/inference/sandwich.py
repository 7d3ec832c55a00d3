"""Each row's score, and the sandwich covariance, which does not take the model to be right."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from alt_jax.engine.likelihood import Data
from alt_jax.errors import DataError, FitWarning, warn
from alt_jax.expectations import frames
from alt_jax.inference.fitted import Fitted
from alt_jax.lives.mode_rows import SHARE, UNIT
from alt_jax.models import label_codes
from alt_jax.models.base import LifeModel
from alt_jax.tables.batch import Batch, pad, padded_length
from alt_jax.tables.table import Table

_CLUSTERS = "clusters"
_NUMBERS_AT_ONCE = 2**23


@dataclass(frozen=True)
class _UnitScores:
    """For one unit of each row, along each direction of a frame."""

    model: Any

    def __call__(self, data: Data, common: Any, own: Any) -> Array:
        flat, frame = own

        def logliks(flat: Array) -> Array:
            return self.model.row_logliks(frames.inside(self.model.layout, flat), data)

        return lax.map(lambda direction: jax.jvp(logliks, (flat,), (direction,))[1], frame.T)


def _unit_scores(fitted: Fitted, frame: np.ndarray) -> np.ndarray:
    """Of shape (data sets, rows, parameters)."""
    batch, rows = fitted.batch, fitted.batch.rows
    if isinstance(fitted.model, LifeModel) and not batch.each:
        batch = Batch(pad(batch.shared, rows, padded_length(rows)), {}, batch.size)
    found = batch.run(_UnitScores(fitted.model), (), (fitted.params, frame))[..., :rows].swapaxes(1, 2)
    return np.where(_weights(fitted)[..., None] > 0, found, 0.0)


def _weights(fitted: Fitted, column: str = "count") -> np.ndarray:
    """A user's own likelihood gives no meaning to a column's name."""
    weights = fitted.batch.columns.get(column, 1.0) if isinstance(fitted.model, LifeModel) else 1.0
    return np.broadcast_to(weights, (fitted.batch.size, fitted.batch.rows))


def row_scores(fitted: Fitted) -> np.ndarray:
    """The gradient of each row's term of the log-likelihood, count included. NaN without an estimate."""
    size = fitted.model.layout.size
    scores = _unit_scores(fitted, np.broadcast_to(np.eye(size), (fitted.batch.size, size, size)))
    return np.where(fitted.ok[:, None, None], scores * _weights(fitted)[..., None], np.nan)


def is_robust(fitted: Fitted) -> bool:
    return fitted.is_ml and _CLUSTERS in fitted.details


def _cluster_codes(labels: Any, rows: int) -> np.ndarray:
    """A number for each row's cluster. `labels` are text or numbers, and may have a leading axis of data sets."""
    import pandas as pd

    values = np.asarray(labels) if hasattr(labels, "dtype") else np.array(labels, dtype=object)
    if values.ndim not in (1, 2) or values.shape[-1] != rows:
        raise DataError(f"cluster= needs a label for each of the {rows:,} rows, but its shape is {values.shape}")
    codes = pd.factorize(values.ravel())[0].reshape(values.shape)
    missing = (codes < 0) | (values == "" if values.dtype.kind == "U" else False)
    if values.dtype == object:
        missing |= np.vectorize(lambda label: isinstance(label, str) and not label.strip(), otypes=[bool])(values)
    if missing.any():
        raise DataError(f"cluster= has no label for row {np.argwhere(missing)[0][-1] + 1:,}")
    return codes


def _unit_codes(fitted: Fitted, labels_of: Callable[[Any], np.ndarray]) -> np.ndarray | None:
    """A number for each row's unit, if any unit has a row for each failure mode."""
    is_whole = _weights(fitted, SHARE) == 1
    if is_whole.all():
        return None
    try:
        units = label_codes.coded(Table({UNIT: labels_of(UNIT)}), UNIT)
    except DataError:
        raise DataError(f"some units have several rows, so a sandwich needs the column {UNIT!r}, or cluster=") from None
    rows = fitted.batch.rows
    return np.where(is_whole, np.arange(rows), rows + _cluster_codes(units, rows))


def robust(fitted: Fitted, cluster: Any, labels_of: Callable[[Any], np.ndarray]) -> Fitted:
    """With the sandwich in place of the covariance. Without `cluster`, each unit is a cluster of its own.

    `labels_of` gives a label for each row of the batch, from a column's name or from what the user passed.
    """
    fitted.require_ml("a sandwich")
    size, rows, by_unit = fitted.batch.size, fitted.batch.rows, cluster is None
    codes = _unit_codes(fitted, labels_of) if by_unit else _cluster_codes(labels_of(cluster), rows)
    if codes is not None and codes.ndim > 1 and len(codes) != size:
        raise DataError(f"cluster= has labels for {len(codes):,} data sets, but there are {size:,}")
    step, parts = max(_NUMBERS_AT_ONCE // (rows * fitted.model.layout.size), 1), []
    for sets in np.split(np.arange(size), range(step, size, step)):
        own = None if codes is None else np.broadcast_to(codes, (size, rows))[sets]
        parts.append(_sandwich(fitted.take(sets), own, by_unit))
    cov, clusters = map(np.concatenate, zip(*parts, strict=True))
    # The scores sum to zero, so one cluster would give errors of zero.
    blank = np.isnan(fitted.estimate.cov) | (clusters < 2)[:, None, None]
    free = fitted.model.layout.dimension(fitted.estimator.held)
    if np.any(few := fitted.ok & (clusters <= free)):
        warn(
            f"a sandwich needs many more clusters than the {free} parameters, but has {clusters[few].min():,.0f}. "
            "It is singular, and its errors are too small or missing",
            FitWarning,
        )
    estimate = fitted.estimate._replace(cov=np.where(blank, np.nan, cov))  # type: ignore[arg-type]
    return replace(fitted, estimate=estimate, details=fitted.details | {_CLUSTERS: clusters})


def _sandwich(fitted: Fitted, codes: np.ndarray | None, by_unit: bool) -> tuple[np.ndarray, np.ndarray]:
    """Along a frame in which the observed information is the identity, the sandwich is its own filling."""
    frame = frames.observed_frame(fitted.model, fitted.arranged, fitted.params, fitted.estimator.held)
    scores, counts = _unit_scores(fitted, frame), _weights(fitted)
    if by_unit:
        # A count is so many separate units, whose squared scores add up.
        totals = _cluster_sums(scores * np.sqrt(counts)[..., None], codes)
        clusters = np.round(np.sum(counts * _weights(fitted, SHARE), axis=1), 6)
    else:
        totals = _cluster_sums(scores * counts[..., None], codes)
        clusters = np.sum(_cluster_sums(counts, codes) > 0, axis=1).astype(float)
    influence = totals @ frame.swapaxes(1, 2)
    return influence.swapaxes(1, 2) @ influence, clusters


def _cluster_sums(values: np.ndarray, codes: np.ndarray | None) -> np.ndarray:
    """Clusters are numbered afresh within each data set, so that there are no more of them than rows."""
    if codes is None:
        return values
    order = np.argsort(codes, axis=1)
    is_new = np.diff(np.take_along_axis(codes, order, axis=1), axis=1, prepend=-1) != 0
    sets, sums = np.arange(len(codes))[:, None], np.zeros(values.shape)
    np.add.at(sums, (sets, np.cumsum(is_new, axis=1) - 1), values[sets, order])
    return sums
