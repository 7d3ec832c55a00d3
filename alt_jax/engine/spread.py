"""Starts spread around a first one. They are the same in every run, and for every data set."""

import numpy as np

from alt_jax.engine.objective import Box

_RADII = (1.0, 0.3, 3.0, 1.0, 10.0)
_WIDTH_IN_LOGS = 1.2


def normal_scores(number: int, size: int) -> np.ndarray:
    """Point `number` of a sequence that covers `size` dimensions evenly, as roughly standard normal values."""
    uniform = shares(number, size)
    return 0.6 * np.log(uniform / (1 - uniform))


def shares(number: int, size: int) -> np.ndarray:
    """Roberts's additive recurrence, whose steps are the powers of the root of x^(size + 1) = x + 1."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (size + 1))
    # In many dimensions the first multiples of its steps are all alike, so those are skipped.
    return np.clip((0.5 + (number + 1009) * root ** -np.arange(1.0, size + 1)) % 1, 0.005, 0.995)


def offsets(box: Box, origin: np.ndarray, reached: np.ndarray, number: int) -> np.ndarray:
    """The move from each row of `origin` to start `number`, in working coordinates.

    Nothing says how large a real parameter may be, but for its start and how far a climb has `reached` from it.
    So the moves are of several sizes, and every other one multiplies, which keeps signs and orders of magnitude.
    """
    lower, upper, logged = (np.hstack(facts) for facts in (box.lower, box.upper, box.logged))
    scores, radius = normal_scores(number, len(lower)), _RADII[number // 2 % len(_RADII)]
    with np.errstate(all="ignore"):
        travelled = np.nan_to_num(np.abs(reached - origin))
        # A climb that ran off tells nothing of sizes.
        width = np.where(travelled < 100 * (1 + np.abs(origin)), np.maximum(np.abs(origin), travelled), np.abs(origin))
        width = np.where(origin == 0, np.maximum(width, 1.0), width)
        moves = radius * width * scores
        if number % 2:
            moves = np.where(origin == 0, moves, origin * np.expm1(min(radius, 2.0) * scores))
        # Reflected, so that starts do not gather on a bound.
        goal = origin + moves
        goal = np.where(goal < lower, 2 * lower - goal, np.where(goal > upper, 2 * upper - goal, goal))
        goal = np.where(np.isfinite(upper - lower), lower + (upper - lower) * shares(number, len(lower)), goal)
        in_logs = origin + _WIDTH_IN_LOGS * np.sqrt(radius) * scores
        goal = np.where(logged, np.where(in_logs > upper, 2 * upper - in_logs, in_logs), goal)
        return np.nan_to_num(goal - origin)
