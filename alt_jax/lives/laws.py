"""Laws: the distribution of life in each row, at given parameters. Likelihoods, predictions and samplers read them.

Methods take `used`, a mask of the rows whose answer matters. Any other row gets a harmless value, since an overflow
there would reach the derivatives.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine import random
from alt_jax.engine.vectors import add_up
from alt_jax.lives import inversion, mean_life, scaled_rows
from alt_jax.lives.clocks import Clock, ConstantStress, Threshold
from alt_jax.lives.families import Family, log_hazard_from
from alt_jax.lives.tangents import moving_with

IMPOSSIBLE = -1e200
"""The log of zero, kept finite so that it can be added and masked without making NaN."""

Split = tuple[Array, list[tuple[Any, Any]]]
"""A term for each row, and further (multiple, term) pairs. Summed apart, those mostly leave a fit's loop."""


def only(used: Any, value: Any, otherwise: Any) -> Any:
    return value if used is True else jnp.where(used, value, otherwise)


def both(used: Any, also: Any) -> Any:
    return also if used is True else used if also is True else used & also


def joined(split: Split) -> Array:
    return add_up([split[0], *(term if multiple is None else multiple * term for multiple, term in split[1])])


class Law(ABC):
    @abstractmethod
    def log_survival(self, time: Any, used: Any = True) -> Array: ...

    @abstractmethod
    def log_cdf(self, time: Any, used: Any = True) -> Array: ...

    @abstractmethod
    def log_between(self, lower: Any, upper: Any, used: Any = True) -> Array:
        """The log probability of failing between two positive, finite times."""

    @abstractmethod
    def outcome(self, time: Any, failed: Any, used: Any = True) -> Split:
        """The log density where `failed` is 1, or everywhere if it is None, and else the log survival.
        Where a row names a mode, the density is that of failing by it."""

    @abstractmethod
    def capped(self) -> "Law":
        """The same law, whose logarithms do not overflow where it is as good as impossible."""

    def log_outcome(self, time: Any, failed: Any, used: Any = True) -> Array:
        """`outcome`, as one term for each row."""
        return joined(self.outcome(time, failed, used))

    def log_within(self, lower: Any, upper: Any, used: Any = True) -> Array:
        """`log_between`, where `lower` may be 0."""
        late = lower > 0
        between = self.log_between(jnp.where(late, lower, 0.5 * upper), upper, both(used, late))
        return jnp.where(late, between, self.log_cdf(upper, both(used, ~late)))

    def log_failure_within(self, lower: Any, upper: Any, used: Any = True) -> Array:
        """`log_within`, by the row's mode if it names one."""
        return self.log_within(lower, upper, used)

    def log_hazard(self, time: Any) -> Array:
        return log_hazard_from(joined(self.outcome(time, None)), self.log_survival, time)

    def log_cumulative_hazard(self, time: Any, used: Any = True) -> Array:
        # Far in the lower tail the cumulative hazard equals the CDF, and only its log avoids underflow.
        log_cdf = self.log_cdf(time, used)
        early, late = log_cdf < -40, log_cdf > -0.7
        by_cdf = jnp.log1p(-jnp.exp(jnp.where(early | late, -1.0, log_cdf)))
        return jnp.where(early, log_cdf, jnp.log(-jnp.where(late, self.log_survival(time, both(used, late)), by_cdf)))

    def log_quantile(self, probability: Any) -> Array:
        return self.log_time_surviving(jnp.log1p(-probability))

    def log_time_surviving(self, log_survival: Any) -> Array:
        """The inverse of `log_survival`. It is infinite if so many never fail."""
        root = inversion.solve(lambda log_time: self.log_cumulative_hazard(jnp.exp(log_time)), jnp.log(-log_survival))
        return jnp.where(root > inversion.FARTHEST - 1, jnp.inf, root)

    @abstractmethod
    def draw(self, key: random.Key, count: int) -> Array:
        """Log lives."""

    @abstractmethod
    def change_times(self) -> Array | None:
        """Where the density may jump, along a last axis and padded with infinity."""

    def log_mean(self) -> Array:
        return mean_life.log_mean(self)


class Spread(NamedTuple):
    log: Any
    inverse: Any
    given: Any = None
    """Sigma itself, where that is what the caller has."""

    @property
    def sigma(self) -> Any:
        return jnp.exp(self.log) if self.given is None else self.given


@dataclass(frozen=True)
class Scaled(Law):
    """Log exposure is sigma times a variate of the family."""

    family: Family
    clock: Clock
    spread: Spread | None
    is_capped: bool = False

    def _in_sigmas(self, value: Any) -> Any:
        return value if self.spread is None else value * self.spread.inverse

    def _z(self, time: Any, used: Any) -> Array:
        z = self._in_sigmas(self.clock.log_exposure(time))
        return only(used, self.family.capped(z) if self.is_capped else z, self.family.rough_median)

    def _log_time(self, z: Any) -> Array:
        return self.clock.log_time_at(z if self.spread is None else self.spread.sigma * z)

    def _log_jacobians(self, time: Any, failed: Any = None) -> list[Any]:
        return [self.clock.log_pace(time, failed)] + ([] if self.spread is None else [-self.spread.log])

    def log_survival(self, time: Any, used: Any = True) -> Array:
        return self.family.log_survival(self._z(time, used))

    def log_cdf(self, time: Any, used: Any = True) -> Array:
        return self.family.log_cdf(self._z(time, used))

    def log_between(self, lower: Any, upper: Any, used: Any = True) -> Array:
        z, width = self._z(lower, used), only(used, self._in_sigmas(self.clock.log_growth(lower, upper)), 1.0)
        if self.is_capped:
            end = self._z(upper, used)
            was_capped = jnp.abs(end - z - width) > 1e-6 * (1 + jnp.abs(z))
            width = jnp.where(both(used, was_capped), jnp.maximum(end - z, 1.0), width)
        return self.family.log_interval(z, width)

    def outcome(self, time: Any, failed: Any, used: Any = True) -> Split:
        z = self._in_sigmas(self.clock.log_exposure(time))
        if self.is_capped:
            # A capped row has no weight, so it needs no choice of derivative.
            z = moving_with(z, lax.stop_gradient(self.family.capped(z)))
        z = only(used, z, self.family.rough_median)
        standard = self.family.log_density(z) if failed is None else self.family.log_outcome(z, failed)
        return standard, [(failed, term) for term in self._log_jacobians(time, failed)]

    def log_outcome(self, time: Any, failed: Any, used: Any = True) -> Array:
        if self.spread is None or self.family.domains or not self.is_capped:
            return super().log_outcome(time, failed, used)
        harmless = self.family.rough_median * lax.stop_gradient(self.spread.sigma)
        exposure, flags = only(used, self.clock.log_exposure(time), harmless), lax.stop_gradient(failed)
        term = scaled_rows.log_outcome(self.family, exposure, self.spread.log, self.spread.inverse, flags)
        return joined((term, [(failed, self.clock.log_pace(time, failed))]))

    def capped(self) -> Law:
        return replace(self, is_capped=True)

    def log_hazard(self, time: Any) -> Array:
        return add_up([self.family.log_hazard(self._z(time, True)), *self._log_jacobians(time)])

    def log_cumulative_hazard(self, time: Any, used: Any = True) -> Array:
        log_cdf = self.log_cdf(time, used)
        early = log_cdf < -40
        return jnp.where(early, log_cdf, jnp.log(-self.log_survival(time, both(used, ~early))))

    def log_quantile(self, probability: Any) -> Array:
        return self._log_time(self.family.quantile(probability))

    def log_time_surviving(self, log_survival: Any) -> Array:
        return self._log_time(self.family.from_log_survival(log_survival))

    def draw(self, key: random.Key, count: int) -> Array:
        return self._log_time(self.family.draw(key, count))

    def change_times(self) -> Array | None:
        return self.clock.change_times()

    def closed_log_mean(self) -> Array | None:
        standard = self.family.log_mean(1.0 if self.spread is None else self.spread.sigma)
        is_closed = standard is not None and isinstance(self.clock, ConstantStress)
        return self.clock.log_time_at(standard) if is_closed else None

    def log_mean(self) -> Array:
        closed = self.closed_log_mean()
        return super().log_mean() if closed is None else closed


@dataclass(frozen=True)
class Delayed(Law):
    """No failure until the threshold, and `later` from then on."""

    later: Scaled
    threshold: Threshold

    def _started(self, time: Any) -> tuple[Array, Array]:
        """Whether each time is past the threshold, and a time that is."""
        started = jnp.asarray(self.threshold.elapsed(time) > 0)
        return started, jnp.where(started, time, lax.stop_gradient(2 * self.threshold.first + 1e-30))

    def log_survival(self, time: Any, used: Any = True) -> Array:
        started, time = self._started(time)
        return jnp.where(started, self.later.log_survival(time, both(used, started)), 0.0)

    def log_cdf(self, time: Any, used: Any = True) -> Array:
        started, time = self._started(time)
        return jnp.where(started, self.later.log_cdf(time, both(used, started)), IMPOSSIBLE)

    def log_between(self, lower: Any, upper: Any, used: Any = True) -> Array:
        started, lower = self._started(lower)
        between = self.later.log_between(lower, jnp.where(started, upper, 2 * lower), both(used, started))
        return jnp.where(started, between, self.log_cdf(upper, both(used, ~started)))

    def log_within(self, lower: Any, upper: Any, used: Any = True) -> Array:
        return self.log_between(lower, upper, used)

    def outcome(self, time: Any, failed: Any, used: Any = True) -> Split:
        started, time = self._started(time)
        standard, further = self.later.outcome(time, failed, both(used, started))
        return jnp.where(started, standard, IMPOSSIBLE * (1.0 if failed is None else failed)), further

    def capped(self) -> Law:
        return replace(self, later=replace(self.later, is_capped=True))

    def log_hazard(self, time: Any) -> Array:
        started, time = self._started(time)
        return jnp.where(started, self.later.log_hazard(time), IMPOSSIBLE)

    def log_quantile(self, probability: Any) -> Array:
        return self.later.log_quantile(probability)

    def log_time_surviving(self, log_survival: Any) -> Array:
        return self.later.log_time_surviving(log_survival)

    def draw(self, key: random.Key, count: int) -> Array:
        return self.later.draw(key, count)

    def change_times(self) -> Array | None:
        return self.later.change_times()

    def log_mean(self) -> Array:
        closed = self.later.closed_log_mean()
        return super().log_mean() if closed is None else closed
