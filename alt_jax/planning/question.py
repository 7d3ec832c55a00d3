"""What a test is for: a model, guesses at its parameters, and the target to estimate."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax import estimators
from alt_jax.engine import user_code
from alt_jax.errors import DataWarning, warn
from alt_jax.estimators.base import Estimator
from alt_jax.fitting.single import Fit
from alt_jax.inference import predictions, scales
from alt_jax.inference.requests import parse_target
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.planning import model_parts
from alt_jax.planning.arguments import is_number

MOST_GUESSES = 1000
_RELIABILITY = {"quantity": "reliability", "time": 1000}
_NEEDS = {
    "quantile": "'p': 0.1",
    "reliability": "'time': 1000",
    "hazard": "'time': 1000",
    "acceleration": "'versus': {'temp_c': 120}",
}


@dataclass(frozen=True, eq=False)
class Question:
    estimator: Estimator
    guesses: np.ndarray
    """A row of flat parameters for each distinct guess."""
    listed: np.ndarray
    """For each guess as the user listed it, its row."""
    target: Target
    request: Any
    """The target as `parse_target` takes it."""

    def __reduce__(self) -> tuple[Any, ...]:
        # A target's link holds JAX functions, which cannot be pickled.
        return _parsed, (self.estimator, self.guesses, self.listed, self.request)

    @property
    def places(self) -> dict[str, Mapping[str, Any]]:
        """The conditions that the target is `at`, and those that an acceleration is `versus`."""
        request = self.request if isinstance(self.request, Mapping) else {}
        return {word: request[word] for word in ("at", "versus") if request.get(word)}

    @property
    def label(self) -> str:
        return " ".join([self.target.label, *(f"{word} {conditions_text(at)}" for word, at in self.places.items())])

    @property
    def model(self) -> BaseModel:
        return self.estimator.model

    @cached_property
    def weights(self) -> np.ndarray:
        return np.bincount(self.listed) / len(self.listed)

    @cached_property
    def free(self) -> np.ndarray:
        """The positions of the parameters that the test must estimate."""
        return np.flatnonzero(self.model.layout.per_entry(lambda name, _: name not in self.estimator.held))

    @property
    def free_names(self) -> list[str]:
        return [self.model.parameter_names[position] for position in self.free]

    @cached_property
    def truth(self) -> np.ndarray:
        """The target under each guess."""
        return self.target.values(self.guesses)

    @cached_property
    def gradient(self) -> np.ndarray:
        """Of the target's logarithm in the free parameters, under each guess."""
        value, gradient = self.target.linked(self.guesses)
        assert self.target.link.slope is not None
        with np.errstate(all="ignore"):
            return gradient[:, self.free] * (self.target.link.slope(value) / self.truth)[:, None]

    def errors(self, estimates: np.ndarray, guesses: np.ndarray) -> np.ndarray:
        """The absolute error of the target's logarithm. It is infinite where there is none, as for a wrong sign."""
        with np.errstate(all="ignore"):
            if self.target.link is scales.LOG_LOG:
                # The logarithm of a reliability near 1 would be all rounding.
                logs = [-np.exp(-self.target.linked(params)[0]) for params in (estimates, self.guesses)]
                error = np.abs(logs[0] - logs[1][guesses])
            else:
                error = np.abs(np.log(self.target.values(estimates) / self.truth[guesses]))
        return np.where(np.isnan(error), np.inf, error)


def _listed(guess: Any) -> list[Any]:
    """A pandas table has a guess in each row, and a series is one guess."""
    if hasattr(guess, "iloc"):
        guess = guess.to_dict("records") if guess.ndim == 2 else guess.to_dict()
    return list(guess) if isinstance(guess, Sequence) and not isinstance(guess, str) else [guess]


def bound(model: BaseModel, guess: Any, design: Any) -> BaseModel:
    """The model with the factor levels of a design, and the failure modes that the guess names."""
    first = next(iter(_listed(guess)), None)
    names = first.params if isinstance(first, Fit) else first
    return model.bound_to(design, list(map(str, names)) if isinstance(names, Mapping) else ())


def ask(model: BaseModel, guess: Any, use: Any, target: Any, of: str | None, fixed: Any) -> Question:
    """The arguments that `assess` and `plan` share, checked."""
    model = user_code.pinned(model)
    estimator = estimators.choose(model, fixed=parameters_from(model, fixed, "fixed="))
    given = _listed(guess)
    if not 0 < len(given) <= MOST_GUESSES:
        raise ValueError(f"a list of guesses must have from 1 to {MOST_GUESSES:,} of them, not {len(given):,}")
    flat = np.array([_flat(estimator, one) for one in given])
    _, first, listed = np.unique(flat, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    question = _parsed(
        estimator, flat[first[order]], np.argsort(order)[listed.ravel()], _request(model, use, target, of)
    )
    _check(question)
    return question


def _parsed(estimator: Estimator, guesses: np.ndarray, listed: np.ndarray, request: Any) -> Question:
    return Question(estimator, guesses, listed, parse_target(estimator.model, request), request)


def _flat(estimator: Estimator, guess: Any) -> np.ndarray:
    if isinstance(guess, Fit):
        if not guess.ok:
            raise ValueError(f"the guess is a fit with no estimate ({guess.status}); use aj.guess in its place")
        if _form(guess.model) != _form(estimator.model):
            warn("the guess is a fit of another model, whose parameters may not mean the same", DataWarning)
        guess = guess.params
    if not isinstance(guess, Mapping):
        raise ValueError(f"a guess is a dict of parameters, a fit, or a list of them, not {guess!r}")
    layout, held = estimator.model.layout, estimator.held
    values = layout.checked(
        {**held, **parameters_from(estimator.model, guess, "the guess")}, "the guess", complete=True
    )
    for name in [name for name in held if not np.allclose(held[name], values[name], rtol=1e-9, atol=0)]:
        warn(
            f"fixed= holds {name} at {held[name]}, but the guess has {values[name]}. The simulation includes the "
            "bias that follows, and se does not",
            DataWarning,
        )
    return layout.flatten_on_host(values)


def _form(model: BaseModel) -> tuple[str, list[str]]:
    return model.name, sorted(stress.relation.name for stress in model_parts.stresses(model))


def parameters_from(model: BaseModel, given: Any, argument: str) -> dict[str, np.ndarray]:
    """Some of the parameters, under any name that `fixed=` takes."""
    if not isinstance(given, Mapping | None):
        raise ValueError(f"{argument} must map parameters to their values, such as {{'sigma': 0.5}}, not {given!r}")
    try:
        return estimators.choose(model, fixed=model.under_own_names(given, "fixed=")).held
    except ValueError as error:
        raise ValueError(str(error).replace("fixed=", argument)) from None


def default_life(model: LifeModel) -> str:
    """The life whose end counts as a unit's failure. A pair has failed when either component has."""
    return "series" if model.is_paired else model.lives[0]


def _request(model: BaseModel, use: Any, target: Any, of: str | None) -> Any:
    if use is not None and not isinstance(use, Mapping):
        raise ValueError(f"use= must map each stress to its value in use, such as {{'temp_c': 50}}, not {use!r}")
    if not isinstance(model, LifeModel):
        if isinstance(target, str) and target not in model.parameter_names:
            raise ValueError(
                f"target= must be one of {', '.join(model.parameter_names)} or a function of them, not {target!r}"
            )
        return target
    is_quantity = isinstance(target, str) and (target in predictions.QUANTITIES or re.fullmatch(r"B[\d.]+", target))
    if is_quantity and target not in model.parameter_names:
        if target in _NEEDS:
            raise ValueError(f"target={target!r} needs more, as in target={{'quantity': {target!r}, {_NEEDS[target]}}}")
        target = {"quantity": target}
    if not isinstance(target, Mapping):
        names = [*model.parameter_names, *model.reciprocals]
        if not callable(target) and not (isinstance(target, str) and target in names):
            raise ValueError(
                f"target= must be one quantity, such as 'B10', 'median', 'mean' or {_RELIABILITY}; a parameter "
                f"({', '.join(names)}); or a function of the parameters. It is {target!r}"
            )
        if of is not None:
            raise ValueError(f"of={of!r} chooses the life that a quantity is about, but the target is not a quantity")
        return target
    for name in [name for name in ("p", "time") if target.get(name) is not None and not is_number(target[name])]:
        raise ValueError(f"a test has one target, so its {name!r} must be one number, not {target[name]!r}")
    request = {"of": of or default_life(model), "at": use and dict(use), **target}
    if "at" not in target:
        if not use and set(model.conditions) - set(model.default_conditions):
            stresses = " and ".join(model.stress_columns)
            raise ValueError(f"use= is needed: the value of {stresses} in use; or give a parameter as target=")
        predictions.conditions(model, use, "use", request["of"] if request["of"] in model.lives else None)
    return request


def conditions_text(conditions: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value}" if isinstance(value, str) else f"{name}={float(value):g}"
        for name, value in conditions.items()
    )


def _check(question: Question) -> None:
    if not len(question.free):
        raise ValueError("fixed= holds every parameter, so a test has nothing to estimate")
    if np.any(question.truth == 0) or not np.all(np.isfinite(question.truth) & np.isfinite(question.gradient).all(1)):
        worst = question.truth[np.argmin(np.isfinite(question.gradient).all(1))]
        raise ValueError(
            f"under the guess, {question.label} is {worst:g}, and precision is measured by its logarithm. Check the "
            "guess, or choose a target that is finite and not zero, such as the exponential of a parameter"
        )
    if not question.gradient.any():
        raise ValueError(f"{question.label} depends on no parameter that is free, so a test can add nothing to it")
