"""The search for a maximum: one quick climb for every data set, and more for the few that it leaves in doubt."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from alt_jax.engine import attempts, probes, spread
from alt_jax.engine.attempts import Attempt, Departure
from alt_jax.engine.driver import MOST_ITERATIONS
from alt_jax.engine.layout import Layout, Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate, Problem
from alt_jax.engine.status import Status, is_estimate
from alt_jax.estimators.candidates import Candidates, tolerance
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch

LARGER_BUDGET = 10_000
_TRIAL_BUDGET = 400
_SPREAD_STARTS = 16
_WEAKEST_AXES = 2
_FALLS = (0.02, 2.0)
_MOST_MOVES = 5
# In standard errors.
_NEAR_A_BOUND = 5.0
_NEAREST_BOUNDS = 2
_INWARDS = (0.3, 1.0, 3.0, 10.0, 100.0)
# A climb this long has wandered, and may have left the hill that it started on.
_LONG_CLIMB = 40
# Bounds the numbers held at once: data copied for each attempt, and the attempts' matrices.
_NUMBERS_AT_ONCE = 2**23


class Trail(NamedTuple):
    """What a search knows beyond the estimates, for the data sets where that is anything."""

    sets: np.ndarray
    """In increasing order."""
    last: np.ndarray
    is_local: np.ndarray
    """The likelihood is higher somewhere, but has no maximum there."""
    maxima: Estimate | None = None

    def take(self, indices: np.ndarray) -> "Trail":
        kept = np.flatnonzero(np.isin(indices, self.sets))
        rows = np.searchsorted(self.sets, indices[kept])
        return jax.tree.map(lambda part: part[rows], self)._replace(sets=kept)


@dataclass(frozen=True)
class _FirstClimb:
    model: BaseModel
    method: Any

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Any]:
        start, fixed, limit = settings
        problem = Problem(self.model, self.model.prepare(data), fixed)
        summit = problem.summit(self.method, start | own, self.model.is_usable(data), limit)
        estimate, last = problem.report(summit)
        confirmed = None if self.model.is_regular else probes.falls_as_expected(problem.loglik, summit, problem.box)
        # The last point takes the place of the parameters, so that nearly every fit is spared writing both.
        return estimate._replace(params=last), confirmed


@dataclass(frozen=True)
class _FurtherClimb:
    model: BaseModel

    def __call__(self, data: Data, settings: Any, own: Any) -> Attempt:
        start, fixed = settings
        problem = Problem(self.model, self.model.prepare(data), fixed)
        return attempts.attempt(problem, start | own[0], self.model.is_usable(data), *own[1:])


@dataclass(frozen=True)
class Search:
    model: BaseModel
    method: Any
    start: Params
    fixed: Params
    starts: int | tuple[Params, ...] | None
    max_iterations: int | None
    own_start: dict[str, np.ndarray]
    """Starting values with a leading axis of data sets."""

    def run(self, batch: Batch) -> tuple[Estimate, Trail]:
        limit = None if self.max_iterations is None else np.int64(self._first_limit)
        settings = self.first_start, self.fixed, limit
        estimate, confirmed = batch.run(_FirstClimb(self.model, self.method), settings, self.own_start)
        lost = self._is_lost(estimate, confirmed)
        doubtful = lost | self._needs_other_starts(estimate)
        sets = np.flatnonzero(doubtful | ~is_estimate(estimate.status))
        trail = Trail(sets, estimate.params[sets], np.zeros(len(sets), bool))
        if not sets.size:
            return estimate, trail
        estimate = Estimate(*(np.require(field, requirements="W") for field in estimate))
        self._blank_unknown(estimate, sets[~is_estimate(estimate.status[sets])])
        places, maxima = np.flatnonzero(doubtful[sets]), []
        if not places.size:
            return estimate, trail
        attempts_each = 2 * _SPREAD_STARTS + (self.starts if isinstance(self.starts, int) else len(self.starts or ()))
        numbers = 4 * self.model.layout.size**2 + sum(column.size for column in batch.take(sets[:1]).each.values())
        step = max(_NUMBERS_AT_ONCE // (attempts_each * numbers), 1)
        for part in np.split(places, range(step, len(places), step)):
            own_start = {name: values[sets[part]] for name, values in self.own_start.items()}
            rescue = _Rescue(replace(self, own_start=own_start), batch.take(sets[part]))
            rescue.run(trail.last[part], estimate.iterations[sets[part]], lost[sets[part]])
            found, trail.last[part], trail.is_local[part] = rescue.candidates.verdict()
            for whole, field in zip(estimate, found, strict=True):
                whole[sets[part]] = field
            maxima.append((part, rescue.candidates.maxima()))
        return estimate, trail._replace(maxima=_joined(maxima, len(sets)))

    @property
    def first_start(self) -> Params:
        return dict(self.start) | dict(self.starts[0]) if isinstance(self.starts, tuple) else dict(self.start)

    @property
    def _first_limit(self) -> int:
        assert self.max_iterations is not None
        is_second_order = self.method in ("newton", "trust-region")
        return min(self.max_iterations, MOST_ITERATIONS) if is_second_order else self.max_iterations

    @property
    def looks_at_bounds(self) -> bool:
        """A variance component, say, often has one maximum on its bound and one inside. A user who gives a start
        has chosen between them."""
        return not (self.model.is_regular or self.start or self.own_start or self.starts is not None)

    def gaps_to_bounds(self, params: Any, cov: Any) -> tuple[np.ndarray, np.ndarray]:
        """Each entry's nearest attainable bound, and its distance in standard errors."""
        lower, upper = _attainable_bounds(self.model.layout)
        nearest = np.where(params - lower < upper - params, lower, upper)
        with np.errstate(all="ignore"):
            gaps = np.abs(params - nearest) / np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
        is_fixed = self.model.layout.per_entry(lambda name, _: name in self.fixed)
        return nearest, np.where(is_fixed, np.inf, np.where(params == nearest, 0.0, np.nan_to_num(gaps, nan=np.inf)))

    def _needs_other_starts(self, estimate: Estimate) -> Any:
        if not self.looks_at_bounds or np.isinf(_attainable_bounds(self.model.layout)).all():
            return self.starts is not None
        gaps = self.gaps_to_bounds(estimate.params, estimate.cov)[1]
        return is_estimate(estimate.status) & np.any(gaps < _NEAR_A_BOUND, axis=1)

    def _is_lost(self, estimate: Estimate, confirmed: np.ndarray | None) -> np.ndarray:
        """Whether the first climb has not earned its verdict."""
        status, iterations = np.asarray(estimate.status), np.asarray(estimate.iterations)
        doubtful = status == Status.ITERATION_LIMIT.code
        if confirmed is not None or self.start or self.own_start:
            doubtful |= ~is_estimate(status) & (status != Status.INVALID_DATA.code) & (iterations > 0)
        if confirmed is not None:
            doubtful |= is_estimate(status) & (~confirmed | (iterations > _LONG_CLIMB))
        if self.max_iterations is not None:
            doubtful &= is_estimate(status) | (iterations < self.max_iterations)
        return doubtful

    def _blank_unknown(self, estimate: Any, sets: np.ndarray) -> None:
        """Without a maximum, a parameter is known if it is fixed, has an error, or rests on a bound at the top."""
        layout, params = self.model.layout, estimate.params[sets]
        lower, upper = _attainable_bounds(layout)
        known = np.isfinite(estimate.loglik[sets, None]) & ((params == lower) | (params == upper)) & np.isfinite(params)
        known |= ~np.isnan(np.diagonal(estimate.cov[sets], axis1=1, axis2=2))
        estimate.params[sets] = np.where(known | layout.per_entry(lambda name, _: name in self.fixed), params, np.nan)


def _attainable_bounds(layout: Layout) -> np.ndarray:
    return layout.per_entry(lambda _, domain: (-np.inf if domain.logged else domain.lower, domain.upper)).T


def _joined(parts: list[tuple[np.ndarray, Estimate]], size: int) -> Estimate | None:
    if not parts:
        return None
    most = max(part.status.shape[1] for _, part in parts)
    whole: Any = Estimate(*(np.zeros((size, most, *field.shape[2:]), field.dtype) for field in parts[0][1]))  # type: ignore[arg-type]
    whole.status[:] = Status.INVALID_DATA.code
    for rows, part in parts:
        for into, field in zip(whole, part, strict=True):
            into[rows, : field.shape[1]] = field
    return whole


class _Rescue:
    """Further climbs on some data sets, all by the trust region, and so all by one compiled program."""

    def __init__(self, search: Search, batch: Batch) -> None:
        self.search, self.batch, self.candidates = search, batch, Candidates(batch.size)
        self.box = Problem(search.model, None, search.fixed).box
        self.budget = search.max_iterations or LARGER_BUDGET
        self.trial_budget = min(self.budget, _TRIAL_BUDGET)

    def run(self, last: np.ndarray, iterations: Any, is_lost: np.ndarray) -> None:
        search, everyone = self.search, np.arange(self.batch.size)
        first = self._go_on(everyone, last, iterations)
        origin, spread_to = np.zeros(last.shape), search.starts - 1 if isinstance(search.starts, int) else 0
        again = everyone if search.starts is not None else np.flatnonzero(is_lost | ~first.is_maximum)
        if again.size:
            restarts = [Departure.at(last[again], number=number) for number in range(first.own_starts[0])]
            origin[again] = self._climb(again, restarts, self.budget).origin
        for start in search.starts[1:] if isinstance(search.starts, tuple) else ():
            self._climb(everyone, [Departure.at(last, number=0)], self.budget, dict(search.start) | dict(start))
        self._spread(everyone, origin, first.x, range(spread_to))
        if search.starts is not None:
            again = np.flatnonzero(~self.candidates.best().is_maximum)
        self._move_on(again)
        if not search.model.is_regular:
            self._spread(again, origin[again], first.x[again], range(spread_to, _SPREAD_STARTS))
            if search.looks_at_bounds:
                self._cross_bounds()
            self._move_on(everyone)

    def _cross_bounds(self) -> None:
        """From a maximum near a bound, climb again from the bound itself, and from further inside."""
        best = self.candidates.best()
        nearest, gaps = self.search.gaps_to_bounds(best.last, best.estimate.cov)
        for entries in np.argsort(gaps, axis=1, kind="stable").T[:_NEAREST_BOUNDS]:
            sets = np.flatnonzero(best.is_maximum & (gaps[np.arange(len(gaps)), entries] < _NEAR_A_BOUND))
            if not sets.size:
                return
            chosen = np.arange(gaps.shape[1]) == entries[sets, None]
            on_bound = self._climb(
                sets, [Departure.at(np.where(chosen, nearest[sets], best.last[sets]))], self.trial_budget
            )
            rests = gaps[sets, entries[sets]] == 0
            if rests.any():
                inwards = on_bound.axes[rests, entries[sets[rests]]]
                departures = [Departure.at(best.last[sets[rests]], length * inwards) for length in _INWARDS]
                self._climb(sets[rests], departures, self.trial_budget)

    def _climb(
        self, sets: np.ndarray, departures: list[Departure], limit: Any, start: Params | None = None, used: Any = 0
    ) -> Attempt:
        """Each of the `departures` on each of the `sets`. Returns the first."""
        search, count = self.search, len(departures)
        joined = jax.tree.map(lambda *parts: np.concatenate(parts), *departures)
        limits = np.tile(np.full(len(sets), limit, np.int64), count)
        settings = search.first_start if start is None else start, search.fixed
        jobs = np.tile(sets, count)
        own_start = {name: values[jobs] for name, values in search.own_start.items()}
        found = self.batch.take(jobs).run(_FurtherClimb(search.model), settings, (own_start, joined, limits))
        found = jax.tree.map(lambda part: part.reshape(count, len(sets), *part.shape[1:]), found)
        found = found._replace(estimate=found.estimate._replace(iterations=found.estimate.iterations + used))
        rows = [jax.tree.map(lambda part, row=row: part[row], found) for row in range(count)]
        for row in rows:
            self.candidates.add(sets, row)
        return rows[0]

    def _go_on(self, sets: np.ndarray, last: np.ndarray, used: np.ndarray) -> Attempt:
        # Judging a point takes a step from it, so one that needed the whole budget is allowed two more.
        return self._climb(sets, [Departure.at(last)], np.maximum(self.budget - used, 2), used=used)

    def _spread(self, sets: np.ndarray, origin: np.ndarray, reached: np.ndarray, numbers: range) -> None:
        if sets.size and numbers:
            moves = [spread.offsets(self.box, origin, reached, number) for number in numbers]
            self._climb(
                sets,
                [Departure.at(origin, move, number=n) for n, move in zip(numbers, moves, strict=True)],
                self.trial_budget,
            )

    def _move_on(self, sets: np.ndarray) -> None:
        """Until the best end is a confirmed maximum, or no climb from beside it gets higher."""
        for _ in range(_MOST_MOVES):
            best = self.candidates.best()
            used = np.asarray(best.estimate.iterations)
            cut_short = sets[(used[sets] == self.trial_budget) & ~best.is_maximum[sets] & (used[sets] < self.budget)]
            if cut_short.size:
                self._go_on(cut_short, best.last[cut_short], used[cut_short])
                best = self.candidates.best()
            sets = sets[~best.is_maximum[sets] & np.isfinite(best.value[sets])]
            if not sets.size:
                return
            weakest = np.argsort(best.firmness[sets], axis=1, kind="stable")[:, :_WEAKEST_AXES]
            departures = [
                Departure.at(
                    best.last[sets], attempts.within_reach(self.box, best.x[sets], way * best.axes[sets, axis]), fall
                )
                for axis in weakest.T
                for fall in _FALLS
                for way in (4 * np.sqrt(fall), -4 * np.sqrt(fall))
            ]
            self._climb(sets, departures, self.trial_budget)
            now = self.candidates.best()
            sets = sets[(now.value > best.value + tolerance(best, 100))[sets] & ~self.candidates.is_unbounded[sets]]
