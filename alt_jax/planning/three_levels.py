"""Plans with three levels of one stress, the second midway between the others."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from alt_jax.planning.axes import Interval
from alt_jax.planning.criteria import Criterion, Support
from alt_jax.planning.kinds import MIDDLE_SHARE, Allocation, Kind, Optimum

_STARTS = 4
_LEAST_SPAN = 0.03
_LEAST_SHARE = 0.01
_FOUR_TWO_ONE = np.array([4, 2, 1]) / 7


class ThreeLevels(Kind):
    """The cells are the low level, where life is longest, the middle and the top. Both ends are free to move."""

    least_cell = 1

    def __init__(self, criterion: Criterion, *, four_two_one: bool, is_rising: bool) -> None:
        """`is_rising` says that the top level is the higher number."""
        super().__init__(criterion)
        (self._place,) = self.region.varied
        self._axis = self.region.axes[self._place]
        self._four_two_one, self._sign = four_two_one, 1.0 if is_rising else -1.0
        self._least_span = _LEAST_SPAN if isinstance(self._axis, Interval) else 2.0

    def traders(self, cells: int) -> list[int]:
        return [] if self._four_two_one else [0, 2]

    def _points(self, low: float, top: float) -> np.ndarray:
        points = np.zeros((3, len(self.region.axes)))
        points[:, self._place] = low, self._axis.middles(low, top)[0], top
        return points

    def _shares(self, low: float) -> np.ndarray:
        return _FOUR_TWO_ONE if self._four_two_one else np.array([low, MIDDLE_SHARE, 1 - MIDDLE_SHARE - low])

    def _is_wide(self, low: float, top: float) -> bool:
        return self._sign * (top - low) >= self._least_span - 1e-9

    def _starts(self, blend: float) -> list[Support]:
        """The best few of all pairs of ends on the grid, no two of them neighbours."""
        criterion, ticks = self.criterion, self.criterion.grid[:, self._place]
        is_interval = isinstance(self._axis, Interval)
        ends = ticks[:: 2 if len(ticks) > 8 else 1] if is_interval else ticks
        plans = np.array([self._points(*pair) for pair in itertools.permutations(ends, 2) if self._is_wide(*pair)])
        places = np.rint(plans[:, :, self._place] * (len(ticks) - 1 if is_interval else 1)).astype(int)
        options = np.unique([self._shares(low) for low in (0.1, 0.35, 0.55, 0.7)], axis=0)
        chunks = np.array_split(places, -(-len(places) * len(criterion.question.guesses) // 20_000))
        values = np.vstack(
            [criterion.value(np.einsum("sc,pc...->ps...", options, criterion.on_grid[part]), blend) for part in chunks]
        )
        starts: list[Support] = []
        for plan in np.argsort(values.min(axis=1)):
            if not any(np.abs(plans[plan] - other.points).max() < 0.1 for other in starts):
                starts.append(Support(plans[plan], options[np.argmin(values[plan])]))
            if len(starts) == (_STARTS if is_interval else 4 * _STARTS):
                break
        return starts

    def _improved(self, support: Support, blend: float, *, shares: bool) -> Support:
        ends = 2 if isinstance(self._axis, Interval) else 0
        shares = shares and not self._four_two_one

        def build(x: np.ndarray) -> Support:
            points = self._points(*x[:2]) if ends else support.points
            return Support(points, self._shares(x[-1]) if shares else support.shares)

        start = np.append(support.points[::2, self._place][:ends], support.shares[: int(shares)])
        bounds = [(0.0, 1.0)] * ends + [(_LEAST_SHARE, 1 - MIDDLE_SHARE - _LEAST_SHARE)] * shares
        span = self._sign * np.array([-1.0, 1.0, 0.0])[: len(start)]
        constraints = [optimize.LinearConstraint(span, _LEAST_SPAN)] if ends else []
        return self.criterion.minimise(build, start, blend, bounds, constraints)

    def solve(self, blend: float, start: Support | None = None) -> Support:
        starts = [start] if start and isinstance(self._axis, Interval) else self._starts(blend)
        found = [self._improved(one, blend, shares=True) for one in starts]
        return min(found, key=lambda support: self.criterion.value(self.criterion.total(support), blend))

    def relevelled(self, support: Support, blend: float) -> Support:
        return self._improved(support, blend, shares=False)

    def _roundings(self, units: int) -> np.ndarray:
        """Every way to round 4:2:1 up or down, the nearest first."""
        exact = _FOUR_TWO_ONE * units
        ways = np.array(list(itertools.product(*[{max(int(x), 1), int(np.ceil(x - 1e-9))} for x in exact])))
        ways = ways[ways.sum(axis=1) == units]
        return ways[np.argsort(np.abs(ways - exact).sum(axis=1))]

    def rounded(self, shares: np.ndarray, units: int) -> np.ndarray:
        return self._roundings(units)[0] if self._four_two_one else super().rounded(shares, units)

    def whole(self, optimum: Optimum, units: int) -> Allocation:
        if not self._four_two_one:
            return super().whole(optimum, units)
        found = [
            Allocation(self.relevelled(Support(optimum.support.points, whole / units), optimum.blend).points, whole)
            for whole in self._roundings(units)
        ]
        return min(found, key=lambda one: self.criterion.value(self.criterion.total(one.support), optimum.blend))

    def moves(self, points: np.ndarray, step: float) -> Iterator[np.ndarray]:
        low, top = points[::2, self._place]
        for signed in (step, -step):
            for ends in ((self._axis.moved(low, signed), top), (low, self._axis.moved(top, signed))):
                if self._is_wide(*ends):
                    yield self._points(*ends)

    def towards(self, points: np.ndarray, goal: np.ndarray, fraction: float) -> np.ndarray:
        low, top = super().towards(points, goal, fraction)[::2, self._place]
        return self._points(low, top) if self._is_wide(low, top) else points

    def mildest(self, points: np.ndarray) -> int:
        return 0

    def with_level(self, points: np.ndarray, cell: int, place: int, level: float) -> np.ndarray | None:
        top = points[2, place]
        return self._points(level, top) if self._is_wide(level, top) else None
