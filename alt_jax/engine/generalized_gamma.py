"""The generalised gamma distribution of standardised log life z, in Prentice's form.

With a = 1/q², a·e^(q·z) is a gamma variate of shape a. It is the smallest extreme value at q = 1, the normal at
q = 0, and the largest extreme value at q = −1. Nothing here divides by a small q, so all is smooth through 0.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import incomplete_gamma, taylor, temme
from alt_jax.engine.normal_tail import LOG_ROOT_TWO_PI
from alt_jax.engine.taylor import FIRST, Taylor

_STIRLING_SERIES = [number / (2 * k * (2 * k - 1)) for k, number in enumerate(incomplete_gamma.BERNOULLI, 1)]
_EXP_SERIES = [1 / math.factorial(k + 2) for k in range(20)]
_ENTROPY_SERIES = [(-1) ** k / ((k + 1) * (k + 2)) for k in range(32)]


def _stirling_error(order: int, inverse_shape: Array) -> Taylor:
    """log Γ(a) less Stirling's approximation to it."""
    inverse = Taylor.variable(inverse_shape, FIRST, order)
    a = inverse.power(-1.0, 1 / inverse_shape)
    direct = incomplete_gamma.log_factorial(a) - (a + 0.5) * a.log() + a - LOG_ROOT_TWO_PI
    series = inverse * taylor.polynomial(_STIRLING_SERIES, inverse * inverse)
    return taylor.select(inverse_shape <= 1 / temme.LEAST_SHAPE, series, direct)


def _exp_remainder(order: int, u: Array) -> Taylor:
    """(e^u − 1 − u)/u²."""
    own = Taylor.variable(u, FIRST, order)
    return taylor.select(jnp.abs(u) < 1, taylor.polynomial(_EXP_SERIES, own), (own.exp() - own - 1.0) / (own * own))


def _entropy_remainder(order: int, u: Array) -> Taylor:
    """((1 + u)·log(1 + u) − u)/u²."""
    own = Taylor.variable(u, FIRST, order)
    direct = ((own + 1.0) * (own + 1.0).log() - own) / (own * own)
    return taylor.select(jnp.abs(u) < 0.25, taylor.polynomial(_ENTROPY_SERIES, own), direct)


stirling_error = taylor.differentiable_in_one(_stirling_error)
exp_remainder = taylor.differentiable_in_one(_exp_remainder)
entropy_remainder = taylor.differentiable_in_one(_entropy_remainder)


def log_survival(z: Any, q: Any, needed: Any = True) -> Array:
    """log P(Z > z). Where it is not `needed` it is 0, and costs nothing."""
    return incomplete_gamma.log_upper_tail_of_z(z, q, needed)


def log_cdf(z: Any, q: Any, needed: Any = True) -> Array:
    return log_survival(-z, -q, needed)


def log_density(z: Any, q: Any) -> Array:
    return -LOG_ROOT_TWO_PI - stirling_error(q * q) - z * z * exp_remainder(q * z)


def log_mean(sigma: Any, q: Any) -> Array:
    """log E exp(sigma·Z), which is infinite unless sigma·q > −1."""
    finite = sigma * q > -1
    u = jnp.where(finite, sigma * q, 0.0)
    errors = stirling_error(q * q / (1 + u)) - stirling_error(q * q)
    return jnp.where(finite, sigma * sigma * entropy_remainder(u) - 0.5 * lax.log1p(u) + errors, np.inf)
