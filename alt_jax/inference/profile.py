"""Profile likelihoods: their height at given values, and where they fall by a given amount."""

from typing import NamedTuple

import numpy as np

from alt_jax.errors import FitWarning, warn
from alt_jax.inference import endless_lives, profile_checks, profile_starts, scales, sharp_ends, wald
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile_plateaus import WIDEST_IN_LOGS
from alt_jax.inference.profile_search import END_TYPE as END_TYPE
from alt_jax.inference.profile_search import MOST_ROUNDS, Branch, follow
from alt_jax.inference.profile_search import End as End
from alt_jax.inference.targets import Target
from alt_jax.inference.tilted import STIFFNESS, tilt, width_of_profile

# An end this much smaller than the estimate has lost digits to it.
_NEARLY_ZERO = 1e-2
# The square of a standard error underflows not far below this.
_TINY = 1e-100
# The exponential of this is 0 or infinite.
_BEYOND_FLOATS = 750.0


class Crossings(NamedTuple):
    value: np.ndarray
    """On the link scale."""
    status: np.ndarray
    params: np.ndarray
    """The constrained maximum at, or just beside, the crossing."""


def crossings(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray) -> Crossings:
    """Where the likelihood root reaches `roots`: above the estimate for a positive one, below for a negative."""
    ends, has_gap = _checked_ends(fitted, target, sets, roots)
    sharp_ends.take_in(fitted, target, sets, roots, ends)
    endless_lives.open_ends(fitted, target, sets, roots, ends)
    if target.is_users_function:
        _search_again_in_logs(fitted, target, sets, roots, ends)
        profile_checks.Checks(fitted, target, sets, roots, ends).leave_saturation()
        _warn_of_poles(fitted, target, sets, roots, ends)
    if has_gap.any():
        warn(
            f"the confidence set for {target.label} is in several pieces{_how_often(fitted, sets[has_gap])}: the "
            "profile falls below the cut and rises above it again. The interval spans them; fit.profile() shows them",
            FitWarning,
        )
    if ends.is_higher.any():
        _report_higher(fitted, target, sets, ends)
    ends.status[(ends.status == End.BOUND) & np.isinf(target.link.back(ends.value))] = End.UNBOUNDED
    return Crossings(ends.value, ends.status, ends.params)


def _far_estimates(fitted: Fitted, target: Target, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The estimates in logs, and which of them to search from on the compressed scale. Far in a tail, the log of a
    hazard can be −1e30, and on that scale a value near 0 would be lost to rounding."""
    estimate = np.zeros(len(sets)) if target.link is scales.NATURAL else target.linked(fitted.params[sets])[0]
    return estimate, np.isfinite(estimate) & (np.abs(estimate) > _BEYOND_FLOATS)


def _checked_ends(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray) -> tuple[Branch, np.ndarray]:
    """With where each lies beyond a gap."""
    estimate, is_far = _far_estimates(fitted, target, sets)
    ends = follow(fitted, target, sets, np.where(is_far, np.nan, roots))
    has_gap = profile_checks.Checks(fitted, target, sets, roots, ends).run()
    if (jobs := np.flatnonzero(is_far)).size:
        request = fitted, target.compressed(), sets[jobs], roots[jobs]
        far = follow(*request)
        has_gap[jobs] = profile_checks.Checks(*request, far).run()
        with np.errstate(over="ignore"):
            ends.put(jobs, far._replace(value=np.sinh(far.value)))
        # Further out than such an estimate, every value is the same float.
        is_moot = is_far & (roots * estimate > 0) & (ends.status == End.FAILED) & ~ends.is_higher
        ends.value[is_moot], ends.status[is_moot] = estimate[is_moot], End.FOUND
    return ends, has_gap


def _search_again_in_logs(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, ends: Branch) -> None:
    """An end may be many orders of magnitude from the estimate, as that of a tiny probability is."""
    estimate = wald.on_link_scale(fitted, target)[0][sets]
    with np.errstate(all="ignore"):
        ratio = ends.value / estimate
    is_tiny = np.abs(estimate) < _TINY
    doubtful = np.isnan(ratio) | (np.abs(ratio) < _NEARLY_ZERO) & (ratio != 0) | (ratio == np.inf) | is_tiny
    doubtful |= (ratio == 0) & (np.sum(ends.params == 0, axis=1) == 0)
    for sign in (1.0, -1.0):
        jobs = np.flatnonzero(doubtful & (sign * estimate > 0) & ~ends.is_higher)
        if not jobs.size:
            continue
        request = fitted, target.in_logs(sign), sets[jobs], sign * roots[jobs]
        other = follow(*request)
        profile_checks.Checks(*request, other).run()
        # Where the logarithm falls without limit, the target may go on through zero.
        reaches_zero = np.isneginf(other.value) & ~((ends.status[jobs] == End.BOUND) & (ratio[jobs] >= 0))
        replaces = is_tiny[jobs] | other.is_higher | ((other.status != End.FAILED) & ~reaches_zero)
        with np.errstate(over="ignore"):
            ends.put(jobs[replaces], other._replace(value=sign * np.exp(other.value) + 0.0).take(replaces))


def _how_often(fitted: Fitted, sets: np.ndarray) -> str:
    return "" if fitted.batch.size == 1 else f" in {len(set(sets)):,} of {fitted.batch.size:,} data sets"


def _warn_of_poles(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, ends: Branch) -> None:
    jobs = np.flatnonzero(np.isinf(ends.value))
    if jobs.size:
        jobs = jobs[profile_checks.passes_a_pole(fitted, target, sets[jobs], roots[jobs], ends.params[jobs])]
    if jobs.size:
        where = _how_often(fitted, sets[jobs])
        warn(
            f"the confidence set for {target.label} is in two pieces{where}: the function passes through infinity "
            "and comes back from the other side. The interval is the piece that holds the estimate, and alone it "
            "covers too seldom. Ask for the interval of the reciprocal, which is in one piece",
            FitWarning,
        )


def _report_higher(fitted: Fitted, target: Target, sets: np.ndarray, ends: Branch) -> None:
    """Every end is measured from the top, so none stands if there is a higher one. A singularity is no top."""
    jobs = np.flatnonzero(ends.is_higher)
    top = tilt(fitted, target, sets[jobs], ends.params[jobs], *np.zeros((2, len(jobs))))
    is_top = np.isfinite(top.loglik)
    if top.surroundings is not None:
        is_top = np.isfinite(top.surroundings.reached) & (is_top | ~top.surroundings.is_unbounded)
    fails = np.isin(sets, sets[jobs[is_top]])
    ends.value[fails], ends.status[fails] = np.nan, End.FAILED
    if fitted.batch.size > 1:
        return
    message = (
        "the likelihood rises without limit on that side, so the fit is a local maximum and that end does not exist"
    )
    if is_top.any():
        best = np.argmax(np.where(is_top, np.nan_to_num(top.loglik, nan=-1e300), -np.inf))
        point = {name: value.tolist() for name, value in target.layout.unflatten(top.params[best]).items()}
        height = top.loglik[best] if top.surroundings is None else top.surroundings.reached[best]
        message = f"{height:.6f} against {fitted.estimate.loglik[0]:.6f}. Fit again with starts=, or with start={point}"
    warn(f"the profile of {target.label} met a higher likelihood than the fit's: {message}", FitWarning)


class Heights(NamedTuple):
    loglik: np.ndarray
    """NaN where the value cannot be reached."""
    params: np.ndarray


def heights(
    fitted: Fitted, target: Target, sets: np.ndarray, values: np.ndarray, tolerance: float = 1e-7, checked: bool = True
) -> Heights:
    """The profile log-likelihood at `values` on the link scale, and the parameters that attain it.

    A point within `tolerance` standard errors is carried the rest of the way by a Taylor step of second order.
    Unless `checked`, other branches are not looked for, and a height may be too low.
    """
    is_far = _far_estimates(fitted, target, sets)[1]
    result, centre, stiffness = _heights_on_branch(fitted, target, sets, np.where(is_far, np.nan, values), tolerance)
    jobs = np.flatnonzero(np.isfinite(result.loglik) & (checked and profile_checks.has_branches(fitted, target)))
    if jobs.size:
        found = profile_starts.rivals(fitted, target, sets[jobs], result.params[jobs], centre[jobs], stiffness[jobs])
        jobs, start = jobs[found.is_better], found.params[found.is_better]
    if jobs.size:
        other = _heights_on_branch(fitted, target, sets[jobs], values[jobs], tolerance, start)[0]
        wins = other.loglik > result.loglik[jobs]
        result.loglik[jobs[wins]], result.params[jobs[wins]] = other.loglik[wins], other.params[wins]
    limits = sharp_ends.limits(fitted) if checked else []
    for held in (held for limit in limits for held in limit.outposts[1:]):
        jobs = np.flatnonzero(held.estimate.loglik[sets] > result.loglik)
        if jobs.size:
            other = _heights_on_branch(held, target, sets[jobs], values[jobs], tolerance)[0]
            wins = other.loglik > result.loglik[jobs]
            result.loglik[jobs[wins]], result.params[jobs[wins]] = other.loglik[wins], other.params[wins]
    if is_far.any():
        far = heights(fitted, target.compressed(), sets[is_far], np.arcsinh(values[is_far]), tolerance, checked)
        result.loglik[is_far], result.params[is_far] = far
    return result


def _heights_on_branch(
    fitted: Fitted,
    target: Target,
    sets: np.ndarray,
    values: np.ndarray,
    tolerance: float,
    through: np.ndarray | None = None,
) -> tuple[Heights, np.ndarray, np.ndarray]:
    """The heights, and the centre and the stiffness of the last penalty."""
    value, error = wald.on_link_scale(fitted, target)
    width, start = (field[sets] for field in width_of_profile(fitted, target, value, error))
    start = start if through is None else through
    result = Heights(np.full(len(sets), np.nan), start.copy())
    going = np.flatnonzero(fitted.ok[sets] & (width > 0) & np.isfinite(values - value[sets]))
    with np.errstate(divide="ignore", invalid="ignore"):
        stiffness = STIFFNESS / width**2
        # Where a quadratic profile would need the centre, but no further out than a root of about 3.
        centre = values + np.clip(values - value[sets], -3 * width, 3 * width) / STIFFNESS
    # In logs, a profile may bend within far less than the standard error at its top.
    reach = width if target.link is scales.NATURAL else np.minimum(width, np.maximum(np.abs(values), WIDEST_IN_LOGS))
    last_miss, reached = np.full(len(sets), np.inf), value[sets]
    for _ in range(MOST_ROUNDS // 2):
        if not going.size:
            break
        point = tilt(fitted, target, sets[going], start[going], centre[going], stiffness[going])
        miss, solved = values[going] - point.value, np.isfinite(point.loglik)
        close = solved & (np.abs(miss) <= tolerance * reach[going])
        with np.errstate(divide="ignore", invalid="ignore"):
            curvature = np.where(point.response > 1e-3, stiffness[going] * (1 / point.response - 1), 0.0)
        result.loglik[going[close]] = (point.loglik + miss * (point.slope - 0.5 * curvature * miss))[close]
        result.params[going[solved]], reached[going[solved]] = point.params[solved], point.value[solved]
        keep = solved if point.surroundings is None else solved & ~point.surroundings.runs_off
        start[going[keep]] = point.params[keep]

        slow = solved & (np.abs(miss) > 0.3 * last_miss[going])
        stiffness[going] *= np.where(slow, 8.0, 1.0)
        onwards = values[going] - (point.slope - curvature * miss) / stiffness[going]
        centre[going] = np.where(solved, onwards, 0.5 * (centre[going] + reached[going]))
        last_miss[going] = np.where(solved, np.abs(miss), np.inf)
        going = going[~close]
    result.params[np.isnan(result.loglik)] = np.nan
    return result, centre, stiffness
