"""Newton's method on a leash, for likelihoods with many hills.

Between hills the information is indefinite or nearly singular, and most of Newton's long leaps are refused. Here a
step is little longer than the last. Lengths are in standard errors, taking each coordinate by itself.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from alt_jax.engine import linalg, steps, vectors
from alt_jax.engine.driver import Proposal
from alt_jax.engine.newton import Newton
from alt_jax.engine.objective import Box, Point
from alt_jax.engine.steps import Local
from alt_jax.engine.vectors import Vector, each

_FIRST_LENGTH, _LEAST_LENGTH, _GROWTH = 3.0, 0.5, 1.5


@dataclass(frozen=True)
class Leashed:
    """Its `control` is Newton's, and the longest step that may follow."""

    is_on: Any
    """Known only when the program runs, so that one program climbs both ways."""

    def begin(self, x: Vector) -> tuple[Array, Array]:
        return Newton().begin(x), jnp.full((), _FIRST_LENGTH)

    def propose(self, point: Point, local: Local, box: Box, last: Proposal, gain: Array, accepted: Array) -> Proposal:
        share, longest = last.control
        free = Newton().propose(point, local, box, last._replace(control=share), gain, accepted)
        move, curvature = each(jnp.subtract, free.x, point.x), each(jnp.abs, linalg.diagonal(local.information))
        length = jnp.sqrt(vectors.dot(move, each(jnp.multiply, curvature, move)))
        # With many units the top is many standard errors away, and the slope says so.
        steepness = jnp.sqrt(vectors.dot(local.gradient, steps.scaled_gradient(local)))
        longest = vectors.larger(0.5 * steepness, vectors.larger(longest, _LEAST_LENGTH))
        held = self.is_on & accepted & (length > longest)
        cut = jnp.where(held, longest / length, 1.0)
        x = vectors.choose(held, each(lambda x, move: x + cut * move, point.x, move), free.x)
        return Proposal(x, cut * free.gain, free.full_step & ~held, (cut * free.control, _GROWTH * cut * length))
