"""How far each entry may be from autodiff. No entry's tolerance depends on the units of the parameters.

An entry may differ by `rtol` of its own size, and by the rounding error in it. Where terms cancel, that error
is far above the entry's own last digit, so it is measured: by working the entry out again at points a hair
apart. A wrong formula is wrong by the same amount each time, and rounding error is not.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from alt_jax.checker.autodiff import Autodiff, outer_power
from alt_jax.checker.points import Neighbourhood

_REPEATS = 8
_SAFETY = 16.0
# Far enough to change the rounding of a small term that is added to a large one.
_HAIR = 1e-9
# A function that returns noise must not excuse itself, so its own rounding counts only up to these shares of
# the entry and of the entry's natural size.
_MOST_OF_ENTRY, _MOST_OF_NATURAL = 1e-5, 1e-10
# Sums of data alone, such as that of a centred covariate, leave the same residue at every point.
_RESIDUE_IN_EPSILONS = 1e4


@dataclass(frozen=True)
class Tolerance:
    autodiff: Autodiff
    near: Neighbourhood
    generator: np.random.Generator
    rtol: float
    epsilon: float
    influence: np.ndarray

    def natural_size(self, order: int) -> np.ndarray:
        """What each entry would be if nothing in it cancelled, roughly."""
        return outer_power(self.influence ** (1 / order) / self.near.width, order)

    def allowed(
        self, point: np.ndarray, given: np.ndarray, exact: np.ndarray, by_hand: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        order, natural, error = exact.ndim, self.natural_size(exact.ndim), np.abs(given - exact)
        size = np.maximum(np.abs(given), np.abs(exact))
        # Two residues have no digits in common. Values that share some are real, however small.
        is_residue = (size <= min(_RESIDUE_IN_EPSILONS * self.epsilon, 1e-6) * natural) & (error > 0.01 * size)
        allowed = np.where(is_residue, 2 * size, self.rtol * np.abs(exact))
        if not np.any(error > allowed):
            return allowed
        again = [self.autodiff.derivative(order, near, self.generator) for near in self._about(point, self.epsilon)]
        errors = [by_hand(near) - self.autodiff.derivative(order, near) for near in self._about(point, _HAIR)]
        most = _MOST_OF_ENTRY * np.abs(exact) + _MOST_OF_NATURAL * natural
        return allowed + _SAFETY * _spread([exact, *again]) + np.minimum(_SAFETY * _spread(errors), most)

    def _about(self, point: np.ndarray, share: float) -> list[np.ndarray]:
        size = np.where(point == 0, self.near.width, np.abs(point))
        return [self.near.moved(point, share * size * self.generator.normal(size=len(point))) for _ in range(_REPEATS)]


def _spread(repeats: list[np.ndarray]) -> np.ndarray:
    spread = np.ptp(repeats, axis=0)
    return np.where(np.isfinite(spread), spread, 0.0)
