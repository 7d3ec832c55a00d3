"""Points on a profile likelihood, found without constraints.

Whatever maximises  loglik − ½·stiffness·(target − centre)²  also maximises the likelihood among all
parameters with the same value of the target. So it lies exactly on the profile, whose slope there is
stiffness·(target − centre). The ordinary solver, with its bounds and safeguards, thus profiles any smooth
function, and the caller moves `centre` until the point is the one that it wants.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import linalg, vectors
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Problem
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.engine.vectors import Vector
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel

STIFFNESS = 25.0
"""In units of the profile's own curvature. Stiffer lands closer to the aim, but narrows the solver's valley."""


class ProfilePoints(NamedTuple):
    params: Any
    value: Any
    """Of the target, on its link scale."""
    loglik: Any
    """NaN where the solver failed."""
    slope: Any
    response: Any
    """The rate at which `value` follows `centre`."""
    sensitivity: Any
    """The length of the target's gradient in working coordinates: a scale that exists even on a bound."""


@dataclass(frozen=True)
class _Tilted:
    model: BaseModel
    function: Callable[[Params, Any], Array]

    def __call__(self, data: Data, common: Any, own: Any) -> ProfilePoints:
        (arguments, fixed), (start, centre, stiffness) = common, own
        layout = self.model.layout
        problem = Problem(self.model, self.model.prepare(data), fixed)

        def target(x: Vector) -> Array:
            return self.function(problem.params(x), arguments)

        def objective(x: Vector) -> Array:
            return problem.loglik(x) - 0.5 * stiffness * (target(x) - centre) ** 2

        # A model that needs several starts may have several branches to its profile.
        others = problem.starts()
        starts = problem.starts(layout.unflatten(start)) + (others if len(others) > 1 else [])
        starts += [] if fixed else map(layout.to_vector, self.model.outlying_starts(problem.prepared))
        summit = problem.climb(objective, starts, "newton", UNDECIDED)
        value, gradient = jax.value_and_grad(target)(summit.x)
        free = vectors.masked(summit.held, 0.0, gradient)
        failed = (summit.status == Status.ITERATION_LIMIT.code) | (summit.status == Status.INVALID_DATA.code)
        return ProfilePoints(
            layout.flatten(problem.params(summit.x)),
            value,
            jnp.where(failed, jnp.nan, problem.loglik(summit.x)),
            stiffness * (value - centre),
            stiffness * vectors.dot(free, linalg.solve(summit.factor, free)),
            jnp.sqrt(vectors.dot(gradient, gradient)),
        )


def tilt(
    fitted: Fitted, target: Target, sets: np.ndarray, start: np.ndarray, centre: np.ndarray, stiffness: np.ndarray
) -> ProfilePoints:
    """One point for each entry of `sets`, which index the data sets and may repeat."""
    whole = len(sets) == fitted.batch.size and np.array_equal(sets, np.arange(len(sets)))
    batch = fitted.arranged if whole else fitted.arranged.take(sets)
    common = target.arguments, fitted.estimator.held
    return batch.run(_Tilted(fitted.model, target.function), common, (start, centre, stiffness))


def width_of_profile(fitted: Fitted, target: Target, value: np.ndarray, error: np.ndarray) -> np.ndarray:
    """A first guess at the distance over which the likelihood root grows by one. Zero if the target is fixed."""
    width = error.copy()
    sets = np.flatnonzero(fitted.ok & np.isfinite(value) & ~(error > 0))
    if sets.size:
        width[sets] = (
            0.2 * tilt(fitted, target, sets, fitted.params[sets], value[sets], np.zeros(sets.size)).sensitivity
        )
    return width
