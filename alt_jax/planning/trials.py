"""A design simulated many times, and how far its estimates of the target fall from the truth."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from alt_jax.designs.design import Design
from alt_jax.inference.fitted import Fitted
from alt_jax.models.sampling import simulate_batch
from alt_jax.planning.cell_information import failed
from alt_jax.planning.question import Question

MOST_REPLICATES = 100_000_000
_UNITS_AT_ONCE = 2**21
_QUANTILE = 0.9


class Trials(NamedTuple):
    errors: np.ndarray
    """The absolute errors of the target's logarithm, in order. No estimate counts as infinite."""
    no_estimate: float
    failures: np.ndarray
    """The mean for each unit of the design, or NaN if the model does not say what a failure is."""

    @property
    def no_estimate_mcse(self) -> float:
        return math.sqrt(self.no_estimate * (1 - self.no_estimate) / len(self.errors))

    def quantile(self, probability: float) -> float:
        count = len(self.errors)
        return float(self.errors[min(max(math.ceil(probability * count - 1e-9) - 1, 0), count - 1)])

    @property
    def error90(self) -> float:
        return self.quantile(_QUANTILE)

    @property
    def error90_mcse(self) -> float:
        """The width of the order statistics' 95% interval, over 3.92."""
        if math.isinf(self.error90):
            return math.nan
        reach = 1.96 * math.sqrt(_QUANTILE * (1 - _QUANTILE) / len(self.errors))
        return (self.quantile(_QUANTILE + reach) - self.quantile(_QUANTILE - reach)) / 3.92

    @property
    def smoothed_error90(self) -> float:
        """The harmonic mean from the 88th percentile to the 92nd. It is less noisy, and finite for longer."""
        count = len(self.errors)
        band = self.errors[int((_QUANTILE - 0.02) * count) : math.ceil((_QUANTILE + 0.02) * count)]
        with np.errstate(divide="ignore"):
            return float(1 / np.mean(1 / band))


def default_replicates(units: float) -> int:
    """So that the work is about the same for any test. It is 0 for one too large to simulate."""
    replicates = int(min(max(1.2e6 / units, 2000), 40_000, 2e7 / units))
    return 0 if replicates < 100 else int(float(f"{replicates:.1g}"))


def run(
    question: Question,
    design: Design,
    replicates: int,
    seed: int,
    first: int = 0,
    advance: Callable[[int], None] = lambda replicates: None,
) -> Trials:
    """Replicates `first` onward, which take the guesses in turn. With one guess, they are those of `simulate`."""
    model, step = question.model, max(_UNITS_AT_ONCE // design.size, 1)
    errors, lost, failures = np.empty(replicates), 0, np.zeros(design.size)
    for start in range(0, replicates, step):
        positions = np.arange(start, min(start + step, replicates))
        guesses = question.listed[positions % len(question.listed)]
        params = question.guesses[0] if len(question.guesses) == 1 else question.guesses[guesses]
        batch = simulate_batch(model, params, design, seed, first + positions)
        fitted = Fitted.of(question.estimator, batch)
        errors[positions] = np.where(fitted.ok, question.errors(fitted.params, guesses), np.inf)
        lost += int(np.sum(~fitted.ok))
        seen = failed(batch.each)
        failures += seen.sum(axis=0) if seen is not None and seen.shape[1:] == failures.shape else np.nan
        advance(len(positions))
    return Trials(np.sort(errors), lost / replicates, failures / replicates)
