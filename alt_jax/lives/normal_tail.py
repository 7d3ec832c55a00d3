"""The normal log survival for a likelihood's inner loop. It and all its derivatives cost one erfc and one exp."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from alt_jax.models.special import LOG_ROOT_TWO_PI
from alt_jax.runtime.elementary import polynomial

_FAR = 15.0
# z times Mills's ratio is Σ (−1)^k (2k − 1)!! / z^2k. From z = 15, twelve terms give every digit.
_MILLS_SERIES = [float((-1) ** k * math.prod(range(1, 2 * k, 2))) for k in range(13)]


def log_density(z: Any) -> Array:
    return -0.5 * z**2 - LOG_ROOT_TWO_PI


def _survival(z: Array) -> Array:
    return 0.5 * lax.erfc(z * math.sqrt(0.5))


@jax.custom_jvp
def _hazard(z: Array) -> Array:
    far = z > _FAR
    series = polynomial(_MILLS_SERIES, 1 / z**2)
    return lax.select(far, z, jnp.exp(log_density(z))) / lax.select(far, series, _survival(z))


@_hazard.defjvp
def _hazard_rule(primals: Any, tangents: Any) -> tuple[Array, Array]:
    hazard = _hazard(*primals)
    return hazard, hazard * (hazard - primals[0]) * tangents[0]


@jax.custom_jvp
def log_survival(z: Array) -> Array:
    """Right to rounding beside 1. Where a value near 0 must keep its digits, use `special.log_normal_cdf`."""
    far = z > _FAR
    logged = jnp.log(lax.select(far, _hazard(z), _survival(z)))
    return lax.select(far, log_density(z) - logged, logged)


@log_survival.defjvp
def _log_survival_rule(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return log_survival(*primals), -_hazard(*primals) * tangents[0]
