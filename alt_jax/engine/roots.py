"""The root of an increasing function, with derivatives from the implicit function theorem."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine.vectors import add_up

# The search covers 128 either side of the guess, and 60 halvings narrow that to rounding.
_FIRST_STEP = 64.0
_HALVINGS = 60


def _traced_once(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, with one derivative for all directions. A Hessian takes a parameter at a time, and tracing
    a derivative for each would take seconds."""
    plain = jax.jit(function)
    wrapped = jax.custom_jvp(plain)
    wrapped.defjvp(jax.jit(lambda primals, tangents: jax.jvp(plain, primals, tangents)))
    return wrapped


def solve_increasing(function: Callable[[Array, Any], Array], goal: Array, guess: Array, known: Any) -> Array:
    """The x at which `function(x, known)` equals `goal`. `function` must not close over traced values."""
    slopes = _traced_once(jax.grad(function, argnums=(0, 1)))

    @jax.jit
    def bisect(goal: Array, guess: Array, known: Any) -> Array:
        def halve(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            root, step = state
            return root + jnp.where(function(root, known) < goal, step, -step), 0.5 * step

        return lax.fori_loop(0, _HALVINGS, halve, (guess, jnp.full_like(guess, _FIRST_STEP)))[0]

    def implicit_rule(primals: Any, tangents: Any) -> tuple[Array, Array]:
        root = solve(*primals)
        slope, pulls = slopes(root, primals[2])
        moves = zip(jax.tree.leaves(pulls), jax.tree.leaves(tangents[2]), strict=True)
        return root, (tangents[0] - add_up(jnp.sum(pull * move) for pull, move in moves)) / slope

    solve = jax.custom_jvp(bisect)
    solve.defjvp(implicit_rule)
    return solve(goal, guess, known)
