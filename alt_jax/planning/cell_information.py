"""The expected information from one unit under given conditions. A test's is the sum over its units."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.designs.design import Design
from alt_jax.engine import pure, random, user_code
from alt_jax.expectations import rows as expectation
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.pairs.chain_statistics import NO_GAPS
from alt_jax.planning.question import Question, default_life

Rows = dict[str, np.ndarray]
"""The columns of `Design.units`, with a row for each kind of unit."""

_SIMULATED_UNITS = 20_000


class UnitInformation(NamedTuple):
    """Each array leads with an axis of rows and one of guesses."""

    matrix: np.ndarray
    """In the free parameters."""
    slopes: np.ndarray
    """The matrix's derivative in each moving column."""
    failing: np.ndarray
    """The chance that the unit is seen to fail."""


def is_exact(model: BaseModel, rows: Rows) -> bool:
    """Whether each unit's information is known exactly, and is independent of the others."""
    return expectation.has_expected_rows(model, Design(rows))


def failed(columns: Any, xp: Any = np) -> Any:
    """Which rows of results hold a failure, or None if the columns do not say."""
    if "upper" in columns:
        return xp.isfinite(columns["upper"])
    if "failed" in columns:
        return columns["failed"] > 0
    if "time" in columns:
        return xp.ones_like(columns["time"], bool)
    if "x" in columns and "y" in columns:
        return columns.get("x_failed", xp.ones_like(columns["x"])) + columns.get("y_failed", 1.0) > 0
    return None


@dataclass(frozen=True)
class _Exact:
    model: BaseModel
    moving: tuple[str, ...]

    def __call__(self, shared: Any, own: Any) -> tuple[Array, Array]:
        """The information followed by its slopes, and the chance of failing."""
        (unit, flat), model = own, self.model

        def information(*values: Array) -> tuple[Array, Array]:
            moved = unit | dict(zip(self.moving, values, strict=True))
            units = {name: column[None] for name, column in moved.items()} | {"count": jnp.ones(1)}
            rows = expectation.expected_rows(model, model.layout.unflatten(flat), units)
            failing = jnp.sum(jnp.where(failed(rows, jnp), rows["count"], 0.0))
            return -pure.derivative(model, 2, flat, rows | {NO_GAPS: 0.0}), failing

        values = [unit[name] for name in self.moving]
        if not values:
            matrix, failing = information()
            return matrix[None], failing

        def along(direction: Array) -> tuple[Array, Array, Array]:
            return jax.jvp(information, values, list(direction), has_aux=True)

        matrix, slopes, failing = jax.vmap(along, out_axes=(None, 0, None))(jnp.eye(len(values)))
        return jnp.concatenate([matrix[None], slopes]), failing


@dataclass(frozen=True)
class _Score:
    """The score of some simulated units. Its mean square, unlike a mean Hessian, keeps the information's rank."""

    model: BaseModel

    def __call__(self, shared: Any, index: Array) -> tuple[Array, Array]:
        (units, flat), model = shared, self.model
        key = random.threefry((np.uint32(0), np.uint32(0)), np.uint32(0), index)
        sampled = model.sample(key, model.layout.unflatten(flat), units)
        seen = failed(sampled, jnp)
        failing = jnp.asarray(jnp.nan if seen is None else jnp.mean(jnp.where(seen, 1.0, 0.0)))
        return pure.derivative(model, 1, flat, model.shown(units) | sampled), failing


@dataclass(frozen=True)
class _EarlyLife:
    model: LifeModel

    def __call__(self, flat: Array, unit: Any) -> Array:
        return self.model.log_quantile(self.model.layout.unflatten(flat), 1e-3, unit, default_life(self.model))


def log_early_life(question: Question, rows: Rows) -> np.ndarray | None:
    """Of each row under the first guess: a quantile that exists even where few units can fail."""
    if not isinstance(question.model, LifeModel):
        return None
    return user_code.run(_EarlyLife(question.model), question.guesses[0], question.model.shown(rows), len(rows["cell"]))


def score_products(question: Question, units: Rows, flat: np.ndarray, draws: int) -> tuple[np.ndarray, float]:
    """The mean outer product of the scores of these units, simulated together, and the share of them that fail."""
    scores, seen = user_code.run(_Score(question.model), (units, flat), np.arange(draws, dtype=np.uint32), draws)
    return scores[:, question.free].T @ scores[:, question.free] / draws, seen.mean()


def exact(question: Question, rows: Rows, moving: tuple[str, ...] = ()) -> UnitInformation:
    count, guesses = len(rows["cell"]), len(question.guesses)
    each = {name: np.repeat(column, guesses, axis=0) for name, column in rows.items() if name != "cell"}
    own = each, np.tile(question.guesses, (count, 1))
    found = user_code.run(_Exact(question.model, moving), (), own, count * guesses)
    matrices, failing = (part.reshape(count, guesses, *part.shape[1:]) for part in found)
    matrices = matrices[..., *np.ix_(question.free, question.free)]
    return UnitInformation(matrices[:, :, 0], matrices[:, :, 1:], np.clip(failing, 0.0, 1.0))


def simulated(question: Question, rows: Rows) -> UnitInformation:
    """Every row has the same random numbers, so the error changes smoothly from one to the next."""
    shape, size = (len(rows["cell"]), len(question.guesses)), len(question.free)
    matrix, failing = np.zeros((*shape, size, size)), np.zeros(shape)
    draws = max(_SIMULATED_UNITS // shape[1], 2000)
    for row, guess in np.ndindex(shape):
        unit = {name: column[row : row + 1] for name, column in rows.items()} | {"cell": np.zeros(1)}
        matrix[row, guess], failing[row, guess] = score_products(question, unit, question.guesses[guess], draws)
    return UnitInformation(matrix, np.zeros((*shape, 0, size, size)), failing)


def undetermined(matrix: np.ndarray) -> np.ndarray:
    """Which parameters a singular information matrix leaves open."""
    if not np.isfinite(matrix).all():
        return np.ones(len(matrix), bool)
    diagonal = np.diagonal(matrix)
    sizes = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    values, directions = np.linalg.eigh(matrix / sizes / sizes[:, None])
    # Rounding leaves about 1e-15 in a direction that has no information.
    return np.linalg.norm(directions[:, values < 1e-13], axis=1) > 1e-5
