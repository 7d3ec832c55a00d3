"""Tests of the stress relation and of a common shape, against fits that free each level."""

from typing import Any

import numpy as np

from alt_jax.catalogue import MODELS
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.predictions import require_life_model
from alt_jax.inference.ratio_tests import RatioTest, free_parameters, ratio_test
from alt_jax.models.base import AcceleratedModel, rows_with_failures
from alt_jax.tables.batch import Batch, distinct_levels

_MOST_LEVELS = 30
# Within one level, these models are simpler ones.
_AT_ONE_LEVEL = {"hougaard-series": "weibull", "linear-exponential": "exponential"}


class _Levels:
    def __init__(self, fitted: Fitted) -> None:
        model, columns = require_life_model(fitted.model), fitted.batch.one(0)
        levels, self._level_of_row = distinct_levels(columns, model.conditions, fitted.batch.rows)
        if not 2 <= len(levels) <= _MOST_LEVELS:
            raise ValueError(f"this test needs from 2 to {_MOST_LEVELS} stress levels, and there are {len(levels)}")
        slopes = model.slopes if isinstance(model, AcceleratedModel) else {}
        self._fixed = {name: value for name, value in fitted.estimator.held.items() if name not in slopes}
        if set(self._fixed) - {"sigma"}:
            raise ValueError(f"this test cannot keep {', '.join(self._fixed)} fixed; refit without fixed=")
        self._kind = MODELS[_AT_ONE_LEVEL.get(model.name, model.name)]
        self._outcomes = {name: column for name, column in columns.items() if name not in model.conditions}
        self.count = len(levels)
        # A level with no failures reaches a log-likelihood of zero as its life grows, and so can be left out.
        self.with_failures = np.unique(self._level_of_row[rows_with_failures(columns)])
        self.shapes = self._kind.described({}).layout.size - 1 - len(self._fixed)

    def fit(self, levels: Any) -> Fitted:
        """These levels together, each with a scale of life of its own."""
        rows = np.isin(self._level_of_row, levels)
        marks = {f"level {k}": (self._level_of_row[rows] == level) * 1.0 for k, level in enumerate(levels[1:])}
        model = self._kind.described(dict.fromkeys(marks, "loglinear"))
        columns = {name: column[rows] for name, column in self._outcomes.items()}
        return Fitted.of(MaximumLikelihood(model, fixed=self._fixed), Batch(columns | marks, {}, 1))


def _loglik(fitted: Fitted) -> float:
    return float(fitted.estimate.loglik[0])


def lack_of_fit(fitted: Fitted, common_shape: bool) -> RatioTest:
    levels = _Levels(fitted)
    df = levels.count + levels.shapes * (1 if common_shape else levels.count) - free_parameters(fitted.estimator)
    if df < 1:
        raise ValueError(f"the relation fits {levels.count} levels exactly; testing it needs more levels")
    groups = [levels.with_failures] if common_shape else levels.with_failures[:, None]
    free = sum(_loglik(levels.fit(group)) for group in groups)
    if np.isnan(free):
        raise ValueError("there are too few failures to fit the levels apart")
    empty = levels.count - len(levels.with_failures)
    notes = (f"{empty} of {levels.count} levels had no failures, which makes the test conservative",) if empty else ()
    return ratio_test("the stress relation", np.float64(free - _loglik(fitted)), df, notes=notes)


def common_shape(fitted: Fitted) -> RatioTest:
    levels = _Levels(fitted)
    if not levels.shapes:
        raise ValueError(f"this {fitted.model.name} fit has no free shape to test")
    apart = {level: levels.fit([level]) for level in levels.with_failures}
    usable = [level for level, fit in apart.items() if fit.ok[0]]
    if len(usable) < 2:
        raise ValueError("fewer than two levels have enough failures to show a shape of their own")
    gain = sum(_loglik(apart[level]) for level in usable) - _loglik(levels.fit(usable))
    notes = (f"only {len(usable)} of {levels.count} levels have enough failures to be used",)
    df = levels.shapes * (len(usable) - 1)
    return ratio_test("a common shape", np.float64(gain), df, notes=notes if len(usable) < levels.count else ())
