"""Checking the ends of a profile interval against other branches, and other pieces of the confidence set.

Parameters whose likelihood is above the cut belong to the set however they were found. So of several crossings,
the outermost is the end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile_search import HIGHER_THAN_THE_FIT, Branch, End, follow
from alt_jax.inference.profile_starts import Rivals, free_parameters, rivals, survey
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel

_MOST_BRANCHES = 4


def has_branches(fitted: Fitted, target: Target) -> bool:
    """Whether holding the target may leave several maxima."""
    free = fitted.model.layout.dimension(fitted.estimator.held)
    return not fitted.model.is_regular and (free > 1 or target.index is None)


@dataclass(frozen=True)
class Checks:
    """Each check changes `ends`, which has an entry for each of the `sets` and `roots`."""

    fitted: Fitted
    target: Target
    sets: np.ndarray
    roots: np.ndarray
    ends: Branch

    def run(self) -> np.ndarray:
        """Returns where the end lies beyond a gap in the confidence set."""
        if self.fitted.model.is_regular or not self.fitted.ok[self.sets].any():
            return np.zeros(len(self.sets), bool)
        self._look_for_higher()
        self._try_other_branches(np.arange(len(self.sets)))
        has_gap = self._take_in_other_hills()
        self._try_other_branches(np.flatnonzero(has_gap))
        return has_gap & (self.ends.status != End.FAILED)

    def leave_saturation(self) -> None:
        """A function may be constant to rounding around the estimate, as a probability of 1 − 1e-18 is, and still
        vary within the confidence set. Points towards each parameter's own ends show that."""
        fitted, ends = self.fitted, self.ends
        estimate = self.target.linked(fitted.params[self.sets])[0]
        unmoved = ~(np.abs(ends.value - estimate) > 1e-6 * np.abs(estimate)) & ~ends.is_higher
        jobs = np.flatnonzero(unmoved & fitted.ok[self.sets] & np.isfinite(estimate) & (self.roots != 0))
        if not jobs.size:
            return
        side, roots = np.sign(self.roots[jobs]), 0.98 * np.abs(self.roots[jobs])
        params, value = ends.params[jobs], np.where(np.isnan(ends.value), estimate, ends.value)[jobs]
        passes = np.zeros(jobs.size, bool)
        for parameter in free_parameters(fitted):
            for way in (-1.0, 1.0):
                point = follow(fitted, parameter, self.sets[jobs], way * roots)
                found = self.target.linked(point.params)[0]
                wins = (side * (found - value) > 1e-14 * np.abs(value)) & (point.status != End.FAILED)
                params[wins], value[wins], passes[wins] = point.params[wins], found[wins], True
        least = np.asarray(fitted.estimate.loglik)[self.sets[jobs]] - roots**2 / 2
        self._extend(jobs[passes], params[passes], value[passes], least[passes])

    def _drop(self, jobs: np.ndarray, loglik: np.ndarray) -> np.ndarray:
        return np.asarray(self.fitted.estimate.loglik)[self.sets[jobs]] - loglik

    def _look_for_higher(self) -> None:
        """Beside a singularity there are spurious maxima, so there the fit's is left to stand."""
        found, ends, jobs = survey(self.fitted), self.ends, np.arange(len(self.sets))
        higher = ~found.is_unbounded[self.sets] & (self._drop(jobs, found.top_height[self.sets]) < -HIGHER_THAN_THE_FIT)
        ends.params[higher], ends.is_higher[higher] = found.top[self.sets[higher]], True
        ends.value[higher], ends.status[higher] = np.nan, End.FAILED

    def _try_other_branches(self, jobs: np.ndarray) -> None:
        ends = self.ends
        is_final = (ends.status == End.BOUND) & (self.target.index is not None)
        is_due = np.isfinite(ends.value) & (ends.stiffness > 0) & ~is_final & has_branches(self.fitted, self.target)
        jobs = jobs[is_due[jobs]]
        for _ in range(_MOST_BRANCHES):
            if not jobs.size:
                return
            penalty = ends.centre[jobs], ends.stiffness[jobs]
            found = rivals(self.fitted, self.target, self.sets[jobs], ends.params[jobs], *penalty)
            better = Rivals(*(field[found.is_better] for field in found))
            jobs = self._extend(jobs[found.is_better], better.params, better.value, better.loglik)
            jobs = jobs[ends.status[jobs] == End.FOUND]
        ends.value[jobs], ends.status[jobs] = np.nan, End.FAILED

    def _take_in_other_hills(self) -> np.ndarray:
        found, has_gap = survey(self.fitted), np.zeros(len(self.sets), bool)
        for params, loglik in zip(found.hills[:, self.sets], found.heights[:, self.sets], strict=True):
            drop = self._drop(np.arange(len(self.sets)), loglik)
            is_member = (drop < self.roots**2 / 2) & (drop > -HIGHER_THAN_THE_FIT) & np.isfinite(self.ends.value)
            if (jobs := np.flatnonzero(is_member)).size:
                value = self.target.linked(params[jobs])[0]
                beyond = np.sign(self.roots[jobs]) * (value - self.ends.value[jobs]) > 1e-6 * np.abs(value)
                jobs = jobs[beyond]
                has_gap[self._extend(jobs, params[jobs], value[beyond], loglik[jobs])] = True
        return has_gap

    def _extend(self, jobs: np.ndarray, params: np.ndarray, value: np.ndarray, loglik: np.ndarray) -> np.ndarray:
        """Follow the branches through these points, and return the jobs whose ends that changed."""
        if not jobs.size:
            return jobs
        side, drop = np.sign(self.roots[jobs]), self._drop(jobs, loglik)
        other = follow(self.fitted, self.target, self.sets[jobs], self.roots[jobs], (params, value))
        higher = drop < -HIGHER_THAN_THE_FIT
        other.params[higher], other.is_higher[higher] = params[higher], True
        # A search that ends short of the point that it began from has lost its branch.
        lost = higher | (
            (drop < self.roots[jobs] ** 2 / 2 - 1e-4) & (side * (value - other.value) > 1e-11 * np.abs(value))
        )
        other.value[lost], other.status[lost] = np.nan, End.FAILED
        replaces = ~(side * (other.value - self.ends.value[jobs]) <= 0)
        self.ends.put(jobs[replaces], other.take(replaces))
        return jobs[replaces]


@dataclass(frozen=True)
class _LoglikAndTarget:
    model: BaseModel
    function: Callable[[Params, Any], Array]

    def __call__(self, data: Data, arguments: Any, flat: Array) -> tuple[Array, Array]:
        params = self.model.layout.unflatten(flat)
        return self.model.evaluate(params, data), self.function(params, arguments)


def just_beyond(
    fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, params: np.ndarray
) -> Iterator[np.ndarray]:
    """The target at a few points further from the estimate than `params`. NaN where they are below the cut."""
    lower, upper = target.layout.per_entry(lambda _, domain: (domain.lower, domain.upper)).T
    cut, task = np.asarray(fitted.estimate.loglik)[sets] - roots**2 / 2, _LoglikAndTarget(fitted.model, target.function)
    for share in (1e-4, 1e-3, 1e-2, 1e-1):
        beyond = params + share * (params - fitted.params[sets])
        loglik, value = fitted.arranged.take(sets).run(task, target.arguments, beyond)
        yield np.where((loglik > cut) & np.all((beyond >= lower) & (beyond <= upper), axis=1), value, np.nan)


def passes_a_pole(
    fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, params: np.ndarray
) -> np.ndarray:
    """Whether a target that ran off towards `params` comes back from the other side, still above the cut."""
    values = np.array(list(just_beyond(fitted, target, sets, roots, params)))
    return np.any(np.sign(roots) * (values - target.linked(fitted.params[sets])[0]) < 0, axis=0)
