"""Cumulants of the log-likelihood's derivatives, by differentiating its expectation.

Let K(truth, params) be the mean, over tests drawn at `truth`, of the log-likelihood at `params`. A derivative in
`params` passes under the mean, and one in `truth` is a covariance with the score.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.designs.design import Design
from alt_jax.engine import user_code
from alt_jax.expectations import frames, rows
from alt_jax.expectations.cumulants import Adjustment, Covariances
from alt_jax.expectations.nodes import type_ii_rule
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.pairs.chain_statistics import NO_GAPS

Units = dict[str, np.ndarray]
_TAIL_SHARE = 0.05


def _expected_loglik(model: BaseModel, kinds: list[Units], truth: Array, flat: Array, rarest: Any = None) -> Array:
    """With `rarest`, outcomes whose expected number is smaller are left out."""
    truth_by_name, params = frames.inside(model.layout, truth), frames.inside(model.layout, flat)
    parts: list[Any] = [rows.expected_rows(model, truth_by_name, units) | {NO_GAPS: 0.0} for units in kinds]
    if rarest is not None:
        parts = [rows.without_rarest(part, rarest) for part in parts]
    return jnp.asarray(sum(model.evaluate(params, part) for part in parts))


@dataclass(frozen=True)
class _Covariances:
    model: BaseModel

    def __call__(self, kinds: list[Units], own: Any) -> Covariances:
        truth, flat, frame = own

        def at(truth: Array) -> tuple[Array, Array]:
            return jax.value_and_grad(_expected_loglik, argnums=3)(self.model, kinds, truth, flat)

        def one(direction: Array) -> Covariances:
            (_, mean), (with_loglik, with_score) = jax.jvp(at, (truth,), (direction,))
            return Covariances(frames.along(frame, with_score), with_loglik, frames.along(frame, mean))

        found = lax.map(one, frame.T)
        return found._replace(mean_score=found.mean_score[0])


@dataclass(frozen=True)
class _Adjustment:
    model: BaseModel

    def __call__(self, shared: Any, own: Any) -> Array:
        (kinds, rarest), (flat, frame) = shared, own

        def one(direction: Array) -> Array:
            def hessian_row(truth: Array, at: Array) -> Array:
                score = jax.grad(lambda at: _expected_loglik(self.model, kinds, truth, at, rarest))
                return jax.jvp(score, (at,), (direction,))[1]

            return frames.along(frame, jax.jvp(hessian_row, (flat, flat), (direction, 0.5 * direction))[1])

        return jnp.sum(lax.map(one, frame.T), axis=0)


@dataclass(frozen=True)
class Quadrature:
    model: BaseModel
    kinds: list[Units]
    """The distinct units, in a table for each way of observing them."""

    @classmethod
    def of(cls, model: BaseModel, design: Design) -> "Quadrature | None":
        """None if the design's outcomes cannot be integrated over."""
        if not isinstance(model, LifeModel) or not rows.is_integrable(model, design):
            return None
        units = dict(design.units)
        cell = units.pop("cell").astype(int)
        wanted, size = units.pop("stop_failures", np.full(len(cell), np.inf)), np.bincount(cell)[cell]
        counted, inspected = wanted < size, units.pop("watched", np.full(len(cell), "inspections" not in units)) == 0
        looks = units.pop("inspections", None)
        if looks is not None:
            last = np.max(np.where(looks < np.inf, looks, 0.0), axis=1)
            units["stop_time"] = np.where(last < np.finfo(float).max, last, np.inf)
        stop = units.pop("stop_time", np.full(len(cell), np.inf))
        kinds = [_kinds(units | {"stop_time": stop}, ~counted & ~inspected)]
        if looks is not None:
            spare = _few_sizes(looks.shape[1]) - looks.shape[1]
            looks = np.pad(looks, ((0, 0), (0, spare)), constant_values=np.inf)
            kinds.append(_kinds(units | {"inspections": looks}, inspected))
        if counted.any():
            if np.any(stop[counted] < np.inf) or not _are_alike(model, units, cell, counted):
                return None
            kinds.append(_with_type_ii_rule(model, _kinds(units | {"units": size, "failures": wanted}, counted)))
        return cls(model, [table for table in kinds if table])

    def covariances(self, streams: Any, truth: np.ndarray, params: np.ndarray, frame: np.ndarray) -> Covariances:
        return user_code.run(_Covariances(self.model), self.kinds, (truth, params, frame), len(truth))

    def information(self, streams: Any, params: np.ndarray, frame: np.ndarray) -> np.ndarray:
        return self.covariances(streams, params, params, frame).with_score

    def adjustment(self, streams: Any, params: np.ndarray, frame: np.ndarray) -> Adjustment:
        """NaN where it rests on outcomes that are all but impossible, as when a threshold's third cumulants diverge."""
        if self.model.is_regular:
            return Adjustment(self._adjustment(None, params, frame), np.zeros(frame.shape))
        value, without_rarest = (self._adjustment(rarest, params, frame) for rarest in (-np.inf, rows.RAREST))
        converges = np.linalg.norm(value - without_rarest, axis=1) < _TAIL_SHARE * np.linalg.norm(value, axis=1) + 1e-4
        return Adjustment(np.where(converges[:, None], value, np.nan), np.zeros(frame.shape))

    def _adjustment(self, rarest: float | None, params: np.ndarray, frame: np.ndarray) -> np.ndarray:
        return user_code.run(_Adjustment(self.model), (self.kinds, rarest), (params, frame), len(params))


def _few_sizes(size: int) -> int:
    """Rounded up, since each size is a program of its own."""
    return size if size <= 5 else 2 ** (size - 1).bit_length()


def _kinds(units: Units, chosen: np.ndarray) -> Units:
    if not chosen.any():
        return {}
    kinds = rows.distinct_units(Design({name: column[chosen] for name, column in units.items()}))
    places = np.arange(_few_sizes(size := len(kinds["count"])))
    padded = {name: column[np.minimum(places, size - 1)] for name, column in kinds.items()}
    return padded | {"count": np.where(places < size, padded["count"], 0.0)}


def _are_alike(model: LifeModel, units: Units, cell: np.ndarray, counted: np.ndarray) -> bool:
    """The rule for Type II needs units of one smooth distribution in each cell."""
    first = np.searchsorted(cell, cell)
    one = {name: column[0] for name, column in units.items()}
    is_smooth = model.is_paired or (len(model.lives) == 1 and not len(jax.eval_shape(model.change_times, one)))
    return is_smooth and all(np.array_equal(column[counted], column[first[counted]]) for column in units.values())


def _with_type_ii_rule(model: LifeModel, kinds: Units) -> Units:
    sizes, failures = kinds.pop("units").astype(int), kinds.pop("failures").astype(int)
    if model.is_paired:
        back = np.arange(_few_sizes(int(failures.max())))
        return kinds | {"at_risk": np.where(back < failures[:, None], (sizes - failures)[:, None] + 1.0 + back, 0.0)}
    rules = zip(*map(type_ii_rule, sizes.tolist(), failures.tolist()), strict=True)
    return kinds | dict(zip(("shares", "weights", "failed"), map(np.array, rules), strict=True))
