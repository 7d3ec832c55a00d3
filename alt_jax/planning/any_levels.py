"""Plans with as many cells as serve best, wherever the region allows."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from alt_jax.planning.cells import apportion
from alt_jax.planning.criteria import Criterion, Support, is_singular, sensitivity
from alt_jax.planning.kinds import MIDDLE_SHARE, Allocation, Kind, Optimum

_MOST_ROUNDS = 40
_GAIN = 1e-5
_SAME_POINT = 0.004
_NO_SHARE = 1e-7
# A cell with no more than this share, without which a plan is singular, should rarely be left with no failure.
_SMALL_CELL, _RISK = 0.1, 0.005
# The most that this may cost, in log variance.
_MOST_LOSS = 0.1


class AnyLevels(Kind):
    """The criterion is convex in the shares, so adding the point of most gain until none gains finds the optimum.

    If there is a `middle`, it is the last cell of every plan, and keeps a fifth of the units.
    """

    def __init__(self, criterion: Criterion, middle: np.ndarray | None = None) -> None:
        super().__init__(criterion)
        self._middle = np.zeros((0, len(self.region.axes))) if middle is None else middle[None]
        self._free_share = 1 - MIDDLE_SHARE * len(self._middle)

    @classmethod
    def around_middle(cls, criterion: Criterion, optimal: Support) -> "AnyLevels":
        """The middle lies midway between the extremes of the optimal plan, in each stress."""
        extremes = zip(criterion.region.axes, optimal.points.min(axis=0), optimal.points.max(axis=0), strict=True)
        middles = np.array(list(itertools.product(*(axis.middles(low, high) for axis, low, high in extremes))))
        totals = (1 - MIDDLE_SHARE) * criterion.total(optimal) + MIDDLE_SHARE * criterion.information(middles)[0]
        return cls(criterion, middles[np.argmin(criterion.value(totals, 0.5))])

    def traders(self, cells: int) -> list[int]:
        return list(range(cells - len(self._middle)))

    def _joined(self, points: np.ndarray, shares: np.ndarray) -> Support:
        return Support(np.vstack([points, self._middle]), np.append(shares, [MIDDLE_SHARE] * len(self._middle)))

    def _free(self, support: Support) -> Support:
        count = len(support.shares) - len(self._middle)
        return Support(support.points[:count], support.shares[:count])

    def _spread(self) -> Support:
        """A first plan that is not singular: each point in turn tells most about what the others leave open."""
        criterion, chosen = self.criterion, set()
        total = 1e-3 * criterion.on_grid.mean(axis=0)
        for _ in range(2 * total.shape[-1]):
            best = int(np.argmax(sensitivity(criterion.on_grid, criterion.descent(total, 1.0))))
            total = total + criterion.on_grid[best]
            chosen.add(best)
        return self._joined(criterion.grid[sorted(chosen)], np.full(len(chosen), self._free_share / len(chosen)))

    def _improved(self, support: Support, blend: float, *, levels: bool, shares: bool) -> Support:
        free = self._free(support)
        places = list(self.region.intervals) if levels else []
        count = len(free.shares) * len(places)

        def build(x: np.ndarray) -> Support:
            points = free.points.copy()
            points[:, places] = x[:count].reshape(len(points), len(places))
            return self._joined(points, x[count:]) if shares else Support(np.vstack([points, self._middle]), support[1])

        start = np.append(free.points[:, places].ravel(), free.shares if shares else [])
        adding_up = (np.arange(len(start)) >= count).astype(float)
        constraints = [optimize.LinearConstraint(adding_up, self._free_share, self._free_share)] if shares else []
        return self.criterion.minimise(build, start, blend, [(0.0, 1.0)] * len(start), constraints)

    def _tidied(self, support: Support) -> Support:
        """Without empty cells, and with neighbours as one."""
        points, shares = self._free(support)
        kept: dict[int, float] = {}
        for cell in np.argsort(-shares):
            if shares[cell] > _NO_SHARE:
                same = [other for other in kept if np.all(np.abs(points[other] - points[cell]) < _SAME_POINT)]
                home = same[0] if same else int(cell)
                kept[home] = kept.get(home, 0.0) + shares[cell]
        merged = np.array(list(kept.values()))
        return self._joined(points[list(kept)], merged * self._free_share / merged.sum())

    def solve(self, blend: float, start: Support | None = None) -> Support:
        criterion, last = self.criterion, np.inf
        best = support = start or self._spread()
        for _ in range(_MOST_ROUNDS):
            support = self._tidied(self._improved(support, blend, levels=False, shares=True))
            support = self._tidied(self._improved(support, blend, levels=True, shares=True))
            matrices = criterion.information(support.points)[0]
            total = np.tensordot(support.shares, matrices, 1)
            value = criterion.value(total, blend)
            if value > last - 1e-9:
                break
            best, last = support, value
            points, shares = self._free(support)
            average = sensitivity(matrices[: len(shares)], criterion.descent(total, blend)) @ shares / shares.sum()
            point, gain = criterion.peak(total, blend)
            if gain <= average * (1 + _GAIN):
                break
            support = self._joined(np.vstack([points, point]), np.append(0.99 * shares, 0.01 * self._free_share))
        return self._fewest(best, blend, last)

    def _fewest(self, support: Support, blend: float, value: float) -> Support:
        """An optimum need not be unique, and fewer cells are easier to run."""
        points, shares = self._free(support)
        for cell in np.argsort(shares) if len(shares) > 2 else ():
            others = np.delete(shares, cell)
            fewer = self._joined(np.delete(points, cell, axis=0), others * self._free_share / others.sum())
            if self.criterion.value(self.criterion.total(fewer), blend) > value + 0.5:
                continue
            fewer = self._tidied(self._improved(fewer, blend, levels=True, shares=True))
            if self.criterion.value(self.criterion.total(fewer), blend) <= value + 1e-7:
                return self._fewest(fewer, blend, value)
        return support

    def relevelled(self, support: Support, blend: float) -> Support:
        return self._improved(support, blend, levels=True, shares=False)

    def whole(self, optimum: Optimum, units: int) -> Allocation:
        plan = super().whole(optimum, units)
        if optimum.support is not optimum.limit:
            ceiling = self.criterion.value(self.criterion.total(plan.support), 0.0) + _MOST_LOSS
            for cell in self.traders(len(plan.units)):
                plan = self._secured(plan, cell, ceiling)
        return plan

    def _secured(self, plan: Allocation, cell: int, ceiling: float) -> Allocation:
        """Information is an average: a unit or two that keep a plan from being singular do so only if they fail.
        So such a cell moves to wherever a failure is nearly certain at the least cost."""
        criterion, units, weights = self.criterion, int(plan.units.sum()), self.criterion.question.weights
        others = np.where(np.arange(len(plan.units)) == cell, 0, plan.units)
        if plan.units[cell] > _SMALL_CELL * units:
            return plan
        rest = criterion.total(Allocation(plan.points, others).support)
        risk = (1 - criterion.failing_at(plan.points)[cell]) ** plan.units[cell] @ weights
        if not risk > _RISK or not is_singular(rest):
            return plan
        with np.errstate(divide="ignore"):
            needed = np.ceil(np.log(_RISK) / np.log(np.clip(1 - criterion.failing @ weights, 1e-300, 1 - 1e-12)))
        shares = np.minimum(needed / units, 1.0)[:, None, None, None]
        totals = (1 - shares) * rest + shares * criterion.on_grid
        is_as_sound = criterion.value(totals, 1.0) <= criterion.value(criterion.total(plan.support), 1.0)
        values = np.where(is_as_sound, criterion.value(totals, 0.0), np.inf)
        best = int(np.argmin(values))
        traders = [other for other in self.traders(len(others)) if other != cell]
        left = int(plan.units[[*traders, cell]].sum() - needed[best])
        if values[best] > ceiling or not 0 < len(traders) <= left:
            return plan
        points = plan.points.copy()
        points[cell], others[cell], others[traders] = (
            criterion.grid[best],
            needed[best],
            apportion(others[traders], left, 1),
        )
        return Allocation(points, others)

    def moves(self, points: np.ndarray, step: float) -> Iterator[np.ndarray]:
        for cell, place, sign in itertools.product(self.traders(len(points)), self.region.varied, (1, -1)):
            moved = points.copy()
            moved[cell, place] = self.region.axes[place].moved(points[cell, place], sign * step)
            yield moved
