"""The limits in which a distribution has a sharp end, as the generalised gamma has when Q runs off.

Past a valley, the likelihood of a small sample often rises again towards such a limit. No free climb can follow the
narrowing ridge that leads there, but with the parameter held there is one hill, which the solver reaches.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from alt_jax.engine.status import Status
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.inference import scales
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile_search import END_TYPE, Branch, End, follow
from alt_jax.inference.profile_starts import free_parameters
from alt_jax.inference.targets import Target

# At the last, the log-likelihood is within about 2e-6 a failure of its limit.
_OUTPOSTS = (30.0, 300.0, 3000.0)
# A fall that is not made up beyond the first outpost.
_HOPELESS = 25.0
# That of a 99.9% interval, and a little more.
_DEEPEST_CUT = 6.0
# A fit that is this much lower than at another outpost does not show the limit.
_SHORTFALL = 0.02
# A free search that was lost this far out was on its way to the limit.
_ON_THE_WAY = 8.0
# On a log scale: a probability that is 0 or 1 to every digit.
_SATURATED = 40.0


class Limit(NamedTuple):
    """Fits with some parameters held at each outpost. Those that stalled, or were hopeless, are not ok."""

    sides: dict[str, float]
    outposts: list[Fitted]

    @property
    def height(self) -> np.ndarray:
        return np.fmax.reduce([held.estimate.loglik for held in self.outposts])


def limits(fitted: Fitted) -> list[Limit]:
    """They are fitted once."""
    if "limits" not in fitted.findings:
        fitted.findings["limits"] = list(_limits(fitted))
    return fitted.findings["limits"]


def _limits(fitted: Fitted) -> Iterator[Limit]:
    """Each parameter alone, and then several together, as for failure modes, whose falls add up."""
    names = [name for name in fitted.model.sharpening_parameters if name not in fitted.estimator.held]
    falls = {}
    for name, side in itertools.product(names, (-1.0, 1.0)):
        yield (limit := _fitted_in(fitted, {name: side}, fitted.ok))
        falls[name, side] = fitted.estimate.loglik - limit.height
    for chosen in itertools.product((0.0, -1.0, 1.0), repeat=len(names)):
        sides = {name: side for name, side in zip(names, chosen, strict=True) if side}
        if len(sides) > 1 and np.any(matters := sum(falls[pair] for pair in sides.items()) < _DEEPEST_CUT):
            yield _fitted_in(fitted, sides, matters)


def _fitted_in(fitted: Fitted, sides: dict[str, float], matters: Any) -> Limit:
    top, sets, outposts = np.asarray(fitted.estimate.loglik), np.flatnonzero(matters), []
    is_free = fitted.model.layout.per_entry(lambda name, _: name not in sides)
    for outpost in _OUTPOSTS:
        fixed = fitted.estimator.held | {name: np.array(side * outpost) for name, side in sides.items()}
        estimator = MaximumLikelihood(fitted.model, fixed=fixed)
        params, loglik = np.full(fitted.params.shape, np.nan), np.full(len(top), np.nan)
        if sets.size:
            held = Fitted.of(estimator, fitted.batch.take(sets))
            params[sets], loglik[sets] = held.last, held.estimate.loglik
        sets = np.flatnonzero(loglik > top - _HOPELESS)
        # In a balanced design the top is often a level stretch, with no errors. Any point of it serves a search.
        status = np.where(np.isfinite(loglik), Status.CONVERGED.code, Status.INVALID_DATA.code)
        cov = fitted.estimate.cov * np.outer(is_free, is_free)
        estimate = fitted.estimate._replace(params=params, cov=cov, loglik=loglik, status=status)  # type: ignore[arg-type]
        outposts.append(replace(fitted, estimator=estimator, estimate=estimate, trail=None))
    return Limit(sides, outposts)


def take_in(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, ends: Branch) -> None:
    """Move `ends` out to those in each limit that lies above the cut. One that cannot be searched fails them."""
    cut = np.asarray(fitted.estimate.loglik)[sets] - roots**2 / 2
    for limit in limits(fitted):
        jobs = np.flatnonzero((limit.height[sets] > cut) & (roots != 0) & ~ends.is_higher & ~np.isinf(ends.value))
        if not jobs.size:
            continue
        side, estimate = np.sign(roots[jobs]), target.linked(fitted.params[sets[jobs]])[0]
        found = _ends_in(limit, target, sets[jobs], side, cut[jobs], estimate)
        reached = [way * ends.params[jobs, target.layout.index(name)] for name, way in limit.sides.items()]
        is_known = (ends.status[jobs] != End.FAILED) | (np.min(reached, axis=0) > _ON_THE_WAY) | np.isinf(found.value)
        replaces = is_known & ~(side * found.value <= np.fmax(side * ends.value[jobs], side * estimate))
        ends.put(jobs[replaces], found.take(replaces))


def _ends_in(
    limit: Limit, target: Target, sets: np.ndarray, side: np.ndarray, cut: np.ndarray, estimate: np.ndarray
) -> Branch:
    """At the last outpost, or where the solver stalls there, at the one before."""
    count = len(sets)
    status, params = np.full(count, End.FAILED, END_TYPE), limit.outposts[0].params[sets]
    found = Branch(np.full(count, np.nan), status, params, np.zeros(count, bool), *np.zeros((2, count)))
    for pair in reversed(list(itertools.pairwise(limit.outposts))):
        heights = np.asarray(pair[1].estimate.loglik)[sets]
        jobs = np.flatnonzero((found.status == End.FAILED) & (heights > limit.height[sets] - _SHORTFALL))
        if jobs.size:
            roots = side[jobs] * np.sqrt(2 * np.maximum(heights - cut, 0.0)[jobs])
            near, far = (_searched(held, target, sets[jobs], roots) for held in pair)
            found.put(jobs, _carried_on(near, far, target, side[jobs], estimate[jobs]))
    found.is_higher[:] = False
    return found


def _carried_on(near: Branch, far: Branch, target: Target, side: np.ndarray, estimate: np.ndarray) -> Branch:
    """An end that moves on from one outpost to the next has no limit, as with log sigma, or shrinks to 0."""
    with np.errstate(invalid="ignore"):
        distance = side * (far.value - estimate)
        is_endless = (distance > 0) & (side * (far.value - near.value) > 0.1 * distance)
    if target.link is scales.NATURAL:
        vanishes = np.abs(far.value) < np.minimum(0.2 * np.abs(near.value), 0.01 * np.abs(estimate))
        vanishes &= target.is_users_function & (far.value * near.value > 0)
        far.value[vanishes], far.status[vanishes] = 0.0, End.BOUND
    else:
        is_endless |= (far.status == End.FAILED) & (side * target.linked(far.params)[0] > _SATURATED)
    far.value[is_endless], far.status[is_endless] = side[is_endless] * np.inf, End.BOUND
    return far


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
    reach = side * np.array([target.linked(point)[0] for point in points])
    best = again.estimate._replace(params=points[np.nan_to_num(reach, nan=-np.inf).argmax(axis=0), each])
    found.put(jobs, follow(replace(again, estimate=best), target, each, roots[jobs]))
    # All of the set lies at the target's other extreme.
    inert = jobs[(reach.max(axis=0) < -_SATURATED) & (target.link is not scales.NATURAL)]
    found.value[inert], found.status[inert] = -np.sign(roots[inert]) * np.inf, End.BOUND
    return found
