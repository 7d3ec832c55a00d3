"""Further climbs on the data sets that the first left in doubt: all by the trust region, and so by one program."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from alt_jax.engine import attempts, spread
from alt_jax.engine.attempts import LARGER_BUDGET, Attempt, Departure
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Problem
from alt_jax.estimators.candidates import Candidates, tolerance
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch

SPREAD_STARTS = 16
_TRIAL_BUDGET = 400
_MOST_MOVES = 5
_WEAKEST_AXES = 2
_NEAREST_BOUNDS = 2
# Falls in log-likelihood.
_FALLS = (0.02, 2.0)
_DEEPEST_VALLEY = 12.0
# Distances in standard errors.
NEAR_A_BOUND = 5.0
_INWARDS = (0.2, 0.5, 1.2, 3.0, 10.0, 100.0)
_OUTWARDS = (3.0, 10.0, 30.0, 100.0, 1000.0)
_FURTHEST_IN_LOGS = 15.0


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    model: BaseModel
    start: Params
    fixed: Params
    starts: int | tuple[Params, ...] | None
    max_iterations: int | None
    own_start: dict[str, np.ndarray]
    """Starting values with a leading axis of data sets."""

    @property
    def first_start(self) -> Params:
        return dict(self.start) | dict(self.starts[0]) if isinstance(self.starts, tuple) else dict(self.start)

    @property
    def has_start(self) -> bool:
        return bool(self.start or self.own_start or isinstance(self.starts, tuple))

    @property
    def looks_at_edges(self) -> bool:
        """A variance often has one maximum on its bound and one inside, and a shape one at infinity. A user who
        gives a start has chosen between them."""
        return not (self.model.is_regular or self.has_start)

    @property
    def attainable_bounds(self) -> np.ndarray:
        return self.model.layout.per_entry(
            lambda _, domain: (-np.inf if domain.logged else domain.lower, domain.upper)
        ).T

    @property
    def is_fixed(self) -> np.ndarray:
        return self.model.layout.per_entry(lambda name, _: name in self.fixed)

    def gaps_to_bounds(self, params: Any, cov: Any) -> tuple[np.ndarray, np.ndarray]:
        """Each entry's nearest attainable bound, and its distance in standard errors."""
        lower, upper = self.attainable_bounds
        with np.errstate(all="ignore"):
            nearest: Any = np.where(params - lower < upper - params, lower, upper)
            gaps = np.abs(params - nearest) / np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
        return nearest, np.where(params == nearest, 0.0, np.nan_to_num(gaps, nan=np.inf)) + np.where(
            self.is_fixed, np.inf, 0
        )

    def take(self, sets: np.ndarray) -> "Request":
        return replace(self, own_start={name: values[sets] for name, values in self.own_start.items()})


class Doubts(NamedTuple):
    """How the first climb ended on each data set."""

    last: np.ndarray
    iterations: np.ndarray
    is_lost: np.ndarray
    """It has not earned its verdict."""
    has_wandered: np.ndarray


@dataclass(frozen=True)
class _FurtherClimb:
    model: BaseModel

    def __call__(self, data: Data, settings: Any, own: Any) -> Attempt:
        start, fixed = settings
        problem = Problem(self.model, self.model.prepare(data), fixed)
        return attempts.attempt(problem, start | own[0], self.model.is_usable(data), *own[1:])


class Rescue:
    def __init__(self, request: Request, batch: Batch) -> None:
        self.request, self.batch, self.candidates = request, batch, Candidates(batch.size)
        self.box = Problem(request.model, None, request.fixed).box
        self.budget = request.max_iterations or LARGER_BUDGET
        self.trial_budget = min(self.budget, _TRIAL_BUDGET)
        self._moved_from = np.full(batch.size, -np.inf)

    def run(self, doubts: Doubts) -> Candidates:
        request, everyone, last = self.request, np.arange(self.batch.size), doubts.last
        # Judging a maximum again takes a step or two from it, whatever is left of the budget.
        first = self._go_on(everyone, last, doubts.iterations, np.where(doubts.is_lost, 0, 3))
        origin, lost = np.zeros(last.shape), doubts.is_lost | ~first.is_maximum
        again = np.flatnonzero(lost | doubts.has_wandered | (request.starts is not None))
        if again.size:
            restarts = [Departure.at(last[again], number=number) for number in range(first.own_starts[0])]
            origin[again] = self._climb(again, restarts, self.budget).origin
        for start in request.starts[1:] if isinstance(request.starts, tuple) else ():
            self._climb(everyone, [Departure.at(last, number=0)], self.budget, dict(request.start) | dict(start))
        asked_for = request.starts - 1 if isinstance(request.starts, int) else 0
        self._spread(everyone, origin, first.x, range(asked_for))
        if request.starts is not None:
            lost = ~self.candidates.best().is_maximum
        self._move_on(everyone)
        if not request.model.is_regular:
            self._spread(np.flatnonzero(lost), origin[lost], first.x[lost], range(asked_for, SPREAD_STARTS))
            if request.looks_at_edges:
                self._cross_bounds()
                self._go_far_out()
            self._move_on(np.flatnonzero(self.candidates.best().value > self._moved_from))
        return self.candidates

    def _attempts(
        self, sets: np.ndarray, departure: Departure, limit: Any, start: Params | None = None, springs: Any = 0.0
    ) -> Attempt:
        settings = self.request.first_start if start is None else start, self.request.fixed
        limits, springs = np.full(len(sets), limit, np.int64), np.full(departure.base.shape, springs, float)
        own = self.request.take(sets).own_start, departure, limits, springs
        return self.batch.take(sets).run(_FurtherClimb(self.request.model), settings, own)

    def _climb(self, sets: np.ndarray, departures: list[Departure], limit: int, start: Params | None = None) -> Attempt:
        """Each of the `departures` on each of the `sets`. All become candidates, and the first is returned."""
        joined = jax.tree.map(lambda *parts: np.concatenate(parts), *departures)
        found = self._attempts(np.tile(sets, len(departures)), joined, limit, start)
        found = jax.tree.map(lambda part: part.reshape(len(departures), len(sets), *part.shape[1:]), found)
        self.candidates.add(sets, found)
        return jax.tree.map(lambda part: part[0], found)

    def _go_on(self, sets: np.ndarray, last: np.ndarray, used: np.ndarray, least: Any = 0) -> Attempt:
        found = self._attempts(sets, Departure.at(last), np.maximum(self.budget - used, least))
        iterations: Any = np.minimum(found.estimate.iterations + used, np.maximum(self.budget, used))
        found = found._replace(estimate=found.estimate._replace(iterations=iterations.astype(np.int32)))
        self.candidates.add(sets, jax.tree.map(lambda part: part[None], found))
        return found

    def _spread(self, sets: np.ndarray, origin: np.ndarray, reached: np.ndarray, numbers: range) -> None:
        if sets.size and numbers:
            starts = [Departure.at(origin, spread.offsets(self.box, origin, reached, n), number=n) for n in numbers]
            self._climb(sets, starts, self.trial_budget)

    def _move_on(self, sets: np.ndarray) -> None:
        """Until the best end is a confirmed maximum, or no climb from beside it gets higher."""
        for _ in range(_MOST_MOVES):
            best = self.candidates.best()
            used = np.asarray(best.estimate.iterations)
            cut_short = sets[(used[sets] == self.trial_budget) & ~best.is_maximum[sets] & (used[sets] < self.budget)]
            if cut_short.size:
                self._go_on(cut_short, best.last[cut_short], used[cut_short])
                best = self.candidates.best()
            self._moved_from = best.value + tolerance(best, 100)
            sets = sets[~best.is_maximum[sets] & np.isfinite(best.value[sets])]
            if not sets.size:
                return
            weakest = np.argsort(best.firmness[sets], axis=1, kind="stable")[:, :_WEAKEST_AXES]
            departures = [
                Departure.at(best.last[sets], attempts.within_reach(self.box, best.x[sets], way * axis), fall)
                for axis in best.axes[sets, weakest.T]
                for fall in _FALLS
                for way in (4 * np.sqrt(fall), -4 * np.sqrt(fall))
            ]
            self._climb(sets, departures, self.trial_budget)
            sets = sets[(self.candidates.best().value > self._moved_from)[sets] & ~self.candidates.is_unbounded[sets]]

    def _cross_bounds(self) -> None:
        """From a maximum near a bound, climb again from the bound itself, and from further inside."""
        best = self.candidates.best()
        nearest, gaps = self.request.gaps_to_bounds(best.last, best.estimate.cov)
        for entries in np.argsort(gaps, axis=1, kind="stable").T[:_NEAREST_BOUNDS]:
            sets = np.flatnonzero(best.is_maximum & (gaps[np.arange(len(gaps)), entries] < NEAR_A_BOUND))
            if not sets.size:
                return
            base = np.where(np.arange(gaps.shape[1]) == entries[sets, None], nearest[sets], best.last[sets])
            on_bound = self._climb(sets, [Departure.at(base)], self.trial_budget)
            rests = gaps[sets, entries[sets]] == 0
            inwards, sets, base = on_bound.axes[np.flatnonzero(rests), entries[sets[rests]]], sets[rests], base[rests]
            for length in _INWARDS if sets.size else ():
                # The others settle first. Otherwise the first step may overshoot a small hill, back to the bound.
                springs = np.where(inwards != 0, 1e4 / (length * inwards) ** 2, 0.0)
                found = self._attempts(sets, Departure.at(base, length * inwards), self.trial_budget, springs=springs)
                near = found.value > best.value[sets] - _DEEPEST_VALLEY
                if near.any():
                    self._climb(sets[near], [Departure.at(found.last[near])], self.trial_budget)

    def _go_far_out(self) -> None:
        """Step along the profile of a coordinate with a long tail, and climb from wherever it rises again."""
        best = self.candidates.best()
        tail = best.tail
        sets = np.flatnonzero((tail != 0) & best.is_maximum)
        chosen = np.arange(1, best.x.shape[1] + 1) == np.abs(tail[:, None])
        error = np.sqrt(np.sum(np.where(best.firmness[..., None] < 2, best.axes, 0.0) ** 2, axis=1))
        furthest = np.where(np.hstack(self.box.logged), _FURTHEST_IN_LOGS, np.inf)
        last, x, value = best.last[sets], best.x[sets], best.value[sets]
        for errors in _OUTWARDS:
            if not sets.size:
                return
            distance = np.minimum(errors * error[sets], furthest)
            offset = np.where(chosen[sets], best.x[sets] + np.sign(tail[sets, None]) * distance - x, 0.0)
            springs = np.where(chosen[sets], 1e4 / (distance**2 + 1e-300), 0.0)
            found = self._attempts(sets, Departure.at(last, offset), self.trial_budget, springs=springs)
            goes_on = (found.value > best.value[sets] - _DEEPEST_VALLEY) & ~found.escaped
            rises = goes_on & (found.value > value - 0.1)
            if rises.any():
                self._climb(sets[rises], [Departure.at(found.last[rises])], self.trial_budget)
            sets, last, x, value = (field[goes_on] for field in (sets, found.last, found.x, found.value))
