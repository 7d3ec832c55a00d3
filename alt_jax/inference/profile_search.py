"""Following one branch of a profile likelihood outwards, until it has fallen by a given amount.

The search runs over many data sets and ends at once, and each round is one compiled call.
"""

from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from alt_jax.inference import scales, wald
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile_plateaus import GROWTH, WIDEST_IN_LOGS, Footing, Ground
from alt_jax.inference.targets import Target
from alt_jax.inference.tilted import STIFFNESS, ProfilePoints, tilt, width_of_profile

MOST_ROUNDS = 60
HIGHER_THAN_THE_FIT = 1e-5
# The last Newton step on the root is taken unchecked, which leaves an error of about this squared.
_CLOSE_ROOT = 3e-5
_ROUNDING = 3e-12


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


class Branch(NamedTuple):
    """Where each search ended."""

    value: np.ndarray
    """On the link scale."""
    status: np.ndarray
    params: np.ndarray
    is_higher: np.ndarray
    """It met `params`, where the likelihood is higher than the fit's."""
    centre: np.ndarray
    stiffness: np.ndarray
    """With `centre`, the last penalty."""

    def take(self, jobs: np.ndarray) -> "Branch":
        return Branch(*(field[jobs] for field in self))

    def put(self, jobs: np.ndarray, other: "Branch") -> None:
        for field, part in zip(self, other, strict=True):
            field[jobs] = part


def _meets_wall(point: ProfilePoints, distance: Any, aimed: Any, before: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Whether climbs that aim further keep ending in a singularity at one value, with the profile above the cut
    nearly up to it. So it is with a threshold at the first failure."""
    if point.surroundings is None:
        return np.zeros(len(distance), bool)
    is_singular = point.surroundings.is_unbounded & np.isnan(point.surroundings.reached)
    return (
        is_singular
        & (np.abs(distance - before) < 1e-8 * distance)
        & (aimed > 1.001 * distance)
        & (inside > 0.9 * distance)
    )


def follow(
    fitted: Fitted,
    target: Target,
    sets: np.ndarray,
    roots: np.ndarray,
    through: tuple[np.ndarray, np.ndarray] | None = None,
) -> Branch:
    """Where the likelihood root reaches `roots`, on the branch of the estimate, or on the one that goes `through`
    some parameters and their value of the target."""
    value, error = wald.on_link_scale(fitted, target)
    width, start = (field[sets] for field in width_of_profile(fitted, target, value, error))
    in_logs = target.link is not scales.NATURAL
    width = np.minimum(width, WIDEST_IN_LOGS) if in_logs else width
    estimate, top, side, goal = (value[sets], np.asarray(fitted.estimate.loglik)[sets], np.sign(roots), np.abs(roots))
    usable = fitted.ok[sets] & np.isfinite(estimate) & np.isfinite(width * goal)
    known = usable & ((width == 0) | (goal == 0)) & (through is None)
    # Distances are from the estimate, outwards. The crossing lies between `inside` and `outside`.
    aim, inside, outside = goal * width, np.zeros(len(sets)), np.full(len(sets), np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        if through is not None:
            start, aim = through[0].copy(), np.fmax(side * (through[1] - estimate), 0.01 * aim)
            width = 0.3 * aim / np.maximum(goal, 1.0)
        expected_steepness = goal / width if through is None else np.zeros(len(sets))
    status = np.where(known, End.FOUND, End.FAILED).astype(END_TYPE)
    result = Branch(
        np.where(known, estimate, np.nan), status, start.copy(), np.zeros(len(sets), bool), *np.zeros((2, len(sets)))
    )

    ground = Ground(len(sets), in_logs=in_logs, wary=target.is_users_function or not fitted.model.is_regular)
    # A climb is stopped at a parameter's horizon, which is no edge of its range.
    horizon = (
        np.inf if target.index is None else target.layout.per_entry(lambda _, domain: domain.horizon)[target.index]
    )
    horizon = horizon if in_logs else np.inf
    (flat_rounds, doubted), wall = np.zeros((2, len(sets)), int), np.full(len(sets), np.nan)
    going = np.flatnonzero(usable & ~known)
    for _ in range(MOST_ROUNDS):
        if not going.size:
            break
        sign, wanted, scale, aimed = side[going], goal[going], width[going], aim[going]
        with np.errstate(all="ignore"):
            centre = estimate[going] + sign * (aimed + expected_steepness[going] * scale**2 / STIFFNESS)
            result.centre[going], result.stiffness[going] = centre, STIFFNESS / scale**2
        point = tilt(fitted, target, sets[going], start[going], centre, result.stiffness[going])
        with np.errstate(all="ignore"):
            distance, steepness = sign * (point.value - estimate[going]), -sign * point.slope
            drop = top[going] - point.loglik
            settled = np.isfinite(drop * distance)
            if point.surroundings is not None:
                # Where the solver stalled above the cut, the profile is above it too.
                above = top[going] - point.surroundings.reached
                drop = np.where(~settled & (above < wanted**2 / 2) & (distance > inside[going]), above, drop)
            solved = np.isfinite(drop * distance)
            root = np.sqrt(2 * np.maximum(drop, 0.0))
            local = root / steepness
            newton = distance + (wanted - root) * local
            within, room = solved & (root < wanted), wanted**2 / 2 - drop
            is_open = np.isinf(outside[going])
            # On a bound the target stays put while the aim moves on. On a plateau it moves freely.
            stuck = within & settled & (np.abs(distance - inside[going]) <= 1e-7 * aimed)
            share = target.link.back(point.value) / target.link.back(estimate[going])
            footing = distance, aimed, inside[going], drop, room, steepness, share, settled, within, is_open, stuck
            plateau, level, growth = ground.judge(going, Footing(*footing))
            before = wall[going]
            walled = _meets_wall(point, distance, aimed, before, inside[going]) & is_open
            wall[going] = np.where(settled, wall[going], distance)
        stuck &= is_open
        # A point above the cut shows that any nearer one below it was on a lower branch.
        passed = within & (distance >= outside[going])
        if not fitted.model.is_regular:
            # One that falls far too slowly to meet it suggests as much.
            doubts = within & (newton - distance > 4 * (outside[going] - distance)) & (doubted[going] < 2)
            doubted[going] += doubts
            passed |= doubts
        outside[going[passed]] = np.inf
        is_open = np.isinf(outside[going])
        missed = ~is_open & ((distance <= inside[going]) | (distance >= outside[going]))
        flat_rounds[going] = np.where(stuck | level, flat_rounds[going] + 1, np.where(solved, 0, flat_rounds[going]))
        inside[going] = np.where(within, np.maximum(distance, inside[going]), inside[going])
        outside[going] = np.where(solved & ~within, np.minimum(distance, outside[going]), outside[going])
        close = settled & (np.abs(root - wanted) < _CLOSE_ROOT) & (steepness > 0)
        # A function that saturates, as a probability does at 1, has no more digits to show.
        digit = _ROUNDING * np.abs(point.value) * target.is_users_function
        rounded = within & (local > 0) & (local < digit)
        rounded |= ~settled & (np.abs(distance - before) < digit) & (inside[going] < 1e6 * digit)
        close, newton = close | rounded, np.where(rounded, distance, newton)
        keep = within | close | (solved & (root < wanted + 0.5) & fitted.model.is_regular)
        result.params[going[keep]] = point.params[keep]
        if point.surroundings is not None:
            # Each climb would take a parameter that runs off further, until it overflowed.
            keep &= ~point.surroundings.runs_off
        start[going[keep]] = point.params[keep]

        low, high = inside[going], outside[going]
        pinched = np.isfinite(high) & (high - low < 1e-9 * high)
        at_edge = plateau | (stuck & (flat_rounds[going] >= 4)) | (level & (flat_rounds[going] >= 2))
        result.is_higher[going] = higher = drop < -HIGHER_THAN_THE_FIT
        for ended, place, how in [
            (
                pinched & (fitted.model.is_regular | (np.abs(root - wanted) < 0.01)),
                estimate[going] + sign * high,
                End.FOUND,
            ),
            (close, estimate[going] + sign * newton, End.FOUND),
            (at_edge, np.where(stuck, point.value, sign * np.inf), End.BOUND),
            (walled, np.where(np.abs(point.value) > horizon, sign * np.inf, point.value), End.BOUND),
            (higher, np.full(going.size, np.nan), End.FAILED),
        ]:
            result.value[going[ended]], result.status[going[ended]] = place[ended], how

        with np.errstate(all="ignore"):
            limit = np.where(np.isfinite(high), high, growth * np.maximum(aimed, distance))
            fallback = np.where(np.isfinite(high), 0.5 * (low + high), limit)
            proposed = np.where((newton > low) & (newton < limit) & ~stuck, newton, fallback)
            aim[going] = np.where(solved, proposed, 0.5 * (low + np.minimum(aimed, high)))
            # Soft enough to move, yet stiff enough to land inside the bracket where the profile is not concave.
            widest = np.minimum(aim[going], 5 * (high - low) + 0.1 * scale)
            widest = np.where(np.isfinite(high) | ~solved, widest, aim[going]) / np.minimum(wanted, 1.0)
            width[going] = np.where(stuck, scale, np.where(local > 0, np.minimum(local, widest), widest))
            stiffer = missed & (scale > 1e-3 * (high - low))
            width[going] = np.where(stiffer, np.minimum(width[going], scale / GROWTH), width[going])
            expected_steepness[going] = wanted / np.where(local > 0, local, np.inf)
        going = going[~(pinched | close | at_edge | walled | higher)]
    return result
