"""Whether a user's functions still give what a folder holds.

Other versions of JAX or of this package trace the same function differently, so its digest cannot tell.
"""

import dataclasses
import itertools

import numpy as np

from alt_jax.engine.status import is_estimate
from alt_jax.performance.columns import Columns
from alt_jax.simulation import outcomes, parts, runner
from alt_jax.simulation.description import Description
from alt_jax.simulation.specification import Specification
from alt_jax.simulation.storage import Store

_REPLICATES = 256


def repeats(specification: Specification, description: Description, store: Store) -> bool:
    """Compute the first stored replicates of each scenario again, without their intervals, and compare."""
    if not np.allclose(description.true_values, store.description.true_values, rtol=1e-9, atol=0, equal_nan=True):
        return False
    procedure = specification.procedure
    procedure = dataclasses.replace(procedure, methods=dataclasses.replace(procedure.methods, names=()))
    names = tuple(estimator.name for estimator in procedure.estimators)
    for number, stored in itertools.groupby(store.listed(), lambda part: part.span.scenario):
        part = next((part for part in stored if parts.is_sound(part, store.identity)), None)
        if part is None:
            continue
        scenario = specification.scenario(number)
        size = min(part.span.size, _REPLICATES, runner.chunk_size(procedure, scenario.design.size, remote=False))
        span = part.span._replace(end=part.span.first + size)
        then, now = parts.decode(part, span, names), outcomes.compute(procedure, scenario, span)
        if not all(_agree(then[name], now[name], procedure.subjects.labels) for name in names):
            return False
    return True


def _agree(then: Columns, now: Columns, labels: tuple[str, ...]) -> bool:
    """A newer solver may find a few maxima that an older one missed, and it stops at other last digits."""
    had, has = is_estimate(then["status"]), is_estimate(now["status"])
    if np.mean(had != has) > 0.1:
        return False
    both = had & has
    same = [np.isclose(then["loglik"], now["loglik"], rtol=1e-9, atol=1e-8, equal_nan=True)]
    for label in labels:
        slack = 1e-5 * np.nan_to_num(then[f"se:{label}"], posinf=0.0)
        for name in (f"estimate:{label}", f"se:{label}"):
            same.append(np.isclose(then[name], now[name], rtol=1e-6, atol=slack, equal_nan=True))
    return bool(np.all(np.array(same)[:, both]))
