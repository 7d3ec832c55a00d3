"""A trust-region method after Moré and Sorensen, which needs no positive definite Hessian."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import linalg, steps, vectors
from alt_jax.engine.driver import Proposal, rounding
from alt_jax.engine.objective import Box, Point
from alt_jax.engine.steps import Local
from alt_jax.engine.vectors import Vector, each

_FIRST_RADIUS = 10.0
_MOST_SHIFTS = 50


class _Search(NamedTuple):
    shift: Array
    low: Array
    high: Array
    step: Vector
    """The latest step that came from a positive definite matrix."""
    done: Array
    tries: Array


@dataclass(frozen=True)
class TrustRegion:
    """Its `control` is the radius and the last step's length. Each coordinate is measured by the
    curvature along it, so that units do not matter."""

    def begin(self, x: Vector) -> tuple[Array, Array]:
        return jnp.full((), _FIRST_RADIUS), jnp.zeros(())

    def propose(self, point: Point, local: Local, box: Box, last: Proposal, gain: Array, accepted: Array) -> Proposal:
        radius, length = last.control
        poor = ~accepted | ((gain < 0.25 * last.gain) & (last.gain > 10 * rounding(point.value)))
        radius = jnp.where(gain > 0.75 * last.gain, jnp.maximum(radius, 2 * length), radius)
        radius = jnp.where(poor, 0.25 * length, radius)

        # Where there is no curvature, the slope and the longest useful move stand in for it.
        metric = each(
            lambda entry, slope, longest: jnp.maximum(jnp.abs(entry), jnp.abs(slope) / longest) + 1e-100,
            linalg.diagonal(local.information),
            local.gradient,
            box.reaches(point.x),
        )
        inside = ~local.curves_up & (_length(local.step, metric) <= radius)

        def on_the_edge() -> Vector:
            step, shift = _step_to_edge(local, metric, radius)
            damped = linalg.shifted(local.information, vectors.scaled(shift, metric))
            return steps.stop_at_bounds(point.x, local.gradient, damped, step, box)[0]

        step = lax.cond(inside, lambda: local.step, on_the_edge)
        share = jnp.minimum(1.0, box.reach(point.x, step))
        x = box.clip(each(lambda x, move: x + share * move, point.x, step))
        taken = each(jnp.subtract, x, point.x)
        curvature = vectors.dot(taken, linalg.times(local.information, taken))
        promised = jnp.abs(vectors.dot(local.gradient, taken) - 0.5 * curvature)
        return Proposal(x, promised, inside & (share == 1), (radius, _length(taken, metric)))


def _length(step: Vector, metric: Vector) -> Array:
    return jnp.sqrt(vectors.dot(step, each(jnp.multiply, metric, step)))


def _step_to_edge(local: Local, metric: Vector, radius: Array) -> tuple[Vector, Array]:
    """Solve (information + shift·metric) step = gradient, for the shift that makes the step `radius` long."""

    def factor_at(shift: Array) -> linalg.Factor:
        return linalg.factor(linalg.shifted(local.information, vectors.scaled(shift, metric)))

    def refine(search: _Search) -> _Search:
        factor = factor_at(search.shift)
        usable = factor.positive_definite
        step = linalg.solve(factor, local.gradient)
        length = _length(step, metric)
        too_small = ~usable | (length > radius)
        low = jnp.where(too_small, search.shift, search.low)
        high = jnp.where(too_small, search.high, search.shift)
        # Newton's method on 1/length, which is nearly linear in the shift.
        pull = each(jnp.multiply, metric, step)
        guess = search.shift + (length / radius - 1) * length**2 / vectors.dot(pull, linalg.solve(factor, pull))
        middle = jnp.where(jnp.isfinite(high), 0.5 * (low + high), 4 * low)
        shift = jnp.where(usable & (guess > low) & (guess < high), guess, middle)
        close = usable & (jnp.abs(length - radius) <= 0.1 * radius)
        done = close | (high - low < 1e-6 * low) | (high < 1e-10) | (search.tries >= _MOST_SHIFTS)
        shift = jnp.where(close, search.shift, jnp.where(done, high, shift))
        return _Search(shift, low, high, vectors.choose(close | ~too_small, step, search.step), done, search.tries + 1)

    zeros = each(jnp.zeros_like, local.step)
    first = _Search(jnp.ones(()), jnp.zeros(()), jnp.full((), jnp.inf), zeros, jnp.asarray(False), jnp.int32(0))
    found = lax.while_loop(lambda search: ~search.done, refine, first)

    def hard_case() -> Vector:
        # The gradient has no part along the direction that curves up most. Inverse iteration finds it.
        factor = factor_at(found.shift)
        size = len(vectors.to_array(zeros))
        direction = each(
            lambda seed, weight: seed / jnp.sqrt(weight), vectors.from_array(np.cos(np.arange(size))), metric
        )
        for _ in range(2):
            direction = vectors.masked(local.held, 0.0, linalg.solve(factor, each(jnp.multiply, metric, direction)))
            direction = vectors.scaled(1 / _length(direction, metric), direction)
        along = vectors.dot(found.step, each(jnp.multiply, metric, direction))
        room = jnp.sqrt(along**2 + radius**2 - _length(found.step, metric) ** 2)
        return each(jnp.add, found.step, vectors.scaled(jnp.where(along < 0, -room, room) - along, direction))

    short = local.curves_up & (_length(found.step, metric) < 0.9 * radius)
    return lax.cond(short, hard_case, lambda: found.step), found.shift
