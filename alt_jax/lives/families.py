"""The standard distributions of z = (log life − location) / sigma."""

import math
from abc import ABC, abstractmethod
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy import special as scipy_special

from alt_jax.engine import random
from alt_jax.models import special
from alt_jax.runtime.elementary import log_of_normal, polynomial


class Family(ABC):
    spread: float
    """The standard deviation of z."""

    @abstractmethod
    def log_survival(self, z: Any) -> Array: ...

    @abstractmethod
    def log_cdf(self, z: Any) -> Array: ...

    @abstractmethod
    def log_hazard(self, z: Any) -> Array: ...

    @abstractmethod
    def log_interval(self, z: Any, width: Any) -> Array:
        """log P(z < Z ≤ z + width). The width comes apart, so that a narrow one keeps its digits."""

    @abstractmethod
    def quantile(self, probability: Any) -> Array: ...

    @abstractmethod
    def log_mean(self, sigma: Any) -> Array:
        """log E exp(sigma·Z)."""

    def log_outcome(self, z: Any, failed: Any) -> Array:
        """The log density where `failed` is 1, and the log survival where it is 0."""
        return failed * self.log_hazard(z) + self.log_survival(z)

    def log_density(self, z: Any) -> Array:
        return self.log_outcome(z, 1.0)

    @abstractmethod
    def from_log_survival(self, log_survival: Any) -> Array:
        """The inverse of `log_survival`."""

    def draw(self, key: random.Key, count: int) -> Array:
        return self.from_log_survival(-random.exponential(key, 0, count))


class SmallestExtremeValue(Family):
    spread = math.pi / math.sqrt(6)

    def log_survival(self, z: Any) -> Array:
        return -jnp.exp(z)

    def log_cdf(self, z: Any) -> Array:
        far = z < -30
        # Past z = 7 the answer is 0 to every digit, and exp would go on to overflow.
        hazard = jnp.exp(jnp.where(far, 0.0, jnp.where(z > 7, 7.0, z)))
        return jnp.where(far, z - 0.5 * jnp.exp(jnp.where(far, z, 0.0)), special.log_one_minus_exp(hazard))

    def log_hazard(self, z: Any) -> Array:
        return z

    def log_interval(self, z: Any, width: Any) -> Array:
        return self.log_survival(z) + self.log_cdf(z + width + special.log_one_minus_exp(width))

    def quantile(self, probability: Any) -> Array:
        return jnp.log(-jnp.log1p(-probability))

    def log_mean(self, sigma: Any) -> Array:
        return lax.lgamma(1.0 + sigma)

    def from_log_survival(self, log_survival: Any) -> Array:
        return log_of_normal(-log_survival)


class Logistic(Family):
    spread = math.pi / math.sqrt(3)

    def log_survival(self, z: Any) -> Array:
        return -special.softplus(z)

    def log_cdf(self, z: Any) -> Array:
        return -special.softplus(-z)

    def log_hazard(self, z: Any) -> Array:
        return z - special.softplus(z)

    def log_interval(self, z: Any, width: Any) -> Array:
        return self.log_cdf(z + width) + self.log_survival(z) + special.log_one_minus_exp(width)

    def quantile(self, probability: Any) -> Array:
        return jnp.log(probability) - jnp.log1p(-probability)

    def log_mean(self, sigma: Any) -> Array:
        angle = math.pi * jnp.where(sigma < 1, sigma, 0.5)
        return jnp.where(sigma < 1, jnp.log(angle / jnp.sin(angle)), jnp.inf)

    def from_log_survival(self, log_survival: Any) -> Array:
        return special.log_one_minus_exp(-log_survival) - log_survival


class Normal(Family):
    spread = 1.0

    def log_survival(self, z: Any) -> Array:
        return special.log_normal_cdf(-z)

    def log_cdf(self, z: Any) -> Array:
        return special.log_normal_cdf(z)

    def log_density(self, z: Any) -> Array:
        return -0.5 * z**2 - special.LOG_ROOT_TWO_PI

    def log_hazard(self, z: Any) -> Array:
        return self.log_density(z) - self.log_survival(z)

    def log_outcome(self, z: Any, failed: Any) -> Array:
        return jnp.where(failed > 0, self.log_density(z), self.log_survival(z))

    def log_interval(self, z: Any, width: Any) -> Array:
        middle = z + 0.5 * width
        narrow = width * (1 + jnp.abs(middle)) < 0.1
        # Integrating the density's Taylor series about the middle gives Hermite polynomials.
        m2, w2 = jnp.where(narrow, middle, 0.0) ** 2, jnp.where(narrow, width, 0.0) ** 2
        hermite = [(m2 - 1) / 24, (m2 * (m2 - 6) + 3) / 1920, (m2 * (m2 * (m2 - 15) + 45) - 15) / 322560]
        series = self.log_density(middle) + jnp.log(width) + jnp.log1p(w2 * polynomial(hermite, w2))
        # Mirror into the lower tail, where the two logs differ most.
        wide = jnp.where(narrow, 1.0, width)
        top = jnp.where(middle > 0, -z, z + wide)
        log_top = self.log_cdf(top)
        return jnp.where(narrow, series, log_top + special.log_one_minus_exp(log_top - self.log_cdf(top - wide)))

    def quantile(self, probability: Any) -> Array:
        return scipy_special.ndtri(probability)

    def log_mean(self, sigma: Any) -> Array:
        return 0.5 * sigma**2

    def from_log_survival(self, log_survival: Any) -> Array:
        return -scipy_special.ndtri(jnp.exp(log_survival))

    def draw(self, key: random.Key, count: int) -> Array:
        return random.normal(key, 0, count)


SMALLEST_EXTREME_VALUE, LOGISTIC, NORMAL = SmallestExtremeValue(), Logistic(), Normal()
