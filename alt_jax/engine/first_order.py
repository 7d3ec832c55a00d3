"""Travelling towards the maximum with an optax optimiser, which needs no Hessian."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import vectors
from alt_jax.engine.objective import Box
from alt_jax.engine.vectors import Vector

_MOST_STEPS = 2000
_SMALL_GAIN = 1e-10
_QUIET_STEPS = 3


def travel(
    function: Callable[[Vector], Array], start: Vector, box: Box, optimiser: Any, limit: Any = None
) -> tuple[Vector, Array]:
    """The best point seen and the steps taken. An optimiser cannot certify a maximum; Newton's steps do."""
    import optax

    optimiser = optax.with_extra_args_support(optax.lbfgs() if optimiser == "lbfgs" else optimiser)
    lower, upper, fixed = (np.hstack(vector) for vector in (box.lower, box.upper, box.fixed))
    origin = vectors.to_array(start)

    def place(free: Array) -> Vector:
        return vectors.from_array(jnp.where(fixed, origin, _into_box(free, lower, upper)))

    def loss(free: Array) -> Array:
        value = -function(place(free))
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
        free, memory, best, lowest, previous, quiet, steps = state
        value, gradient = jax.value_and_grad(loss)(free)
        updates, memory = optimiser.update(gradient, memory, free, value=value, grad=gradient, value_fn=loss)
        settled = ~(jnp.abs(value - previous) > _SMALL_GAIN) | ~jnp.isfinite(value)
        best, lowest = vectors.choose(value < lowest, (free, value), (best, lowest))
        return free + updates, memory, best, lowest, value, jnp.where(settled, quiet + 1, 0), steps + 1

    free = _out_of_box(origin, lower, upper)
    worst, zero = jnp.full((), jnp.inf), jnp.int32(0)
    *_, best, _, _, _, steps = lax.while_loop(
        lambda state: (state[-2] < _QUIET_STEPS) & (state[-1] < (_MOST_STEPS if limit is None else limit)),
        advance,
        (free, optimiser.init(free), free, worst, worst, zero, zero),
    )
    return place(best), steps


def _edges(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, ...]:
    below, above = np.isfinite(lower), np.isfinite(upper)
    edge = np.where(below, lower, np.where(above, upper, 0.0))
    return (below | above, below & above, edge, np.where(below & above, upper - edge, np.where(below, 1.0, -1.0)))


def _into_box(free: Array, lower: np.ndarray, upper: np.ndarray) -> Array:
    # Squares, not exponentials: a maximum on a bound is then an ordinary one, at a finite place.
    bounded, both, edge, span = _edges(lower, upper)
    return jnp.where(bounded, edge + span * jnp.where(both, jnp.sin(free), free) ** 2, free)


def _out_of_box(x: Array, lower: np.ndarray, upper: np.ndarray) -> Array:
    # A bound is a stationary point of the square, so start a little inside.
    bounded, both, edge, span = _edges(lower, upper)
    root = jnp.sqrt(jnp.maximum((x - edge) / span, 1e-4))
    return jnp.where(bounded, jnp.where(both, jnp.arcsin(jnp.minimum(root, 0.9999)), root), x)
