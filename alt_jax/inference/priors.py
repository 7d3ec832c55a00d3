"""Priors, as log densities on the parameters' own scales."""

from collections.abc import Callable
from typing import Any

import numpy as np

from alt_jax.inference import information
from alt_jax.inference.bootstrap import design_of
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.requests import parse_target
from alt_jax.models.base import AcceleratedModel, LifeModel
from alt_jax.runtime import batching

_NAMED = ("jeffreys", "log-flat", "flat")
# Every point uses the same random numbers, so most of the error cancels along the curve.
_JEFFREYS_REPLICATES = 200

LogPrior = Callable[[np.ndarray], np.ndarray]


def parse_prior(fitted: Fitted, given: Any) -> tuple[str, LogPrior]:
    """The prior's name, and its log density at each row of flat parameters."""
    model = fitted.model
    if callable(given):
        return "the user's", parse_target(model, given).values
    name = given or ("jeffreys" if isinstance(model, LifeModel) else "log-flat")
    if name not in _NAMED:
        raise ValueError(f"unknown prior {given!r}; use {', '.join(_NAMED)}, or a function giving the log density")
    if name == "jeffreys":
        return name, _jeffreys(fitted)
    logged = model.layout.per_entry(lambda _, domain: domain.logged and name == "log-flat")
    return name, lambda params: -np.log(params[:, logged]).sum(axis=1)


def _jeffreys(fitted: Fitted) -> LogPrior:
    """As in Achcar: flat in the stress parameters, and Jeffreys's rule for the others given those."""
    model = fitted.model
    flat = {*fitted.estimator.held, *(model.slopes if isinstance(model, AcceleratedModel) else ())}
    others = model.layout.per_entry(lambda name, _: name not in flat)
    task, shared = information.plan(model, design_of(fitted, 0), _JEFFREYS_REPLICATES, 0)

    def log_density(params: np.ndarray) -> np.ndarray:
        matrices = batching.run(task, shared, params, len(params))[0][:, others][:, :, others]
        with np.errstate(invalid="ignore"):
            sign, size = np.linalg.slogdet(matrices)
        return np.where(sign > 0, 0.5 * size, np.nan)

    return log_density
