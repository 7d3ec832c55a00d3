"""A study's measures, for samples that were made elsewhere."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.fitted import Fitted
from alt_jax.models.sampling import checked_design, whole_number
from alt_jax.performance.columns import IntervalMethods, columns_of
from alt_jax.performance.measures import Total
from alt_jax.performance.results import Performance
from alt_jax.performance.subjects import Subjects, parameter_ranges
from alt_jax.performance.tallies import Questions, tally
from alt_jax.runtime.precision import in_float64


@in_float64
def measure(
    parts: Sequence[tuple[np.ndarray, Fitted]],
    truth: Any,
    *,
    targets: Any,
    intervals: Any,
    level: Any,
    side: Any,
    null: Any,
    resamples: Any,
    seed: Any,
    design: Any,
) -> Performance:
    """`parts` are batches of fits, each with the positions of its data sets."""
    estimator = parts[0][1].estimator
    model, name = estimator.model, estimator.name
    if not isinstance(truth, Mapping) or not truth:
        raise ValueError(f"truth must map each parameter, or each target's label, to its value, not {truth!r}")
    methods = IntervalMethods.checked(intervals, level, side, resamples, [name])
    named = {*truth, *(model.reciprocals.get(key) for key in truth)}
    left_out = {*estimator.held, *(model.domains.keys() - named)}
    subjects = Subjects.checked(model, model, targets, left_out if named & model.domains.keys() else estimator.held)
    values, ranges = _true_values(subjects, truth), parameter_ranges(model)
    questions = Questions((name,), methods.names, values, subjects.checked_null(null), ranges)
    plan, total = None if design is None else checked_design(model, design), Total(questions)
    for positions, fitted in parts:
        resampling = Resampling(methods.resamples, whole_number(seed, "seed", 0), plan, positions)
        total.add(tally({name: columns_of(fitted, subjects, methods, resampling)}, positions, questions))
    return Performance(total.size, methods.level, methods.side, model.name, (total.findings(),))


def _true_values(subjects: Subjects, truth: Mapping[str, Any]) -> dict[str, float]:
    """A target's own entry in `truth`, or else its value at the true parameters."""
    model = subjects.model
    own = {label: truth[label] for label in subjects.labels if label in truth}
    for label, value in own.items():
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise ValueError(f"truth gives {label} = {value!r}, which is not a number")
    names = {*model.domains, *model.reciprocals}
    given = {name: value for name, value in truth.items() if name in names or name not in own}
    params = model.layout.checked(model.under_own_names(given, "truth"), "truth")
    missing = {name: np.full(domain.shape, np.nan) for name, domain in model.domains.items() if name not in params}
    derived = subjects.true_values(model.layout.flatten_on_host(params | missing)[None])[0]
    values = dict(zip(subjects.labels, derived.tolist(), strict=True)) | own
    for (label, value), request in zip(values.items(), subjects.requests, strict=True):
        # A comparison with NaN is false, so a function of an unknown parameter may still return a number.
        is_derived = label not in own and not isinstance(request, str)
        if missing and (is_derived or math.isnan(value)):
            raise ValueError(f"truth gives no value for {label!r}: give its own, or those of {', '.join(missing)}")
    return {label: float(value) for label, value in values.items()}
