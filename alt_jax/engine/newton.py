"""Newton's method with backtracking."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine import steps, vectors
from alt_jax.engine.driver import Proposal
from alt_jax.engine.objective import Box, Point
from alt_jax.engine.steps import Local
from alt_jax.engine.vectors import Vector, each

_DEEP = 1e6


@dataclass(frozen=True)
class Newton:
    """Its `control` is the share of the step that it tries."""

    def begin(self, x: Vector) -> Array:
        return jnp.ones(())

    def propose(self, point: Point, local: Local, box: Box, last: Proposal, gain: Array, accepted: Array) -> Proposal:
        # The top of the parabola through both values and the slope. A NaN gain takes the deepest cut.
        cut = last.gain / (2 * last.gain - gain)
        cut = jnp.where(cut > 0.1, jnp.minimum(cut, 0.5), 0.1)

        at_saddle = steps.is_saddle(local)
        uphill = vectors.dot(local.gradient, local.step) >= 0

        def detour() -> Vector:
            # Pinning several coordinates at once can turn Newton's step downhill.
            return vectors.choose(at_saddle, steps.uphill_from_saddle(local), steps.scaled_gradient(local))

        step = lax.cond(at_saddle | ~uphill, detour, lambda: local.step)
        # Down an exponential wall, Newton's steps are all one length and each gains only a factor of e.
        depth = -point.value
        on_wall = (depth > _DEEP) & (gain > depth) & (gain < jnp.inf) & (local.decrement > 0.5 * depth)
        wanted = jnp.where(on_wall, jnp.maximum(2 * last.control, 1.0), 1.0)
        share = jnp.where(accepted, jnp.minimum(wanted, box.reach(point.x, step)), cut * last.control)
        x = box.clip(each(lambda x, move: x + share * move, point.x, step))
        promised = 0.5 * share * jnp.abs(vectors.dot(local.gradient, step))
        return Proposal(x, promised, (share == 1) & ~at_saddle & uphill, share)
