"""A study's designs: from a user's tables, and back to plain data."""

import math
from typing import Any

import numpy as np

from alt_jax.models.base import BaseModel
from alt_jax.models.sampling import checked_design
from alt_jax.performance.subjects import conditions_of
from alt_jax.tables.design import Design, parse_design


def parsed(model: BaseModel, fit_model: BaseModel, given: Any) -> Design:
    """It may also hold a stress that only the fitted model has."""
    extra = conditions_of(fit_model) - conditions_of(model)
    if not extra:
        return checked_design(model, given)
    design = parse_design(given)
    checked_design(model, {name: values for name, values in cells_of(design).items() if name not in extra})
    return design


def cells_of(design: Design) -> dict[str, Any]:
    """A design as a user would write it, with a value for each cell. A limit that does not apply is None."""
    first = np.flatnonzero(np.diff(design.units["cell"], prepend=-1))
    sizes = np.diff(first, append=design.size)
    columns: dict[str, Any] = {"units": sizes.tolist()}
    for name in sorted(design.units.keys() - {"cell"}):
        values = design.units[name][first]
        if name == "inspections":
            columns[name] = [times[np.isfinite(times)].tolist() for times in values]
        else:
            columns[name] = [value if math.isfinite(value) else None for value in values.tolist()]
    return columns
