"""A study's arguments, checked: what is done with each sample, and the scenarios that give the samples."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from alt_jax import estimators as estimator_names
from alt_jax.designs.design import Design
from alt_jax.engine import user_code
from alt_jax.estimators import custom
from alt_jax.estimators.base import Estimator
from alt_jax.models.base import BaseModel, require_model
from alt_jax.models.sampling import whole_number
from alt_jax.performance.columns import IntervalMethods, distinct_names
from alt_jax.performance.subjects import Subjects
from alt_jax.simulation import designs, limits
from alt_jax.tables.batch import Batch


@dataclass(frozen=True, eq=False)
class Procedure:
    """All that is the same in every scenario."""

    subjects: Subjects
    estimators: tuple[Estimator, ...]
    methods: IntervalMethods
    seed: int

    @property
    def model(self) -> BaseModel:
        return self.subjects.model

    @property
    def fit_model(self) -> BaseModel:
        return self.subjects.fit_model


class Scenario(NamedTuple):
    params: np.ndarray
    design: Design
    example: Batch | None = None
    """A sample of that design. With it, the others are simulated inside the fitting task."""


@dataclass(frozen=True, eq=False)
class Specification:
    """Scenarios run through every design at the first truth, then every design at the second, and so on."""

    procedure: Procedure
    truths: np.ndarray
    """A row of flat parameters for each."""
    designs: tuple[Design, ...]
    null: dict[str, float]
    examples: tuple[Batch | None, ...] = ()
    """For each design: see `Scenario.example`."""

    def scenario(self, number: int) -> Scenario:
        truth, design = divmod(number, len(self.designs))
        return Scenario(self.truths[truth], self.designs[design], self.examples[design] if self.examples else None)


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
    side: Any,
    null: Any,
    fit_model: BaseModel | None,
    fixed: Any,
    resamples: Any,
) -> Specification:
    given = list(design) if isinstance(design, list | tuple) else [design]
    if not given:
        raise ValueError("design is an empty list; give at least one")
    entries = [truth] if isinstance(truth, Mapping) else truth
    if not isinstance(entries, Sequence) or not entries or not all(isinstance(entry, Mapping) for entry in entries):
        raise ValueError(f"truth must map each parameter to its value, or be a list of such mappings, not {truth!r}")
    is_same = fit_model is None or fit_model == model
    with _about("design"):
        model = user_code.pinned(require_model(model).bound_to(given[0], entries[0]))
        if fit_model is not None and not is_same:
            fit_model = user_code.pinned(require_model(fit_model).bound_to(given[0], entries[0]))
    fit_model = model if fit_model is None or is_same else fit_model
    chosen = _estimators(fit_model, estimators, fixed)
    methods = IntervalMethods.checked(intervals, level, side, resamples, [estimator.name for estimator in chosen])
    subjects = Subjects.checked(model, fit_model, targets, chosen[0].held)
    procedure = Procedure(subjects, chosen, methods, whole_number(seed, "seed", 0))
    truths = _truths(model, entries, limits.MOST_SCENARIOS // len(given))

    def parsed() -> Iterator[Design]:
        for position, entry in enumerate(given):
            with _about(f"design {position}" if len(given) > 1 else "design"):
                plan = designs.parsed(model, procedure.fit_model, entry)
            yield plan

    if len(given) > 1:
        # Counted one at a time, before all are held at once.
        limits.check_units(plan.size for plan in parsed())
    return Specification(procedure, truths, tuple(parsed()), subjects.checked_null(null))


@contextmanager
def _about(argument: str) -> Iterator[None]:
    """Say which of a study's many arguments an error is about."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{argument}: {error}",)
        raise


def _estimators(model: BaseModel, given: Any, fixed: Any) -> tuple[Estimator, ...]:
    entries = [given] if isinstance(given, str | custom.Estimator) else given
    if not isinstance(entries, Sequence) or not all(isinstance(entry, str | custom.Estimator) for entry in entries):
        raise ValueError(f"estimators must be a list of names, or of aj.Estimator(name, function), not {given!r}")
    if not distinct_names([getattr(entry, "name", entry) for entry in entries], "estimators"):
        raise ValueError("estimators must name at least one, such as 'ml'")
    with _about("estimators"):
        for entry in entries:
            estimator_names.choose(model, entry)
    return tuple(estimator_names.choose(model, entry, fixed=fixed) for entry in entries)


def _truths(model: BaseModel, entries: Sequence[Mapping[str, Any]], most: int) -> np.ndarray:
    """Each mapping stands for every combination of the values that it lists."""
    grids = [{name: _axis(model, name, values) for name, values in entry.items()} for entry in entries]
    if sum(math.prod(map(len, grid.values())) for grid in grids) > most:
        raise ValueError(f"truth and design make more than {limits.MOST_SCENARIOS:,} scenarios; split the study")
    layout = model.layout
    points = (dict(zip(grid, values, strict=True)) for grid in grids for values in itertools.product(*grid.values()))
    named = (model.under_own_names(point, "truth") for point in points)
    return np.array([layout.flatten_on_host(layout.checked(point, "truth", complete=True)) for point in named])


def _axis(model: BaseModel, name: str, values: Any) -> list[Any]:
    rank = len(model.domains[name].shape) if name in model.domains else 0
    if np.asarray(values, dtype=object).ndim <= rank:
        return [values]
    if not len(values):
        raise ValueError(f"truth gives {name} an empty list")
    return list(values)
