"""A normal row's log-likelihood for the solver's inner loop. It and all its derivatives cost one exp and one log.

Its errors are small beside 1, which is enough for a term of a sum. Two slower forms keep their relative digits:
`models.special.log_normal_cdf` for every other use in a model, and `engine.normal_tail` as a Taylor series.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from alt_jax.engine.normal_tail import LOG_ROOT_TWO_PI
from alt_jax.runtime.elementary import in_two_chains, log_of_normal

# For z ≥ 0, Mills's ratio times z + 4, as a polynomial in (z − 4)/(z + 4). It is `mpmath.chebyfit` of that formula.
_MILLS = (
    1.8932190633084853, -1.523770910819983, 0.9704095548676185, -0.46754096299837045,
    0.15139176231101523, -0.01890045086073445, -0.008722295247696894, 0.004087855669592027,
    0.00033424436090694754, -0.000579269227909388, -4.781815834111748e-06, 8.809542096224808e-05,
    1.7911870822523136e-06, -1.484247148774689e-05, -1.56642752295215e-06, 2.5673811705939974e-06,
    6.634658051245097e-07, -3.989659701090262e-07, -1.973893171350548e-07, 4.366327169401213e-08,
    4.0236252969087356e-08, -1.0471399140666143e-09, -4.225794749140641e-09, -3.7440201864300356e-10,
)  # fmt: skip


def log_density(z: Any) -> Array:
    return -0.5 * z**2 - LOG_ROOT_TWO_PI


def _log_survival_and_hazard(z: Array) -> tuple[Array, Array]:
    inverse, below = 1 / (jnp.abs(z) + 4.0), z < 0
    ratio = in_two_chains(_MILLS, 1.0 - 8.0 * inverse) * inverse
    density = jnp.exp(-0.5 * z**2) * (1 / math.sqrt(2 * math.pi))
    divisor = jnp.where(below, 1.0 - ratio * density, ratio)
    return log_of_normal(divisor) + jnp.where(below, 0.0, log_density(z)), jnp.where(below, density, 1.0) / divisor


@jax.custom_jvp
def _falling_rate(z: Array, failed: Array) -> Array:
    return jnp.where(failed > 0, z, _log_survival_and_hazard(z)[1])


@_falling_rate.defjvp
def _falling_rate_rule(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (z, failed), rate = primals, _falling_rate(*primals)
    return rate, jnp.where(failed > 0, 1.0, rate * (rate - z)) * tangents[0]


@jax.custom_jvp
def log_outcome(z: Array, failed: Array) -> Array:
    """The log density where `failed` is 1, and the log survival where it is 0."""
    return jnp.where(failed > 0, log_density(z), _log_survival_and_hazard(z)[0])


@log_outcome.defjvp
def _log_outcome_rule(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return log_outcome(*primals), -_falling_rate(*primals) * tangents[0]
