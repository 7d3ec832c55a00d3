"""From a user's table to checked batches."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from alt_jax.engine.status import Status
from alt_jax.errors import DataError, DataWarning, warn
from alt_jax.fitting.reading import Picks
from alt_jax.inference.fitted import Fitted
from alt_jax.lives import mode_doubts
from alt_jax.models.base import BaseModel, LifeModel, require_model
from alt_jax.tables import layouts
from alt_jax.tables.accounting import account
from alt_jax.tables.batch import Batch
from alt_jax.tables.labels import refuse_formula_errors
from alt_jax.tables.rules import Columns, enforce
from alt_jax.tables.schemas import without_new_survivors
from alt_jax.tables.table import Table, as_table


def model_and_table(model: BaseModel, data: Any, by: Sequence[str] = ()) -> tuple[BaseModel, Table]:
    """The table with its roles settled, and the model with what it takes from that, such as a factor's levels."""
    model, table = require_model(model), as_table(data)
    if isinstance(model, LifeModel):
        table = account(table, paired=model.is_paired, claimed=model.columns_read, by=by, relations=_relations(model))
        table = _with_doubts_of_modes(model, table) if getattr(model, "has_modes", False) else table
    else:
        keys = list(map(table.require, by))
        for key in keys:
            refuse_formula_errors(table, key)
        table = table if table.options.layout is None else layouts.expand(table, keys)
    # Groups may each number their units from 1.
    has_units = by and "unit" in model.columns_read and table.find("unit")
    return model.bound_to(model.in_groups(table, group_rows(table, by)[1]) if has_units else table), table


def _with_doubts_of_modes(model: BaseModel, table: Table) -> Table:
    doubts = mode_doubts.of_table(table, set(map(table.find, model.columns_read)))
    doubts = [message for message in doubts if message not in table.doubts]
    for message in doubts:
        warn(message, DataWarning)
    return replace(table, doubts=(*table.doubts, *doubts))


def _relations(model: BaseModel) -> dict[str, str]:
    """The name of each stress column's relation, in the model or in any of its parts."""
    own = {stress.column: stress.relation.name for stress in getattr(model, "stresses", ())}
    return own | {name: to for part in getattr(model, "parts", {}).values() for name, to in _relations(part).items()}


def _selected(model: BaseModel, table: Table) -> dict[str, np.ndarray]:
    columns = model.select(table)
    if not columns or any(column.size == 0 for column in columns.values()):
        raise DataError(
            "the table has no rows" if columns or not table.columns else "the table has no column of numbers"
        )
    return columns


def _row_count(columns: Columns) -> int:
    lengths = {name: column.shape[-1] for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        raise DataError(
            "the columns differ in length: " + ", ".join(f"{name!r} has {rows}" for name, rows in lengths.items())
        )
    return next(iter(lengths.values()), 1)


def _as_rows(columns: Columns) -> dict[str, np.ndarray]:
    """One data set's columns at one length. A single value serves every row."""
    rows = _row_count(columns)
    for name, column in columns.items():
        if column.size > rows:
            raise DataError(f"column {name!r} has shape {column.shape}; to fit many data sets at once, use fit_many")
    return {name: np.broadcast_to(column.ravel(), rows) for name, column in columns.items()}


def _caution(model: BaseModel, columns: Columns) -> None:
    for message in model.cautions(columns):
        warn(message, DataWarning)


def one_data_set(model: BaseModel, table: Table) -> tuple[Batch, Picks]:
    """Raises for the first bad value. The columns are copied, so that a result never changes afterwards."""
    columns = _selected(model, table)
    if not isinstance(model, LifeModel):
        return Batch({name: column.copy() for name, column in columns.items()}, {}, 1), None
    columns = _as_rows(columns)
    enforce(model.rules(columns), columns, table)
    present = columns.get("count", np.ones(1)) > 0
    if not present.any():
        raise DataError("there are no units: every row has a 'count' of zero, or is a survivor of age 0")
    columns = {name: column.copy() if present.all() else column[present] for name, column in columns.items()}
    _caution(model, columns)
    return Batch(columns, {}, 1), None if present.all() else np.flatnonzero(present)


def stacked_data_sets(model: BaseModel, table: Table) -> Batch:
    """Columns with a row for each data set. Only a fault in a column that all share is an error."""
    columns = _selected(model, table)
    sizes = {name: len(column) for name, column in columns.items() if column.ndim > 1}
    if not sizes:
        raise DataError("fit_many needs columns of shape (data sets, rows), or by= to split a long table")
    size = max(sizes.values())
    if not set(sizes.values()) <= {1, size}:
        raise DataError(
            "the columns differ in their number of data sets: "
            + ", ".join(f"{name!r} has {n}" for name, n in sizes.items())
        )
    # A column that was broadcast, or has one row, is the same for all.
    each = {name: columns[name] for name in sizes if sizes[name] == size and (size == 1 or columns[name].strides[0])}
    shared = {name: column[0] if name in sizes else column for name, column in columns.items() if name not in each}
    if isinstance(model, LifeModel):
        rows = _row_count(columns)
        for name, column in columns.items():
            if column.ndim > 2:
                raise DataError(f"column {name!r} has shape {column.shape}, not (data sets, rows)")
        shared = {name: np.broadcast_to(column, rows) for name, column in shared.items()}
        sample = shared | {name: column[:1] for name, column in each.items()}
        common = [rule for rule in model.rules(sample) if np.ndim(rule.holds(sample[rule.column], sample)) == 1]
        enforce(common, sample, Table(shared))
        _caution(model, shared | each)
    return Batch(shared, each, size)


def mended(fitted: Fitted) -> Batch | None:
    """Stacked data sets without their survivors of age 0, if that is what made some unusable."""
    batch, columns = fitted.batch, fitted.batch.columns
    if not isinstance(fitted.model, LifeModel) or "time" not in batch.each:
        return None
    if not np.any(fitted.estimate.status == Status.INVALID_DATA.code):
        return None
    changed = {
        name: values for name, values in without_new_survivors(columns).items() if values is not columns.get(name)
    }
    shared = {name: values for name, values in batch.shared.items() if name not in changed}
    return Batch(shared, batch.each | changed, batch.size) if changed else None


def group_rows(table: Table, by: Sequence[str]) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
    """Each group's labels and rows, in order of first appearance."""
    import pandas as pd

    labels = {name: table.columns[table.require(name)] for name in by}
    for name, column in labels.items():
        if column.ndim != 1:
            raise DataError(f"by= needs a long table, but column {name!r} has shape {column.shape}")
        empty = np.flatnonzero(pd.isna(column) | pd.Series(column).isin([""]).to_numpy())
        if empty.size:
            raise DataError(f"column {name!r}, {table.row_name(empty[0])}: the group's label is empty")
    _row_count({name: column.T for name, column in table.columns.items()})
    codes = pd.DataFrame(labels).groupby(list(by), sort=False).ngroup().to_numpy()
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    return {name: column[order[starts]] for name, column in labels.items()}, np.split(order, starts[1:])


def grouped_data_sets(
    model: BaseModel, table: Table, groups: list[np.ndarray], *, together: bool
) -> list[tuple[np.ndarray, Batch, Picks]]:
    """Batches, each with the positions of its groups. Without `together`, each group is a batch of its own."""
    columns = _selected(model, table)
    if isinstance(model, LifeModel):
        columns = _as_rows(columns)
        _caution(model, columns)
    scalars = {name: column for name, column in columns.items() if not column.ndim}
    columns = {name: column for name, column in columns.items() if column.ndim}
    if not together:
        return [
            (
                np.array([position]),
                Batch(scalars | {name: column[rows] for name, column in columns.items()}, {}, 1),
                rows,
            )
            for position, rows in enumerate(groups)
        ]
    sizes, rows = np.array(list(map(len, groups))), np.concatenate(groups)
    starts, lengths = (np.cumsum(sizes) - sizes, _batch_lengths(sizes) if isinstance(model, LifeModel) else sizes)
    batches: list[tuple[np.ndarray, Batch, Picks]] = []
    for length in np.unique(lengths):
        members = np.flatnonzero(lengths == length)
        real = np.arange(length) < sizes[members, None]
        picks = rows[starts[members, None] + np.where(real, np.arange(length), 0)]
        each = {name: column[picks] for name, column in columns.items()}
        if not real.all():
            each["count"] = np.where(real, each.get("count", 1.0), 0.0)
        batches.append((members, Batch(scalars, each, len(members)), picks))
    return batches


def _batch_lengths(sizes: np.ndarray) -> Any:
    """Groups are padded to a few lengths, since each length is a separate compilation."""
    return np.minimum(4 ** np.ceil(np.log2(np.maximum(sizes, 64)) / 2).astype(int), sizes.max())
