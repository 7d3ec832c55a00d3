"""Laws made of other laws: a share that cannot fail, two populations, and modes in series."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import random
from alt_jax.engine.vectors import add_up
from alt_jax.lives.families import SMALLEST_EXTREME_VALUE, log_share_failing
from alt_jax.lives.laws import IMPOSSIBLE, Law, Split, both, joined, only
from alt_jax.lives.mixing import WIDEST_GAP, log_mixed
from alt_jax.models import special

# Far from the small stream numbers that samplers use.
_PART_STREAM = np.uint32(0x9A270000)
# Gauss–Legendre in log time, stretched so that nodes crowd towards the end, where a steep mode cuts life short.
_ROOTS, _ROOT_WEIGHTS = np.polynomial.legendre.leggauss(48)
_STRETCH = np.log(100.0)
_DEPTHS = np.expm1(_STRETCH * (_ROOTS + 1) / 2) / np.expm1(_STRETCH)
_DEPTH_WEIGHTS = _ROOT_WEIGHTS / 2 * _STRETCH * (_DEPTHS + 1 / np.expm1(_STRETCH))
# The parts of an interval that are left out hold less than e^−30 of its probability.
_NEGLIGIBLE = 30.0


def key_of_part(key: random.Key, number: int) -> random.Key:
    return random.threefry(key, _PART_STREAM, np.uint32(number))


def _log_sum(logarithms: Sequence[Any]) -> Array:
    # Before every sharp end, all of them are minus infinity.
    top = lax.stop_gradient(functools.reduce(jnp.maximum, [*logarithms, IMPOSSIBLE]))
    return top + jnp.log(add_up(jnp.exp(logarithm - top) for logarithm in logarithms))


def _change_times(laws: Sequence[Law]) -> Array | None:
    """Parts share one table of profiles."""
    return next((times for law in laws if (times := law.change_times()) is not None), None)


@dataclass(frozen=True)
class Limited(Law):
    susceptible: Law
    share: Any
    log_share: Any

    def _with_the_rest(self, log_survival: Array) -> Array:
        rest = -jnp.expm1(self.log_share)
        # Where every unit can fail, the survival alone could underflow.
        scale = lax.stop_gradient(jnp.where(rest > 0, 0.0, jnp.minimum(log_survival + WIDEST_GAP, 0.0)))
        return scale + jnp.log(rest + self.share * jnp.exp(log_survival - scale))

    def log_survival(self, time: Any, used: Any = True) -> Array:
        return self._with_the_rest(self.susceptible.log_survival(time, used))

    def log_cdf(self, time: Any, used: Any = True) -> Array:
        return self.log_share + self.susceptible.log_cdf(time, used)

    def log_between(self, lower: Any, upper: Any, used: Any = True) -> Array:
        return self.log_share + self.susceptible.log_between(lower, upper, used)

    def log_failure_within(self, lower: Any, upper: Any, used: Any = True) -> Array:
        return self.log_share + self.susceptible.log_failure_within(lower, upper, used)

    def outcome(self, time: Any, failed: Any, used: Any = True) -> Split:
        term, further = self.susceptible.outcome(time, failed, used)
        if failed is not None:
            term = jnp.where(failed > 0, term, self._with_the_rest(jnp.where(failed > 0, 0.0, term)))
        return term, [*further, (failed, self.log_share)]

    def capped(self) -> Law:
        return self

    def log_quantile(self, probability: Any) -> Array:
        reached = probability < self.share
        return jnp.where(
            reached, self.susceptible.log_quantile(jnp.where(reached, probability / self.share, 0.5)), jnp.inf
        )

    def log_time_surviving(self, log_survival: Any) -> Array:
        # Without cancellation when the share is 1.
        rest = -jnp.expm1(self.log_share)
        reached = log_survival > jnp.log(rest)
        among = jnp.where(
            rest > 0, jnp.log1p(jnp.expm1(jnp.where(reached, log_survival, 0.0)) / self.share), log_survival
        )
        return jnp.where(reached, self.susceptible.log_time_surviving(jnp.where(reached, among, -1.0)), jnp.inf)

    def draw(self, key: random.Key, count: int) -> Array:
        can_fail = random.uniform(key, 0, count) < self.share
        return jnp.where(can_fail, self.susceptible.draw(key_of_part(key, 0), count), jnp.inf)

    def change_times(self) -> Array | None:
        return self.susceptible.change_times()

    def log_mean(self) -> Array:
        return jnp.where(self.share < 1, jnp.inf, self.susceptible.log_mean())


@dataclass(frozen=True)
class Mixed(Law):
    first: Law
    second: Law
    share: Any

    def _mixed(self, logarithm: Callable[[Law], Array]) -> Array:
        return log_mixed(logarithm(self.first), logarithm(self.second), jnp.asarray(self.share, float))

    def log_survival(self, time: Any, used: Any = True) -> Array:
        return self._mixed(lambda law: law.log_survival(time, used))

    def log_cdf(self, time: Any, used: Any = True) -> Array:
        return self._mixed(lambda law: law.log_cdf(time, used))

    def log_between(self, lower: Any, upper: Any, used: Any = True) -> Array:
        return self._mixed(lambda law: law.log_between(lower, upper, used))

    def log_failure_within(self, lower: Any, upper: Any, used: Any = True) -> Array:
        return self._mixed(lambda law: law.log_failure_within(lower, upper, used))

    def outcome(self, time: Any, failed: Any, used: Any = True) -> Split:
        return self._mixed(lambda law: law.log_outcome(time, failed, used)), []

    def capped(self) -> Law:
        return self

    def draw(self, key: random.Key, count: int) -> Array:
        one, other = self.first.draw(key_of_part(key, 0), count), self.second.draw(key_of_part(key, 1), count)
        return jnp.where(random.uniform(key, 0, count) < self.share, one, other)

    def change_times(self) -> Array | None:
        return _change_times([self.first, self.second])

    def log_mean(self) -> Array:
        one, other = self.first.log_mean(), self.second.log_mean()
        endless = ((self.share > 0) & (one == jnp.inf)) | ((self.share < 1) & (other == jnp.inf))
        finite = (jnp.where(mean < jnp.inf, mean, 0.0) for mean in (one, other))
        return jnp.where(endless, jnp.inf, special.log_mixture(*zip((self.share, 1 - self.share), finite, strict=True)))


@dataclass(frozen=True)
class Series(Law):
    """Independent modes, of which the first to come ends a unit's life."""

    parts: tuple[Law, ...]
    codes: tuple[float, ...]
    mode: Any
    """Each row's. None where failures are of any mode, as in a prediction."""
    alone: Any
    """Rows that tell of their own mode only, because the unit ran on after the others. None if there are none."""

    def _each(self, used: Any) -> list[tuple[Law, Any, Any]]:
        """Each part, the rows that are exposed to it, and those of them that are used."""
        exposed = [True if self.alone is None else ~self.alone | (self.mode == code) for code in self.codes]
        return [(part, rows, both(used, rows)) for part, rows in zip(self.parts, exposed, strict=True)]

    def log_survival(self, time: Any, used: Any = True) -> Array:
        return add_up(only(rows, part.log_survival(time, own), 0.0) for part, rows, own in self._each(used))

    def log_cumulative_hazard(self, time: Any, used: Any = True) -> Array:
        parts = self._each(used)
        return _log_sum([only(rows, part.log_cumulative_hazard(time, own), IMPOSSIBLE) for part, rows, own in parts])

    def log_cdf(self, time: Any, used: Any = True) -> Array:
        return SMALLEST_EXTREME_VALUE.log_cdf(self.log_cumulative_hazard(time, used))

    def log_between(self, lower: Any, upper: Any, used: Any = True) -> Array:
        survived = self.log_survival(lower, used)
        return survived + log_share_failing(only(used, survived - self.log_survival(upper, used), 1.0))

    def log_hazard(self, time: Any) -> Array:
        return _log_sum([part.log_hazard(time) for part in self.parts])

    def outcome(self, time: Any, failed: Any, used: Any = True) -> Split:
        if self.mode is None:
            hazard = self.log_hazard(time)
            return self.log_survival(time) + (hazard if failed is None else jnp.where(failed > 0, hazard, 0.0)), []
        terms, further = [], []
        for (part, rows, own), code in zip(self._each(used), self.codes, strict=True):
            term, more = part.outcome(time, jnp.where(self.mode == code, 1.0 if failed is None else failed, 0.0), own)
            terms.append(only(rows, term, 0.0))
            further += more
        return add_up(terms), further

    def log_failure_within(self, lower: Any, upper: Any, used: Any = True) -> Array:
        """A unit found failed by one mode survived the others until then, and that time is integrated over."""
        if self.alone is None:
            return self._integrated(lower, upper, used)
        apart = self.log_within(lower, upper, both(used, self.alone))
        return jnp.where(self.alone, apart, self._integrated(lower, upper, both(used, ~self.alone)))

    def _integrated(self, lower: Any, upper: Any, used: Any) -> Array:
        first, last = lax.stop_gradient(self._span(lower, upper, used))
        edges, changes = jnp.stack([first, last]), self.change_times()
        if changes is not None:
            changes = jnp.moveaxis(jnp.broadcast_to(changes, (*first.shape, changes.shape[-1])), -1, 0)
            edges = jnp.concatenate([first[None], jnp.clip(jnp.log(changes), first, last), last[None]])
        widths, shape = edges[1:] - edges[:-1], (-1,) + (1,) * edges.ndim
        log_times = edges[1:] - widths * _DEPTHS.reshape(shape)
        values = joined(self.outcome(jnp.exp(log_times), None, used)) + log_times
        top = lax.stop_gradient(jnp.max(values, axis=(0, 1)))
        return top + jnp.log(jnp.sum(widths * _DEPTH_WEIGHTS.reshape(shape) * jnp.exp(values - top), axis=(0, 1)))

    def _span(self, lower: Any, upper: Any, used: Any) -> tuple[Array, Array]:
        """The log times, within each interval, between which its mode's failures lie."""
        late = lower > 0
        begin, last = jnp.where(late, lower, 0.5 * upper), jnp.log(upper)
        for part in self.parts:
            gone = part.log_time_surviving(jnp.where(late, part.log_survival(begin), 0.0) - _NEGLIGIBLE - 6)
            last = jnp.where((gone < last) & (~late | (gone > jnp.log(begin))), gone, last)
        first = jnp.where(late, jnp.log(begin), last - 700)
        for part, code in zip(self.parts, self.codes, strict=True):
            rare = part.log_quantile(jnp.exp(jnp.maximum(part.log_cdf(jnp.exp(last)) - _NEGLIGIBLE, -690.0)))
            first = jnp.where((self.mode == code) & (rare > first) & (rare < last), rare, first)
        return jnp.where(used, first, jnp.log(upper) - 1), jnp.where(used, last, jnp.log(upper))

    def capped(self) -> Law:
        return replace(self, parts=tuple(part.capped() for part in self.parts))

    def draw(self, key: random.Key, count: int) -> Array:
        parts = enumerate(self._each(True))
        lives = (only(rows, part.draw(key_of_part(key, number), count), jnp.inf) for number, (part, rows, _) in parts)
        return functools.reduce(jnp.minimum, lives)

    def change_times(self) -> Array | None:
        return _change_times(self.parts)
