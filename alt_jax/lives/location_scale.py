"""A family, a predictor and a clock, combined: log life = intercept + stress terms + sigma·Z."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import Status
from alt_jax.engine.vectors import add_up
from alt_jax.lives import clocks, explanations, families, observation
from alt_jax.lives.clocks import Clock, ConstantStress, CumulativeExposure, Threshold
from alt_jax.lives.laws import Delayed, Law, Scaled, Spread
from alt_jax.lives.observation import Rows
from alt_jax.lives.predictor import weighted
from alt_jax.lives.prepared import (
    GENTLE_SLOPES,
    STEEP_SLOPES,
    Lives,
    beside_a_sharp_end,
    best_slope,
    least_squares_starts,
    threshold_starts,
)
from alt_jax.lives.profiles import PROFILE
from alt_jax.lives.specification import Specification
from alt_jax.lives.unit_life import Reweighting, UnitLife
from alt_jax.models import causes, stress
from alt_jax.tables.rules import Columns

_FARTHEST_START = 5.0


class LocationScale(UnitLife, Specification):
    """A subclass gives only a `name` and a `family`."""

    _straightens_ridge: ClassVar[bool] = True

    @property
    def has_threshold(self) -> bool:
        return self.threshold

    @property
    def profile_table(self) -> Any:
        return self.profiles

    @property
    def shape_parameters(self) -> tuple[str, ...]:
        return (self.sigma_name, *self.sigma_predictor.parameters) if self.sigma_name else tuple(self.family.domains)

    @property
    def sharpening_parameters(self) -> tuple[str, ...]:
        return (self.family.sharpened_by,) if self.family.sharpened_by else ()

    def _combined(self, own: Params, clock: Clock, spread: Spread | None) -> Law:
        law = Scaled(self.family.given(own), clock, spread)
        return law if clock.threshold is None else Delayed(law, clock.threshold)

    @property
    def _powers(self) -> set[str]:
        """The stresses of which life is a power."""
        squared = {first for first, second in self.interactions if first == second}
        return {s.column for s in self.stresses if s.relation is stress.RELATIONS["power"]} - squared

    # At natural parameters.

    def location(self, params: Params, at: Data) -> Any:
        """The location of log life at the constant stresses `at`."""
        return params["intercept"] + (self.predictor.shift(params, at) + stress.offset(self.stresses, at))

    def law(self, params: Params, at: Data) -> Law:
        threshold, steps = Threshold(params["threshold"], 0.0) if self.threshold else None, self.steps(at)
        if steps is None:
            clock: Clock = ConstantStress(threshold, self.location(params, at))
        else:
            clock = CumulativeExposure(threshold, steps, partial(self.location, params), self._powers)
        if self.sigma_stress:
            return self._combined(params, clock, _spread(params["log_sigma"] + self.sigma_predictor.shift(params, at)))
        sigma = params["sigma"] if self.family.has_sigma else None
        return self._combined(params, clock, None if sigma is None else Spread(jnp.log(sigma), 1 / sigma, sigma))

    def log_scale(self, params: Params, at: Data, of: str = "unit") -> Array:
        return jnp.asarray(self.location(params, at))

    def log_acceleration(self, params: Params, at: Data, versus: Data, of: str = "unit") -> Array:
        origin = {**params, "intercept": 0.0}
        return jnp.asarray(self.location(origin, at) - self.location(origin, versus))

    def check_prediction(self, quantity: str, of: str, places: Sequence[Columns]) -> None:
        if quantity in ("scale", "acceleration") and self.profiles and any(PROFILE in at for at in places):
            raise ValueError(f"the {quantity} is for constant stress, not for a profile; give the stresses themselves")

    def quantity_cautions(self, quantity: str, of: str) -> list[str]:
        if quantity != "acceleration" or not (self.sigma_stress or self.threshold):
            return []
        cause = "a threshold" if self.threshold else "a sigma that depends on stress"
        return [f"the acceleration is the ratio of the scales of life. With {cause}, each quantile has another ratio"]

    # In working coordinates.

    def prepare_rows(self, rows: Rows, data: Data) -> Lives:
        conditions = {name: data[name] for name in (*self.conditions, "change_time") if name in data}
        steps, weight = self.steps(conditions), rows.weight
        samples = [(conditions, weight)] if steps is None else clocks.samples(steps, rows.latest, weight)
        total = add_up(
            jnp.sum(w * (jnp.log(rows.time if steps is None else steps.widened(rows.time)) - self._offset(at)))
            for at, w in samples
        )
        centre = lax.stop_gradient(total / add_up(jnp.sum(w) for _, w in samples))
        first = None
        if self.threshold:
            first = lax.stop_gradient(jnp.min(jnp.where(weight * rows.failed > 0, rows.latest, jnp.max(rows.latest))))
        sigma_frame = self.sigma_predictor.frame([(conditions, weight)])
        return Lives(rows, conditions, self.predictor.frame(samples), sigma_frame, centre, first)

    def _offset(self, at: Columns) -> Any:
        return stress.offset(self.stresses, at)

    def _origin(self, lives: Lives) -> Array:
        has_offset = any(s.relation.offset for s in self.stresses)
        return self._offset(lives.conditions) + lives.centre if has_offset else lives.centre

    def _working_clock(self, working: Params, lives: Lives) -> Clock:
        first, steps = lives.first_failure, self.steps(lives.conditions)
        threshold = None if first is None else Threshold(first, first * jnp.exp(-working["threshold"]))
        if steps is None:
            location = working["intercept"] + weighted(working, lives.frame.terms)
            return ConstantStress(threshold, location, self._origin(lives))

        def locate(at: Columns) -> Any:
            shift = self.predictor.working_shift(working, lives.frame, at)
            return working["intercept"] + shift + (self._offset(at) + lives.centre)

        return CumulativeExposure(threshold, steps, locate, self._powers)

    def working_law(self, working: Params, prepared: Lives) -> Law:
        working, spread = self._in_sigmas(working, prepared, 1), None
        if self.sigma_name:
            spread = _spread(
                add_up(
                    [
                        working[self.sigma_name],
                        *(working[name] * term for name, term in prepared.sigma_frame.terms.items()),
                    ]
                )
            )
        own = {name: domain.to_natural(working[name]) for name, domain in self.family.domains.items()}
        return self._combined(own, self._working_clock(working, prepared), spread)

    def _in_sigmas(self, values: Params, lives: Lives, power: int) -> Params:
        """Where units were only ever seen failed or running, the data fix location/sigma better than either. The
        working intercept and slopes are then that ratio, which straightens the ridge along which sigma may run off."""
        rows = lives.rows
        if rows.found_failed is None or self.sigma_name != "sigma" or self.profiles or not self._straightens_ridge:
            return values
        timed = jnp.sum(rows.weight * jnp.where(rows.is_interval_censored, 1.0, rows.failed - rows.found_failed))
        factor = jnp.exp(jnp.where(timed > 0, 0.0, power * values["sigma"]))
        return {**values, **{name: values[name] * factor for name in ("intercept", *self.slopes)}}

    def to_natural(self, working: Params, prepared: Lives) -> dict[str, Any]:
        working = self._in_sigmas(working, prepared, 1)
        params = super().to_natural(working, prepared) | self.predictor.natural_slopes(working, prepared.frame)
        shift = self.predictor.shift_at_centre(params, prepared.frame)
        params["intercept"] = working["intercept"] + prepared.centre - shift
        if self.sigma_stress:
            params |= self.sigma_predictor.natural_slopes(working, prepared.sigma_frame)
            params["log_sigma"] -= self.sigma_predictor.shift_at_centre(params, prepared.sigma_frame)
        if prepared.first_failure is not None:
            params["threshold"] = prepared.first_failure * (0.0 - jnp.expm1(-working["threshold"]))
        return params

    def to_working(self, params: Params, prepared: Lives) -> dict[str, Any]:
        working = super().to_working(params, prepared) | self.predictor.working_slopes(params, prepared.frame)
        shift = self.predictor.shift_at_centre(params, prepared.frame)
        working["intercept"] = params["intercept"] - prepared.centre + shift
        if self.sigma_stress:
            working |= self.sigma_predictor.working_slopes(params, prepared.sigma_frame)
            working["log_sigma"] = params["log_sigma"] + self.sigma_predictor.shift_at_centre(
                params, prepared.sigma_frame
            )
        if self.threshold:
            working["threshold"] = -jnp.log1p(-params["threshold"] / prepared.first_failure)
        return dict(self._in_sigmas(working, prepared, -1))

    def central_location(self, params: Params, prepared: Lives) -> Array:
        return params["intercept"] + self.predictor.shift_at_centre(params, prepared.frame)

    def _residuals(self, working: Params, lives: Lives, time: Array) -> Array:
        clock = self._working_clock(working, lives)
        if clock.threshold is not None:
            time = jnp.maximum(time, clock.threshold.first)
        return clock.log_exposure(time)

    def starts_among(self, prepared: Lives, reweighting: Reweighting | None) -> list[Params]:
        rows = prepared.rows if reweighting is None else reweighting(prepared.rows)
        # The frame has centred every term, unless something has moved them since.
        is_centred = reweighting is None and not self.threshold and self.profiles is None
        starts: list[Params] = []
        for known in [{"threshold": gap} for gap in threshold_starts(prepared, rows)] if self.threshold else [{}]:
            for slopes in self._changing_slopes(prepared, rows, known):
                starts += self._starts_at(prepared, rows, known | slopes, is_centred)
        return starts

    def _starts_at(self, lives: Lives, rows: Rows, known: Params, is_centred: bool) -> list[Params]:
        """Least squares for whatever is not `known`."""
        time, zeros = rows.time, dict.fromkeys((*self.domains, *lives.frame.terms), 0.0)
        if rows.found_failed is not None:
            time = jnp.sqrt(time) * jnp.sqrt(jnp.where(rows.is_interval_censored, rows.latest, time))
        log_time = (
            jnp.log(time) - self._origin(lives) if is_centred else self._residuals({**zeros, **known}, lives, time)
        )
        terms = {
            name: term[:, 0] if term.ndim > 1 else term for name, term in lives.frame.terms.items() if name not in known
        }
        means, middle = dict[str, Array](), None
        if not is_centred:
            means, middle = {name: _mean(term, rows) for name, term in terms.items()}, _mean(log_time, rows)
            terms, log_time = {name: term - means[name] for name, term in terms.items()}, log_time - middle

        def completed(start: Params) -> Params:
            found = {**zeros, **known, **start, "log_sigma": start["sigma"]}
            found |= {name: domain.to_working(start[name]) for name, domain in self.family.domains.items()}
            if middle is not None:
                found["intercept"] += middle - weighted(start, means)
            return self._in_sigmas({name: found[name] for name in zeros}, lives, -1)

        return list(map(completed, least_squares_starts(self.family, terms, log_time, rows, is_centred)))

    def _changing_slopes(self, lives: Lives, rows: Rows, known: Params) -> list[dict[str, Any]]:
        """Starts for the stresses that change with time. Their late failures are at high stress, so a regression would
        give a slope the wrong sign, and the likelihood can have a second maximum there. So each is scanned in turn."""
        changing = self.schedule.stresses if self.schedule else {}
        own = [s.parameter for s in self.stresses if s.column in changing]
        products = [p.parameter for p in self.predictor.products if {p.first.column, p.second.column} & set(changing)]
        if self.schedule is None or not own:
            return [{}]

        def scanned(candidates: np.ndarray) -> dict[str, Any]:
            slopes: dict[str, Any] = dict.fromkeys(own + products, 0.0)

            def height(name: str, slope: Array) -> Array:
                start = self._starts_at(lives, rows, {**known, **slopes, name: slope}, False)[0]
                return observation.loglik(self.working_law(start, lives), rows)

            for name in own:
                slopes[name] = best_slope(partial(height, name), candidates)
            return slopes

        # The steep slope at which several profiles agree is a narrow hill, which one coarse scan could pass over.
        groups = [GENTLE_SLOPES, STEEP_SLOPES]
        is_regression = self.schedule.is_one_ramp_from_zero and self._powers >= set(changing)
        has_one_hill = len(self.schedule.names) == 1 or (is_regression and not products and not self.threshold)
        return list(map(scanned, [np.concatenate(groups)] if has_one_hill else groups))

    def loosened(self, working: Params, prepared: Lives, given: Collection[str]) -> Params:
        """A given value can leave rows hundreds of sigmas out, where a Weibull's likelihood overflows."""
        working, name = self._in_sigmas(working, prepared, 1), self.sigma_name
        residuals = self._residuals(working, prepared, prepared.rows.time)
        if name and name not in given:
            spread = jnp.sqrt(_mean(residuals**2, prepared.rows))
            working = {**working, name: jnp.maximum(working[name], jnp.log(spread))}
            if (sharp := self.family.sharpened_by) and sharp in given and "intercept" not in given:
                working = beside_a_sharp_end(working, name, working[sharp], residuals, prepared.rows)
        elif name or not self.family.domains:
            excess = jnp.max(residuals) - _FARTHEST_START * jnp.exp(working[name] if name else 0.0)
            working = {**working, "intercept": working["intercept"] + jnp.maximum(excess, 0.0)}
        elif "intercept" not in given:
            own = {name: domain.to_natural(working[name]) for name, domain in self.family.domains.items()}
            excess = _mean(residuals, prepared.rows) - self.family.given(own).rough_quantile(0.5)
            working = {**working, "intercept": working["intercept"] + excess}
        return self._in_sigmas(working, prepared, -1)

    def is_unbounded(self, prepared: Any) -> Any:
        rows = prepared.rows
        if not (self.threshold or self.sigma_stress):
            return False
        return True if rows.exact is None else jnp.sum(rows.weight * rows.exact) > 0

    # In words.

    def remark(self, params: Params, columns: Columns) -> str | None:
        is_timed = "time" in columns or np.any(columns["lower"] == columns["upper"])
        return explanations.LOCAL_THRESHOLD if self.threshold and "threshold" in params and is_timed else None

    def explain(self, status: Status, columns: Columns) -> str | None:
        if not causes.rows_with_failures(columns).any():
            return explanations.NO_FAILURES
        scatter = self.sigma_name or next(iter(self.family.domains), None)
        return (
            causes.of_levels(self.factors, columns)
            or self._why_stress_is_hidden(columns)
            or (scatter and explanations.of_scatter(self.conditions, len(self.slopes), scatter, columns))
            or explanations.of_sigma_stress(self.sigma_predictor, columns)
            or (self._why_it_runs_off(columns) if status == Status.NO_MAXIMUM else None)
            or None
        )

    def _why_stress_is_hidden(self, columns: Columns) -> str | None:
        steps = self.steps(columns)
        if steps is not None:
            return explanations.of_steps(self.predictor, steps, columns)
        terms = {name: np.asarray(term) for name, term in self.predictor.terms(columns).items()}
        return causes.of_stresses(self.stresses, terms, columns) or explanations.of_products(self.predictor, columns)

    def _why_it_runs_off(self, columns: Columns) -> str | None:
        if self.threshold:
            return explanations.SPIKE_AT_FIRST_FAILURE
        return explanations.of_truncation(columns) or self.family.runs_off


def _spread(log_sigma: Any) -> Spread:
    return Spread(log_sigma, jnp.exp(-log_sigma))


def _mean(values: Array, rows: Rows) -> Array:
    return jnp.sum(rows.weight * values) / jnp.sum(rows.weight)


class Weibull(LocationScale):
    """Weibull lives. The shape is 1/`sigma`, and the scale is exp(`intercept` + stress terms)."""

    name = "weibull"
    family = families.SMALLEST_EXTREME_VALUE


class Lognormal(LocationScale):
    """Lognormal lives. Log life has mean `intercept` + stress terms, and standard deviation `sigma`."""

    name = "lognormal"
    family = families.NORMAL


class Loglogistic(LocationScale):
    """Log-logistic lives, with median exp(`intercept` + stress terms). The mean is finite only if `sigma` < 1."""

    name = "loglogistic"
    family = families.LOGISTIC


class _UnitExtremeValue(families.SmallestExtremeValue):
    has_sigma = False


class Exponential(LocationScale):
    """Exponential lives, with mean exp(`intercept` + stress terms): a Weibull with `sigma` = 1."""

    name = "exponential"
    family = _UnitExtremeValue()
