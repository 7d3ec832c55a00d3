"""Deciding when a climb is over, and what its end means.

A small Newton decrement says only that the likelihood has settled, and it settles too when a parameter
runs off. At a true maximum the curvature settles with it: a full Newton step leaves the pivots of the
information almost unchanged. On the way to a supremum they shrink by a constant factor at every step.
Neither test depends on units.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from alt_jax.engine import linalg, vectors
from alt_jax.engine.objective import Box, Point
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.engine.steps import Local
from alt_jax.engine.vectors import Vector, each

# Decrements. The first puts the last evaluation within 1e-7 standard errors of the maximum.
_CONVERGED = 1e-14
_ROUNDING_FLOOR = 1e-9
_NEARLY_LEVEL = 1e-3
_STEADY_PIVOT = 0.05
_LONG_STEPS_TO_RUN_OFF = 4
_LEVEL_STEPS_TO_BE_FLAT = 6
# A standard error this small beside its coordinate is rounding: the likelihood is an unbounded spike.
_RESOLUTION = 1e-13


class Memory(NamedTuple):
    """What the verdict needs from the point before."""

    pivots: Vector
    step: Vector
    decrement: Array
    long_steps: Array
    level_steps: Array


class Verdict(NamedTuple):
    status: Array
    unsettled: Vector
    """The pivots along which nothing can be estimated."""
    unbounded: Array


def blank_memory(zeros: Vector) -> Memory:
    return Memory(zeros, zeros, jnp.asarray(jnp.inf), jnp.int32(0), jnp.int32(0))


def judge(
    point: Point, local: Local, memory: Memory, box: Box, moved: Array, full_step: Array
) -> tuple[Verdict, Memory]:
    """`moved` says whether `point` is new, and `full_step` whether an unshortened Newton step reached it."""
    decrement, factor = local.decrement, local.factor
    changing = each(lambda now, before: ~(jnp.abs(now - before) <= _STEADY_PIVOT * now), factor.pivots, memory.pivots)
    unsettled = each(jnp.logical_or, changing, factor.weak)
    steady = ~vectors.any_of(unsettled)
    singular = ~factor.positive_definite & ~local.curves_up

    at_floor = (decrement <= _ROUNDING_FLOOR) & (decrement > 0.1 * memory.decrement)
    converged = full_step & steady & ((decrement <= _CONVERGED) | at_floor)

    keeps_length = vectors.dot(local.step, memory.step) > 0.75 * vectors.dot(memory.step, memory.step)
    long_step = moved & keeps_length & ~steady & factor.positive_definite & (decrement < _NEARLY_LEVEL)
    long_steps = jnp.where(decrement < _NEARLY_LEVEL, memory.long_steps + long_step, 0)
    level = (decrement <= _ROUNDING_FLOOR) & ~local.curves_up
    running_off = level & (long_steps >= _LONG_STEPS_TO_RUN_OFF) & (long_step | singular)

    level_steps = jnp.where(level & ~steady & ~long_step, memory.level_steps + 1, 0)
    flat = (level & singular & (level_steps >= 2)) | (level_steps >= _LEVEL_STEPS_TO_BE_FLAT)

    def has_run_off(x: Array, horizon: Array, information: Array) -> Array:
        return (jnp.abs(x) > horizon) | (x * x * information > _RESOLUTION**-2)

    beyond = each(has_run_off, point.x, box.horizon, linalg.diagonal(local.information))
    unbounded = vectors.any_of(vectors.masked(local.held, False, beyond))

    status = jnp.int32(UNDECIDED)
    for condition, outcome in [
        (flat, Status.NOT_IDENTIFIED),
        (converged, Status.CONVERGED),
        (running_off | unbounded, Status.NO_MAXIMUM),
    ]:
        status = jnp.where(condition, outcome.code, status)
    remembered = Memory(factor.pivots, local.step, decrement, long_steps, level_steps)
    return Verdict(status, unsettled, unbounded & (decrement > _ROUNDING_FLOOR)), remembered
