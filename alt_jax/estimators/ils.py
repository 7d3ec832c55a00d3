"""Schmee and Hahn's iterative least squares, with normal errors on the raw times.

Fit a line as if every censored unit had failed when it was stopped. Then replace each censored time by its
mean under a normal distribution about the line, given that the unit survived, and fit again until nothing moves.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import vectors
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.objective import partial_derivatives
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.engine.vectors import Vector
from alt_jax.errors import DataError
from alt_jax.estimators.base import Details, Estimator
from alt_jax.lives.families import NORMAL
from alt_jax.lives.linear_exponential import LinearExponential
from alt_jax.lives.linear_lives import Ends, LinearLives
from alt_jax.models.base import rows_with_failures
from alt_jax.runtime.staging import stage
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns

MOST_ITERATIONS = 20_000
# Both beside the mean time on test.
_SETTLED = 1e-12
_NO_SCATTER = 1e-7
_UNSUITABLE = (
    "iterative least squares takes only exact and right-censored lives, without late entry. Use maximum likelihood"
)


class _Regression(NamedTuple):
    """Times in units of their mean, on centred stress. A line is (level, slope, residual standard deviation)."""

    lives: LinearLives
    time: Array
    stress: Array
    centre: Array
    units: Array
    squares: Array

    @classmethod
    def of(cls, lives: LinearLives) -> "_Regression":
        units = jnp.sum(lives.weight)
        centre = lives.total(lives.position) / units
        stress = lives.position - centre
        return cls(lives, lives.exposure / lives.typical, stress, centre, units, lives.total(stress**2))

    @property
    def freedom(self) -> Array:
        return jnp.maximum(self.units - 2, 1.0)

    def least_squares(self, response: Array) -> Vector:
        total = self.lives.total
        level, slope = total(response) / self.units, total(response * self.stress) / self.squares
        return level, slope, jnp.sqrt(total((response - level - slope * self.stress) ** 2) / self.freedom)

    def completed(self, line: Vector) -> Array:
        mean, sigma = line[0] + line[1] * self.stress, jnp.maximum(line[2], 1e-15)
        expected = mean + sigma * jnp.exp(NORMAL.log_hazard((self.time - mean) / sigma))
        return jnp.where(self.lives.exact > 0, self.time, expected)

    def settle(self, screen: Array) -> tuple[Vector, Array, Array]:
        """The last line, its status and the number of refits."""
        first = self.least_squares(self.time)
        refit = stage(lambda line: self.least_squares(self.completed(line)), first)

        def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
            line, _, refits = state
            moved = refit(line)
            change = vectors.total(vectors.each(lambda new, old: jnp.abs(new - old), moved, line))
            status = jnp.where(refits + 1 < MOST_ITERATIONS, UNDECIDED, Status.ITERATION_LIMIT.code)
            return moved, jnp.where(change < _SETTLED, Status.CONVERGED.code, status).astype(jnp.int32), refits + 1

        return lax.while_loop(lambda state: state[1] == UNDECIDED, advance, (first, screen, jnp.int32(0)))

    def equations(self, line: Vector) -> Vector:
        """Each unit's term in the three sums that are zero where the iteration has settled."""
        residual = self.completed(line) - line[0] - line[1] * self.stress
        return residual, residual * self.stress, residual**2 - line[2] ** 2 * self.freedom / self.units

    def influences(self, line: Vector) -> Vector:
        """How each unit moves the level and the slope, up to sign. Cramer's rule solves the 3 × 3 system."""
        _, columns = partial_derivatives(lambda line: tuple(map(self.lives.total, self.equations(line))), line)
        adjugate = _cross(columns[1], columns[2]), _cross(columns[2], columns[0])
        terms, determinant = self.equations(line), vectors.dot(adjugate[0], columns[0])
        return tuple(
            sum(weight * term for weight, term in zip(row, terms, strict=True)) / determinant for row in adjugate
        )


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _unsuitable_rows(columns: Columns) -> Any:
    """On NumPy or JAX columns: the rows that entered late or failed within an interval."""
    rows = columns.get("entry", 0.0) > 0
    if "lower" in columns and "upper" in columns:
        rows = rows | ((columns["lower"] < columns["upper"]) & (columns["upper"] < np.inf))
    return rows & (columns.get("count", 1.0) > 0)


@dataclass(frozen=True)
class IterativeLeastSquares(Estimator):
    """Its covariance is the sandwich of the equations that the settled line solves, times n/(n − 2).

    That allows for the imputation and for a variance that changes with stress, but not for the estimator's bias.
    """

    name = "ils"
    models = (LinearExponential,)
    model: LinearExponential

    def arrange(self, batch: Batch) -> Batch:
        if "count" not in batch.each and np.any(_unsuitable_rows(batch.shared)):
            raise DataError(_UNSUITABLE)
        return self.model.arrange(batch)

    def _screen(self, data: Data, lives: LinearLives) -> Array:
        status = jnp.int32(UNDECIDED)
        for condition, outcome in [
            (lives.fails_only_at_an_end(), Status.NO_MAXIMUM),
            (~lives.varies | (lives.total(lives.exact) < 2), Status.NOT_IDENTIFIED),
            (~self.model.is_usable(data) | jnp.any(_unsuitable_rows(data)), Status.INVALID_DATA),
        ]:
            status = jnp.where(condition, outcome.code, status)
        return status

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Details]:
        lives = self.model.prepare(data)
        regression = _Regression.of(lives)
        line, status, refits = regression.settle(self._screen(data, lives))
        scatters, failed_at = line[2] > _NO_SCATTER, jnp.where(lives.weight * lives.exact > 0, lives.position, jnp.nan)
        # Without scatter, any line that passes through tied failures and above the censored units has settled.
        pivots = (status == Status.CONVERGED.code) & ~scatters & (jnp.nanmin(failed_at) == jnp.nanmax(failed_at))
        status = jnp.where(pivots, Status.NOT_IDENTIFIED.code, status)
        blank = jnp.where(status == Status.CONVERGED.code, 0.0, jnp.nan)

        def low_and_rise(level: Array, slope: Array) -> tuple[Array, Array]:
            return lives.typical * (level - slope * regression.centre), lives.typical * slope

        low, rise = low_and_rise(*line[:2])
        ends = Ends(low, low + rise)
        pulls = lives.params_of(*low_and_rise(*regression.influences(line))).values()
        cov = jnp.stack([jnp.stack([lives.total(first * second) for second in pulls]) for first in pulls])
        estimate = Estimate(
            params=jnp.stack(list(lives.params_of(low, rise).values())) + blank,
            cov=jnp.where(scatters, cov * regression.units / regression.freedom, jnp.nan) + blank,
            loglik=jnp.where(lives.lowest_mean(ends) > 0, lives.loglik(ends), -jnp.inf) + blank,
            status=status,
            iterations=refits,
        )
        sigma = jnp.where(scatters, lives.typical * line[2], 0.0)
        return estimate, {"sigma": sigma + blank, "lowest_mean": lives.lowest_mean(ends) + blank}

    def explain(self, status: Status, columns: Columns) -> str | None:
        if status == Status.INVALID_DATA:
            return _UNSUITABLE if np.any(_unsuitable_rows(columns)) else None
        if status == Status.ITERATION_LIMIT:
            return f"the line was still moving after {MOST_ITERATIONS:,} refits. Use maximum likelihood"
        if np.sum(rows_with_failures(columns) * columns.get("count", 1.0)) < 2:
            return "iterative least squares needs two or more failures. Run the test longer or at a higher stress"
        if status == Status.NO_MAXIMUM:
            return (
                "all the failures are at one end of the tested range, so the line grows steeper at every refit. "
                "Run the other levels until some units fail"
            )
        if not self.model.prepare(columns).varies:
            return f"every unit ran at one value of {self.model.stress!r}. Test at a second level"
        return "all the failures share one stress and one time, and many lines pass through them. Collect more failures"

    def cautions(self, params: Params, details: dict[str, np.ndarray]) -> list[str]:
        found = []
        if details["lowest_mean"] <= 0:
            found.append(
                f"the least-squares line falls to {details['lowest_mean']:g} within the tested range, and a mean life "
                "must be positive. Maximum likelihood keeps it so"
            )
        if details["sigma"] == 0:
            found.append("the line passes through every failure, so there is no scatter to give standard errors")
        return found
