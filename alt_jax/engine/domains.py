"""Where a parameter may lie, and the working coordinate in which solvers move it."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

# How far a value that the user computed may miss a constraint.
_TYPED_ROUNDING = 1e-9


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

    def entry(self, index: tuple[int, ...]) -> "Domain":
        """The range of one entry, taken alone."""
        return self

    def linked(self, value: Any) -> Any:
        """Each entry on the scale where it has no bound that it cannot reach: its log, if it is `logged`."""
        return jnp.log(value) if self.logged else value

    def just_inside(self, value: Any) -> Any:
        """Moved off a bound by rounding. On the bound itself, a term such as 0·log(p) is NaN, not its limit."""
        if self.logged or (math.isinf(self.lower) and math.isinf(self.upper)):
            return value
        low, high = (math.nextafter(*ends) for ends in ((self.lower, self.upper), (self.upper, self.lower)))
        inside = jnp.clip(value, low if self.lower else 1e-100, high if self.upper else -1e-100)
        return value + lax.stop_gradient(inside - value)

    @property
    def dimension(self) -> int:
        """How many of the entries can be chosen freely."""
        return math.prod(self.shape)

    @property
    def is_constrained(self) -> bool:
        """Whether some entries follow from the others."""
        return self.dimension < math.prod(self.shape)

    def directions(self, value: Any) -> Any:
        """Column i is how the flat entries move when entry i does. It is zero if that follows from the others."""
        return np.eye(math.prod(self.shape))

    def anchored(self, loglik: Array, working: Any) -> Array:
        """There is a working coordinate for each entry, so a constrained domain has some that change nothing.
        A penalty holds those in place. It is zero at a maximum, and leaves the entries' covariance as it is."""
        return loglik

    def less_bias(self, value: np.ndarray, bias: np.ndarray) -> np.ndarray:
        """The difference, kept in range. `value + bias` is a mean of estimates, and so is in range itself."""
        with np.errstate(divide="ignore", invalid="ignore"):
            corrected = np.where(self.logged & (value <= bias), value**2 / (value + bias), value - bias)
        return np.clip(corrected, self.lower, self.upper)

    def contains(self, values: ArrayLike) -> bool:
        array = np.asarray(values, dtype=float)
        above = array > self.lower if self.logged else array >= self.lower
        return bool(np.all(np.isfinite(array) & above & (array <= self.upper)))

    def starting_at(self, start: ArrayLike) -> Self:
        array = np.asarray(start, dtype=float)
        if array.ndim > 2 or array.size == 0:
            raise ValueError(f"a starting value is a number, or a non-empty vector or matrix, not shape {array.shape}")
        if not self.contains(array):
            raise ValueError(f"the starting value {array} is not {self.name}")
        return replace(self, start=tuple(array.ravel().tolist()), shape=array.shape)


@dataclass(frozen=True)
class Simplex(Domain):
    """Shares that sum to one along the last axis. The working coordinates are weights, divided by their sum,
    so that any number of shares can rest on zero."""

    def to_natural(self, value: Any) -> Any:
        return value / value.sum(axis=-1, keepdims=True)

    @property
    def dimension(self) -> int:
        return math.prod(self.shape[:-1]) * (self.shape[-1] - 1)

    def directions(self, value: Any) -> Any:
        """The largest share, which cannot be zero, makes up for a change in any other."""
        largest = (value.argmax(axis=-1)[..., None] == np.arange(self.shape[-1])).ravel()
        row = np.arange(math.prod(self.shape)) // self.shape[-1]
        return np.eye(len(row)) - (largest[:, None] & (row[:, None] == row)).astype(float)

    def anchored(self, loglik: Array, working: Any) -> Array:
        # In proportion to the log-likelihood, so that it is as firm as the data are at any sample size.
        return loglik - (1 + jnp.abs(loglik)) * jnp.sum(jnp.log(jnp.sum(working, axis=-1)) ** 2)

    def less_bias(self, value: np.ndarray, bias: np.ndarray) -> np.ndarray:
        return self.to_natural(super().less_bias(value, bias))

    def contains(self, values: ArrayLike) -> bool:
        return super().contains(values) and bool(np.all(np.abs(np.asarray(values).sum(-1) - 1) <= _TYPED_ROUNDING))


@dataclass(frozen=True)
class Covariance(Domain):
    """A positive definite matrix. The working diagonal holds log variances. Below it is the inverse sinh of the
    Cholesky factor, each row divided by its last entry: for two variables, Fisher's z. None depends on units."""

    def entry(self, index: tuple[int, ...]) -> Domain:
        return POSITIVE if index[0] == index[1] else _COVARIANCE_ENTRY

    @property
    def _diagonal(self) -> np.ndarray:
        return np.eye(self.shape[0], dtype=bool)

    @property
    def _below(self) -> np.ndarray:
        return np.tri(self.shape[0], k=-1, dtype=bool)

    def _variances(self, value: Any) -> Array:
        return jnp.sum(jnp.where(self._diagonal, value, 0.0), axis=1)

    def to_natural(self, value: Any) -> Any:
        below = jnp.exp(jnp.where(self._below, value, 0.0))
        rows = 0.5 * (below - 1 / below) + np.eye(self.shape[0])
        scale = jnp.exp(0.5 * self._variances(value)) / jnp.sqrt(jnp.sum(rows**2, axis=1))
        factor = rows * scale[:, None]
        product = factor @ factor.T
        return 0.5 * (product + product.T)

    def to_working(self, value: Any) -> Any:
        rest, columns = jnp.asarray(value, float), []
        for step in range(self.shape[0]):
            columns.append(rest[:, step] / jnp.sqrt(rest[step, step]))
            rest -= jnp.outer(columns[-1], columns[-1])
        factor = jnp.stack(columns, axis=1)
        ratio = jnp.where(self._below, factor / self._variances(factor)[:, None], 0.0)
        sign = jnp.where(ratio < 0, -1.0, 1.0)
        inverse_sinh = sign * jnp.log(sign * ratio + jnp.sqrt(1 + ratio**2))
        return jnp.where(self._diagonal, self.linked(value), inverse_sinh)

    def linked(self, value: Any) -> Any:
        return jnp.where(self._diagonal, jnp.log(jnp.where(self._diagonal, value, 1.0)), value)

    @property
    def dimension(self) -> int:
        return self.shape[0] * (self.shape[0] + 1) // 2

    def directions(self, value: Any) -> Any:
        identity = np.eye(math.prod(self.shape))
        mirrored = identity[np.arange(len(identity)).reshape(self.shape).T.ravel()]
        return np.maximum(identity, mirrored) * (self._below | self._diagonal).ravel()

    def anchored(self, loglik: Array, working: Any) -> Array:
        return loglik - 0.5 * jnp.sum(jnp.where(self._below.T, working, 0.0) ** 2)

    def less_bias(self, value: np.ndarray, bias: np.ndarray) -> np.ndarray:
        if self.contains(value - bias) or not self.contains(value + bias):
            return value - bias
        ratio = value @ np.linalg.solve(value + bias, value)
        return 0.5 * (ratio + ratio.T)

    def contains(self, values: ArrayLike) -> bool:
        array = np.asarray(values, dtype=float)
        if not super().contains(array) or not np.all(np.diag(array) > 0):
            return False
        correlation = array / np.outer(*[np.sqrt(np.diag(array))] * 2)
        is_symmetric = np.all(np.abs(correlation - correlation.T) <= _TYPED_ROUNDING)
        return bool(is_symmetric and np.linalg.eigvalsh(correlation)[0] > 1e-14)


REAL = Domain("a finite number", -math.inf, math.inf, logged=False, horizon=1e50)
# e^230 is about 1e100, so a square still fits in float64.
POSITIVE = Domain("positive", 0.0, math.inf, logged=True, horizon=230.0)
NONNEGATIVE = Domain("zero or positive", 0.0, math.inf, logged=False, horizon=1e50)
UNIT_INTERVAL = Domain("in [0, 1]", 0.0, 1.0, logged=False, horizon=math.inf)
UP_TO_ONE = Domain("in (0, 1]", 0.0, 1.0, logged=True, horizon=25.0)
# Past this, a correlation is within 1e-10 of ±1.
_COVARIANCE_ENTRY = replace(REAL, horizon=12.0)


def real(start: ArrayLike = 0.0) -> Domain:
    """Any finite value. `start` is a number, a vector or a matrix, and gives the parameter its shape."""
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


def bounded(low: float, high: float, start: ArrayLike | None = None) -> Domain:
    """From `low` to `high`, one of which may be infinite. The estimate can be exactly either. By default it
    starts in the middle."""
    if not (isinstance(low, numbers.Real) and isinstance(high, numbers.Real) and low < high):
        raise ValueError(f"bounded needs two numbers with low below high, not low={low!r} and high={high!r}")
    if start is None and math.isinf(high - low):
        raise ValueError("bounded needs a starting value when an end is infinite")
    domain = replace(REAL, name=f"in [{low:.15g}, {high:.15g}]", lower=float(low), upper=float(high))
    return domain.starting_at((low + high) / 2 if start is None else start)


def simplex(start: ArrayLike) -> Domain:
    """Shares that sum to one: a vector of them, or each row of a matrix. An estimate can be exactly zero."""
    if np.ndim(start) == 0 or np.shape(start)[-1] < 2:
        raise ValueError(f"simplex needs two or more starting shares, such as [0.5, 0.3, 0.2], not {start!r}")
    name = "shares from 0 to 1 that sum to 1" + " in each row" * (np.ndim(start) > 1)
    return Simplex(name, 0.0, 1.0, logged=False, horizon=math.inf).starting_at(start)


def covariance(start: ArrayLike) -> Domain:
    """A symmetric, positive definite matrix. A likelihood that is highest at a singular one has no maximum."""
    if np.ndim(start) != 2 or np.shape(start)[0] != np.shape(start)[1]:
        raise ValueError(f"covariance needs a square matrix to start from, not shape {np.shape(start)}")
    name = "a symmetric, positive definite matrix"
    return Covariance(name, -math.inf, math.inf, logged=False, horizon=math.inf).starting_at(start)
