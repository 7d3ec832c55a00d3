"""One entry to every interval method, for any number of data sets."""

import numbers
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from alt_jax.inference import bootstrap, profile, wald
from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile import END_TYPE, End
from alt_jax.inference.targets import Target

METHODS = ("wald", "profile", "bootstrap", "calibrated")


class Ends(NamedTuple):
    """An entry for each data set."""

    estimate: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    lower_status: np.ndarray
    upper_status: np.ndarray
    lost: np.ndarray
    """The share of bootstrap resamples that had no estimate."""


def check_level(level: Any) -> float:
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.95, not {level!r}")
    return float(level)


def choose_method(fitted: Fitted, method: str | None) -> str:
    """Profile by default. A paper's own estimator has no profile, and so defaults to Wald."""
    if method is None:
        return "profile" if fitted.is_ml else "wald"
    if method not in METHODS:
        raise ValueError(f"unknown interval method {method!r}; use {', '.join(METHODS)}")
    if method in ("profile", "calibrated"):
        fitted.require_ml(f"a {method} interval")
    return method


def interval_ends(
    fitted: Fitted, target: Target, method: str, level: float, scale: Any = None, resampling: Resampling | None = None
) -> Ends:
    tail, size = (1 - check_level(level)) / 2, fitted.batch.size
    z, lost = -NormalDist().inv_cdf(tail), np.zeros(size)
    resampling = resampling or Resampling()
    if scale is not None and method != "wald":
        raise ValueError(f"scale= is for method='wald'; a {method} interval is the same on every scale")
    if method in ("bootstrap", "calibrated"):
        bootstrap.require_enough(resampling.replicates, level)
    estimate, error = wald.estimate_and_error(fitted, target)
    if method in ("wald", "bootstrap"):
        if method == "wald":
            lower, upper = wald.wald_ends(fitted, target, z, scale)
        else:
            lower, upper, lost = bootstrap.bootstrap_ends(fitted, target, tail, resampling)
        return Ends(estimate, error, lower, upper, end_status(lower), end_status(upper), lost)

    sets, roots = np.tile(np.arange(size), 2), np.repeat([-z, z], size)
    if method == "profile":
        found = profile.crossings(fitted, target, sets, roots)
    else:
        found, lost = bootstrap.calibrate(fitted, target, sets, roots, tail, resampling)
        lost = lost.reshape(2, size).max(axis=0)
    lower, upper = target.link.back(found.value).reshape(2, size)
    return Ends(estimate, error, lower, upper, found.status[:size], found.status[size:], lost)


def end_status(ends: np.ndarray) -> np.ndarray:
    return np.array([End.FOUND, End.UNBOUNDED, End.FAILED], END_TYPE)[np.isinf(ends) + 2 * np.isnan(ends)]
