"""Tests of the stress relation and of a common shape, against fits that free each level."""

import functools
from collections.abc import Collection
from typing import Any

import numpy as np

from alt_jax.catalogue import MODELS
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.predictions import require_life_model
from alt_jax.inference.ratio_tests import RatioTest, free_parameters, ratio_test
from alt_jax.lives.location_scale import LocationScale
from alt_jax.lives.populations import Mixture
from alt_jax.lives.unit_life import UnitLife
from alt_jax.lives.wrapper import Wrapper
from alt_jax.models.base import AcceleratedModel, rows_with_failures
from alt_jax.tables.batch import Batch, distinct_levels

_MOST_LEVELS = 30
# Within one level, these models are simpler ones.
_AT_ONE_LEVEL = {"hougaard-series": "weibull", "linear-exponential": "exponential"}


def _freed(model: Any, marks: Collection[str], *, keeps_sigma_stress: bool = False) -> Any:
    """The model with these 0/1 columns in place of its stresses."""
    relations = dict.fromkeys(marks, "loglinear")
    if isinstance(model, Wrapper):
        return model.with_parts(lambda _, part: _freed(part, marks, keeps_sigma_stress=keeps_sigma_stress))
    if model.name in _AT_ONE_LEVEL or not isinstance(model, LocationScale):
        return MODELS[_AT_ONE_LEVEL.get(model.name, model.name)].described(relations)
    return model.changed(
        stress=relations, interactions=(), sigma_stress=model.sigma_stress if keeps_sigma_stress else {}
    )


def _slopes(model: Any) -> set[str]:
    if isinstance(model, Wrapper):
        return {prefix + name for prefix, part in model.parts.items() for name in _slopes(part)}
    return set(model.slopes) if isinstance(model, AcceleratedModel) else set()


def _has_mixture(model: Any) -> bool:
    return isinstance(model, Mixture) or (isinstance(model, Wrapper) and any(map(_has_mixture, model.parts.values())))


class _Levels:
    def __init__(self, fitted: Fitted, *, keeps_sigma_stress: bool = False) -> None:
        model, self._columns = require_life_model(fitted.model), fitted.batch.one(0)
        if getattr(model, "profile_table", None):
            raise ValueError("this test needs units at constant stress levels, and these ran under profiles")
        if _has_mixture(model):
            raise ValueError("this test cannot be made of a mixture, whose populations cannot be matched across levels")
        levels, self._level_of_row = distinct_levels(self._columns, model.conditions, fitted.batch.rows)
        if not 2 <= len(levels) <= _MOST_LEVELS:
            raise ValueError(f"this test needs from 2 to {_MOST_LEVELS} stress levels, and there are {len(levels)}")
        self._freed = functools.partial(_freed, model, keeps_sigma_stress=keeps_sigma_stress)
        at_one_level = self._freed([])
        self._fixed = {name: value for name, value in fitted.estimator.held.items() if name not in _slopes(model)}
        shapes = {name for name in at_one_level.domains if isinstance(model, UnitLife) and "intercept" not in name}
        if set(self._fixed) - shapes:
            raise ValueError(f"this test cannot keep {', '.join(self._fixed)} fixed; refit without fixed=")
        self._unread = set(model.conditions) - set(at_one_level.conditions)
        self.count = len(levels)
        # A level with no failures reaches a log-likelihood of zero as its life grows, and so can be left out.
        self.with_failures = np.unique(self._level_of_row[rows_with_failures(self._columns)])
        self.scales = self._freed(["level"]).layout.size - at_one_level.layout.size
        self.shapes = at_one_level.layout.dimension(self._fixed) - self.scales

    def fit(self, levels: Any) -> Fitted:
        """These levels together, each with a scale of life of its own."""
        rows = np.isin(self._level_of_row, levels)
        marks = {f"level {k}": (self._level_of_row[rows] == level) * 1.0 for k, level in enumerate(levels[1:])}
        columns = {name: column[rows] for name, column in self._columns.items() if name not in self._unread}
        return Fitted.of(MaximumLikelihood(self._freed(marks), fixed=self._fixed), Batch(columns | marks, {}, 1))


def _loglik(fitted: Fitted) -> float:
    return float(fitted.estimate.loglik[0])


def lack_of_fit(fitted: Fitted, common_shape: bool) -> RatioTest:
    levels = _Levels(fitted, keeps_sigma_stress=common_shape)
    size = levels.scales * levels.count + levels.shapes * (1 if common_shape else levels.count)
    df = size - free_parameters(fitted.estimator)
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
