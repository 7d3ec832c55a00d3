"""Truncated Taylor series in two variables, for special functions that are computed by loops and branches.

Autodiff would copy such a function once for every entry of a Hessian, and cannot reverse a loop that ends on a
test. Here one pass gives all the partial derivatives up to the order that the caller turns out to need, and
`differentiable` hands them to JAX.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from alt_jax.runtime import elementary

Powers = tuple[int, int]
CONSTANT, FIRST, SECOND = (0, 0), (1, 0), (0, 1)


def powers_up_to(order: int) -> list[Powers]:
    """Lowest degree first."""
    return [(degree - second, second) for degree in range(order + 1) for second in range(degree + 1)]


def _times(left: Any, right: Any) -> Any:
    if isinstance(left, float) and isinstance(right, float):
        return left * right
    if isinstance(left, float) and left == 1:
        return right
    return left if isinstance(right, float) and right == 1 else lax.mul(left, right)


def _add_to(terms: dict[Powers, Any], powers: Powers, term: Any) -> None:
    terms[powers] = lax.add(terms[powers], term) if powers in terms else term


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Taylor:
    """The coefficient of each product of powers of the two increments. An absent one is zero, and costs nothing."""

    terms: dict[Powers, Any]
    order: int = field(metadata={"static": True})

    @classmethod
    def variable(cls, value: Any, which: Powers, order: int) -> "Taylor":
        return cls({CONSTANT: value, which: 1.0} if order else {CONSTANT: value}, order)

    @property
    def value(self) -> Any:
        return self.terms[CONSTANT]

    def with_value(self, value: Any) -> "Taylor":
        return Taylor(self.terms | {CONSTANT: value}, self.order)

    def dense(self) -> "Taylor":
        """With every coefficient present and shaped like the value, as loops and branches need."""
        shape = np.shape(self.value)
        filled = {powers: self.terms.get(powers, 0.0) for powers in powers_up_to(self.order)}
        return Taylor(
            {powers: np.full(shape, term) if isinstance(term, float) else term for powers, term in filled.items()},
            self.order,
        )

    def __add__(self, other: Any) -> "Taylor":
        terms = dict(self.terms)
        for powers, term in (other.terms if isinstance(other, Taylor) else {CONSTANT: other}).items():
            _add_to(terms, powers, term)
        return Taylor(terms, self.order)

    def __neg__(self) -> "Taylor":
        return self * -1.0

    def __sub__(self, other: Any) -> "Taylor":
        return self + -other

    def __mul__(self, other: Any) -> "Taylor":
        terms: dict[Powers, Any] = {}
        for (i, j), left in self.terms.items():
            for (k, m), right in (other.terms if isinstance(other, Taylor) else {CONSTANT: other}).items():
                if i + j + k + m <= self.order:
                    _add_to(terms, (i + k, j + m), _times(left, right))
        return Taylor(terms, self.order)

    def __truediv__(self, divisor: "Taylor") -> "Taylor":
        inverse, quotient = lax.div(1.0, divisor.value), dict[Powers, Any]()
        for i, j in powers_up_to(self.order):
            rest = self.terms.get((i, j))
            for (k, m), term in divisor.terms.items():
                if (i - k, j - m) in quotient:
                    taken = _times(term, quotient[i - k, j - m])
                    rest = lax.neg(taken) if rest is None else lax.sub(rest, taken)
            if rest is not None:
                quotient[i, j] = _times(rest, inverse)
        return Taylor(quotient, self.order)

    def increment_powers(self) -> list["Taylor"]:
        """The powers 0 to `order` of this series less its value."""
        increment = Taylor({powers: term for powers, term in self.terms.items() if powers != CONSTANT}, self.order)
        result = [Taylor({CONSTANT: 1.0}, self.order)]
        for _ in range(self.order):
            result.append(result[-1] * increment)
        return result

    def through(self, coefficients: Sequence[Any]) -> "Taylor":
        """f of this series, given the Taylor coefficients of f at its value."""
        parts = [power * term for power, term in zip(self.increment_powers(), coefficients, strict=False)]
        return sum(parts[1:], parts[0])

    def at(self, first: "Taylor", second: "Taylor") -> "Taylor":
        """This series, where its two variables are themselves series."""
        firsts, seconds = first.increment_powers(), second.increment_powers()
        parts = [firsts[i] * seconds[j] * term for (i, j), term in self.terms.items()]
        return sum(parts[1:], parts[0])

    def exp(self) -> "Taylor":
        return self.through([1 / math.factorial(k) for k in range(self.order + 1)]).with_value(1.0) * lax.exp(
            self.value
        )

    def log(self) -> "Taylor":
        relative = self * lax.div(1.0, self.value)
        return relative.through([lax.log(self.value), *((-1) ** (k + 1) / k for k in range(1, self.order + 1))])

    def power(self, exponent: float, value: Any) -> "Taylor":
        """This series to a power, given that power of its value."""
        binomials = [math.prod((exponent - i) / (i + 1) for i in range(k)) * 1.0 for k in range(self.order + 1)]
        return (self * lax.div(1.0, self.value)).through(binomials) * value

    def log_one_minus_exp(self) -> "Taylor":
        """log(1 − e^this). Where e^this is 0 to every digit, so are all the derivatives."""
        share = self.exp()
        logged = (-share).with_value(-lax.expm1(self.value)).log()
        logged = logged.with_value(lax.select(share.value < 0.5, lax.log1p(-share.value), logged.value))
        return select(share.value == 0, Taylor({CONSTANT: lax.full_like(self.value, 0)}, self.order), logged)


def select(condition: Any, chosen: Taylor, other: Taylor) -> Taylor:
    return jax.tree.map(functools.partial(lax.select, condition), chosen.dense(), other.dense())


def polynomial(coefficients: Sequence[float], x: Taylor) -> Taylor:
    """Lowest power first. For one number, Horner's rule as a loop, which gives the derivatives as it goes."""
    if np.ndim(x.value):
        # A loop would pass over the whole array for each coefficient.
        scaled = [np.polynomial.polynomial.polyder(coefficients, k) / math.factorial(k) for k in range(x.order + 1)]
        return x.through([elementary.polynomial(terms.tolist(), x.value) for terms in scaled])

    def step(sums: list[Any], coefficient: Any) -> tuple[list[Any], None]:
        return [
            lax.add(lax.mul(own, x.value), lower) for own, lower in zip(sums, [coefficient, *sums[:-1]], strict=True)
        ], None

    zeros = [np.zeros(np.shape(x.value))] * (x.order + 1)
    return x.through(lax.scan(step, zeros, np.array(coefficients[::-1]))[0])


def differentiable(expand: Callable[..., Taylor]) -> Callable[..., Array]:
    """The function of (first, second, *others) whose Taylor series is `expand(order, first, second, *others)`.

    It has derivatives of every order in `first` and `second`, in forward and reverse mode. The others are flags.
    """
    traced_once = jax.jit(lambda order, *arguments: expand(order, *arguments).dense().terms, static_argnums=0)

    @functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
    def terms(order: int, *arguments: Any) -> dict[Powers, Array]:
        return traced_once(order, *arguments)

    def tangents(order: int, arguments: Any, moves: Any) -> tuple[dict[Powers, Array], dict[Powers, Array]]:
        higher = terms(order + 1, *arguments)
        moving = [(axis, move) for axis, move in enumerate(moves[:2]) if not isinstance(move, SymbolicZero)]

        def tangent(i: int, j: int) -> Array:
            slopes = (_times(i + 1.0, higher[i + 1, j]), _times(j + 1.0, higher[i, j + 1]))
            parts = [slopes[axis] * move for axis, move in moving]
            return functools.reduce(lax.add, parts) if parts else lax.full_like(higher[i, j], 0)

        wanted = powers_up_to(order)
        return {powers: higher[powers] for powers in wanted}, {powers: tangent(*powers) for powers in wanted}

    terms.defjvp(tangents, symbolic_zeros=True)
    return lambda *arguments: terms(0, *arguments)[CONSTANT]


def differentiable_in_one(expand: Callable[[int, Array], Taylor]) -> Callable[[Any], Array]:
    """`differentiable`, for a function of the first variable alone."""
    function = differentiable(lambda order, first, _: expand(order, first))
    return lambda x: function(lax.convert_element_type(x, np.float64), 0.0)
