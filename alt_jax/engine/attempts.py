"""One more climb for a data set whose first left doubt, from a start that the caller steers."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import probes, vectors
from alt_jax.engine.driver import Summit
from alt_jax.engine.layout import Params
from alt_jax.engine.objective import Box
from alt_jax.engine.problem import Estimate, Problem
from alt_jax.engine.status import UNDECIDED, Status, is_estimate
from alt_jax.engine.vectors import Vector

LARGER_BUDGET = 10_000
_MOST_SIDESTEPS = 4


class Departure(NamedTuple):
    """Where a climb starts: `offset` from a base, in working coordinates, or as far that way as `most_fall` allows."""

    base: Any
    """Flat parameters."""
    number: Any
    """Unless it is negative, this one of the model's own starts, counted round and round, replaces `base`."""
    offset: Any
    most_fall: Any

    @classmethod
    def at(cls, base: np.ndarray, offset: Any = 0.0, most_fall: Any = np.inf, number: Any = -1) -> "Departure":
        """One for each row of `base`."""
        return cls(
            base,
            np.full(len(base), number, np.int64),
            np.full(base.shape, offset, float),
            np.full(len(base), most_fall, float),
        )

    def start(self, problem: Problem, function: probes.Function, own_starts: list[Vector]) -> Vector:
        chosen = own_starts[0]
        for number, other in enumerate(own_starts[1:], 1):
            chosen = vectors.choose(self.number % len(own_starts) == number, other, chosen)
        (given,) = problem.starts(problem.likelihood.layout.unflatten(self.base))
        base = vectors.choose(self.number >= 0, chosen, given)
        return probes.displaced(function, base, vectors.from_array(self.offset), self.most_fall, problem.box)


class Attempt(NamedTuple):
    estimate: Estimate
    last: Any
    value: Any
    """The log-likelihood at `last`, whatever the status."""
    is_maximum: Any
    """It ended with an estimate, which the probes confirmed."""
    escaped: Any
    """The climb was still rising steeply when it met a singularity or left all bounds."""
    noise: Any
    """The rounding error of `value`."""
    model_is_unbounded: Any
    own_starts: Any
    """How many the model has."""
    tail: Any
    """See `probes.longest_tail`."""
    origin: Any
    x: Any
    """Like `origin`, which is the start, in working coordinates."""
    axes: Any
    firmness: Any


def attempt(
    problem: Problem, start: Params, usable: Any, departure: Departure, limit: Array, springs: Array
) -> Attempt:
    """`springs` is the stiffness with which each coordinate is held at its start, to reach a point of its profile."""
    own_starts = problem.starts(start)
    # A user's start may be a poor one for a built-in model. A user's model has no better.
    if start and (problem.likelihood.is_regular or len(problem.starts()) > 1):
        own_starts += problem.starts()
    origin = departure.start(problem, problem.loglik, own_starts)

    def loglik(x: Vector) -> Array:
        stretch = vectors.each(lambda now, before: (now - before) ** 2, x, origin)
        return problem.loglik(x) - 0.5 * vectors.dot(vectors.from_array(springs), stretch)

    summit = problem.climb(loglik, [origin], "trust-region", problem.screen(usable), limit)
    noise = probes.noise(loglik, summit, problem.box)
    summit = probes.confirmed(loglik, summit, problem.box, noise)
    return Attempt(
        *problem.report(summit),
        summit.value,
        is_estimate(summit.status),
        summit.escaped,
        noise,
        jnp.asarray(problem.likelihood.is_unbounded(problem.prepared)),
        jnp.int32(len(own_starts)),
        jnp.int32(0) if problem.likelihood.is_regular else probes.longest_tail(loglik, summit, problem.box),
        vectors.to_array(origin),
        vectors.to_array(summit.x),
        *probes.axes(summit, problem.box),
    )


def persevere(problem: Problem, first: Summit) -> Estimate:
    """The estimate after a first climb, inside one trace. Unless that was sound, go on from its end by the trust
    region, and then from each side of the best end along its weakest axis."""
    loglik, box, first = problem.loglik, problem.box, first._replace(is_contested=None)
    is_sound = is_estimate(first.status) & probes.falls_as_expected(loglik, first, box)
    is_final = is_sound | (first.status == Status.INVALID_DATA.code) | (first.iterations == 0)

    def climb_again(state: Any) -> Any:
        count, best, _ = state
        axes, firmness = probes.axes(best, box)
        weakest = jnp.where(count % 2, 4.0, -4.0) * (count > 0) * axes[jnp.argmin(firmness)]
        offset = vectors.from_array(weakest * jnp.minimum(1.0, box.reach(best.x, vectors.from_array(weakest))))
        start = probes.displaced(loglik, best.x, offset, jnp.ones(()), box)
        found = problem.climb(loglik, [start], "trust-region", UNDECIDED, LARGER_BUDGET)
        noise = probes.noise(loglik, found, box)
        found = probes.confirmed(loglik, found, box, noise)._replace(escaped=None)
        gain = found.value - 2 * noise - best.value
        wins = (count == 0) | (gain > 1e-6) | ((gain > -1e-6) & (best.status == Status.ITERATION_LIMIT.code))
        best = vectors.choose(wins, found._replace(iterations=best.iterations + found.iterations), best)
        return count + 1, best, is_estimate(best.status) | (count == _MOST_SIDESTEPS)

    return problem.report(lax.while_loop(lambda state: ~state[2], climb_again, (jnp.int32(0), first, is_final))[1])[0]


def within_reach(box: Box, x: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Each row of `offset`, shortened to the longest move that a solver would try."""
    with np.errstate(all="ignore"):
        longest = np.where(np.hstack(box.logged), 4.0, 10 * (1 + np.abs(x)))
        return np.nan_to_num(offset / np.maximum(np.max(np.abs(offset) / longest, axis=-1, keepdims=True), 1.0))
