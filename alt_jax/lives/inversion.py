"""Elementwise inverses of increasing functions on a log scale, with derivatives by the implicit function theorem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

FARTHEST = 700.0
"""The search ends here, since the exponential of anything larger nears overflow."""
# Newton's error after a step this short is rounding.
_LAST_STEP = 1e-9
_NEWTON_ONLY, _MOST_STEPS = 12, 150


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    going: Array
    reach: Array
    steps: Array


def solve(function: Callable[[Array], Array], goal: Any, guess: Any = 0.0) -> Array:
    """Where `function` equals `goal`, or ±`FARTHEST` if it does not get there. It may close over traced values."""
    shape = jax.eval_shape(lambda: function(jnp.zeros(jnp.shape(goal))) - goal).shape
    start = jnp.broadcast_to(lax.stop_gradient(jnp.asarray(guess, float)), shape)
    return lax.custom_root(lambda x: function(x) - goal, start, _search, lambda line, y: y / line(jnp.ones_like(y)))


def _search(excess: Callable[[Array], Array], start: Array) -> Array:
    """Newton's method within a bracket. The longest step doubles until there is one."""

    def advance(search: _Search) -> _Search:
        x = search.x
        value, slope = jax.jvp(excess, (x,), (jnp.ones_like(x),))
        low, high = jnp.where(value < 0, x, search.low), jnp.where(value < 0, search.high, x)
        step = -value / slope
        arrived = (jnp.abs(step) < _LAST_STEP) & (slope < jnp.inf)
        # Across a kink Newton's steps can go round for ever, so later on every other step halves the bracket.
        halves = (search.steps > _NEWTON_ONLY) & (search.steps % 2 == 0)
        trusted = arrived | ((x + step > low) & (x + step < high) & ~halves)
        moved = jnp.clip(jnp.where(trusted, x + step, 0.5 * (low + high)), x - search.reach, x + search.reach)
        moved = jnp.where(jnp.isnan(value) & (high < -FARTHEST + 1), jnp.nan, moved)
        going = search.going & ~arrived & (jnp.abs(moved - x) > 1e-15 * (1 + jnp.abs(x)))
        return _Search(jnp.where(search.going, moved, x), low, high, going, 2 * search.reach, search.steps + 1)

    ends = jnp.full_like(start, FARTHEST)
    first = _Search(start, -ends, ends, jnp.ones(start.shape, bool), jnp.asarray(4.0), jnp.int32(0))
    return lax.while_loop(lambda search: jnp.any(search.going) & (search.steps < _MOST_STEPS), advance, first).x
