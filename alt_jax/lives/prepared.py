"""One data set as a location-scale model holds it during a fit, and where that fit starts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine.layout import Params
from alt_jax.lives.families import SMALLEST_EXTREME_VALUE, Family, SmallestExtremeValue
from alt_jax.lives.observation import Rows
from alt_jax.lives.predictor import Frame, weighted
from alt_jax.models import stress

# Working slopes: the change in log life over one standard deviation of a stress's term.
GENTLE_SLOPES, STEEP_SLOPES = np.array([0.0, 0.5, -0.5, 1.3, -1.3]), np.array([3.0, -3.0, 7.0, -7.0])


class Lives(NamedTuple):
    rows: Rows
    conditions: dict[str, Array]
    frame: Frame
    sigma_frame: Frame
    centre: Array
    """The mean log time, less any stress offset. The working intercept is measured from it."""
    first_failure: Array | None
    """For a model with a threshold, which must lie below it."""


def least_squares_starts(
    family: Family, terms: dict[str, Array], log_time: Array, rows: Rows, is_whole: bool
) -> list[Params]:
    """Least squares that takes every time for a failure, then corrected for the share censored.

    `log_time` and the `terms` have mean 0. `sigma` is its logarithm, and the family's own parameters are natural.
    Unless the data set `is_whole`, a row may have almost no weight, and so any residual.
    """
    count, is_extreme_value = rows.weight, isinstance(family, SmallestExtremeValue)
    is_exponential = is_extreme_value and not family.has_sigma
    units, failures = jnp.sum(count), jnp.maximum(rows.failures, 0.5)
    slopes = stress.regress(terms, log_time, count)
    residuals = log_time - weighted(slopes, terms)
    squares = jnp.sum(count * residuals**2)
    stretch = jnp.minimum(jnp.sqrt(units / failures), 3.0)
    spread = jnp.where(squares > 1e-20, stretch * jnp.sqrt(squares / units), 1.0)
    # No residual exceeds this, so the floor keeps every exponential finite.
    largest = jnp.sqrt(jnp.sqrt(jnp.sum(count * residuals**4)))
    sigma = jnp.maximum(1.0 if is_exponential else spread / family.spread, largest / 300)
    # This is the best intercept for a Weibull. Another family is matched to it at one quantile.
    exponents = residuals * (1 / sigma)
    intercept = sigma * jnp.log(
        jnp.sum(count * jnp.exp(exponents if is_whole else jnp.minimum(exponents, 400.0))) / failures
    )

    def start(own: Params) -> Params:
        gap: Any = 0.0
        if not is_extreme_value:
            share = jnp.minimum(failures / units, 0.6)
            reached = family.given(own).rough_quantile(share) * (sigma if family.has_sigma else 1.0)
            gap = sigma * SMALLEST_EXTREME_VALUE.quantile(share) - reached
        return {"intercept": intercept + gap, **slopes, "sigma": jnp.log(sigma), **own}

    return [start(own) for own in family.guesses(spread)]


def threshold_starts(lives: Lives, rows: Rows) -> list[Array]:
    """One threshold well below the first failure, and one close to it. Each is log(first failure / the gap)."""
    first, weight = lives.first_failure, rows.weight * rows.failed
    assert first is not None
    typical = jnp.exp(jnp.sum(weight * jnp.log(rows.latest)) / jnp.sum(weight))
    gap = jnp.clip(typical / first - 1, 1e-6, 0.8)
    return [-jnp.log(gap), -jnp.log(0.1 * gap)]


def beside_a_sharp_end(start: Params, sigma: str, sharpness: Array, residuals: Array, rows: Rows) -> Params:
    """If the end is sharp, a start that puts it just clear of the data, with the sigma that fits the tail."""
    side, is_sharp = jnp.sign(sharpness), jnp.abs(sharpness) > 4
    binds = (rows.weight > 0) & ((side > 0) | (rows.failed > 0))
    edge = jnp.max(jnp.where(binds, side * residuals, -jnp.inf))
    tail = jnp.sum(rows.weight * jnp.maximum(edge - side * residuals, 0.0)) / rows.failures + 1e-6
    moved = {
        "intercept": start["intercept"] + side * (edge + tail / jnp.sum(rows.weight)),
        sigma: jnp.log(tail / jnp.abs(sharpness)),
    }
    return {**start, **{name: jnp.where(is_sharp, value, start[name]) for name, value in moved.items()}}


def best_slope(height: Callable[[Array], Array], candidates: np.ndarray) -> Array:
    def keep_higher(best: tuple[Array, Array], slope: Any) -> tuple[tuple[Array, Array], None]:
        found = height(slope)
        return (jnp.where(found > best[0], found, best[0]), jnp.where(found > best[0], slope, best[1])), None

    return lax.scan(keep_higher, (jnp.full((), -jnp.inf, float), jnp.zeros(())), candidates)[0][1]
