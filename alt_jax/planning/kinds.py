"""What the kinds of plan share: from the best shares to whole units."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alt_jax.planning.cells import apportion
from alt_jax.planning.criteria import Criterion, Support, is_singular, sensitivity

MIDDLE_SHARE = 0.2
_FIRST_BLEND = 0.01
# Among equally good plans, this picks the one that tells most about all the parameters.
_TIE_BREAK = 1e-5
# A plan is nearly singular if one unit elsewhere would add this many times more to its log determinant.
_MOST_LEVERAGE = 20.0
# What such a plan gives up, in log variance, to stand clear of singularity.
_SACRIFICE = 0.01


class Allocation(NamedTuple):
    points: np.ndarray
    units: np.ndarray

    @property
    def support(self) -> Support:
        return Support(self.points, self.units / self.units.sum())


class Optimum(NamedTuple):
    support: Support
    """The plan to round, whose model can be estimated."""
    blend: float
    limit: Support
    """The plan that is best by the criterion alone. It may be singular."""


class Kind(ABC):
    """A family of plans."""

    least_cell = 0
    """The fewest units that a cell may be left with."""

    def __init__(self, criterion: Criterion) -> None:
        self.criterion, self.region = criterion, criterion.region

    @abstractmethod
    def solve(self, blend: float, start: Support | None = None) -> Support: ...

    @abstractmethod
    def relevelled(self, support: Support, blend: float) -> Support:
        """The best levels for these shares."""

    @abstractmethod
    def moves(self, points: np.ndarray, step: float) -> Iterator[np.ndarray]:
        """The plans of this kind that have one level a step away."""

    @abstractmethod
    def traders(self, cells: int) -> list[int]:
        """The cells that may pass units to one another."""

    def towards(self, points: np.ndarray, goal: np.ndarray, fraction: float) -> np.ndarray:
        """A plan of this kind whose levels have gone part of the way to one point."""
        moved = points + fraction * (goal - points)
        for place, axis in self.region.choices.items():
            moved[:, place] = points[:, place] if axis.positions is None else np.rint(moved[:, place])
        return moved

    def mildest(self, points: np.ndarray) -> int:
        return int(np.argmin(self.criterion.severity(points)))

    def with_level(self, points: np.ndarray, cell: int, place: int, level: float) -> np.ndarray | None:
        """The plan with one cell's level of one stress changed, if that is still of this kind."""
        moved = points.copy()
        moved[cell, place] = level
        return moved

    def _is_sound(self, support: Support) -> bool:
        descent = self.criterion.descent(self.criterion.total(support), 1.0)
        return bool(sensitivity(self.criterion.on_grid, descent).max() < _MOST_LEVERAGE)

    def optimum(self, by_determinant: bool) -> Optimum:
        criterion = self.criterion
        if by_determinant:
            found = self.solve(1.0)
            return Optimum(found, 1.0, found)
        first = self.solve(_FIRST_BLEND)
        # Where a spare cell costs little, the first blend is enough to keep it, and only the second shows the loss.
        if self._is_sound(first) and self._is_sound(found := self.solve(_TIE_BREAK, first)):
            return Optimum(found, _TIE_BREAK, found)
        limit = self.solve(1e-3, first)
        least = criterion.value(criterion.total(limit), 0.0)
        for blend in 0.2 * 0.7 ** np.arange(14):
            found = self.solve(blend, first)
            if criterion.value(criterion.total(found), 0.0) <= least + _SACRIFICE:
                break
        return Optimum(found, blend, limit)

    def rounded(self, shares: np.ndarray, units: int) -> np.ndarray:
        traders = self.traders(len(shares))
        whole = np.maximum(np.rint(shares * units), 1).astype(np.int64)
        left = units - (whole.sum() - whole[traders].sum())
        whole[traders] = apportion(shares[traders], left, 1 if left >= len(traders) else 0)
        return whole

    def trades(self, units: np.ndarray, count: int) -> Iterator[np.ndarray]:
        for giver, taker in itertools.permutations(self.traders(len(units)), 2):
            if (passed := min(count, units[giver] - self.least_cell)) > 0:
                traded = units.copy()
                traded[[giver, taker]] += -passed, passed
                yield traded

    def whole(self, optimum: Optimum, units: int) -> Allocation:
        """Round, pass single units between cells while that helps, and move the levels to suit."""
        points, whole = optimum.support.points, self.rounded(optimum.support.shares, units)
        for _ in range(2):
            matrices = self.criterion.information(points)[0]
            while True:
                tried = np.array([whole, *self.trades(whole, 1)])
                totals = np.tensordot(tried / units, matrices, 1)
                values = self.criterion.value(totals, optimum.blend)
                # A singular plan can have the least variance, so emptying a cell may seem to help.
                values[[not one.all() and is_singular(total) for one, total in zip(tried, totals, strict=True)]] = (
                    np.inf
                )
                if values.min() >= values[0] - 1e-12:
                    break
                whole = tried[np.argmin(values)]
            points, whole = points[whole > 0], whole[whole > 0]
            points = self.relevelled(Support(points, whole / units), optimum.blend).points
        return Allocation(points, whole)
