"""A scenario's tallies added up, and turned into the performance measures of Morris, White and Crowther."""

import math
from typing import Any, NamedTuple

import numpy as np

from alt_jax.engine.status import Status, is_estimate
from alt_jax.performance.columns import applies
from alt_jax.performance.streaming import Moments, Quantiles
from alt_jax.performance.tallies import CURVE, FAILURES_KEPT, EstimateTally, IntervalTally, Questions, Tally
from alt_jax.runtime import threads

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_FEWEST_SORTED_IN_PARALLEL = 30_000
_Z = 1.96

Row = dict[str, Any]


class Findings(NamedTuple):
    """One scenario's rows of each table."""

    summary: list[Row]
    coverage: list[Row]
    statuses: list[Row]
    failures: list[Row]
    distributions: dict[tuple[str, str], np.ndarray]
    """Each estimator's quantiles of each target at `CURVE`, or the estimates themselves."""

    def curve(self, estimator: str, label: str) -> np.ndarray:
        quantiles = Quantiles(0.0)
        quantiles.add(self.distributions[estimator, label])
        return quantiles.at(CURVE)


class Total:
    """The sum of one scenario's tallies, in memory that does not grow with them."""

    def __init__(self, questions: Questions) -> None:
        self.size = 0
        self._questions = questions
        pairs = [(estimator, label) for estimator in questions.estimators for label in questions.truth]
        centres = {label: truth if math.isfinite(truth) else 0.0 for label, truth in questions.truth.items()}
        self._statuses = {estimator: np.zeros(len(Status), int) for estimator in questions.estimators}
        self._failures: dict[tuple[str, int], list[int]] = {}
        self._quantiles = {pair: Quantiles(centres[pair[1]]) for pair in pairs}
        self._estimates = dict.fromkeys(pairs, EstimateTally(Moments(1), Moments(2), Moments(2), 0))
        self._intervals = {
            (estimator, label, method): IntervalTally(np.zeros(4, int), Moments(1), Moments(1))
            for estimator, label in pairs
            for method in questions.intervals
            if applies(method, estimator)
        }

    def add(self, part: Tally) -> None:
        self.size += part.size
        for estimator, counts in part.statuses.items():
            self._statuses[estimator] += counts
        for kind, indices in part.failures.items():
            self._failures[kind] = sorted(self._failures.get(kind, []) + indices)[:FAILURES_KEPT]
        for pair, moments in part.estimates.items():
            self._estimates[pair] = self._estimates[pair].merged(moments)
            self._quantiles[pair].add(part.values[pair])
        for key, new in part.intervals.items():
            old = self._intervals[key]
            self._intervals[key] = IntervalTally(
                old.counts + new.counts, old.lengths.merged(new.lengths), old.lost.merged(new.lost)
            )

    def findings(self, *, keep_estimates: bool = True) -> Findings:
        """Kept estimates put off the work of `Findings.curve` until a plot needs it. A grid has too many to keep."""
        summary, curves, pairs, measured = [], {}, list(self._estimates), {}

        def measure(place: int) -> None:
            measured[pairs[place]] = _quantile_measures(self._quantiles[pairs[place]], keep_estimates)

        if self.size < _FEWEST_SORTED_IN_PARALLEL:
            for place in range(len(pairs)):
                measure(place)
        else:
            threads.in_parallel(measure, len(pairs))
        for (estimator, label), moments in self._estimates.items():
            quantiles, curves[estimator, label] = measured[estimator, label]
            row = self._counted(estimator, label, {}, moments.values.size, "not_finite")
            measures = _moment_measures(moments, self._questions.truth[label])
            summary.append(row | measures | quantiles | {"out_of_range": moments.out_of_range})
        coverage = [
            self._counted(estimator, label, {"interval": method}, int(found.counts[0]), "no_interval")
            | _interval_measures(found, self.size, self._questions.truth[label], self._questions.null.get(label))
            for (estimator, label, method), found in self._intervals.items()
        ]
        statuses = [
            {"estimator": estimator} | {status.value: int(counts[status.code]) for status in Status}
            for estimator, counts in self._statuses.items()
        ]
        failures = [
            {"estimator": estimator, "status": status.value, "replicate": index}
            for estimator in self._statuses
            for status in Status
            for index in self._failures.get((estimator, status.code), [])
        ]
        return Findings(summary, coverage, statuses, failures, curves)

    def _counted(self, estimator: str, label: str, more: Row, used: int, unused: str) -> Row:
        """The start of a row. Its three counts add up to the number of replicates."""
        fitted = sum(int(count) for code, count in enumerate(self._statuses[estimator]) if is_estimate(code))
        counts = {"n": used, unused: fitted - used, "failed": self.size - fitted}
        return {"estimator": estimator, "parameter": label, **more, "truth": self._questions.truth[label], **counts}


def _with_errors(measures: dict[str, tuple[float, float]]) -> Row:
    return {
        name + end: value for name, pair in measures.items() for end, value in zip(("", "_mcse"), pair, strict=True)
    }


def _moment_measures(moments: EstimateTally, truth: float) -> Row:
    (mean, mean_error), sd, unknown = moments.values.average(), moments.values.sd, (math.nan, math.nan)
    model_se, model_se_error = moments.standard_errors.average()
    relative_sd_error = 1 / math.sqrt(2 * (moments.values.size - 1)) if moments.values.size > 1 else math.nan
    se_ratio = unknown
    if sd > 0 and model_se > 0:
        se_ratio = model_se / sd, model_se / sd * math.hypot(model_se_error / model_se, relative_sd_error)
    return _with_errors(
        {
            "mean": (mean, mean_error),
            "bias": (mean - truth, mean_error) if math.isfinite(truth) else unknown,
            "sd": (sd, sd * relative_sd_error),
            "rmse": moments.errors.average(),
            "model_se": (model_se, model_se_error),
            "se_ratio": se_ratio,
        }
    ) | {"n_se": moments.standard_errors.size}


def _quantile_measures(quantiles: Quantiles, keep_estimates: bool) -> tuple[Row, np.ndarray]:
    """A quantile's error is read from the order statistics that bound it with 95% confidence."""
    wanted = np.array(list(QUANTILES.values()))
    reach = _Z * np.sqrt(wanted * (1 - wanted) / max(quantiles.size, 1))
    is_kept = quantiles.is_exact and (keep_estimates or quantiles.size < len(CURVE))
    curve = np.empty(0) if is_kept else CURVE
    found = quantiles.at(np.concatenate([wanted, np.clip([*(wanted - reach), *(wanted + reach)], 0, 1), curve]))
    middle, low, high = found[: 3 * len(wanted)].reshape(3, -1)
    with np.errstate(invalid="ignore", over="ignore"):
        errors = np.where((reach <= wanted) & (reach <= 1 - wanted), (high - low) / (2 * _Z), np.nan)
    pairs = zip(middle.tolist(), errors.tolist(), strict=True)
    distribution = quantiles.unbinned() if is_kept else found[3 * len(wanted) :]
    return _with_errors(dict(zip(QUANTILES, pairs, strict=True))), distribution


def _interval_measures(found: IntervalTally, replicates: int, truth: float, null: float | None) -> Row:
    def share(count: int, size: int, known: bool) -> tuple[float, float]:
        if not known or not size:
            return math.nan, math.nan
        return count / size, math.sqrt(count * (size - count) / size**3)

    (size, below, above, rejected), known = found.counts.tolist(), not math.isnan(truth)
    measures = {
        "coverage": share(size - below - above, size, known),
        "miss_below": share(below, size, known),
        "miss_above": share(above, size, known),
        "coverage_of_all": share(size - below - above, replicates, known),
        "length": found.lengths.average(),
    }
    return (
        _with_errors(measures)
        | {"unbounded": size - found.lengths.size, "null": math.nan if null is None else null}
        | _with_errors({"rejection": share(rejected, size, null is not None)})
        | {"resamples_lost": found.lost.average()[0]}
    )
