"""exp, log and their kin in plain float64 arithmetic, so that they work on all lanes at once.

Each is good to a few units in the last place. Like XLA's, exp gives 0 in place of a subnormal number.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from alt_jax.runtime.native import coefficients
from alt_jax.runtime.native.ir import BITS, FLOAT, Value

# Added to this, a number is rounded to a whole one, which lands in the low bits of the mantissa.
_SHIFTER = 1.5 * 2.0**52
# log 2 in two parts. The first has few enough bits that its product with an exponent is exact.
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10
_LEAST_EXPONENT, _MOST_EXPONENT = -708.39, 709.782712893384
_TINY = float(np.finfo(float).tiny)
_LOW_BITS = 2**27 - 1


def _bits(number: float) -> int:
    return int(np.float64(number).view(BITS))


def horner(terms: Sequence[Any], x: Value) -> Value:
    """A polynomial, lowest power first."""
    result = x.code.matched(x, terms[-1], widen=False)[1]
    for term in reversed(terms[:-1]):
        result = x.code.multiply_add(result, x, term)
    return result


def _in_two_chains(terms: Sequence[float], x: Value) -> Value:
    """A polynomial whose even and odd parts a processor can work on at the same time."""
    return x.code.multiply_add(horner(terms[1::2], x * x), x, horner(terms[::2], x * x))


def with_sign(size: Value, signed: Value) -> Value:
    return size.code.intrinsic("copysign", size, signed)


def _reduced(x: Value, low: Value | None = None) -> tuple[Value, Value]:
    """k, in the place of a float's exponent, and q, such that exp(x + low) = 2^k·(1 + q)."""
    fma = x.code.multiply_add
    shifted = fma(x, 1 / math.log(2), _SHIFTER)
    rest = fma(shifted - _SHIFTER, -_LOG_TWO_LOW, fma(shifted - _SHIFTER, -_LOG_TWO_HIGH, x))
    rest = rest if low is None else rest + low
    return shifted.view(BITS) << 52, fma(rest * rest, _in_two_chains(coefficients.EXP, rest), rest)


def exp(x: Value, low: Value | None = None) -> Value:
    """`low` is a correction, too small to be added to `x` without loss."""
    power, rest = _reduced(x, low)
    result = ((rest + 1.0).view(BITS) + power).view(FLOAT)
    return (x < _LEAST_EXPONENT).select(0.0, (x <= _MOST_EXPONENT).select(result, x + math.inf))


def expm1(x: Value) -> Value:
    power, rest = _reduced(x)
    scale = (power + _bits(1.0)).view(FLOAT)
    near = x.equals(0.0).select(x, x.code.multiply_add(scale, rest, scale - 1.0))
    return (abs(x) < 36.0).select(near, exp(x) - 1.0)


def _split(x: Value) -> tuple[Value, Value, Value]:
    """For a positive normal x = 2^k·(1 + f), with 1 + f within √2 of 1: k + 1023 as bits, k and f."""
    biased = (x.view(BITS) + (_bits(1.0) - _bits(math.sqrt(0.5)))) >> 52
    mantissa = (x.view(BITS) - (biased << 52) + _bits(1.0)).view(FLOAT)
    return biased, (biased | _bits(2.0**52)).view(FLOAT) - (2.0**52 + 1023), mantissa - 1.0


def _log1p_near_zero(f: Value) -> Value:
    s = f / (f + 2.0)
    fma = f.code.multiply_add
    return fma(s, fma(s * s, _in_two_chains(coefficients.LOG, s * s), -f), f)


def _log_from(x: Value, exponent: Value, fraction: Value) -> Value:
    fma = x.code.multiply_add
    result = fma(exponent, _LOG_TWO_HIGH, fma(exponent, _LOG_TWO_LOW, _log1p_near_zero(fraction)))
    return (x > 0.0).select((x < math.inf).select(result, x), x.equals(0.0).select(-math.inf, math.nan))


def log(x: Value) -> Value:
    subnormal = x < _TINY
    _, exponent, fraction = _split(subnormal.select(x * 2.0**54, x))
    return _log_from(x, subnormal.select(exponent - 54.0, exponent), fraction)


def log1p(x: Value) -> Value:
    whole = x + 1.0
    biased, exponent, fraction = _split(whole)
    lost = (x - (whole - 1.0)) * ((2046 - biased) << 52).view(FLOAT)
    return x.equals(0.0).select(x, _log_from(whole, exponent, (x < 2.0**53).select(fraction + lost, fraction)))


def power(x: Value, y: Value) -> Value:
    code = x.code
    if y.constant is not None and y.constant in (0, 1, 2):
        return [code.constant(1, FLOAT), x, x * x][int(y.constant)]
    if not code.has_fma or not (x.varying or y.varying):
        return code.library("pow", x, y)
    _, exponent, fraction = _split(x)
    coarse, fine = exponent * _LOG_TWO_HIGH, _log1p_near_zero(fraction)
    logged = coarse + fine
    lost = code.multiply_add(exponent, _LOG_TWO_LOW, (coarse - logged) + fine) * y
    product = y * logged
    result = y.equals(1.0).select(x, exp(product, code.intrinsic("fma", y, logged, -product) + lost))
    # The library takes what needs more care: odd arguments, the ends of the range, and powers that can be exact.
    may_be_exact = (x.view(BITS) & _LOW_BITS).equals(0) & code.intrinsic("floor", y).equals(y) & y.differs(1.0)
    ordinary = (x >= _TINY) & (x < math.inf) & (abs(y * fine) < 8.0) & (abs(product) < 700.0) & ~may_be_exact
    return code.when(~ordinary, lambda: [code.library("pow", x, y)], [result])[0]


def _erfc_of_size(size: Value) -> Value:
    inverse = 1.0 / (size + 3.0)
    scaled = _in_two_chains(coefficients.ERFC, (size - 3.0) * inverse) * inverse
    # The square of the leading bits is exact.
    high = (size.view(BITS) & (2**64 - 1 - _LOW_BITS)).view(FLOAT)
    return (size > 26.6).select(0.0, scaled * exp(-(high * high), (high - size) * (high + size)))


def erfc(x: Value) -> Value:
    tail = _erfc_of_size(abs(x))
    return x.equals(0.0).select(1.0, (x < 0.0).select(2.0 - tail, tail))


def erf(x: Value) -> Value:
    return (abs(x) <= 0.5).select(x * horner(coefficients.ERF, x * x), with_sign(1.0 - _erfc_of_size(abs(x)), x))


def erf_inv(x: Value) -> Value:
    w = -log((1.0 - x) * (1.0 + x))

    def tail() -> list[Value]:
        ratio = _in_two_chains(coefficients.ERF_INV_TAIL, x.code.intrinsic("sqrt", w) - 4.25)
        return [w.equals(math.inf).select(w, ratio)]

    return x * x.code.when(w >= 6.25, tail, [_in_two_chains(coefficients.ERF_INV_CENTRE, w - 3.125)])[0]


def _half_turns(x: Value) -> tuple[Value, Value]:
    """x less the nearest whole number, which is exact, and −1 to the power of that number."""
    whole = x.code.intrinsic("rint", x)
    return x - whole, x.code.intrinsic("floor", whole * 0.5).equals(whole * 0.5).select(1.0, -1.0)


def sinpi(x: Value) -> Value:
    rest, sign = _half_turns(x)
    return rest.equals(0.0).select(x * 0.0, x.code.library("sin", rest * math.pi) * sign)


def cospi(x: Value) -> Value:
    rest, sign = _half_turns(x)
    return x.code.library("sin", (0.5 - abs(rest)) * math.pi) * sign + 0.0


def tanpi(x: Value) -> Value:
    return sinpi(x) / cospi(x)


def logistic(x: Value) -> Value:
    return 1.0 / (exp(-x) + 1.0)


def tanh(x: Value) -> Value:
    less_one = expm1(abs(x) * -2.0)
    return with_sign(less_one / (less_one + 2.0), x)
