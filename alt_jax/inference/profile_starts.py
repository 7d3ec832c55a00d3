"""Climbing a penalised likelihood from other starts, for a model that may have several hills."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from alt_jax.engine import attempts, spread
from alt_jax.engine.attempts import Departure
from alt_jax.engine.problem import Problem
from alt_jax.inference import scales, targets, wald
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.targets import Target
from alt_jax.inference.tilted import STIFFNESS, ProfilePoints, tilt, width_of_profile

# Distances in standard errors. The first two lists are taken in a different direction each, and both ways.
_FROM_THE_POINT = (3.0, 6.0, 6.0, 12.0, 24.0, 100.0)
_FROM_THE_ESTIMATE = (2.0, 4.0, 8.0, 30.0)
_ALONG_A_PROFILE = (2.0, 4.0, 8.0, 20.0, 60.0, 300.0)
_FURTHEST_IN_LOGS = 15.0
# A profile is not followed through a valley deeper than this.
_DEEPEST_VALLEY = 12.0
_MOST_PROFILES = 6
_BETTER = 1e-6
_JOBS_AT_ONCE = 256


class Survey(NamedTuple):
    """What lies around each estimate. Every array has an axis of data sets, which is second in the first three."""

    landmarks: np.ndarray
    """Points along each parameter's profile. NaN where it had fallen too far."""
    hills: np.ndarray
    """Those of them at which the profile had all but ceased to fall, and the tops that they lead to."""
    heights: np.ndarray
    top: np.ndarray
    """The highest point met."""
    top_height: np.ndarray
    is_unbounded: np.ndarray


class Rivals(NamedTuple):
    """The best that other starts found under one penalty."""

    is_better: np.ndarray
    params: np.ndarray
    value: np.ndarray
    loglik: np.ndarray


def free_parameters(fitted: Fitted) -> list[Target]:
    """Of many, only the last few. They are most often the shapes and variances, whose profiles bend most."""
    model = fitted.model
    free = np.flatnonzero(model.layout.per_entry(lambda name, _: name not in fitted.estimator.held))
    return [targets.of_parameter(model, model.parameter_names[index]) for index in free[-_MOST_PROFILES:]]


def survey(fitted: Fitted) -> Survey:
    """Follow each parameter's profile far out, and climb from around the estimate. It is done once for a fit."""
    if "survey" not in fitted.findings:
        fitted.findings["survey"] = _survey(fitted)
    return fitted.findings["survey"]


def _survey(fitted: Fitted) -> Survey:
    sets, labels = np.flatnonzero(fitted.ok), fitted.model.parameter_names
    any_target, landmarks, hills, heights = targets.of_parameter(fitted.model, labels[0]), [], [], []
    for parameter in free_parameters(fitted):
        for params, loglik, rests in _along_profile(fitted, parameter):
            landmarks.append(params)
            if rests.size:
                summit = tilt(fitted, any_target, rests, params[rests], *np.zeros((2, rests.size)))
                for point, height in [(params[rests], loglik[rests]), (summit.params, summit.surroundings.reached)]:
                    hills.append(np.full(params.shape, np.nan))
                    heights.append(np.full(loglik.shape, np.nan))
                    hills[-1][rests], heights[-1][rests] = point, height
    shape, no_penalty = fitted.params.shape, np.zeros((2, sets.size))
    arrays = np.reshape(landmarks, (-1, *shape)), np.reshape(hills, (-1, *shape)), np.reshape(heights, (-1, shape[0]))
    result = Survey(*arrays, fitted.params.copy(), np.array(fitted.estimate.loglik), np.zeros(shape[0], bool))
    top = tilt(fitted, any_target, sets, fitted.params[sets], *no_penalty)
    starts = [*_own_starts(top), *_around(fitted, top, _FROM_THE_ESTIMATE)]
    best, result.is_unbounded[sets] = _best(fitted, any_target, sets, top, starts, arrays[0][:, sets], *no_penalty)
    result.top[sets], result.top_height[sets] = best.params, best.loglik
    return result


def _along_profile(fitted: Fitted, target: Target) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Steps outwards on each side: the parameters, the log-likelihood, and the sets in which it has ceased to fall."""
    estimate, error = wald.on_link_scale(fitted, target)
    width, start = width_of_profile(fitted, target, estimate, error)
    top, furthest = np.asarray(fitted.estimate.loglik), _FURTHEST_IN_LOGS if target.link is scales.LOG else np.inf
    width = np.minimum(width, 0.1 * furthest)
    for side in (-1.0, 1.0):
        params, before, going = start, top, np.flatnonzero(fitted.ok & (width > 0) & np.isfinite(width))
        for errors in _ALONG_A_PROFILE:
            if not going.size:
                break
            distance = np.minimum(errors * width[going], furthest)
            stiffness = 10 * STIFFNESS / distance**2
            point = tilt(fitted, target, going, params[going], estimate[going] + side * distance, stiffness)
            reached, moved = point.surroundings.reached, side * (point.value - estimate[going]) / distance
            kept = (reached > top[going] - _DEEPEST_VALLEY) & (moved > 0.01)
            rests = (reached > before[going] - 0.2) | (side * point.slope * distance > -0.2)
            params, before = np.full(start.shape, np.nan), np.full(len(top), np.nan)
            params[going[kept]], before[going[kept]] = point.params[kept], reached[kept]
            yield params, before, going[kept & rests]
            going = going[kept & (moved > 0.7) & (distance < furthest)]


def rivals(
    fitted: Fitted, target: Target, sets: np.ndarray, params: np.ndarray, centre: np.ndarray, stiffness: np.ndarray
) -> Rivals:
    """Climb from other starts under the penalty that `params` maximise locally."""
    point = tilt(fitted, target, sets, params, centre, stiffness)
    starts = [Departure.at(fitted.params[sets]), *_own_starts(point), *_around(fitted, point, _FROM_THE_POINT)]
    return _best(fitted, target, sets, point, starts, survey(fitted).landmarks[:, sets], centre, stiffness)[0]


def _own_starts(point: ProfilePoints) -> list[Departure]:
    return [Departure.at(point.params, number=number) for number in range(point.surroundings.own_starts[0])]


def _around(fitted: Fitted, point: ProfilePoints, radii: Iterable[float]) -> Iterator[Departure]:
    box = Problem(fitted.model, None, fitted.estimator.held).box
    for number, radius in enumerate(radii):
        weights = spread.normal_scores(number, point.params.shape[1])
        with np.errstate(all="ignore"):
            move = radius * weights / np.linalg.norm(weights) @ point.surroundings.axes
        for way in (move, -move):
            yield Departure.at(point.params, attempts.within_reach(box, point.surroundings.x, way))


def _best(
    fitted: Fitted,
    target: Target,
    sets: np.ndarray,
    point: ProfilePoints,
    starts: list[Departure],
    landmarks: np.ndarray,
    centre: np.ndarray,
    stiffness: np.ndarray,
) -> tuple[Rivals, np.ndarray]:
    """The best climb from `starts` and `landmarks`, and whether any met a singularity."""
    everyone = np.arange(len(sets))
    runs = [(everyone, start) for start in starts]
    runs += [
        (jobs, Departure.at(mark[jobs])) for mark in landmarks if (jobs := np.flatnonzero(~np.isnan(mark[:, 0]))).size
    ]

    def height(jobs: np.ndarray, value: np.ndarray, loglik: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(loglik - 0.5 * stiffness[jobs] * (value - centre[jobs]) ** 2, nan=-np.inf)

    # A climb that stalls counts, unless it may be on its way to a singularity. So the best of both kinds is kept.
    first = np.zeros(len(sets), bool), point.params, point.value, point.surroundings.reached
    settled, stalled = (Rivals(*map(np.copy, first)) for _ in range(2))
    is_unbounded, together = point.surroundings.is_unbounded.copy(), max(_JOBS_AT_ONCE // len(sets), 1)
    for group in (runs[place : place + together] for place in range(0, len(runs), together)):
        joined, departures = jax.tree.map(lambda *parts: np.concatenate(parts), *group)
        every = tilt(fitted, target, sets[joined], departures, centre[joined], stiffness[joined])
        for (jobs, _), end in zip(group, np.cumsum([len(jobs) for jobs, _ in group]), strict=True):
            found: Any = jax.tree.map(lambda part, rows=slice(end - len(jobs), end): part[rows], every)  # noqa: B008
            is_unbounded[jobs] |= found.surroundings.is_unbounded
            for best, loglik in [
                (settled, found.loglik - found.surroundings.noise),
                (stalled, found.surroundings.reached),
            ]:
                wins = height(jobs, found.value, loglik) > height(jobs, best.value[jobs], best.loglik[jobs]) + _BETTER
                for field, new in zip(best, (wins, found.params, found.value, loglik), strict=True):
                    field[jobs[wins]] = new[wins]
    chosen = (np.where(is_unbounded, one.T, other.T).T for one, other in zip(settled, stalled, strict=True))
    return Rivals(*chosen), is_unbounded
