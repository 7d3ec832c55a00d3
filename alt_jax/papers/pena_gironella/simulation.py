"""The simulation of section 5: one unit at each level, and samples with fewer than two failures left out."""

import math
from typing import Any, NamedTuple

import numpy as np

from alt_jax.fitting.many import fit_many
from alt_jax.lives.linear_exponential import LinearExponential
from alt_jax.simulation.replicates import simulate

MODEL = LinearExponential("x")
TRUTH = {"beta0": 2.0, "beta1": -1.0}


class Combination(NamedTuple):
    censoring: float
    """The chance that the unit at the lowest stress outlives the test."""
    levels: int

    @property
    def design(self) -> dict[str, Any]:
        stop_time = -TRUTH["beta0"] * math.log(self.censoring)
        return {"x": np.linspace(0, 1, self.levels), "units": 1, "stop_time": stop_time}


COMBINATIONS = {1: Combination(0.5, 5), 2: Combination(0.75, 5), 3: Combination(0.5, 20)}


class Repeats(NamedTuple):
    failures: np.ndarray
    """In each sample."""
    estimates: dict[str, dict[str, np.ndarray]]
    """By estimator and parameter, for every sample."""

    @property
    def kept(self) -> np.ndarray:
        return self.failures >= 2


def repeat(number: int, replicates: int) -> Repeats:
    data = simulate(MODEL, TRUTH, COMBINATIONS[number].design, replicates, seed=number)
    estimates = {name: dict(fit_many(MODEL, data, estimator=name).params) for name in ("ml", "ils")}
    return Repeats(data["failed"].sum(axis=1), estimates)
