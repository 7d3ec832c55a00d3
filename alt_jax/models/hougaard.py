"""Hougaard's bivariate Weibull, for pairs in which both lives are observed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import random
from alt_jax.engine.domains import POSITIVE, UP_TO_ONE, Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.engine.vectors import add_up
from alt_jax.models import censoring, families, special, stress
from alt_jax.models.base import AcceleratedModel
from alt_jax.models.chain import tie_cautions
from alt_jax.models.hougaard_lives import Margin, Pair
from alt_jax.tables.rules import Columns

# Beyond e^25, 1/shape nears the rounding of a log time, which would pass for scatter and make a false maximum.
_SHAPE = replace(POSITIVE, horizon=25.0)
_NAMES = {"x": ("theta1", "beta1"), "y": ("theta2", "beta2")}
# The difference of a pair's log cumulative hazards is delta times a standard logistic variable.
_LOGISTIC_SPREAD = math.pi / math.sqrt(3)


class Component(NamedTuple):
    """One component's rows. Its working scale is minus its log cumulative hazard at the two centres."""

    log_time: Array
    """Less `centre` and any stress offset."""
    failed: Array
    centre: Array
    stress_centres: dict[str, Array]
    """Of the standardised terms."""

    def shift_at_centre(self, working: Params) -> Any:
        return add_up(working[name] * centre for name, centre in self.stress_centres.items())


class Rows(NamedTuple):
    x: Component
    y: Component
    weight: Array
    frame: stress.Standardised
    log_jacobian: Array
    """What turns densities of log time into densities of time."""

    def named(self) -> list[tuple[Component, str, str]]:
        return [(self.x, *_NAMES["x"]), (self.y, *_NAMES["y"])]

    def log_cumulative_hazards(self, working: Params) -> list[Array]:
        shift, hazards = self.frame.shift(working), []
        for component, theta, beta in self.named():
            shape = jnp.exp(working[beta])
            level = shape * component.shift_at_centre(working) - working[theta]
            hazards.append(shape * (component.log_time - shift) + level)
        return hazards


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
        ones = jnp.ones_like(data["x"])
        count, offset = data.get("count", ones), stress.offset(self.stresses, data)
        frame = stress.standardise(self.stresses, data, count)
        failed = {name: data.get(f"{name}_failed", ones) for name in _NAMES}
        logged = {name: jnp.log(data[name]) for name in _NAMES}
        # As delta falls, the likelihood narrows to a ridge on which the two hazards are equal in pairs that both
        # failed. Centring on those pairs makes that ridge straight.
        both = failed["x"] * failed["y"]

        def component(name: str) -> Component:
            weight = count * (both + 1e-14 * failed[name] + 1e-28)

            def mean(values: Array) -> Array:
                return lax.stop_gradient(jnp.sum(weight * values) / jnp.sum(weight))

            centre = mean(logged[name] - offset)
            centres = {slope: mean(term) for slope, term in frame.terms.items()}
            return Component(logged[name] - offset - centre, failed[name], centre, centres)

        log_jacobian = -jnp.sum(count * (failed["x"] * logged["x"] + failed["y"] * logged["y"]))
        return Rows(component("x"), component("y"), count, frame, log_jacobian)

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
        """Each margin by moments, corrected for the share censored; then delta from how far apart they leave a pair."""
        count, frame, units = prepared.weight, prepared.frame, jnp.sum(prepared.weight)
        start = dict(frame.regress(0.5 * (prepared.x.log_time + prepared.y.log_time), count))
        for component, theta, beta in prepared.named():
            failures = jnp.maximum(jnp.sum(count * component.failed), 0.5)
            mean = jnp.sum(count * component.log_time) / units
            residuals = component.log_time - frame.shift(start) - mean
            squares = jnp.sum(count * residuals**2)
            stretch = jnp.minimum(jnp.sqrt(units / failures), 3.0)
            spread = jnp.where(squares > 1e-20, stretch * jnp.sqrt(squares / units), 1.0)
            # No residual exceeds √squares, so the floor keeps every exponential finite.
            shape = 1 / jnp.maximum(spread / families.SMALLEST_EXTREME_VALUE.spread, jnp.sqrt(squares) / 100)
            level = jnp.log(jnp.sum(count * jnp.exp(shape * residuals)) / failures)
            start |= {theta: level + shape * (mean + component.shift_at_centre(start)), beta: jnp.log(shape)}
        first, second = prepared.log_cumulative_hazards(start)
        seen = count * (prepared.x.failed + prepared.y.failed + 1e-9)
        apart = jnp.sqrt(jnp.sum(seen * (first - second) ** 2) / jnp.sum(seen))
        return [start | {"delta": jnp.log(jnp.clip(apart / _LOGISTIC_SPREAD, 1e-3, 0.95))}]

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
        x, y = (Margin(jnp.log(params[theta]) + shift, params[beta]) for theta, beta in _NAMES.values())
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
        failed = {name: columns.get(f"{name}_failed", np.ones_like(columns[name])) > 0 for name in _NAMES}
        for name, rows in failed.items():
            if not rows.any():
                return f"{name} never failed, so its life has no upper limit. Run the test longer or at a higher stress"
        cause = super().explain(status, columns)
        if cause:
            return cause
        for name, rows in failed.items():
            seen = np.column_stack([columns[column][rows] for column in (name, *self.stress)])
            if len(np.unique(seen, axis=0)) <= 1 + len(self.stress):
                beta = _NAMES[name][1]
                return (
                    f"{name} has too few distinct failure times to show any scatter, so {beta} cannot be estimated. "
                    f"Collect more failures, or fix {beta} at a value known from earlier tests"
                )
        return (
            "the data allow each life to fix the other exactly, so the likelihood is highest as delta tends to 0. "
            "Collect more pairs in which both components fail, check that x and y are separate measurements, or fix "
            "delta"
        )
