"""`study` and `load_study`: how estimators and intervals behave over many repeats of a test."""

import functools
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax.designs.design import Design
from alt_jax.engine.layout import Params
from alt_jax.errors import DataWarning, warn
from alt_jax.estimators.custom import Estimator
from alt_jax.inference.bootstrap import DEFAULT_REPLICATES
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.models.sampling import simulate_batch, whole_number
from alt_jax.performance.measures import Findings
from alt_jax.performance.results import Performance
from alt_jax.runtime.precision import in_float64
from alt_jax.simulation import designs, executors, limits, outcomes, replay, runner, storage
from alt_jax.simulation.description import Description, describe
from alt_jax.simulation.specification import Scenario, specify

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Study(Performance):
    """The result of `study` or `load_study`. Each table is a new pandas frame, with a `scenario` column."""

    _description: Description
    _model: BaseModel | None
    _designs: tuple[Design, ...] = ()
    """Kept for a user's model, since the description does not give back its matrices, integers and infinities."""

    @classmethod
    def _of(
        cls, replicates: int, description: Description, findings: Sequence[Findings], model: BaseModel | None
    ) -> "Study":
        given = description.specification
        fitted = "" if given["fit_model"] == given["model"] else f" fitted as {given['fit_model']['name']}"
        subject = given["model"]["name"] + fitted
        return cls(replicates, given["level"], given.get("side"), subject, tuple(findings), description, model)

    @property
    def seed(self) -> int:
        return self._description.specification["seed"]

    @property
    def complete(self) -> bool:
        """False for a stored study that was read before it had finished, or with a damaged part."""
        return self._finished == self.replicates * len(self._findings)

    @property
    def scenarios(self) -> "pd.DataFrame":
        """A row a scenario: the position of its design, its number of units, and `true_<parameter>`."""
        import pandas as pd

        given = self._description.specification
        names = [f"true_{name}" for name in given["model"]["parameters"]]
        rows = [
            (scenario, design, sum(given["designs"][design]["units"]), *given["truths"][truth])
            for scenario, (truth, design) in enumerate(map(self._description.place, range(len(self._findings))))
        ]
        return pd.DataFrame(rows, columns=["scenario", "design", "units", *names])

    def _checked_scenario(self, scenario: int) -> int:
        if whole_number(scenario, "scenario", 0) >= len(self._findings):
            raise ValueError(f"there is no scenario {scenario}; they run from 0 to {len(self._findings) - 1}")
        return int(scenario)

    def data(self, replicate: int, scenario: int = 0) -> dict[str, np.ndarray]:
        """One replicate's data, simulated again and ready for `fit`."""
        truth, design = self._description.place(self._checked_scenario(scenario))
        if whole_number(replicate, "replicate", 0) >= self.replicates:
            raise ValueError(f"there is no replicate {replicate}; they run from 0 to {self.replicates - 1}")
        model, given = self._model or self._description.simulated_model(), self._description.specification
        if model is None:
            raise ValueError(
                "this study's model holds a function of yours, and code is never stored. Call aj.study again with "
                "the same arguments and out=, which computes nothing twice, and use that result"
            )
        params, cells = np.array(given["truths"][truth]), given["designs"][design]
        plan = self._designs[design] if self._designs else designs.from_cells(cells)
        batch = simulate_batch(model, params, plan, self.seed, np.array([replicate]))
        # Only the fitted model may know some of the design's labels.
        texts = {name: np.repeat(cells[name], cells["units"]) for name in designs.text_columns(cells)}
        return model.labelled(batch.one(0)) | {name: texts[name] for name in texts.keys() - set(model.label_columns)}


@in_float64
def study(
    model: BaseModel,
    truth: Params | Sequence[Params],
    design: Any,
    replicates: int = 1000,
    seed: int = 0,
    *,
    estimators: Sequence[str | Estimator] = ("ml",),
    intervals: Sequence[str] = ("wald",),
    targets: Any = None,
    level: float = 0.95,
    side: str | None = None,
    null: Mapping[str, float] | None = None,
    fit_model: BaseModel | None = None,
    fixed: Params | None = None,
    resamples: int = DEFAULT_REPLICATES,
    out: str | os.PathLike[str] | None = None,
    executor: Any = None,
    chunk: int | None = None,
    progress: bool = True,
) -> Study:
    """Simulate a test many times, apply every estimator and interval method to each sample, and summarise.

    A list of values in `truth`, a list of truths, or a list of designs makes a grid of scenarios. `targets` lists
    parameters (by default, all), predictions such as `{"quantity": "B10", "at": {"V": 0.5}}`, and functions of the
    parameters. `estimators` lists names, and your own `Estimator`s. `side` makes every interval a one-sided bound.
    `null` gives the values that rejection rates test. `fit_model` is fitted in place of `model`.

    With `out`, replicates are kept in that folder, and running again resumes or extends the study. `executor` is a
    Dask client or a `concurrent.futures.Executor`; without one, every local core and device is used. Neither it
    nor `chunk`, the number of replicates in a piece of work, changes the result beyond rounding.
    """
    replicates = whole_number(replicates, "replicates", 1)
    chunk = None if chunk is None else whole_number(chunk, "chunk", 1)
    executors.check_executor(executor)
    specification = specify(
        model,
        truth,
        design,
        seed,
        estimators=estimators,
        intervals=intervals,
        targets=targets,
        level=level,
        side=side,
        null=null,
        fit_model=fit_model,
        fixed=fixed,
        resamples=resamples,
    )
    procedure, examples = specification.procedure, []
    for plan in specification.designs:
        if chunk is not None:
            limits.check_held_at_once(min(chunk, replicates), plan.size, "chunk", "leave chunk out")
        most = min(replicates, runner.chunk_size(procedure, plan.size, remote=False))
        outcomes.check_samples(procedure, scenario := Scenario(specification.truths[0], plan), most)
        examples.append(outcomes.example_to_defer(procedure, scenario, replicates))
    specification = replace(specification, examples=tuple(examples))
    description = describe(specification, with_code=out is not None)
    repeats = functools.partial(replay.repeats, specification, description)
    with nullcontext() if out is None else storage.open_to_write(Path(out), description, replicates, repeats) as store:
        findings = runner.run(
            specification, description, replicates, store=store, executor=executor, chunk=chunk, progress=progress
        )
    result = Study._of(replicates, description, findings, procedure.model)
    return result if isinstance(procedure.model, LifeModel) else replace(result, _designs=specification.designs)


def load_study(folder: str | os.PathLike[str]) -> Study:
    """Summarise the study that `out=` stored. It may still be running: the folder is only read."""
    store = storage.open_to_read(Path(folder))
    result = Study._of(store.replicates, store.description, runner.reread(store), None)
    if not result.complete:
        total = store.replicates * store.description.scenarios
        warn(
            f"{folder} holds {result._finished:,} of the study's {total:,} replicates, and the summary is of those "
            "alone. Run the study again to finish it",
            DataWarning,
        )
    return result
