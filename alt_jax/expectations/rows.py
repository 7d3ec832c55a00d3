"""Weighted rows whose log-likelihood is the expected log-likelihood of a test.

Differentiating it gives the expected information from the model's one likelihood, with no formula to derive.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.designs.design import Design
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.expectations.nodes import NODES, WEIGHTS
from alt_jax.lives.populations import Mixture
from alt_jax.models import label_codes, special
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.pairs.chain import Chain
from alt_jax.runtime.precision import in_float64

_OUTCOMES = {"time", "failed", "lower", "upper", "mode", "x", "y", "x_failed", "y_failed"}
RAREST = 1e-9
"""An expectation that changes when outcomes rarer than this are left out does not converge."""
_CARRIED = ("entry", "truncated_above", "change_time")
"""Columns of a design, besides the conditions, that the likelihood reads."""


def has_expected_rows(model: BaseModel, design: Design) -> bool:
    """Whether `expected_rows` takes the design's units as they are. Under Type II censoring they are dependent."""
    return is_integrable(model, design) and not {"stop_failures", "watched"} & set(design.units)


def is_integrable(model: BaseModel, design: Design) -> bool:
    """Whether a unit's outcome is one life, or a pair with sufficient statistics, seen in a way that is known here."""
    if not isinstance(model, LifeModel) or (model.is_paired and not isinstance(model, Chain)):
        return False
    known = {"cell", "stop_time", "stop_failures", "inspections", "watched", *_CARRIED, *model.conditions}
    shapes = tuple((name, column.shape[1:]) for name, column in design.units.items())
    return set(design.units) <= known and (model.is_paired or _sampled_columns(model, shapes) <= _OUTCOMES)


@functools.lru_cache(maxsize=256)
@in_float64
def _sampled_columns(model: LifeModel, shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> set[str]:
    units = {name: np.ones((1, *shape)) for name, shape in shapes}
    key, params = (np.uint32(0), np.uint32(0)), model.layout.unflatten(np.ones(model.layout.size))
    return set(jax.eval_shape(model.sample, key, params, units))


def distinct_units(design: Design) -> dict[str, np.ndarray]:
    """Each kind of unit once, with its `count`."""
    settings = np.column_stack(list(design.units.values()))
    _, first, counts = np.unique(settings, axis=0, return_index=True, return_counts=True)
    return {name: column[first] for name, column in design.units.items()} | {"count": counts.astype(float)}


def expected_rows(model: Any, params: Params, units: Data) -> dict[str, Array]:
    """Differentiable in `params` and in `units`, which have a `count`. Those of a cell that stops at a planned failure
    also have `shares`, `weights` and `failed` if they are single lives, and `at_risk` if they are pairs."""

    def rows_of(unit: Data) -> dict[str, Array]:
        rows = _outcomes(model, params, unit)
        rows["count"] *= unit["count"]
        kept = (name for name in (*model.conditions, *_CARRIED) if name in unit)
        rows |= {name: jnp.broadcast_to(unit[name], rows["count"].shape) for name in kept}
        return _by_mode(model, params, rows) if getattr(model, "mode_codes", ()) else rows

    return {name: rows.ravel() for name, rows in jax.vmap(rows_of)(dict(units)).items()}


def _outcomes(model: Any, params: Params, unit: Data) -> dict[str, Array]:
    if model.is_paired:
        return _pairs(model, params, unit)
    if "inspections" in unit:
        return _inspected_lives(model, params, unit)
    if "shares" in unit:
        return _type_ii_lives(model, params, unit)
    if isinstance(model, Mixture):
        return _mixed_lives(model, params, unit)
    return _lives(model, params, unit, model.lives[0])


def without_rarest(rows: Data, rarest: Any = RAREST) -> dict[str, Array]:
    return {**rows, "count": jnp.where(rows["count"] < rarest, 0.0, rows["count"])}


def _log_survival(model: LifeModel, params: Params, time: Any, unit: Data, of: str) -> Array:
    """At any time from zero to infinity."""
    inside = (time > 0) & (time < jnp.inf)
    # Where few units can ever fail there is no median.
    median = lax.stop_gradient(jnp.exp(model.log_quantile(lax.stop_gradient(params), 0.5, unit, of)))
    stand_in = jnp.where(median < jnp.inf, median, 1.0)
    found = model.log_survival(params, jnp.where(inside, time, stand_in), unit, of)
    return jnp.where(inside, found, jnp.where(time > 0, -jnp.inf, 0.0))


def _shares(model: LifeModel, params: Params, times: Array, unit: Data, of: str) -> tuple[Array, Array]:
    """The shares failed and running at these times, of the units that truncation lets one see."""
    entry, top = unit.get("entry", 0.0), unit.get("truncated_above", jnp.inf)
    alive = jax.vmap(lambda time: _log_survival(model, params, time, unit, of))(jnp.clip(times, entry, top))
    entered = _log_survival(model, params, entry, unit, of) if "entry" in unit else 0.0
    if "truncated_above" not in unit:
        return -jnp.expm1(alive - entered), jnp.exp(alive - entered)
    failed = jnp.expm1(alive - entered) / jnp.expm1(_log_survival(model, params, top, unit, of) - entered)
    return failed, jnp.where(times < top, 1 - failed, 0.0)


def _times(model: LifeModel, params: Params, shares: Array, unit: Data, of: str) -> Array:
    """The inverse of `_shares`."""
    entered = _log_survival(model, params, unit["entry"], unit, of) if "entry" in unit else 0.0
    if "truncated_above" in unit:
        shares *= -jnp.expm1(_log_survival(model, params, unit["truncated_above"], unit, of) - entered)
    if "entry" in unit:
        shares = -jnp.expm1(entered) + jnp.exp(entered) * shares
    shares = jnp.clip(shares, 1e-300, 1 - 2.0**-53)
    return jnp.exp(jax.vmap(lambda share: model.log_quantile(params, share, unit, of))(shares))


def _mixed_lives(model: Mixture, params: Params, unit: Data) -> dict[str, Array]:
    """A population at a time: between two humps of the density, time is all but discontinuous in the share failed."""
    parts, weights = [], []
    for of, share in zip(model.lives[1:], (params["p"], 1 - params["p"]), strict=True):
        ends = jnp.array([unit.get("entry", 0.0), unit.get("truncated_above", jnp.inf)])
        alive = jnp.exp(jax.vmap(lambda time, of=of: _log_survival(model, params, time, unit, of))(ends))
        parts.append(_lives(model, params, unit, of))
        weights.append(jnp.full_like(parts[-1]["count"], share * (alive[0] - alive[1])))
    rows = {name: jnp.concatenate([part[name] for part in parts]) for name in parts[0]}
    return rows | {"count": rows["count"] * jnp.concatenate(weights) / (weights[0][0] + weights[1][0])}


def _lives(model: LifeModel, params: Params, unit: Data, of: str) -> dict[str, Array]:
    """A panel of failures between each two changes of stress, and then the survivors."""
    stop, changes = unit.get("stop_time", jnp.inf), model.change_times(unit)
    edges = jnp.append(jnp.minimum(jnp.sort(changes), stop), stop) if len(changes) else jnp.full(1, stop)
    failed, running = _shares(model, params, edges, unit, of)
    widths = jnp.diff(failed, prepend=0.0)[:, None]
    # An empty panel still needs rows with a finite log-likelihood.
    shares = jnp.where(widths > 0, failed[:, None] - widths + widths * NODES, 0.5 * failed[-1])
    times = _times(model, params, shares.ravel(), unit, of)
    return {
        "time": jnp.append(times, jnp.where(running[-1] > 0, stop, times[len(NODES) // 2])),
        "failed": jnp.append(jnp.ones_like(times), 0.0),
        "count": jnp.append((widths * WEIGHTS).ravel(), running[-1]),
    }


def _type_ii_lives(model: LifeModel, params: Params, unit: Data) -> dict[str, Array]:
    times = _times(model, params, unit["shares"], unit, model.lives[0])
    return {"time": times, "failed": unit["failed"], "count": unit["weights"]}


def _inspected_lives(model: LifeModel, params: Params, unit: Data) -> dict[str, Array]:
    edges = jnp.concatenate([jnp.zeros(1), jnp.sort(unit["inspections"]), jnp.full(1, jnp.inf)])
    failed, running = _shares(model, params, edges, unit, model.lives[0])
    shares = jnp.where(failed[1:] < 0.5, jnp.diff(failed), -jnp.diff(running))
    # A row that cannot happen still needs a finite log-likelihood, so it copies the likeliest.
    rows = jnp.where(shares > 0, jnp.arange(len(shares)), jnp.argmax(shares))
    return {"lower": edges[rows], "upper": edges[rows + 1], "count": shares}


def _by_mode(model: Any, params: Params, rows: dict[str, Array]) -> dict[str, Array]:
    """Each row once for each mode, with a failure's count shared out in proportion to the modes' likelihoods."""
    failed = rows["failed"] > 0 if "failed" in rows else rows["upper"] < jnp.inf
    copies = [rows | {"mode": jnp.where(failed, code, label_codes.EMPTY)} for code in model.mode_codes]
    shares = jax.nn.softmax(jnp.stack([model.row_logliks(params, copy) for copy in copies]), axis=0)
    whole = {name: jnp.concatenate([copy[name] for copy in copies]) for name in copies[0]}
    return whole | {"count": (shares * rows["count"]).ravel()}


class _Stopping(NamedTuple):
    """What a stopping rule implies for one pair, in time at zero stress."""

    together: Any
    """The mean time for which both components run."""
    untouched: Any
    """The chance that both are running at the end."""
    left: Callable[[Any], Any]
    """From the rate out of a state with one component, the chance of ending there over the rate into it."""


def _stopped_by_time(first: Any, stop: Any, scale: Any) -> _Stopping:
    limited = stop < jnp.inf
    end = jnp.where(limited, stop, 1.0) / scale
    return _Stopping(
        jnp.where(limited, -jnp.expm1(-first * end), 1.0) / first,
        jnp.where(limited, jnp.exp(-first * end), 0.0),
        lambda leaving: jnp.where(limited, end * jnp.exp(special.log_exponential_gap(first * end, leaving * end)), 0.0),
    )


def _stopped_by_failures(first: Any, at_risk: Array) -> _Stopping:
    """`at_risk` is the number of whole pairs before each first failure, from the last back, padded with zeros.
    A component outlasts the wait for a failure among m pairs with the chance m·first / (m·first + its rate)."""
    planned, units = at_risk > 0, jnp.max(at_risk)
    share = jnp.sum(jnp.where(planned, 1.0, 0.0)) / units

    def left(leaving: Any) -> Array:
        waits = jnp.log1p(leaving / (first * jnp.where(planned, at_risk, 1.0)))
        return jnp.sum(jnp.where(planned, jnp.exp(waits - jnp.cumsum(waits)), 0.0)) / (units * first)

    return _Stopping(share / first, 1 - share, left)


def _pairs(model: Chain, params: Params, unit: Data) -> dict[str, Array]:
    """The likelihood is linear in counts and exposures, so one row at the mean times serves for each outcome."""
    rates, scale = model.rates(params), jnp.exp(model.log_life_shift(params, unit))
    if "at_risk" in unit:
        together, untouched, ending = _stopped_by_failures(rates.first, unit["at_risk"])
    else:
        together, untouched, ending = _stopped_by_time(rates.first, unit.get("stop_time", jnp.inf), scale)

    def alone(entering: Any, leaving: Any) -> tuple[Array, Array, Array]:
        """The chances of failing there and of being there at the end, and the mean stay."""
        left = ending(leaving)
        stay = (1 - left / together) / leaving
        # Where a cell stops at its first failure the stay is zero, and its rounding could reverse the order.
        return entering * (together - left), entering * left, jnp.where(stay > 0, stay, 0.0)

    y_fails, y_left, y_stay = alone(rates.x_first, rates.y_after)
    x_fails, x_left, x_stay = alone(rates.y_first, rates.x_after)
    return {
        "x": scale * (together + x_stay * np.array([0.0, 0, 1, 1, 0, 0])),
        "y": scale * (together + y_stay * np.array([1.0, 1, 0, 0, 0, 0])),
        "x_failed": jnp.array([1.0, 1, 1, 0, 1, 0]),
        "y_failed": jnp.array([1.0, 0, 1, 1, 1, 0]),
        "count": jnp.stack([y_fails, y_left, x_fails, x_left, rates.both * together, untouched]),
    }
