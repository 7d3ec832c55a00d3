"""Weighted rows whose log-likelihood is the expected log-likelihood of a test.

Differentiating it gives the expected information from the model's one likelihood, with no formula to derive.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.models import special
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.pairs.chain import Chain
from alt_jax.tables.design import Design

# The tanh-sinh rule on (0, 1), whose nodes crowd towards the logarithmic singularities at both ends.
_STEPS = np.arange(-37, 38) / 12
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.pi / 12 * np.cosh(_STEPS) * _NODES * _NODES[::-1]


def has_expected_rows(model: BaseModel, design: Design) -> bool:
    """Under Type II censoring the units are dependent, and a gap in a pair has no sufficient statistic."""
    if not isinstance(model, LifeModel) or (model.is_paired and not isinstance(model, Chain)):
        return False
    return not {"stop_failures", "watched", "x_stop_time", "y_stop_time"} & set(design.units)


def distinct_units(design: Design) -> dict[str, np.ndarray]:
    """Each kind of unit once, with its `count`."""
    settings = np.column_stack(list(design.units.values()))
    _, first, counts = np.unique(settings, axis=0, return_index=True, return_counts=True)
    return {name: column[first] for name, column in design.units.items()} | {"count": counts.astype(float)}


def expected_rows(model: Any, params: Params, units: Data) -> dict[str, Array]:
    def rows_of(unit: Data) -> dict[str, Array]:
        outcomes = _pairs if model.is_paired else _inspected_lives if "inspections" in unit else _lives
        rows = outcomes(model, params, unit)
        rows["count"] *= unit["count"]
        kept = (name for name in (*model.conditions, "entry") if name in unit)
        return rows | {name: jnp.broadcast_to(unit[name], rows["count"].shape) for name in kept}

    return {name: rows.ravel() for name, rows in jax.vmap(rows_of)(dict(units)).items()}


def _log_survival(model: LifeModel, params: Params, time: Any, unit: Data) -> Array:
    """At any time from zero to infinity."""
    inside = (time > 0) & (time < jnp.inf)
    stand_in = jnp.exp(model.log_quantile(params, 0.5, unit, model.lives[0]))
    found = model.log_survival(params, jnp.where(inside, time, stand_in), unit, model.lives[0])
    return jnp.where(inside, found, jnp.where(time > 0, -jnp.inf, 0.0))


def _lives(model: LifeModel, params: Params, unit: Data) -> dict[str, Array]:
    stop = unit.get("stop_time", jnp.inf)
    entered, stopped = (_log_survival(model, params, time, unit) for time in (unit.get("entry", 0.0), stop))
    failing = -jnp.expm1(stopped - entered)
    shares = jnp.clip(-jnp.expm1(entered) + jnp.exp(entered) * failing * _NODES, 1e-300, 1 - 2.0**-53)
    times = jnp.exp(jax.vmap(lambda share: model.log_quantile(params, share, unit, model.lives[0]))(shares))
    survivors = jnp.exp(stopped - entered)
    return {
        "time": jnp.append(times, jnp.where(survivors > 0, stop, times[-1])),
        "failed": jnp.append(jnp.ones_like(times), 0.0),
        "count": jnp.append(failing * _WEIGHTS, survivors),
    }


def _inspected_lives(model: LifeModel, params: Params, unit: Data) -> dict[str, Array]:
    entry = unit.get("entry", 0.0)
    edges = jnp.concatenate([jnp.zeros(1), jnp.sort(unit["inspections"]), jnp.full(1, jnp.inf)])
    alive = jax.vmap(lambda time: _log_survival(model, params, jnp.maximum(time, entry), unit))(edges)
    shares = -jnp.diff(jnp.exp(alive - alive[0]))
    # A row that cannot happen still needs a finite log-likelihood, so it copies the likeliest.
    rows = jnp.where(shares > 0, jnp.arange(len(shares)), jnp.argmax(shares))
    return {"lower": edges[rows], "upper": edges[rows + 1], "count": shares}


def _pairs(model: Chain, params: Params, unit: Data) -> dict[str, Array]:
    """The likelihood is linear in counts and exposures, so one row at the mean times serves for each outcome."""
    rates, scale = model.rates(params), jnp.exp(model.log_life_shift(params, unit))
    stop = unit.get("stop_time", jnp.inf)
    limited = stop < jnp.inf
    end = jnp.where(limited, stop, 1.0) / scale
    together = jnp.where(limited, -jnp.expm1(-rates.first * end), 1.0) / rates.first

    def alone(entering: Any, leaving: Any) -> tuple[Array, Array, Array]:
        """The chances of failing there and of being there at the end, and the mean stay."""
        left = jnp.where(limited, end * jnp.exp(special.log_exponential_gap(rates.first * end, leaving * end)), 0.0)
        return entering * (together - left), entering * left, (1 - left / together) / leaving

    y_fails, y_left, y_stay = alone(rates.x_first, rates.y_after)
    x_fails, x_left, x_stay = alone(rates.y_first, rates.x_after)
    untouched = jnp.where(limited, jnp.exp(-rates.first * end), 0.0)
    return {
        "x": scale * (together + x_stay * np.array([0.0, 0, 1, 1, 0, 0])),
        "y": scale * (together + y_stay * np.array([1.0, 1, 0, 0, 0, 0])),
        "x_failed": jnp.array([1.0, 1, 1, 0, 1, 0]),
        "y_failed": jnp.array([1.0, 0, 1, 1, 1, 0]),
        "count": jnp.stack([y_fails, y_left, x_fails, x_left, rates.both * together, untouched]),
    }
