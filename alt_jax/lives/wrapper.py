"""What models that wrap other models share: they pass columns, parameters and starts to their parts."""

import functools
import itertools
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.designs.design import Design
from alt_jax.designs.from_data import infer_design
from alt_jax.engine import random
from alt_jax.engine.domains import Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.lives import mode_doubts, mode_rows, observation
from alt_jax.lives.combined_laws import key_of_part
from alt_jax.lives.laws import joined
from alt_jax.lives.mode_rows import MODE, SHARE
from alt_jax.lives.observation import Rows
from alt_jax.lives.profiles import PROFILE
from alt_jax.lives.unit_life import Reweighting, UnitLife
from alt_jax.models import censoring, label_codes
from alt_jax.models.base import TRUNCATED_ABOVE, require_model
from alt_jax.tables.accounting import account
from alt_jax.tables.rules import Columns, Rule
from alt_jax.tables.table import Table

_MOST_STARTS = 8
_MODE_KEY = 2**16


class Prepared(NamedTuple):
    rows: Rows
    parts: dict[str, Any]
    modes: dict[str, Array]
    """The columns that tell of failure modes, if there are any."""


def require_part(model: Any, wrapper: str) -> UnitLife:
    if not isinstance(require_model(model), UnitLife):
        raise ValueError(f"{wrapper} wraps a model of single lives, such as aj.Weibull(), and cannot wrap {model.name}")
    return model


def own(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


def prefixed(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {prefix + name: value for name, value in values.items()}


def after(outer: Reweighting | None, inner: Reweighting) -> Reweighting:
    return inner if outer is None else lambda rows: inner(outer(rows))


def combined_starts(starts: Mapping[str, Sequence[Params]]) -> list[Params]:
    """Every combination of the parts' starts, or if those are too many, the first of each, the second, and so on."""
    lists = [[prefixed(start, prefix) for start in own] for prefix, own in starts.items()]
    groups: Iterable[Sequence[Params]] = itertools.product(*lists)
    if np.prod(list(map(len, lists)), dtype=float) > _MOST_STARTS:
        groups = ([own[place % len(own)] for own in lists] for place in range(max(map(len, lists))))
    return [{name: value for start in group for name, value in start.items()} for group in groups]


def _merged(groups: Iterable[Iterable[Any]]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(itertools.chain.from_iterable(groups)))


class Wrapper(UnitLife):
    own_domains: ClassVar[Mapping[str, Domain]] = {}

    @property
    @abstractmethod
    def parts(self) -> Mapping[str, UnitLife]:
        """Under the prefix of each one's parameters."""

    @abstractmethod
    def with_parts(self, change: Callable[[str, UnitLife], UnitLife]) -> Self: ...

    @abstractmethod
    def part_named(self, of: str) -> tuple[str, str] | None:
        """The prefix of the part whose life this is, and the part's own name for it. None for the whole."""

    def _check_parts(self) -> None:
        parts = list(self.parts.values())
        tables = [part.profile_table for part in parts if part.profile_table]
        timing = {(table[PROFILE], table["start"]) for table in tables}
        changing = {name for table in tables for name in table} - {PROFILE}
        if len(timing) > 1 or any(changing & set(part.conditions) for part in parts):
            raise ValueError(f"the parts of {self.name} are one unit, so give each the same profiles=")
        for name, levels in self.labels.items():
            for part in parts:
                if name in part.conditions and (own := part.labels.get(name)) and set(own) != set(levels):
                    raise ValueError(f"the parts of {self.name} give different labels for {name!r}")
        if len({frozenset(part.mode_codes) for part in parts}) > 1 or len({part.has_modes for part in parts}) > 1:
            raise ValueError(f"either every part of {self.name} has the same failure modes, or none has any")

    def bound_to(self, data: Any, names: Collection[str] = ()) -> Self:
        if all(self.labels.values()) and all(all(part.labels.values()) for part in self.parts.values()):
            return self
        return self.with_parts(lambda prefix, part: part.bound_to(data, own(dict.fromkeys(names), prefix)))

    # Parameters.

    @property
    def domains(self) -> Mapping[str, Domain]:
        return self._joined(lambda _, part: part.domains) | dict(self.own_domains)

    def _joined(self, values_of: Callable[[str, UnitLife], Mapping[str, Any]]) -> dict[str, Any]:
        return {
            prefix + name: value
            for prefix, part in self.parts.items()
            for name, value in values_of(prefix, part).items()
        }

    @property
    def reciprocals(self) -> Mapping[str, str]:
        return self._joined(lambda prefix, part: {name: prefix + of for name, of in part.reciprocals.items()})

    def to_natural(self, working: Params, prepared: Prepared) -> dict[str, Any]:
        params = self._joined(lambda prefix, part: part.to_natural(own(working, prefix), prepared.parts[prefix]))
        return params | {name: domain.to_natural(working[name]) for name, domain in self.own_domains.items()}

    def to_working(self, params: Params, prepared: Prepared) -> dict[str, Any]:
        working = self._joined(lambda prefix, part: part.to_working(own(params, prefix), prepared.parts[prefix]))
        return working | {name: domain.to_working(params[name]) for name, domain in self.own_domains.items()}

    def loosened(self, working: Params, prepared: Prepared, given: Collection[str]) -> Params:
        def of_part(prefix: str, part: UnitLife) -> Params:
            names = own(dict.fromkeys(given), prefix).keys() & part.domains.keys()
            return part.loosened(own(working, prefix), prepared.parts[prefix], names) if names else {}

        return {**working, **self._joined(of_part)}

    def relabelled(self, params: Params, prepared: Prepared) -> Params:
        return {
            **params,
            **self._joined(lambda prefix, part: part.relabelled(own(params, prefix), prepared.parts[prefix])),
        }

    def central_location(self, params: Params, prepared: Prepared) -> Array:
        found = (
            part.central_location(own(params, prefix), prepared.parts[prefix]) for prefix, part in self.parts.items()
        )
        return functools.reduce(jnp.minimum, found)

    def prepare_rows(self, rows: Rows, data: Data) -> Prepared:
        return Prepared(rows, {prefix: part.prepare_rows(rows, data) for prefix, part in self.parts.items()}, {})

    def screen(self, prepared: Prepared) -> Any:
        return functools.reduce(
            jnp.maximum, (part.screen(prepared.parts[prefix]) for prefix, part in self.parts.items())
        )

    def is_unbounded(self, prepared: Prepared) -> Any:
        found = (part.is_unbounded(prepared.parts[prefix]) for prefix, part in self.parts.items())
        return functools.reduce(lambda one, other: one | other, found)

    @property
    def is_regular(self) -> bool:
        return False

    @property
    def often_has_several_maxima(self) -> bool:
        return any(part.often_has_several_maxima for part in self.parts.values())

    @property
    def shape_parameters(self) -> tuple[str, ...]:
        return tuple(self._joined(lambda _, part: dict.fromkeys(part.shape_parameters)))

    @property
    def sharpening_parameters(self) -> tuple[str, ...]:
        return tuple(self._joined(lambda _, part: dict.fromkeys(part.sharpening_parameters)))

    @property
    def has_threshold(self) -> bool:
        return any(part.has_threshold for part in self.parts.values())

    @property
    def may_never_fail(self) -> bool:
        return any(part.may_never_fail for part in self.parts.values())

    # Columns.

    @property
    def profile_table(self) -> Mapping[str, Any] | None:
        return next((part.profile_table for part in self.parts.values() if part.profile_table), None)

    @property
    def stress_columns(self) -> tuple[str, ...]:
        return _merged(part.stress_columns for part in self.parts.values())

    @property
    def conditions(self) -> tuple[str, ...]:
        return _merged(part.conditions for part in self.parts.values())

    @property
    def default_conditions(self) -> Mapping[str, float]:
        return {name: value for part in self.parts.values() for name, value in part.default_conditions.items()}

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        return {name: levels for part in self.parts.values() for name, levels in part.labels.items()}

    @property
    def mode_codes(self) -> tuple[float, ...]:
        return tuple(map(label_codes.code, self.labels[MODE])) if self.has_modes else ()

    @property
    def has_modes(self) -> bool:
        return any(part.has_modes for part in self.parts.values())

    @property
    def columns_read(self) -> tuple[str, ...]:
        return (*super().columns_read, *mode_rows.COLUMNS * self.has_modes)

    def condition_rules(self) -> list[Rule]:
        return [rule for part in self.parts.values() for rule in part.condition_rules()]

    def label_rules(self) -> list[Rule]:
        return [rule for rule in super().label_rules() if not (self.has_modes and rule.column == MODE)]

    def select(self, table: Table) -> dict[str, np.ndarray]:
        table = account(table, paired=False, claimed=self.columns_read)
        columns = super().select(table)
        if not self.has_modes:
            return columns
        mode_doubts.require_modes(table)
        columns |= mode_rows.select(table, columns, self.conditions)
        if SHARE in columns:
            self.check_running_on(columns)
        return columns

    def check_running_on(self, columns: Columns) -> None:
        raise ValueError(
            f"under {self.name} a unit's modes are not independent, so it needs one row a unit, with its first "
            "failure. Or wrap each mode's own model, inside aj.CompetingModes"
        )

    def in_groups(self, table: Table, groups: list[np.ndarray]) -> Table:
        return mode_rows.with_units_of_groups(table, groups) if self.has_modes else table

    def arrays(self, data: Any) -> Data:
        columns = super().arrays(mode_rows.without_units(data, self) if self.has_modes else data)
        if self.has_modes:
            mode_rows.check_known(columns, self.labels[MODE])
        return columns

    def rules(self, columns: Columns) -> list[Rule]:
        return super().rules(columns) + (mode_rows.rules(self.labels[MODE]) if self.has_modes else [])

    def cautions(self, columns: Columns) -> list[str]:
        return list(_merged(part.cautions(columns) for part in self.parts.values()))

    def units_by_row(self, columns: Columns) -> Any:
        return super().units_by_row(columns) * columns.get(SHARE, 1.0)

    def design_of(self, columns: Columns) -> Design:
        kept = (*self.conditions, *(name for name in (TRUNCATED_ABOVE, SHARE) if name in columns))
        if SHARE in columns:
            columns, kept = (
                {**columns, MODE: np.where(columns[SHARE] < 1, columns[MODE], label_codes.EMPTY)},
                (*kept, MODE),
            )
        units = infer_design(columns, kept).units
        if self.may_never_fail and "time" in columns:
            # A cell in which every unit failed would not have run for ever.
            stop = units.get("stop_time", np.full(len(units["cell"]), np.inf))
            units["stop_time"] = np.where(np.isinf(stop), columns["time"].max(), stop)
        return Design(units)

    def sample(self, key: random.Key, params: Params, units: Data) -> dict[str, Array]:
        if not self.has_modes:
            return super().sample(key, params, units)
        law = self.law(params, units)
        lives = observation.draw_lives(law, key, units)
        observed, alone = censoring.observe_lives(lives, units), units[SHARE] < 1 if SHARE in units else False
        # Given its time, a failure is of each mode in proportion to that mode's density then.
        finite, anew = jnp.where(lives < jnp.inf, lives, 1.0), {name: units[name] for name in units if name != SHARE}
        densities = [
            joined(self.law(params, anew | {MODE: np.float64(code)}).outcome(finite, None)) for code in self.mode_codes
        ]
        mode = mode_rows.drawn(densities, self.mode_codes, random.uniform(key_of_part(key, _MODE_KEY), 0, len(lives)))
        failed = observed["upper"] < jnp.inf if "upper" in observed else observed.get("failed", 1.0) > 0
        mode = jnp.where(failed, mode, label_codes.EMPTY)
        return observed | {MODE: jnp.where(alone, units[MODE], mode) if SHARE in units else mode}

    # Predictions.

    def change_times(self, at: Data) -> Array:
        return max((part.change_times(at) for part in self.parts.values()), key=jnp.size)

    def law_of(self, params: Params, at: Data, of: str) -> Any:
        if (found := self.part_named(of)) is None:
            return self.law(
                params, {name: at[name] for name in at if not (self.has_modes and name in mode_rows.COLUMNS)}
            )
        return self.parts[found[0]].law_of(own(params, found[0]), at, found[1])

    def can_be_infinite(self, of: str) -> bool:
        found = self.part_named(of)
        return self.may_never_fail if found is None else self.parts[found[0]].can_be_infinite(found[1])

    def conditions_of(self, of: str, given: Collection[str]) -> tuple[str, ...]:
        if (found := self.part_named(of)) is None:
            return _merged(part.conditions_of(part.lives[0], given) for part in self.parts.values())
        return self.parts[found[0]].conditions_of(found[1], given)

    def _scaled_part(self, quantity: str, of: str) -> tuple[str, str]:
        found = self.part_named(of)
        if found is None:
            raise ValueError(
                f"under {self.name} each part has its own {quantity}; give of= as one of {', '.join(self.lives[1:])}"
            )
        return found

    def check_prediction(self, quantity: str, of: str, places: Sequence[Columns]) -> None:
        if quantity in ("scale", "acceleration"):
            prefix, life = self._scaled_part(quantity, of)
            self.parts[prefix].check_prediction(quantity, life, places)

    def quantity_cautions(self, quantity: str, of: str) -> list[str]:
        if quantity != "acceleration":
            return []
        prefix, life = self._scaled_part(quantity, of)
        return self.parts[prefix].quantity_cautions(quantity, life)

    def log_scale(self, params: Params, at: Data, of: str) -> Array:
        prefix, life = self._scaled_part("scale", of)
        return self.parts[prefix].log_scale(own(params, prefix), at, life)

    def log_acceleration(self, params: Params, at: Data, versus: Data, of: str = "unit") -> Array:
        prefix, life = self._scaled_part("acceleration", of)
        return self.parts[prefix].log_acceleration(own(params, prefix), at, versus, life)

    def remark(self, params: Params, columns: Columns) -> str | None:
        remarks = (part.remark(own(params, prefix), columns) for prefix, part in self.parts.items())
        return next(filter(None, remarks), None)
