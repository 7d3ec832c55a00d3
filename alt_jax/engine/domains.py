"""Where a parameter may lie, and the working coordinate in which solvers move it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Domain:
    """An interval for a parameter, with an optional starting value. Finite ends are reached exactly,
    except the 0 of a `logged` parameter, which lies at minus infinity."""

    name: str
    lower: float
    upper: float
    logged: bool
    horizon: float
    """A working coordinate that passes this size has run off."""
    start: tuple[float, ...] = ()
    shape: tuple[int, ...] = ()

    def to_working(self, value: Any) -> Any:
        return jnp.log(value) if self.logged else value

    def to_natural(self, value: Any) -> Any:
        return jnp.exp(value) if self.logged else value

    @property
    def working_bounds(self) -> tuple[float, float]:
        return (-math.inf, math.log(self.upper)) if self.logged else (self.lower, self.upper)

    def contains(self, values: ArrayLike) -> bool:
        array = np.asarray(values, dtype=float)
        above = array > self.lower if self.logged else array >= self.lower
        return bool(np.all(np.isfinite(array) & above & (array <= self.upper)))

    def starting_at(self, start: ArrayLike) -> "Domain":
        array = np.asarray(start, dtype=float)
        if array.ndim > 1 or array.size == 0:
            raise ValueError(f"a starting value is a number or a non-empty vector, not shape {array.shape}")
        if not self.contains(array):
            raise ValueError(f"the starting value {array} is not {self.name}")
        return replace(self, start=tuple(array.ravel().tolist()), shape=array.shape)


REAL = Domain("a finite number", -math.inf, math.inf, logged=False, horizon=1e50)
# e^230 is about 1e100, so a square still fits in float64.
POSITIVE = Domain("positive", 0.0, math.inf, logged=True, horizon=230.0)
NONNEGATIVE = Domain("zero or positive", 0.0, math.inf, logged=False, horizon=1e50)
UNIT_INTERVAL = Domain("in [0, 1]", 0.0, 1.0, logged=False, horizon=math.inf)
UP_TO_ONE = Domain("in (0, 1]", 0.0, 1.0, logged=True, horizon=25.0)


def real(start: ArrayLike = 0.0) -> Domain:
    """Any finite value. `start` is a number, or a vector for a vector parameter."""
    return REAL.starting_at(start)


def positive(start: ArrayLike = 1.0) -> Domain:
    """Above zero. A likelihood that is highest at zero itself has no maximum."""
    return POSITIVE.starting_at(start)


def nonnegative(start: ArrayLike = 1.0) -> Domain:
    """Zero or above. The estimate can be exactly zero."""
    return NONNEGATIVE.starting_at(start)


def unit_interval(start: ArrayLike = 0.5) -> Domain:
    """From zero to one. The estimate can be exactly either."""
    return UNIT_INTERVAL.starting_at(start)
