"""Families: how standardised log life, z = (log life − location) / sigma, is distributed."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy import special as scipy_special

from alt_jax.engine import random
from alt_jax.engine.domains import Domain
from alt_jax.engine.layout import Params
from alt_jax.lives import inversion, normal_tail
from alt_jax.models import special
from alt_jax.runtime.elementary import log_of_normal, polynomial
from alt_jax.runtime.frozen import FrozenDict

STEEPEST = 100.0
"""A tail of exp(−e^100) is as good as none, and its third derivative still fits in float64."""
# Below this width the density at the middle is more exact than a difference of tails.
_SLIVER = 1e-5
# The square of its inverse, which is in the Hessian, must not overflow.
_LEAST_HAZARD = 1e-100
_LATE_HAZARD = 100.0


class Family(ABC):
    """A family needs only `log_survival`. It may give more, for speed or for its tails."""

    domains: Mapping[str, Domain] = FrozenDict()
    """Its own parameters, besides the location and sigma."""
    params: Params = FrozenDict()
    has_sigma = True
    is_regular = False
    """Whether a regression in this family has at most one maximum."""
    spread = math.pi / math.sqrt(6)
    """Roughly, the standard deviation of z."""
    sharpened_by: str | None = None
    """A parameter that, running off, leaves an exponential tail of scale sigma times its size, and a sharp end: the
    last time of life if it is positive, and the first if not."""
    runs_off: str | None = None
    """The likeliest cause when a fit has no maximum, though the data seem enough."""

    def given(self, params: Params) -> Self:
        """The family at these values of its own parameters."""
        if not self.domains:
            return self
        member = copy.copy(self)
        member.params = {name: params[name] for name in self.domains}
        return member

    def guesses(self, spread: Array) -> list[Params]:
        """Values of its own parameters to start from, when log life has about this standard deviation."""
        return [{name: jnp.reshape(jnp.array(domain.start), domain.shape) for name, domain in self.domains.items()}]

    @abstractmethod
    def log_survival(self, z: Any) -> Array: ...

    def log_cdf(self, z: Any) -> Array:
        return log_share_failing(-self.log_survival(z))

    def log_hazard(self, z: Any) -> Array:
        return jnp.log(-self._with_slope(z)[1])

    def _with_slope(self, z: Any) -> tuple[Array, Array]:
        z = jnp.asarray(z, float)
        return jax.jvp(self.log_survival, (z,), (jnp.ones_like(z),))

    def log_density(self, z: Any) -> Array:
        return self.log_hazard(z) + self.log_survival(z)

    def log_outcome(self, z: Any, failed: Any) -> Array:
        """The log density where `failed` is 1, and the log survival where it is 0."""
        log_survival, slope = self._with_slope(z)
        return log_survival + jnp.log(jnp.where(failed > 0, -slope, 1.0))

    def log_interval(self, z: Any, width: Any) -> Array:
        """log P(z < Z ≤ z + width). The width comes apart, so that a narrow one keeps its digits."""
        sliver = width < _SLIVER
        by_density = self.log_density(jnp.where(sliver, z + 0.5 * width, self.rough_median)) + jnp.log(width)
        larger, smaller = self.log_tails(z, z + jnp.where(sliver, 1.0, width))
        return jnp.where(sliver, by_density, larger + log_share_failing(larger - smaller))

    def log_tails(self, low: Any, high: Any) -> tuple[Array, Array]:
        """Two tail probabilities, the larger first, whose difference is the probability from `low` to `high`."""
        return self.log_survival(low), self.log_survival(high)

    def quantile(self, probability: Any) -> Array:
        return self.from_log_survival(jnp.log1p(-probability))

    def rough_quantile(self, probability: Any) -> Array:
        return self.quantile(probability)

    @property
    def rough_median(self) -> Any:
        """A value of z at which every function is harmless."""
        return 0.0

    def from_log_survival(self, log_survival: Any) -> Array:
        """The inverse of `log_survival`."""
        return inversion.solve(lambda z: jnp.log(-self.log_survival(z)), jnp.log(-log_survival), self.rough_median)

    def log_mean(self, sigma: Any) -> Array | None:
        """log E exp(sigma·Z), or None to leave it to quadrature."""
        return None

    def draw(self, key: random.Key, count: int) -> Array:
        return self.from_log_survival(-random.exponential(key, 0, count))

    def capped(self, z: Any) -> Any:
        """z, kept from where a tail's logarithm overflows. That must not spoil the other terms of a mixture."""
        return z


def log_share_failing(hazard: Any) -> Array:
    """log(1 − e^−hazard), for a cumulative hazard that may have underflowed."""
    return special.log_one_minus_exp(jnp.where(hazard < _LEAST_HAZARD, _LEAST_HAZARD, hazard))


def log_hazard_from(log_density: Array, log_survival: Callable[[Any], Array], x: Any) -> Array:
    """Late in life the two logarithms are huge and cancel, and early on the survival's slope underflows."""
    x = jnp.asarray(x, float)
    surviving, slope = jax.jvp(log_survival, (x,), (jnp.ones_like(x),))
    is_late = surviving < -_LATE_HAZARD
    by_slope = jnp.log(jnp.where(is_late, jnp.where(slope < 0, -slope, jnp.nan), 1.0))
    return jnp.where(is_late, by_slope, log_density - surviving)


class WithDensity(Family):
    """A family that gives its density, and so needs no derivative of its survival."""

    @abstractmethod
    def log_density(self, z: Any) -> Array: ...

    def log_hazard(self, z: Any) -> Array:
        return log_hazard_from(self.log_density(z), self.log_survival, z)

    def log_outcome(self, z: Any, failed: Any) -> Array:
        density = self.log_density(jnp.where(failed > 0, z, self.rough_median))
        return jnp.where(failed > 0, density, self.log_survival_where(z, failed == 0))

    def log_survival_where(self, z: Any, needed: Any) -> Array:
        return self.log_survival(z)


class _WithHazard(Family):
    is_regular = True

    def log_outcome(self, z: Any, failed: Any) -> Array:
        return failed * self.log_hazard(z) + self.log_survival(z)


class SmallestExtremeValue(_WithHazard):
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

    def capped(self, z: Any) -> Any:
        return jnp.where(z > STEEPEST, STEEPEST, z)


class Logistic(_WithHazard):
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


class Normal(WithDensity):
    is_regular = True
    spread = 1.0

    def log_survival(self, z: Any) -> Array:
        return special.log_normal_cdf(-z)

    def log_cdf(self, z: Any) -> Array:
        return special.log_normal_cdf(z)

    def log_density(self, z: Any) -> Array:
        return normal_tail.log_density(z)

    def log_outcome(self, z: Any, failed: Any) -> Array:
        return normal_tail.log_outcome(*jnp.broadcast_arrays(jnp.asarray(z, float), failed))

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
