"""The limits in which a distribution has a sharp end, as the generalised gamma has when Q runs off.

Past a valley, the likelihood of a small sample often rises again towards such a limit. No free climb can follow the
narrowing ridge that leads there, but with the parameter held there is one hill, which the solver reaches.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from alt_jax.engine.status import Status
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.inference import scales
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile_search import Branch, End, follow
from alt_jax.inference.profile_starts import free_parameters
from alt_jax.inference.targets import Target

# At the last, the log-likelihood is within about 2e-6 a failure of its limit.
_OUTPOSTS = (30.0, 300.0, 3000.0)
# A fall that is not made up beyond the first outpost.
_HOPELESS = 25.0
# A free search that was lost this far out was on its way to the limit.
_ON_THE_WAY = 8.0
# On a log scale: a probability that is 0 or 1 to every digit.
_SATURATED = 40.0


class Limit(NamedTuple):
    """Fits with one parameter held at the last two outposts on one side. Where they are hopeless, they are not ok."""

    name: str
    side: float
    near: Fitted
    far: Fitted


def limits(fitted: Fitted) -> list[Limit]:
    """They are fitted once."""
    if "limits" not in fitted.findings:
        names = [name for name in fitted.model.sharpening_parameters if name not in fitted.estimator.held]
        fitted.findings["limits"] = [
            Limit(name, side, *list(_outwards(fitted, name, side))[-2:]) for name in names for side in (-1.0, 1.0)
        ]
    return fitted.findings["limits"]


def _outwards(fitted: Fitted, name: str, side: float) -> Iterator[Fitted]:
    top, sets = np.asarray(fitted.estimate.loglik), np.flatnonzero(fitted.ok)
    is_free = fitted.model.layout.per_entry(lambda other, _: other != name)
    for outpost in _OUTPOSTS:
        estimator = MaximumLikelihood(fitted.model, fixed=fitted.estimator.held | {name: np.array(side * outpost)})
        params, loglik = np.full(fitted.params.shape, np.nan), np.full(len(top), np.nan)
        if sets.size:
            held = Fitted.of(estimator, fitted.batch.take(sets))
            params[sets], loglik[sets] = held.last, held.estimate.loglik
        sets = np.flatnonzero(loglik > top - _HOPELESS)
        # In a balanced design the top is often a level stretch, with no errors. Any point of it serves a search.
        status = np.where(np.isfinite(loglik), Status.CONVERGED.code, Status.INVALID_DATA.code)
        cov = fitted.estimate.cov * np.outer(is_free, is_free)
        estimate = fitted.estimate._replace(params=params, cov=cov, loglik=loglik, status=status)  # type: ignore[arg-type]
        yield replace(fitted, estimator=estimator, estimate=estimate, trail=None)


def take_in(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, ends: Branch) -> None:
    """Move `ends` out to those in each limit that lies above the cut."""
    side, top = np.sign(roots), np.asarray(fitted.estimate.loglik)[sets]
    for limit in limits(fitted):
        room = roots**2 - 2 * (top - np.asarray(limit.far.estimate.loglik)[sets])
        jobs = np.flatnonzero((room > 0) & (roots != 0) & ~ends.is_higher & ~np.isinf(ends.value))
        if not jobs.size:
            continue
        found = _ends_in(limit, fitted, target, sets[jobs], side[jobs] * np.sqrt(room[jobs]))
        was_on_the_way = limit.side * ends.params[jobs, target.layout.index(limit.name)] > _ON_THE_WAY
        is_known = (ends.status[jobs] != End.FAILED) | was_on_the_way | np.isinf(found.value)
        replaces = is_known & ~(side[jobs] * found.value <= side[jobs] * ends.value[jobs])
        ends.put(jobs[replaces], found.take(replaces))


def _ends_in(limit: Limit, fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray) -> Branch:
    side, estimate = np.sign(roots), target.linked(fitted.params[sets])[0]
    near, far = (_searched(held, target, sets, roots) for held in (limit.near, limit.far))
    # An end that moves on from one outpost to the next, as that of log sigma does, has no limit.
    with np.errstate(invalid="ignore"):
        distance = side * (far.value - estimate)
        is_endless = (distance > 0) & (side * (far.value - near.value) > 0.1 * distance)
    if target.link is not scales.NATURAL:
        is_endless |= (far.status == End.FAILED) & (side * target.linked(far.params)[0] > _SATURATED)
    far.value[is_endless], far.status[is_endless] = side[is_endless] * np.inf, End.BOUND
    return far._replace(is_higher=np.zeros(len(sets), bool))


def _searched(held: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray) -> Branch:
    """Beyond a sharp end a probability is 0 or 1, and has no slope to follow. So a search that fails sets out again,
    from the most promising of the points towards each parameter's own ends."""
    found = follow(held, target, sets, roots)
    jobs = np.flatnonzero(found.status == End.FAILED)
    if not jobs.size:
        return found
    again, side, each = held.take(sets[jobs]), np.sign(roots[jobs]), np.arange(jobs.size)
    ways = itertools.product(free_parameters(held), (-0.98 * roots[jobs], 0.98 * roots[jobs]))
    points = np.array([again.params, *(follow(again, parameter, each, way).params for parameter, way in ways)])
    reach = np.nan_to_num(side * [target.linked(point)[0] for point in points], nan=-np.inf, neginf=-np.inf)
    best = again.estimate._replace(params=points[reach.argmax(axis=0), each])
    found.put(jobs, follow(replace(again, estimate=best), target, each, roots[jobs]))
    # All of the set lies at the target's other extreme.
    inert = jobs[(reach.max(axis=0) < -_SATURATED) & (target.link is not scales.NATURAL)]
    found.value[inert], found.status[inert] = -np.sign(roots[inert]) * np.inf, End.BOUND
    return found
