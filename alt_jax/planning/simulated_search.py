"""The plan with the least simulated `error90`, by a compass search.

Every candidate is simulated with the same random numbers, so that their differences are far less noisy than their
values. Neither those numbers nor the finalists' are the ones that later assess the winner.
"""

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from alt_jax.planning import trials
from alt_jax.planning.criteria import is_singular
from alt_jax.planning.kinds import Allocation, Kind
from alt_jax.simulation.progress import Progress

MOST_UNITS = 5000
# Replicates from these indices onward are far beyond any that an assessment uses.
SEARCH, FINAL = 2**40, 2**41
_STEPS = (0.08, 0.04, 0.02)
_TRADED = (0.1, 0.05, 0.025)
_HARSHER = (0.1, 0.2, 0.35, 0.5, 0.7)
_FINALISTS = 8
_FINAL_FACTOR = 4
_NO_ERROR90 = 1e100


def replicates_for(units: int) -> int:
    return int(np.clip(480_000 // units, 1500, 16_000))


class _Search:
    def __init__(self, kind: Kind, units: int, seed: int, progress: Progress) -> None:
        self.kind, self.seed, self.progress = kind, seed, progress
        self.replicates = replicates_for(units)
        self.tried: dict[str, tuple[float, Allocation]] = {}

    def measure(self, plan: Allocation, replicates: int, first: int) -> float:
        criterion = self.kind.criterion
        if is_singular(criterion.total(plan.support)):
            return math.inf
        design = criterion.region.cells(*plan).design
        found = trials.run(criterion.question, design, replicates, self.seed, first, self.progress.advance)
        # Where error90 is infinite, the chance of no estimate shows the way out.
        return found.smoothed_error90 if math.isfinite(found.error90) else _NO_ERROR90 * (1 + found.no_estimate)

    def score(self, plan: Allocation) -> float:
        cells = self.kind.region.cells(*plan)
        key = repr((cells.columns, cells.units))
        if key not in self.tried:
            self.tried[key] = self.measure(plan, self.replicates, SEARCH), plan
        return self.tried[key][0]

    def neighbours(self, plan: Allocation, step: float, traded: float) -> Iterator[Allocation]:
        for points in self.kind.moves(plan.points, step):
            yield Allocation(points, plan.units)
        for units in self.kind.trades(plan.units, max(round(traded * plan.units.sum()), 1)):
            yield Allocation(plan.points[units > 0], units[units > 0])


def search(kind: Kind, starts: list[Allocation], seed: int, shown: bool) -> Allocation:
    """The first of the `starts` is the large-sample plan, which is always among the finalists."""
    criterion, units = kind.criterion, int(starts[0].units.sum())
    # Small tests lose their estimates at the mild levels, so the other starts lie towards the harshest conditions.
    harshest = starts[0].points[np.argmax(criterion.severity(starts[0].points))]
    harsher = [Allocation(kind.towards(starts[0].points, harshest, part), starts[0].units) for part in _HARSHER]
    cells = max(len(start.units) for start in starts)
    budget = min(len(starts) + len(harsher) + 8 * cells * (2 * len(kind.region.varied) + cells - 1), 400)
    total = (budget + (_FINALISTS + 1) * _FINAL_FACTOR) * replicates_for(units)
    with closing(Progress(total, shown=shown)) as progress:
        state = _Search(kind, units, seed, progress)
        best = min([*starts, *harsher], key=state.score)
        for step, traded in zip(_STEPS, _TRADED, strict=True):
            while True:
                near = (plan for plan in state.neighbours(best, step, traded) if len(state.tried) < budget)
                found = min(near, key=state.score, default=best)
                if state.score(found) >= state.score(best):
                    break
                best = found
        ranked = [plan for _, plan in sorted(state.tried.values(), key=lambda entry: entry[0])[:_FINALISTS]]
        finalists = [starts[0], *(plan for plan in ranked if plan is not starts[0])]
        return min(finalists, key=lambda plan: state.measure(plan, _FINAL_FACTOR * state.replicates, FINAL))
