"""Units that can fail in several independent ways."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from alt_jax.engine.domains import Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import Status
from alt_jax.errors import DataError
from alt_jax.lives import explanations, mode_doubts, mode_rows
from alt_jax.lives.combined_laws import Series
from alt_jax.lives.laws import Law
from alt_jax.lives.mode_rows import MODE, SHARE
from alt_jax.lives.observation import Rows
from alt_jax.lives.unit_life import Reweighting, UnitLife
from alt_jax.lives.wrapper import Prepared, Wrapper, combined_starts, own, require_part
from alt_jax.models import label_codes
from alt_jax.models.base import TRUNCATED_ABOVE
from alt_jax.models.causes import rows_with_failures
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.tables.accounting import account
from alt_jax.tables.rules import Columns

SYSTEM = "system"
# Stands for every mode, until data have named them.
_ANY = ""


@dataclass(frozen=True, init=False, repr=False)
class CompetingModes(Wrapper):
    """Independent failure modes, of which the first ends a unit's life. The column `mode` names each failure's.

    Give one model, and each mode in the data gets parameters of its own, such as `turn.sigma`. Or give a dict with a
    model for each mode. Where a `unit` repeats, each of its rows tells of one mode. Predictions are for the `system`,
    or for one mode if the others were cured.
    """

    name = "competing-modes"
    models: FrozenDict[UnitLife]

    def __init__(self, model: UnitLife | Mapping[Any, UnitLife]) -> None:
        models = {_ANY: model}
        if isinstance(model, Mapping):
            models = dict(zip(label_codes.checked(model, "the dict of modes"), model.values(), strict=True))
            if not models:
                raise ValueError("the dict of modes is empty; give a model for each mode, or one model for all")
        object.__setattr__(
            self, "models", FrozenDict({mode: require_part(part, self.name) for mode, part in models.items()})
        )
        for mode, part in self.models.items():
            if part.has_modes:
                raise ValueError("a mode cannot have modes of its own; list them all in one aj.CompetingModes")
            if mode == SYSTEM:
                raise ValueError(f"a mode cannot be called {SYSTEM!r}, which names the life of the whole unit")
            for other in self.models:
                if other.startswith(f"{mode}."):
                    raise ValueError(f"the modes {mode!r} and {other!r} would share parameters' names; rename one")
        for column in set(mode_rows.COLUMNS) & set(self.stress_columns):
            raise ValueError(f"{column!r} cannot be a stress: {self.name} gives that column a meaning")
        self._check_parts()

    def __repr__(self) -> str:
        return f"CompetingModes({self.models.get(_ANY, self.models)!r})"

    @property
    def modes(self) -> tuple[str, ...]:
        return () if _ANY in self.models else tuple(self.models)

    @property
    def parts(self) -> Mapping[str, UnitLife]:
        return {f"{mode}.": model for mode, model in self.models.items()}

    def with_parts(self, change: Callable[[str, UnitLife], UnitLife]) -> Self:
        changed = {mode: change(f"{mode}.", model) for mode, model in self.models.items()}
        return type(self)(changed.get(_ANY, changed))

    def bound_to(self, data: Any, names: Collection[str] = ()) -> Self:
        if self.modes:
            return super().bound_to(data, names)
        table = label_codes.table_of(data)
        named = [name.removesuffix(".intercept") for name in names if name.endswith(".intercept")]
        # In a mixture the intercepts are a level further down.
        if "intercept" not in self.models[_ANY].bound_to(data).domains:
            named = list(dict.fromkeys(name.rpartition(".")[0] for name in named))
        if not named and (table.find(MODE) or "units" not in table.columns):
            mode_doubts.require_modes(table)
            # The table may yet be split into groups, each of which numbers its units afresh.
            table = account(table, paired=False, claimed=self.columns_read)
            rest = {name: column for name, column in table.columns.items() if name != table.find(mode_rows.UNIT)}
            named = list(mode_rows.modes_in(table, self.select(replace(table, columns=rest))))
            if not named:
                raise DataError(f"no failure has a {MODE!r}, so there are no modes to fit")
        if not named:
            raise ValueError("a design shows no modes, so name them in the parameters, as in 'wear.intercept'")
        return type(self)(dict.fromkeys(named, self.models[_ANY])).bound_to(data, names)

    @property
    def domains(self) -> Mapping[str, Domain]:
        if not self.modes:
            raise ValueError(
                "the parameters depend on the failure modes, which no data have shown yet. Use a fit's model, or "
                "give aj.CompetingModes a dict with a model for each mode"
            )
        return super().domains

    @property
    def has_modes(self) -> bool:
        return True

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        return {**super().labels, MODE: self.modes}

    @property
    def lives(self) -> tuple[str, ...]:
        return (SYSTEM, *self.modes)

    def part_named(self, of: str) -> tuple[str, str] | None:
        return (f"{of}.", self.models[of].lives[0]) if of in self.modes else None

    @property
    def is_regular(self) -> bool:
        return all(model.is_regular for model in self.models.values())

    @property
    def may_never_fail(self) -> bool:
        return all(model.may_never_fail for model in self.models.values())

    def cautions(self, columns: Columns) -> list[str]:
        return super().cautions(columns) + mode_doubts.of_columns(columns, self.mode_codes)

    def check_running_on(self, columns: Columns) -> None:
        if np.any(np.isfinite(columns.get(TRUNCATED_ABOVE, np.inf))):
            raise DataError(
                f"{TRUNCATED_ABOVE!r} selects units by their first failure, which makes a unit's modes dependent. "
                "Give one row a unit, with its first failure"
            )

    def prepare_rows(self, rows: Rows, data: Data) -> Prepared:
        if self.has_threshold and rows.found_failed is not None:
            raise ValueError(
                "competing modes with a threshold need the times of the failures, not intervals: an interval's "
                "probability has a kink at each mode's threshold. Leave out the threshold"
            )
        parts = {}
        for mode, model in self.models.items():
            is_own = data[MODE] == label_codes.code(mode)
            seen = rows.failing_only(is_own)
            parts[f"{mode}."] = model.prepare_rows(
                seen.weighted(is_own | (data[SHARE] == 1)) if SHARE in data else seen, data
            )
        return Prepared(rows, parts, {name: data[name] for name in (MODE, SHARE) if name in data})

    def _in_series(self, laws: Sequence[Law], at: Data) -> Law:
        return Series(tuple(laws), self.mode_codes, at.get(MODE), at[SHARE] < 1 if SHARE in at else None)

    def law(self, params: Params, at: Data) -> Law:
        return self._in_series([part.law(own(params, prefix), at) for prefix, part in self.parts.items()], at)

    def working_law(self, working: Params, prepared: Prepared) -> Law:
        laws = [part.working_law(own(working, prefix), prepared.parts[prefix]) for prefix, part in self.parts.items()]
        return self._in_series(laws, prepared.modes)

    def starts_among(self, prepared: Prepared, reweighting: Reweighting | None) -> list[Params]:
        shares = None if reweighting is None else reweighting(prepared.rows._replace(weight=jnp.ones(()))).weight
        seen = None if shares is None else lambda rows: rows.weighted(shares)
        return combined_starts(
            {prefix: part.starts_among(prepared.parts[prefix], seen) for prefix, part in self.parts.items()}
        )

    def explain(self, status: Status, columns: Columns) -> str | None:
        if not rows_with_failures(columns).any():
            return explanations.NO_FAILURES
        seen = {mode: mode_rows.seen_by(mode, columns) for mode in self.modes}
        for mode in self.modes:
            if not rows_with_failures(seen[mode]).any():
                return (
                    f"no unit failed by the mode {mode!r}, so its life has no upper limit. Run the test until some "
                    "do, or leave that mode out"
                )
        causes = {mode: model.explain(status, seen[mode]) for mode, model in self.models.items()}
        # A cause that a mode gives only for this status is a guess, and may be another mode's.
        sure = {mode: model.explain(Status.ITERATION_LIMIT, seen[mode]) for mode, model in self.models.items()}
        for mode in filter(sure.get, self.modes):
            return f"in the mode {mode!r}, {sure[mode]}"
        return next((f"in some mode, {cause}" for cause in causes.values() if cause), None)
