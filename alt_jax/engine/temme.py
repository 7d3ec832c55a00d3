"""Temme's uniform expansion of the incomplete gamma function, for a large shape and an argument near it.

With q = 1/√shape and u = log(x/shape) = q·z, let η²/2 = e^u − 1 − u and w = η/q. The upper tail is
Φ(−w) + φ(w)·q·Σ β[n]·ηⁿ / (1 + q²·β[1]), where β[n] = d[n + 1] + q²·(n + 2)·β[n + 2], and d holds the series of
η/(e^u − 1) in η. Nothing is divided by q, so this is smooth through q = 0, and holds for negative q as well.
"""

import functools
import math
from fractions import Fraction
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from alt_jax.engine import normal_tail, taylor
from alt_jax.engine.taylor import CONSTANT, Taylor

LEAST_SHAPE = 10.0
WIDEST_LOG_RATIO = 1.0
_TERMS = 40
_ROOT_TERMS = 20


@functools.cache
def _root_series() -> list[float]:
    """η/u in powers of u: the square root of Σ 2·u^k/(k + 2)!."""
    root = [Fraction(1)]
    for n in range(1, _ROOT_TERMS):
        root.append(
            Fraction(1, math.factorial(n + 2)) - sum((root[k] * root[n - k] for k in range(1, n)), Fraction()) / 2
        )
    return [float(term) for term in root]


@functools.cache
def _density_series() -> list[float]:
    """d, the reciprocal of m/η. The series of m = e^u − 1 follows from m·m′ = η·(1 + m)."""
    m = [Fraction(0), Fraction(1)]
    for n in range(2, _TERMS + 2):
        m.append(m[n - 1] / (n + 1) - sum((m[k] * m[n + 1 - k] for k in range(2, n)), Fraction()) / 2)
    d = [Fraction(1)]
    for n in range(1, _TERMS + 1):
        d.append(-sum((m[k + 1] * d[n - k] for k in range(1, n + 1)), Fraction()))
    return [float(term) for term in d]


def _correction(square: Taylor, eta: Taylor) -> Taylor:
    """Σ β[n]·ηⁿ / (1 + q²·β[1]), given q². The loop works in the increments of q² and η, where it is cheapest."""
    order = eta.order
    own_square, own_eta = (
        Taylor.variable(square.value, taylor.FIRST, order),
        Taylor.variable(eta.value, taylor.SECOND, order),
    )

    def step(state: tuple[Taylor, Taylor, Taylor], row: Any) -> tuple[tuple[Taylor, Taylor, Taylor], None]:
        total, last, before = state
        beta = own_square * before * row[0] + row[1]
        return (total * own_eta + beta, beta, last), None

    zero = Taylor({(i, 0): np.float64(0) for i in range(order + 1)}, order)
    rows = (np.arange(_TERMS + 1.0, 1, -1), np.array(_density_series()[:0:-1]))
    (total, _, beta_one), _ = lax.scan(step, (zero.dense(), zero, zero), rows)
    return (total / (own_square * beta_one + 1.0)).at(square, eta)


def log_smaller_tail(q: Taylor, z: Taylor) -> tuple[Taylor, Any]:
    """The log of the tail of z that lies away from 0, and whether that is the upper one."""
    above = z.terms[CONSTANT] > 0
    sign = jnp.where(above, 1.0, -1.0)
    w = z * taylor.polynomial(_root_series(), q * z)
    ratio = normal_tail.mills_ratio(w * sign) + q * sign * _correction(q * q, q * w)
    return normal_tail.log_density(w) + ratio.log(), above
