"""Exponential lives whose mean is a line in stress, held as the means at the two ends of the tested range."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.models import special

# Both beside the size of the stress. A narrower range is one level, and a row this near an end is at it.
_NARROWEST_RANGE = 1e-11
_ROUNDING = 1e-14


class Ends(NamedTuple):
    """A line's values at the lowest stress and one `span` above it."""

    low: Any
    high: Any


class LinearLives(NamedTuple):
    weight: Array
    exact: Array
    exposure: Array
    """The time for which the unit is known to have run, from its entry."""
    width: Array | None
    """Of the interval in which the unit failed, and 0 in a row that is not an interval."""
    position: Array
    """0 at the lowest stress tested, and 1 at the highest."""
    origin: Array
    span: Array
    """The range of stress. At a single level it is only a unit, and no row is at the high end."""
    varies: Array
    typical: Array
    """A life of the right size, which takes the unit of time out of the solver's sight."""

    @property
    def failed(self) -> Array:
        return self.exact if self.width is None else jnp.where(self.width > 0, 1.0, self.exact)

    def total(self, values: Any) -> Array:
        return jnp.sum(self.weight * values)

    def at_end(self, end: int, values: Any) -> Array:
        """The total over the units at position 0 or 1."""
        return self.total(jnp.where(self.position == end, values, 0.0))

    def fails_only_at_an_end(self) -> Array:
        towards_high, towards_low = (self.total(self.failed * share) for share in (self.position, 1 - self.position))
        return self.varies & ((towards_high == 0) | (towards_low == 0))

    def means(self, ends: Ends) -> Array:
        # Unlike intercept + slope·stress, this cannot cancel when one end is far below the other.
        return ends.low * (1 - self.position) + ends.high * self.position

    def ends_of(self, params: Params) -> Ends:
        low = params["beta0"] + params["beta1"] * self.origin
        return Ends(low, low + params["beta1"] * self.span)

    def params_of(self, low: Any, rise: Any) -> dict[str, Any]:
        slope = rise / self.span
        return {"beta0": low - slope * self.origin, "beta1": slope}

    def lowest_mean(self, ends: Ends) -> Array:
        return jnp.where(self.varies, jnp.minimum(*ends), ends.low)

    def loglik(self, ends: Ends) -> Array:
        """For a line that is positive at every tested stress."""
        means = self.means(ends)
        rates = 1 / means
        terms = -self.exact * jnp.log(means) - self.exposure * rates
        if self.width is not None:
            interval = self.width > 0
            terms += jnp.where(interval, special.log_one_minus_exp(jnp.where(interval, self.width * rates, 1.0)), 0.0)
        return self.total(terms)


def prepare(data: Data, stress: Array) -> LinearLives:
    entry, width = data.get("entry", 0.0), None
    if "time" in data:
        exposure = known = data["time"] - entry
        exact = data.get("failed", jnp.ones_like(exposure))
    else:
        lower = jnp.where(data["lower"] > 0, data["lower"], entry)
        upper = jnp.where(data["upper"] < jnp.inf, data["upper"], lower)
        exposure, exact, width = lower - entry, jnp.where(lower == data["upper"], 1.0, 0.0), upper - lower
        known = exposure + 0.5 * width
    weight = data.get("count", jnp.ones_like(exposure))
    # The likelihood is the same in any frame, so the frame needs no derivative.
    typical = lax.stop_gradient(jnp.sum(weight * known) / jnp.sum(weight))
    level, tested = lax.stop_gradient(jnp.broadcast_to(stress, weight.shape)), weight > 0
    lowest, highest = jnp.min(jnp.where(tested, level, jnp.inf)), jnp.max(jnp.where(tested, level, -jnp.inf))
    size = jnp.maximum(-lowest, highest)
    varies = highest - lowest > _NARROWEST_RANGE * size
    span = jnp.where(varies, highest - lowest, jnp.where(size > 0, size, 1.0))
    position = jnp.where(highest - level > _ROUNDING * size, (level - lowest) / span, 1.0)
    position = jnp.where(tested & varies & (level - lowest > _ROUNDING * size), position, 0.0)
    # This adds nothing but the derivative in stress.
    position += (stress - level) / span
    return LinearLives(
        weight, exact, exposure, width, position, lowest, span, varies, jnp.where(typical > 0, typical, 1.0)
    )
