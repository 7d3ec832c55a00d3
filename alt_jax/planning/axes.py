"""The values that one condition of a test may take, and the coordinate in which a search moves it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import interpolate

from alt_jax.models.base import BaseModel
from alt_jax.planning import model_parts
from alt_jax.planning.arguments import is_number

_KNOTS = 513
# A level is rounded to the power of ten below this share of its range.
_RESOLUTION = 1 / 300


@dataclass(frozen=True, eq=False)
class Interval:
    """Any value between two limits. The coordinate runs from 0 to 1, evenly in the stress's term of log life."""

    name: str
    low: float
    high: float
    _spline: interpolate.CubicSpline

    @classmethod
    def between(cls, model: BaseModel, name: str, low: float, high: float) -> "Interval":
        values = np.geomspace(low, high, _KNOTS) if 0 < 4 * low < high else np.linspace(low, high, _KNOTS)
        return cls(name, low, high, interpolate.CubicSpline(_positions(model, name, values), values))

    def values(self, coordinates: np.ndarray) -> np.ndarray:
        return np.clip(self._spline(coordinates), self.low, self.high)

    def slopes(self, coordinates: np.ndarray) -> np.ndarray:
        return self._spline(coordinates, 1)

    def setting(self, coordinate: float) -> float:
        """The value as a laboratory would set it: a limit itself, or a number of few digits."""
        if not 1e-6 < coordinate < 1 - 1e-6:
            return self.low if coordinate < 0.5 else self.high
        step = max(min(abs(float(self._spline(coordinate, 1))), self.high - self.low) * _RESOLUTION, 1e-300)
        rounded = round(float(self._spline(coordinate)), -math.floor(math.log10(step))) or 0.0
        return min(max(rounded, self.low), self.high)

    def middles(self, first: float, last: float) -> list[float]:
        return [(first + last) / 2]

    def moved(self, coordinate: float, step: float) -> float:
        return min(max(coordinate + step, 0.0), 1.0)


@dataclass(frozen=True, eq=False)
class Choices:
    """One of a list of levels. The coordinate is its place in the list."""

    name: str
    levels: list[Any]
    positions: np.ndarray | None
    """From 0 to 1, as an `Interval` would have them. Labels have none."""

    @classmethod
    def among(cls, model: BaseModel, name: str, levels: list[Any]) -> "Choices":
        if len(levels) == 1 or name in model.label_columns or not all(map(is_number, levels)):
            return cls(name, levels, None)
        return cls(name, sorted(levels), _positions(model, name, np.sort(np.array(levels, float))))

    @property
    def has_middle(self) -> bool:
        return self.positions is not None and len(self.levels) > 2

    def setting(self, coordinate: float) -> Any:
        return self.levels[round(coordinate)]

    def middles(self, first: float, last: float) -> list[float]:
        """The level between these two that is nearest to midway. If there is none, either would serve."""
        low, high = sorted((round(first), round(last)))
        if self.positions is None:
            return list(map(float, range(len(self.levels))))
        if high - low < 2:
            return sorted({float(low), float(high)})
        midway = (self.positions[low] + self.positions[high]) / 2
        return [low + 1.0 + int(np.argmin(np.abs(self.positions[low + 1 : high] - midway)))]

    def moved(self, coordinate: float, step: float) -> float:
        places = math.copysign(max(round(abs(step) * len(self.levels)), 1), step)
        return min(max(coordinate + places, 0.0), len(self.levels) - 1.0)


Axis = Interval | Choices


def _term(model: BaseModel, name: str) -> Callable[[Any], Any]:
    for stress in model_parts.stresses(model):
        if stress.column == name:
            return stress.relation.term
    return lambda values: values


def _positions(model: BaseModel, name: str, values: np.ndarray) -> np.ndarray:
    """Of increasing values. A term that turns back cannot serve as a coordinate, and the values do instead."""
    with np.errstate(all="ignore"):
        term = np.asarray(_term(model, name)(values), float)
        positions = (term - term[0]) / (term[-1] - term[0])
    return positions if np.all(np.diff(positions) > 1e-9) else (values - values[0]) / (values[-1] - values[0])
