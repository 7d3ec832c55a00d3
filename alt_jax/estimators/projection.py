"""Eguchi's projection estimator, which is efficient and needs no iteration."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from alt_jax.estimators.level_by_level import LevelByLevel, LevelEstimate
from alt_jax.pairs.chain_statistics import Exposure, Transitions


@dataclass(frozen=True)
class Projection(LevelByLevel):
    """Estimates the chain's five rates freely, and takes the nearest Marshall–Olkin rates in the information metric."""

    name = "projection"
    needs = ("x_first", "y_first", "x_after", "y_after")

    def at_level(self, counts: Transitions, exposure: Exposure) -> LevelEstimate:
        """Eguchi's (2.6), written with variances in place of weights, so that a count of no ties is harmless."""
        first = jnp.stack([counts.both, counts.x_first, counts.y_first])
        rates, variances = first / exposure.together, first / exposure.together**2
        # Under the model x_after = c0 + c1 and y_after = c0 + c2. These are the two misfits and their covariance.
        x_miss = rates[0] + rates[1] - counts.x_after / exposure.x_alone
        y_miss = rates[0] + rates[2] - counts.y_after / exposure.y_alone
        shared = variances[0]
        x_own = variances[1] + counts.x_after / exposure.x_alone**2
        y_own = variances[2] + counts.y_after / exposure.y_alone**2
        determinant = x_own * y_own + shared * (x_own + y_own)
        xx, xy, yy = (y_own + shared) / determinant, -shared / determinant, (x_own + shared) / determinant

        # Each rate's covariance with the misfits, and its regression on them.
        with_x, with_y = variances * np.array([1.0, 1.0, 0.0]), variances * np.array([1.0, 0.0, 1.0])
        on_x, on_y = with_x * xx + with_y * xy, with_x * xy + with_y * yy
        return LevelEstimate(
            rates - on_x * x_miss - on_y * y_miss,
            variances * np.eye(3) - on_x[:, None] * with_x - on_y[:, None] * with_y,
            (y_own * x_miss**2 + x_own * y_miss**2 + shared * (x_miss - y_miss) ** 2) / determinant,
        )
