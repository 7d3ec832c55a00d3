"""The quantities whose estimates are measured, with their labels and their true values."""

import itertools
import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax.inference.requests import parse_target
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel, LifeModel


@dataclass(frozen=True, eq=False)
class Subjects:
    model: BaseModel
    """The one that gave the samples."""
    fit_model: BaseModel
    requests: tuple[Any, ...]
    """The targets as they were given, since parsed ones cannot be sent to another process."""

    @classmethod
    def checked(cls, model: BaseModel, fit_model: BaseModel, given: Any, held: Collection[str]) -> "Subjects":
        """By default, every parameter that is not `held`."""
        if given is None:
            free = fit_model.layout.per_entry(lambda name, _: name not in held)
            given = list(itertools.compress(fit_model.parameter_names, free))
        requests = tuple(given) if isinstance(given, list | tuple) else (given,)
        if not requests:
            raise ValueError("there is nothing to study: give targets a parameter, a prediction or a function")
        for request, key in itertools.product(requests, ("at", "versus")):
            if isinstance(request, Mapping) and not isinstance(request.get(key) or {}, Mapping):
                raise ValueError(f"a prediction's {key!r} must map each stress to its value, not {request[key]!r}")
        made = cls(model, fit_model, requests)
        try:
            labels = made.labels
        except ValueError as error:
            error.args = (f"targets: {error}",)
            raise
        for label in labels:
            if labels.count(label) > 1:
                raise ValueError(f"targets has {label!r} twice; give a function a name, or a prediction a 'label'")
        return made

    @cached_property
    def targets(self) -> tuple[Target, ...]:
        return tuple(parse_target(self.fit_model, _for(self.fit_model, self.model, given)) for given in self.requests)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(_label, self.requests, self.targets))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "targets"}

    def true_values(self, truths: np.ndarray) -> np.ndarray:
        """A row a truth and a column a target, always from the simulated model. NaN where that has none."""
        return np.column_stack([self._true_value(given, truths) for given in self.requests])

    def _true_value(self, given: Any, truths: np.ndarray) -> np.ndarray:
        model, unknown = self.model, np.full(len(truths), np.nan)
        known = (*model.parameter_names, *model.reciprocals)
        if isinstance(given, str) and {given, given.replace(", ", ",")}.isdisjoint(known):
            return unknown
        if isinstance(given, Mapping) and not isinstance(model, LifeModel):
            return unknown
        try:
            return parse_target(model, _for(model, self.fit_model, given)).values(truths)
        except ValueError as error:
            # A function of the fitted model's parameters may ask for one that the simulated model lacks.
            if model == self.fit_model or not isinstance(error.__cause__, KeyError):
                raise
            return unknown

    def checked_null(self, given: Any) -> dict[str, float]:
        given, labels = {} if given is None else given, self.labels
        if not isinstance(given, Mapping):
            example = f"{{{labels[0]!r}: 1.0}}"
            raise ValueError(f"null must map a target to the value to test, such as {example}, not {given!r}")
        for label, value in given.items():
            if label not in labels:
                raise ValueError(f"null names {label!r}, but the targets are {', '.join(map(repr, labels))}")
            if not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise ValueError(f"null gives {label} = {value!r}, which is not a finite number")
        return {label: float(value) for label, value in given.items()}


def parameter_ranges(model: BaseModel) -> dict[str, tuple[float, float]]:
    """The least and greatest value of each parameter."""
    ends = model.layout.per_entry(lambda _, domain: closed_range(domain.lower, domain.upper, domain.logged))
    return dict(zip(model.parameter_names, map(tuple, ends.tolist()), strict=True))


def closed_range(lower: float, upper: float, is_open: bool) -> tuple[float, float]:
    return math.nextafter(lower, upper) if is_open else lower, upper


def conditions_of(model: BaseModel) -> set[str]:
    return set(model.conditions) if isinstance(model, LifeModel) else set()


def _for(model: BaseModel, other: BaseModel, given: Any) -> Any:
    """A prediction without its label, and without the stresses that only the other model has."""
    if not isinstance(given, Mapping):
        return given
    foreign = conditions_of(other) - conditions_of(model)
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
        f"{word} "
        + ", ".join(
            f"{name}={value if isinstance(value, str) else format(float(value), 'g')}"
            for name, value in given[word].items()
        )
        for word in ("at", "versus")
        if given.get(word)
    )
    return " ".join([target.label, *places])
