"""From fits to columns of estimates, standard errors and interval ends, with an entry a sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.estimators.custom import ERROR_PREFIX, UsersEstimator
from alt_jax.inference import bootstrap, intervals, levels, wald
from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.targets import Target
from alt_jax.performance.subjects import Subjects

RESAMPLING_METHODS = ("bootstrap", "calibrated")
_BLOCK = 2048

Columns = dict[str, np.ndarray]
"""`status` as a code, `loglik`, `iterations`, `estimate:TARGET`, `se:TARGET`, and `lower:METHOD:TARGET` with its
`upper` and, if it resamples, `lost`."""


def applies(method: str, estimator: str) -> bool:
    """The methods built on the likelihood have no meaning for another estimator."""
    return estimator == "ml" or method in ("wald", "bootstrap")


@dataclass(frozen=True)
class IntervalMethods:
    names: tuple[str, ...]
    level: float
    side: str | None
    resamples: int

    @classmethod
    def checked(cls, given: Any, level: Any, side: Any, resamples: Any, estimators: Sequence[str]) -> "IntervalMethods":
        names = distinct_names(given, "intervals")
        for name in names:
            if name not in intervals.METHODS:
                raise ValueError(f"intervals has the unknown method {name!r}; use {', '.join(intervals.METHODS)}")
            if not any(applies(name, estimator) for estimator in estimators):
                raise ValueError(f"intervals has {name!r}, which needs 'ml' among the estimators")
        count = bootstrap.checked_replicates(resamples, "resamples")
        made = cls(names, levels.check_level(level), levels.check_side(side), count)
        tail = levels.tail_probability(level, side)
        if made.is_resampling and (count + 1) * tail < 1 - 1e-9:
            raise ValueError(f"{count} resamples are too few for level {level}; use at least {1 / tail:.0f}")
        return made

    @property
    def is_resampling(self) -> bool:
        return any(name in RESAMPLING_METHODS for name in self.names)


def distinct_names(given: Any, argument: str) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{argument} must be a list of names, not {given!r}")
    if len(set(names)) < len(names):
        raise ValueError(f"{argument} names one twice: {', '.join(names)}")
    return tuple(names)


def columns_of(fitted: Fitted, subjects: Subjects, methods: IntervalMethods, resampling: Resampling) -> Columns:
    columns = {name: np.asarray(getattr(fitted.estimate, name)) for name in ("status", "loglik", "iterations")}
    direct = fitted.details if isinstance(fitted.estimator, UsersEstimator) else {}
    z, none = levels.normal_quantile(methods.level, methods.side), np.broadcast_to(np.nan, fitted.batch.size)
    ok, failed = fitted.ok, np.flatnonzero(~fitted.ok)
    params, errors = _by_parameter(fitted)
    for label, target in zip(subjects.labels, subjects.targets, strict=True):
        if label in direct:
            estimate, error = direct[label], direct.get(ERROR_PREFIX + label, none)
        elif target.index is not None:
            estimate, error = params[target.index], errors[target.index]
        else:
            estimate, error = wald.estimate_and_error(fitted, target)
        columns[f"estimate:{label}"], columns[f"se:{label}"] = estimate, error
        for method in methods.names:
            lower = upper = lost = none
            if method == "wald" and (label in direct or target.index is not None):
                reach = z * error
                reach[failed] = np.nan
                lower = estimate - reach
                lower, upper = _opened(lower, np.add(estimate, reach, out=reach), ok, target, methods.side)
            elif method == "wald":
                # The ends' statuses, which are of no use here, would cost more than the ends.
                lower, upper = _opened(*wald.wald_ends(fitted, target, z, None), ok, target, methods.side)
            elif applies(method, fitted.estimator.name) and label not in direct:
                ends = intervals.interval_ends(
                    fitted, target, method, methods.level, resampling=resampling, side=methods.side
                )
                lower, upper, lost = ends.lower, ends.upper, ends.lost
            columns[f"lower:{method}:{label}"], columns[f"upper:{method}:{label}"] = lower, upper
            if method in RESAMPLING_METHODS:
                columns[f"lost:{method}:{label}"] = lost
    return columns


def _by_parameter(fitted: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """Estimates and standard errors, with a row a parameter. In blocks, so that memory is read once for all rows."""
    params, variances = fitted.params, np.diagonal(fitted.estimate.cov, axis1=1, axis2=2)
    estimates, errors = np.empty((2, *params.shape[::-1]))
    for first in range(0, len(params), _BLOCK):
        block = slice(first, first + _BLOCK)
        estimates[:, block], errors[:, block] = params[block].T, variances[block].T
    return estimates, np.sqrt(errors, out=errors)


def _opened(lower: np.ndarray, upper: np.ndarray, ok: np.ndarray, target: Target, side: str | None) -> tuple[Any, Any]:
    if side is None:
        return lower, upper
    unused = np.empty(0)
    ends = intervals.one_sided(intervals.Ends(unused, unused, lower, upper, unused, unused, unused), target, side, ok)
    return ends.lower, ends.upper
