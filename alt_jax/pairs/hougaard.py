"""Hougaard's bivariate Weibull, for pairs in which both lives are observed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import random
from alt_jax.engine.domains import POSITIVE, UP_TO_ONE, Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.models import censoring, special
from alt_jax.models.base import AcceleratedModel
from alt_jax.pairs import hougaard_rows
from alt_jax.pairs.chain import tie_cautions
from alt_jax.pairs.hougaard_lives import Margin, Pair
from alt_jax.pairs.hougaard_rows import NAMES, Component, Rows
from alt_jax.tables.rules import Columns

# Beyond e^25, 1/shape nears the rounding of a log time, which would pass for scatter and make a false maximum.
_SHAPE = replace(POSITIVE, horizon=25.0)


@dataclass(frozen=True)
class Hougaard(AcceleratedModel):
    """Weibull lives with scales `theta1`, `theta2` and shapes `beta1`, `beta2`, which share a random environment.

    Joint survival is exp(−[(x/θ1)^(β1/δ) + (y/θ2)^(β2/δ)]^δ). `delta` = 1 is independence, and Kendall's tau
    is 1 − `delta`.
    """

    name = "hougaard"
    lives = ("x", "y", "series", "parallel")
    is_paired = True

    @property
    def domains(self) -> Mapping[str, Domain]:
        own = {"theta1": POSITIVE, "theta2": POSITIVE, "beta1": _SHAPE, "beta2": _SHAPE, "delta": UP_TO_ONE}
        return own | self.slopes

    def prepare(self, data: Data) -> Rows:
        return hougaard_rows.prepare(data, self.stresses)

    def kernel(self, working: Params, prepared: Rows) -> Array:
        x, y, weight = prepared.x.failed, prepared.y.failed, prepared.weight
        first, second = prepared.log_cumulative_hazards(working)
        gap = (first - second) * jnp.exp(-working["delta"])
        excess = special.softplus(gap)
        log_hazard = second + jnp.exp(working["delta"]) * excess
        hazard = jnp.exp(log_hazard)
        joint = jnp.log(jnp.where(x * y > 0, hazard + jnp.expm1(-working["delta"]), 1.0))
        terms = (x + y - x * y) * log_hazard - hazard + x * gap - (x + y) * excess + joint
        shapes = jnp.sum(weight * x) * working["beta1"] + jnp.sum(weight * y) * working["beta2"]
        return jnp.sum(weight * terms) + shapes + prepared.log_jacobian

    def screen(self, prepared: Rows) -> Any:
        x, y = (jnp.sum(prepared.weight * component.failed) for component in (prepared.x, prepared.y))
        return jnp.where((x > 0) & (y > 0), UNDECIDED, Status.NO_MAXIMUM.code)

    def starts(self, prepared: Rows) -> list[Params]:
        return hougaard_rows.starts(prepared)

    def _origin(self, component: Component, working: Params, rows: Rows) -> Any:
        """The log scale at zero stress terms that a working scale of zero stands for."""
        slopes = rows.frame.natural_slopes(working)
        return component.centre - component.shift_at_centre(working) - rows.frame.shift_at_centre(slopes)

    def to_natural(self, working: Params, prepared: Rows) -> dict[str, Any]:
        scales = {
            theta: working[theta] * jnp.exp(-working[beta]) + self._origin(component, working, prepared)
            for component, theta, beta in prepared.named()
        }
        return super().to_natural({**working, **scales, **prepared.frame.natural_slopes(working)}, prepared)

    def to_working(self, params: Params, prepared: Rows) -> dict[str, Any]:
        working = super().to_working(params, prepared) | prepared.frame.working_slopes(params)
        return working | {
            theta: (working[theta] - self._origin(component, working, prepared)) * params[beta]
            for component, theta, beta in prepared.named()
        }

    def _pair(self, params: Params, at: Data) -> Pair:
        shift = self.log_life_shift(params, at)
        x, y = (Margin(jnp.log(params[theta]) + shift, params[beta]) for theta, beta in NAMES.values())
        return Pair(x, y, params["delta"])

    def log_cumulative_hazard(self, params: Params, time: Any, at: Data, of: str) -> Array:
        return self._pair(params, at).log_cumulative_hazard(jnp.log(time), of)

    def log_survival(self, params: Params, time: Any, at: Data, of: str) -> Array:
        return -jnp.exp(self.log_cumulative_hazard(params, time, at, of))

    def log_hazard(self, params: Params, time: Any, at: Data, of: str) -> Array:
        pair, log_time = self._pair(params, at), jnp.log(time)
        value, slope = jax.jvp(lambda s: pair.log_cumulative_hazard(s, of), (log_time,), (jnp.ones_like(log_time),))
        return value + jnp.log(slope) - log_time

    def log_quantile(self, params: Params, probability: Any, at: Data, of: str) -> Array:
        return self._pair(params, at).log_quantile(probability, of)

    def log_mean(self, params: Params, at: Data, of: str) -> Array:
        return self._pair(params, at).log_mean(of)

    def correlation(self, params: Params) -> Any:
        """Each moment of the two lives is a ratio of gamma functions."""
        a, b, delta = 1 / params["beta1"], 1 / params["beta2"], params["delta"]

        def log_ratio(first: float, second: float) -> float:
            return math.lgamma(1 + first + second) - math.lgamma(1 + first) - math.lgamma(1 + second)

        covariance = np.expm1(log_ratio(a, b) - log_ratio(delta * a, delta * b))
        return covariance / np.sqrt(np.expm1(log_ratio(a, a)) * np.expm1(log_ratio(b, b)))

    def sample(self, key: random.Key, params: Params, units: Data) -> dict[str, Array]:
        """The joint cumulative hazard is one exponential or, with probability delta, the sum of two. Its power
        1/delta is split uniformly between the components."""
        pair, count = self._pair(params, units), len(units["cell"])
        second = jnp.minimum(random.uniform(key, 1, count) / pair.delta, 1.0)
        log_hazard = jnp.log(-jnp.log(random.uniform(key, 0, count) * second))
        share = random.uniform(key, 2, count)
        x = jnp.exp(pair.x.log_time(log_hazard + pair.delta * jnp.log(share)))
        y = jnp.exp(pair.y.log_time(log_hazard + pair.delta * jnp.log(1 - share)))
        return censoring.observe_pairs(x, y, units)

    def cautions(self, columns: Columns) -> list[str]:
        return super().cautions(columns) + tie_cautions(self.name, columns, "count as two failures very close together")

    def explain(self, status: Status, columns: Columns) -> str | None:
        failed = {name: columns.get(f"{name}_failed", np.ones_like(columns[name])) > 0 for name in NAMES}
        for name, rows in failed.items():
            if not rows.any():
                return f"{name} never failed, so its life has no upper limit. Run the test longer or at a higher stress"
        cause = super().explain(status, columns)
        if cause:
            return cause
        for name, rows in failed.items():
            seen = np.column_stack([columns[column][rows] for column in (name, *self.stress)])
            if len(np.unique(seen, axis=0)) <= 1 + len(self.stress):
                beta = NAMES[name][1]
                return (
                    f"{name} has too few distinct failure times to show any scatter, so {beta} cannot be estimated. "
                    f"Collect more failures, or fix {beta} at a value known from earlier tests"
                )
        return (
            "the data allow each life to fix the other exactly, so the likelihood is highest as delta tends to 0. "
            "Collect more pairs in which both components fail, check that x and y are separate measurements, or fix "
            "delta"
        )
