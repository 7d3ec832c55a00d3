"""Designs for a user's model, whose columns may be matrices, or integers that it uses as an index."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from alt_jax.designs.design import PLAN, Design, parse_design
from alt_jax.engine import user_code
from alt_jax.models.base import BaseModel
from alt_jax.tables.table import as_table

_RESERVED = (*PLAN, "units")


def parse_custom_design(model: BaseModel, design: Any) -> Design:
    """A matrix has a row for each cell, or one row for all. Integers become floats unless the model needs them."""
    if isinstance(design, Design):
        return design
    given = dict(design if isinstance(design, Mapping) else as_table(design).columns)
    arrays = {name: _as_array(values) for name, values in given.items() if name not in _RESERVED}
    matrices = {name: array for name, array in arrays.items() if array.ndim > 1 and array.dtype.kind in "fiub"}
    rows = {name: np.arange(len(matrix)) for name, matrix in matrices.items()}
    units = dict(parse_design(given | rows if rows else design).units)
    units |= {name: matrix[units[name].astype(int)].astype(float) for name, matrix in matrices.items()}
    whole = {
        name: units[name].astype(bool if array.dtype.kind == "b" else np.int64)
        for name, array in arrays.items()
        if array.dtype.kind in "iub" and name in units
    }
    # Floats come first: a power such as V**-2 needs them, and a stored study was described with them.
    if whole and not _can_trace(model, units) and _can_trace(model, units | whole):
        units |= whole
    return Design(units)


def _as_array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError:
        # Rows of unequal length, which the design's own checks explain.
        return np.zeros(0)


def _can_trace(model: BaseModel, units: dict[str, np.ndarray]) -> bool:
    given = user_code.as_given(model)

    def simulate_and_evaluate(key: Any, flat: Any, units: Any) -> Any:
        params = given.layout.unflatten(flat)
        return given.evaluate(params, given.shown(units) | given.sample(key, params, units))

    try:
        jax.eval_shape(simulate_and_evaluate, (np.uint32(0), np.uint32(0)), np.ones(given.layout.size), units)
    except (TypeError, IndexError, ValueError):
        return False
    return True
