"""`simulate`: data sets from a model, a truth and a design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alt_jax.engine.layout import Params
from alt_jax.models.base import BaseModel, require_model
from alt_jax.models.sampling import checked_design, simulate_batch, whole_number
from alt_jax.simulation import limits


def simulate(
    model: BaseModel, truth: Params, design: Any, replicates: int | Sequence[int] | None = None, seed: int = 0
) -> dict[str, np.ndarray]:
    """Simulate a test. Replicate i depends on the seed and on i alone.

    `design` has a row for each cell: the stress columns, `units`, and optionally `stop_time` (Type I),
    `stop_failures` (Type II), `inspections` or `entry`. `replicates` is a number, or a sequence of indices.
    The outcomes then have a row for each, ready for `fit_many`. Without it there is one data set, for `fit`.
    """
    model = require_model(model).bound_to(design, truth if isinstance(truth, Mapping) else ())
    layout = model.layout
    params = layout.flatten_on_host(layout.checked(model.under_own_names(truth, "truth"), "truth", complete=True))
    plan = checked_design(model, design)

    def counted(count: int) -> int:
        limits.check_held_at_once(count, plan.size, "replicates", "take them in parts, by index, or use aj.study")
        return count

    if isinstance(replicates, Sequence | np.ndarray) and counted(len(replicates)):
        indices = np.array([whole_number(index, "a replicate's index", 0) for index in replicates])
    else:
        indices = np.arange(1 if replicates is None else counted(whole_number(replicates, "replicates", 1)))
    batch = simulate_batch(model, params, plan, seed, indices)
    # `fit_many` takes the first axis of a matrix for the data sets.
    shared = {name: column[None] if column.ndim > 1 else column for name, column in batch.shared.items()}
    return model.labelled(batch.one(0) if replicates is None else shared | batch.each)
