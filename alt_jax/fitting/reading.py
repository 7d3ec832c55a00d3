"""What was read: the rows and units of a table, and what each of its columns was taken for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alt_jax.display import Printable, Sheet
from alt_jax.models.base import BaseModel, LifeModel, rows_with_failures
from alt_jax.runtime.batching import Backend
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.tables.accounting import outcome_columns
from alt_jax.tables.batch import Batch
from alt_jax.tables.roles import ROLES
from alt_jax.tables.table import Table

_MOST_NAMES = 20

Picks = np.ndarray | None
"""The table's row for each row of a batch, for all its data sets or for each. None if they are the same rows."""


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a result came from: what only the user's table could tell, and the back end that fitted it."""

    rows: np.ndarray
    """How many of the user's rows each data set came from."""
    columns: FrozenDict[str]
    unused: tuple[str, ...]
    table: Table
    """Kept for its labels, which may name clusters."""
    picks: tuple[Picks, ...]
    """For each batch."""
    backend: Backend | None = None

    @classmethod
    def of(
        cls,
        model: BaseModel,
        table: Table,
        batch: Batch,
        picks: Sequence[Picks] = (None,),
        groups: list[np.ndarray] | None = None,
        by: Sequence[str] = (),
    ) -> "Origin":
        if isinstance(model, LifeModel):
            outcomes = outcome_columns(table, paired=model.is_paired)
            keys = outcomes | {name: key for name in model.columns_read if (key := table.find(name))}
        else:
            outcomes, keys = {}, {name: name for name in batch.columns}
        keys |= {key: key for key in (*table.groups, *map(table.require, by)) if key not in keys.values()}
        named = {role: table.source(key) for role, key in keys.items() if not (table.consumed and role in outcomes)}
        unused = (*(table.source(key) for key in table.columns if key not in keys.values()), *table.options.ignored)
        rows = _source_rows(table, groups, batch, [table.columns[key] for key in outcomes.values()])
        # A single fit must not change with the user's arrays.
        kept = {
            key: values.copy() if groups is None and not batch.each else values
            for key, values in table.columns.items()
            if key not in outcomes.values()
        }
        notes = table.notes
        if groups is None and picks[0] is not None and (idle := rows[0] - len(picks[0])) > 0:
            notes += (f"left out, for a count of 0 or a survivor's age of 0: {_counted(idle, 'row')}",)
        table = replace(table, columns=kept, notation=None, row_numbers=None, notes=notes)
        return cls(rows, FrozenDict(table.consumed | named), unused, table, tuple(picks))

    @classmethod
    def plain(cls, batches: Sequence[Batch]) -> "Origin":
        """Of data that came from no table."""
        rows = np.concatenate([np.full(batch.size, batch.rows) for batch in batches])
        return cls(rows, FrozenDict({name: name for name in batches[0].columns}), (), Table({}), (None,) * len(batches))

    def one(self, position: int, part: int, place: int, kept: Any) -> "Origin":
        """Of the data set at `place` in a batch, with only its rows `kept`."""
        picks, table = self.picks[part], self.table
        if picks is None:
            columns = {
                key: values[place % len(values)] if values.ndim > 1 else values for key, values in table.columns.items()
            }
            table, picks = replace(table, columns=columns), np.arange(self.rows[position])
        return replace(
            self,
            rows=self.rows[position : position + 1],
            table=table,
            picks=((picks[place] if picks.ndim > 1 else picks)[kept],),
        )

    def labels(self, cluster: Any, part: int) -> np.ndarray:
        """A label for each row of a batch, from a column's name or from a label for each row of the table."""
        if self.table.consumed and not isinstance(cluster, str):
            raise ValueError("for a readout table or a Nevada chart, cluster= must be the name of a column")
        picks = self.picks[part]
        if isinstance(cluster, str):
            found = [key for key in self.table.columns if cluster in (key, self.table.source(key))]
            values = self.table.columns[found[0] if found else self.table.require(cluster)]
            return values if picks is None or not values.ndim else values[picks]
        values = np.asarray(cluster)
        if picks is None:
            return values
        if values.shape == (self.rows.sum(),) and picks.max() < len(values):
            return values[picks]
        if len(self.rows) == 1 and values.shape == picks.shape:
            return values
        raise ValueError(f"cluster= has shape {values.shape}, but the table has {self.rows.sum():,} rows")


def _source_rows(table: Table, groups: list[np.ndarray] | None, batch: Batch, outcomes: list[np.ndarray]) -> np.ndarray:
    if table.consumed and table.row_numbers is not None:
        # A layout makes several rows of each of the user's.
        is_first = np.diff(table.row_numbers, prepend=-1) != 0
        return np.array([is_first.sum()] if groups is None else [is_first[rows].sum() for rows in groups])
    if groups is not None:
        return np.fromiter(map(len, groups), int, len(groups))
    # Rows with no units have left the batch.
    return np.full(batch.size, max([batch.rows, *(values.shape[-1] for values in outcomes if values.ndim)]))


@dataclass(frozen=True, repr=False)
class Reading(Printable):
    """What a fit made of its table. For pairs, `failures` and `survivors` count lives; for `Model` they are None."""

    rows: int
    units: int
    failures: int | None
    survivors: int | None
    columns: FrozenDict[str]
    """The table's name for each role. A stress or a group is its own role."""
    unused: tuple[str, ...]
    notes: tuple[str, ...]

    def lines(self) -> list[str]:
        counts = _counted(self.rows, "row")
        if self.failures is not None and self.survivors is not None:
            outcomes = f"{_counted(self.failures, 'failure')}, {_counted(self.survivors, 'survivor')}"
            counts += f": {_counted(self.units, 'unit')}, {outcomes}"
        roles = [_role_text(role, name) for role, name in self.columns.items()]
        unused = f"; not used: {_listed(list(map(repr, self.unused)))}" if self.unused else ""
        return ["; ".join([f"Read {counts}", *self.notes]), f"Columns: {_listed(roles)}{unused}"]

    def _sheet(self) -> Sheet:
        title, *notes = self.lines()
        return Sheet(title, (), (), notes)


def _counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _role_text(role: str, name: str) -> str:
    is_own_name = role == name or (role not in ROLES and role.casefold() == name.casefold())
    return name if is_own_name else f"{role} = {name!r}"


def _listed(texts: list[str]) -> str:
    more = f" and {len(texts) - _MOST_NAMES:,} more" if len(texts) > _MOST_NAMES else ""
    return ", ".join(texts[:_MOST_NAMES]) + more


def total_by_data_set(values: np.ndarray | float, batch: Batch) -> np.ndarray:
    """The sum over each data set's rows."""
    return np.broadcast_to(np.sum(values, axis=-1) if np.ndim(values) else values * batch.rows, batch.size)


def failures_and_survivors(model: LifeModel, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """For each data set."""
    columns = batch.columns
    count = columns.get("count", 1.0)
    if model.is_paired:
        flags = (np.greater(columns.get(f"{life}_failed", 1.0), 0) for life in "xy")
        failures = sum(total_by_data_set(count * flag, batch) for flag in flags)
        return np.asarray(failures), 2 * total_by_data_set(count, batch) - failures
    failed = rows_with_failures(columns)
    failures = total_by_data_set(count * failed if "count" in columns else failed, batch)
    return failures, total_by_data_set(count, batch) - failures
