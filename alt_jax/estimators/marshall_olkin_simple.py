"""The two explicit Marshall–Olkin estimators that Eguchi sets out to improve on."""

from abc import abstractmethod
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from alt_jax.engine.objective import partial_derivatives
from alt_jax.engine.vectors import add_up
from alt_jax.estimators.level_by_level import LevelByLevel, LevelEstimate
from alt_jax.pairs.chain_statistics import Exposure, Transitions


@dataclass(frozen=True)
class _Explicit(LevelByLevel):
    @abstractmethod
    def rates(self, counts: Transitions, exposure: Exposure) -> Array:
        """c0, c1 and c2."""

    def at_level(self, counts: Transitions, exposure: Exposure) -> LevelEstimate:
        """The delta method. Each count less its rate × exposure has Poisson variance, and no two are correlated."""
        rates, slopes = partial_derivatives(lambda counts: self.rates(Transitions(*counts), exposure), tuple(counts))
        cov = add_up(count * slope[:, None] * slope for count, slope in zip(counts, slopes, strict=True))
        return LevelEstimate(rates, cov)


@dataclass(frozen=True)
class Arnold(_Explicit):
    """Uses only each pair's first failure: its time and its kind. Unbiased for one complete sample."""

    name = "arnold"

    def rates(self, counts: Transitions, exposure: Exposure) -> Array:
        shares = jnp.stack([counts.both, counts.x_first, counts.y_first]) / counts.first
        return shares * (counts.first - 1) / exposure.together


@dataclass(frozen=True)
class ProschanSullo(_Explicit):
    """Shares each second failure between the survivor's own shock and the common one, as first failures were shared."""

    name = "proschan-sullo"

    def rates(self, counts: Transitions, exposure: Exposure) -> Array:
        x_boost = counts.x_after / (counts.x_first + counts.both)
        y_boost = counts.y_after / (counts.y_first + counts.both)
        return jnp.stack(
            [
                counts.both * (1 + x_boost + y_boost) / add_up(exposure),
                counts.x_first * (1 + x_boost) / (exposure.together + exposure.x_alone),
                counts.y_first * (1 + y_boost) / (exposure.together + exposure.y_alone),
            ]
        )
