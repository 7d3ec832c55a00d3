"""exp and log in plain arithmetic, good to about one unit in the last place.

On a CPU, XLA turns each into an opaque call, and that one call can keep the whole loop around it from being
vectorised. These have no derivative rules: `stage` puts them in after differentiation. Like XLA's own, they
take subnormal numbers for zero.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_MANTISSA_BITS = np.uint64(52)
_EXPONENT_BIAS = 1023
# Added to this, a whole number lands in the low bits of the mantissa. AVX2 has no other way to convert one.
_SHIFTER = 2.0**52
# log 2 in two parts. The first has few enough bits that its product with an exponent is exact.
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.693145751953125, 1.4286068203094173e-06
# With s = x/(2 + x), log(1 + x) = 2s + s·Σ 2s^(2k)/(2k + 1). For 1 + x within √2 of 1, ten terms suffice.
_LOG_SERIES = [2 / (2 * k + 1) for k in range(1, 11)]
_EXP_SERIES = [1 / math.factorial(k) for k in range(2, 14)]


def _bits(value: Any) -> Any:
    return np.float64(value).view(np.uint64) if isinstance(value, float) else lax.bitcast_convert_type(value, np.uint64)


def _float(bits: Any) -> Array:
    return lax.bitcast_convert_type(bits, np.float64)


def polynomial(coefficients: Sequence[Any], x: Any) -> Any:
    """Lowest power first."""
    result = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def _in_two_chains(coefficients: Sequence[float], x: Array) -> Array:
    """A polynomial whose even and odd parts a processor can work on at the same time."""
    square = x * x
    return polynomial(coefficients[::2], square) + x * polynomial(coefficients[1::2], square)


def exp(x: Array) -> Array:
    halvings = lax.floor(x * (1 / math.log(2)) + 0.5)
    rest = (x - halvings * _LOG_TWO_HIGH) - halvings * _LOG_TWO_LOW
    # Half the power of two, since the largest does not fit in a float64 by itself.
    half_power = _float(_bits(halvings + (_SHIFTER + _EXPONENT_BIAS - 1)) << _MANTISSA_BITS)
    doubled = 2.0 + (rest + rest * rest * _in_two_chains(_EXP_SERIES, rest)) * 2.0
    return jnp.where(x > 710.0, np.inf, jnp.where(x < -708.0, 0.0, doubled * half_power))


def _log1p_near_zero(x: Array) -> Array:
    s = x / (2.0 + x)
    square = s * s
    return x - s * (x - square * _in_two_chains(_LOG_SERIES, square))


def log_of_normal(x: Array) -> Array:
    """For positive, finite, normal float64 only."""
    bits = _bits(x)
    biased = (bits + (_bits(1.0) - _bits(math.sqrt(0.5)))) >> _MANTISSA_BITS
    mantissa = _float(bits - (biased << _MANTISSA_BITS) + _bits(1.0))
    exponent = _float(biased | _bits(_SHIFTER)) - (_SHIFTER + _EXPONENT_BIAS)
    return exponent * math.log(2) + _log1p_near_zero(mantissa - 1.0)


def log(x: Array) -> Array:
    special = jnp.where(x > 1.0, x, jnp.where(x >= 0.0, -np.inf, np.nan))
    return jnp.where((x >= np.finfo(np.float64).tiny) & (x < np.inf), log_of_normal(x), special)


def log1p(x: Array) -> Array:
    near_zero = (x > math.sqrt(0.5) - 1) & (x < math.sqrt(2) - 1)
    return jnp.where(near_zero, _log1p_near_zero(x), log(1.0 + x))


def suits(x: Any) -> bool:
    """A few elements are as fast through XLA's own functions, and compile sooner."""
    return np.size(x) >= 4 and jax.typeof(x).dtype == np.float64


REPLACEMENTS = {"exp": exp, "log": log, "log1p": log1p}
