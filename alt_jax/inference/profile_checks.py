"""Looking for other branches of a profile likelihood, and for other pieces of a confidence set."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from alt_jax.engine import attempts, spread
from alt_jax.engine.attempts import Departure
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Problem
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile_search import HIGHER_THAN_THE_FIT, Branch, End, follow
from alt_jax.inference.targets import Target
from alt_jax.inference.tilted import ProfilePoints, tilt
from alt_jax.models.base import BaseModel

# In standard errors, each taken both ways: from the point that is being checked, and from the estimate.
_FROM_THE_POINT = (3.0, 6.0, 6.0, 12.0, 24.0, 100.0)
_FROM_THE_ESTIMATE = (2.0, 4.0, 8.0, 30.0)
_MOST_BRANCHES = 4
_BETTER = 1e-6
_JOBS_AT_ONCE = 256


class Rivals(NamedTuple):
    """The best that other starts found under the same penalty."""

    is_better: np.ndarray
    params: np.ndarray
    value: np.ndarray
    loglik: np.ndarray


def has_branches(fitted: Fitted, target: Target) -> bool:
    """Whether holding the target may leave several maxima."""
    free = fitted.model.layout.dimension(fitted.estimator.held)
    return not fitted.model.is_regular and (free > 1 or target.index is None)


def _departures(fitted: Fitted, point: ProfilePoints, top: ProfilePoints) -> Iterator[Departure]:
    box = Problem(fitted.model, None, fitted.estimator.held).box
    yield Departure.at(top.params)
    for number in range(point.surroundings.own_starts[0]):
        yield Departure.at(point.params, number=number)
    circles = [(point, radius) for radius in _FROM_THE_POINT] + [(top, radius) for radius in _FROM_THE_ESTIMATE]
    for number, (base, radius) in enumerate(circles):
        weights = spread.normal_scores(number, point.params.shape[1])
        with np.errstate(all="ignore"):
            move = radius * weights / np.linalg.norm(weights) @ base.surroundings.axes
        for way in (move, -move):
            yield Departure.at(base.params, attempts.within_reach(box, base.surroundings.x, way))


def rivals(
    fitted: Fitted, target: Target, sets: np.ndarray, params: np.ndarray, centre: np.ndarray, stiffness: np.ndarray
) -> Rivals:
    """Climb from other starts under the penalty that `params` maximise locally."""
    point = tilt(fitted, target, sets, params, centre, stiffness)
    top = tilt(fitted, target, sets, fitted.params[sets], centre, np.zeros(len(sets)))

    def height(found: Any, loglik: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(loglik - 0.5 * stiffness * (found.value - centre) ** 2, nan=-np.inf)

    # Climbs that stall count, unless they may be on their way to a singularity. So the best of both kinds is kept.
    bests = [Rivals(np.zeros(len(sets), bool), params.copy(), point.value.copy(), point.surroundings.reached.copy()) for _ in range(2)]
    is_unbounded, departures = point.surroundings.is_unbounded.copy(), _departures(fitted, point, top)
    together = max(_JOBS_AT_ONCE // len(sets), 1)
    while group := [one for _, one in zip(range(together), departures, strict=False)]:
        joined = jax.tree.map(lambda *parts: np.concatenate(parts), *group)
        sets_again, *penalty = (np.tile(field, len(group)) for field in (sets, centre, stiffness))
        every = tilt(fitted, target, sets_again, joined, *penalty)
        for first in range(0, len(sets_again), len(sets)):
            found = jax.tree.map(lambda part, first=first: part[first : first + len(sets)], every)
            is_unbounded |= found.surroundings.is_unbounded
            for best, loglik in zip(bests, (found.loglik, found.surroundings.reached), strict=True):
                wins = height(found, loglik) > height(best, best.loglik) + _BETTER
                for field, new in zip(best, (wins, found.params, found.value, loglik), strict=True):
                    field[wins] = new[wins]
    return Rivals(*(np.where(is_unbounded, settled.T, stalled.T).T for settled, stalled in zip(*bests, strict=True)))


def move_to_outermost(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, ends: Branch) -> None:
    """Replace each end that another branch passes by that branch's own.

    Parameters whose likelihood is above the cut belong to the confidence set however they were found, so of
    several crossings the outermost is the right one.
    """
    is_final = (ends.status == End.BOUND) & (target.index is not None)
    jobs = np.flatnonzero(np.isfinite(ends.value) & (ends.stiffness > 0) & ~is_final)
    for _ in range(_MOST_BRANCHES):
        if not jobs.size:
            return
        found = rivals(fitted, target, sets[jobs], ends.params[jobs], ends.centre[jobs], ends.stiffness[jobs])
        jobs, found = jobs[found.is_better], Rivals(*(field[found.is_better] for field in found))
        if not jobs.size:
            return
        side, drop = np.sign(roots[jobs]), np.asarray(fitted.estimate.loglik)[sets[jobs]] - found.loglik
        other = follow(fitted, target, sets[jobs], roots[jobs], (found.params, found.value))
        higher = drop < -HIGHER_THAN_THE_FIT
        other.params[higher], other.is_higher[higher] = found.params[higher], True
        # A search that ends short of the point that it began from has lost its branch.
        lost = higher | ((drop < roots[jobs] ** 2 / 2 - 1e-4) & (side * (found.value - other.value) > 0))
        other.value[lost], other.status[lost] = np.nan, End.FAILED
        replaces = ~(side * (other.value - ends.value[jobs]) <= 0)
        ends.put(jobs[replaces], other.take(replaces))
        jobs = jobs[replaces & (other.status == End.FOUND)]
    ends.value[jobs], ends.status[jobs] = np.nan, End.FAILED


@dataclass(frozen=True)
class _LoglikAndTarget:
    model: BaseModel
    function: Callable[[Params, Any], Array]

    def __call__(self, data: Data, arguments: Any, flat: Array) -> tuple[Array, Array]:
        params = self.model.layout.unflatten(flat)
        return self.model.evaluate(params, data), self.function(params, arguments)


def passes_a_pole(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, params: np.ndarray) -> np.ndarray:
    """Whether a target that ran off towards `params` comes back from the other side, still above the cut."""
    lower, upper = target.layout.per_entry(lambda _, domain: (domain.lower, domain.upper)).T
    estimate, side = target.linked(fitted.params[sets])[0], np.sign(roots)
    cut = np.asarray(fitted.estimate.loglik)[sets] - roots**2 / 2
    passes, task = np.zeros(len(sets), bool), _LoglikAndTarget(fitted.model, target.function)
    for share in (1e-4, 1e-3, 1e-2, 1e-1):
        beyond = params + share * (params - fitted.params[sets])
        loglik, value = fitted.arranged.take(sets).run(task, target.arguments, beyond)
        passes |= (loglik > cut) & (side * (value - estimate) < 0) & np.all((beyond >= lower) & (beyond <= upper), axis=1)
    return passes
