"""A study's specification as plain data: what the manifest holds, and all that a summary needs."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from alt_jax import catalogue
from alt_jax.engine import user_code
from alt_jax.estimators.custom import UsersEstimator
from alt_jax.models.base import BaseModel
from alt_jax.performance.subjects import closed_range, parameter_ranges
from alt_jax.performance.tallies import Questions
from alt_jax.runtime.programs import program_text
from alt_jax.simulation import outcomes
from alt_jax.simulation.designs import cells_of
from alt_jax.simulation.specification import Scenario, Specification

_FUNCTION = catalogue.FUNCTION
_KEYS_OF_VERSION_1 = {"name", "parameters", "stress", "domains"}


@dataclass(frozen=True)
class Description:
    specification: dict[str, Any]
    """JSON values. Two runs are of the same study exactly when these are equal."""
    true_values: np.ndarray
    """A row a truth and a column a target. They are computed, so another machine may round them differently."""

    @property
    def scenarios(self) -> int:
        return len(self.specification["truths"]) * len(self.specification["designs"])

    @property
    def format_version(self) -> int:
        """1, unless a reader of that version would miss something."""
        given = self.specification
        keys = given["model"].keys() | given["fit_model"].keys()
        return 1 if "side" not in given and keys <= _KEYS_OF_VERSION_1 else 2

    def place(self, scenario: int) -> tuple[int, int]:
        """The numbers of a scenario's truth and of its design."""
        return divmod(scenario, len(self.specification["designs"]))

    def questions(self, scenario: int) -> Questions:
        given = self.specification
        labels = [target["label"] for target in given["targets"]]
        truth = dict(zip(labels, self.true_values[self.place(scenario)[0]].tolist(), strict=True))
        return Questions(tuple(given["estimators"]), tuple(given["intervals"]), truth, given["null"], self._ranges)

    @cached_property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        given, model = self.specification, self.specification["fit_model"]
        if given["estimators"] == ["ml"]:
            return {}
        if "ranges" in model:
            ends = [(float(lower), float(upper)) for lower, upper in model["ranges"]]
        elif "domains" in model:
            ends = [ends for domain in model["domains"] for ends in _entry_ranges(domain)]
        else:
            ends = list(parameter_ranges(_without_code(model)).values())
        ranges = dict(zip(model["parameters"], ends, strict=True))
        labels = [target["label"] for target in given["targets"] if target["kind"] == "parameter"]
        return {label: ranges[label] for label in labels if label in ranges}

    def simulated_model(self) -> BaseModel | None:
        """None for a model that holds a user's code, which is never stored."""
        model = self.specification["model"]
        return None if catalogue.holds_code(model) else catalogue.from_plain(model)


def _without_code(model: dict[str, Any]) -> BaseModel:
    """A user's relation is replaced by another, which changes no parameter's range."""
    stress = model["stress"]
    if isinstance(stress, dict):
        stress = {name: "loglinear" if relation == _FUNCTION else relation for name, relation in stress.items()}
    return catalogue.from_plain(model | {"stress": stress})


def _entry_ranges(domain: dict[str, Any]) -> list[tuple[float, float]]:
    lower, upper = domain["range"]
    ends = closed_range(-math.inf if lower is None else lower, math.inf if upper is None else upper, domain["open"])
    return [ends] * max(len(domain["start"]), 1)


def describe(specification: Specification, *, with_code: bool) -> Description:
    procedure = specification.procedure
    subjects, methods = procedure.subjects, procedure.methods
    described = {
        "model": _model(procedure.model),
        "fit_model": _model(procedure.fit_model),
        "truths": specification.truths.tolist(),
        "designs": [cells_of(design, procedure.model, procedure.fit_model) for design in specification.designs],
        "seed": procedure.seed,
        "estimators": [estimator.name for estimator in procedure.estimators],
        "fixed": {name: value.tolist() for name, value in procedure.estimators[0].held.items()},
        "intervals": list(methods.names),
        "level": methods.level,
        "resamples": methods.resamples if methods.is_resampling or "rstar" in methods.names else None,
        "targets": [_target(*pair) for pair in zip(subjects.labels, subjects.requests, strict=True)],
        "null": specification.null,
    }
    described |= {} if methods.side is None else {"side": methods.side}
    described["code"] = _code(specification) if with_code else None
    return Description(described, subjects.true_values(specification.truths))


def _model(model: BaseModel) -> dict[str, Any]:
    parameters = list(model.parameter_names)
    plain = catalogue.to_plain(model)
    if plain is None:
        domains = [
            {"range": [_end(domain.lower), _end(domain.upper)], "open": domain.logged, "start": list(domain.start)}
            | ({"kind": domain.name} if domain.is_constrained else {})
            for domain in model.domains.values()
        ]
        return {"name": "custom", "parameters": parameters, "domains": domains}
    described = {"name": plain["name"], "parameters": parameters} | plain
    if described.keys() <= _KEYS_OF_VERSION_1:
        return described
    # As text, since JSON has no infinity.
    return described | {"ranges": [list(map(repr, ends)) for ends in parameter_ranges(model).values()]}


def _end(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _target(label: str, request: Any) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(entry) for key, entry in value.items() if entry is not None and key != "label"}
        return value if isinstance(value, str) else float(value)

    if isinstance(request, Mapping):
        return {"label": label, "kind": "prediction", **plain(request)}
    return {"label": label, "kind": "parameter" if isinstance(request, str) else _FUNCTION}


def _code(specification: Specification) -> str | None:
    """A digest of what the user's functions compute. Unlike their source, it shows a changed closure or global."""
    procedure = specification.procedure
    model, fit_model = user_code.as_given(procedure.model), user_code.as_given(procedure.fit_model)
    own = [user_code.as_given(found) for found in procedure.estimators if isinstance(found, UsersEstimator)]
    flat, key = np.ones(fit_model.layout.size), (np.uint32(0), np.uint32(0))
    programs = [
        program_text(user_code.as_given(target.function), fit_model.layout.unflatten(flat), target.arguments)
        for request, target in zip(procedure.subjects.requests, procedure.subjects.targets, strict=True)
        if not isinstance(request, str | Mapping)
    ]
    truth = model.layout.unflatten(specification.truths[0])
    for design in specification.designs:
        if catalogue.holds_code(_model(model)):
            programs.append(program_text(model.sample, key, truth, design.units))
        if catalogue.holds_code(_model(fit_model)):
            data = model.shown(design.units) | jax.eval_shape(model.sample, key, truth, design.units)
            programs.append(program_text(fit_model.evaluate, fit_model.layout.unflatten(flat), data))
        if own:
            scenario = Scenario(specification.truths[0], design)
            sample = outcomes.samples(procedure, scenario, np.arange(2)).one(0)
            programs += [program_text(estimator.estimates, sample) for estimator in own]
    return hashlib.sha256("".join(programs).encode()).hexdigest() if programs else None
