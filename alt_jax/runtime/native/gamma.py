"""The log gamma function and its derivatives: a recurrence up to 10 or more, and Stirling's series from there."""

import math

from numpy.polynomial import Polynomial

from alt_jax.runtime.native.functions import horner, log
from alt_jax.runtime.native.ir import UnsupportedError, Value

_SHIFT = 10
_HIGHEST_ORDER = 6
_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730, 14: 7 / 6, 16: -3617 / 510}
_BERNOULLI |= {18: 43867 / 798, 20: -174611 / 330}


def lgamma(x: Value) -> Value:
    small = x < _SHIFT
    large, product = small.select(x + _SHIFT, x), x
    for step in range(1, _SHIFT):
        product = product * (x + step)
    inverse = 1.0 / large
    series = inverse * horner([number / (k * (k - 1)) for k, number in _BERNOULLI.items()][:7], inverse * inverse)
    result = (large - 0.5) * (log(large) - 1.0) + (0.5 * math.log(2 * math.pi) - 0.5) + series
    result = (x.equals(1.0) | x.equals(2.0)).select(0.0, result - log(small.select(product, 1.0)))
    return x.code.when(x <= 0.0, lambda: [x.code.library("lgamma", x)], [result])[0]


def _raised(x: Value, power: int) -> Value:
    return x if power == 1 else _raised(x, power - 1) * x


def _of_positive(order: int, x: Value) -> Value:
    small = x < _SHIFT
    large = small.select(x + _SHIFT, x)
    inverse, skipped = 1.0 / large, _raised(1.0 / (x + (_SHIFT - 1)), order + 1)
    for step in reversed(range(_SHIFT - 1)):
        skipped = skipped + _raised(1.0 / (x + step), order + 1)
    terms = [number * math.factorial(k + order - 1) / math.factorial(k) for k, number in _BERNOULLI.items()]
    series = inverse * (horner(terms, inverse * inverse) * inverse + math.factorial(order) / 2)
    leading = (series + math.factorial(order - 1)) * _raised(inverse, order) if order else series - log(large)
    return (leading + small.select(skipped * math.factorial(order), 0.0)) * (-1) ** (order + 1)


def polygamma(order: Value, x: Value) -> Value:
    if order.constant is None or order.constant not in range(_HIGHEST_ORDER + 1):
        raise UnsupportedError(f"it has a polygamma function whose order is not a constant up to {_HIGHEST_ORDER}")
    n, code = int(order.constant), x.code
    direct = _of_positive(n, (x <= 0.0).select(1.0 - x, x))

    def reflected() -> list[Value]:
        # Each derivative of the cotangent is a polynomial in it.
        derivative = Polynomial([0.0, math.pi])
        for _ in range(n):
            derivative = derivative.deriv() * Polynomial([-math.pi, 0.0, -math.pi])
        fraction = x - code.intrinsic("rint", x)
        result = direct * (-1) ** n - horner(list(derivative.coef), 1.0 / code.library("tan", fraction * math.pi))
        return [fraction.equals(0.0).select(math.inf if n % 2 else math.nan, result)]

    return code.when(x <= 0.0, reflected, [direct])[0]
