"""Newton's step inside a box."""

import operator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import linalg, vectors
from alt_jax.engine.linalg import Factor, Matrix
from alt_jax.engine.objective import Box, Point
from alt_jax.engine.vectors import Vector, each, masked

# A push against a bound that is weaker than this, squared and in standard errors, may be rounding. The
# coordinate then stays free, so that a flat ridge that ends on the bound is seen to be flat.
_LEAST_PUSH = 1e-12
# Pivots this far below zero, beside the diagonal, are true upward curvature and not rounding.
_UPWARD = 1e-7
_ROUNDING = 1e-15


class Local(NamedTuple):
    """The quadratic model at a point, on the coordinates that are free to move."""

    held: Vector
    inert: Vector
    """Logarithms on which the likelihood depends only through rounding. They are among the held."""
    gradient: Vector
    information: Matrix
    factor: Factor
    step: Vector
    decrement: Array
    """The step's squared length in standard errors, which is twice the gain that it promises."""
    curves_up: Array


def analyse(point: Point, box: Box) -> Local:
    least = each(lambda entry: _LEAST_PUSH * jnp.abs(entry), linalg.diagonal(point.information))
    rounding = _ROUNDING * (1 + jnp.abs(point.value))

    def is_inert(slope: Array, entry: Array, can_be: Any) -> Any:
        return bool(np.any(can_be)) and can_be & (jnp.abs(slope) + jnp.abs(entry) < rounding)

    # Only a logarithm has a natural unit in which to call a slope negligible.
    movable = each(lambda logged, fixed: logged & ~fixed, box.logged, box.fixed)
    inert = each(is_inert, point.gradient, linalg.diagonal(point.information), movable)
    held = box.or_fixed(each(operator.or_, box.pressing(point.x, point.gradient, least), inert))
    gradient = masked(held, 0.0, point.gradient)
    information = linalg.without(point.information, held)
    factor = linalg.factor(information)
    step = linalg.solve(factor, gradient)
    step, decrement = stop_at_bounds(point.x, gradient, information, step, box)
    upward = each(lambda pivot, entry: pivot < -_UPWARD * jnp.abs(entry), factor.pivots, linalg.diagonal(information))
    return Local(held, inert, gradient, information, factor, step, decrement, vectors.any_of(upward))


def stop_at_bounds(x: Vector, gradient: Vector, information: Matrix, step: Vector, box: Box) -> tuple[Vector, Array]:
    """The step and its decrement, after pinning what would leave the box and solving again for the rest."""
    unpinned = step, vectors.dot(gradient, step)
    if not box.is_bounded:
        return unpinned
    goal = each(jnp.add, x, step)
    pinned = box.outside(goal)

    def solve_again() -> tuple[Vector, Array]:
        moves = each(jnp.subtract, box.clip(goal), x)
        moves = each(lambda pin, move: jnp.where(pin, move, 0.0), pinned, moves)
        pull = masked(pinned, 0.0, each(jnp.subtract, gradient, linalg.times(information, moves)))
        rest = linalg.solve(linalg.factor(linalg.without(information, pinned)), pull)
        # Overshoot a little, so that clipping lands on the bound exactly whatever the rounding.
        landing = vectors.scaled(1 + 1e-12, moves)
        travel = each(
            lambda move, entry, slope: move**2 * jnp.abs(entry) + jnp.abs(move * slope),
            moves,
            linalg.diagonal(information),
            gradient,
        )
        return masked(pinned, landing, rest), vectors.dot(pull, rest) + vectors.total(travel)

    return lax.cond(vectors.any_of(pinned), solve_again, lambda: unpinned)


def is_saddle(local: Local) -> Array:
    """Beside a curved ridge the likelihood curves up too, but only in proportion to the distance from it."""
    least = 30 * jnp.sqrt(local.decrement)
    steep = each(
        lambda pivot, entry: pivot < -least * jnp.abs(entry), local.factor.pivots, linalg.diagonal(local.information)
    )
    return local.curves_up & (least < 0.1) & vectors.any_of(steep)


def uphill_from_saddle(local: Local) -> Vector:
    """A direction of upward curvature, about one standard error long, that does not go downhill."""
    factor = local.factor
    seeds = each(
        lambda pivot, inverse: jnp.where(pivot < 0, jnp.sqrt(inverse), 0.0), factor.pivots, factor.inverse_pivots
    )
    direction = linalg.backward(factor, seeds)
    return vectors.scaled(jnp.where(vectors.dot(direction, local.gradient) < 0, -1.0, 1.0), direction)


def scaled_gradient(local: Local) -> Vector:
    """A direction that rises however the box clips it."""
    return each(
        lambda slope, entry: slope / (jnp.abs(entry) + 1e-150), local.gradient, linalg.diagonal(local.information)
    )
