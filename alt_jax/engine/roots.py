"""The root of an increasing function, with derivatives from the implicit function theorem."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

# The search covers 128 either side of the guess, and 60 halvings narrow that to rounding.
_FIRST_STEP = 64.0
_HALVINGS = 60


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve_increasing(function: Callable[[Array, Any], Array], goal: Array, guess: Array, known: Any) -> Array:
    """The x at which `function(x, known)` equals `goal`. `function` must not close over traced values."""

    def halve(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        root, step = state
        return root + jnp.where(function(root, known) < goal, step, -step), 0.5 * step

    return lax.fori_loop(0, _HALVINGS, halve, (guess, jnp.full_like(guess, _FIRST_STEP)))[0]


@solve_increasing.defjvp
def _implicit_rule(function: Callable[[Array, Any], Array], primals: Any, tangents: Any) -> tuple[Array, Array]:
    root, known = solve_increasing(function, *primals), primals[2]
    slope, pulls = jax.grad(function, argnums=(0, 1))(root, known)
    moves = zip(jax.tree.leaves(pulls), jax.tree.leaves(tangents[2]), strict=True)
    return root, (tangents[0] - sum(jnp.sum(pull * move) for pull, move in moves)) / slope
