"""Models of one life a unit whose likelihood, predictions and sampler all come from a law."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import random
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.lives import observation
from alt_jax.lives.laws import IMPOSSIBLE, Law
from alt_jax.lives.observation import Rows
from alt_jax.models import censoring
from alt_jax.models.base import LifeModel
from alt_jax.tables.rules import Columns, Rule

Reweighting = Callable[[Rows], Rows]


class UnitLife(LifeModel):
    """Competing modes, limited failure and mixtures wrap any of these. Prepared data have a field `rows`."""

    takes_ceiling = True

    @abstractmethod
    def law(self, params: Params, at: Data) -> Law: ...

    @abstractmethod
    def working_law(self, working: Params, prepared: Any) -> Law: ...

    @abstractmethod
    def prepare_rows(self, rows: Rows, data: Data) -> Any: ...

    @abstractmethod
    def starts_among(self, prepared: Any, reweighting: Reweighting | None) -> list[Params]:
        """`starts`, for the part of the data that a wrapper guesses to be this model's."""

    @abstractmethod
    def central_location(self, params: Params, prepared: Any) -> Array:
        """The location of log life in the middle of the tested conditions, by which populations are put in order."""

    @property
    @abstractmethod
    def profile_table(self) -> Mapping[str, Any] | None: ...

    @property
    @abstractmethod
    def shape_parameters(self) -> tuple[str, ...]:
        """Those by which life could narrow onto one time."""

    @property
    def has_modes(self) -> bool:
        return False

    def law_of(self, params: Params, at: Data, of: str) -> Law:
        return self.law(params, at)

    @property
    def has_threshold(self) -> bool:
        return False

    @property
    def may_never_fail(self) -> bool:
        return False

    def can_be_infinite(self, of: str) -> bool:
        """`may_never_fail`, for one of the `lives`."""
        return False

    def prepare(self, data: Data) -> Any:
        return self.prepare_rows(observation.rows_of(data), data)

    def kernel(self, working: Params, prepared: Any) -> Array:
        return observation.loglik(self.working_law(working, prepared), prepared.rows)

    def starts(self, prepared: Any) -> list[Params]:
        return self.starts_among(prepared, None)

    def screen(self, prepared: Any) -> Any:
        return jnp.where(prepared.rows.failures > 0, UNDECIDED, Status.NO_MAXIMUM.code)

    def _with_infinity(self, logarithm: Array) -> Array:
        return jnp.where(logarithm < 1e-30 * IMPOSSIBLE, -jnp.inf, logarithm) if self.has_threshold else logarithm

    def evaluate(self, params: Params, data: Data) -> Array:
        return self._with_infinity(observation.loglik(self.law(params, data), observation.rows_of(data)))

    def row_logliks(self, params: Params, data: Data) -> Array:
        return self._with_infinity(observation.row_logliks(self.law(params, data), observation.rows_of(data)))

    def rules(self, columns: Columns) -> list[Rule]:
        return super().rules(columns) + observation.ceiling_rules(columns)

    def design_rules(self, units: Columns) -> list[Rule]:
        return super().design_rules(units) + observation.ceiling_rules(units)

    def log_survival(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        return self.law_of(params, at, of).log_survival(time)

    def log_cumulative_hazard(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        return self._with_infinity(self.law_of(params, at, of).log_cumulative_hazard(time))

    def log_hazard(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        return self._with_infinity(self.law_of(params, at, of).log_hazard(time))

    def log_quantile(self, params: Params, probability: Any, at: Data, of: str = "unit") -> Array:
        return self.law_of(params, at, of).log_quantile(probability)

    def log_mean(self, params: Params, at: Data, of: str = "unit") -> Array:
        return self.law_of(params, at, of).log_mean()

    def check_truth(self, params: Params, units: Columns) -> None:
        if not self.may_never_fail or "inspections" in units:
            return
        ends = np.minimum(units.get("stop_time", np.inf), units.get("truncated_above", np.inf))
        if np.any(np.isinf(ends)):
            raise ValueError(f"under {self.name} some units never fail, so every cell needs a 'stop_time'")

    def sample(self, key: random.Key, params: Params, units: Data) -> dict[str, Array]:
        return censoring.observe_lives(observation.draw_lives(self.law(params, units), key, units), units)
