"""`assess`: what a design would give, in large samples and by simulation."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from alt_jax.errors import DataWarning, warn
from alt_jax.expectations.quadrature import Quadrature
from alt_jax.inference import information
from alt_jax.models.base import BaseModel, require_model
from alt_jax.models.sampling import whole_number
from alt_jax.planning import cell_information, model_parts, trials
from alt_jax.planning.arguments import share
from alt_jax.planning.assessment_results import NOTABLE_RISK, SIMULATED, Assessment, Assessments
from alt_jax.planning.cell_information import Rows
from alt_jax.planning.cells import Cells, read_cells
from alt_jax.planning.question import Question, ask, bound
from alt_jax.runtime.frozen import FrozenDict, read_only
from alt_jax.runtime.precision import in_float64
from alt_jax.simulation.progress import Progress

NOTHING_FAILS = 1e-6
MORE_FAILURES = "Run the test longer or at a higher stress, or check the guess and its units of time"
_INFORMATION_UNITS = 2_000_000


class Settings(NamedTuple):
    """How to assess."""

    level: float
    replicates: int | None
    seed: int
    progress: bool

    @classmethod
    def checked(cls, level: Any, replicates: Any, seed: Any, progress: Any) -> "Settings":
        count = None if replicates is None else whole_number(replicates, "replicates", 0)
        if count is not None and count > trials.MOST_REPLICATES:
            raise ValueError(f"replicates is {count:,}, and the limit is {trials.MOST_REPLICATES:,}")
        return cls(share(level, "level"), count, whole_number(seed, "seed", 0), bool(progress))


@in_float64
def assess(
    model: BaseModel,
    guess: Any,
    design: Any,
    *,
    use: Mapping[str, Any] | None = None,
    target: Any = "B10",
    of: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    level: float = 0.95,
    replicates: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Any:
    """How well a test would estimate `target` at the conditions of `use`, if the guess were true.

    `guess` is a dict of parameters, a fit, or a list of them to average over. `design` is as `simulate` takes it,
    and its `units` need not be whole. A list of designs, or a dict of them by name, gives one table of all.
    `fixed` holds the parameters that the fit will take as known. `replicates=0` leaves the simulation out.
    """
    settings = Settings.checked(level, replicates, seed, progress)
    require_model(model)
    questions: dict[BaseModel, Question] = {}
    named = _by_name(design)
    found = {}
    for name, one in ({0: design} if named is None else named).items():
        with _naming(None if named is None else name):
            tested = bound(model, guess, one)
            cells = read_cells(tested, one)
        if tested not in questions:
            questions[tested] = ask(tested, guess, use, target, of, fixed)
        question = questions[tested]
        with _naming(None if named is None else name):
            check_conditions(question, cells.rows)
        found[name] = assess_cells(question, cells, settings)
    if all(one.expected_failures.sum() < NOTHING_FAILS for one in found.values()):
        raise ValueError(f"under this guess nothing fails before the test ends. {MORE_FAILURES}")
    return found[0] if named is None else Assessments(found)


@contextmanager
def _naming(design: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        error.args = error.args if design is None else (f"design {design!r}: {error}",)
        raise


def _by_name(design: Any) -> dict[Any, Any] | None:
    """Several designs, or None if this is one."""
    if isinstance(design, list | tuple):
        if not design:
            raise ValueError("design is an empty list; give at least one")
        return dict(enumerate(design))
    if not isinstance(design, Mapping) or not design:
        return None
    are_tables = all(isinstance(one, Mapping) or hasattr(one, "columns") for one in design.values())
    return dict(design) if are_tables else None


def check_conditions(question: Question, rows: Rows) -> None:
    """Raise if some guess gives some row no life distribution, and pass on the model's warnings."""
    model = question.model
    for flat in question.guesses:
        model.check_truth(model.layout.unflatten(flat), rows)
    columns = {**(getattr(model, "profile_table", None) or {}), **rows}
    for stress in model_parts.stresses(model):
        in_use = [float(at[stress.column]) for at in question.places.values() if stress.column in at]
        for message in stress.cautions(np.append(columns[stress.column], in_use)):
            warn(message, DataWarning)


def assess_cells(question: Question, cells: Cells, settings: Settings, moving: tuple[str, ...] = ()) -> Assessment:
    """`moving` changes no result. It picks the program that a search has already compiled."""
    notes = _irregularities(question)
    replicates = trials.default_replicates(cells.units.sum()) if settings.replicates is None else settings.replicates
    simulated = None
    if replicates:
        with closing(Progress(replicates, shown=settings.progress)) as progress:
            simulated = trials.run(question, cells.design, replicates, settings.seed, advance=progress.advance)
        if not cells.is_whole:
            notes.append(f"The simulation has whole units: {', '.join(map(str, cells.whole_units))}.")
    elif settings.replicates is None:
        notes.append("A test this large is not simulated unless replicates= asks for it.")

    matrices, failures = _information(question, cells, moving, settings.seed)
    if failures is None:
        failures = _simulated_failures(cells, simulated or trials.run(question, cells.design, 200, settings.seed))
        if Quadrature.of(question.model, cells.design) is None:
            notes.append("The information behind se is simulated too.")
    open_ones = np.any([cell_information.undetermined(matrix) for matrix in matrices], axis=0)
    if open_ones.any():
        names = ", ".join(itertools.compress(question.free_names, open_ones))
        notes.append(f"The model cannot be estimated from this design, which does not determine {names}.")
    elif simulated is not None and simulated.no_estimate > NOTABLE_RISK:
        notes.append(f"The chance of no estimate is over {NOTABLE_RISK:.0%}, and se does not allow for it.")
    variances = _variances(question, matrices)
    return Assessment(
        target=question.label,
        level=settings.level,
        units=read_only(cells.units),
        expected_failures=read_only(failures),
        se=math.sqrt(variances @ question.weights),
        se_by_guess=read_only(np.sqrt(variances)[question.listed]),
        replicates=replicates,
        notes=tuple(notes),
        _columns=FrozenDict(cells.columns),
        **{name: math.nan if simulated is None else getattr(simulated, name) for name in SIMULATED},
    )


def _irregularities(question: Question) -> list[str]:
    """Where large-sample theory does not hold, however large the test."""
    layout, notes = question.model.layout, []
    lower, upper = layout.per_entry(lambda _, domain: domain.lower), layout.per_entry(lambda _, domain: domain.upper)
    on_bound = ((question.guesses == lower) | (question.guesses == upper)).any(axis=0)[question.free]
    if on_bound.any():
        names = ", ".join(itertools.compress(question.free_names, on_bound))
        notes.append(f"The guess has {names} on a bound, for which se does not allow. Go by error90, or use fixed=.")
    if getattr(question.model, "has_threshold", False) and any("threshold" in name for name in question.free_names):
        notes.append(
            "With a threshold to estimate, se holds only if the density rises gently from it, as a Weibull's does "
            "for a shape over 2. Go by error90."
        )
    return notes


def large_sample(question: Question, cells: Cells, moving: tuple[str, ...], seed: int) -> float:
    """The `se` of an assessment alone."""
    return math.sqrt(_variances(question, _information(question, cells, moving, seed)[0]) @ question.weights)


def _variances(question: Question, matrices: np.ndarray) -> np.ndarray:
    variances = np.full(len(matrices), math.inf)
    for guess, (matrix, gradient) in enumerate(zip(matrices, question.gradient, strict=True)):
        if not cell_information.undetermined(matrix).any():
            sizes = np.sqrt(np.diagonal(matrix))
            with np.errstate(over="ignore"):
                variances[guess] = gradient / sizes @ np.linalg.solve(matrix / sizes / sizes[:, None], gradient / sizes)
    return variances


def _information(
    question: Question, cells: Cells, moving: tuple[str, ...], seed: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """The test's under each guess; and the expected failures in each cell, if they are known exactly."""
    if cell_information.is_exact(question.model, cells.rows):
        unit = cell_information.exact(question, cells.rows, moving)
        return np.tensordot(cells.units, unit.matrix, 1), cells.units * (unit.failing @ question.weights)
    design, free, matrices = cells.design, np.ix_(question.free, question.free), []
    draws = int(np.clip(_INFORMATION_UNITS // design.size, 10, information.DEFAULT_REPLICATES))
    quadrature = Quadrature.of(question.model, design)
    for flat in question.guesses:
        if quadrature is not None:
            matrices.append(quadrature.information(np.zeros(1, int), flat[None], np.eye(len(flat))[None])[0][free])
            continue
        # A mean of simulated Hessians is the more precise, but has noise where a singular design has no information.
        products = cell_information.score_products(question, design.units, flat, 20 + 4 * len(flat))[0]
        matrix = information.information_at(question.model, flat, design, draws, seed).matrix[free]
        matrices.append(products if cell_information.undetermined(products).any() else matrix)
    return cells.units.sum() / design.size * np.array(matrices), None


def _simulated_failures(cells: Cells, simulated: trials.Trials) -> np.ndarray:
    by_cell = np.bincount(cells.design.units["cell"].astype(int), simulated.failures, len(cells.units))
    return by_cell * cells.units / np.maximum(cells.whole_units, 1)
