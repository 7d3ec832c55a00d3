"""The test behind each data set of a batch, and expectations over repeats of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from alt_jax.designs.design import Design
from alt_jax.expectations import frames
from alt_jax.expectations.cumulants import Adjustment, Covariances
from alt_jax.expectations.monte_carlo import MonteCarlo, has_mean_zero, joined
from alt_jax.expectations.quadrature import Quadrature
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.models.custom import Model
from alt_jax.tables.batch import Batch

# The mean score is zero, so its size for one unit, in standard deviations, measures the quadrature's error.
_QUADRATURE_ERROR = 1e-5
_TIMES = {"time", "x", "y"}


def require_sampler(model: BaseModel, what: str) -> None:
    if isinstance(model, Model) and model.sampler is None:
        raise ValueError(
            f"{what} needs expectations over repeats of the test, but this model cannot be simulated: "
            "give aj.Model a sample=(key, params, design) function"
        )


def design_of(model: BaseModel, batch: Batch, position: int) -> Design:
    """A built-in model's is inferred from the censoring. A user's sampler is shown the data's own columns."""
    columns = batch.one(position)
    if isinstance(model, LifeModel):
        return model.design_of(columns)
    return Design({"cell": np.zeros(batch.rows)} | columns)


def _distinct_designs(model: BaseModel, batch: Batch) -> tuple[list[Design], np.ndarray]:
    is_uncensored = not {"failed", "x_failed", "y_failed"} & set(batch.columns)
    if isinstance(model, LifeModel) and is_uncensored and set(batch.each) <= _TIMES:
        return [design_of(model, batch, 0)], np.zeros(batch.size, int)
    numbers: dict[Any, int] = {}
    designs, which = list[Design](), np.zeros(batch.size, int)
    for position in range(batch.size):
        design = design_of(model, batch, position)
        key = tuple((name, column.tobytes()) for name, column in design.units.items())
        which[position] = numbers.setdefault(key, len(designs))
        if which[position] == len(designs):
            designs.append(design)
    return designs, which


@dataclass(frozen=True)
class Repeats:
    """Methods take `sets`, which index the batch and may repeat, and arrays with an entry for each of them."""

    methods: list[Quadrature | MonteCarlo | None]
    """For each distinct design, quadrature if it has any, and then simulation."""
    which: np.ndarray
    """Each data set's place in `methods`."""
    streams: np.ndarray

    @classmethod
    def of(
        cls, model: BaseModel, batch: Batch, design: Design | None, replicates: int, seed: int, streams: np.ndarray
    ) -> "Repeats":
        """Without a `design`, each data set has its own. Every data set must be valid."""
        designs, which = _distinct_designs(model, batch) if design is None else ([design], np.zeros(batch.size, int))
        pairs = [(Quadrature.of(model, design), MonteCarlo(model, design, replicates, seed)) for design in designs]
        is_simulated = np.array([exact is None for exact, _ in pairs])
        return cls([method for pair in pairs for method in pair], 2 * which + is_simulated[which], streams)

    @property
    def is_simulated(self) -> np.ndarray:
        return self.which % 2 == 1

    def checked(self, params: np.ndarray, frame: np.ndarray) -> "Repeats":
        """With simulation wherever the quadrature is not accurate at `params`, as for a mixture's distant humps."""
        sets, which = np.flatnonzero(~self.is_simulated), self.which.copy()
        if sets.size:
            found = self.covariances(sets, params[sets], params[sets], frame[sets])
            error = np.linalg.norm(_standardised_mean(found, frame[sets]), axis=1)
            units = np.array([self._simulation(number).design.size for number in range(0, len(self.methods), 2)])
            which[sets] += ~(error < _QUADRATURE_ERROR * np.sqrt(units[which[sets] // 2]))
        return replace(self, which=which)

    def is_regular(self, at_truth: Covariances, frame: np.ndarray) -> np.ndarray:
        """Whether each data set's score has mean zero, as far as its simulation can tell."""
        return has_mean_zero(_standardised_mean(at_truth, frame), self._simulation(0).replicates)

    def covariances(self, sets: np.ndarray, truth: np.ndarray, params: np.ndarray, frame: np.ndarray) -> Covariances:
        return self._by_method(lambda method: method.covariances, sets, truth, params, frame)

    def information(self, sets: np.ndarray, params: np.ndarray, frame: np.ndarray) -> np.ndarray:
        return self._by_method(lambda method: method.information, sets, params, frame)

    def adjustment(self, sets: np.ndarray, params: np.ndarray, frame: np.ndarray) -> Adjustment:
        """In a frame along which the information is the identity."""
        return self._by_method(lambda method: method.adjustment, sets, params, frame)

    def _simulation(self, number: int) -> MonteCarlo:
        method = self.methods[number | 1]
        assert isinstance(method, MonteCarlo)
        return method

    def _by_method(self, pick: Callable[[Any], Any], sets: np.ndarray, *arrays: np.ndarray) -> Any:
        order = np.argsort(self.which[sets], kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.which[sets][order])) + 1)
        parts = [
            pick(self.methods[self.which[sets[group[0]]]])(self.streams[sets[group]], *(a[group] for a in arrays))
            for group in groups
        ]
        back = np.argsort(order)
        return jax.tree.map(lambda array: array[back], joined(parts))


def _standardised_mean(found: Covariances, frame: np.ndarray) -> np.ndarray:
    return frames.times(frames.whitening(found.with_score, frame).swapaxes(1, 2), found.mean_score)
