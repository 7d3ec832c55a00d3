"""Moments and quantiles of values that arrive in pieces. The pieces' sizes and order change only the rounding."""

import math
from typing import NamedTuple

import numpy as np

EXACT_UP_TO = 250_000
_KEPT_BITS = 12
RELATIVE_ERROR = 2.0**-_KEPT_BITS
# Estimates pile up on the bounds of parameters, so each of these has a bin to itself.
_ATOMS = (0.0, 1.0)
_FEWEST_COUNTED, _MOST_CELLS, _CELLS_A_RANK = 15_000, 2**16, 64
_SMALLEST_UNIT = 2.0**-1000
# Between these, nothing can overflow or underflow, and the passes that find and apply a unit are saved.
_LEAST_PLAIN, _MOST_PLAIN = 2.0**-100, 2.0**200


class Moments(NamedTuple):
    """Of finite values, or of their squares. Extreme ones are measured in a `unit` near the largest."""

    power: int
    size: int = 0
    unit: float = _SMALLEST_UNIT
    mean: float = 0.0
    squares: float = 0.0
    """The sum of squared distances from the mean."""

    @classmethod
    def of(cls, values: np.ndarray, power: int) -> "Moments":
        if not len(values):
            return cls(power)
        with np.errstate(all="ignore"):
            powers = values * values if power == 2 else values
            mean = float(powers.sum()) / len(values)
            if _LEAST_PLAIN < abs(mean) < _MOST_PLAIN:
                distances = powers - mean
                squares = float(np.einsum("i,i", distances, distances))
                if squares < _MOST_PLAIN:
                    return cls(power, len(values), 1.0, mean, squares)
        largest = max(float(values.max()), -float(values.min()), _SMALLEST_UNIT)
        unit = math.ldexp(0.5, math.frexp(largest)[1])
        scaled = values * (1 / unit)
        if power == 2:
            scaled *= scaled
        mean = float(scaled.sum()) / len(values)
        scaled -= mean
        scaled *= scaled
        return cls(power, len(values), unit, mean, float(scaled.sum()))

    def _in(self, unit: float) -> "Moments":
        ratio = (self.unit / unit) ** self.power
        return self._replace(unit=unit, mean=self.mean * ratio, squares=self.squares * ratio * ratio)

    def merged(self, other: "Moments") -> "Moments":
        if not other.size:
            return self
        unit, size = max(self.unit, other.unit), self.size + other.size
        first, second = self._in(unit), other._in(unit)
        gap, share = second.mean - first.mean, second.size / size
        squares = first.squares + second.squares + gap * gap * first.size * share
        return Moments(self.power, size, unit, first.mean + gap * share, squares)

    @property
    def _spread(self) -> float:
        return math.sqrt(self.squares / (self.size - 1)) if self.size > 1 else math.nan

    @property
    def sd(self) -> float:
        return self.unit * self._spread

    def average(self) -> tuple[float, float]:
        """The mean, or for squares the root mean square, and its Monte Carlo error."""
        if not self.size:
            return math.nan, math.nan
        error = self._spread / math.sqrt(self.size)
        if self.power == 1:
            return self.unit * self.mean, self.unit * error
        root = math.sqrt(self.mean)
        return self.unit * root, self.unit * (error / (2 * root) if root else error)


class _Bins(NamedTuple):
    """In increasing order: each bin's least value, its greatest, and how many it holds."""

    low: np.ndarray
    high: np.ndarray
    sizes: np.ndarray


class Quantiles:
    """Exact for up to `EXACT_UP_TO` values. Beyond that, values share a bin if their distances from `centre` agree
    in their leading bits, and so a quantile is off by at most `RELATIVE_ERROR` of its distance from `centre`.

    Which bin a value falls in depends on no other value, unlike in a t-digest, so the order does not matter.
    """

    def __init__(self, centre: float) -> None:
        self._centre = centre
        self._waiting: list[np.ndarray] = []
        self._waiting_size = 0
        self._bins: _Bins | None = None
        self.size = 0

    def add(self, values: np.ndarray) -> None:
        """Values may be infinite, but not NaN."""
        self._waiting.append(values)
        self._waiting_size += len(values)
        self.size += len(values)
        if self._waiting_size > EXACT_UP_TO:
            self._bins = self._binned()
            self._waiting, self._waiting_size = [], 0

    @property
    def is_exact(self) -> bool:
        return self._bins is None

    def unbinned(self) -> np.ndarray:
        """All the values, while the quantiles are exact."""
        if len(self._waiting) != 1:
            self._waiting = [np.concatenate([np.empty(0), *self._waiting])]
        return self._waiting[0]

    def _sorted(self) -> np.ndarray:
        values = np.concatenate([np.empty(0), *self._waiting])
        values.sort()
        return values

    def _edges(self, ordered: np.ndarray) -> np.ndarray:
        """Where each bin starts, and where the last one ends."""
        with np.errstate(over="ignore"):
            # Adding zero turns −0 into 0.
            keys = (ordered - self._centre + 0.0).view(np.int64) >> (52 - _KEPT_BITS)
        starts = np.ones(len(ordered) + 1, bool)
        starts[1:-1] = keys[1:] != keys[:-1]
        starts[np.searchsorted(ordered, _ATOMS)] = starts[np.searchsorted(ordered, _ATOMS, side="right")] = True
        return np.flatnonzero(starts)

    def _binned(self) -> _Bins:
        ordered = self._sorted()
        edges = self._edges(ordered)
        new = _Bins(ordered[edges[:-1]], ordered[edges[1:] - 1], np.diff(edges))
        if self._bins is None:
            return new
        low, high, sizes = (np.concatenate(pair) for pair in zip(self._bins, new, strict=True))
        order = np.argsort(low, kind="stable")
        low, high, sizes = low[order], high[order], sizes[order]
        edges = self._edges(low)
        # A bin has one entry or two: an old one, a new one, or both.
        first, last = edges[:-1], edges[1:] - 1
        return _Bins(low[first], np.maximum(high[first], high[last]), sizes[first] + sizes[last] * (last > first))

    def at(self, probabilities: np.ndarray) -> np.ndarray:
        """Interpolated between order statistics, as R and NumPy do by default."""
        if not self.size:
            return np.full(len(probabilities), np.nan)
        place = probabilities * (self.size - 1)
        # Rounding must not mix an order statistic with its neighbour, which may be infinite.
        place = np.where(np.abs(place - np.rint(place)) < 1e-9, np.rint(place), place)
        ranks = np.array([np.floor(place), np.ceil(place)], np.int64)
        if self.is_exact:
            below, above = _order_statistics(self.unbinned(), ranks)
        else:
            bins = self._binned()
            ends = np.cumsum(bins.sizes)
            which = np.searchsorted(ends, ranks, side="right")
            within = (ranks - ends[which] + bins.sizes[which]) / np.maximum(bins.sizes[which] - 1, 1)
            below, above = _between(bins.low[which], bins.high[which], within)
        return _between(below, above, place % 1)


def _order_statistics(values: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """`np.sort(values)[ranks]`. Of many values, only the cells of a histogram that hold those ranks are sorted."""
    if len(values) < _FEWEST_COUNTED:
        return np.sort(values)[ranks]
    some = np.sort(values[:: len(values) // 500])
    low, high = float(some[1]), float(some[-2])
    if not 1e-300 < high - low < math.inf:
        return np.sort(values)[ranks]
    places = np.clip(values, low, high)
    places -= low
    places *= min(_CELLS_A_RANK * ranks.size, _MOST_CELLS) / (high - low)
    cells = places.astype(np.intp)
    sizes = np.bincount(cells)
    holding = np.searchsorted(np.cumsum(sizes), ranks, side="right")
    is_wanted = np.zeros(len(sizes), bool)
    is_wanted[holding] = True
    skipped = np.cumsum(sizes * ~is_wanted)
    return np.sort(values.compress(is_wanted.take(cells)))[ranks - skipped[holding]]


def _between(low: np.ndarray, high: np.ndarray, share: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((low == high) | (share == 0), low, (1 - share) * low + share * high)
