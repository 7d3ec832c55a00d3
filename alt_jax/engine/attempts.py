"""One more climb for a data set whose first left doubt, from a start that the caller steers."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import probes, vectors, verdict
from alt_jax.engine.layout import Params
from alt_jax.engine.objective import Box
from alt_jax.engine.problem import Estimate, Problem
from alt_jax.engine.status import is_estimate
from alt_jax.engine.vectors import Vector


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
    """An estimate that the probes confirm."""
    escaped: Any
    """The climb was still rising steeply when it met a singularity or left all bounds."""
    noise: Any
    """The rounding error of `value` that comes of a nearly exact fit."""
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
    return Attempt(
        *problem.report(summit),
        summit.value,
        is_estimate(summit.status) & probes.is_quadratic(loglik, summit, problem.box),
        summit.escaped,
        4 * jnp.sqrt(verdict.granularity(summit.x, summit.diagonal)),
        jnp.asarray(problem.likelihood.is_unbounded(problem.prepared)),
        jnp.int32(len(own_starts)),
        jnp.int32(0) if problem.likelihood.is_regular else probes.longest_tail(loglik, summit, problem.box),
        vectors.to_array(origin),
        vectors.to_array(summit.x),
        *probes.axes(summit, problem.box),
    )


def within_reach(box: Box, x: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Each row of `offset`, shortened to the longest move that a solver would try."""
    with np.errstate(all="ignore"):
        longest = np.where(np.hstack(box.logged), 4.0, 10 * (1 + np.abs(x)))
        return np.nan_to_num(offset / np.maximum(np.max(np.abs(offset) / longest, axis=-1, keepdims=True), 1.0))
