"""Maximum likelihood."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate, Problem
from alt_jax.estimators.base import Details, Estimator
from alt_jax.estimators.rescue import Request
from alt_jax.estimators.search import Trail, search
from alt_jax.models.base import BaseModel, require_model
from alt_jax.tables.batch import Batch

_MOST_STARTS = 10_000


@dataclass(frozen=True)
class MaximumLikelihood(Estimator):
    name = "ml"
    models = (BaseModel,)
    method: Any = "newton"
    # These reach the program as arguments, so new values do not compile it again.
    start: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    fixed: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    starts: int | tuple[dict[str, np.ndarray], ...] | None = field(default=None, compare=False)
    max_iterations: int | None = field(default=None, compare=False)

    @property
    def held(self) -> dict[str, np.ndarray]:
        return self.fixed

    def arrange(self, batch: Batch) -> Batch:
        return self.model.arrange(batch)

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Details]:
        start, fixed = settings
        problem = Problem(self.model, self.model.prepare(data), fixed)
        return problem.maximise(self.method, start, self.model.is_usable(data)), {}

    def run(self, batch: Batch) -> tuple[Estimate, Details]:
        return self.search(batch)[0], {}

    def search(self, batch: Batch, own_start: dict[str, np.ndarray] | None = None) -> tuple[Estimate, Trail]:
        own_start = {name: values for name, values in (own_start or {}).items() if name not in self.fixed}
        request = Request(self.model, self.start, self.fixed, self.starts, self.max_iterations, own_start)
        return search(request, self.method, self.arrange(batch))


def with_search(estimator: Estimator, starts: Any, max_iterations: Any) -> Estimator:
    """The estimator with a user's `starts=` and `max_iterations=`, after checking them."""
    if starts is None and max_iterations is None:
        return estimator
    if not isinstance(estimator, MaximumLikelihood):
        raise ValueError(
            f"starts= and max_iterations= are for maximum likelihood, not for the {estimator.name!r} estimator"
        )
    if max_iterations is not None:
        max_iterations = _count(max_iterations, "max_iterations= must be a whole number", 10**9)
    if isinstance(starts, Sequence) and len(starts) and all(isinstance(start, Mapping) for start in starts):
        checked = estimator.model.layout.checked
        starts = tuple(checked(start, f"starts[{place}]") for place, start in enumerate(starts))
    elif starts is not None:
        starts = _count(starts, "starts= must be a list of dicts like start=, or a whole number", _MOST_STARTS)
    return replace(estimator, starts=starts, max_iterations=max_iterations)


def split_start(model: BaseModel, start: Any) -> tuple[Any, dict[str, np.ndarray]]:
    """A `start=` for many data sets, as what they share and what has a value for each, like `fits.last`."""
    if not isinstance(start, Mapping):
        return start, {}
    domains = require_model(model).domains
    own = {
        name: np.asarray(value, float)
        for name, value in start.items()
        if name in domains and np.ndim(value) and np.shape(value)[1:] == domains[name].shape
    }
    for name, values in own.items():
        # NaN is let through, since it spoils no data set but its own.
        known = np.flatnonzero(~np.isnan(values.reshape(len(values), -1)).any(axis=1))
        if domains[name].is_constrained or not domains[name].contains(values[known]):
            for place in known:
                model.layout.checked({name: values[place]}, f"start= for data set {place}")
    return {name: value for name, value in start.items() if name not in own}, own


def start_of_part(own_start: dict[str, np.ndarray], positions: np.ndarray, size: int) -> dict[str, np.ndarray]:
    """The starting values of the data sets at `positions`, among `size` in all."""
    for name, values in own_start.items():
        if len(values) != size:
            raise ValueError(f"start= gives {name} {len(values)} values, but there are {size} data sets")
    return {name: values[positions] for name, values in own_start.items()}


def _count(value: Any, rule: str, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or np.ndim(value) or not 1 <= value <= most:
        raise ValueError(f"{rule} from 1 to {most:,}, not {value!r}")
    return operator.index(value)
