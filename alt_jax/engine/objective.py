"""A function to maximise over a box, with the derivatives that a solver needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import vectors
from alt_jax.engine.linalg import Matrix
from alt_jax.engine.vectors import Vector, each
from alt_jax.runtime.staging import stage

# The longest step in a logarithm, and in any other coordinate as a multiple of 1 + its size.
_LOG_REACH = 4.0
_LINEAR_REACH = 10.0


class Point(NamedTuple):
    x: Vector
    value: Array
    gradient: Vector
    information: Matrix
    """The negated Hessian."""


@dataclass(frozen=True)
class Box:
    """Static facts about each coordinate, as vectors of NumPy values."""

    lower: Vector
    upper: Vector
    logged: Vector
    horizon: Vector
    fixed: Vector

    @property
    def is_bounded(self) -> bool:
        return any(_has_bound(low, high) for low, high in zip(self.lower, self.upper, strict=True))

    def clip(self, x: Vector) -> Vector:
        return each(
            lambda x, low, high: jnp.clip(x, low, high) if _has_bound(low, high) else x, x, self.lower, self.upper
        )

    def outside(self, x: Vector) -> Vector:
        return self._where_bounded(lambda x, low, high: (x < low) | (x > high), x)

    def on_bound(self, x: Vector) -> Vector:
        return self._where_bounded(lambda x, low, high: (x <= low) | (x >= high), x)

    def pressing(self, x: Vector, push: Vector, least_square: Vector) -> Vector:
        """Where `x` is on a bound and `push` points out of the box, by more than rounding."""

        def presses(x: Any, push: Any, least: Any, low: Any, high: Any) -> Any:
            return (((x <= low) & (push < 0)) | ((x >= high) & (push > 0))) & (push * push > least)

        return self._where_bounded(presses, x, push, least_square)

    def or_fixed(self, mask: Vector) -> Vector:
        return each(lambda on, fixed: on | fixed if np.any(fixed) else on, mask, self.fixed)

    def reaches(self, x: Vector) -> Vector:
        """The longest move worth trying in each coordinate. Far from the top, a quadratic can suggest any."""

        def longest(x: Any, logged: Any) -> Any:
            return _LOG_REACH if np.all(logged) else jnp.where(logged, _LOG_REACH, _LINEAR_REACH * (1 + jnp.abs(x)))

        return each(longest, x, self.logged)

    def reach(self, x: Vector, step: Vector) -> Array:
        """The largest multiple of a step that is within reach."""
        return 1 / vectors.largest(each(lambda move, longest: jnp.abs(move) / longest, step, self.reaches(x)))

    def _where_bounded(self, test: Callable[..., Any], *inputs: Vector) -> Vector:
        return each(lambda *blocks: _has_bound(*blocks[-2:]) and test(*blocks), *inputs, self.lower, self.upper)


def _has_bound(lower: Any, upper: Any) -> bool:
    return bool(np.any(np.isfinite(lower) | np.isfinite(upper)))


def partial_derivatives(function: Callable[[Vector], Any], x: Vector) -> tuple[Any, list[Any]]:
    """`function(x)` and its derivative in each scalar of an unrolled `x`.

    One coordinate at a time, so that autodiff knows the other tangents are zero and skips their terms.
    """
    traced = jax.jit(function)
    columns = []
    for index, entry in enumerate(x):
        value, column = jax.jvp(
            lambda moved, index=index: traced((*x[:index], moved, *x[index + 1 :])), (entry,), (np.float64(1),)
        )
        columns.append(column)
    return value, columns


def evaluator(function: Callable[[Vector], Array], example: Vector) -> Callable[[Vector], Point]:
    """`function`, its gradient and its Hessian by autodiff, staged for use inside a loop."""
    value_and_gradient = jax.value_and_grad(function)

    def unrolled(x: Vector) -> Point:
        (value, gradient), columns = partial_derivatives(value_and_gradient, x)
        # The later coordinate's row is used: scale parameters come last, and depend on the most.
        lower = tuple(tuple(-columns[column][1][row] for column in range(row + 1)) for row in range(len(x)))
        return Point(x, value, gradient, lower)

    def dense(x: Vector) -> Point:
        (value, gradient), linear = jax.linearize(value_and_gradient, x)
        hessian = jax.vmap(lambda direction: linear((direction,))[1][0])(jnp.eye(len(x[0])))
        return Point(x, value, gradient, -0.5 * (hessian + hessian.T))

    return stage(unrolled if vectors.is_unrolled(example) else dense, example, smooth=True)
