"""Birnbaum and Saunders's distribution of fatigue life."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from alt_jax.engine.domains import POSITIVE
from alt_jax.engine.layout import Params
from alt_jax.lives.families import NORMAL, STEEPEST, WithDensity
from alt_jax.lives.location_scale import LocationScale
from alt_jax.runtime.frozen import FrozenDict


class SinhNormal(WithDensity):
    """(2/alpha)·sinh(z/2) is standard normal."""

    domains = FrozenDict({"alpha": replace(POSITIVE, horizon=25.0)})
    has_sigma = False

    def guesses(self, spread: Array) -> list[Params]:
        return [{"alpha": jnp.exp(0.5 * spread) - jnp.exp(-0.5 * spread)}]

    def _normal(self, z: Any) -> Array:
        root = jnp.exp(0.5 * z)
        return (root - 1 / root) / self.params["alpha"]

    def _log_slope(self, z: Any) -> Array:
        root = jnp.exp(0.5 * z)
        return jnp.log(root + 1 / root) - jnp.log(2 * self.params["alpha"])

    def _from_normal(self, normal: Any) -> Array:
        half = 0.5 * self.params["alpha"] * normal
        sign = jnp.where(half < 0, -1.0, 1.0)
        return 2 * sign * jnp.log(sign * half + jnp.sqrt(1 + half * half))

    def log_survival(self, z: Any) -> Array:
        return NORMAL.log_survival(self._normal(z))

    def log_cdf(self, z: Any) -> Array:
        return NORMAL.log_cdf(self._normal(z))

    def log_density(self, z: Any) -> Array:
        return NORMAL.log_density(self._normal(z)) + self._log_slope(z)

    def log_outcome(self, z: Any, failed: Any) -> Array:
        return NORMAL.log_outcome(self._normal(z), failed) + failed * self._log_slope(z)

    def log_interval(self, z: Any, width: Any) -> Array:
        rise = jnp.expm1(0.5 * width) * (jnp.exp(0.5 * z) + jnp.exp(-0.5 * (z + width)))
        return NORMAL.log_interval(self._normal(z), rise / self.params["alpha"])

    def quantile(self, probability: Any) -> Array:
        return self._from_normal(NORMAL.quantile(probability))

    def from_log_survival(self, log_survival: Any) -> Array:
        return self._from_normal(NORMAL.from_log_survival(log_survival))

    def log_mean(self, sigma: Any) -> Array:
        return jnp.log1p(0.5 * self.params["alpha"] ** 2)

    def capped(self, z: Any) -> Any:
        return jnp.where(z > STEEPEST, STEEPEST, jnp.where(z < -STEEPEST, -STEEPEST, z))


class BirnbaumSaunders(LocationScale):
    """Birnbaum–Saunders lives, with the shape `alpha` and the median exp(`intercept` + stress terms)."""

    name = "birnbaum-saunders"
    family = SinhNormal()
