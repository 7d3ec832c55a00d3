"""Standard errors by the delta method, and Wald intervals."""

from typing import Any

import numpy as np

from alt_jax.inference import scales
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.targets import Target


def on_link_scale(fitted: Fitted, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """The estimate and its standard error. A parameter on its bound counts as known, but has no error itself."""
    value, gradient = target.linked(fitted.params)
    cov = np.asarray(fitted.estimate.cov)
    if target.index is not None:
        return value, np.sqrt(cov[:, target.index, target.index]) * gradient[:, target.index]
    with np.errstate(invalid="ignore"):
        variance = np.einsum("ni,nij,nj->n", gradient, np.nan_to_num(cov), gradient)
        only_bounded = (variance == 0) & np.any((gradient != 0) & np.isnan(np.diagonal(cov, axis1=1, axis2=2)), axis=1)
        usable = fitted.ok & ~only_bounded & np.isfinite(value) & fitted.estimator.has_covariance
        return np.where(fitted.ok, value, np.nan), np.where(usable, np.sqrt(variance), np.nan)


def estimate_and_error(fitted: Fitted, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """On the target's own scale."""
    if target.index is not None:
        return fitted.params[:, target.index], np.sqrt(np.asarray(fitted.estimate.cov)[:, target.index, target.index])
    value, error = on_link_scale(fitted, target)
    assert target.link.slope is not None
    with np.errstate(over="ignore", invalid="ignore"):
        return target.link.back(value), error * target.link.slope(value)


def wald_ends(fitted: Fitted, target: Target, z: float, scale: Any) -> tuple[np.ndarray, np.ndarray]:
    """By default a parameter's interval is symmetric, and a prediction's is drawn where it stays in range."""
    if scale is None and target.index is None:
        value, error = on_link_scale(fitted, target)
        return target.link.back(value - z * error), target.link.back(value + z * error)
    estimate, error = estimate_and_error(fitted, target)
    error = np.where(fitted.ok, error, np.nan)
    chosen = scales.NATURAL if scale is None else scales.parse_scale(scale)
    if chosen is scales.NATURAL:
        return estimate - z * error, estimate + z * error
    centre, slope, _ = chosen.derivatives(estimate)
    if np.isfinite(error).any() and not np.isfinite(centre[np.isfinite(error)]).any():
        raise ValueError(f"the {chosen.name} scale cannot take {target.label} = {estimate[np.isfinite(error)][0]:g}")
    with np.errstate(invalid="ignore"):
        lower, upper = (chosen.back_from(centre + step * slope, estimate, step) for step in (-z * error, z * error))
    return lower, upper
