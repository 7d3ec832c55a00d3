"""A logarithm in plain arithmetic, good to about one unit in the last place, and polynomials.

The samplers use this one, so that their streams do not depend on a back end's. It has no derivative rule.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array, lax

_MANTISSA_BITS = np.uint64(52)
_EXPONENT_BIAS = 1023
# Added to this, a whole number lands in the low bits of the mantissa. AVX2 has no other way to convert one.
_SHIFTER = 2.0**52
# With s = x/(2 + x), log(1 + x) = 2s + s·Σ 2s^(2k)/(2k + 1). For 1 + x within √2 of 1, ten terms suffice.
_LOG_SERIES = [2 / (2 * k + 1) for k in range(1, 11)]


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


def in_two_chains(coefficients: Sequence[float], x: Array) -> Array:
    """A polynomial whose even and odd parts a processor can work on at the same time."""
    square = x * x
    return polynomial(coefficients[::2], square) + x * polynomial(coefficients[1::2], square)


def _log1p_near_zero(x: Array) -> Array:
    s = x / (2.0 + x)
    square = s * s
    return x - s * (x - square * in_two_chains(_LOG_SERIES, square))


def log_of_normal(x: Array) -> Array:
    """For positive, finite, normal float64 only."""
    bits = _bits(x)
    biased = (bits + (_bits(1.0) - _bits(math.sqrt(0.5)))) >> _MANTISSA_BITS
    mantissa = _float(bits - (biased << _MANTISSA_BITS) + _bits(1.0))
    exponent = _float(biased | _bits(_SHIFTER)) - (_SHIFTER + _EXPONENT_BIAS)
    return exponent * math.log(2) + _log1p_near_zero(mantissa - 1.0)
