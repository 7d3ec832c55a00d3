"""A design as cells, whose numbers of units need not be whole."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax.designs.design import Design, expand
from alt_jax.errors import DataError
from alt_jax.models.base import BaseModel
from alt_jax.models.sampling import checked_design
from alt_jax.planning.cell_information import Rows
from alt_jax.tables import cells as cell_values
from alt_jax.tables.table import as_table


def apportion(amounts: np.ndarray, total: int, least: int = 0) -> np.ndarray:
    """Whole numbers that add up to `total` and are nearest to these proportions, by largest remainder."""
    exact = amounts * (total / amounts.sum())
    whole = np.maximum(np.floor(exact + 1e-9), least).astype(np.int64)
    while (excess := whole.sum() - total) != 0:
        if excess < 0:
            whole[np.argmax(exact - whole)] += 1
        else:
            whole[np.argmin(np.where(whole > least, exact - whole, np.inf))] -= 1
    return whole


@dataclass(frozen=True, eq=False)
class Cells:
    columns: dict[str, list[Any]]
    """As the user wrote them, with a value for each cell. `units` is not among them."""
    rows: Rows
    units: np.ndarray

    @property
    def is_whole(self) -> bool:
        return bool(np.all(self.units == np.round(self.units)))

    @cached_property
    def whole_units(self) -> np.ndarray:
        return apportion(self.units, max(round(self.units.sum()), 1))

    @cached_property
    def design(self) -> Design:
        return expand(self.rows, self.whole_units)


def read_cells(model: BaseModel, design: Any) -> Cells:
    """From a design as `simulate` takes it."""
    if hasattr(design, "assessment"):
        raise DataError("this is a plan, and its design is plan.design")
    schedule = {}
    if isinstance(design, Mapping) and "inspections" in design:
        schedule = {"inspections": design["inspections"]}
        design = {name: values for name, values in design.items() if name != "inspections"}
    table = as_table(design)
    if "units" not in table.columns:
        raise DataError("the design needs 'units', the number of units in each cell")
    units = cell_values.numbers(table, "units")
    if not np.all((units > 0) & (units < np.inf)):
        raise DataError(f"the design has units = {units.tolist()}, but each must be positive and finite")
    # One unit stands for each cell, unless the cell stops at a number of failures, which is checked against its size.
    stand_ins = units if "stop_failures" in table.columns else np.ones_like(units)
    parsed = checked_design(model, {**table.columns, **schedule, "units": stand_ins})
    first = np.unique(parsed.units["cell"], return_index=True)[1]
    rows = {name: column[first] for name, column in parsed.units.items()}
    columns = {
        name: np.broadcast_to(values, len(first)).tolist()
        for name, values in table.columns.items()
        if name not in ("units", "inspections")
    }
    if "inspections" in rows:
        columns["inspections"] = [times[np.isfinite(times)].tolist() for times in rows["inspections"]]
    return Cells(columns, rows, np.broadcast_to(units, len(first)).astype(float))
