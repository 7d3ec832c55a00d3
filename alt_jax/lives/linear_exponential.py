"""Peña and Gironella's model: exponential lives with mean beta0 + beta1·stress."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import random
from alt_jax.engine.domains import REAL, Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.lives import linear_hills, linear_lives
from alt_jax.lives.linear_lives import Ends, LinearLives
from alt_jax.models import censoring
from alt_jax.models.base import LifeModel, rows_with_failures
from alt_jax.tables.rules import Columns, Rule, above

_OUTCOMES = ("time", "failed", "lower", "upper", "entry", "count")


@dataclass(frozen=True)
class LinearExponential(LifeModel):
    """Exponential lives with mean `beta0` + `beta1`·stress, which must be positive at every tested stress.

    The likelihood may have several local maxima, and a fit finds the highest.
    """

    name = "linear-exponential"
    stress: str
    """The name of the stress column."""

    def __post_init__(self) -> None:
        if not isinstance(self.stress, str) or not self.stress:
            raise ValueError(f"{self.name} takes the name of one column, as in stress='load', not {self.stress!r}")
        if self.stress in _OUTCOMES:
            raise ValueError(f"{self.stress!r} cannot be a stress: {self.name} gives that column a meaning")

    @classmethod
    def described(cls, stress: dict[str, str]) -> Self:
        if list(stress.values()) != ["linear"]:
            given = ", ".join(f"{column}:{relation}" for column, relation in stress.items()) or "none"
            raise ValueError(f"{cls.name} takes exactly one stress, with the relation 'linear'; got {given}")
        return cls(*stress)

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {"beta0": REAL, "beta1": REAL}

    @property
    def stress_columns(self) -> tuple[str, ...]:
        return (self.stress,)

    def condition_rules(self) -> list[Rule]:
        return [above(self.stress, -np.inf, "a stress must be finite")]

    def prepare(self, data: Data) -> LinearLives:
        return linear_lives.prepare(data, data[self.stress])

    def kernel(self, working: Params, prepared: LinearLives) -> Array:
        return prepared.loglik(_ends(working, prepared))

    def evaluate(self, params: Params, data: Data) -> Array:
        lives = self.prepare(data)
        ends = lives.ends_of(params)
        return jnp.where(lives.lowest_mean(ends) <= 0, -jnp.inf, lives.loglik(ends))

    def to_natural(self, working: Params, prepared: LinearLives) -> dict[str, Any]:
        return prepared.params_of(_ends(working, prepared).low, _rise(working, prepared))

    def to_working(self, params: Params, prepared: LinearLives) -> dict[str, Any]:
        return _working(prepared.ends_of(params), params["beta1"] * prepared.span, prepared)

    def starts(self, prepared: LinearLives) -> list[Params]:
        return self.starts_holding(prepared, {})

    def starts_holding(self, prepared: LinearLives, fixed: Params) -> list[Params]:
        hills = linear_hills.hills_holding(prepared, fixed) if fixed else linear_hills.hills(prepared)
        return [_working(ends, ends.high - ends.low, prepared) for ends in hills]

    def outlying_starts(self, prepared: LinearLives) -> list[Params]:
        return [_working(ends, ends.high - ends.low, prepared) for ends in linear_hills.outlying(prepared)]

    def screen(self, prepared: LinearLives) -> Any:
        lives = prepared
        endless = (lives.total(lives.failed) == 0) | (lives.total(lives.exposure) == 0) | lives.fails_only_at_an_end()
        has_middle = lives.total(lives.position * (1 - lives.position)) > 0
        for end in (0, 1):
            # Only time survived keeps a mean from zero, unless the levels between pull it up.
            sinks = (lives.at_end(end, lives.exact) > 0) | ((lives.at_end(end, lives.failed) > 0) & ~has_middle)
            endless |= sinks & (lives.at_end(end, lives.exposure) == 0)
        return jnp.where(endless, Status.NO_MAXIMUM.code, UNDECIDED)

    def _mean(self, params: Params, at: Data) -> Array:
        """NaN where the line is not positive."""
        mean = params["beta0"] + params["beta1"] * at[self.stress]
        return jnp.where(mean > 0, mean, jnp.nan)

    def log_survival(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        return -time / self._mean(params, at)

    def log_mean(self, params: Params, at: Data, of: str = "unit") -> Array:
        return jnp.log(self._mean(params, at))

    def log_cumulative_hazard(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        return jnp.log(time) - self.log_mean(params, at)

    def log_hazard(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        return jnp.zeros_like(time, float) - self.log_mean(params, at)

    def log_quantile(self, params: Params, probability: Any, at: Data, of: str = "unit") -> Array:
        return self.log_mean(params, at) + jnp.log(-jnp.log1p(-probability))

    def log_acceleration(self, params: Params, at: Data, versus: Data, of: str = "unit") -> Array:
        return self.log_mean(params, at) - self.log_mean(params, versus)

    def check_truth(self, params: Params, units: Columns) -> None:
        means = params["beta0"] + params["beta1"] * units[self.stress]
        if means.min() <= 0:
            stress = units[self.stress][means.argmin()]
            raise ValueError(f"the truth's mean life at {self.stress} = {stress:g} is {means.min():g}, not positive")

    def sample(self, key: random.Key, params: Params, units: Data) -> dict[str, Array]:
        lives = self._mean(params, units) * random.exponential(key, 0, len(units["cell"]))
        return censoring.observe_lives(units.get("entry", 0.0) + lives, units)

    def prediction_cautions(self, params: Params, at: Columns) -> list[str]:
        stress = float(at[self.stress])
        mean = float(params["beta0"] + params["beta1"] * stress)
        if not mean <= 0:
            return []
        return [
            f"the fitted mean life at {self.stress} = {stress:g} is {mean:g}, which is not positive, so nothing can "
            "be predicted there. Use a stress nearer those tested, or aj.Exponential, whose mean is always positive"
        ]

    def explain(self, status: Status, columns: Columns) -> str | None:
        failed = rows_with_failures(columns)
        if not failed.any():
            return "no unit failed, so life has no upper limit. Run the test longer or at a higher stress"
        lives, stress = self.prepare(columns), columns[self.stress]
        if not lives.varies:
            if status != Status.NOT_IDENTIFIED:
                return "no unit is known to have survived for any time, so life has no lower limit. Inspect earlier"
            return (
                f"every unit ran at one value of {self.stress!r}, so its effect cannot be measured. "
                "Test at a second level, or fix beta1"
            )
        if lives.fails_only_at_an_end():
            return (
                f"all the failures are at {self.stress} = {stress[failed][0]:g}, an end of the tested range, so the "
                "mean at the other end has no upper limit. Run the other levels until some units fail, or fix beta1"
            )
        for end, level in enumerate((stress.min(), stress.max())):
            if lives.at_end(end, lives.exposure) == 0:
                return (
                    f"no unit at {self.stress} = {level:g} is known to have survived for any time, and the likelihood "
                    "rises as the mean there falls to zero. Inspect that level earlier, or leave it out"
                )
        return None


# The working coordinates are the log of the geometric mean of the two end means, and the asinh of their
# difference. Every point is then a line that is positive at both ends, and beta1 depends on its own
# coordinate alone, as fixing a parameter requires.


def _rise(working: Params, lives: LinearLives) -> Array:
    return lives.typical * jnp.sinh(working["beta1"])


def _ends(working: Params, lives: LinearLives) -> Ends:
    middle, rise = lives.typical * jnp.exp(working["beta0"]), _rise(working, lives)
    rises = rise > 0
    half = 0.5 * jnp.where(rises, rise, -rise) / middle
    stretch = half + jnp.sqrt(1 + half * half)
    lesser, greater = middle / stretch, middle * stretch
    return Ends(
        jnp.where(lives.varies, jnp.where(rises, lesser, greater), middle),
        jnp.where(lives.varies, jnp.where(rises, greater, lesser), middle + rise),
    )


def _working(ends: Ends, rise: Any, lives: LinearLives) -> dict[str, Any]:
    low, high = ends.low / lives.typical, jnp.where(lives.varies, ends.high, ends.low) / lives.typical
    return {"beta0": 0.5 * (jnp.log(low) + jnp.log(high)), "beta1": jnp.arcsinh(rise / lives.typical)}
