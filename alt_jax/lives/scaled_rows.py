"""A row's log-likelihood in a location-scale family, with its derivatives gathered row by row.

Inside a mixture every derivative of a row is multiplied by the others. Autodiff alone would open those products into
many more sums. Here it differentiates the family, and the chain rule for z = exposure/sigma is written out.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from alt_jax.lives.families import Family
from alt_jax.lives.tangents import along

Rowwise = Callable[[Array], Array]


def _slope(function: Rowwise) -> Rowwise:
    return lambda z: jax.jvp(function, (z,), (jnp.ones_like(z),))[1]


def _standard(family: Family, failed: Any) -> Rowwise:
    return family.log_density if failed is None else lambda z: family.log_outcome(z, failed)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _slopes(family: Family, exposure: Array, log_sigma: Array, inverse: Array, failed: Any) -> tuple[Array, Array]:
    """In `exposure` and in `log_sigma`."""
    z = family.capped(exposure * inverse)
    slope = _slope(_standard(family, failed))(z)
    return slope * inverse, -(slope * z + (1.0 if failed is None else failed))


def _slopes_rule(family: Family, primals: Any, tangents: Any) -> tuple[Any, Any]:
    exposure, _, inverse, failed = primals
    z, slope = family.capped(exposure * inverse), _slope(_standard(family, failed))
    bend = _slope(slope)(z)
    stretch = bend * z + slope(z)
    cross = stretch * -inverse
    moved = along((bend * (inverse * inverse), cross), tangents[:2]), along((cross, stretch * z), tangents[:2])
    return _slopes(family, *primals), moved


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def log_outcome(family: Family, exposure: Array, log_sigma: Array, inverse: Array, failed: Any) -> Array:
    """The log density of log `exposure`, or its log survival where `failed` is 0, with z capped.

    `inverse` must be 1/sigma, and the family can have no parameters of its own.
    """
    standard = _standard(family, failed)(family.capped(exposure * inverse))
    return standard - (log_sigma if failed is None else failed * log_sigma)


def _log_outcome_rule(family: Family, primals: Any, tangents: Any) -> tuple[Array, Array]:
    return log_outcome(family, *primals), along(_slopes(family, *primals), tangents[:2])


_slopes.defjvp(_slopes_rule, symbolic_zeros=True)
log_outcome.defjvp(_log_outcome_rule, symbolic_zeros=True)
