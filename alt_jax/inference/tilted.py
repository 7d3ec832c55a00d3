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

from alt_jax.engine import linalg, probes, vectors
from alt_jax.engine.attempts import Departure
from alt_jax.engine.driver import Summit
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.objective import Box
from alt_jax.engine.problem import Problem
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.engine.vectors import Vector
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel

STIFFNESS = 25.0
"""In units of the profile's own curvature. Stiffer lands closer to the aim, but narrows the solver's valley."""
_CAREFUL_LIMIT = 400
_MOST_NOISE = 1e-3


class ProfilePoints(NamedTuple):
    params: Any
    value: Any
    """Of the target, on its link scale."""
    loglik: Any
    """NaN where the solver failed."""
    slope: Any
    response: Any
    """The rate at which `value` follows `centre`."""
    nudged: Any
    """Parameters a short way off, and away from any bound."""
    surroundings: Any


class Surroundings(NamedTuple):
    """What the checks of a model that is not regular need to know of a point."""

    reached: Any
    """The log-likelihood, even where the solver stalled. The profile is at least so high."""
    noise: Any
    runs_off: Any
    is_unbounded: Any
    own_starts: Any
    x: Any
    axes: Any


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
        outlying = [] if fixed else list(map(layout.to_vector, self.model.outlying_starts(problem.prepared)))
        if self.model.is_regular:
            starts = problem.starts(layout.unflatten(start)) + (others if len(others) > 1 else []) + outlying
            summit = problem.climb(objective, starts, "newton", UNDECIDED)
        else:
            starts = [start.start(problem, objective, others + outlying)]
            summit = problem.climb(objective, starts, "newton", UNDECIDED, _CAREFUL_LIMIT)
        value, gradient = jax.value_and_grad(target)(summit.x)
        free = vectors.masked(summit.held, 0.0, gradient)
        loglik, surroundings = problem.loglik(summit.x), None
        failed = (summit.status == Status.ITERATION_LIMIT.code) | (summit.status == Status.INVALID_DATA.code)
        if summit.escaped is not None:
            noise = probes.noise(problem.loglik, summit, problem.box)
            is_lost = summit.escaped | (summit.status == Status.INVALID_DATA.code) | (noise > _MOST_NOISE)
            failed |= summit.unbounded | is_lost
            surroundings = Surroundings(
                jnp.where(is_lost, jnp.nan, loglik - noise),
                noise,
                (summit.status == Status.NO_MAXIMUM.code) | (summit.status == Status.NOT_IDENTIFIED.code),
                summit.escaped | self.model.is_unbounded(problem.prepared),
                jnp.int32(len(others + outlying)),
                vectors.to_array(summit.x),
                probes.axes(summit, problem.box)[0],
            )
        return ProfilePoints(
            layout.flatten(problem.params(summit.x)),
            value,
            jnp.where(failed, jnp.nan, loglik),
            stiffness * (value - centre),
            stiffness * vectors.dot(free, linalg.solve(summit.factor, free)),
            layout.flatten(problem.params(_nudged(summit, problem.box))),
            surroundings,
        )


def _nudged(summit: Summit, box: Box) -> Vector:
    # Unequal shares, so that the effects of two coordinates do not cancel.
    shares = vectors.from_array(1 / np.sqrt(np.arange(len(np.hstack(box.lower))) + np.pi))

    def moved(x: Any, share: Any, stride: Any, limit: Any, logged: Any) -> Any:
        return x + share * jnp.where(logged, jnp.clip(stride, -limit, limit), stride)

    return box.clip(vectors.each(moved, summit.x, shares, summit.stride, box.reaches(summit.x), box.logged))


def tilt(
    fitted: Fitted,
    target: Target,
    sets: np.ndarray,
    start: np.ndarray | Departure,
    centre: np.ndarray,
    stiffness: np.ndarray,
) -> ProfilePoints:
    """One point for each entry of `sets`, which index the data sets and may repeat. Only a model that is not
    regular takes a `Departure`."""
    whole = len(sets) == fitted.batch.size and np.array_equal(sets, np.arange(len(sets)))
    batch = fitted.arranged if whole else fitted.arranged.take(sets)
    if not fitted.model.is_regular and not isinstance(start, Departure):
        start = Departure.at(start)
    common = target.arguments, fitted.estimator.held
    return batch.run(_Tilted(fitted.model, target.function), common, (start, centre, stiffness))


def width_of_profile(
    fitted: Fitted, target: Target, value: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A first guess at the distance over which the likelihood root grows by one, and parameters to start from.

    A standard error is no guide on a bound, or where the target has no slope. The change in the target over a
    short move is. The width is zero only if the target is fixed.
    """
    width, start = error.copy(), fitted.params.copy()
    doubtful = (fitted.estimate.status == Status.BOUNDARY.code) | ~(error > 0)
    sets = np.flatnonzero(fitted.ok & np.isfinite(value) & doubtful)
    if sets.size:
        nudged = tilt(fitted, target, sets, start[sets], value[sets], np.zeros(sets.size)).nudged
        change = np.abs(target.linked(nudged)[0] - value[sets])
        better = ~(error[sets] >= change) & np.isfinite(change)
        width[sets[better]], start[sets[better]] = change[better], nudged[better]
    return width, start
