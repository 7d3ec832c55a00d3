"""Life quantities under given conditions, as targets."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from alt_jax.engine.layout import Params
from alt_jax.errors import DataError
from alt_jax.inference import scales
from alt_jax.inference.targets import Target
from alt_jax.lives.unit_life import UnitLife
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.runtime.precision import in_float64
from alt_jax.tables import labels
from alt_jax.tables.table import as_table

QUANTITIES = ("mean", "median", "quantile", "reliability", "hazard", "acceleration", "scale")


@dataclass(frozen=True)
class _Life:
    model: LifeModel
    quantity: str
    of: str

    def __call__(self, params: Params, arguments: Any) -> Array:
        (at, other), model = arguments, self.model
        match self.quantity:
            case "mean":
                return model.log_mean(params, at, self.of)
            case "scale":
                return model.log_scale(params, at, self.of)
            case "quantile":
                return model.log_quantile(params, other, at, self.of)
            case "reliability":
                return -model.log_cumulative_hazard(params, other, at, self.of)
            case "hazard":
                return model.log_hazard(params, other, at, self.of)
        return model.log_acceleration(params, at, other, self.of)


def cautions(target: Target, params: Params) -> list[str]:
    """The model's warnings about the conditions of a prediction."""
    if not isinstance(target.function, _Life):
        return []
    model, quantity, of = target.function.model, target.function.quantity, target.function.of
    places = target.arguments if quantity == "acceleration" else target.arguments[:1]
    found = [text for at in places for text in model.prediction_cautions(params, at)]
    return found + model.quantity_cautions(quantity, of)


def may_never_come(target: Target) -> bool:
    """Whether it is a quantile of a model in which some units never fail."""
    life = target.function
    if not isinstance(life, _Life) or life.quantity != "quantile":
        return False
    return isinstance(life.model, UnitLife) and life.model.can_be_infinite(life.of)


def require_life_model(model: BaseModel) -> LifeModel:
    if not isinstance(model, LifeModel):
        raise ValueError("aj.Model has no built-in predictions; pass a function of the parameters to interval()")
    return model


def prediction(
    model: BaseModel,
    quantity: str,
    at: Mapping[str, Any] | None = None,
    p: float | None = None,
    time: float | None = None,
    of: str | None = None,
    versus: Mapping[str, Any] | None = None,
) -> Target:
    """One life quantity under one set of conditions. "B10" is short for the quantile at p = 0.1."""
    life = require_life_model(model)
    percent = re.fullmatch(r"B(\d+\.?\d*)", str(quantity))
    if quantity not in QUANTITIES and not percent:
        raise ValueError(f"unknown quantity {quantity!r}; use {', '.join(QUANTITIES)}, or B10 and the like")
    needed = {"quantile": "p", "reliability": "time", "hazard": "time", "acceleration": "versus"}.get(quantity)
    for name, value in {"p": p, "time": time, "versus": versus}.items():
        if (value is None) == (name == needed):
            raise ValueError(f"{quantity!r} {'needs' if value is None else 'does not take'} {name}=")
    if of is None and (len(life.lives) == 1 or quantity == "acceleration" or not life.is_paired):
        of = life.lives[0]
    of = of if of is None or isinstance(of, str) else labels.label(of)
    if of not in life.lives:
        raise ValueError(f"of= must be one of {', '.join(life.lives)} for {life.name}, not {of!r}")

    label = quantity
    other: Any = None
    if percent or quantity in ("median", "quantile"):
        quantity, other = "quantile", float(percent[1]) / 100 if percent else 0.5 if p is None else float(p)
        if not 0 < other < 1:
            raise ValueError(f"a quantile's probability must lie strictly between 0 and 1, not {other:g}")
        label = f"B{100 * other:g}"
    elif time is not None:
        other, label = float(time), f"{quantity}({float(time):g})"
        if not 0 < other < np.inf:
            raise ValueError(f"time must be positive and finite, not {time}")
    elif versus is not None:
        other = conditions(life, versus, "versus", of)
    if of != life.lives[0] or (life.is_paired and quantity != "acceleration"):
        label = f"{label} of {of}"
    link = scales.LOG_LOG if quantity == "reliability" else scales.LOG
    place = conditions(life, at, "at", of)
    life.check_prediction(quantity, of, [place, other] if quantity == "acceleration" else [place])
    return Target(label, life.layout, _Life(life, quantity, of), (place, other), link)


@in_float64
def conditions(
    model: LifeModel, given: Mapping[str, Any] | None, argument: str, of: str | None = None
) -> dict[str, np.ndarray]:
    """With labels as codes. A single mode needs only its own stresses."""
    values = {**model.default_conditions, **(given or {})}
    needed, allowed = (model.conditions_of(life, values) for life in (of or model.lives[0], model.lives[0]))
    if not set(needed) <= set(values) <= set(allowed):
        ways = (model.conditions_of(of or model.lives[0], way) for way in ((), ("profile",)))
        wanted = "; or ".join(dict.fromkeys(", ".join(names) or "no stress" for names in ways))
        raise DataError(
            f"{argument}= must give exactly the model's stresses ({wanted}); got {', '.join(given or {}) or 'none'}"
        )
    columns = model.select_conditions(as_table(values), needed)
    if any(column.ndim for column in columns.values()):
        raise DataError(f"{argument}= must give a single value for each stress here")
    for rule in model.condition_rules():
        if rule.column in columns and not rule.holds(columns[rule.column], columns):
            raise DataError(f"{argument}= gives {rule.column} = {values[rule.column]}, but {rule.requirement}")
    return columns
