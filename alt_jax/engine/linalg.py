"""LDLᵀ of small symmetric matrices, in plain arithmetic.

LAPACK is slow on many tiny matrices, cannot be compiled into the solver's loop, and in JAX 0.10.2 hangs
when two threads call a batched Cholesky. A matrix is the rows of its lower triangle when its vectors are
unrolled, and otherwise one square array.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine import vectors
from alt_jax.engine.vectors import Vector, add_up, each

Matrix = Any

# A pivot this small beside its diagonal entry leaves under five digits in a standard error.
SINGULAR = 1e-11
_TINY = 1e-150


class Factor(NamedTuple):
    """L D Lᵀ equals the matrix when it is positive definite, and otherwise a positive definite stand-in."""

    lower: Matrix
    inverse_pivots: Vector
    pivots: Vector
    """The pivots as found, before any was made positive."""
    weak: Vector
    """True where a pivot had to be changed."""

    @property
    def positive_definite(self) -> Array:
        return ~vectors.any_of(self.weak)


def _entry(matrix: Matrix, row: int, column: int) -> Any:
    return matrix[max(row, column)][min(row, column)]


def diagonal(matrix: Matrix) -> Vector:
    if isinstance(matrix, tuple):
        return tuple(row[-1] for row in matrix)
    return (jnp.diagonal(matrix),)


def from_array(array: Array) -> Matrix:
    size = len(array)
    if size > vectors.MOST_UNROLLED:
        return array
    return tuple(tuple(array[row, column] for column in range(row + 1)) for row in range(size))


def to_array(matrix: Matrix) -> Array:
    if not isinstance(matrix, tuple):
        return matrix
    size = len(matrix)
    entries = [_entry(matrix, row, column) for row in range(size) for column in range(size)]
    return jnp.stack(entries).reshape(size, size)


def times(matrix: Matrix, vector: Vector) -> Vector:
    if not isinstance(matrix, tuple):
        return (matrix @ vector[0],)
    places = range(len(vector))
    return tuple(add_up(_entry(matrix, row, column) * vector[column] for column in places) for row in places)


def shifted(matrix: Matrix, shift: Vector) -> Matrix:
    if not isinstance(matrix, tuple):
        return matrix + jnp.diag(shift[0])
    return tuple((*row[:-1], row[-1] + amount) for row, amount in zip(matrix, shift, strict=True))


def plus_margins(matrix: Matrix, margin: Vector) -> Matrix:
    """Entry (i, j) plus margin i and margin j."""
    if not isinstance(matrix, tuple):
        return matrix + margin[0] + margin[0][:, None]
    return tuple(
        tuple(entry + margin[row] + margin[column] for column, entry in enumerate(entries))
        for row, entries in enumerate(matrix)
    )


def without(matrix: Matrix, held: Vector) -> Matrix:
    """The rows and columns of held coordinates replaced by those of the identity."""
    if not isinstance(matrix, tuple):
        mask = jnp.broadcast_to(held[0], len(matrix))
        return jnp.where(mask[:, None] | mask, jnp.eye(len(matrix)), matrix)

    def entry(row: int, column: int) -> Any:
        mask = held[row] | held[column]
        return matrix[row][column] if mask is False else jnp.where(mask, float(row == column), matrix[row][column])

    return tuple(tuple(entry(row, column) for column in range(row + 1)) for row in range(len(matrix)))


def _usable_pivot(pivot: Any, size: Any, growth: Any) -> Any:
    # Gill and Murray's bound keeps L small. A positive definite matrix has pivot ≥ growth, so is unchanged.
    return vectors.larger(vectors.larger(0.5 * growth, SINGULAR * size), jnp.abs(pivot))


def factor(matrix: Matrix) -> Factor:
    if not isinstance(matrix, tuple):
        return _factor_array(matrix)
    sizes = each(lambda entry: jnp.abs(entry) + _TINY, diagonal(matrix))
    inverse_sizes = each(jnp.reciprocal, sizes)
    lower: list[list[Any]] = [[] for _ in matrix]
    columns: list[dict[int, Any]] = []
    found = []
    for step in range(len(matrix)):
        column = {
            row: matrix[row][step] - add_up(lower[row][k] * columns[k][step] for k in range(step))
            for row in range(step, len(matrix))
        }
        below = [row for row in column if row > step]
        growth = vectors.largest(tuple(column[row] ** 2 * inverse_sizes[row] for row in below) or (0.0,))
        usable = _usable_pivot(column[step], sizes[step], growth)
        inverse = 1 / usable
        for row in below:
            lower[row].append(column[row] * inverse)
        columns.append(column)
        found.append((inverse, column[step], usable != column[step]))
    return Factor(tuple(map(tuple, lower)), *zip(*found, strict=True))


def _factor_array(matrix: Array) -> Factor:
    places = jnp.arange(len(matrix))
    sizes = jnp.abs(jnp.diagonal(matrix)) + _TINY

    def eliminate(rest: Array, step: Array) -> tuple[Array, Any]:
        pivot, column = rest[step, step], jnp.where(places > step, rest[step], 0.0)
        usable = _usable_pivot(pivot, sizes[step], jnp.max(column**2 / sizes))
        return rest - jnp.outer(column / usable, column), (column / usable, usable, pivot)

    columns, usable, pivots = lax.scan(eliminate, matrix, places)[1]
    return Factor(columns.T, (1 / usable,), (pivots,), (usable != pivots,))


def forward(factored: Factor, vector: Vector) -> Vector:
    """L⁻¹ vector."""
    lower = factored.lower
    if not isinstance(lower, tuple):
        return (lax.fori_loop(0, len(lower), lambda step, x: x - lower[:, step] * x[step], vector[0]),)
    solved: list[Any] = []
    for row, entry in zip(lower, vector, strict=True):
        solved.append(entry - add_up(a * b for a, b in zip(row, solved, strict=True)) if row else entry)
    return tuple(solved)


def backward(factored: Factor, vector: Vector) -> Vector:
    """L⁻ᵀ vector."""
    lower, last = factored.lower, len(factored.lower) - 1
    if not isinstance(lower, tuple):
        return (lax.fori_loop(0, last, lambda step, x: x - lower[last - step] * x[last - step], vector[0]),)
    solved = list(vector)
    for row in range(last, 0, -1):
        for column in range(row):
            solved[column] = solved[column] - lower[row][column] * solved[row]
    return tuple(solved)


def solve(factored: Factor, vector: Vector) -> Vector:
    return backward(factored, each(jnp.multiply, forward(factored, vector), factored.inverse_pivots))


def sandwich(factored: Factor, rows: Any, weights: Vector) -> Matrix:
    """J L⁻ᵀ diag(weights) L⁻¹ Jᵀ, for J given as a tuple of row vectors or as an array."""
    if not isinstance(factored.lower, tuple):
        solved = jax.vmap(lambda row: forward(factored, (row,))[0])(rows)
        return (solved * weights[0]) @ solved.T
    halves = [forward(factored, row) for row in rows]
    weighted = [each(jnp.multiply, half, weights) for half in halves]
    return tuple(
        tuple(vectors.dot(weighted[row], halves[column]) for column in range(row + 1)) for row in range(len(rows))
    )


def invert(array: Array) -> Array:
    """The inverse of a positive definite array, and NaN for any other: nothing is repaired."""
    factored = factor(from_array(array))
    identity = jnp.eye(len(array))
    rows = tuple(map(tuple, identity)) if isinstance(factored.lower, tuple) else identity
    inverse = to_array(sandwich(factored, rows, factored.inverse_pivots))
    return jnp.where(factored.positive_definite, inverse, jnp.nan)


def log_determinant(array: Array) -> Array:
    """Of a positive definite array, and NaN for any other."""
    factored = factor(from_array(array))
    return jnp.where(factored.positive_definite, vectors.total(each(jnp.log, factored.pivots)), jnp.nan)
