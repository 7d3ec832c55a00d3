"""A logarithm made of plain arithmetic, good to about one unit in the last place.

On a CPU, XLA calls the C library for a float64 logarithm, one element at a time, and that one call keeps
the whole loop around it from being vectorised. These have no derivative rules: `stage` puts them in after
differentiation.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_MANTISSA_BITS = 52
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_SMALLEST = np.finfo(np.float64).tiny
# With s = (m − 1)/(m + 1), log m = 2s + s·Σ 2s^(2k)/(2k + 1). For m within √2 of 1, ten terms suffice.
_SERIES = [2 / (2 * k + 1) for k in range(1, 11)]


def _log1p_near_zero(x: Array) -> Array:
    s = x / (2.0 + x)
    square = s * s
    series: Any = _SERIES[-1]
    for coefficient in reversed(_SERIES[:-1]):
        series = series * square + coefficient
    return x - s * (x - square * series)


def log_of_normal(x: Array) -> Array:
    """For positive, finite, normal float64 only."""
    bits = lax.bitcast_convert_type(x, np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), np.float64)
    return exponent.astype(np.float64) * math.log(2) + _log1p_near_zero(mantissa - 1.0)


def log(x: Array) -> Array:
    special = jnp.where(x > 1.0, x, jnp.where(x >= 0.0, -np.inf, np.nan))
    return jnp.where((x >= _SMALLEST) & (x < np.inf), log_of_normal(x), special)


def log1p(x: Array) -> Array:
    near_zero = (x > math.sqrt(0.5) - 1) & (x < math.sqrt(2) - 1)
    return jnp.where(near_zero, _log1p_near_zero(x), log(1.0 + x))


def suits(x: Any) -> bool:
    """A few elements are as fast in the C library, and compile sooner."""
    return np.size(x) >= 8 and jax.typeof(x).dtype == np.float64


REPLACEMENTS = {"log": log, "log1p": log1p}
