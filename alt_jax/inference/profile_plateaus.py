"""Telling when a profile has levelled out above its cut, so that the interval has no end on that side."""

from typing import NamedTuple

import numpy as np

GROWTH = 3.0
# A standard error this large in a logarithm says nothing of where the crossing is.
WIDEST_IN_LOGS = 3.0
# Shares of the fall that is still wanted.
_FLAT = 1e-4
_GENTLE = 0.1
# Level ground may be a shoulder, until it has lasted while the distance grew by this factor.
_FAR = 1e3
# Enough where rounding, or a ridge that keeps narrowing, stalls the solver again and again.
_FAR_AS_POSSIBLE = 20.0
_FEW_STALLS = 3
# A share of the estimate, and a fall in log-likelihood.
_NEGLIGIBLE = 3e-7
_ROUNDING = 1e-8


class Footing(NamedTuple):
    """The latest point of each search. Distances are from the estimate, outwards."""

    distance: np.ndarray
    aimed: np.ndarray
    inside: np.ndarray
    """The furthest distance that was known to be above the cut."""
    drop: np.ndarray
    room: np.ndarray
    """The fall that is left to the cut."""
    steepness: np.ndarray
    share: np.ndarray
    """The target over its estimate, on its own scale."""
    settled: np.ndarray
    """The climb there converged."""
    within: np.ndarray
    is_open: np.ndarray
    """No point below the cut is known."""
    stuck: np.ndarray


class Outlook(NamedTuple):
    is_plateau: np.ndarray
    is_level: np.ndarray
    """The slope alone suggests a plateau. That must happen twice running."""
    growth: np.ndarray
    """The most by which the next step may multiply the distance."""


class Ground:
    """What each search remembers of gentle ground. A `wary` one expects shoulders and stalls."""

    def __init__(self, searches: int, *, in_logs: bool, wary: bool) -> None:
        self.in_logs, self.wary = in_logs, wary
        self._stalls = np.zeros(searches, int)
        self._gentle_drop, self._gentle_from = np.full((2, searches), np.nan)

    def judge(self, going: np.ndarray, at: Footing) -> Outlook:
        # Beside the top the profile is nearly flat too, but there it falls at least as fast as it has fallen.
        pull = np.abs(at.steepness) * at.distance
        levelling = at.within & (pull < 0.5 * at.drop) & (self.wary | (at.drop > _ROUNDING))
        level = levelling & (pull < _FLAT * at.room) & (at.distance > 0.5 * at.aimed)
        gentle = levelling & ~at.stuck & (pull < _GENTLE * at.room) & at.is_open
        fall = at.drop - self._gentle_drop[going]
        if self.wary:
            # A stalled climb has no slope to show, so its height alone must keep the ground level.
            gentle = np.where(at.settled, gentle, at.within & (fall < _GENTLE * at.room))
            outlook = self._by_extent(going, at, gentle, level, fall)
        else:
            outlook = Outlook(self._by_heights(at, gentle, fall), level, np.where(gentle, 1.5, GROWTH))
        self._gentle_drop[going] = np.where(gentle, at.drop, np.where(at.settled, np.nan, self._gentle_drop[going]))
        return outlook

    def _by_heights(self, at: Footing, gentle: np.ndarray, fall: np.ndarray) -> np.ndarray:
        """The log of a difference, such as a linear mean, meets rounding on its plateau, and the slope is lost first.
        So gentle ground is crossed in short steps, and two equal heights show a plateau too."""
        is_as_high = np.abs(fall) < np.minimum(_FLAT * at.room, _GENTLE * at.drop)
        could_be_lost = self.in_logs & at.within & at.is_open
        has_moved = (gentle & (at.distance > 1.25 * at.inside)) | (
            could_be_lost & (at.distance > at.inside + WIDEST_IN_LOGS)
        )
        # With no fall at all so far below the estimate, even a quadratic would cross where floats hold only 0.
        never_fell = could_be_lost & (at.share < _NEGLIGIBLE) & (at.drop < _FLAT * at.room)
        return (is_as_high & has_moved) | never_fell

    def _by_extent(
        self, going: np.ndarray, at: Footing, gentle: np.ndarray, level: np.ndarray, fall: np.ndarray
    ) -> Outlook:
        self._stalls[going] += ~at.settled
        factor = np.where(self._stalls[going] > _FEW_STALLS, _FAR_AS_POSSIBLE, _FAR)
        since = np.where(gentle, np.fmin(self._gentle_from[going], at.distance), np.nan)
        self._gentle_from[going] = np.where(at.settled | gentle, since, self._gentle_from[going])
        if self.in_logs:
            far, stride = at.distance >= since + np.log(factor), np.float64(0.2)
            growth = np.clip(1 + WIDEST_IN_LOGS / at.aimed, 1.5, GROWTH)
        else:
            far, stride = at.distance >= since * factor, 0.25 * at.inside
            growth = np.where(gentle, 2 * GROWTH, GROWTH)
        no_lower = (at.distance > at.inside + stride) & (fall < 10 * _FLAT * at.room)
        return Outlook(far & (level | no_lower), np.zeros(going.size, bool), growth)
