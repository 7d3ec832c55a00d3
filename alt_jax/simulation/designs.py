"""A study's designs: from a user's tables, to plain data and back."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from alt_jax.designs.design import Design, parse_design
from alt_jax.models import label_codes
from alt_jax.models.base import TRUNCATED_ABOVE, BaseModel
from alt_jax.models.sampling import checked_design
from alt_jax.performance.subjects import conditions_of
from alt_jax.tables import cells


def parsed(model: BaseModel, fit_model: BaseModel, given: Any) -> Design:
    """It may also hold a stress that only the fitted model has."""
    extra = conditions_of(fit_model) - conditions_of(model)
    if not extra:
        return checked_design(model, given)
    design, columns = (
        _coded(given, {*model.label_columns, *fit_model.label_columns}),
        label_codes.table_of(given).columns,
    )
    own = {name: values for name, values in cells_of(design).items() if name not in extra}
    checked_design(model, own | {name: columns[name] for name in model.label_columns if name in columns})
    return design


def _coded(given: Any, labelled: Iterable[str]) -> Design:
    if isinstance(given, Design):
        return given
    table = label_codes.table_of(given)
    codes = {name: label_codes.coded(table, name) for name in labelled if name in table.columns}
    if TRUNCATED_ABOVE in table.columns:
        codes[TRUNCATED_ABOVE] = np.nan_to_num(cells.numbers(table, TRUNCATED_ABOVE), nan=np.inf, posinf=np.inf)
    return parse_design({**(given if isinstance(given, Mapping) else table.columns), **codes} if codes else given)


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
    """The inverse of `cells_of`."""
    return _coded(columns, text_columns(columns))
