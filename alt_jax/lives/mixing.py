"""The log of p·e^one + (1 − p)·e^other, whose derivatives of every order need no further exp, log or choice."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from alt_jax.lives.tangents import along

WIDEST_GAP = 200.0
"""A term with no weight may exceed the other by this much in its log, and its third derivative still be finite."""


def _scaled(one: Array, other: Array, share: Array) -> tuple[Array, Array, Array]:
    """The larger of the logarithms that have weight, and both terms divided by that one."""
    leads = jnp.where(one > other, share > 0, share == 1)
    gap = jnp.where(leads, other - one, one - other)
    ratio = jnp.exp(jnp.where(gap > WIDEST_GAP, WIDEST_GAP, gap))
    return jnp.where(leads, one, other), jnp.where(leads, 1.0, ratio), jnp.where(leads, ratio, 1.0)


@jax.custom_jvp
def _slopes(one: Array, other: Array, share: Array) -> tuple[Array, Array, Array, Array]:
    """The derivative of `log_mixed` in each argument, and that of the first of these in `share`."""
    _, first, second = _scaled(one, other, share)
    inverse = 1 / (share * first + (1 - share) * second)
    first, second = first * inverse, second * inverse
    return share * first, (1 - share) * second, first - second, first * second


def _slopes_rule(primals: Any, tangents: Any) -> tuple[Any, Any]:
    found = first, second, difference, product = _slopes(*primals)
    both, tilt = first * second, product * (second - first)
    moved = along((both, -both, product), tangents)
    return found, (
        moved,
        -moved,
        along((product, -product, -difference * difference), tangents),
        along((tilt, -tilt, -2 * product * difference), tangents),
    )


@jax.custom_jvp
def log_mixed(one: Array, other: Array, share: Array) -> Array:
    top, first, second = _scaled(one, other, share)
    return top + jnp.log(share * first + (1 - share) * second)


def _log_mixed_rule(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return log_mixed(*primals), along(_slopes(*primals)[:3], tangents)


_slopes.defjvp(_slopes_rule, symbolic_zeros=True)
log_mixed.defjvp(_log_mixed_rule, symbolic_zeros=True)
