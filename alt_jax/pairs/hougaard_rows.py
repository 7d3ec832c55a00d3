"""Hougaard pairs in the coordinates that a solver works in, and where it starts."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.vectors import add_up
from alt_jax.lives import families
from alt_jax.models import stress

NAMES = {"x": ("theta1", "beta1"), "y": ("theta2", "beta2")}
# The difference of a pair's log cumulative hazards is delta times a standard logistic variable.
_LOGISTIC_SPREAD = math.pi / math.sqrt(3)
# Up to this many complete pairs for each stress, chance alone can line them up well enough for a second summit.
_FEW_PAIRS = 15


class Component(NamedTuple):
    """One component's rows. Its working scale is minus its log cumulative hazard at the two centres."""

    log_time: Array
    """Less `centre` and any stress offset."""
    failed: Array
    centre: Array
    stress_centres: dict[str, Array]
    """Of the standardised terms."""

    def shift_at_centre(self, working: Params) -> Any:
        return add_up(working[name] * centre for name, centre in self.stress_centres.items())


class Rows(NamedTuple):
    x: Component
    y: Component
    weight: Array
    frame: stress.Standardised
    log_jacobian: Array
    """What turns densities of log time into densities of time."""

    def named(self) -> list[tuple[Component, str, str]]:
        return [(self.x, *NAMES["x"]), (self.y, *NAMES["y"])]

    def log_cumulative_hazards(self, working: Params) -> list[Array]:
        shift, hazards = self.frame.shift(working), []
        for component, theta, beta in self.named():
            shape = jnp.exp(working[beta])
            level = shape * component.shift_at_centre(working) - working[theta]
            hazards.append(shape * (component.log_time - shift) + level)
        return hazards


def prepare(data: Data, stresses: tuple[stress.Stress, ...]) -> Rows:
    ones = jnp.ones_like(data["x"])
    count, offset = data.get("count", ones), stress.offset(stresses, data)
    frame = stress.standardise(stresses, data, count)
    failed = {name: data.get(f"{name}_failed", ones) for name in NAMES}
    logged = {name: jnp.log(data[name]) for name in NAMES}
    # As delta falls, the likelihood narrows to a ridge on which the two hazards are equal in pairs that both
    # failed. Centring on those pairs makes that ridge straight.
    both = failed["x"] * failed["y"]

    def component(name: str) -> Component:
        weight = count * (both + 1e-14 * failed[name] + 1e-28)

        def mean(values: Array) -> Array:
            return lax.stop_gradient(jnp.sum(weight * values) / jnp.sum(weight))

        centre = mean(logged[name] - offset)
        centres = {slope: mean(term) for slope, term in frame.terms.items()}
        return Component(logged[name] - offset - centre, failed[name], centre, centres)

    log_jacobian = -jnp.sum(count * (failed["x"] * logged["x"] + failed["y"] * logged["y"]))
    return Rows(component("x"), component("y"), count, frame, log_jacobian)


def starts(rows: Rows) -> list[Params]:
    """Each margin by moments, and then delta from how far apart they leave the lives of a pair."""
    start = dict(rows.frame.regress(0.5 * (rows.x.log_time + rows.y.log_time), rows.weight))
    for component, theta, beta in rows.named():
        start[theta], start[beta] = _by_moments(component, start, rows)
    first, second = rows.log_cumulative_hazards(start)
    start["delta"] = _log_delta(first - second, rows.weight * (rows.x.failed + rows.y.failed + 1e-9))
    return [start, _on_ridge(start, rows)] if rows.frame.terms else [start]


def _by_moments(component: Component, slopes: Params, rows: Rows) -> tuple[Array, Array]:
    """The working scale and shape, corrected for the share censored."""
    count, units = rows.weight, jnp.sum(rows.weight)
    failures = jnp.maximum(jnp.sum(count * component.failed), 0.5)
    mean = jnp.sum(count * component.log_time) / units
    residuals = component.log_time - rows.frame.shift(slopes) - mean
    squares = jnp.sum(count * residuals**2)
    stretch = jnp.minimum(jnp.sqrt(units / failures), 3.0)
    spread = jnp.where(squares > 1e-20, stretch * jnp.sqrt(squares / units), 1.0)
    # No residual exceeds √squares, so the floor keeps every exponential finite.
    shape = 1 / jnp.maximum(spread / families.SMALLEST_EXTREME_VALUE.spread, jnp.sqrt(squares) / 100)
    level = jnp.log(jnp.sum(count * jnp.exp(shape * residuals)) / failures)
    return level + shape * (mean + component.shift_at_centre(slopes)), jnp.log(shape)


def _log_delta(gaps: Array, weight: Array) -> Array:
    apart = jnp.sqrt(jnp.sum(weight * gaps**2) / jnp.sum(weight))
    return jnp.log(jnp.clip(apart / _LOGISTIC_SPREAD, 1e-3, 0.95))


def _on_ridge(start: Params, rows: Rows) -> Params:
    """The point that best equates the two hazards in complete pairs, or NaN where it is not worth a climb.

    Equal hazards mean log x = ρ·log y + (1 − ρ)·stress terms + a constant, with ρ = beta2/beta1. Slopes far from
    those that the margins suggest can meet that closely, and so make a second summit at a small delta.
    """
    x, y, frame = rows.x, rows.y, rows.frame
    complete, ratio = rows.weight * x.failed * y.failed, jnp.exp(start["beta2"] - start["beta1"])
    # Regressing what the first start leaves over keeps whatever the complete pairs do not determine.
    left_over = x.log_time - ratio * y.log_time - (1 - ratio) * frame.shift(start)
    change = frame._replace(terms=frame.terms | {"ratio": y.log_time}).regress(left_over, complete)
    new_ratio = ratio + change["ratio"]
    ridge = {name: ((1 - ratio) * start[name] + change[name]) / (1 - new_ratio) for name in frame.terms}
    level, log_shape = _by_moments(x, ridge, rows)
    ridge |= {"theta1": level, "theta2": level, "beta1": log_shape, "beta2": log_shape + jnp.log(new_ratio)}
    first, second = rows.log_cumulative_hazards(ridge)
    log_delta = _log_delta(first - second, complete)
    promising = (jnp.sum(complete) <= _FEW_PAIRS * len(frame.terms)) | (log_delta < start["delta"] - math.log(2))
    return ridge | {"delta": jnp.where(promising, log_delta, jnp.nan)}
