"""The two highest hills of the linear-exponential likelihood, by a scan along one coordinate.

For a given ratio of the end means the likelihood is concave in their common rate, so every local maximum
is one of the profile in the log of that ratio. The profile is built from terms log(1 + c·ratio), which bend
over a distance of about 1 however many units there are. A fixed spacing therefore serves every data set.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine import vectors
from alt_jax.engine.layout import Params
from alt_jax.lives.linear_lives import Ends, LinearLives
from alt_jax.runtime.staging import stage

_SPACING = 0.4
_WIDEST_LOG_RATIO = 200.0
# A unit that failed within this many mean lives was sure to, so a shorter mean gains nothing.
_SURE = 40.0
_MOST_RATE_STEPS = 40
# With a parameter fixed, the scan covers means from e^−20 to e^12 times the typical life.
_NEAREST, _FARTHEST = 20.0, 12.0


class _Hill(NamedTuple):
    place: Array
    height: Array


def _scan(function: Callable[[Array], Array], first: Array, last: Array) -> tuple[Array, Array]:
    """Where the two highest hills are. An end counts as one if the function rises towards it."""
    nowhere = jnp.full((), -jnp.inf, float)
    height_at, points = stage(function, nowhere), jnp.ceil((last - first) / _SPACING) + 1

    def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
        index, before, middle, best, second = state
        after = height_at(first + index * _SPACING)
        after = jnp.where((index < points) & (after > nowhere), after, nowhere)
        # The top of the parabola through three points. An end has only one neighbour, and stays where it is.
        slope, bend = 0.5 * (after - before), 2 * middle - before - after
        inside = bend < jnp.inf
        shift = jnp.where(inside, slope / bend, 0.0)
        height = middle + jnp.where(inside, 0.5 * slope * shift, 0.0)
        found = _Hill(
            first + (index - 1 + shift) * _SPACING, jnp.where((middle >= before) & (middle > after), height, nowhere)
        )
        leads = found.height > best.height
        second = vectors.choose(leads, best, vectors.choose(found.height > second.height, found, second))
        return index + 1, middle, after, vectors.choose(leads, found, best), second

    none = _Hill(jnp.zeros(()), nowhere)
    *_, best, second = lax.while_loop(
        lambda state: state[0] <= points, advance, (jnp.zeros(()), nowhere, nowhere, none, none)
    )
    return best.place, jnp.where(second.height > nowhere, second.place, best.place)


def _best_scale(lives: LinearLives, shape: Array) -> Array:
    """The best multiple of the means `shape`."""
    exposure, failures = lives.total(lives.exposure / shape), _failures(lives)
    if lives.width is None:
        return exposure / failures
    width = lives.width / shape

    def score(rate: Array) -> Array:
        lives_wide = jnp.clip(rate * width, 1e-8, 100.0)
        return lives.total(lives.failed * lives_wide / jnp.expm1(lives_wide)) - rate * exposure

    def improve(state: tuple[Any, ...]) -> tuple[Any, ...]:
        rate, _, steps = state
        value, slope = jax.jvp(score, (rate,), (jnp.ones_like(rate),))
        return rate - value / slope, rate, steps + 1

    # The score is convex and falling, so Newton's steps rise to its root from the intervals' midpoints.
    midpoints = failures / (exposure + 0.5 * lives.total(width))
    rate, *_ = lax.while_loop(
        lambda state: (state[0] > 1.001 * state[1]) & (state[2] < _MOST_RATE_STEPS),
        improve,
        (midpoints, jnp.zeros_like(midpoints), jnp.int32(0)),
    )
    return 1 / jnp.where((rate > 0) & (rate < jnp.inf), rate, midpoints)


def _widest_log_ratio(lives: LinearLives, end: int) -> Array:
    """How far the mean at `end` can lie below the other at a stationary point, from the score equations."""
    away = 1 - lives.position if end else lives.position
    longest, sure = lives.exposure, lives.typical
    if lives.width is not None:
        longest, sure = longest + lives.width, jnp.min(jnp.where(lives.width > 0, lives.width, sure))
    here = lives.at_end(end, lives.exposure)
    elsewhere = lives.total(jnp.where(away > 0, longest / away, 0.0))
    pull = lives.total(lives.failed * away) / _failures(lives)
    ratio = elsewhere / (jnp.where(here > 0, here, sure / _SURE) * jnp.where(pull > 0, pull, 1.0))
    return jnp.where(ratio > 1, jnp.minimum(jnp.log(ratio), _WIDEST_LOG_RATIO), 0.0)


def _failures(lives: LinearLives) -> Array:
    seen = lives.total(lives.failed)
    return jnp.where(seen > 0, seen, 0.5)


def _best_line(lives: LinearLives, log_ratio: Array) -> Ends:
    ratio = jnp.where(lives.varies, jnp.exp(log_ratio), 1.0)
    scale = _best_scale(lives, lives.means(Ends(1.0, ratio)))
    return Ends(scale, scale * ratio)


def _log_ratio_range(lives: LinearLives) -> tuple[Array, Array]:
    return -_widest_log_ratio(lives, 1), _widest_log_ratio(lives, 0)


def hills(lives: LinearLives) -> list[Ends]:
    """With both parameters free. A lone hill is given twice."""

    def profile(log_ratio: Array) -> Array:
        if lives.width is not None:
            return lives.loglik(_best_line(lives, log_ratio))
        shape = lives.means(Ends(1.0, jnp.exp(log_ratio)))
        return -_failures(lives) * jnp.log(_best_scale(lives, shape)) - lives.total(lives.exact * jnp.log(shape))

    return [_best_line(lives, place) for place in _scan(profile, *_log_ratio_range(lives))]


def outlying(lives: LinearLives) -> list[Ends]:
    """A falling and a rising line with every hill between them, and the level line."""
    return [_best_line(lives, place) for place in (*_log_ratio_range(lives), jnp.zeros(()))]


def hills_holding(lives: LinearLives, fixed: Params) -> list[Ends]:
    """With one parameter fixed, which leaves a segment or a ray of lines that are positive at both ends."""
    if "beta0" in fixed:
        base, direction = Ends(fixed["beta0"], fixed["beta0"]), Ends(lives.origin, lives.origin + lives.span)
    else:
        base, direction = Ends(0.0, fixed["beta1"] * lives.span), Ends(jnp.ones(()), jnp.ones(()))
    lower, upper = jnp.full((), -jnp.inf), jnp.full((), jnp.inf)
    for value, rate, is_tested in zip(base, direction, (True, lives.varies), strict=True):
        lower = jnp.where(is_tested & (rate > 0), jnp.maximum(lower, -value / rate), lower)
        upper = jnp.where(is_tested & (rate < 0), jnp.minimum(upper, -value / rate), upper)
    speed = jnp.maximum(jnp.abs(direction.low), jnp.abs(direction.high))
    near = jnp.minimum(lives.typical / speed, upper - lower)
    length = jnp.minimum(jnp.exp(_FARTHEST) * (lives.typical + jnp.abs(base.high)) / speed, upper - lower)
    edge = jnp.where(lower > -jnp.inf, lower, jnp.where(upper < jnp.inf, upper, 0.0))
    inwards = jnp.where(lower > -jnp.inf, length, jnp.where(upper < jnp.inf, -length, 0.0))

    def line(logit: Array) -> Ends:
        step = edge + inwards / (1 + jnp.exp(-logit))
        return Ends(base.low + step * direction.low, base.high + step * direction.high)

    depth = _NEAREST + jnp.where(length > near, jnp.minimum(jnp.log(length / near), _WIDEST_LOG_RATIO), 0.0)
    last = jnp.where(length < upper - lower, 0.0, depth)
    return [line(place) for place in _scan(lambda logit: lives.loglik(line(logit)), -depth, last)]
