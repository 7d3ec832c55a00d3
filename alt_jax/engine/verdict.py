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
_CAREFUL_LEVEL = 1e-6
_NEARLY_LEVEL = 1e-3
_STEADY_PIVOT = 0.05
_LONG_STEPS_TO_RUN_OFF = 4
_LEVEL_STEPS = 16
# A standard error this small beside its coordinate is rounding: the likelihood is an unbounded spike.
_RESOLUTION = 1e-13
_CAREFUL_RESOLUTION = 2e-15
_POLE_RESOLUTION = 1e-11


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
    escaped: Array | None = None
    """In a careful climb: it was still rising steeply when it met a singularity or left all bounds."""


def blank_memory(zeros: Vector) -> Memory:
    return Memory(zeros, zeros, jnp.asarray(jnp.inf), jnp.int32(0), jnp.int32(0))


def granularity(x: Vector, diagonal: Vector) -> Array:
    """A unit in the last place of `x`, squared and in standard errors. It is large only if the model fits the data
    to nearly all their digits. The log-likelihood is then wrong by about its root, and the decrement by itself."""
    return vectors.total(each(lambda x, entry: jnp.maximum(entry, 0.0) * (2.0**-52 * x) ** 2, x, diagonal))


def judge(
    point: Point, local: Local, memory: Memory, box: Box, moved: Array, full_step: Array, spent: Array, careful: bool
) -> tuple[Verdict, Memory]:
    """`moved` says whether `point` is new, `full_step` whether an unshortened Newton step reached it, and `spent`
    whether this is the last iteration allowed. A `careful` verdict costs more, and works closer to rounding."""
    decrement, factor = local.decrement, local.factor
    changing = each(lambda now, before: ~(jnp.abs(now - before) <= _STEADY_PIVOT * now), factor.pivots, memory.pivots)
    weak = vectors.masked(local.inert, True, factor.weak)
    unsettled = each(jnp.logical_or, changing, weak)
    steady, singular = ~vectors.any_of(unsettled), vectors.any_of(weak) & ~local.curves_up

    # A move of less than a unit in the last place is no move.
    step = each(lambda x, move: jnp.where(jnp.abs(move) > 2.0**-52 * jnp.abs(x), move, 0.0), point.x, local.step)
    onwards = vectors.dot(step, memory.step)
    # Steps made of rounding turn back sooner or later. Steps that creep along a valley do not.
    fast = (decrement <= _CONVERGED) & (decrement <= 0.01 * memory.decrement)
    grain = granularity(point.x, linalg.diagonal(local.information)) if careful else 0.0
    at_floor = (decrement <= _ROUNDING_FLOOR + 4 * grain) & (decrement >= 0.01 * memory.decrement) & (onwards <= 0)
    converged = full_step & steady & (fast | at_floor)

    nearly_level, level = decrement < _NEARLY_LEVEL, decrement <= _ROUNDING_FLOOR
    long_step = moved & ~steady & (onwards > 0.75 * vectors.dot(memory.step, memory.step)) & nearly_level
    long_steps = jnp.where(nearly_level, memory.long_steps + long_step, 0)
    # One long step can also land so far out that a parameter which mattered has ceased to.
    pivots = vectors.masked(local.inert, 0.0, factor.pivots)
    faded = vectors.any_of(each(lambda inert, before: inert & (jnp.abs(before) > 1e-9), local.inert, memory.pivots))
    long_steps = jnp.where(faded, _LONG_STEPS_TO_RUN_OFF, long_steps)
    crept = long_steps >= _LONG_STEPS_TO_RUN_OFF
    # Where the likelihood curves up, a level stretch may be the foot of a hill, so it is given longer.
    level_steps = jnp.where(level, memory.level_steps + 1, 0)
    stagnant = (level_steps >= _LEVEL_STEPS) | (singular & (level_steps >= 2))
    # Further out than this, terms that cancel may leave a user's formula no digits.
    far_enough = decrement <= _CAREFUL_LEVEL if careful else level
    running_off = crept & (stagnant | (far_enough & long_step & ~local.curves_up) | spent)

    def has_run_off(x: Array, horizon: Array, slope: Array, information: Array) -> Array:
        # Far down a wall the curvature is huge too, but only in proportion to the depth.
        sharpest = (_CAREFUL_RESOLUTION if careful else _RESOLUTION) ** -2 * vectors.larger(-point.value, 1.0)
        beyond = (jnp.abs(x) > horizon) | (x * x * information > sharpest)
        if not careful:
            return beyond
        # Towards the pole of −k·log(gap), the squared slope stays k times the curvature. At a cusp it falls behind.
        return beyond | ((x * x * information < -(_POLE_RESOLUTION**-2)) & (slope * slope > -1e-4 * information))

    beyond = each(has_run_off, point.x, box.horizon, local.gradient, linalg.diagonal(local.information))
    escaped = vectors.any_of(vectors.masked(local.held, False, beyond))

    status = jnp.where(spent, Status.ITERATION_LIMIT.code, jnp.int32(UNDECIDED))
    status = jnp.where(stagnant, Status.NOT_IDENTIFIED.code, status)
    status = jnp.where(converged, Status.CONVERGED.code, status)
    status = jnp.where((running_off & ~converged) | escaped, Status.NO_MAXIMUM.code, status)
    remembered = Memory(pivots, step, decrement, long_steps, level_steps)
    return Verdict(
        status, unsettled, (escaped | spent) & ~level, escaped & ~nearly_level if careful else None
    ), remembered
