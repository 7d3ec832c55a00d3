"""Vectors as tuples of blocks: separate scalars when there are few, one array when there are many.

Separate scalars stay in registers and let unused derivatives be pruned. Unrolling grows as p³, though,
so past `MOST_UNROLLED` entries a vector is a tuple of one array. Code written with `each` and `total`
serves both.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

MOST_UNROLLED = 8

Vector = tuple[Any, ...]


def each(function: Callable[..., Any], *vectors: Vector) -> Vector:
    return tuple(function(*blocks) for blocks in zip(*vectors, strict=True))


def is_unrolled(vector: Vector) -> bool:
    return np.ndim(vector[0]) == 0


def from_array(array: Any) -> Vector:
    """Split a flat NumPy or JAX array into blocks."""
    return tuple(array[index] for index in range(len(array))) if len(array) <= MOST_UNROLLED else (array,)


def to_array(vector: Vector) -> Array:
    return jnp.stack(vector) if is_unrolled(vector) else jnp.asarray(vector[0])


def add_up(terms: Iterable[Any]) -> Any:
    """Like `sum`, without tracing an addition to zero."""
    terms = list(terms)
    return functools.reduce(operator.add, terms) if terms else 0.0


def _fold(within: Callable[[Any], Any], between: Callable[[Any, Any], Any], vector: Sequence[Any]) -> Any:
    return functools.reduce(between, (within(block) if np.ndim(block) else block for block in vector))


def total(vector: Vector) -> Any:
    return _fold(jnp.sum, operator.add, vector)


def larger(first: Any, second: Any) -> Any:
    """One instruction, where `jnp.maximum` takes several to pass on a NaN from either side."""
    return jnp.where(first > second, first, second)


def largest(vector: Vector) -> Any:
    return _fold(jnp.max, larger, vector)


def any_of(vector: Vector) -> Any:
    return _fold(jnp.any, operator.or_, vector)


def dot(left: Vector, right: Vector) -> Any:
    return total(each(operator.mul, left, right))


def scaled(factor: Any, vector: Vector) -> Vector:
    return each(lambda block: factor * block, vector)


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    """`where` over two pytrees of one structure."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), if_true, if_false)


def masked(mask: Vector, if_true: Any, vector: Vector) -> Vector:
    """`vector`, with `if_true` wherever `mask` is set. A mask known to be false costs nothing."""
    fill = if_true if isinstance(if_true, tuple) else (if_true,) * len(vector)
    return each(lambda on, a, b: b if on is False else jnp.where(on, a, b), mask, fill, vector)
