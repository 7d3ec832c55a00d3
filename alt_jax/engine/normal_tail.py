"""The upper tail of the normal distribution, with derivatives that keep their digits however far out it is."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine import taylor
from alt_jax.engine.taylor import Taylor

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_FAR = 6.0
_DEPTH = 26


def log_density(w: Taylor) -> Taylor:
    return w * w * -0.5 - LOG_ROOT_TWO_PI


def mills_ratio(w: Taylor) -> Taylor:
    """The tail beyond w over the density at w, for w ≥ 0.

    Its coefficients obey (n + 1)·c[n + 1] = w·c[n] + c[n − 1]. Upward from erfc, each step loses a factor of w².
    Downward, which is Laplace's continued fraction, nothing is lost, but it converges only far out.
    """
    at = w.value
    upward: list[Any] = [-1.0, math.sqrt(math.pi / 2) * lax.erfc(at * math.sqrt(0.5)) * lax.exp(0.5 * at * at)]
    for n in range(w.order):
        upward.append((at * upward[-1] + upward[-2]) * (1 / (n + 1)))
    inverse = 1 / at
    square = lax.mul(inverse, inverse)
    scaled: list[Any] = [1.0, 1.0]
    for n in range(_DEPTH + w.order, 0, -1):
        scaled.insert(0, lax.add(scaled[0], lax.mul(lax.mul(square, float(n)), scaled[1])))
    factor, downward = inverse / scaled[0], []
    for term in scaled[1 : w.order + 2]:
        downward.append(factor * term)
        factor = -factor * inverse
    far = at > _FAR
    return w.through([lax.select(far, *pair) for pair in zip(downward, upward[1:], strict=True)])


def _expand(order: int, x: Array) -> Taylor:
    below = x < 0
    distance = Taylor.variable(x, taylor.FIRST, order) * jnp.where(below, -1.0, 1.0)
    smaller = log_density(distance) + mills_ratio(distance).log()
    return taylor.select(below, smaller, smaller.log_one_minus_exp())


log_cdf = taylor.differentiable_in_one(_expand)
