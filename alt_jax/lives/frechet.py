"""The Fréchet distribution, which is that of one over a Weibull life."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.lives.families import SMALLEST_EXTREME_VALUE, STEEPEST, WithDensity
from alt_jax.lives.location_scale import LocationScale
from alt_jax.models import special


class LargestExtremeValue(WithDensity):
    is_regular = True

    def log_survival(self, z: Any) -> Array:
        return SMALLEST_EXTREME_VALUE.log_cdf(-z)

    def log_cdf(self, z: Any) -> Array:
        return -jnp.exp(-z)

    def log_density(self, z: Any) -> Array:
        return -z - jnp.exp(-z)

    def log_interval(self, z: Any, width: Any) -> Array:
        return SMALLEST_EXTREME_VALUE.log_interval(-z - width, width)

    def from_log_survival(self, log_survival: Any) -> Array:
        return -jnp.log(-special.log_one_minus_exp(-log_survival))

    def log_mean(self, sigma: Any) -> Array:
        return jnp.where(sigma < 1, lax.lgamma(1.0 - jnp.where(sigma < 1, sigma, 0.0)), jnp.inf)

    def capped(self, z: Any) -> Any:
        return jnp.where(z < -STEEPEST, -STEEPEST, z)


class Frechet(LocationScale):
    """Fréchet lives: log life has the largest extreme value distribution. The mean is finite only if `sigma` < 1."""

    name = "frechet"
    family = LargestExtremeValue()
