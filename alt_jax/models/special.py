"""Special functions whose first three derivatives are right everywhere.

Each `where` feeds its unused branch a harmless value, since a NaN there would reach the derivatives.
Signs are chosen with `where`, not `abs`, whose derivative at zero is a convention.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine.normal_tail import LOG_ROOT_TWO_PI
from alt_jax.runtime.elementary import polynomial

EARLY = 0.1
_NORMAL_TAIL = 15.0
# Mills's ratio is (1/z) Σ (−1)^k (2k − 1)!! / z^2k. From z = 15, twelve terms give every digit.
_MILLS_SERIES = [(-1) ** k * math.prod(range(1, 2 * k, 2)) for k in range(13)]
_SINHC_SERIES = [1 / math.factorial(2 * k + 1) for k in range(1, 10)]


def softplus(z: Any) -> Array:
    """log(1 + e^z)."""
    return jnp.where(z > 0, z, 0.0) + jnp.log1p(jnp.exp(jnp.where(z > 0, -z, z)))


def log_one_minus_exp(t: Any) -> Array:
    """log(1 − e^−t), for positive t."""
    small = t < math.log(2)
    return jnp.where(
        small, jnp.log(-jnp.expm1(-jnp.where(small, t, 0.5))), jnp.log1p(-jnp.exp(-jnp.where(small, 1.0, t)))
    )


def log_normal_cdf(z: Any) -> Array:
    """JAX's own `log_ndtr` has a third derivative that is about 10% off just below −20."""
    far = z < -_NORMAL_TAIL
    depth = jnp.where(far, -z, _NORMAL_TAIL)
    mills = polynomial([float(term) for term in _MILLS_SERIES], 1 / depth**2) / depth
    near = jnp.where(far, 0.0, z)
    lower = near < 0
    tail = 0.5 * lax.erfc(jnp.where(lower, -near, near) / math.sqrt(2))
    logged = jnp.log(jnp.where(far, mills, jnp.where(lower, tail, 1.0)))
    return logged + jnp.where(far, -0.5 * depth**2 - LOG_ROOT_TWO_PI, jnp.log1p(-jnp.where(lower, 0.0, tail)))


def log_exponential_gap(first: Any, second: Any) -> Array:
    """log of (e^−first − e^−second) / (second − first), smooth through first = second."""
    half = 0.5 * (second - first)
    close = jnp.abs(half) < 1
    square = jnp.where(close, half, 0.0) ** 2
    series = jnp.log1p(square * polynomial(_SINHC_SERIES, square)) - 0.5 * (first + second)
    apart = 2 * jnp.where(close, 1.0, jnp.where(half < 0, -half, half))
    direct = jnp.log(-jnp.expm1(-apart) / apart) - jnp.where(half < 0, second, first)
    return jnp.where(close, series, direct)


def early_passage(*rates: Any) -> Any:
    """The chance of passing exponential stages within unit time, over their rates' product. Each is below `EARLY`."""
    sums: list[Any] = [1.0] + [0.0] * 10
    for rate in rates:
        for degree in range(1, len(sums)):
            sums[degree] = sums[degree] - rate * sums[degree - 1]
    return sum(term / math.factorial(degree + len(rates)) for degree, term in enumerate(sums))


def log_mixture(*terms: tuple[Any, Any]) -> Array:
    """log Σ weight·e^exponent over (weight, exponent) pairs, where a weight may be zero."""
    top = terms[0][1]
    for weight, exponent in terms[1:]:
        top = jnp.where(weight > 0, jnp.maximum(top, exponent), top)
    top = lax.stop_gradient(top)
    return top + jnp.log(sum(weight * jnp.exp(jnp.minimum(exponent - top, 700.0)) for weight, exponent in terms))


def times_log(count: Any, rate: Any) -> Array:
    """count·log(rate), which is 0 when the count is, even at rate 0."""
    return count * jnp.log(jnp.where(count > 0, rate, 1.0))
