"""The gamma and generalised gamma distributions."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine import generalized_gamma, incomplete_gamma
from alt_jax.engine.domains import POSITIVE, REAL
from alt_jax.engine.layout import Params
from alt_jax.lives import inversion
from alt_jax.lives.families import NORMAL, STEEPEST, WithDensity
from alt_jax.lives.location_scale import LocationScale
from alt_jax.runtime.frozen import FrozenDict


def _cornish_fisher(probability: Any, q: Any) -> Array:
    normal = NORMAL.quantile(probability)
    return normal - q * (normal**2 + 2) / 6


class LogGamma(WithDensity):
    """e^z is a gamma variate of scale 1."""

    domains = FrozenDict({"shape": replace(POSITIVE, horizon=25.0)})
    has_sigma = False
    is_regular = True

    def guesses(self, spread: Array) -> list[Params]:
        # The variance of z is near 1/shape + 1/shape².
        return [{"shape": (1 + jnp.sqrt(1 + 4 * spread**2)) / (2 * spread**2)}]

    @property
    def rough_median(self) -> Any:
        return lax.stop_gradient(jnp.log(self.params["shape"]))

    def log_survival(self, z: Any) -> Array:
        return self.log_survival_where(z, True)

    def log_survival_where(self, z: Any, needed: Any) -> Array:
        return incomplete_gamma.log_tail_at_log(self.params["shape"], z, True, needed)

    def log_cdf(self, z: Any) -> Array:
        return incomplete_gamma.log_tail_at_log(self.params["shape"], z, False)

    def log_density(self, z: Any) -> Array:
        # Written about the mode, so that a large shape loses no digits.
        shape = self.params["shape"]
        rise = z - jnp.log(shape)
        at_mode = 0.5 * jnp.log(shape / (2 * jnp.pi)) - generalized_gamma.stirling_error(1 / shape)
        return at_mode - shape * (jnp.expm1(rise) - rise)

    def log_tails(self, low: Any, high: Any) -> tuple[Array, Array]:
        shape, upper = self.params["shape"], low > self.rough_median
        inner, outer = jnp.where(upper, low, high), jnp.where(upper, high, low)
        return incomplete_gamma.log_tail_at_log(shape, inner, upper), incomplete_gamma.log_tail_at_log(
            shape, outer, upper
        )

    def rough_quantile(self, probability: Any) -> Array:
        q = lax.rsqrt(jnp.asarray(self.params["shape"], float))
        return q * _cornish_fisher(probability, q) - 2 * jnp.log(q)

    def log_mean(self, sigma: Any) -> Array:
        return jnp.log(self.params["shape"])

    def capped(self, z: Any) -> Any:
        return jnp.where(z > STEEPEST, STEEPEST, z)


class GeneralizedLogGamma(WithDensity):
    """Prentice's form: e^(Q·z)/Q² is a gamma variate of shape 1/Q²."""

    # Past this, the distribution cannot be told from its limit, which has a sharp end.
    domains = FrozenDict({"Q": replace(REAL, horizon=30.0)})
    spread = 1.1
    sharpened_by = "Q"
    runs_off = (
        "the likelihood keeps rising as Q runs off, towards a distribution with a sharp end. The data cannot choose "
        "a shape: fit a Weibull and a lognormal and compare them, or fix Q"
    )

    def guesses(self, spread: Array) -> list[Params]:
        # The profile in Q can have a hill on each side.
        return [{"Q": 0.7}, {"Q": -0.7}]

    def log_survival(self, z: Any) -> Array:
        return self.log_survival_where(z, True)

    def log_survival_where(self, z: Any, needed: Any) -> Array:
        return generalized_gamma.log_survival(z, self.params["Q"], needed)

    def log_cdf(self, z: Any) -> Array:
        return generalized_gamma.log_cdf(z, self.params["Q"])

    def log_density(self, z: Any) -> Array:
        return generalized_gamma.log_density(jnp.asarray(z, float), jnp.asarray(self.params["Q"], float))

    def from_log_survival(self, log_survival: Any) -> Array:
        # The long tail's scale is |Q|, so its quantiles could lie beyond the range of the search.
        size = lax.stop_gradient(jnp.abs(self.params["Q"]))
        unit = jnp.where(size > 10, size, 1.0)
        return unit * inversion.solve(lambda z: jnp.log(-self.log_survival(unit * z)), jnp.log(-log_survival))

    def rough_quantile(self, probability: Any) -> Array:
        return _cornish_fisher(probability, self.params["Q"])

    def log_mean(self, sigma: Any) -> Array:
        return generalized_gamma.log_mean(jnp.asarray(sigma, float), jnp.asarray(self.params["Q"], float))

    def capped(self, z: Any) -> Any:
        q = self.params["Q"]
        return jnp.where(q * z > STEEPEST, STEEPEST / jnp.where(q * z > STEEPEST, q, 1.0), z)


class Gamma(LocationScale):
    """Gamma lives, with a `shape` and the scale exp(`intercept` + stress terms)."""

    name = "gamma"
    family = LogGamma()


class GeneralizedGamma(LocationScale):
    """Generalised gamma lives, in Prentice's form. `Q` is 1 for the Weibull, 0 for the lognormal, −1 for the Fréchet
    and `sigma` for the gamma."""

    name = "generalized-gamma"
    family = GeneralizedLogGamma()
