"""One chunk of replicates: simulated, fitted by each estimator, and given its intervals."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from alt_jax.fitting import intake
from alt_jax.inference import wald
from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.intervals import interval_ends
from alt_jax.models.base import LifeModel
from alt_jax.models.sampling import simulate_batch
from alt_jax.simulation.specification import RESAMPLING_METHODS, Procedure, Scenario, applies
from alt_jax.tables.batch import Batch
from alt_jax.tables.table import as_table

_TRIAL_SIZE = 128
"""Enough replicates to be simulated by the program that a full chunk uses, and so to compile no other."""

Outcomes = dict[str, dict[str, np.ndarray]]
"""For each estimator, columns with an entry a replicate: `status` as a code, `loglik`, `iterations`,
`estimate:TARGET`, `se:TARGET`, and `lower:METHOD:TARGET` with its `upper` and, if it resamples, `lost`."""


class Span(NamedTuple):
    """The replicates of one scenario from `first` up to, but not including, `end`."""

    scenario: int
    first: int
    end: int

    @property
    def size(self) -> int:
        return self.end - self.first


def check_samples(procedure: Procedure, scenario: Scenario) -> None:
    """Raise or warn, once and in the caller's thread, as `fit_many` would of these samples."""
    if not isinstance(procedure.fit_model, LifeModel):
        return
    batch = samples(procedure, scenario, np.arange(_TRIAL_SIZE))
    intake.stacked_data_sets(procedure.fit_model, as_table(batch.columns))
    for estimator in procedure.estimators:
        estimator.arrange(batch)


def samples(procedure: Procedure, scenario: Scenario, indices: np.ndarray) -> Batch:
    """As the fitted model reads them."""
    batch = simulate_batch(procedure.model, scenario.params, scenario.design, procedure.seed, indices)
    if procedure.fit_model == procedure.model:
        return batch
    columns = procedure.fit_model.select(as_table(batch.columns))
    each = {name: column for name, column in columns.items() if name in batch.each or column.ndim > 1}
    return Batch({name: column for name, column in columns.items() if name not in each}, each, batch.size)


def compute(procedure: Procedure, scenario: Scenario, span: Span) -> Outcomes:
    indices = np.arange(span.first, span.end)
    batch = samples(procedure, scenario, indices)
    resampling = Resampling(procedure.resamples, procedure.seed, scenario.design, indices)
    return {
        estimator.name: _columns(procedure, Fitted.of(estimator, batch), resampling)
        for estimator in procedure.estimators
    }


def _columns(procedure: Procedure, fitted: Fitted, resampling: Resampling) -> dict[str, np.ndarray]:
    columns = {name: np.asarray(getattr(fitted.estimate, name)) for name in ("status", "loglik", "iterations")}
    z = -NormalDist().inv_cdf((1 - procedure.level) / 2)
    for label, target in zip(procedure.labels, procedure.targets, strict=True):
        columns[f"estimate:{label}"], columns[f"se:{label}"] = wald.estimate_and_error(fitted, target)
        for method in procedure.intervals:
            if not applies(method, fitted.estimator.name):
                lower = upper = lost = np.full(fitted.batch.size, np.nan)
            elif method == "wald":
                # The ends' statuses, which a study has no use for, would cost more than the ends.
                lower, upper = wald.wald_ends(fitted, target, z, None)
            else:
                ends = interval_ends(fitted, target, method, procedure.level, resampling=resampling)
                lower, upper, lost = ends.lower, ends.upper, ends.lost
            columns[f"lower:{method}:{label}"], columns[f"upper:{method}:{label}"] = lower, upper
            if method in RESAMPLING_METHODS:
                columns[f"lost:{method}:{label}"] = lost
    return columns
