"""Stress relations. Each adds one term, parameter × g(stress), to log life."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import linalg
from alt_jax.engine.layout import Params
from alt_jax.engine.vectors import add_up
from alt_jax.tables.rules import Columns, Rule, above

BOLTZMANN = 8.617333262e-5
"""In eV per kelvin."""
_ZERO_CELSIUS = 273.15
# −40 °C. Few tests run colder, and most temperatures in Celsius are below this number.
_SUSPICIOUS_KELVIN = 233.15


@dataclass(frozen=True)
class Relation:
    name: str
    symbol: str
    term: Callable[[Any], Any]
    offset: Callable[[Any], Any] | None = None
    """A part of log life that has no parameter."""
    lowest: float = -np.inf
    requirement: str = "a stress must be finite"


def _thermal(name: str, zero: float, unit: str) -> Relation:
    offset = (lambda temperature: -jnp.log(temperature + zero)) if name.startswith("eyring") else None
    requirement = f"{name} needs a finite temperature above absolute zero, in {unit}"
    return Relation(name, "Ea", lambda temperature: 1 / (BOLTZMANN * (temperature + zero)), offset, -zero, requirement)


RELATIONS = {
    relation.name: relation
    for relation in [
        Relation("power", "P", lambda v: -jnp.log(v), None, 0.0, "the power rule needs a positive, finite stress"),
        _thermal("arrhenius-c", _ZERO_CELSIUS, "°C"),
        _thermal("arrhenius-k", 0.0, "kelvin"),
        _thermal("eyring-c", _ZERO_CELSIUS, "°C"),
        _thermal("eyring-k", 0.0, "kelvin"),
        Relation("loglinear", "b", lambda x: x),
    ]
}


def _relation(column: str, given: Any) -> Relation:
    if isinstance(given, str) and given in RELATIONS:
        return RELATIONS[given]
    if given in ("arrhenius", "eyring"):
        raise ValueError(f"say which unit {column!r} is in: '{given}-c' for °C or '{given}-k' for kelvin")
    if not callable(given):
        raise ValueError(f"unknown relation {given!r} for {column!r}; use {', '.join(RELATIONS)} or a function")
    function = getattr(jnp, given.__name__, given) if isinstance(given, np.ufunc) else given
    try:
        jax.eval_shape(function, jax.ShapeDtypeStruct((2,), np.float32))
    except TypeError as error:
        raise ValueError(f"the function for {column!r} must take an array and use jax.numpy") from error
    return Relation(getattr(given, "__name__", "function"), "b", function)


class Stress(NamedTuple):
    column: str
    relation: Relation
    parameter: str

    def rule(self) -> Rule:
        if self.relation in RELATIONS.values():
            return above(self.column, self.relation.lowest, self.relation.requirement)
        return Rule(
            self.column,
            lambda values, _: jnp.isfinite(values) & jnp.isfinite(self.relation.term(values)),
            "the stress and its function must be finite",
        )

    def cautions(self, values: np.ndarray) -> list[str]:
        if not self.relation.name.endswith("-k") or not np.any(values < _SUSPICIOUS_KELVIN):
            return []
        return [
            f"column {self.column!r} is read as kelvin, but {np.nanmin(values):g} looks like Celsius; "
            f"if it is, use {self.relation.name[:-1]}c"
        ]


def parse(given: Mapping[str, Any]) -> tuple[Stress, ...]:
    relations = {column: _relation(column, relation) for column, relation in given.items()}
    symbols = [relation.symbol for relation in relations.values()]
    return tuple(
        Stress(column, relation, relation.symbol + (f"_{column}" if symbols.count(relation.symbol) > 1 else ""))
        for column, relation in relations.items()
    )


def offset(stresses: tuple[Stress, ...], columns: Columns) -> Any:
    return add_up(s.relation.offset(columns[s.column]) for s in stresses if s.relation.offset)


def log_life_shift(stresses: tuple[Stress, ...], params: Params, columns: Columns) -> Any:
    """What the stresses add to log life, or take from every log rate."""
    terms = (params[s.parameter] * s.relation.term(columns[s.column]) for s in stresses)
    return add_up(terms) + offset(stresses, columns)


class Standardised(NamedTuple):
    """Each stress's term with mean 0 and variance 1, so that units and origins cannot trouble a solver.

    A working slope is its parameter times the scale. The centre moves into the model's other parameters.
    """

    terms: dict[str, Array]
    centres: dict[str, Array]
    scales: dict[str, Array]

    def shift(self, working: Params) -> Any:
        return add_up(working[name] * term for name, term in self.terms.items())

    def shift_at_centre(self, params: Params) -> Any:
        return add_up(params[name] * centre for name, centre in self.centres.items())

    def natural_slopes(self, working: Params) -> dict[str, Array]:
        return {name: working[name] / scale for name, scale in self.scales.items()}

    def working_slopes(self, params: Params) -> dict[str, Array]:
        return {name: params[name] * scale for name, scale in self.scales.items()}

    def regress(self, response: Array, weights: Any) -> dict[str, Array]:
        """Weighted least-squares slopes, for starting values. Collinear terms give finite ones."""
        if not self.terms:
            return {}
        weights = jnp.broadcast_to(weights, response.shape)
        regressors = [1.0, *self.terms.values()]
        moments = tuple(
            tuple(jnp.sum(weights * first * second) for second in regressors[: row + 1])
            for row, first in enumerate(regressors)
        )
        products = tuple(jnp.sum(weights * regressor * response) for regressor in regressors)
        ridge = (1e-8 * moments[0][0],) * len(regressors)
        _, *slopes = linalg.solve(linalg.factor(linalg.shifted(moments, ridge)), products)
        return dict(zip(self.terms, slopes, strict=True))


def standardise(stresses: tuple[Stress, ...], columns: Columns, weights: Array) -> Standardised:
    frame = Standardised({}, {}, {})
    for stress in stresses:
        term = jnp.broadcast_to(stress.relation.term(columns[stress.column]), weights.shape)
        # The likelihood is the same in any frame, so the frame needs no derivative.
        centre = lax.stop_gradient(jnp.sum(weights * term) / jnp.sum(weights))
        spread = lax.stop_gradient(jnp.sqrt(jnp.sum(weights * (term - centre) ** 2) / jnp.sum(weights)))
        # At a single level the differences are rounding, and scaling them up would invent a slope.
        varies = spread > 1e-11 * jnp.abs(centre)
        scale = jnp.where(varies, spread, 1.0)
        frame.terms[stress.parameter] = jnp.where(varies, term - centre, term - lax.stop_gradient(term)) * (1 / scale)
        frame.centres[stress.parameter], frame.scales[stress.parameter] = centre, scale
    return frame
