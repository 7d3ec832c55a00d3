"""Stress relations. Each adds one term, parameter × g(stress), to log life."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import linalg
from alt_jax.engine.layout import Params
from alt_jax.engine.vectors import add_up
from alt_jax.models import label_codes
from alt_jax.tables.rules import Columns, Rule

BOLTZMANN = 8.617333262e-5
"""In eV per kelvin."""
_ZERO_CELSIUS = 273.15
_ZERO_FAHRENHEIT = 459.67
FACTOR = "factor"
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
    highest: float = np.inf


def _thermal(name: str, zero: float, unit: str, degree: float = 1.0) -> Relation:
    def kelvin(temperature: Any) -> Any:
        return temperature + zero if degree == 1 else (temperature + zero) * degree

    offset = (lambda temperature: -jnp.log(kelvin(temperature))) if name.startswith("eyring") else None
    requirement = f"{name} needs a finite temperature above absolute zero, in {unit}"
    return Relation(name, "Ea", lambda temperature: 1 / (BOLTZMANN * kelvin(temperature)), offset, -zero, requirement)


def _logit(share: Any) -> Any:
    return jnp.log(share) - jnp.log1p(-share)


RELATIONS = {
    relation.name: relation
    for relation in [
        Relation("power", "P", lambda v: -jnp.log(v), None, 0.0, "the power rule needs a positive, finite stress"),
        _thermal("arrhenius-c", _ZERO_CELSIUS, "°C"),
        _thermal("arrhenius-k", 0.0, "kelvin"),
        _thermal("arrhenius-f", _ZERO_FAHRENHEIT, "°F", 5 / 9),
        _thermal("eyring-c", _ZERO_CELSIUS, "°C"),
        _thermal("eyring-k", 0.0, "kelvin"),
        _thermal("eyring-f", _ZERO_FAHRENHEIT, "°F", 5 / 9),
        Relation("loglinear", "b", lambda x: x),
        Relation("reciprocal", "b", lambda x: 1 / x, None, 0.0, "a reciprocal needs a positive, finite stress"),
        Relation("logit", "b", _logit, None, 0.0, "a logit needs a fraction between 0 and 1, not a percentage", 1.0),
    ]
}


def _relation(column: str, given: Any) -> Relation:
    if isinstance(given, str) and given in RELATIONS:
        return RELATIONS[given]
    if given in ("arrhenius", "eyring"):
        raise ValueError(
            f"say which unit {column!r} is in: '{given}-c' for °C or '{given}-k' for kelvin or '{given}-f' for °F"
        )
    if not callable(given):
        raise ValueError(
            f"unknown relation {given!r} for {column!r}; use {', '.join(RELATIONS)}, {FACTOR} or a function"
        )
    function = getattr(jnp, given.__name__, given) if isinstance(given, np.ufunc) else given
    try:
        with jax.enable_x64(True):
            jax.eval_shape(function, jax.ShapeDtypeStruct((2,), np.float64))
    except TypeError as error:
        raise ValueError(f"the function for {column!r} must take an array and use jax.numpy") from error
    return Relation(getattr(given, "__name__", "function"), "b", function)


@dataclass(frozen=True)
class _Indicator:
    level: str

    def __call__(self, codes: Any) -> Any:
        return (codes == label_codes.code(self.level)) * np.float64(1)


class Stress(NamedTuple):
    """One term of log life. A factor has one for each `level` after its first."""

    column: str
    relation: Relation
    parameter: str
    level: str | None = None

    @property
    def label(self) -> str:
        return self.column if self.level is None else f"{self.column}[{self.level}]"

    def term(self, at: Columns) -> Any:
        return self.relation.term(at[self.column])

    def rule(self) -> Rule:
        relation = self.relation
        if relation in RELATIONS.values():
            return Rule(self.column, lambda x, _: (x > relation.lowest) & (x < relation.highest), relation.requirement)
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


def checked(given: Any, argument: str) -> dict[str, Any]:
    """A user's relations, with each list of a factor's levels as a tuple of labels."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise ValueError(f"{argument} must map each column to its relation, such as {{'V': 'power'}}, not {given!r}")
    relations = dict(given)
    for column, relation in given.items():
        if isinstance(relation, list | tuple | np.ndarray):
            relations[column] = label_codes.checked(relation, f"the factor {column!r}")
            if len(relation) < 2:
                raise ValueError(f"the factor {column!r} needs two or more levels to compare, and has {len(relation)}")
    return relations


def factors(given: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """Each factor's levels. There are none until data have shown them."""
    return {
        column: relation if isinstance(relation, tuple) else ()
        for column, relation in given.items()
        if isinstance(relation, tuple) or relation == FACTOR
    }


def parse(given: Mapping[str, Any]) -> tuple[Stress, ...]:
    levels = factors(given)
    relations = {column: _relation(column, relation) for column, relation in given.items() if column not in levels}
    symbols = [relation.symbol for relation in relations.values()]
    stresses = []
    for column in given:
        for level in levels.get(column, ())[1:]:
            stresses.append(Stress(column, Relation(FACTOR, "", _Indicator(level)), f"{column}[{level}]", level))
        if column in relations:
            symbol = relations[column].symbol
            stresses.append(Stress(column, relations[column], symbol + f"_{column}" * (symbols.count(symbol) > 1)))
    return tuple(stresses)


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
        return regress(self.terms, response, weights)


def regress(terms: Mapping[str, Array], response: Array, weights: Any) -> dict[str, Array]:
    """Weighted least-squares slopes, for starting values. Collinear terms give finite ones."""
    if not terms:
        return {}
    weights = jnp.broadcast_to(weights, response.shape)
    regressors = [1.0, *terms.values()]
    squares = tuple(
        tuple(jnp.sum(weights * first * second) for second in regressors[: row + 1])
        for row, first in enumerate(regressors)
    )
    products = tuple(jnp.sum(weights * regressor * response) for regressor in regressors)
    ridge = (1e-8 * squares[0][0],) * len(regressors)
    _, *slopes = linalg.solve(linalg.factor(linalg.shifted(squares, ridge)), products)
    return dict(zip(terms, slopes, strict=True))


class Moments(NamedTuple):
    centre: Array
    scale: Array
    varies: Array

    def centred(self, term: Any) -> Array:
        return jnp.where(self.varies, term - self.centre, term - lax.stop_gradient(term))


def moments(terms: Sequence[Any], weights: Sequence[Array]) -> Moments:
    """Of one term, over one or more sets of rows."""
    total = add_up(map(jnp.sum, weights))
    # The likelihood is the same in any frame, so the frame needs no derivative.
    centre = lax.stop_gradient(add_up(jnp.sum(w * term) for w, term in zip(weights, terms, strict=True)) / total)
    squares = add_up(jnp.sum(w * (term - centre) ** 2) for w, term in zip(weights, terms, strict=True))
    spread = lax.stop_gradient(jnp.sqrt(squares / total))
    # At a single level the differences are rounding, and scaling them up would invent a slope.
    varies = spread > 1e-11 * jnp.abs(centre)
    return Moments(centre, jnp.where(varies, spread, 1.0), varies)


def standardise(stresses: tuple[Stress, ...], columns: Columns, weights: Array) -> Standardised:
    frame = Standardised({}, {}, {})
    for stress in stresses:
        term = jnp.broadcast_to(stress.term(columns), weights.shape)
        found = moments([term], [weights])
        frame.terms[stress.parameter] = found.centred(term) * (1 / found.scale)
        frame.centres[stress.parameter], frame.scales[stress.parameter] = found.centre, found.scale
    return frame
