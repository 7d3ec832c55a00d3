"""The one loop that every second-order method runs in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine import linalg, steps, vectors, verdict
from alt_jax.engine.linalg import Factor
from alt_jax.engine.objective import Box, Point, evaluator
from alt_jax.engine.status import UNDECIDED, Status, is_estimate
from alt_jax.engine.steps import Local
from alt_jax.engine.vectors import Vector, each

MOST_ITERATIONS = 200
_SUFFICIENT_GAIN = 1e-4
_INFINITE_SLOPE = 1e12
# Iterations in a row with no gain, after which a larger budget would be wasted.
_IDLE_ITERATIONS = 60
# Climbs that average more iterations than this, or end within this much of the top, hint at hills that none reached.
_EASY_CLIMB, _CLEAR_LEAD = 8, 2.0
_SAME_HEIGHT = 1e-6


class Proposal(NamedTuple):
    x: Vector
    gain: Array
    """The rise that the quadratic model promises."""
    full_step: Array
    control: Any
    """The method's own state, such as a step length or a radius."""


class Method(Protocol):
    def begin(self, x: Vector) -> Any:
        """The first `control`."""

    def propose(self, point: Point, local: Local, box: Box, last: Proposal, gain: Array, accepted: Array) -> Proposal:
        """The next point to try, given what the `last` one gained, which may be NaN."""


class Summit(NamedTuple):
    x: Vector
    value: Array
    status: Array
    iterations: Array
    factor: Factor
    """Of the information at `x`, with the `held` coordinates taken out."""
    held: Vector
    unsettled: Vector
    unbounded: Array
    escaped: Array | None
    stride: Vector
    """A move in each coordinate, into the box, that changes the function by about one."""
    diagonal: Vector
    """Of the information."""
    is_contested: Array | None = None
    """From several starts: other paths might well lead higher."""


class _State(NamedTuple):
    point: Point
    proposal: Proposal
    memory: verdict.Memory
    verdict: verdict.Verdict
    iterations: Array
    idle: Array | None


class _End(NamedTuple):
    point: Point
    verdict: verdict.Verdict
    step: Vector
    iterations: Array

    @classmethod
    def of(cls, state: _State) -> "_End":
        return cls(state.point, state.verdict, state.memory.step, state.iterations)


class _Tour(NamedTuple):
    """Climbs from several starts, one after another."""

    number: Array
    state: _State
    best: _End
    rival: Array
    """The highest of the ends that are lower than another."""
    iterations: Array

    @property
    def is_contested(self) -> Array:
        is_easy = self.iterations <= _EASY_CLIMB * self.number
        return ~(is_easy & (self.rival < self.best.point.value - _CLEAR_LEAD) & is_estimate(self.best.verdict.status))


def climb(
    function: Callable[[Vector], Array],
    starts: list[Vector],
    box: Box,
    method: Method,
    screen: Any,
    limit: Any = None,
    is_unbounded: Any = False,
    hurries: Any = False,
) -> Summit:
    """Maximise `function` from each start and keep the highest. A decided `screen` skips the climb.

    `limit` replaces `MOST_ITERATIONS`, and makes the verdict careful.
    If the function `is_unbounded`, a maximum beats any other end.
    If it `hurries`, a climb that is about to reach the best maximum again stops there.
    """
    climber = _Climber(evaluator(function, starts[0]), box, method, screen, limit)
    if len(starts) > 1:
        tour = _tour(climber, starts, is_unbounded, hurries)
        return _conclude(tour.best, box)._replace(is_contested=tour.is_contested)
    last = lax.while_loop(_is_undecided, climber.iterate, climber.begin(starts[0]))
    return _conclude(_End.of(last), box)


def _is_undecided(state: _State) -> Array:
    return state.verdict.status == UNDECIDED


def _tour(climber: "_Climber", starts: list[Vector], is_unbounded: Any, hurries: Any) -> _Tour:
    """All in one loop, so that in a batch no data set waits for another to finish with a start."""
    stacked = jax.tree.map(lambda *blocks: jnp.stack(blocks), *starts)

    def move_on(tour: _Tour) -> _Tour:
        end, number = _End.of(tour.state), tour.number + 1
        best = vectors.choose(_beats(end, tour.best, is_unbounded), end, tour.best)
        start = each(lambda blocks: lax.dynamic_index_in_dim(blocks, number, keepdims=False), stacked)
        heights = end.point.value, tour.best.point.value
        lower = jnp.where(jnp.abs(jnp.subtract(*heights)) > _SAME_HEIGHT, jnp.minimum(*heights), -jnp.inf)
        rival, iterations = vectors.larger(lower, tour.rival), tour.iterations + end.iterations
        return _Tour(number, climber.begin(start), best, rival, iterations)

    def advance(tour: _Tour) -> _Tour:
        state = climber.iterate(tour.state)
        if hurries is not False:
            state = vectors.choose(hurries & _is_arriving(state, tour.best), _tied(state, tour.best), state)
        return lax.cond(_is_undecided(state), lambda same: same, move_on, tour._replace(state=state))

    nowhere = _End.of(climber.begin(starts[-1]))
    first = _Tour(jnp.int32(0), climber.begin(starts[0]), nowhere, nowhere.point.value, jnp.int32(0))
    return lax.while_loop(lambda tour: (tour.number < len(starts)) & _is_undecided(tour.state), advance, first)


def _is_arriving(state: _State, best: _End) -> Array:
    """Whether the quadratic model's top is close by, and as high as `best`, which it may be under other labels.

    Five times this decrement lost a higher maximum in 1 of 3,000 hard mixtures.
    """
    decrement, is_concave = state.memory.decrement, ~vectors.any_of(each(lambda pivot: pivot <= 0, state.memory.pivots))
    miss = jnp.abs(state.point.value + 0.5 * decrement - best.point.value)
    return (best.verdict.status == Status.CONVERGED.code) & is_concave & (decrement < 0.02) & (miss < 0.05 * decrement)


def _tied(state: _State, best: _End) -> _State:
    """A climb ended level with `best`, which wins ties."""
    point = state.point._replace(value=best.point.value)
    return state._replace(point=point, verdict=state.verdict._replace(status=best.verdict.status))


def _beats(later: _End, best: _End, is_unbounded: Any) -> Array:
    # Within rounding, an earlier start wins unless only the later one finished.
    margin = jnp.where(best.verdict.status == Status.ITERATION_LIMIT.code, -1e-9, 1e-9)
    wins = (later.point.value > best.point.value + margin) | ~jnp.isfinite(best.point.value)
    if is_unbounded is False:
        return wins
    has_estimate = is_estimate(later.verdict.status)
    return jnp.where(is_unbounded & (has_estimate != is_estimate(best.verdict.status)), has_estimate, wins)


def rounding(value: Array) -> Array:
    """A generous bound on the error of a log-likelihood. Over millions of tied rows, errors do not cancel."""
    return 1e-8 + 1e-10 * jnp.abs(value)


def _is_finite(point: Point) -> Array:
    # One NaN or infinity spoils the sum, and one test is cheaper than many.
    return jnp.isfinite(vectors.total(tuple(jax.tree.leaves(point[1:]))))


@dataclass(frozen=True)
class _Climber:
    evaluate: Callable[[Vector], Point]
    box: Box
    method: Method
    screen: Any
    limit: Any

    def begin(self, start: Vector) -> _State:
        zeros, no, careful = each(jnp.zeros_like, start), jnp.asarray(False), self.limit is not None
        nowhere = jax.tree.map(lambda shape: jnp.zeros(shape.shape), _blank_point(start))
        return _State(
            nowhere._replace(x=start, value=jnp.asarray(-jnp.inf, float)),
            Proposal(self.box.clip(start), jnp.zeros(()), no, self.method.begin(start)),
            verdict.blank_memory(zeros),
            verdict.Verdict(
                jnp.asarray(self.screen, jnp.int32), each(lambda zero: zero == 0, zeros), no, no if careful else None
            ),
            jnp.int32(-1),
            jnp.int32(0) if careful else None,
        )

    def iterate(self, state: _State) -> _State:
        box, limit, careful, last = self.box, self.limit, self.limit is not None, state.proposal
        trial = self.evaluate(last.x)
        gain = trial.value - state.point.value
        # Close to the top, a true gain is smaller than the rounding of a long sum, and Newton's step is trusted.
        error = rounding(trial.value)
        if careful:
            error += jnp.minimum(4 * jnp.sqrt(verdict.granularity(last.x, linalg.diagonal(trial.information))), 0.2)
        trusted = last.full_step & (last.gain < 10 * error)
        slack = jnp.where(trusted, error, 1e-13 * jnp.abs(trial.value))
        accepted = _is_finite(trial) & (gain >= _SUFFICIENT_GAIN * last.gain - slack)
        if box.is_bounded:
            # n·log(p) is finite at p = 0 only through `just_inside`, and Newton's steps from there merely double p.
            rise_back = vectors.dot(trial.gradient, each(jnp.subtract, state.point.x, last.x))
            accepted &= rise_back < _INFINITE_SLOPE * (1 + jnp.abs(trial.value))
        point = vectors.choose(accepted, trial, state.point)
        local = steps.analyse(point, box)
        iterations, full_step = state.iterations + 1, accepted & last.full_step
        spent, idle = iterations >= MOST_ITERATIONS, None
        if state.idle is not None:
            idle = jnp.where(accepted & (gain > 1e-13 * (1 + jnp.abs(trial.value))), 0, state.idle + 1)
            spent = (spent & (iterations >= limit)) | (idle >= _IDLE_ITERATIONS)
        found, memory = verdict.judge(point, local, state.memory, box, accepted, full_step, spent, careful)
        proposal = self.method.propose(point, local, box, last, gain, accepted)
        status = jnp.where(point.value > -jnp.inf, found.status, Status.INVALID_DATA.code)
        if idle is not None and found.escaped is not None:
            # A climb that can gain no more has reached its supremum, as nearly as rounding allows.
            found = found._replace(unbounded=found.unbounded & ((idle < _IDLE_ITERATIONS) | found.escaped))
            status = jnp.where((status == UNDECIDED) & (iterations >= limit), Status.ITERATION_LIMIT.code, status)
        return _State(point, proposal, memory, found._replace(status=status), iterations, idle)


def _blank_point(x: Vector) -> Point:
    size = len(x) if vectors.is_unrolled(x) else len(x[0])
    square = jax.ShapeDtypeStruct((size, size), float)
    return Point(x, x[0].sum(), x, jax.eval_shape(linalg.from_array, square))


def _conclude(end: _End, box: Box) -> Summit:
    point, (status, unsettled, unbounded, escaped) = end.point, end.verdict
    # The last step is too small to need checking, and it doubles the digits.
    converged = status == Status.CONVERGED.code
    x = vectors.choose(converged, box.clip(each(jnp.add, point.x, end.step)), point.x)
    on_bound = box.on_bound(x)
    resting = vectors.any_of(each(lambda on, fixed: on & ~fixed, on_bound, box.fixed))
    status = jnp.where(converged & resting, Status.BOUNDARY.code, status)
    held = box.or_fixed(on_bound)
    factor = linalg.factor(linalg.without(point.information, held))
    # A fit that stalls may stop just after a refused step, with no change in the pivots to mark the loose one.
    unknown = ~converged & ~vectors.any_of(unsettled)
    unsettled = each(lambda loose: (loose | unknown) & ~converged, unsettled)
    diagonal = linalg.diagonal(point.information)
    stride = each(
        lambda x, slope, entry, top: jnp.where(x >= top, -1, 1) / (jnp.abs(slope) + jnp.sqrt(jnp.abs(entry)) + 1e-100),
        x,
        point.gradient,
        diagonal,
        box.upper,
    )
    iterations = jnp.maximum(end.iterations, 0)
    return Summit(x, point.value, status, iterations, factor, held, unsettled, unbounded, escaped, stride, diagonal)
