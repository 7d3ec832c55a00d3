"""One entry to every interval method, for any number of data sets."""

from typing import Any, NamedTuple

import numpy as np

from alt_jax.errors import FitWarning, warn
from alt_jax.expectations.repeats import require_sampler
from alt_jax.inference import bootstrap, calibration, modified_root, profile, sandwich, wald
from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.levels import SIDES, normal_quantile, tail_probability
from alt_jax.inference.levels import check_level as check_level
from alt_jax.inference.profile import END_TYPE, End
from alt_jax.inference.targets import Target

METHODS = ("wald", "profile", "bootstrap", "calibrated", "rstar")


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


def choose_method(fitted: Fitted, method: str | None) -> str:
    """Profile by default. Another estimator has no profile, and a profile ignores a sandwich, so they get Wald."""
    if method is None:
        return "profile" if fitted.is_ml and not sandwich.is_robust(fitted) else "wald"
    if method not in METHODS:
        raise ValueError(f"unknown interval method {method!r}; use {', '.join(METHODS)}")
    if method in ("profile", "calibrated", "rstar"):
        fitted.require_ml(f"{'an' if method == 'rstar' else 'a'} {method} interval")
    if method == "rstar":
        require_sampler(fitted.model, "an rstar interval")
    if method != "wald" and sandwich.is_robust(fitted):
        warn(f"a {method} interval takes the model to be right. Only method='wald' uses the sandwich", FitWarning)
    return method


def interval_ends(
    fitted: Fitted,
    target: Target,
    method: str,
    level: float,
    scale: Any = None,
    resampling: Resampling | None = None,
    side: str | None = None,
) -> Ends:
    """With a `side`, that end is a one-sided bound at `level`, and the other is the edge of the target's range."""
    tail, z, size = tail_probability(level, side), normal_quantile(level, side), fitted.batch.size
    resampling, lost = resampling or Resampling(), np.zeros(size)
    if scale is not None and method != "wald":
        raise ValueError(f"scale= is for method='wald'; a {method} interval is the same on every scale")
    if method in ("bootstrap", "calibrated"):
        bootstrap.require_enough(resampling.replicates, level, side)
    estimate, error = wald.estimate_and_error(fitted, target)
    if method in ("wald", "bootstrap"):
        if method == "wald":
            lower, upper = wald.wald_ends(fitted, target, z, scale)
        else:
            lower, upper, lost = bootstrap.bootstrap_ends(fitted, target, tail, resampling)
        ends = Ends(estimate, error, lower, upper, end_status(lower), end_status(upper), lost)
        return one_sided(ends, target, side, fitted.ok)

    signs = [-1.0, 1.0] if side is None else [-1.0 if side == "lower" else 1.0]
    sets, roots = np.tile(np.arange(size), len(signs)), z * np.repeat(signs, size)
    if method == "rstar":
        linked, statuses = modified_root.ends(fitted, target, z * np.array(signs), resampling)
    else:
        if method == "profile":
            found = profile.crossings(fitted, target, sets, roots)
        else:
            found, lost = calibration.calibrate(fitted, target, sets, roots, resampling)
            lost = lost.reshape(-1, size).max(axis=0)
        linked, statuses = found.value.reshape(-1, size), found.status.reshape(-1, size)
    values = target.link.back(linked)
    ends = Ends(estimate, error, values[0], values[-1], statuses[0], statuses[-1], lost)
    return one_sided(ends, target, side, fitted.ok)


def one_sided(ends: Ends, target: Target, side: str | None, ok: np.ndarray) -> Ends:
    """`ends` with the end opposite `side` left open, wherever there is an estimate."""
    if side is None:
        return ends
    if target.index is None:
        edges = target.link.back(np.array([-np.inf, np.inf]))
    else:
        edges = target.layout.per_entry(lambda _, domain: (domain.lower, domain.upper))[target.index]
    other = 1 - SIDES.index(side)
    status = np.where(ok, End.UNBOUNDED if np.isinf(edges[other]) else End.BOUND, End.FAILED).astype(END_TYPE)
    opened: dict[str, Any] = {SIDES[other]: np.where(ok, edges[other], np.nan), f"{SIDES[other]}_status": status}
    return ends._replace(**opened)


def end_status(ends: np.ndarray) -> np.ndarray:
    return np.array([End.FOUND, End.UNBOUNDED, End.FAILED], END_TYPE)[np.isinf(ends) + 2 * np.isnan(ends)]
