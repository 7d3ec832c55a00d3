"""Which entries are wrong, and what kind of slip would explain each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

Index = tuple[int, ...]

# A difference above this share of an entry's natural size is too large to put down to rounding everywhere.
_RESIDUE = 1e-13
_RESOLUTION = 1e-5
_NEARLY = 1e-5


@dataclass(frozen=True)
class Comparison:
    """One hand-derived function beside autodiff. The first axis of each array runs over the points."""

    given: np.ndarray
    exact: np.ndarray
    allowed: np.ndarray
    natural_size: np.ndarray
    labels: tuple[str, ...]

    @cached_property
    def _error(self) -> np.ndarray:
        return np.abs(self.given - self.exact)

    @cached_property
    def wrong(self) -> np.ndarray:
        return ~np.isfinite(self.given) | (self._error > self.allowed)

    @cached_property
    def failed(self) -> np.ndarray:
        """For each entry: it is wrong somewhere, or rounding hides a sizeable difference everywhere."""
        hidden = self._error > _RESOLUTION * (np.abs(self.exact) + self.natural_size)
        return self.wrong.any(axis=0) | hidden.all(axis=0)

    @property
    def is_negated(self) -> bool:
        return bool(np.all(np.abs(self.given + self.exact) <= self.allowed + _NEARLY * np.abs(self.exact)))

    def point_to_show(self, index: Index) -> int:
        """The first that shows the fault well. The user's own point comes first."""
        given, exact, wrong = (_across_points(array, index) for array in (self.given, self.exact, self.wrong))
        if not np.isfinite(given).all():
            return int(np.argmin(np.isfinite(given)))
        share = np.where(wrong, np.abs(given - exact) / (np.abs(given) + np.abs(exact)), 0.0)
        return int(np.argmax(share >= 0.01 * share.max()))

    def diagnose(self, index: Index, sign: float) -> tuple[str, str]:
        """The kind of fault, and the same in words. The user's function is `sign` times the derivative."""
        given, exact, allowed, wrong = (
            _across_points(a, index) for a in (self.given, self.exact, self.allowed, self.wrong)
        )
        if not np.isfinite(given).all():
            bad = given[~np.isfinite(given)]
            return "not_finite", f"{'NaN' if np.isnan(bad[0]) else 'infinite'} at {self._share(len(bad))}"
        if not wrong.any():
            return "inconclusive", "cannot be checked: the log-likelihood's own rounding error is as large"

        def matches(values: np.ndarray) -> bool:
            return bool(np.all(np.abs(given - values) <= allowed + _NEARLY * np.abs(values)))

        if matches(exact):
            return "precision", "right to 5 digits or more: a rounded constant, float32, or a small wrong term"
        if matches(-exact):
            return "sign", "wrong sign"
        if not given.any():
            mirror = tuple(sorted(index)) if index != tuple(sorted(index)) else index[::-1]
            hint = "" if self.failed[mirror] else f", though {self._name(mirror)} is right: fill in both"
            return "zero", f"left at zero{hint}"
        if np.all(np.abs(exact) <= allowed):
            return "value", "should be zero"
        clearest = np.argmax(np.abs(exact))
        factor = given[clearest] / exact[clearest]
        # A small error is a constant factor only if the error itself keeps in proportion.
        slack = allowed * max(1.0, abs(factor)) + _NEARLY * min(abs(factor), abs(factor - 1)) * np.abs(exact)
        is_multiple = np.all(np.abs(given - factor * exact) <= slack)
        others = self._entries_equal_to(given, allowed)
        exchanged = [other for other in others if self.failed[other]]
        if exchanged or (others and not is_multiple):
            return "swapped", f"swapped indices: this is the value of {self._name((exchanged or others)[0])}"
        if is_multiple:
            return "factor", f"a constant factor: {factor:.6g} times the right value"
        offset = np.median(given - exact)
        if np.all(np.abs(given - exact - offset) <= allowed + _NEARLY * abs(offset)):
            return "offset", f"off by a constant, {sign * offset:+.6g}"
        return "value", f"differs at {self._share(int(wrong.sum()))}"

    def _entries_equal_to(self, values: np.ndarray, allowed: np.ndarray) -> list[Index]:
        # An entry that cancels to nothing, as a score does at a maximum, leaves a residue with no digits to match.
        residue = np.broadcast_to(_RESIDUE * self.natural_size, self.exact.shape)
        slack = allowed + _NEARLY * np.abs(values)
        # The last point alone rules out nearly all, which keeps a large tensor quick.
        likely = np.argwhere(np.abs(self.exact[-1] - values[-1]) <= slack[-1] + residue[-1]).tolist()
        return [
            index
            for index in map(tuple, likely)
            if np.all(np.abs(_across_points(self.exact, index) - values) <= slack + _across_points(residue, index))
        ]

    def _name(self, index: Index) -> str:
        return f"[{', '.join(self.labels[position] for position in index)}]"

    def _share(self, count: int) -> str:
        return f"{count} of {len(self.given)} points"


def _across_points(values: np.ndarray, index: Index) -> np.ndarray:
    return np.moveaxis(values, 0, -1)[index]
