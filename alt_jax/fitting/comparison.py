"""Comparing fits of the same data."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax.errors import FitWarning, warn
from alt_jax.fitting.estimates import Estimates
from alt_jax.fitting.single import Fit
from alt_jax.inference import nesting, sandwich
from alt_jax.inference.ratio_tests import RatioTest, bounds_of_null, free_parameters, ratio_test, unseen_bounds
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.pairs.chain import count_ties

if TYPE_CHECKING:
    import pandas as pd


def _require_comparable(fits: Sequence[Any], kind: Any) -> None:
    for result in fits:
        if not isinstance(result, kind):
            raise TypeError(f"expected the result of a fit, not {type(result).__name__}")
        result._parts[0][1].require_ml("comparing likelihoods")
    for other in fits[1:]:
        if not _same_data(fits[0], other):
            raise ValueError("the fits are of different data, so their likelihoods cannot be compared")


def _same_data(first: Estimates, second: Estimates) -> bool:
    if np.shape(first.loglik) != np.shape(second.loglik):
        return False
    if len(first._parts) != len(second._parts):
        return np.array_equal(first.units, second.units)
    for (_, one), (_, other) in zip(first._parts, second._parts, strict=True):
        left, right = one.batch.columns, other.batch.columns
        if not all(np.array_equal(left[name], right[name], equal_nan=True) for name in left.keys() & right.keys()):
            return False
        if isinstance(one.model, LifeModel) and isinstance(other.model, LifeModel):
            outcomes = left.keys() - set(one.model.conditions), right.keys() - set(other.model.conditions)
            if outcomes[0] != outcomes[1]:
                return False
    return True


def _allows_ties(model: BaseModel) -> bool:
    return getattr(model, "allows_ties", False)


def likelihood_ratio_test(null: Estimates, full: Estimates) -> RatioTest:
    """Test a fit against a larger one of the same data: with fewer fixed values, more stresses or a wider model.

    Where the null puts a parameter on its bound, the p-value comes from Self and Liang's mixture.
    """
    _require_comparable([null, full], Estimates)
    small, large = null._parts[0][1].estimator, full._parts[0][1].estimator
    (on_bounds, notes), df = bounds_of_null(small, large), free_parameters(large) - free_parameters(small)
    if df < 1:
        raise ValueError("the null must have fewer free parameters than the full fit; give the null first")
    if any(sandwich.is_robust(result._parts[0][1]) for result in (null, full)):
        warn("a likelihood-ratio test takes the model to be right, and does not use the sandwich", FitWarning)
    gain, notes = full.loglik - null.loglik, notes + unseen_bounds(small, large)
    if _allows_ties(large.model) and not _allows_ties(small.model) and isinstance(small.model, LifeModel):
        tied = [np.broadcast_to(count_ties(part.batch.columns), part.batch.size) for _, part in null._parts]
        if any(ties.any() for ties in tied):
            gain = np.where(null._shown(null._in_order(tied)) > 0, np.inf, gain)
            notes = (f"a tie is impossible under {small.model.name}, so one alone rejects it",)
    result = ratio_test(f"{_described(null)} within {_described(full)}", gain, df, on_bounds, notes)
    if np.ndim(gain) == 0 and np.isnan(result.statistic):
        cause = (
            "a fit has no log-likelihood"
            if np.isnan(gain)
            else "the null fits better: it is not nested, or the full fit is a local maximum"
        )
        warn(f"there is no test, because {cause}", FitWarning)
    return result


def _described(result: Estimates) -> str:
    name, told = nesting.summary(result.model)
    return nesting.titled(name, told + [f"{name}={value}" for name, value in result.fixed.items()])


def compare(*fits: Fit | Sequence[Fit] | Mapping[str, Fit]) -> "pd.DataFrame":
    """A row for each fit of the same data, best AIC first. Give the fits, a list of them, or a dict that names them."""
    import pandas as pd

    given: Any = fits[0] if len(fits) == 1 and not isinstance(fits[0], Fit) else fits
    results: list[Fit] = list(given.values() if isinstance(given, Mapping) else given)
    if not results:
        raise ValueError("there are no fits to compare")
    _require_comparable(results, Fit)
    if len({_allows_ties(result.model) for result in results}) > 1 and count_ties(results[0].data):
        warn(
            "the data have ties, which only some of these models allow. Their likelihoods are densities of "
            "different dimension, so the order depends on the unit of time; prefer a model that allows ties",
            FitWarning,
        )
    frame = pd.DataFrame(
        {
            "model": list(given) if isinstance(given, Mapping) else list(map(_described, results)),
            "status": [str(result.status) for result in results],
            "parameters": [free_parameters(result._fitted.estimator) for result in results],
            **{name: [getattr(result, name) for result in results] for name in ("loglik", "aic", "bic")},
        }
    )
    frame["delta_aic"] = frame["aic"] - frame["aic"].min()
    return frame.sort_values("aic", kind="stable", ignore_index=True)
