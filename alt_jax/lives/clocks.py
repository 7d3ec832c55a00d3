"""Clocks: how much life a unit has used by each time. That exposure is in multiples of the scale of life."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.lives import inversion
from alt_jax.lives.predictor import Sample
from alt_jax.lives.profiles import Step, Steps
from alt_jax.models import special
from alt_jax.tables.rules import Columns

# Gauss–Legendre in the square root of time, which also suits a ramp that rises from zero as a power.
_ROOTS, _ROOT_WEIGHTS = np.polynomial.legendre.leggauss(32)
_RAMP_NODES, _RAMP_WEIGHTS = ((_ROOTS + 1) / 2) ** 2, _ROOT_WEIGHTS * (_ROOTS + 1) / 2
# A step that no unit reached may have any rate, and must not overflow.
_FASTEST = 200.0


class Threshold(NamedTuple):
    """The time `gap` before `first`. Held apart, they keep the digits of a tiny gap before the first failure."""

    first: Any
    gap: Any

    def elapsed(self, time: Any) -> Any:
        return (time - self.first) + self.gap

    @property
    def time(self) -> Any:
        return self.first - self.gap


@dataclass(frozen=True)
class Clock(ABC):
    """It starts at the threshold, if there is one, and takes only later times."""

    threshold: Threshold | None

    def elapsed(self, time: Any) -> Any:
        return time if self.threshold is None else self.threshold.elapsed(time)

    def _log_time(self, log_elapsed: Any) -> Array:
        if self.threshold is None:
            return jnp.asarray(log_elapsed)
        return jnp.log(self.threshold.time + jnp.exp(log_elapsed))

    @abstractmethod
    def log_exposure(self, time: Any) -> Array: ...

    @abstractmethod
    def log_pace(self, time: Any, failed: Any = None) -> Array:
        """The log of the derivative of `log_exposure`. Where `failed` is 0 it may be any finite number."""

    @abstractmethod
    def log_growth(self, lower: Any, upper: Any) -> Array:
        """The rise in `log_exposure`, with all its digits however close the two times are."""

    @abstractmethod
    def log_time_at(self, log_exposure: Any) -> Array: ...

    def change_times(self) -> Array | None:
        return None


@dataclass(frozen=True)
class ConstantStress(Clock):
    location: Any
    origin: Any = None
    """A part of the location that depends on the data alone, and so is taken from log time before a fit's loop."""

    def log_exposure(self, time: Any) -> Array:
        logged = jnp.log(self.elapsed(time))
        return (logged if self.origin is None else logged - self.origin) - self.location

    def log_pace(self, time: Any, failed: Any = None) -> Array:
        return -jnp.log(self.elapsed(time))

    def log_growth(self, lower: Any, upper: Any) -> Array:
        return jnp.log1p((upper - lower) / self.elapsed(lower))

    def log_time_at(self, log_exposure: Any) -> Array:
        return self._log_time((self.location if self.origin is None else self.location + self.origin) + log_exposure)


@dataclass(frozen=True)
class CumulativeExposure(Clock):
    """Nelson's model: at each moment life is used at the rate that the stress of that moment would give."""

    steps: Steps
    location: Callable[[Columns], Any]
    powers: Collection[str]
    """The stresses of which that rate is a power."""

    def _is_power_ramp(self, step: Step) -> bool:
        return len(step.rates) == 1 and set(step.rates) <= set(self.powers)

    def _rate(self, at: Columns, log_share: Any = None) -> Array:
        log_rate = -self.location(at) if log_share is None else log_share - self.location(at)
        return jnp.exp(jnp.where(log_rate > _FASTEST, _FASTEST, log_rate))

    def _used(self, step: Step, begin: Any, duration: Any) -> Array:
        """Within one step, from the time `begin`, or from its start if that is None."""
        ran = duration > 0
        if not step.rates:
            return jnp.where(ran, duration, 0.0) * self._rate(step.conditions)
        offset = 0.0 if begin is None else jnp.where(ran, begin - step.start, 0.0)
        length = jnp.where(ran, duration, _some_of(step))
        if self._is_power_ramp(step):
            at_top, divisor, log_share = self._mean_power(step, offset, length)
            mean = self._rate(at_top, log_share) * (1 / divisor)
        else:
            shape = (-1,) + (1,) * jnp.ndim(self.location(step.after(offset + length)))
            rates = self._rate(step.after(offset + length * _RAMP_NODES.reshape(shape)))
            mean = jnp.sum(_RAMP_WEIGHTS.reshape(shape) * rates, axis=0)
        return jnp.where(ran, length * mean, 0.0)

    def _mean_power(self, step: Step, offset: Any, length: Any) -> tuple[Columns, Array, Array | None]:
        """The mean rate along a ramp is the rate at its top, over a divisor, times a share, whose log this gives.
        It is smooth through a level ramp, and through a power of −1."""
        ((name, rate),) = step.rates.items()
        first, last = (step.after(time)[name] for time in (offset, offset + length))
        top, bottom = jnp.where(rate > 0, last, first), jnp.where(rate > 0, first, last)
        at_top = step.conditions | {name: top}
        raised = 1 + self.location(at_top | {name: np.float64(1)}) - self.location(at_top | {name: np.float64(np.e)})
        if isinstance(offset, float) and isinstance(step.conditions[name], float) and step.conditions[name] == 0:
            return at_top, jnp.where(raised > 0, raised, 0.0), None
        divisor = jnp.where(bottom > 0, 1.0, jnp.where(raised > 0, raised, 0.0))
        fall = jnp.log(top / jnp.where(bottom > 0, bottom, top))
        log_share = special.log_exponential_gap(0.0, raised * fall) - special.log_exponential_gap(0.0, fall)
        return at_top, divisor, log_share

    def _between(self, lower: Any, upper: Any) -> Array:
        def used(step: Step, lower: Any, upper: Any) -> Array:
            begin = jnp.where(lower > step.start, lower, step.start)
            return self._used(step, begin, jnp.where(upper > step.end, step.end, upper) - begin)

        return self.steps.total(used, lower, upper)

    def _exposure(self, time: Any) -> Array:
        def used(step: Step, time: Any) -> Array:
            return self._used(step, None, jnp.where(time > step.end, step.end, time) - step.start)

        return self.steps.total(used, time) if self.threshold is None else self._between(self.threshold.time, time)

    def log_exposure(self, time: Any) -> Array:
        step, *later = self.steps.each
        if later or self.steps.is_stacked or self.threshold is not None or not self._is_power_ramp(step):
            return jnp.log(self._exposure(time))
        # A single ramp stays in logarithms, which spares every row an exp and a log.
        at_top, divisor, log_share = self._mean_power(step, 0.0, time)
        logged = jnp.log(time) - (self.location(at_top) + jnp.log(divisor))
        return logged if log_share is None else logged + log_share

    def log_pace(self, time: Any, failed: Any = None) -> Array:
        def log_rate(step: Step, time: Any, failed: Any) -> Array:
            # A survivor may be seen at the foot of a ramp, where the rate is zero.
            inside = (time >= step.start) & (time < step.end) & (failed > 0)
            return jnp.where(
                inside, -self.location(step.after(jnp.where(inside, time - step.start, _some_of(step)))), 0.0
            )

        return self.steps.total(log_rate, time, 1.0 if failed is None else failed) - self.log_exposure(time)

    def log_growth(self, lower: Any, upper: Any) -> Array:
        return jnp.log1p(self._between(lower, upper) / self._exposure(lower))

    def log_time_at(self, log_exposure: Any) -> Array:
        def at(log_elapsed: Array) -> Array:
            return self.log_exposure(jnp.exp(log_elapsed) + (0.0 if self.threshold is None else self.threshold.time))

        return self._log_time(inversion.solve(at, log_exposure))

    def change_times(self) -> Array:
        return self.steps.change_times()


def _some_of(step: Step) -> Any:
    """A duration after which the stress is in its relation's range, for rows that are not in this step."""
    return jnp.where(step.end < np.inf, 0.5 * (step.end - jnp.where(step.end < np.inf, step.start, 0.0)), 1.0)


def samples(steps: Steps, time: Array, weight: Array) -> list[Sample]:
    """The conditions that units met by these times: in each step that they entered, and at two points of a ramp."""
    found: list[Sample] = []
    for step in steps.each:
        duration = jnp.minimum(steps.widened(time), step.end) - step.start
        entered = jnp.where(duration > 0, steps.widened(weight), 0.0)
        for share in (0.5, 0.9) if step.rates else (1.0,):
            found.append((step.after(jnp.where(duration > 0, share * duration, _some_of(step))), entered))
    return found
