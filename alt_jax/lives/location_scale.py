"""Models in which log life = intercept + stress terms + sigma·Z."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import random
from alt_jax.engine.domains import POSITIVE, REAL, Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import UNDECIDED, Status
from alt_jax.lives import families
from alt_jax.models import censoring, stress
from alt_jax.models.base import AcceleratedModel, rows_with_failures
from alt_jax.tables.rules import Columns

# Below e^−25, sigma nears the rounding of a log time, which would pass for scatter and make a false maximum.
_SIGMA = replace(POSITIVE, horizon=25.0)
_FARTHEST_START = 5.0


class Lives(NamedTuple):
    """Rows on the log scale, less `centre` and any stress offset."""

    log_time: Array
    """The exact or censoring time, or the lower end of an interval that has one."""
    exact: Array
    weight: Array
    frame: stress.Standardised
    centre: Array
    log_jacobian: Array
    """What turns densities of log time into densities of time."""
    left: Array | None = None
    width: Array | None = None
    """The log of upper/lower, and 0 in a row that is not an interval."""
    log_entry: Array | None = None
    truncated: Array | None = None

    @property
    def failed(self) -> Array:
        if self.left is None or self.width is None:
            return self.exact
        return jnp.where(self.left | (self.width > 0), 1.0, self.exact)


@dataclass(frozen=True)
class LocationScale(AcceleratedModel):
    family: ClassVar[families.Family]

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {"intercept": REAL} | self.slopes | {"sigma": _SIGMA}

    def prepare(self, data: Data) -> Lives:
        entry, intervals = data.get("entry"), {}
        if "time" in data:
            time = data["time"]
            exact = data.get("failed", jnp.ones_like(time))
        else:
            lower = jnp.where(data["lower"] > 0, data["lower"], 0.0 if entry is None else entry)
            upper = jnp.where(jnp.isnan(data["upper"]), jnp.inf, data["upper"])
            left, bounded = ~(lower > 0), (lower > 0) & (upper < jnp.inf)
            time, exact = jnp.where(left, upper, lower), jnp.where(lower == upper, 1.0, 0.0)
            intervals = {"left": left, "width": jnp.log1p((jnp.where(bounded, upper, time) - time) / time)}
        count = data.get("count", jnp.ones_like(time))
        logged, offset = jnp.log(time), stress.offset(self.stresses, data)
        centre = lax.stop_gradient(jnp.sum(count * (logged - offset)) / jnp.sum(count))
        frame = stress.standardise(self.stresses, data, count)
        lives = Lives(
            logged - offset - centre, exact, count, frame, centre, -jnp.sum(count * exact * logged), **intervals
        )
        if entry is None:
            return lives
        return lives._replace(
            log_entry=jnp.log(jnp.where(entry > 0, entry, time)) - offset - centre, truncated=entry > 0
        )

    def kernel(self, working: Params, prepared: Lives) -> Array:
        location = working["intercept"] + prepared.frame.shift(working)
        return self.log_likelihood_at(location, working.get("sigma", 0.0), prepared)

    def log_likelihood_at(self, location: Any, log_sigma: Any, lives: Lives) -> Array:
        family, inverse = self.family, jnp.exp(-log_sigma)
        z = (lives.log_time - location) * inverse
        if lives.left is None or lives.width is None:
            terms = family.log_outcome(z, lives.exact)
        else:
            interval = lives.width > 0
            inside = family.log_interval(jnp.where(interval, z, 0.0), jnp.where(interval, lives.width * inverse, 1.0))
            seen = family.log_outcome(jnp.where(interval | lives.left, 0.0, z), lives.exact)
            terms = jnp.where(interval, inside, jnp.where(lives.left, family.log_cdf(z), seen))
        if lives.log_entry is not None and lives.truncated is not None:
            entry = jnp.where(lives.truncated, (lives.log_entry - location) * inverse, 0.0)
            terms -= jnp.where(lives.truncated, family.log_survival(entry), 0.0)
        return jnp.sum(lives.weight * terms) - jnp.sum(lives.weight * lives.exact) * log_sigma + lives.log_jacobian

    def screen(self, prepared: Lives) -> Any:
        return jnp.where(jnp.sum(prepared.weight * prepared.failed) > 0, UNDECIDED, Status.NO_MAXIMUM.code)

    def starts(self, prepared: Lives) -> list[Params]:
        """Least squares that takes every time for a failure, then corrected for the share censored."""
        count, frame = prepared.weight, prepared.frame
        log_time = prepared.log_time if prepared.width is None else prepared.log_time + 0.5 * prepared.width
        units, failures = jnp.sum(count), jnp.maximum(jnp.sum(count * prepared.failed), 0.5)
        slopes = frame.regress(log_time, count)
        residuals = log_time - frame.shift(slopes)
        squares = jnp.sum(count * residuals**2)
        stretch = jnp.minimum(jnp.sqrt(units / failures), 3.0)
        spread = jnp.where(squares > 1e-20, stretch * jnp.sqrt(squares / units), 1.0)
        # No residual exceeds this, so the floor keeps every exponential finite.
        largest = jnp.sqrt(jnp.sqrt(jnp.sum(count * residuals**4)))
        sigma = jnp.maximum(spread / self.family.spread if "sigma" in self.domains else 1.0, largest / 300)
        # This is the best intercept for a Weibull. Another family is matched to it at one quantile.
        intercept = sigma * jnp.log(jnp.sum(count * jnp.exp(residuals * (1 / sigma))) / failures)
        if self.family is not families.SMALLEST_EXTREME_VALUE:
            share = jnp.minimum(failures / units, 0.6)
            intercept += sigma * (families.SMALLEST_EXTREME_VALUE.quantile(share) - self.family.quantile(share))
        return [{"intercept": intercept, **slopes, "sigma": jnp.log(sigma)}]

    def loosened(self, working: Params, prepared: Lives, given: Collection[str]) -> Params:
        """A given value can leave rows hundreds of sigmas out, where a Weibull's likelihood overflows."""
        residuals = prepared.log_time - working["intercept"] - prepared.frame.shift(working)
        if "sigma" in self.domains and "sigma" not in given:
            spread = jnp.sqrt(jnp.sum(prepared.weight * residuals**2) / jnp.sum(prepared.weight))
            return {**working, "sigma": jnp.maximum(working["sigma"], jnp.log(spread))}
        excess = jnp.max(residuals) - _FARTHEST_START * jnp.exp(working.get("sigma", 0.0))
        return {**working, "intercept": working["intercept"] + jnp.maximum(excess, 0.0)}

    def to_natural(self, working: Params, prepared: Lives) -> dict[str, Any]:
        params = super().to_natural(working, prepared) | prepared.frame.natural_slopes(working)
        return params | {"intercept": working["intercept"] + prepared.centre - prepared.frame.shift_at_centre(params)}

    def to_working(self, params: Params, prepared: Lives) -> dict[str, Any]:
        working = super().to_working(params, prepared) | prepared.frame.working_slopes(params)
        return working | {"intercept": params["intercept"] - prepared.centre + prepared.frame.shift_at_centre(params)}

    def location(self, params: Params, at: Data) -> Any:
        """The location of log life under the conditions `at`."""
        return params["intercept"] + self.log_life_shift(params, at)

    def log_scale(self, params: Params, at: Data, of: str = "unit") -> Array:
        return jnp.asarray(self.location(params, at))

    @property
    def reciprocals(self) -> Mapping[str, str]:
        is_weibull = self.family is families.SMALLEST_EXTREME_VALUE and "sigma" in self.domains
        return {"shape": "sigma"} if is_weibull else {}

    def standardised(self, params: Params, time: Any, at: Data) -> Array:
        return (jnp.log(time) - self.location(params, at)) / params.get("sigma", 1.0)

    def log_survival(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        return self.family.log_survival(self.standardised(params, time, at))

    def log_cumulative_hazard(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        # Far in the lower tail the cumulative hazard equals the CDF, and only its log avoids underflow.
        z = self.standardised(params, time, at)
        log_cdf = self.family.log_cdf(z)
        early = log_cdf < -40
        return jnp.where(early, log_cdf, jnp.log(-self.family.log_survival(jnp.where(early, 0.0, z))))

    def log_hazard(self, params: Params, time: Any, at: Data, of: str = "unit") -> Array:
        return self.family.log_hazard(self.standardised(params, time, at)) - jnp.log(params.get("sigma", 1.0) * time)

    def log_quantile(self, params: Params, probability: Any, at: Data, of: str = "unit") -> Array:
        return self.location(params, at) + params.get("sigma", 1.0) * self.family.quantile(probability)

    def log_mean(self, params: Params, at: Data, of: str = "unit") -> Array:
        return self.location(params, at) + self.family.log_mean(params.get("sigma", 1.0))

    def sample(self, key: random.Key, params: Params, units: Data) -> dict[str, Array]:
        count = len(units["cell"])
        if "entry" in units:
            late = units["entry"] > 0
            survived = self.log_survival(params, jnp.where(late, units["entry"], 1.0), units)
            z = self.family.from_log_survival(jnp.where(late, survived, 0.0) - random.exponential(key, 0, count))
        else:
            z = self.family.draw(key, count)
        return censoring.observe_lives(jnp.exp(self.location(params, units) + params.get("sigma", 1.0) * z), units)

    def explain(self, status: Status, columns: Columns) -> str | None:
        failed = rows_with_failures(columns)
        if not failed.any():
            return "no unit failed, so life has no upper limit. Run the test longer or at a higher stress"
        cause = super().explain(status, columns)
        if cause or "sigma" not in self.domains:
            return cause
        if "upper" in columns and not np.any(failed & (columns["lower"] > 0)):
            return (
                "each unit was only ever seen failed or running, and the share failed does not rise gradually with "
                "time, so sigma cannot be estimated. Inspect at more times, or fix sigma at a known value"
            )
        seen = np.column_stack([columns[name][failed] for name in ("time", "upper", *self.stress) if name in columns])
        if len(np.unique(seen, axis=0)) <= 1 + len(self.stress):
            return (
                "there are too few distinct failure times to show any scatter, so sigma cannot be estimated. "
                "Collect more failures, or fix sigma at a value known from earlier tests"
            )
        return None


@dataclass(frozen=True)
class _Standard(LocationScale):
    """Where units were only ever seen failed or running, the data fix location/sigma better than either. The
    working intercept and slopes are then that ratio, which straightens the ridge along which sigma may run off."""

    def _in_sigmas(self, values: Params, lives: Lives, power: int) -> Params:
        if lives.width is None or "sigma" not in self.domains:
            return values
        timed = jnp.sum(lives.weight * jnp.where(lives.width > 0, 1.0, lives.exact))
        factor = jnp.exp(jnp.where(timed > 0, 0.0, power * values["sigma"]))
        return {**values, **{name: values[name] * factor for name in ("intercept", *self.slopes)}}

    def kernel(self, working: Params, prepared: Lives) -> Array:
        return super().kernel(self._in_sigmas(working, prepared, 1), prepared)

    def starts(self, prepared: Lives) -> list[Params]:
        return [self._in_sigmas(start, prepared, -1) for start in super().starts(prepared)]

    def loosened(self, working: Params, prepared: Lives, given: Collection[str]) -> Params:
        return self._in_sigmas(super().loosened(self._in_sigmas(working, prepared, 1), prepared, given), prepared, -1)

    def to_natural(self, working: Params, prepared: Lives) -> dict[str, Any]:
        return super().to_natural(self._in_sigmas(working, prepared, 1), prepared)

    def to_working(self, params: Params, prepared: Lives) -> dict[str, Any]:
        return dict(self._in_sigmas(super().to_working(params, prepared), prepared, -1))


@dataclass(frozen=True)
class Weibull(_Standard):
    """Weibull lives. The shape is 1/`sigma`, and the scale is exp(`intercept` + stress terms)."""

    name = "weibull"
    family = families.SMALLEST_EXTREME_VALUE


@dataclass(frozen=True)
class Lognormal(_Standard):
    """Lognormal lives. Log life has mean `intercept` + stress terms, and standard deviation `sigma`."""

    name = "lognormal"
    family = families.NORMAL


@dataclass(frozen=True)
class Loglogistic(_Standard):
    """Log-logistic lives, with median exp(`intercept` + stress terms). The mean is finite only if `sigma` < 1."""

    name = "loglogistic"
    family = families.LOGISTIC


@dataclass(frozen=True)
class Exponential(_Standard):
    """Exponential lives, with mean exp(`intercept` + stress terms): a Weibull with `sigma` = 1."""

    name = "exponential"
    family = families.SMALLEST_EXTREME_VALUE

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {"intercept": REAL} | self.slopes
