"""Where to compare: points spread about the user's own, as far as the log-likelihood stays ordinary."""

import math
from collections.abc import Callable

import numpy as np

# Points may lose this much log-likelihood, and as much again as its own size. Much further out, a correct
# formula may overflow.
_ORDINARY_FALL = 20.0
_MOST_DOUBLINGS = 60
_MOST_HALVINGS = 200
_TRIES = 30


class Neighbourhood:
    def __init__(
        self, loglik: Callable[[np.ndarray], float], centre: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        self._loglik, self._centre, self._lower, self._upper = loglik, centre, lower, upper
        self._height = loglik(centre)
        if not math.isfinite(self._height):
            raise ValueError(f"the log-likelihood is {self._height} at `at`; give a point where it is finite")
        self._fall = _ORDINARY_FALL + abs(self._height)
        self._below, self._above = (
            np.array([self._reach(index, sign) for index in range(len(centre))]) for sign in (-1.0, 1.0)
        )
        self.width = np.maximum(self._below, self._above)
        """How far each parameter moves, which gives it a unit."""
        self.width[self.width == 0] = 1.0

    def moved(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        """A step that would cross a bound goes most of the way there. From the bound itself, it turns back."""
        room = np.where(step < 0, point - self._lower, self._upper - point)
        step = np.where(room == 0, -step, step)
        room = np.where(step < 0, point - self._lower, self._upper - point)
        return np.where(step == 0, point, point + step / np.hypot(1.0, step / (0.9 * room)))

    def influence(self, slopes: np.ndarray) -> np.ndarray:
        """For each parameter, the typical change in log-likelihood across its width, given some scores."""
        along_axes = [[self._change(step) for step in np.diag(reach)] for reach in (-self._below, self._above)]
        typical = np.median(np.where(np.isfinite(slopes), np.abs(slopes), 0.0), axis=0) * self.width
        return np.max([*along_axes, typical], axis=0)

    def _change(self, step: np.ndarray) -> float:
        """NaN or infinite where the log-likelihood is."""
        return abs(self._loglik(self.moved(self._centre, step)) - self._height)

    def _reach(self, index: int, sign: float) -> float:
        """The parameter's own size says little when it is near zero, so the log-likelihood sets the distance."""
        axis = sign * (np.arange(len(self._centre)) == index)
        room = self._upper[index] - self._centre[index] if sign > 0 else self._centre[index] - self._lower[index]
        first = min(max(abs(self._centre[index]), 1.0), room or math.inf)
        longer = (first * 2.0**doublings for doublings in range(_MOST_DOUBLINGS if math.isinf(room) else 0))
        reach = next((length for length in longer if not self._change(length * axis) < 1), first)
        shorter = (reach / 2.0**halvings for halvings in range(_MOST_HALVINGS))
        return next((length for length in shorter if self._change(length * axis) <= self._fall), 0.0)

    def points(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """The centre, then others from far to near. There are fewer if the log-likelihood is seldom finite."""
        found = [self._centre]
        for radius in np.geomspace(1.0, 0.1, count - 1):
            for attempt in range(_TRIES):
                direction = generator.uniform(-1.0, 1.0, len(self._centre))
                step = radius * 0.7**attempt * direction * np.where(direction < 0, self._below, self._above)
                point = self.moved(self._centre, step)
                if self._change(step) <= self._fall and not np.array_equal(point, self._centre):
                    found.append(point)
                    break
        return np.array(found)
