"""A study's designs: from a user's tables, to plain data and back."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from alt_jax.designs.design import Design, parse_design
from alt_jax.models import label_codes
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.models.sampling import checked_design, with_codes
from alt_jax.performance.subjects import conditions_of


def parsed(model: BaseModel, fit_model: BaseModel, given: Any) -> Design:
    """A design checked for `model`. It may also hold a stress that only the fitted model has."""
    extra = conditions_of(fit_model) - conditions_of(model)
    if not extra:
        return checked_design(model, given)
    columns = label_codes.table_of(given).columns
    if not isinstance(model, LifeModel):
        # An integer is its own code, and a user's model may need it as an index.
        labelled = [name for name in fit_model.label_columns if name in columns and columns[name].dtype.kind != "i"]
        return checked_design(model, with_codes(given, labelled))
    design = parse_design(with_codes(given, {*model.label_columns, *fit_model.label_columns}))
    own = {name: values for name, values in cells_of(design).items() if name not in extra}
    checked_design(model, own | {name: columns[name] for name in model.label_columns if name in columns})
    return design


def cells_of(design: Design, *models: BaseModel) -> dict[str, Any]:
    """A design as a user would write it, with a value for each cell, and these models' labels in place of codes.
    A limit that does not apply is None."""
    first = np.flatnonzero(np.diff(design.units["cell"], prepend=-1))
    columns: dict[str, Any] = {"units": np.diff(first, append=design.size).tolist()}
    for name in sorted(design.units.keys() - {"cell"}):
        values = design.units[name][first]
        if name == "inspections":
            columns[name] = [times[np.isfinite(times)].tolist() for times in values]
        elif values.ndim > 1:
            columns[name] = values.tolist()
        elif model := next((model for model in models if name in model.label_columns), None):
            columns[name] = model.labelled({name: values})[name].tolist()
        else:
            columns[name] = [value if math.isfinite(value) else None for value in values.tolist()]
    return columns


def text_columns(columns: Mapping[str, Any]) -> list[str]:
    return [name for name, values in columns.items() if isinstance(values[0], str)]


def from_cells(columns: Mapping[str, Any]) -> Design:
    """The inverse of `cells_of` for a built-in model. A user's matrices, integers and infinities do not come back."""
    return parse_design(with_codes(columns, text_columns(columns)))
