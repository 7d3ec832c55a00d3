"""The Markov chain behind every bivariate exponential here.

A pair starts with both components running. One or both fail, and any survivor then runs at a rate of its
own. A model is a map from its parameters to the five rates.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import random
from alt_jax.engine.domains import Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.engine.vectors import add_up
from alt_jax.models import censoring, special
from alt_jax.models.base import AcceleratedModel, rows_with_failures
from alt_jax.pairs import chain_statistics
from alt_jax.pairs.chain_statistics import Exposure, Gaps, Pairs, Transitions
from alt_jax.runtime import threads
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns


@dataclass(frozen=True)
class Chain(AcceleratedModel):
    lives = ("x", "y", "series", "parallel")
    is_paired = True
    allows_ties: ClassVar[bool]
    own_domains: ClassVar[Mapping[str, Domain]]
    unitless: ClassVar[tuple[str, ...]] = ()
    """The parameters that are not rates."""

    @abstractmethod
    def rates(self, params: Params) -> Transitions:
        """The five rates where every stress term is zero."""

    @abstractmethod
    def guess(self, counts: Transitions, exposure: Exposure) -> list[Params]:
        """Starting values from the totals. No count or exposure is zero, except that of `both`."""

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {**self.own_domains, **self.slopes}

    def arrange(self, batch: Batch) -> Batch:
        return chain_statistics.with_hints(super().arrange(batch), self.stress_columns)

    def prepare(self, data: Data) -> Pairs:
        return chain_statistics.reduce_pairs(data, self.stresses, allows_ties=self.allows_ties)

    def kernel(self, working: Params, prepared: Pairs) -> Array:
        rates = self.rates({name: domain.to_natural(working[name]) for name, domain in self.own_domains.items()})
        log_speed = -(prepared.frame.shift(working) + prepared.offset)
        exposure = [jnp.sum(jnp.exp(log_speed) * time) for time in prepared.exposure]
        slopes = add_up(working[name] * jnp.sum(prepared.events * term) for name, term in prepared.frame.terms.items())
        possible = [name for name in Transitions._fields if self.allows_ties or name != "both"]
        total = add_up(special.times_log(getattr(prepared.counts, name), getattr(rates, name)) for name in possible)
        total -= rates.first * exposure[0] + rates.x_after * exposure[1] + rates.y_after * exposure[2]
        total -= slopes + jnp.sum(prepared.events * (prepared.offset + prepared.log_unit))
        if prepared.gaps is None:
            return total
        return total + _log_likelihood_of_gaps(rates, prepared.gaps, log_speed, prepared.log_unit)

    def screen(self, prepared: Pairs) -> Any:
        events = jnp.sum(prepared.events)
        if prepared.gaps is not None:
            events += jnp.sum(prepared.gaps.weight * prepared.gaps.failed)
        return jnp.where(events > 0, UNDECIDED, Status.NO_MAXIMUM.code)

    def starts(self, prepared: Pairs) -> list[Params]:
        frame, events = prepared.frame, prepared.events
        # Each state's time counts in proportion to its rough rate, which makes the slopes nearly efficient.
        ended = prepared.counts.first, prepared.counts.x_after, prepared.counts.y_after
        rough = (count / (jnp.sum(time) + 1e-100) for count, time in zip(ended, prepared.exposure, strict=True))
        time = add_up(rate * time for rate, time in zip(rough, prepared.exposure, strict=True))
        mean_life = jnp.where(time > 0, time, 1.0) / jnp.maximum(events, 0.5)
        slopes = frame.regress(jnp.log(mean_life) - prepared.offset, jnp.where(time > 0, events + 0.1, 0.0))
        speed = jnp.exp(-(frame.shift(slopes) + prepared.offset))
        together, x_alone, y_alone = (jnp.sum(speed * time) for time in prepared.exposure)
        counts = Transitions(*(jnp.maximum(count, 0.5) for count in prepared.counts))._replace(
            both=prepared.counts.both
        )
        typical = together / counts.first
        exposure = Exposure(together, *(jnp.where(time > 0, time, typical) for time in (x_alone, y_alone)))
        return [
            {name: domain.to_working(guess[name]) for name, domain in self.own_domains.items()} | slopes
            for guess in self.guess(counts, exposure)
        ]

    def _rescaled(self, values: Params, log_factor: Any) -> dict[str, Any]:
        """Working values with every rate multiplied by one factor."""
        return {
            name: values[name]
            if name in self.unitless
            else values[name] + log_factor
            if domain.logged
            else values[name] * jnp.exp(log_factor)
            for name, domain in self.own_domains.items()
        }

    def to_natural(self, working: Params, prepared: Pairs) -> dict[str, Any]:
        slopes = prepared.frame.natural_slopes(working)
        log_factor = prepared.frame.shift_at_centre(slopes) + prepared.offset_centre - prepared.log_unit
        return super().to_natural(self._rescaled(working, log_factor) | slopes, prepared)

    def to_working(self, params: Params, prepared: Pairs) -> dict[str, Any]:
        log_factor = prepared.frame.shift_at_centre(params) + prepared.offset_centre - prepared.log_unit
        return self._rescaled(super().to_working(params, prepared), -log_factor) | prepared.frame.working_slopes(params)

    def log_survival(self, params: Params, time: Any, at: Data, of: str) -> Array:
        rates, elapsed = self.rates(params), time * jnp.exp(-self.log_life_shift(params, at))
        together = rates.first * elapsed
        alone = [
            (entering * elapsed, special.log_exponential_gap(together, leaving * elapsed))
            for entering, leaving in _states_alone(rates, of)
        ]
        if not alone:
            return -together
        # Early on, survival is too near 1 to hold the chance of failure, so that is found directly.
        states = _states_alone(rates, of)
        early = together + add_up(leaving * elapsed for _, leaving in states) < special.EARLY
        brief = jnp.where(early, elapsed, 0.0)
        ending = rates.both + {"x": rates.x_first, "y": rates.y_first, "parallel": 0.0}[of]
        failed = ending * brief * special.early_passage(rates.first * brief) + add_up(
            entering * leaving * brief**2 * special.early_passage(rates.first * brief, leaving * brief)
            for entering, leaving in states
        )
        return jnp.where(early, jnp.log1p(-failed), special.log_mixture((1.0, -together), *alone))

    def log_mean(self, params: Params, at: Data, of: str) -> Array:
        rates = self.rates(params)
        stretch = 1 + add_up(entering / leaving for entering, leaving in _states_alone(rates, of))
        return jnp.log(stretch / rates.first) + self.log_life_shift(params, at)

    def correlation(self, params: Params) -> Any:
        rates = self.rates(params)
        x_share, y_share = rates.y_first / rates.first, rates.x_first / rates.first
        x_alone, y_alone = rates.first / rates.x_after, rates.first / rates.y_after
        x_variance = 1 + x_share * (2 - x_share) * x_alone**2
        y_variance = 1 + y_share * (2 - y_share) * y_alone**2
        return (1 - x_share * y_share * x_alone * y_alone) / (x_variance * y_variance) ** 0.5

    def sample(self, key: random.Key, params: Params, units: Data) -> dict[str, Array]:
        rates, count = self.rates(params), len(units["cell"])
        scale = jnp.exp(self.log_life_shift(params, units))
        first = random.exponential(key, 0, count) * (scale / rates.first)
        rest, which = random.exponential(key, 1, count), random.uniform(key, 2, count)
        x_first = which < rates.x_first / rates.first
        y_first = ~x_first & (which < (rates.x_first + rates.y_first) / rates.first) if self.allows_ties else ~x_first
        x = first + jnp.where(y_first, rest * (scale / rates.x_after), 0.0)
        y = first + jnp.where(x_first, rest * (scale / rates.y_after), 0.0)
        return censoring.observe_pairs(x, y, units)

    def cautions(self, columns: Columns) -> list[str]:
        ties = [] if self.allows_ties else tie_cautions(self.name, columns, "count as x ≥ y")
        return super().cautions(columns) + ties

    def explain(self, status: Status, columns: Columns) -> str | None:
        if not rows_with_failures(columns).any():
            return "no component failed, so life has no upper limit. Run the test longer or at a higher stress"
        counts = chain_statistics.row_statistics(columns, allows_ties=self.allows_ties)[0]
        unseen = [name for name, first in (("x", counts.x_first), ("y", counts.y_first)) if not np.any(first)]
        if len(unseen) == 2 and np.any(counts.both):
            return "the two components only ever failed together, so their own rates cannot be told. Test more pairs"
        if unseen:
            return f"{unseen[0]} was never seen to fail first, so that rate tends to zero. Test more pairs"
        return super().explain(status, columns)


def count_ties(columns: Columns) -> Any:
    """In each data set."""
    x, y = np.broadcast_arrays(columns["x"], columns["y"])
    # Ties are rare, and looking for one is a pass over the whole batch, so every core helps.
    parts = list(zip(*(np.array_split(times, -(-times.size // 2**19)) for times in (x, y)), strict=True))
    found: list[bool] = []
    threads.in_parallel(lambda part: found.append(bool(np.equal(*parts[part]).any())), len(parts))
    if not any(found):
        return 0
    equal = x == y
    return np.nansum(equal * columns.get("x_failed", 1) * columns.get("y_failed", 1) * columns.get("count", 1), axis=-1)


def tie_cautions(model: str, columns: Columns, treatment: str) -> list[str]:
    ties = int(np.nan_to_num(np.sum(count_ties(columns)), posinf=0))
    message = (
        f"{ties} tied {'pair' if ties == 1 else 'pairs'} (x = y), which {model} gives probability zero; they "
        f"{treatment}. The models marshall-olkin and tosch-holmes allow ties"
    )
    return [message] if ties else []


def _states_alone(rates: Transitions, of: str) -> list[tuple[Any, Any]]:
    """The rates into and out of each one-component state in which this life goes on."""
    x_alone, y_alone = (rates.y_first, rates.x_after), (rates.x_first, rates.y_after)
    return {"x": [x_alone], "y": [y_alone], "series": [], "parallel": [x_alone, y_alone]}[of]


def _log_likelihood_of_gaps(rates: Transitions, gaps: Gaps, log_speed: Any, log_unit: Array) -> Array:
    """The survivor's marginal density or survival over the gap, from a start with both running."""
    hidden_first = jnp.where(gaps.y_runs_on, rates.x_first, rates.y_first)
    seen_first = jnp.where(gaps.y_runs_on, rates.y_first, rates.x_first) + rates.both
    seen_after = jnp.where(gaps.y_runs_on, rates.y_after, rates.x_after)
    elapsed, failed = gaps.length * jnp.exp(log_speed), gaps.failed & (gaps.weight > 0)
    together = rates.first * elapsed
    terms = special.log_mixture(
        (jnp.where(failed, seen_first, 1.0), -together),
        (
            hidden_first * elapsed * jnp.where(failed, seen_after, 1.0),
            special.log_exponential_gap(together, seen_after * elapsed),
        ),
    )
    return jnp.sum(gaps.weight * (terms + jnp.where(failed, log_speed - log_unit, 0.0)))
