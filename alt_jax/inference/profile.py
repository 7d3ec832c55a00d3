"""Profile likelihoods: their height at given values, and where they fall by a given amount.

Both searches run over many data sets and ends at once, and each round is one compiled call.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from alt_jax.inference import scales, wald
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.targets import Target
from alt_jax.inference.tilted import STIFFNESS, tilt, width_of_profile

_MOST_ROUNDS = 60
_GROWTH = 3.0
# The last Newton step on the root is taken unchecked, which leaves an error of about this squared.
_CLOSE_ROOT = 3e-5
_FLAT = 1e-4
_GENTLE = 0.1
# A standard error this large in a logarithm says nothing of where the crossing is.
_WIDEST_IN_LOGS = 3.0
_HIGHER_THAN_THE_FIT = 1e-5


class End(StrEnum):
    """How an end of an interval came about."""

    FOUND = "found"
    BOUND = "bound"
    """The interval reaches the edge of the target's range."""
    UNBOUNDED = "unbounded"
    FAILED = "failed"
    """There is no estimate, or the search did not converge. The end is NaN."""

    def __repr__(self) -> str:
        return repr(self.value)


END_TYPE = f"U{max(map(len, End))}"


class Crossings(NamedTuple):
    value: np.ndarray
    """On the link scale."""
    status: np.ndarray
    params: np.ndarray
    """The constrained maximum at, or just beside, the crossing."""


def crossings(fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray) -> Crossings:
    """Where the likelihood root reaches `roots`: above the estimate for a positive one, below for a negative."""
    value, error = wald.on_link_scale(fitted, target)
    width, start = (field[sets] for field in width_of_profile(fitted, target, value, error))
    width = width if target.link is scales.NATURAL else np.minimum(width, _WIDEST_IN_LOGS)
    estimate, top, side, goal = (value[sets], np.asarray(fitted.estimate.loglik)[sets], np.sign(roots), np.abs(roots))
    usable = fitted.ok[sets] & np.isfinite(estimate) & np.isfinite(width * goal)
    known = usable & ((width == 0) | (goal == 0))
    result = Crossings(
        np.where(known, estimate, np.nan), np.where(known, End.FOUND, End.FAILED).astype(END_TYPE), start
    )

    # Distances are from the estimate, outwards. The crossing lies between `inside` and `outside`.
    aim, inside, outside = goal * width, np.zeros(len(sets)), np.full(len(sets), np.inf)
    flat_rounds, gentle_drop = np.zeros(len(sets), int), np.full(len(sets), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        expected_steepness = goal / width
    going = np.flatnonzero(usable & ~known)
    for _ in range(_MOST_ROUNDS):
        if not going.size:
            break
        sign, wanted, scale, aimed = side[going], goal[going], width[going], aim[going]
        centre = estimate[going] + sign * (aimed + expected_steepness[going] * scale**2 / STIFFNESS)
        point = tilt(fitted, target, sets[going], result.params[going], centre, STIFFNESS / scale**2)
        distance, steepness = sign * (point.value - estimate[going]), -sign * point.slope
        with np.errstate(divide="ignore", invalid="ignore"):
            drop = top[going] - point.loglik
            root = np.sqrt(2 * np.maximum(drop, 0.0))
            local = root / steepness
            newton = distance + (wanted - root) * local
            solved = np.isfinite(drop * distance)
            within, room = solved & (root < wanted), wanted**2 / 2 - drop
            # On a bound the target stays put while the aim moves on. On a plateau it moves freely.
            stuck = within & (distance - inside[going] <= 1e-7 * aimed)
            # Beside the top the profile is nearly flat too, but there it falls at least as fast as it has fallen.
            pull = np.abs(steepness) * distance
            levelling = within & (pull < 0.5 * drop)
            level = levelling & (pull < _FLAT * room) & (distance > 0.5 * aimed)
            # The log of a difference, such as a linear mean, meets rounding on its plateau, and the slope is lost
            # first. So gentle ground is crossed in short steps, and two equal heights on it show a plateau too.
            gentle = levelling & ~stuck & (pull < _GENTLE * room) & np.isinf(outside[going])
            plateau = gentle & (distance > 1.25 * inside[going]) & (np.abs(drop - gentle_drop[going]) < _FLAT * room)
        gentle_drop[going] = np.where(gentle, drop, np.where(solved, np.nan, gentle_drop[going]))
        stuck &= np.isinf(outside[going])
        missed = np.isfinite(outside[going]) & ((distance <= inside[going]) | (distance >= outside[going]))
        flat_rounds[going] = np.where(stuck | level, flat_rounds[going] + 1, np.where(solved, 0, flat_rounds[going]))
        inside[going] = np.where(within, np.maximum(distance, inside[going]), inside[going])
        outside[going] = np.where(solved & ~within, np.minimum(distance, outside[going]), outside[going])
        close = solved & (np.abs(root - wanted) < _CLOSE_ROOT) & (steepness > 0)
        keep = within | close | (solved & (root < wanted + 0.5))
        result.params[going[keep]] = point.params[keep]

        low, high = inside[going], outside[going]
        pinched = np.isfinite(high) & (high - low < 1e-9 * high)
        at_edge = plateau | (flat_rounds[going] >= np.where(stuck, 4, 2))
        higher = drop < -_HIGHER_THAN_THE_FIT
        for ended, place, status in [
            (pinched, estimate[going] + sign * high, End.FOUND),
            (close, estimate[going] + sign * newton, End.FOUND),
            (at_edge, np.where(stuck, point.value, sign * np.inf), End.BOUND),
            (higher, np.full(going.size, np.nan), End.FAILED),
        ]:
            result.value[going[ended]], result.status[going[ended]] = place[ended], status

        limit = np.where(np.isfinite(high), high, np.where(gentle, 1.5, _GROWTH) * np.maximum(aimed, distance))
        fallback = np.where(np.isfinite(high), 0.5 * (low + high), limit)
        proposed = np.where((newton > low) & (newton < limit) & ~stuck, newton, fallback)
        aim[going] = np.where(solved, proposed, 0.5 * (low + np.minimum(aimed, high)))
        # Soft enough to move, yet stiff enough to land inside the bracket where the profile is not concave.
        widest = np.minimum(aim[going], 5 * (high - low) + 0.1 * scale)
        widest = np.where(np.isfinite(high) | ~solved, widest, aim[going]) / np.minimum(wanted, 1.0)
        width[going] = np.where(stuck, scale, np.where(local > 0, np.minimum(local, widest), widest))
        stiffer = missed & (scale > 1e-3 * (high - low))
        width[going] = np.where(stiffer, np.minimum(width[going], scale / _GROWTH), width[going])
        expected_steepness[going] = wanted / np.where(local > 0, local, np.inf)
        going = going[~(pinched | close | at_edge | higher)]

    endless = (result.status == End.BOUND) & np.isinf(target.link.back(result.value))
    result.status[endless] = End.UNBOUNDED
    return result


class Heights(NamedTuple):
    loglik: np.ndarray
    """NaN where the value cannot be reached."""
    params: np.ndarray


def heights(fitted: Fitted, target: Target, sets: np.ndarray, values: np.ndarray, tolerance: float = 1e-7) -> Heights:
    """The profile log-likelihood at `values` on the link scale, and the parameters that attain it.

    A point within `tolerance` standard errors is carried the rest of the way by a Taylor step of second order.
    """
    value, error = wald.on_link_scale(fitted, target)
    width, start = (field[sets] for field in width_of_profile(fitted, target, value, error))
    result = Heights(np.full(len(sets), np.nan), start)
    going = np.flatnonzero(fitted.ok[sets] & (width > 0) & np.isfinite(values - value[sets]))
    with np.errstate(divide="ignore", invalid="ignore"):
        stiffness = STIFFNESS / width**2
        # Where a quadratic profile would need the centre, but no further out than a root of about 3.
        centre = values + np.clip(values - value[sets], -3 * width, 3 * width) / STIFFNESS
    last_miss, reached = np.full(len(sets), np.inf), value[sets]
    for _ in range(_MOST_ROUNDS // 2):
        if not going.size:
            break
        point = tilt(fitted, target, sets[going], result.params[going], centre[going], stiffness[going])
        miss, solved = values[going] - point.value, np.isfinite(point.loglik)
        close = solved & (np.abs(miss) <= tolerance * width[going])
        with np.errstate(divide="ignore", invalid="ignore"):
            curvature = np.where(point.response > 1e-3, stiffness[going] * (1 / point.response - 1), 0.0)
        result.loglik[going[close]] = (point.loglik + miss * (point.slope - 0.5 * curvature * miss))[close]
        result.params[going[solved]], reached[going[solved]] = point.params[solved], point.value[solved]

        slow = solved & (np.abs(miss) > 0.3 * last_miss[going])
        stiffness[going] *= np.where(slow, 8.0, 1.0)
        onwards = values[going] - (point.slope - curvature * miss) / stiffness[going]
        centre[going] = np.where(solved, onwards, 0.5 * (centre[going] + reached[going]))
        last_miss[going] = np.where(solved, np.abs(miss), np.inf)
        going = going[~close]
    result.params[np.isnan(result.loglik)] = np.nan
    return result
