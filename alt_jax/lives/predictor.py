"""Predictors: how the location of log life, or log sigma, depends on the conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from alt_jax.engine.layout import Params
from alt_jax.engine.vectors import add_up
from alt_jax.models import stress
from alt_jax.models.stress import Moments, Stress
from alt_jax.tables.rules import Columns

Sample = tuple[Columns, Array]
"""Conditions under which units ran, and a weight for each row."""


class Product(NamedTuple):
    first: Stress
    second: Stress

    @property
    def parameter(self) -> str:
        return f"{self.first.label}*{self.second.label}"


class Frame(NamedTuple):
    """Each term centred and scaled by the data, so that units and origins cannot trouble a solver.

    A product is taken after its two terms are centred. Otherwise a quadratic is almost collinear with its line.
    """

    moments: dict[str, Moments]
    terms: dict[str, Array]
    """Of the first sample, which under constant stress is the rows themselves."""


@dataclass(frozen=True)
class Predictor:
    stresses: tuple[Stress, ...] = ()
    products: tuple[Product, ...] = ()

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*(s.parameter for s in self.stresses), *(p.parameter for p in self.products))

    def terms(self, at: Columns) -> dict[str, Any]:
        terms = {s.parameter: s.term(at) for s in self.stresses}
        return terms | {p.parameter: terms[p.first.parameter] * terms[p.second.parameter] for p in self.products}

    def shift(self, params: Params, at: Columns) -> Any:
        return weighted(params, self.terms(at))

    def frame(self, samples: Sequence[Sample]) -> Frame:
        weights, frame = [weight for _, weight in samples], Frame({}, {})
        centred: dict[str, list[Array]] = {}

        def add(name: str, terms: list[Any]) -> None:
            found = frame.moments[name] = stress.moments(terms, weights)
            centred[name] = [found.centred(term) for term in terms]
            frame.terms[name] = centred[name][0] * (1 / found.scale)

        for s in self.stresses:
            add(s.parameter, [jnp.broadcast_to(s.term(at), weight.shape) for at, weight in samples])
        for p in self.products:
            add(p.parameter, list(map(jnp.multiply, centred[p.first.parameter], centred[p.second.parameter])))
        return frame

    def working_shift(self, working: Params, frame: Frame, at: Columns) -> Any:
        """Under conditions other than the frame's own."""
        centred = {s.parameter: frame.moments[s.parameter].centred(s.term(at)) for s in self.stresses}
        for p in self.products:
            product = centred[p.first.parameter] * centred[p.second.parameter]
            centred[p.parameter] = frame.moments[p.parameter].centred(product)
        return weighted(working, {name: term * (1 / frame.moments[name].scale) for name, term in centred.items()})

    def _lent(self, params: Params, frame: Frame) -> list[tuple[str, Any]]:
        """What each product adds to the slopes of its two terms at the centre."""
        return [
            (one.parameter, params[product.parameter] * frame.moments[other.parameter].centre)
            for product in self.products
            for one, other in (product, product[::-1])
        ]

    def natural_slopes(self, working: Params, frame: Frame) -> dict[str, Any]:
        slopes = {name: working[name] / found.scale for name, found in frame.moments.items()}
        for name, part in self._lent(slopes, frame):
            slopes[name] -= part
        return slopes

    def working_slopes(self, params: Params, frame: Frame) -> dict[str, Any]:
        slopes = {name: params[name] for name in frame.moments}
        for name, part in self._lent(params, frame):
            slopes[name] = slopes[name] + part
        return {name: slope * frame.moments[name].scale for name, slope in slopes.items()}

    def shift_at_centre(self, params: Params, frame: Frame) -> Any:
        centres = {name: found.centre for name, found in frame.moments.items()}
        for p in self.products:
            centres[p.parameter] = centres[p.parameter] + centres[p.first.parameter] * centres[p.second.parameter]
        return weighted(params, centres)


def weighted(coefficients: Params, terms: Mapping[str, Any]) -> Any:
    return add_up(coefficients[name] * term for name, term in terms.items())


def checked_interactions(given: Any, relations: Mapping[str, Any]) -> tuple[tuple[str, str], ...]:
    example = "such as [('temp_c', 'volts')]"
    if not isinstance(given, list | tuple):
        raise ValueError(f"interactions must be a list of pairs of stresses, {example}, not {given!r}")
    pairs: list[tuple[str, str]] = []
    for pair in given:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise ValueError(f"interactions must be a list of pairs of stresses, {example}, but one is {pair!r}")
        first, second = pair
        for column in pair:
            if not isinstance(column, str) or column not in relations:
                known = ", ".join(map(repr, relations)) or "none"
                raise ValueError(f"an interaction names {column!r}, but the stresses are {known}")
        if first == second and first in stress.factors(relations):
            raise ValueError(f"the factor {first!r} has no square: it already gives each level a life of its own")
        if (first, second) in pairs or (second, first) in pairs:
            raise ValueError(f"the interaction of {first!r} and {second!r} is given twice")
        pairs.append((first, second))
    return tuple(pairs)


def of_location(stresses: tuple[Stress, ...], interactions: Sequence[tuple[str, str]]) -> Predictor:
    products = (
        Product(first, second)
        for columns in interactions
        for first in stresses
        for second in stresses
        if (first.column, second.column) == columns
    )
    return Predictor(stresses, tuple(products))


def of_log_sigma(relations: Mapping[str, Any]) -> Predictor:
    return Predictor(tuple(s._replace(parameter=f"log_sigma_{s.label}") for s in stress.parse(relations)))
