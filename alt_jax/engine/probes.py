"""Looking around the end of a climb by values alone, since derivatives there cannot tell a maximum from an
inflection."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import linalg, vectors
from alt_jax.engine.driver import Summit
from alt_jax.engine.objective import Box
from alt_jax.engine.status import Status, is_estimate
from alt_jax.engine.vectors import Vector, each

Function = Callable[[Vector], Array]

# In standard errors. A curved ridge is quadratic only close by, and a long sum is exact enough only further out.
_PROBE = 0.01
_LONGEST_PROBE, _SHORTEST_PROBE = 0.5, 1e-4
_FIRM = 1e-3
_QUICK_CLIMB = 15
_SKEW_PROBE = 0.03
_NEAR_INFINITY = 5.0
# A third derivative, in standard errors. An exponential mean from five lives has 0.45 in logs.
_SKEWED = 0.6
_NOISE_VALUES = 6
_MOST_RETREATS = 80


def _along_every_axis(summit: Summit) -> tuple[Vector, Array]:
    """A move of one standard error along each free axis of the information, and the fall that it should bring."""
    errors = vectors.masked(summit.held, 0.0, each(jnp.sqrt, summit.factor.inverse_pivots))
    fall = 0.5 * vectors.total(each(lambda error: jnp.where(error > 0, 1.0, 0.0), errors))
    return linalg.backward(summit.factor, errors), fall


def _is_quadratic(
    function: Function, summit: Summit, box: Box, longest: float, shortest: Any, is_settled: Array
) -> Array:
    """Whether the function falls as the information says, on both sides, at some distance between the two given.
    At an inflection or on a ridge the information is rounding, so a probe goes far and meets something else."""
    move, fall = _along_every_axis(summit)

    def probe(state: Any) -> Any:
        length, top, _ = state
        ahead, behind = (each(lambda x, step, way=way: x + way * length * step, summit.x, move) for way in (1, -1))
        value = function(
            box.clip(vectors.choose(vectors.any_of(box.outside(ahead)), behind, ahead)) if box.is_bounded else ahead
        )
        agrees = (jnp.abs(top - value - fall * length**2) <= 0.25 * fall * length**2) | (fall == 0)
        # The first value is at the summit itself, whose own is from just before the last step.
        following = jnp.where(length == 0, longest, jnp.where(agrees, -length, 0.2 * jnp.abs(length)))
        return following, jnp.where(length == 0, value, top), agrees & (length < 0)

    def goes_on(state: Any) -> Array:
        return ~state[2] & ((state[0] == 0) | (jnp.abs(state[0]) > shortest))

    return lax.while_loop(goes_on, probe, (jnp.zeros(()), jnp.zeros(()), is_settled))[2]


def falls_as_expected(function: Function, summit: Summit, box: Box) -> Array:
    """A quick test of an estimate, at one distance. It may fail a true maximum."""

    def is_weak(x: Array, pivot: Array, entry: Array, logged: Any) -> Array:
        return (pivot < _FIRM * entry) | (pivot * jnp.where(logged, 1.0, x * x) < _NEAR_INFINITY**2)

    # Newton's method nears an inflection slowly, and finds next to no information there, so most fits need no probe.
    weak = each(is_weak, summit.x, summit.factor.pivots, summit.diagonal, box.logged)
    is_quick = (summit.iterations >= 3) & (summit.iterations <= _QUICK_CLIMB)
    is_clear = ~vectors.any_of(vectors.masked(summit.held, False, weak)) & is_quick
    return _is_quadratic(function, summit, box, _PROBE, 0.5 * _PROBE, is_clear | ~is_estimate(summit.status))


def confirmed(function: Function, summit: Summit, box: Box, noise: Array) -> Summit:
    """The summit, with an estimate turned into a stall unless it is quadratic at some distance clear of the `noise`."""
    shortest = jnp.maximum(_SHORTEST_PROBE, jnp.sqrt(20 * noise / jnp.maximum(_along_every_axis(summit)[1], 0.5)))
    agrees = _is_quadratic(function, summit, box, _LONGEST_PROBE, shortest, ~is_estimate(summit.status))
    return summit._replace(status=jnp.where(agrees, summit.status, Status.ITERATION_LIMIT.code))


def noise(function: Function, summit: Summit, box: Box) -> Array:
    """The rounding error of the function, from its third differences over tiny steps. It is large in a nearly exact
    fit, and where terms cancel, as lgamma(k + r) − lgamma(r) does when r runs off."""

    def tiny(x: Array, stride: Array, logged: Any) -> Array:
        # Along a flat logarithm, coarse rounding moves in stairs, and tiny steps would all stay on one.
        size = jnp.where(logged, jnp.where(jnp.abs(stride) > 1, 1e4, 1.0), jnp.abs(x))
        return jnp.sign(stride) * jnp.maximum(jnp.minimum(1e-7 * size, 1e-4 * jnp.abs(stride)), 3e-16 * jnp.abs(x))

    step = vectors.masked(summit.held, 0.0, each(tiny, summit.x, summit.stride, box.logged))

    def add_value(count: Array, state: Any) -> Any:
        *before, largest = state
        value = function(box.clip(each(lambda x, move: x + (count - 2.0) * move, summit.x, step)))
        third = jnp.abs((value - before[0]) - 3 * (before[2] - before[1]))
        return *before[1:], value, jnp.where(third > largest, third, largest)

    blank = jnp.full((), jnp.nan)
    largest = lax.fori_loop(0, _NOISE_VALUES, add_value, (blank, blank, blank, jnp.zeros(())))[3]
    return jnp.where(largest < jnp.inf, largest, 0.0)


def longest_tail(function: Function, summit: Summit, box: Box) -> Array:
    """The coordinate, counted from 1 and signed by direction, that may have another hill or a plateau far out; or 0.

    Infinity is a few standard errors away on the scale of its reciprocal, and its profile is flattening that way.
    """
    x, size = vectors.to_array(summit.x), len(np.hstack(box.lower))
    identity = np.eye(size)
    rows = tuple(map(tuple, identity)) if vectors.is_unrolled(summit.x) else identity
    cov = linalg.sandwich(summit.factor, rows, vectors.masked(summit.held, 0.0, summit.factor.inverse_pivots))
    errors, logged = jnp.sqrt(vectors.to_array(linalg.diagonal(cov))), np.hstack(box.logged)
    is_open = logged | jnp.where(x > 0, np.isinf(np.hstack(box.upper)), np.isinf(np.hstack(box.lower)))
    is_wide = is_open & (jnp.where(logged, 1.0, jnp.abs(x)) < _NEAR_INFINITY * errors) & is_estimate(summit.status)

    def probe(state: Any) -> Any:
        left, steepest, found = state
        number = jnp.min(jnp.where(left, np.arange(size), size))
        chosen = np.arange(size) == number
        move = jnp.sum(jnp.where(chosen, linalg.to_array(cov) / errors, 0.0), axis=1)
        fall = summit.value - function(box.clip(vectors.from_array(x + _SKEW_PROBE * move)))
        skew = 3 * (1 - 2 * fall / _SKEW_PROBE**2) / _SKEW_PROBE
        wins = (jnp.abs(skew) > steepest) & jnp.any(chosen & (logged | (skew * x > 0)))
        signed = jnp.where(skew > 0, number + 1, -number - 1)
        return left & ~chosen, jnp.where(wins, jnp.abs(skew), steepest), jnp.where(wins, signed, found)

    first = is_wide, jnp.full((), _SKEWED), jnp.zeros((), int)
    return lax.while_loop(lambda state: jnp.any(state[0]), probe, first)[2].astype(jnp.int32)


def axes(summit: Summit, box: Box) -> tuple[Array, Array]:
    """Conjugate directions, a row each, about one standard error long; and how firmly the data hold each.

    That is its pivot over its diagonal entry: 1 for a parameter that is independent of those before it. A
    coordinate on its bound has a direction of its own, into the box, and a fixed one has zeros.
    """
    factor = summit.factor
    size = len(vectors.to_array(summit.x))
    seeds = jnp.diag(jnp.sqrt(vectors.to_array(factor.inverse_pivots)))
    if vectors.is_unrolled(summit.x):
        free = jnp.stack([vectors.to_array(linalg.backward(factor, tuple(seed))) for seed in seeds])
    else:
        free = jax.vmap(lambda seed: linalg.backward(factor, (seed,))[0])(seeds)
    held, unsettled = (
        vectors.to_array(each(lambda x, on: jnp.broadcast_to(on, x.shape), summit.x, mask))
        for mask in (summit.held, summit.unsettled)
    )
    inwards = jnp.where(np.hstack(box.fixed), 0.0, vectors.to_array(summit.stride)) * np.eye(size)
    share = vectors.to_array(factor.pivots) / (jnp.abs(vectors.to_array(summit.diagonal)) + 1e-300)
    firmness = jnp.where(held, 2.0, jnp.where(unsettled, jnp.minimum(share, 1.0) - 1, share))
    return jnp.where(held[:, None], inwards, free), jnp.where(np.hstack(box.fixed), jnp.inf, firmness)


def displaced(function: Function, x: Vector, offset: Vector, most_fall: Array, box: Box) -> Vector:
    """`x + offset`, drawn back until the function is finite and has fallen by at most `most_fall`."""
    offset = vectors.masked(box.fixed, 0.0, offset)

    def place(share: Array) -> Vector:
        return box.clip(each(lambda x, move: x + share * move, x, offset))

    def retreat(state: Any) -> Any:
        share, floor, tries, _ = state
        value = function(place(share))
        # The first try is at `x` itself, which spares compiling the function a second time.
        is_first = tries == 0
        floor = jnp.where(is_first, jnp.where(jnp.isfinite(value), value - most_fall, -jnp.inf), floor)
        done = ~is_first & ((jnp.isfinite(value) & (value >= floor)) | (tries >= _MOST_RETREATS))
        return jnp.where(done, share, jnp.where(is_first, 1.0, 0.5 * share)), floor, tries + 1, done

    still = ~vectors.any_of(each(lambda move: move != 0, offset))
    first = jnp.zeros(()), jnp.zeros(()), jnp.int32(0), still
    return place(lax.while_loop(lambda state: ~state[3], retreat, first)[0])
