"""The exact bound from a test in which nothing failed, where only the scale of life is unknown.

The likelihood is then the chance that every unit survives, and the bound is the scale at which that chance falls to
the tail probability. For a Weibull or an exponential this is the chi-square bound with two degrees of freedom.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import roots
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import Status
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.intervals import Ends, one_sided
from alt_jax.inference.levels import tail_probability
from alt_jax.inference.profile import END_TYPE, End
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel, LifeModel, rows_with_failures

METHOD = "exact"


def can_bound(model: BaseModel, held: Any) -> bool:
    """Whether the parameters `held` leave only the scale of life unknown."""
    is_plain = isinstance(model, LifeModel) and not model.is_paired and "p" not in model.domains
    return is_plain and model.domains.keys() - set(held) == {"intercept"}


def applies(fitted: Fitted) -> np.ndarray:
    """For each data set."""
    lost = np.asarray(fitted.estimate.status) == Status.NO_MAXIMUM.code
    if not lost.any() or not fitted.is_ml or not can_bound(fitted.model, fitted.estimator.held):
        return np.zeros(fitted.batch.size, bool)
    columns = fitted.batch.columns
    return lost & ~np.any(rows_with_failures(columns) & (columns.get("count", 1.0) > 0), axis=-1)


@dataclass(frozen=True)
class _LowestIntercept:
    model: BaseModel

    def __call__(self, data: Data, common: Any, own: Any) -> Array:
        held, tail = common
        prepared = self.model.prepare(data)

        def log_likelihood(intercept: Array, known: Any) -> Array:
            working = self.model.to_working({**known[0], "intercept": intercept}, known[1])
            value = self.model.kernel(working, known[1])
            # Far below the root the cumulative hazard overflows, and a row with no units makes that NaN.
            return jnp.where(jnp.isnan(value), -jnp.inf, value)

        # The working intercept is centred on the data.
        zero = self.model.to_working({**held, "intercept": jnp.zeros(())}, prepared)
        guess = self.model.to_natural({**zero, "intercept": jnp.zeros(())}, prepared)["intercept"]
        root = roots.solve_increasing(log_likelihood, jnp.log(tail), guess, (held, prepared))
        is_found = jnp.abs(log_likelihood(root, (held, prepared)) / jnp.log(tail) - 1) < 1e-6
        return jnp.where(is_found, root, jnp.nan)


def with_exact_ends(ends: Ends | None, fitted: Fitted, target: Target, level: float, side: str | None) -> Ends:
    """`ends`, with the bound wherever it `applies`. The target must be monotone in the scale of life."""
    size, sets = fitted.batch.size, np.flatnonzero(applies(fitted))
    if ends is None:
        missing, failed = np.full(size, np.nan), np.full(size, End.FAILED, END_TYPE)
        ends = Ends(missing, missing, missing, missing, failed, failed, np.zeros(size))
    model, held = fitted.model, fitted.estimator.held
    common = (dict(held), np.float64(tail_probability(level, side)))
    lowest = model.arrange(fitted.batch.take(sets)).run(_LowestIntercept(model), common)
    is_intercept = model.layout.per_entry(lambda name, _: name == "intercept")
    params = np.where(
        is_intercept, lowest[:, None], np.asarray(model.layout.per_entry(lambda name, _: held.get(name, 0.0)), float)
    )
    linked, gradient = target.linked(params)
    value, slope = target.link.back(linked), gradient @ is_intercept.astype(float)
    edges = target.link.back(np.array([-np.inf, np.inf]))
    lower, upper = np.where(slope < 0, edges[0], value), np.where(slope > 0, edges[1], value)
    found = np.isfinite(linked)
    statuses = [
        np.select([~found, ~is_open, np.isinf(end)], [End.FAILED, End.FOUND, End.UNBOUNDED], End.BOUND).astype(END_TYPE)
        for end, is_open in ((lower, slope < 0), (upper, slope > 0))
    ]
    known = np.where(slope == 0, value, np.nan)
    lower, upper = (np.where(found, end, np.nan) for end in (lower, upper))
    exact = one_sided(
        Ends(known, 0 * known, lower, upper, statuses[0], statuses[1], np.zeros(len(sets))), target, side, found
    )
    merged = [np.array(field) for field in ends]
    for field, values in zip(merged, exact, strict=True):
        field[sets] = values
    return Ends(*merged)
