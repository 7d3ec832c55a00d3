"""Outcomes reduced to counts and moments, which can be added up."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from alt_jax.engine.status import Status, is_estimate
from alt_jax.performance.columns import RESAMPLING_METHODS, Columns, applies
from alt_jax.performance.streaming import Moments

CURVE = np.linspace(0, 1, 2001)
"""The probabilities at which a sampling distribution is drawn."""
FAILURES_KEPT = 10

Outcomes = dict[str, Columns]
"""By estimator."""


class Questions(NamedTuple):
    """What one scenario's outcomes are compared with. A value that is not known is NaN."""

    estimators: tuple[str, ...]
    intervals: tuple[str, ...]
    truth: dict[str, float]
    null: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    """Of parameters. Maximum likelihood keeps within them, and another estimator need not."""


class EstimateTally(NamedTuple):
    values: Moments
    errors: Moments
    standard_errors: Moments
    out_of_range: int

    def merged(self, other: "EstimateTally") -> "EstimateTally":
        return EstimateTally(
            self.values.merged(other.values),
            self.errors.merged(other.errors),
            self.standard_errors.merged(other.standard_errors),
            self.out_of_range + other.out_of_range,
        )


class IntervalTally(NamedTuple):
    counts: np.ndarray
    """Of the intervals that exist: all, those wholly below the truth, those above it, those that exclude the null."""
    lengths: Moments
    lost: Moments


@dataclass
class Tally:
    """Some replicates of one scenario. Keys are the estimator, then the target, then the interval method."""

    size: int
    statuses: dict[str, np.ndarray]
    failures: dict[tuple[str, int], list[int]]
    estimates: dict[tuple[str, str], EstimateTally]
    intervals: dict[tuple[str, str, str], IntervalTally]
    values: dict[tuple[str, str], np.ndarray]


def _where(chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values) if chosen.all() else values[chosen]


def _finite(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    return _where(among & np.isfinite(values), values)


def tally(outcomes: Outcomes, replicates: np.ndarray, questions: Questions) -> Tally:
    found = Tally(len(replicates), {}, {}, {}, {}, {})
    for estimator, columns in outcomes.items():
        status = columns["status"]
        ok = is_estimate(status)
        found.statuses[estimator] = counts = np.bincount(status, minlength=len(Status))
        for code in np.flatnonzero(counts).tolist():
            if not is_estimate(code):
                found.failures[estimator, code] = replicates[status == code][:FAILURES_KEPT].tolist()
        fitted = np.count_nonzero(ok)
        for label, truth in questions.truth.items():
            estimates = columns[f"estimate:{label}"]
            finite = _finite(estimates, ok)
            values = finite if len(finite) == fitted else estimates[ok & ~np.isnan(estimates)]
            found.values[estimator, label] = values
            ends = None if estimator == "ml" else questions.ranges.get(label)
            found.estimates[estimator, label] = EstimateTally(
                Moments.of(finite, 1),
                Moments.of(finite - truth, 2) if math.isfinite(truth) else Moments(2),
                Moments.of(_finite(columns[f"se:{label}"], ok), 2),
                0 if ends is None else int(np.count_nonzero((values < ends[0]) | (values > ends[1]))),
            )
            for method in questions.intervals:
                if applies(method, estimator):
                    lower, upper = (columns[f"{end}:{method}:{label}"] for end in ("lower", "upper"))
                    lost = columns[f"lost:{method}:{label}"] if method in RESAMPLING_METHODS else None
                    null = questions.null.get(label, math.nan)
                    found.intervals[estimator, label, method] = _intervals(lower, upper, lost, ok, truth, null)
    return found


def _intervals(
    lower: np.ndarray, upper: np.ndarray, lost: np.ndarray | None, ok: np.ndarray, truth: float, null: float
) -> IntervalTally:
    exists = ok & (lower <= upper)

    def missing(value: float) -> list[Any]:
        if math.isnan(value):
            return [0, 0]
        return [np.count_nonzero(exists & (upper < value)), np.count_nonzero(exists & (lower > value))]

    with np.errstate(invalid="ignore", over="ignore"):
        lengths = upper - lower
    return IntervalTally(
        np.array([np.count_nonzero(exists), *missing(truth), sum(missing(null))]),
        Moments.of(_finite(lengths, exists), 1),
        Moments(1) if lost is None else Moments.of(_finite(lost, ok), 1),
    )
