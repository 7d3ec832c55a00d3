"""A study's arguments, checked: what is done with each sample, and the scenarios that give the samples."""

import itertools
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from alt_jax import estimators as estimator_names
from alt_jax.estimators.base import Estimator
from alt_jax.inference import intervals as interval_methods
from alt_jax.inference.requests import parse_target
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel, LifeModel, require_model
from alt_jax.models.sampling import checked_design, whole_number
from alt_jax.tables.design import Design, parse_design

MOST_SCENARIOS = 100_000
RESAMPLING_METHODS = ("bootstrap", "calibrated")


def applies(method: str, estimator: str) -> bool:
    """The methods built on the likelihood have no meaning for another estimator."""
    return estimator == "ml" or method in ("wald", "bootstrap")


@dataclass(frozen=True, eq=False)
class Procedure:
    """All that is the same in every scenario."""

    model: BaseModel
    fit_model: BaseModel
    estimators: tuple[Estimator, ...]
    intervals: tuple[str, ...]
    requests: tuple[Any, ...]
    """The targets as they were given, since parsed ones cannot be sent to another process."""
    level: float
    resamples: int
    seed: int

    @cached_property
    def targets(self) -> tuple[Target, ...]:
        return tuple(parse_target(self.fit_model, _for(self.fit_model, self.model, given)) for given in self.requests)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(_label, self.requests, self.targets))

    @property
    def is_resampling(self) -> bool:
        return any(method in RESAMPLING_METHODS for method in self.intervals)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "targets"}


class Scenario(NamedTuple):
    params: np.ndarray
    design: Design


@dataclass(frozen=True, eq=False)
class Specification:
    """Scenarios run through every design at the first truth, then every design at the second, and so on."""

    procedure: Procedure
    truths: np.ndarray
    """A row of flat parameters for each."""
    designs: tuple[Design, ...]
    null: dict[str, float]

    def scenario(self, number: int) -> Scenario:
        truth, design = divmod(number, len(self.designs))
        return Scenario(self.truths[truth], self.designs[design])

    def true_values(self) -> np.ndarray:
        """A row a truth and a column a target, always from the simulated model. NaN where that has none."""
        return np.column_stack([self._true_value(given) for given in self.procedure.requests])

    def _true_value(self, given: Any) -> np.ndarray:
        model, fit_model = self.procedure.model, self.procedure.fit_model
        unknown = np.full(len(self.truths), np.nan)
        if isinstance(given, str) and given not in model.parameter_names:
            return unknown
        if isinstance(given, Mapping) and not isinstance(model, LifeModel):
            return unknown
        try:
            return parse_target(model, _for(model, fit_model, given)).values(self.truths)
        except ValueError as error:
            # A function of the fitted model's parameters may ask for one that the simulated model lacks.
            if model == fit_model or not isinstance(error.__cause__, KeyError):
                raise
            return unknown


def specify(
    model: BaseModel,
    truth: Any,
    design: Any,
    seed: Any,
    *,
    estimators: Any,
    intervals: Any,
    targets: Any,
    level: Any,
    null: Any,
    fit_model: BaseModel | None,
    fixed: Any,
    resamples: Any,
) -> Specification:
    require_model(model)
    fit_model = model if fit_model is None else require_model(fit_model)
    names, methods = _names(estimators, "estimators"), _names(intervals, "intervals")
    if not names:
        raise ValueError("estimators must name at least one, such as 'ml'")
    with _about("estimators"):
        for name in names:
            estimator_names.choose(fit_model, name)
    chosen = tuple(estimator_names.choose(fit_model, name, fixed=fixed) for name in names)
    for method in methods:
        if method not in interval_methods.METHODS:
            raise ValueError(f"intervals has the unknown method {method!r}; use {', '.join(interval_methods.METHODS)}")
        if not any(applies(method, name) for name in names):
            raise ValueError(f"intervals has {method!r}, which needs 'ml' among the estimators")
    level, resamples = interval_methods.check_level(level), whole_number(resamples, "resamples", 2)
    if set(methods) & set(RESAMPLING_METHODS) and (resamples + 1) * (1 - level) / 2 < 1 - 1e-9:
        raise ValueError(f"{resamples} resamples are too few for level {level}; use at least {2 / (1 - level):.0f}")
    requests = _requests(targets, fit_model, chosen[0].held)
    procedure = Procedure(model, fit_model, chosen, methods, requests, level, resamples, whole_number(seed, "seed", 0))
    with _about("targets"):
        labels = procedure.labels
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f"targets has {label!r} twice; give a function a name, or a prediction a 'label'")
    given = list(design) if isinstance(design, list | tuple) else [design]
    if not given:
        raise ValueError("design is an empty list; give at least one")
    truths = _truths(model, truth, MOST_SCENARIOS // len(given))
    designs = []
    for position, entry in enumerate(given):
        with _about(f"design {position}" if len(given) > 1 else "design"):
            designs.append(_design(model, fit_model, entry))
    return Specification(procedure, truths, tuple(designs), _null(null, labels))


@contextmanager
def _about(argument: str) -> Iterator[None]:
    """Say which of a study's many arguments an error is about."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{argument}: {error}",)
        raise


def _names(given: Any, argument: str) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{argument} must be a list of names, not {given!r}")
    if len(set(names)) < len(names):
        raise ValueError(f"{argument} names one twice: {', '.join(names)}")
    return tuple(names)


def _requests(given: Any, model: BaseModel, held: Mapping[str, Any]) -> tuple[Any, ...]:
    if given is None:
        free = model.layout.per_entry(lambda name, _: name not in held)
        given = list(itertools.compress(model.parameter_names, free))
    requests = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not requests:
        raise ValueError("there is nothing to study: give targets a parameter, a prediction or a function")
    for request in requests:
        for key in ("at", "versus"):
            if isinstance(request, Mapping) and not isinstance(request.get(key) or {}, Mapping):
                raise ValueError(f"a prediction's {key!r} must map each stress to its value, not {request[key]!r}")
    return requests


def _conditions(model: BaseModel) -> set[str]:
    return set(model.conditions) if isinstance(model, LifeModel) else set()


def _for(model: BaseModel, other: BaseModel, given: Any) -> Any:
    """A prediction without its label, and without the stresses that only the other model has."""
    if not isinstance(given, Mapping):
        return given
    foreign = _conditions(other) - _conditions(model)
    return {
        key: {name: value for name, value in entry.items() if name not in foreign}
        if isinstance(entry, Mapping)
        else entry
        for key, entry in given.items()
        if key != "label"
    }


def _label(given: Any, target: Target) -> str:
    if not isinstance(given, Mapping):
        return target.label
    if "label" in given:
        return str(given["label"])
    places = (
        f"{word} " + ", ".join(f"{name}={float(value):g}" for name, value in given[word].items())
        for word in ("at", "versus")
        if given.get(word)
    )
    return " ".join([target.label, *places])


def _truths(model: BaseModel, given: Any, most: int) -> np.ndarray:
    """Each mapping stands for every combination of the values that it lists."""
    entries = [given] if isinstance(given, Mapping) else given
    if not isinstance(entries, Sequence) or not entries or not all(isinstance(entry, Mapping) for entry in entries):
        raise ValueError(f"truth must map each parameter to its value, or be a list of such mappings, not {given!r}")
    grids = [{name: _axis(model, name, values) for name, values in entry.items()} for entry in entries]
    if sum(math.prod(map(len, grid.values())) for grid in grids) > most:
        raise ValueError(f"truth and design make more than {MOST_SCENARIOS:,} scenarios; split the study")
    layout = model.layout
    points = (dict(zip(grid, values, strict=True)) for grid in grids for values in itertools.product(*grid.values()))
    return np.array([layout.flatten_on_host(layout.checked(point, "truth", complete=True)) for point in points])


def _axis(model: BaseModel, name: str, values: Any) -> list[Any]:
    rank = len(model.domains[name].shape) if name in model.domains else 0
    if np.asarray(values, dtype=object).ndim <= rank:
        return [values]
    if not len(values):
        raise ValueError(f"truth gives {name} an empty list")
    return list(values)


def _design(model: BaseModel, fit_model: BaseModel, given: Any) -> Design:
    """It may also hold a stress that only the fitted model has."""
    extra = _conditions(fit_model) - _conditions(model)
    if not extra:
        return checked_design(model, given)
    design = parse_design(given)
    checked_design(model, {name: values for name, values in cells_of(design).items() if name not in extra})
    return design


def cells_of(design: Design) -> dict[str, Any]:
    """A design as a user would write it, with a value for each cell. A limit that does not apply is None."""
    _, first, sizes = np.unique(design.units["cell"], return_index=True, return_counts=True)
    columns: dict[str, Any] = {"units": sizes.tolist()}
    for name in sorted(design.units.keys() - {"cell"}):
        values = design.units[name][first]
        if name == "inspections":
            columns[name] = [times[np.isfinite(times)].tolist() for times in values]
        else:
            columns[name] = [value if math.isfinite(value) else None for value in values.tolist()]
    return columns


def _null(given: Any, labels: tuple[str, ...]) -> dict[str, float]:
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise ValueError(f"null must map a target to the value to test, such as {{{labels[0]!r}: 1.0}}, not {given!r}")
    for label, value in given.items():
        if label not in labels:
            raise ValueError(f"null names {label!r}, but the targets are {', '.join(map(repr, labels))}")
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise ValueError(f"null gives {label} = {value!r}, which is not a finite number")
    return {label: float(value) for label, value in given.items()}
