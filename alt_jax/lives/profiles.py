"""Stress profiles: a table of steps and ramps, checked, and laid out for each row of data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine.vectors import add_up
from alt_jax.errors import DataError
from alt_jax.lives import profile_doubts
from alt_jax.models import label_codes, stress
from alt_jax.models.stress import Stress
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.tables import cells, labels
from alt_jax.tables.rules import Columns, Rule, enforce
from alt_jax.tables.table import Table, as_table

PROFILE = "profile"
CHANGE_TIME = "change_time"
"""A column that replaces the start of the second step, so that a planner can differentiate in it."""
# Up to here each step has its own few operations. Beyond it the steps are an axis, and the program stops growing.
_MOST_UNROLLED = 8


def checked(given: Any, relations: Mapping[str, Any]) -> FrozenDict[tuple[Any, ...]]:
    """The columns of a user's table that these stresses use, as tuples."""
    table = as_table(given)
    try:
        columns = _columns(table, relations)
    except DataError as error:
        raise DataError(f"in the profiles, {error}") from None
    return FrozenDict({name: tuple(values.tolist()) for name, values in columns.items()})


def _columns(table: Table, relations: Mapping[str, Any]) -> dict[str, np.ndarray]:
    def texts(name: str) -> np.ndarray:
        found, positions = labels.factorise(table, name)
        return np.array(found, object)[positions]

    columns = {PROFILE: texts(PROFILE), "start": cells.numbers(table, table.require("start"))}
    factors = stress.factors(relations)
    for name in filter(table.find, relations):
        columns[name] = texts(name) if name in factors else cells.numbers(table, table.require(name))
        if table.find(f"{name}_rate") and f"{name}_rate" not in relations:
            if name in factors:
                raise DataError(f"the factor {name!r} has a rate, but a factor can only change in steps")
            rates = cells.numbers(table, table.require(f"{name}_rate"))
            columns[f"{name}_rate"] = np.where(np.isnan(rates), 0.0, rates)
    if relations and len(columns) == 2:
        raise DataError(f"there is no column for any of the stresses {', '.join(map(repr, relations))}")
    profile_doubts.check(table, list(columns))
    sizes = {np.size(values) for values in columns.values() if np.ndim(values)}
    if len(sizes) > 1 or 0 in sizes or any(np.ndim(values) > 1 for values in columns.values()):
        raise DataError("each column must have one value, or one for each step")
    columns = {name: np.broadcast_to(values, max(sizes, default=1)) for name, values in columns.items()}
    _check_steps(columns, table)
    for term in stress.parse({name: relations[name] for name in relations if name in columns and name not in factors}):
        _check_stress(term, columns, table)
    return columns


def _check_steps(columns: Columns, table: Table) -> None:
    enforce([Rule(name, lambda texts, _: texts != "", "it needs a label") for name in _labels(columns)], columns, table)
    label_codes.checked(dict.fromkeys(columns[PROFILE]), f"column {PROFILE!r}", np.inf)
    last: dict[str, float] = {}
    for row, (name, start) in enumerate(zip(columns[PROFILE], columns["start"], strict=True)):
        where = f"column 'start', {table.row_name(row)}: got {start:g}"
        if name not in last and start != 0:
            raise DataError(f"{where}, but the first step of profile {name!r} must start at 0, and come first")
        if name in last and not last[name] < start < np.inf:
            raise DataError(
                f"{where}, but the steps of profile {name!r} are out of order: one starts at {last[name]:g}"
            )
        last[name] = start


def _labels(columns: Columns) -> list[str]:
    return [name for name, values in columns.items() if values.dtype == object]


def _check_stress(term: Stress, columns: Columns, table: Table) -> None:
    name, rule, relation = term.column, term.rule(), term.relation
    values, rates = columns[name], columns.get(f"{name}_rate", np.zeros(len(columns[name])))
    # Under the power rule a ramp may rise from zero, where no life is used, or fall to it.
    reaches_zero = relation.name == "power"
    from_zero = reaches_zero & (values == 0) & (rates > 0)
    rules = [Rule(name, lambda values, row: rule.holds(values, row) | from_zero, rule.requirement)]
    rules += [Rule(f"{name}_rate", lambda rates, _: np.isfinite(rates), "a rate must be finite")] * bool(rates.any())
    enforce(rules, columns, table)
    for row in np.flatnonzero(rates).tolist():
        later = columns["start"][row + 1 :][columns[PROFILE][row + 1 :] == columns[PROFILE][row]]
        end = values[row] + rates[row] * ((later[0] if later.size else np.inf) - columns["start"][row])
        if not relation.lowest <= end <= relation.highest:
            remedy = "" if later.size else "; add a step that starts where the ramp ends"
            raise DataError(
                f"the ramp in {table.row_name(row)} takes {name!r} to {end:g}, but {rule.requirement}{remedy}"
            )


class Step(NamedTuple):
    """One step of each row's profile, or all of them along a last axis. A step that is not there starts at infinity."""

    start: Any
    end: Any
    conditions: dict[str, Any]
    """At its start."""
    rates: dict[str, Any]

    def after(self, duration: Any) -> dict[str, Any]:
        return self.conditions | {name: self.conditions[name] + rate * duration for name, rate in self.rates.items()}


class Steps(NamedTuple):
    each: list[Step]
    is_stacked: bool

    def widened(self, value: Any) -> Any:
        return jnp.asarray(value)[..., None] if self.is_stacked else value

    def total(self, function: Callable[..., Any], *times: Any) -> Any:
        """The sum over the steps of `function(step, *times)`."""
        found = add_up(function(step, *map(self.widened, times)) for step in self.each)
        return jnp.sum(found, axis=-1) if self.is_stacked else found

    def change_times(self) -> Array:
        """Along a last axis."""
        if self.is_stacked:
            return jnp.asarray(self.each[0].start)[..., 1:]
        return jnp.stack(jnp.broadcast_arrays(*(step.start for step in self.each)), axis=-1)[..., 1:]


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each column as a matrix, with a row a profile and a column a step."""

    names: tuple[str, ...]
    starts: np.ndarray
    stresses: dict[str, np.ndarray]
    rates: dict[str, np.ndarray]

    @classmethod
    def of(cls, table: Mapping[str, tuple[Any, ...]], relations: Mapping[str, Any]) -> "Schedule":
        rows: dict[str, list[int]] = {}
        for row, name in enumerate(table[PROFILE]):
            rows.setdefault(name, []).append(row)
        most = max(map(len, rows.values()))
        picks = np.array([own + own[-1:] * (most - len(own)) for own in rows.values()])
        is_real = np.arange(most) < np.array([[len(own)] for own in rows.values()])

        def matrix(name: str) -> np.ndarray:
            return np.array([label_codes.code(cell) if isinstance(cell, str) else cell for cell in table[name]])[picks]

        stresses = {name: matrix(name) for name in relations if name in table}
        ramped = (name for name in stresses if f"{name}_rate" in table and f"{name}_rate" not in relations)
        rates = {name: matrix(f"{name}_rate") for name in ramped}
        return cls(tuple(rows), np.where(is_real, matrix("start"), np.inf), stresses, rates)

    @property
    def is_one_ramp_from_zero(self) -> bool:
        """In every profile. Log life is then a regression on the log of the ramp's rate, as at constant stress."""
        return self.starts.shape[1] == len(self.stresses) == len(self.rates) == 1 and not any(
            values.any() for values in self.stresses.values()
        )

    def steps(self, at: Columns) -> Steps:
        """Of the profile that each row of `at` names. Its other conditions hold throughout."""
        count = self.starts.shape[1]
        is_stacked = count > _MOST_UNROLLED
        matches = [at[PROFILE] == label_codes.code(name) for name in self.names[1:_MOST_UNROLLED]]

        def by_row(values: np.ndarray) -> Any:
            if np.all(values == values[0]):
                return values[0]
            if is_stacked or len(self.names) > _MOST_UNROLLED:
                codes = np.array([label_codes.code(name) for name in self.names])
                places = jnp.where(jnp.asarray(at[PROFILE])[..., None] == codes, np.arange(len(codes)), 0)
                return jnp.asarray(values)[jnp.sum(places, axis=-1)]
            found = values[0]
            for is_named, value in zip(matches, values[1:], strict=True):
                found = jnp.where(is_named, value, found)
            return found

        ends = np.column_stack([self.starts[:, 1:], np.full(len(self.names), np.inf)])
        layout = Steps([], is_stacked)
        steady = {name: layout.widened(column) for name, column in at.items() if name not in self.stresses}
        for which in [slice(None)] if is_stacked else range(count):
            start, end = by_row(self.starts[:, which]), by_row(ends[:, which])
            if CHANGE_TIME in at:
                number = np.arange(count)[which]
                start = jnp.where((number == 1) & (start < np.inf), steady[CHANGE_TIME], start)
                end = jnp.where((number == 0) & (end < np.inf), steady[CHANGE_TIME], end)
            conditions = steady | {name: by_row(values[:, which]) for name, values in self.stresses.items()}
            rates = {name: by_row(rate[:, which]) for name, rate in self.rates.items() if rate[:, which].any()}
            layout.each.append(Step(start, end, conditions, rates))
        return layout
