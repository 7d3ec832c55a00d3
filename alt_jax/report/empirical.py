"""The share failed by each time, estimated without a model.

One iteration serves every kind of row. It is Turnbull's self-consistency algorithm written in hazards, so
that with exact and right-censored lives its first step is Kaplan and Meier's estimate, late entry included.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MOST_TIMES = 300
_MOST_ITERATIONS = 5000
_SETTLED = 1e-7
# A thousandth of a unit is what the iteration leaves in a cell that is on its way to zero.
_FEWEST_FAILURES = 1e-3


class Lives(NamedTuple):
    """Each row failed in (lower, upper], or at `lower` if they are equal, and was watched from `entry`."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    units: np.ndarray

    def take(self, rows: np.ndarray) -> "Lives":
        return Lives(*(column[rows] for column in self))

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Lives":
        return Lives(change(self.lower), change(self.upper), change(self.entry), self.units)


def plotting_positions(
    lives: Lives, survival: Callable[[float], float] = lambda _: 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the share failed: at the middle of the step for an exact time, and at its top for an interval.

    The data say nothing of a stretch in which no unit was watched, so the share that outlived it comes from
    `survival`. A large table gives a few hundred points, closest together in the tails.
    """
    if not np.isfinite(lives.upper).any():
        return np.empty(0), np.empty(0)
    grid = _grid(lives)
    # Cell j is (grid[j − 1], grid[j]], and one more cell runs on to infinity.
    failed, last = np.isfinite(lives.upper), np.searchsorted(grid, lives.upper)
    first = np.minimum(np.searchsorted(grid, lives.lower, "right"), last)
    entry = np.minimum(np.searchsorted(grid, lives.entry, "right"), first)
    cells = len(grid) + 1

    def total(index: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.bincount(index[rows], lives.units[rows], cells)

    # A run of cells ends where nobody is watched on into the next.
    final = np.where(failed, last, first - 1)
    watched = final >= entry
    continues = np.cumsum(total(entry, watched) - total(final, watched))[:-1] > 0
    run_of_row = np.concatenate([[0], np.cumsum(~continues)])[entry]
    on_grid = (lives.lower == lives.upper) & (lives.upper == np.append(grid, np.nan)[last])
    share = np.full(cells, np.nan)
    for run in np.unique(run_of_row[failed]):
        rows = watched & (run_of_row == run)
        failing = rows & failed
        spans, which = np.unique(first[failing] * cells + last[failing], return_inverse=True)
        weights = np.bincount(which, lives.units[failing])
        deaths, hazard = _self_consistent(
            *divmod(spans, cells), weights, total(entry, rows), total(first, rows & ~failed)
        )
        start = lives.entry[rows].min()
        before = (survival(start) if start > 0 else 1.0) * _survival_before(hazard)[:-1]
        shown = deaths > _FEWEST_FAILURES
        taken = 1 - 0.5 * total(last, rows & on_grid)[shown] / deaths[shown]
        share[shown] = 1 - before[shown] * (1 - taken * hazard[shown])
    inside = np.flatnonzero((share > 0) & (share < 1 - 1e-9))
    return grid[inside], share[inside]


def _grid(lives: Lives) -> np.ndarray:
    every = np.unique(np.concatenate(lives[:3]))
    every = every[(every > 0) & np.isfinite(every)]
    if len(every) <= _MOST_TIMES:
        return every
    # Entry and censoring times between two failures only change who is at risk at the second.
    failed = np.isfinite(lives.upper)
    times = np.unique(np.concatenate([lives.lower[failed], lives.upper[failed]]))
    times = times[times > 0]
    if len(times) <= _MOST_TIMES:
        return times
    log_odds = np.linspace(-1, 1, _MOST_TIMES) * np.log(2 * len(times))
    return times[np.unique(np.rint((len(times) - 1) / (1 + np.exp(-log_odds))).astype(int))]


def _survival_before(hazard: np.ndarray) -> np.ndarray:
    return np.concatenate([[1.0], np.cumprod(1 - hazard)])


def _self_consistent(
    first: np.ndarray, last: np.ndarray, units: np.ndarray, entering: np.ndarray, leaving: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's expected failures and hazard. `units` fail somewhere in the cells `first` to `last`."""
    cells = len(entering)

    def spread(values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(first, values, cells + 1) - np.bincount(last + 1, values, cells + 1))[:-1]

    # Failures belong only in the innermost intervals, which with late entry may also end at an entry.
    opens = (np.bincount(first, minlength=cells) > 0) | (leaving > 0)
    closes = (np.bincount(last, minlength=cells) > 0) | (np.append(entering[1:], 0) > 0)
    present = np.cumsum(entering - leaving)
    hazard = np.where(opens & closes, 1 / cells, 0.0)
    for _ in range(_MOST_ITERATIONS):
        before = _survival_before(hazard)
        chance = np.maximum(before[first] - before[last + 1], 1e-300)
        deaths = np.maximum(hazard * before[:-1] * spread(units / chance), 0.0)
        at_risk = present - (np.cumsum(deaths) - deaths)
        previous, hazard = hazard, np.minimum(deaths / np.maximum(at_risk, np.maximum(deaths, 1e-300)), 1 - 1e-10)
        if np.max(np.abs(hazard - previous)) < _SETTLED:
            break
    return deaths, hazard
