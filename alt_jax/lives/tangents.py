"""Pieces for writing derivative rules."""

from typing import Any

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero

from alt_jax.engine.vectors import add_up


def along(slopes: tuple[Array, ...], tangents: Any) -> Array:
    """A solver moves one parameter at a time, so most tangents are known to be zero."""
    pairs = zip(slopes, tangents, strict=True)
    return add_up(slope * tangent for slope, tangent in pairs if not isinstance(tangent, SymbolicZero))


@jax.custom_jvp
def moving_with(mover: Array, value: Array) -> Array:
    """`value`, with the derivatives of `mover`."""
    return value


moving_with.defjvp(lambda primals, tangents: (moving_with(*primals), tangents[0]))
