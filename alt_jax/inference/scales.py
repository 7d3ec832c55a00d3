"""Monotone transformations on which to measure curvature or to draw a Wald interval."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from alt_jax.runtime.precision import in_float64

_Function = Callable[[Any], Any]


@dataclass(frozen=True)
class Scale:
    name: str
    forward: _Function
    """Written in JAX."""
    inverse: _Function | None = None
    """Written in NumPy. A value beyond the range goes to the range's end."""
    slope: _Function | None = None
    """The derivative of `inverse`, in NumPy."""

    @in_float64
    def derivatives(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`forward` and its first two derivatives."""
        first = jax.grad(lambda x: jnp.asarray(self.forward(x), float))
        found = [jnp.vectorize(function)(jnp.asarray(values)) for function in (self.forward, first, jax.grad(first))]
        return np.asarray(found[0]), np.asarray(found[1]), np.asarray(found[2])

    def back(self, transformed: np.ndarray) -> np.ndarray:
        assert self.inverse is not None
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return self.inverse(transformed)

    def back_from(self, transformed: np.ndarray, near: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The inverse, found if need be by searching from `near` in the direction of `step`."""
        return self.back(transformed) if self.inverse else _search(self.forward, transformed, near, step)


@in_float64
def _search(forward: _Function, goal: np.ndarray, near: np.ndarray, step: np.ndarray) -> np.ndarray:
    before = np.sign(np.asarray(forward(jnp.asarray(near))) - goal)

    def short(points: np.ndarray) -> np.ndarray:
        # NaN means that the function's domain has ended, which counts as having gone far enough.
        return np.sign(np.asarray(forward(jnp.asarray(points))) - goal) == before

    inner, outer = near, near + step
    for _ in range(100):
        going = short(outer)
        if not going.any():
            break
        inner, outer = np.where(going, outer, inner), np.where(going, 2 * outer - near, outer)
    for _ in range(70):
        middle = 0.5 * (inner + outer)
        is_short = short(middle)
        inner, outer = np.where(is_short, middle, inner), np.where(is_short, outer, middle)
    return np.where(np.isnan(goal), np.nan, np.where(going & (step != 0), np.copysign(np.inf, step), inner))


NATURAL = Scale("natural", lambda x: x, lambda x: x, np.ones_like)
LOG = Scale("log", jnp.log, np.exp, np.exp)
LOGIT = Scale("logit", lambda p: jnp.log(p) - jnp.log1p(-p), lambda x: 1 / (1 + np.exp(-x)))
LOG_LOG = Scale(
    "log-log", lambda p: -jnp.log(-jnp.log(p)), lambda x: np.exp(-np.exp(-x)), lambda x: np.exp(-x - np.exp(-x))
)


def parse_scale(given: Any) -> Scale:
    """From "natural", "log", "logit", a Box–Cox power, or a monotone function written in JAX."""
    for scale in (NATURAL, LOG, LOGIT):
        if isinstance(given, str) and given == scale.name:
            return scale
    if isinstance(given, numbers.Real) and np.isfinite(float(given)):
        power = float(given)
        if power in (0, 1):
            return NATURAL if power else LOG
        return Scale(
            f"power {power:.3g}", lambda x: x**power / power, lambda x: np.maximum(power * x, 0.0) ** (1 / power)
        )
    if callable(given):
        function = getattr(jnp, given.__name__, given) if isinstance(given, np.ufunc) else given
        return Scale(getattr(given, "__name__", "function"), function)
    raise ValueError(f"unknown scale {given!r}; use 'natural', 'log', 'logit', a power or a function")
