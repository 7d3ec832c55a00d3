"""One chunk of replicates: simulated, fitted by each estimator, and given its intervals."""

from collections.abc import Collection
from typing import NamedTuple

import jax
import numpy as np

from alt_jax.estimators.custom import ERROR_PREFIX, UsersEstimator
from alt_jax.fitting import intake
from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.fitted import Fitted
from alt_jax.models.base import LifeModel
from alt_jax.models.sampling import simulate_batch
from alt_jax.performance.columns import columns_of
from alt_jax.performance.subjects import conditions_of
from alt_jax.performance.tallies import Outcomes
from alt_jax.runtime import batching
from alt_jax.simulation.deferred import DeferredBatch
from alt_jax.simulation.specification import Procedure, Scenario
from alt_jax.tables.batch import Batch
from alt_jax.tables.table import as_table

_TRIAL_SIZE = 128
"""Enough replicates to be simulated by the program that a full chunk uses, and so to compile no other."""
_FEWEST_DEFERRED = 10_000
"""A smaller study would not notice the gain, and can share a program with `fit_many`."""


class Span(NamedTuple):
    """The replicates of one scenario from `first` up to, but not including, `end`."""

    scenario: int
    first: int
    end: int

    @property
    def size(self) -> int:
        return self.end - self.first

    @property
    def indices(self) -> np.ndarray:
        return np.arange(self.first, self.end)


def check_samples(procedure: Procedure, scenario: Scenario, most: int) -> None:
    """Raise or warn, once and in the caller's thread, as `fit_many` would of at `most` these many samples."""
    own = [estimator for estimator in procedure.estimators if isinstance(estimator, UsersEstimator)]
    if not own and not isinstance(procedure.fit_model, LifeModel):
        return
    batch = samples(procedure, scenario, np.arange(min(_TRIAL_SIZE, most)))
    if isinstance(procedure.fit_model, LifeModel):
        intake.stacked_data_sets(procedure.fit_model, as_table(batch.columns))
    for estimator in procedure.estimators:
        estimator.arrange(batch)
    for estimator in own:
        _check_names(estimator, jax.eval_shape(estimator.estimates, batch.one(0)), procedure.subjects.labels)


def _check_names(estimator: UsersEstimator, names: Collection[str], labels: tuple[str, ...]) -> None:
    known = dict.fromkeys([*estimator.model.domains, *estimator.model.reciprocals, *labels])
    for name in names:
        if name not in known and name.removeprefix(ERROR_PREFIX) not in known:
            raise ValueError(
                f"the estimator {estimator.name!r} returns {name!r}, but the parameters and targets are "
                + ", ".join(map(repr, known))
            )


def samples(procedure: Procedure, scenario: Scenario, indices: np.ndarray) -> Batch:
    """As the fitted model reads them."""
    batch = simulate_batch(procedure.model, scenario.params, scenario.design, procedure.seed, indices)
    if procedure.fit_model is procedure.model:
        return batch
    shown = batch.columns
    if isinstance(procedure.fit_model, LifeModel):
        # Two cells, or two levels of a stress that the fitted model leaves out, could pass for a status.
        unread = {"cell", *conditions_of(procedure.model)} - set(procedure.fit_model.columns_read)
        shown = {name: column for name, column in shown.items() if name not in unread}
    columns = procedure.fit_model.select(as_table(shown))
    each = {
        name: column
        for name, column in columns.items()
        if name in batch.each or (column.ndim > 1 and name not in batch.shared)
    }
    return Batch({name: column for name, column in columns.items() if name not in each}, each, batch.size)


def example_to_defer(procedure: Procedure, scenario: Scenario, replicates: int) -> Batch | None:
    """One sample, if many are wanted for one fit alone, and the native back end would make them."""
    model, names = procedure.model, [estimator.name for estimator in procedure.estimators]
    if names != ["ml"] or set(procedure.methods.names) - {"wald"} or procedure.fit_model is not model:
        return None
    if not isinstance(model, LifeModel) or replicates < _FEWEST_DEFERRED:
        return None
    with batching.watching() as used:
        example = samples(procedure, scenario, np.arange(1))
    return example if batching.slowest(used) == batching.NATIVE else None


def compute(procedure: Procedure, scenario: Scenario, span: Span) -> Outcomes:
    indices, (params, design, example) = span.indices, scenario
    if example is None:
        batch = samples(procedure, scenario, indices)
    else:
        batch = DeferredBatch.like(example, procedure.model, params, design, procedure.seed, indices)
    subjects, methods = procedure.subjects, procedure.methods
    resampling = Resampling(methods.resamples, procedure.seed, scenario.design, indices)
    return {
        estimator.name: columns_of(Fitted.of(estimator.under(scenario.design), batch), subjects, methods, resampling)
        for estimator in procedure.estimators
    }
