"""The logs of the tails of the gamma and generalised gamma distributions, with their derivatives.

Each element takes one of three methods: Temme's expansion where the shape is large and x is near it, a power series
below that, and Legendre's continued fraction above. Each gives the tail that it can give to full relative accuracy,
and the other is its complement.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import taylor, temme
from alt_jax.engine.taylor import CONSTANT, FIRST, SECOND, Taylor
from alt_jax.runtime.elementary import polynomial

# The series is used until x exceeds the shape by this. The continued fraction is slow for small x.
_SERIES_REACH = 3.0
_SMALL_SHAPE = 0.5
_NEGLIGIBLE = 1e-18
BERNOULLI = [1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798]
_ZETA_SHIFT = 12


def _hurwitz_zeta(power: int, inverses: list[Any]) -> Any:
    """Σ (a + k)^−power over k ≥ 0 by Euler–Maclaurin, given the first few 1/(a + k)."""
    *first, last = inverses
    weights, factor = [], power / 2
    for k, bernoulli in enumerate(BERNOULLI, 1):
        weights.append(bernoulli * factor)
        factor *= (power + 2 * k - 1) * (power + 2 * k) / ((2 * k + 1) * (2 * k + 2))
    tail = last ** (power - 1) * (1 / (power - 1) + last * (0.5 + last * polynomial(weights, last * last)))
    return sum((inverse**power for inverse in first), tail)


_LOG_FACTORIAL_SERIES = [-float(np.euler_gamma)] + [
    (-1) ** k / k * _hurwitz_zeta(k, [1 / (1 + j) for j in range(_ZETA_SHIFT + 1)]) for k in range(2, 17)
]


def log_factorial(shape: Taylor) -> Taylor:
    """log Γ(1 + shape), to full relative accuracy near 0, where the upper tail is proportional to the shape."""
    a = shape.value
    coefficients = [lax.select(a < 0.1, a * polynomial(_LOG_FACTORIAL_SERIES, a), lax.lgamma(1 + a))]
    if shape.order > 0:
        coefficients.append(lax.digamma(1 + a))
    if shape.order > 1:
        inverses = [lax.div(1.0, lax.add(a, 1.0 + k)) for k in range(_ZETA_SHIFT + 1)]
        coefficients += [(-1) ** k / k * _hurwitz_zeta(k, inverses) for k in range(2, shape.order + 1)]
    return shape.through(coefficients)


class _Shape(NamedTuple):
    """What depends on the shape alone, and so is usually the same for every row."""

    a: Taylor
    log_a: Taylor
    log_factorial: Taylor
    q: Taylor


def _log_lower(shape: _Shape, x: Taylor, log_x: Taylor, chosen: Any) -> Taylor:
    """x^a/Γ(a + 1) times Kummer's e^−x·M(1, a + 1, x), or for a small shape the same thing as M(a, a + 1, −x).

    The second alternates, but all its terms after the first have the factor a, so the complement keeps its digits.
    """
    order, small = x.order, shape.a.value < _SMALL_SHAPE
    own_a = Taylor.variable(shape.a.value, FIRST, order)
    rising = own_a * jnp.where(small, 1.0, 0.0) + jnp.where(small, 0.0, 1.0)
    argument = jnp.where(small, -x.value, x.value)

    def add_term(state: tuple[Any, Taylor, Taylor]) -> tuple[Any, Taylor, Taylor]:
        n, term, total = state
        term = term * (rising + n) * argument / ((own_a + (n + 1)) * (n + 1))
        n = n + 1
        # The term is proportional to e^(n·log x).
        moments = {CONSTANT: 1.0}
        for j in range(1, order + 1):
            moments[0, j] = n if j == 1 else moments[0, j - 1] * n * (1 / j)
        return n, term, total + term * Taylor(moments, order)

    def unfinished(state: tuple[Any, Taylor, Taylor]) -> Any:
        _, term, total = state
        return chosen & (jnp.abs(term.value) > _NEGLIGIBLE * jnp.abs(total.value))

    one = Taylor({(i, 0): np.float64(i == 0) for i in range(order + 1)}, order)
    rest = lax.while_loop(unfinished, add_term, (np.float64(0), one, Taylor({CONSTANT: 0.0}, order).dense()))[2]
    log_sum = (rest + 1.0).log().with_value(lax.log1p(rest.value)).at(shape.a, log_x)
    return log_sum + x * jnp.where(small, 0.0, -1.0)


def _log_upper(shape: _Shape, x: Taylor, chosen: Any) -> Taylor:
    """Legendre's continued fraction, from a depth at which it has converged to every digit."""
    excess, minus_a = (x - shape.a).dense(), -shape.a

    def step_up(state: tuple[Any, Taylor]) -> tuple[Any, Taylor]:
        n, below = state
        return n - 1, excess + (2 * n - 1) + (minus_a + n) * -n / below

    depth = jnp.where(chosen, lax.floor(14 + 100 / x.value), 0.0)
    fraction = lax.while_loop(lambda state: state[0] > 0, step_up, (depth, excess + (2 * depth + 1)))[1]
    return shape.log_a - x - fraction.log()


class _Point(NamedTuple):
    """One element. Each method builds only the series that it needs."""

    log_ratio: Any
    """The value of log(x/a)."""
    z: Callable[[], Taylor]
    x_and_log: Callable[[], tuple[Taylor, Taylor]]


def _log_tail(shape: _Shape, point: _Point, upper: Any, needed: Any) -> Taylor:
    """The tail above z if `upper`, or else below. Where q is negative, x falls as z rises."""

    def near_a_large_shape() -> tuple[Taylor, Any]:
        tail, above = temme.log_smaller_tail(shape.q, point.z())
        return tail.dense(), above

    def elsewhere() -> tuple[Taylor, Any]:
        x, log_x = point.x_and_log()
        above = x.value - shape.a.value > _SERIES_REACH
        # In a batch, every branch may be run for every element, and a loop could be endless outside its own region.
        chosen = needed & ~uniform
        rest = lax.cond(
            above,
            lambda: _log_upper(shape, x, chosen & above).dense(),
            lambda: _log_lower(shape, x, log_x, chosen & ~above).dense(),
        )
        tail = shape.a * log_x - shape.log_factorial + rest
        return tail.with_value(jnp.where(x.value == np.inf, -np.inf, tail.value)), above == (shape.q.value > 0)

    uniform = (shape.a.value >= temme.LEAST_SHAPE) & (jnp.abs(point.log_ratio) <= temme.WIDEST_LOG_RATIO)
    tail, above = lax.cond(uniform, near_a_large_shape, elsewhere)
    return taylor.select(above == upper, tail, tail.log_one_minus_exp())


def _each_element(
    locate: Callable[[_Shape, Taylor], _Point], shape: _Shape, second: Array, upper: Any, needed: Any
) -> Taylor:
    """On a CPU the elements go one at a time, so that each takes its own branch and ends its own loop."""
    order = shape.a.order
    size = jnp.broadcast_shapes(*map(np.shape, (shape.a.value, second, upper, needed)))
    leaves, structure = jax.tree.flatten((shape, second, upper))
    varying = {at: jnp.broadcast_to(leaf, size).ravel() for at, leaf in enumerate(leaves) if np.ndim(leaf)}
    nothing = Taylor({CONSTANT: 0.0}, order).dense()

    def element(own: dict[int, Array], needed: Any, otherwise: Taylor = nothing) -> Taylor:
        def tail() -> Taylor:
            shape, second, upper = jax.tree.unflatten(structure, [own.get(at, leaf) for at, leaf in enumerate(leaves)])
            return _log_tail(shape, locate(shape, Taylor.variable(second, SECOND, order)), upper, needed)

        return lax.cond(needed, tail, lambda: otherwise)

    def after(last: Any, row: Any) -> tuple[Any, Taylor]:
        """The survivors of a cell share one time, so an element often repeats the last that was needed."""
        (is_known, before, tail), (own, needed) = last, row
        repeats = functools.reduce(jnp.logical_and, (own[at] == before[at] for at in own), is_known)
        tail = element(own, needed & ~repeats, tail)
        before = {at: jnp.where(needed, own[at], before[at]) for at in own}
        return (is_known | needed, before, tail), jax.tree.map(lambda term: jnp.where(needed, term, 0.0), tail)

    if not size:
        return element({}, needed)
    rows = varying, jnp.broadcast_to(needed, size).ravel()
    if jax.default_backend() == "cpu":
        blank = {at: jnp.zeros((), leaf.dtype) for at, leaf in varying.items()}
        flat = lax.scan(after, (jnp.asarray(False), blank, nothing), rows)[1]
    else:
        flat = jax.vmap(element)(*rows)
    return jax.tree.map(lambda term: term.reshape(size), flat)


def _at_x(shape: _Shape, x: Taylor) -> _Point:
    # Near a huge shape, only the difference has enough digits.
    log_ratio = lax.log1p((x.value - shape.a.value) / shape.a.value)
    return _Point(log_ratio, lambda: (x.log() - shape.log_a).with_value(log_ratio) / shape.q, lambda: (x, x.log()))


def _at_log_x(shape: _Shape, log_x: Taylor) -> _Point:
    return _Point(
        log_x.value - shape.log_a.value, lambda: (log_x - shape.log_a) / shape.q, lambda: (log_x.exp(), log_x)
    )


def _at_z(shape: _Shape, z: Taylor) -> _Point:
    def x_and_log() -> tuple[Taylor, Taylor]:
        log_x = shape.q * z + shape.log_a
        return log_x.exp(), log_x

    return _Point(shape.q.value * z.value, lambda: z, x_and_log)


def _expand_gamma(locate: Callable[[_Shape, Taylor], _Point], order: int, shape: Array, *others: Array) -> Taylor:
    a = Taylor.variable(jnp.where((shape > 0) & (shape < np.inf), shape, np.nan), FIRST, order)
    q = a.power(-0.5, 1 / lax.sqrt(a.value))
    return _each_element(locate, _Shape(a, a.log(), log_factorial(a), q), *others)


def _expand_generalized(order: int, q: Array, z: Array, needed: Array) -> Taylor:
    own_q = Taylor.variable(q, FIRST, order)
    a = own_q.power(-2.0, 1 / (q * q))
    finite = jnp.abs(z) != np.inf
    tail = _each_element(_at_z, _Shape(a, a.log(), log_factorial(a), own_q), z, np.True_, needed & finite)
    return tail.with_value(jnp.where(needed & (z == np.inf), -np.inf, tail.value))


_tail_at_x = taylor.differentiable(functools.partial(_expand_gamma, _at_x))
_tail_at_log_x = taylor.differentiable(functools.partial(_expand_gamma, _at_log_x))
_generalized_tail = taylor.differentiable(_expand_generalized)


def _floats(*values: Any) -> list[Array]:
    return [jnp.asarray(value, np.float64) for value in values]


def log_tail(shape: Any, x: Any, upper: Any) -> Array:
    """The log of the regularised incomplete gamma function: the upper one where `upper`, and else the lower."""
    return _tail_at_x(*_floats(shape, x), upper, True)


def log_tail_at_log(shape: Any, log_x: Any, upper: Any, needed: Any = True) -> Array:
    """`log_tail` as a function of log x. Where it is not `needed` it is 0, and costs nothing."""
    return _tail_at_log_x(*_floats(shape, log_x), upper, needed)


def log_upper_tail_of_z(z: Any, q: Any, needed: Any) -> Array:
    """The tail above z = log(x/a)/q, where q = ±1/√a may be any real number, 0 too."""
    return _generalized_tail(*_floats(q, z), needed)
