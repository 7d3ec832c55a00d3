"""The parametric bootstrap."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.designs.design import Design
from alt_jax.engine.problem import Estimate
from alt_jax.errors import FitWarning, warn
from alt_jax.expectations import monte_carlo, repeats
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.levels import tail_probability
from alt_jax.inference.targets import Target
from alt_jax.models.sampling import whole_number

DEFAULT_REPLICATES = 2000
MOST_REPLICATES = 10_000_000
_NOTABLE_LOSS = 0.01


@dataclass(frozen=True)
class Resampling:
    replicates: int = DEFAULT_REPLICATES
    seed: int = 0
    design: Design | None = None
    """The test to repeat. Without it, each data set's own is inferred from its censoring."""
    indices: np.ndarray | None = None
    """Each data set's number, which chooses its random stream. By default, its position."""

    def __post_init__(self) -> None:
        checked_replicates(self.replicates)


def checked_replicates(given: Any, name: str = "replicates") -> int:
    """A number of resamples. All of one data set's are held at once, so an absurd number is refused."""
    if isinstance(given, int | float | np.number) and given > MOST_REPLICATES:
        raise ValueError(f"{name} is {given:,.0f}, but the limit is {MOST_REPLICATES:,}; a few thousand are enough")
    return whole_number(given, name, 2)


def require_enough(replicates: int, level: float, side: str | None = None) -> None:
    tail = tail_probability(level, side)
    if (replicates + 1) * tail < 1 - 1e-9:
        raise ValueError(f"{replicates} replicates are too few for level {level}; use at least {1 / tail:.0f}")


def warn_of_loss(share: float, label: str, method: str) -> None:
    if share > _NOTABLE_LOSS:
        effect = "holds its level only among tests that give one" if method == "calibrated" else "may be too short"
        warn(
            f"{share:.1%} of the resamples for {label} had no estimate and were left out, so the {method} "
            f"interval {effect}. Compare it with method='profile'",
            FitWarning,
        )


def design_of(fitted: Fitted, position: int) -> Design:
    return repeats.design_of(fitted.model, fitted.batch, position)


def refits(
    fitted: Fitted, sets: np.ndarray, params: np.ndarray, resampling: Resampling, wanted: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray, Fitted]]:
    """Resample data set `sets[k]` at `params[k]`, and refit. Yields k, the draw and the fits, a part at a time.

    `wanted[k]` marks the draws to make, by default all.
    """
    wanted = np.ones((len(sets), resampling.replicates), bool) if wanted is None else wanted
    streams = sets if resampling.indices is None else resampling.indices[sets]
    if resampling.design is None:
        plans = ((design_of(fitted, position), job, job + 1) for job, position in enumerate(sets) if wanted[job].any())
    else:
        plans = (plan for plan in [(resampling.design, 0, len(sets))])
    for design, first, end in plans:
        estimator = fitted.estimator.under(design)
        for job, draw, batch in monte_carlo.resamples(
            fitted.model, design, params[first:end], wanted[first:end], resampling.seed, streams[first:end]
        ):
            yield first + job, draw, Fitted.of(estimator, batch)


def resample(fitted: Fitted, resampling: Resampling) -> Estimate:
    """The refits of a single data set's resamples."""
    parts = [refit.estimate for _, _, refit in refits(fitted, np.zeros(1, int), fitted.params, resampling)]
    return Estimate(*(np.concatenate(fields) for fields in zip(*parts, strict=True)))  # type: ignore[arg-type]


def order_statistics(draws: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The draws on either side of each row's quantile, and how far between them it lies."""
    ordered, count = np.sort(draws, axis=1), np.sum(~np.isnan(draws), axis=1)
    place = np.clip(probability * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    below, above = (ordered[np.arange(len(draws)), rounded(place).astype(int)] for rounded in (np.floor, np.ceil))
    return below, above, place % 1


def quantiles(draws: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """For each row, ignoring NaN. The k-th of n values stands at k/(n + 1), which makes a pivot's tail exact."""
    below, above, share = order_statistics(draws, probability)
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, below + share * (above - below))


def percentile_ends(values: np.ndarray, tail: float) -> tuple[np.ndarray, np.ndarray]:
    return quantiles(values, np.array(tail)), quantiles(values, np.array(1 - tail))


def in_groups(jobs: np.ndarray, resampling: Resampling) -> list[np.ndarray]:
    """So that the draws held at once do not grow with the number of data sets."""
    size = max(2**20 // resampling.replicates, 1)
    return [jobs[first : first + size] for first in range(0, len(jobs), size)]


def bootstrap_ends(fitted: Fitted, target: Target, tail: float, resampling: Resampling) -> tuple[np.ndarray, ...]:
    """Percentile ends, and the share of resamples that had no estimate and were left out."""
    lower, upper, lost = np.full((3, fitted.batch.size), np.nan)
    for sets in in_groups(np.flatnonzero(fitted.ok), resampling):
        values = np.full((len(sets), resampling.replicates), np.nan)
        for job, draw, refit in refits(fitted, sets, fitted.params[sets], resampling):
            values[job, draw] = np.where(refit.ok, target.values(refit.params), np.nan)
        lower[sets], upper[sets] = percentile_ends(values, tail)
        lost[sets] = np.isnan(values).mean(axis=1)
    return lower, upper, lost
