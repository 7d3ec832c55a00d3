"""What fitting, prediction and simulation need from a model, beyond its likelihood."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.designs.design import PLAN, Design
from alt_jax.designs.from_data import infer_design
from alt_jax.engine import roots
from alt_jax.engine.domains import POSITIVE, REAL, Domain
from alt_jax.engine.layout import Layout, Params
from alt_jax.engine.likelihood import Data, Likelihood
from alt_jax.engine.random import Key
from alt_jax.engine.status import Status
from alt_jax.errors import DataError
from alt_jax.models import causes, label_codes
from alt_jax.models import stress as stress_relations
from alt_jax.models.causes import rows_with_failures as rows_with_failures
from alt_jax.models.stress import Stress
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.tables import schemas
from alt_jax.tables.accounting import account
from alt_jax.tables.batch import Batch, pad, padded_length
from alt_jax.tables.rules import Columns, Rule, enforce
from alt_jax.tables.table import Table, as_table

TRUNCATED_ABOVE = "truncated_above"
_WHEN_EMPTY = schemas.WHEN_EMPTY | {TRUNCATED_ABOVE: np.inf}


class BaseModel(Likelihood):
    """The base of every model, built in or a user's own."""

    name: ClassVar[str]

    @abstractmethod
    def select(self, table: Table) -> dict[str, np.ndarray]:
        """The columns that the model reads, as numbers under their standard names."""

    def bound_to(self, data: Any, names: Collection[str] = ()) -> Self:
        """The model with the factor levels and failure modes of a table or a design, which decide its parameters.
        A design has no modes, so they are read from the `names` of a truth."""
        return self

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The columns that hold labels, of text or numbers. `select` turns each label into a code."""
        return ()

    @property
    def columns_read(self) -> tuple[str, ...]:
        """What `select` reads besides the lives and their counts."""
        return ()

    def labelled(self, columns: Columns) -> dict[str, Any]:
        """Selected or simulated columns as a user writes them: with labels in place of their codes."""
        return dict(columns)

    def in_groups(self, table: Table, groups: list[np.ndarray]) -> Table:
        """A long table whose rows are about to be split into these data sets."""
        return table

    @property
    def reciprocals(self) -> Mapping[str, str]:
        """Other names, each for one over a parameter: a Weibull's `shape` for 1/`sigma`."""
        return {}

    def under_own_names(self, values: Params | None, argument: str) -> dict[str, Any]:
        """A user's values, with each of the `reciprocals` turned into its parameter."""
        named = dict(values or {})
        for name, parameter in self.reciprocals.items():
            if name not in named:
                continue
            if parameter in named:
                raise ValueError(f"{argument} gives both {name} and {parameter}, which is 1/{name}; give one")
            value = Layout(FrozenDict({name: POSITIVE})).checked({name: named.pop(name)}, argument)[name]
            named[parameter] = 1 / value
        return named

    def remark(self, params: Params, columns: Columns) -> str | None:
        """What must be said of an estimate of the free `params`, such as that its maximum is only local."""
        return None

    def rules(self, columns: Columns) -> list[Rule]:
        return []

    def cautions(self, columns: Columns) -> list[str]:
        """Warnings about usable data. A column may have a leading axis of data sets."""
        return []

    def explain(self, status: Status, columns: Columns) -> str | None:
        """The cause and the remedy when one data set gave no estimate, if the model can name them."""
        return None

    def arrange(self, batch: Batch) -> Batch:
        """The batch in the form that is quickest to fit. No likelihood changes."""
        return batch

    def is_usable(self, data: Data) -> Any:
        # Counted with sums, which share a pass over the rows with the model's own.
        broken = [jnp.sum(jnp.where(rule.holds(data[rule.column], data), 0.0, 1.0)) for rule in self.rules(data)]
        return sum(broken) == 0

    def shown(self, units: Data) -> dict[str, Any]:
        """The columns of a design that appear in the simulated data."""
        return dict(units)

    def check_truth(self, params: Params, units: Columns) -> None:
        """Raise if parameters that are each in range still give some unit of the design no life distribution."""

    @abstractmethod
    def sample(self, key: Key, params: Params, units: Data) -> dict[str, Array]:
        """The observed columns of one simulated test. `units` has a row a unit: see `Design.units`."""


def require_model(model: Any) -> BaseModel:
    if not isinstance(model, BaseModel):
        hint = f"; call it, as in {model.__name__}()" if isinstance(model, type) else ""
        raise TypeError(f"expected a model, such as aj.Weibull() or aj.Model(...), not {model!r}{hint}")
    return model


class LifeModel(BaseModel):
    """A built-in model of lifetimes, whose rows may carry a `count`.

    Life quantities take the parameters, the conditions `at` and the life `of`, which is one of `lives`.
    """

    is_paired: ClassVar[bool] = False
    takes_ceiling: ClassVar[bool] = False
    """Whether it can fit data that are truncated on the right."""

    @classmethod
    def described(cls, stress: dict[str, str]) -> Self:
        """The model with these stress columns and relations, as text gives them."""
        return cls(stress)  # type: ignore[call-arg]

    @property
    def lives(self) -> tuple[str, ...]:
        return ("unit",)

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        """The labels that each of the `label_columns` may hold."""
        return {}

    @property
    def label_columns(self) -> tuple[str, ...]:
        return tuple(self.labels)

    @property
    def mode_codes(self) -> tuple[float, ...]:
        return ()

    def coded(self, table: Table) -> Table:
        """With codes in place of labels."""
        codes = {table.require(name): label_codes.coded(table, name) for name in filter(table.find, self.labels)}
        return replace(table, columns=table.columns | codes) if codes else table

    def labelled(self, columns: Columns) -> dict[str, Any]:
        known = {name: levels for name, levels in self.labels.items() if name in columns}
        return dict(columns) | {name: label_codes.decoded(columns[name], levels) for name, levels in known.items()}

    def label_rules(self) -> list[Rule]:
        return [label_codes.rule(name, levels) for name, levels in self.labels.items() if levels]

    @property
    @abstractmethod
    def stress_columns(self) -> tuple[str, ...]: ...

    @property
    def conditions(self) -> tuple[str, ...]:
        """The columns that set a unit's life distribution, and so define a test cell."""
        return self.stress_columns

    @property
    def columns_read(self) -> tuple[str, ...]:
        return (*self.conditions, *[TRUNCATED_ABOVE] * (TRUNCATED_ABOVE not in self.conditions))

    def conditions_of(self, of: str, given: Collection[str]) -> tuple[str, ...]:
        """What a prediction for this life must be told, by a user who names the `given` conditions."""
        return self.conditions

    @property
    def default_conditions(self) -> Mapping[str, float]:
        """Conditions that a prediction may leave out."""
        return {}

    def select(self, table: Table) -> dict[str, np.ndarray]:
        table = account(table, paired=self.is_paired, claimed=self.columns_read)
        outcomes = (schemas.select_pairs if self.is_paired else schemas.select_lives)(self._without_stress(table))
        return outcomes | self._select_ceiling(table) | self.select_conditions(table, self.conditions)

    def select_conditions(self, table: Table, names: Collection[str]) -> dict[str, np.ndarray]:
        return {
            name: label_codes.coded(table, name) if name in self.labels else schemas.select_numbers(table, name)[name]
            for name in names
        }

    def _select_ceiling(self, table: Table) -> dict[str, np.ndarray]:
        if not table.find(TRUNCATED_ABOVE) or TRUNCATED_ABOVE in self.conditions:
            return {}
        if not self.takes_ceiling:
            raise DataError(f"the table has a column {TRUNCATED_ABOVE!r}, but {self.name} cannot fit truncated data")
        ceiling = schemas.select_numbers(table, TRUNCATED_ABOVE)[TRUNCATED_ABOVE]
        return {TRUNCATED_ABOVE: np.where(np.isnan(ceiling), np.inf, ceiling)}

    def _without_stress(self, table: Table) -> Table:
        # A stress may have any name, even one that would otherwise look like a failure indicator.
        taken = {table.find(column) for column in self.columns_read}
        kept = {name: values for name, values in table.columns.items() if name not in taken}
        return replace(table, columns=kept)

    def rules(self, columns: Columns) -> list[Rule]:
        outcomes = schemas.pair_rules(columns) if self.is_paired else schemas.life_rules(columns)
        return outcomes + [rule for rule in self.condition_rules() if rule.column in columns]

    @abstractmethod
    def condition_rules(self) -> list[Rule]:
        """For every column that data, a design or a prediction may give."""

    def design_rules(self, units: Columns) -> list[Rule]:
        return [rule for rule in self.condition_rules() if rule.column in units]

    def is_usable(self, data: Data) -> Any:
        return super().is_usable(data) & (jnp.sum(data["count"]) > 0 if "count" in data else True)

    def shown(self, units: Data) -> dict[str, Any]:
        return {name: column for name, column in units.items() if name not in PLAN}

    def design_of(self, columns: Columns) -> Design:
        """The test that gave one data set, as far as the data show it."""
        return infer_design(columns, (*self.conditions, *[TRUNCATED_ABOVE] * (TRUNCATED_ABOVE in columns)))

    def units_by_row(self, columns: Columns) -> Any:
        """How many units each row stands for."""
        return columns.get("count", 1.0)

    def row_logliks(self, params: Params, data: Data) -> Array:
        """The log-likelihood of one unit of each row, whatever its `count`, on columns that are not arranged."""
        rows = {name: column[:, None] for name, column in data.items() if name != "count"}
        return jax.vmap(lambda row: self.evaluate(params, row))(rows)

    def arrange(self, batch: Batch) -> Batch:
        if batch.each:
            return batch
        return Batch(pad(batch.shared, batch.rows, padded_length(batch.rows)), {}, batch.size)

    def _select_traced(self, data: Data) -> Data:
        """Traced values cannot be read, but names must mean what they mean to `fit`. So `select` is shown each
        column's number in place of its values. A flag that it reverses comes back negative."""
        sources = list(data)
        numbered = Table({name: np.array([place + 2.0]) for place, name in enumerate(sources)})
        columns = {}
        for name, (number,) in self.select(numbered).items():
            column = jnp.asarray(data[sources[int(max(number, 1 - number)) - 2]], float)
            empty = label_codes.EMPTY if name in self.labels else _WHEN_EMPTY.get(name, np.nan)
            columns[name] = jnp.where(jnp.isnan(column), empty, column if number > 0 else 1 - column)
        return columns

    def arrays(self, data: Any) -> Data:
        is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(data))
        known = (
            {name: data[name] for name in data if not isinstance(data[name], jax.core.Tracer)} if is_traced else data
        )
        table = as_table(known)
        codes = self.select_conditions(table, list(filter(table.find, self.labels)))
        # An unknown level would pass for the reference.
        enforce([rule for rule in self.label_rules() if rule.column in codes], codes, table)
        if is_traced:
            selected = self._select_traced({**data, **{table.require(name): codes[name] for name in codes}})
        else:
            selected = self.select(table)
        columns = {name: jnp.asarray(column, float) for name, column in selected.items()}
        return dict(zip(columns, jnp.broadcast_arrays(*columns.values()), strict=True))

    def loglik(self, params: Params, data: Any) -> Array:
        return BaseModel.loglik(self.bound_to(data, params), params, data)

    def change_times(self, at: Data) -> Array:
        """When the density of one unit may jump, padded with infinity."""
        return jnp.zeros(0)

    @abstractmethod
    def log_survival(self, params: Params, time: Any, at: Data, of: str) -> Array: ...

    @abstractmethod
    def log_mean(self, params: Params, at: Data, of: str) -> Array: ...

    @abstractmethod
    def log_acceleration(self, params: Params, at: Data, versus: Data, of: str = "unit") -> Array:
        """The log of how many times longer life is under `at` than under `versus`."""

    def log_scale(self, params: Params, at: Data, of: str) -> Array:
        """The location of log life, where `check_prediction` allows it."""
        raise NotImplementedError

    def log_cumulative_hazard(self, params: Params, time: Any, at: Data, of: str) -> Array:
        return jnp.log(jnp.maximum(-self.log_survival(params, time, at, of), 1e-300))

    def log_hazard(self, params: Params, time: Any, at: Data, of: str) -> Array:
        return jnp.log(-jax.grad(lambda time: self.log_survival(params, time, at, of))(time))

    def log_quantile(self, params: Params, probability: Any, at: Data, of: str) -> Array:
        def log_cumulative_hazard(log_time: Array, known: Any) -> Array:
            return self.log_cumulative_hazard(known[0], jnp.exp(log_time), known[1], of)

        guess = self.log_mean(params, at, of)
        return roots.solve_increasing(log_cumulative_hazard, jnp.log(-jnp.log1p(-probability)), guess, (params, at))

    def correlation(self, params: Params) -> Any:
        """Pearson's, of the two lives of a pair. It is the same at every stress."""
        raise ValueError(f"{self.name} is not a model of pairs, and so has no correlation")

    def check_prediction(self, quantity: str, of: str, places: Sequence[Columns]) -> None:
        """Raise if this model gives the quantity no meaning."""
        if quantity == "scale":
            raise ValueError(f"{self.name} has no scale of life; ask for the median or the mean")

    def quantity_cautions(self, quantity: str, of: str) -> list[str]:
        return []

    def prediction_cautions(self, params: Params, at: Columns) -> list[str]:
        return []


@dataclass(frozen=True)
class AcceleratedModel(LifeModel):
    """A life model in which each stress scales life."""

    user_fields: ClassVar[tuple[str, ...]] = ("stress",)
    stress: Mapping[str, Any] = field(default_factory=dict)
    """Each stress column's relation: a name, a factor's levels, or a function g for life ∝ exp(b·g(x))."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "stress", FrozenDict(stress_relations.checked(self.stress, "stress")))
        stress_relations.parse(self.stress)
        outcomes = (
            ("x", "y", "x_failed", "y_failed") if self.is_paired else ("time", "failed", "lower", "upper", "entry")
        )
        for column in self.stress_columns:
            if column in (*outcomes, "count"):
                raise ValueError(f"{column!r} cannot be a stress: {self.name} gives that column a meaning")

    def __getstate__(self) -> dict[str, Any]:
        # The cached relations hold lambdas, which cannot be pickled for another process.
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        return stress_relations.factors(self.stress)

    def bound_to(self, data: Any, names: Collection[str] = ()) -> Self:
        levels = {name: label_codes.levels_in(data, name) for name, known in self.labels.items() if not known}
        return replace(self, stress={**self.stress, **levels}) if levels else self

    @cached_property
    def stresses(self) -> tuple[Stress, ...]:
        return stress_relations.parse(self.stress)

    @property
    def slopes(self) -> dict[str, Domain]:
        for name, levels in self.labels.items():
            if not levels:
                raise ValueError(
                    f"the parameters depend on the levels of {name!r}, which no data have shown yet. Use a fit's "
                    f"model, or list them, as in stress={{{name!r}: ['A', 'B']}}"
                )
        return {stress.parameter: REAL for stress in self.stresses}

    @property
    def stress_columns(self) -> tuple[str, ...]:
        return tuple(self.stress)

    def condition_rules(self) -> list[Rule]:
        return [stress.rule() for stress in self.stresses if stress.level is None] + self.label_rules()

    def cautions(self, columns: Columns) -> list[str]:
        return [text for stress in self.stresses for text in stress.cautions(columns.get(stress.column, np.zeros(0)))]

    def log_life_shift(self, params: Params, at: Data) -> Any:
        return stress_relations.log_life_shift(self.stresses, params, at)

    def log_acceleration(self, params: Params, at: Data, versus: Data, of: str = "unit") -> Array:
        return jnp.asarray(self.log_life_shift(params, at) - self.log_life_shift(params, versus))

    def explain(self, status: Status, columns: Columns) -> str | None:
        terms = {stress.parameter: np.asarray(stress.term(columns)) for stress in self.stresses}
        return causes.of_levels(self.labels, columns) or causes.of_stresses(self.stresses, terms, columns)
