"""The search for a maximum: one quick climb for every data set, and more for the few that it leaves in doubt."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from alt_jax.engine import probes
from alt_jax.engine.driver import MOST_ITERATIONS
from alt_jax.engine.leash import Leashed
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate, Problem
from alt_jax.engine.status import Status, is_estimate
from alt_jax.estimators.rescue import NEAR_A_BOUND, SPREAD_STARTS, Doubts, Request, Rescue
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch

# A climb this long may have left the hill that it started on.
_LONG_CLIMB = 40
# Bounds the numbers held at once: the data, which are copied for each attempt, and the attempts' matrices.
_NUMBERS_AT_ONCE = 2**24
_SOUND, _LONG_TAILED, _UNCONFIRMED = range(3)


class Trail(NamedTuple):
    """What a search knows beyond the estimates, for the data sets where that is anything."""

    sets: np.ndarray
    """In increasing order."""
    last: np.ndarray
    is_local: np.ndarray
    """The likelihood is higher somewhere, but has no maximum there."""
    maxima: Estimate | None = None

    def take(self, indices: np.ndarray) -> "Trail":
        kept = np.flatnonzero(np.isin(indices, self.sets))
        rows = np.searchsorted(self.sets, indices[kept])
        return jax.tree.map(lambda part: part[rows], self)._replace(sets=kept)


class _Standing(NamedTuple):
    """Of climbs from several starts, where their paths matter."""

    is_contested: Any
    height: Any
    """Where a likelihood is unbounded, only a maximum has one."""


@dataclass(frozen=True)
class _FirstClimb:
    model: BaseModel
    method: Any

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Any, _Standing | None]:
        start, fixed, limit, is_leashed = settings
        problem = Problem(self.model, self.model.prepare(data), fixed)
        method = self.method if is_leashed is None else Leashed(is_leashed)
        summit = problem.summit(method, start | own, self.model.is_usable(data), limit)
        (estimate, last), finding, standing = problem.report(summit), None, None
        if is_leashed is not None and summit.is_contested is not None:
            counts = is_estimate(summit.status) | ~jnp.asarray(self.model.is_unbounded(problem.prepared))
            standing = _Standing(summit.is_contested, jnp.where(counts, summit.value, -jnp.inf))
        if not self.model.is_regular:
            at_summit = problem.loglik, summit, problem.box
            finding = jnp.where(probes.longest_tail(*at_summit) != 0, _LONG_TAILED, _SOUND)
            finding = jnp.where(probes.falls_as_expected(*at_summit), finding, _UNCONFIRMED).astype(jnp.int32)
        # The last point takes the place of the parameters, so that nearly every fit is spared writing both.
        return estimate._replace(params=last), finding, standing


def _first_climbs(request: Request, method: Any, batch: Batch) -> tuple[Any, Any]:
    """Short steps are quicker among many hills, and long leaps reach other hills. A contested data set gets both."""
    limit = request.max_iterations
    if limit is not None and method in ("newton", "trust-region"):
        limit = min(limit, MOST_ITERATIONS)
    settings = request.first_start, request.fixed, None if limit is None else np.int64(limit)
    task, has_leash = _FirstClimb(request.model, method), method == "newton" and request.model.often_has_several_maxima
    estimate, finding, standing = batch.run(task, (*settings, np.True_ if has_leash else None), request.own_start)
    if standing is None or not standing.is_contested.any():
        return estimate, finding
    sets = np.flatnonzero(standing.is_contested)
    *again, (_, height) = batch.take(sets).run(task, (*settings, np.False_), request.take(sets).own_start)
    wins = height >= standing.height[sets] + np.where(is_estimate(estimate.status[sets]), 1e-9, -1e-9)

    def merged(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
        whole = np.require(whole, requirements="W")
        whole[sets[wins]] = part[wins]
        return whole

    return jax.tree.map(merged, (estimate, finding), tuple(again))


def search(request: Request, method: Any, batch: Batch) -> tuple[Estimate, Trail]:
    estimate, finding = _first_climbs(request, method, batch)
    failed = ~is_estimate(estimate.status)
    sets = np.flatnonzero(failed | _deserves_another_look(request, method, estimate, finding))
    trail = Trail(sets, estimate.params[sets], np.zeros(len(sets), bool))
    if not sets.size:
        return estimate, trail
    estimate = Estimate(*(np.require(field, requirements="W") for field in estimate))
    _blank_unknown(request, estimate, sets[failed[sets]])
    status, iterations = np.asarray(estimate.status)[sets], np.asarray(estimate.iterations)[sets]
    is_lost = _is_lost(request, status, iterations, None if finding is None else finding[sets])
    doubts = Doubts(trail.last.copy(), iterations, is_lost, _has_wandered(request, method, iterations))
    places, maxima = np.flatnonzero(is_lost | ~failed[sets] | (request.starts is not None)), []
    for part in _in_parts(request, batch, sets, places):
        rescue = Rescue(request.take(sets[part]), batch.take(sets[part]))
        with np.errstate(all="ignore"):
            candidates = rescue.run(Doubts(*(field[part] for field in doubts)))
            found, trail.last[part], trail.is_local[part] = candidates.verdict()
            maxima.append((part, candidates.maxima()))
        for whole, field in zip(estimate, found, strict=True):
            whole[sets[part]] = field
    return estimate, trail._replace(maxima=_joined(maxima, len(sets)))


def _has_wandered(request: Request, method: Any, iterations: np.ndarray) -> np.ndarray:
    return (iterations > _LONG_CLIMB) & (method == "newton" and not request.model.is_regular)


def _deserves_another_look(request: Request, method: Any, estimate: Any, finding: np.ndarray | None) -> Any:
    if finding is None or request.starts is not None:
        return request.starts is not None
    deserves = finding >= (_LONG_TAILED if request.looks_at_edges else _UNCONFIRMED)
    if request.looks_at_edges and np.isfinite(request.attainable_bounds).any():
        deserves |= np.any(request.gaps_to_bounds(estimate.params, estimate.cov)[1] < NEAR_A_BOUND, axis=1)
    return deserves | _has_wandered(request, method, estimate.iterations)


def _is_lost(request: Request, status: np.ndarray, iterations: np.ndarray, finding: np.ndarray | None) -> np.ndarray:
    """Whether the first climb has not earned its verdict. From its own starts, a regular model's earns any."""
    is_lost = status == Status.ITERATION_LIMIT.code
    if finding is not None or request.has_start:
        is_lost |= ~is_estimate(status) & (status != Status.INVALID_DATA.code) & (iterations > 0)
    if request.max_iterations is not None:
        is_lost &= iterations < request.max_iterations
    return is_lost if finding is None else is_lost | (is_estimate(status) & (finding == _UNCONFIRMED))


def _blank_unknown(request: Request, estimate: Any, sets: np.ndarray) -> None:
    """Without a maximum, a parameter is known if it is fixed, has an error, or rests on a bound at the top."""
    params, (lower, upper) = estimate.params[sets], request.attainable_bounds
    known = np.isfinite(estimate.loglik[sets, None]) & ((params == lower) | (params == upper)) & np.isfinite(params)
    known |= ~np.isnan(np.diagonal(estimate.cov[sets], axis1=1, axis2=2))
    estimate.params[sets] = np.where(known | request.is_fixed, params, np.nan)


def _in_parts(request: Request, batch: Batch, sets: np.ndarray, places: np.ndarray) -> list[np.ndarray]:
    if not places.size:
        return []
    starts = request.starts if isinstance(request.starts, int) else len(request.starts or ())
    numbers = 8 * request.model.layout.size**2 + sum(column.size for column in batch.take(sets[:1]).each.values())
    step = max(_NUMBERS_AT_ONCE // ((2 * SPREAD_STARTS + starts) * numbers), 1)
    return np.split(places, range(step, len(places), step))


def _joined(parts: list[tuple[np.ndarray, Estimate]], size: int) -> Estimate | None:
    if not parts:
        return None
    most = max(part.status.shape[1] for _, part in parts)
    whole: Any = Estimate(*(np.zeros((size, most, *field.shape[2:]), field.dtype) for field in parts[0][1]))  # type: ignore[arg-type]
    whole.status[:] = Status.INVALID_DATA.code
    for rows, part in parts:
        for into, field in zip(whole, part, strict=True):
            into[rows, : field.shape[1]] = field
    return whole
