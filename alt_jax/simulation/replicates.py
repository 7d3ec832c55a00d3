"""`simulate`: data sets from a model, a truth and a design."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alt_jax.engine.layout import Params
from alt_jax.models.base import BaseModel, require_model
from alt_jax.models.sampling import checked_design, simulate_batch, whole_number


def simulate(
    model: BaseModel, truth: Params, design: Any, replicates: int | Sequence[int] | None = None, seed: int = 0
) -> dict[str, np.ndarray]:
    """Simulate a test. Replicate i depends on the seed and on i alone.

    `design` has a row for each cell: the stress columns, `units`, and optionally `stop_time` (Type I),
    `stop_failures` (Type II), `inspections` or `entry`. `replicates` is a number, or a sequence of indices.
    The outcomes then have a row for each, ready for `fit_many`. Without it there is one data set, for `fit`.
    """
    layout = require_model(model).layout
    params = layout.flatten_on_host(layout.checked(truth, "truth", complete=True))
    if isinstance(replicates, Sequence | np.ndarray) and len(replicates):
        indices = np.array([whole_number(index, "a replicate's index", 0) for index in replicates])
    else:
        indices = np.arange(1 if replicates is None else whole_number(replicates, "replicates", 1))
    batch = simulate_batch(model, params, checked_design(model, design), seed, indices)
    return batch.one(0) if replicates is None else batch.columns
