"""`study` and `load_study`: how estimators and intervals behave over many repeats of a test."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax.display import Printable, Sheet
from alt_jax.engine.layout import Params
from alt_jax.engine.status import Status
from alt_jax.errors import DataWarning, warn
from alt_jax.inference.bootstrap import DEFAULT_REPLICATES
from alt_jax.models.base import BaseModel
from alt_jax.models.sampling import simulate_batch, whole_number
from alt_jax.runtime.precision import in_float64
from alt_jax.simulation import executors, outcomes, runner, storage
from alt_jax.simulation.description import Description, describe
from alt_jax.simulation.specification import Scenario, specify
from alt_jax.simulation.tallies import Findings, Row
from alt_jax.tables.design import parse_design

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS_IF_EMPTY = {
    "coverage": ["scenario", "estimator", "parameter", "interval", "coverage", "miss_below", "miss_above"],
    "failures": ["scenario", "estimator", "status", "replicate"],
}


@dataclass(frozen=True, repr=False, eq=False)
class Study(Printable):
    """The result of `study` or `load_study`. Each table is a new pandas frame, with a `scenario` column."""

    replicates: int
    """In each scenario."""
    _description: Description
    _findings: tuple[Findings, ...]
    _model: BaseModel | None

    @property
    def seed(self) -> int:
        return self._description.specification["seed"]

    @property
    def level(self) -> float:
        return self._description.specification["level"]

    @property
    def complete(self) -> bool:
        """False for a stored study that was read before it had finished, or with a damaged part."""
        return self._finished == self.replicates * len(self._findings)

    @property
    def _finished(self) -> int:
        return sum(found.statuses[0][status.value] for found in self._findings for status in Status)

    def _rows(self, table: str) -> list[Row]:
        return [
            {"scenario": scenario} | row
            for scenario, found in enumerate(self._findings)
            for row in getattr(found, table)
        ]

    def _frame(self, table: str) -> "pd.DataFrame":
        import pandas as pd

        rows = self._rows(table)
        return pd.DataFrame(rows, columns=None if rows else _COLUMNS_IF_EMPTY[table])

    @property
    def summary(self) -> "pd.DataFrame":
        """A row an estimator and target: bias, spread, RMSE and quantiles, each with its Monte Carlo error."""
        return self._frame("summary")

    @property
    def coverage(self) -> "pd.DataFrame":
        """A row an estimator, target and interval method. `coverage` is a share of the `n` intervals that exist."""
        return self._frame("coverage")

    @property
    def statuses(self) -> "pd.DataFrame":
        """A row an estimator, and a column a status: how many replicates ended in it."""
        return self._frame("statuses")

    @property
    def failures(self) -> "pd.DataFrame":
        """The first ten replicates of each status that is not an estimate, for `data` to regenerate."""
        return self._frame("failures")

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
        params, plan = np.array(given["truths"][truth]), parse_design(given["designs"][design])
        return simulate_batch(model, params, plan, self.seed, np.array([replicate])).one(0)

    def _title(self) -> str:
        given = self._description.specification
        fitted = "" if given["fit_model"] == given["model"] else f" fitted as {given['fit_model']['name']}"
        grid = f" in each of {len(self._findings):,} scenarios" if len(self._findings) > 1 else ""
        partial = "" if self.complete else f", of which {self._finished:,} in all are finished"
        return f"{given['model']['name']}{fitted}, {self.replicates:,} replicates{grid}{partial}"

    def _sheet(self) -> Sheet:
        given, intervals = self._description.specification, self._rows("coverage")
        keys = ["scenario", "estimator", "parameter"]
        header = [*keys[len(self._findings) == 1 :], "truth", "bias", "bias_mcse", "sd", "model_se", "rmse"]
        covered = {(*(row[key] for key in keys), row["interval"]): row["coverage"] for row in intervals}
        rows = [
            [row[name] for name in header]
            + [covered.get((*(row[key] for key in keys), method), np.nan) for method in given["intervals"]]
            for row in self._rows("summary")
        ]
        notes = [f"{estimator}: {self._status_counts(estimator)}" for estimator in given["estimators"]]
        if any(row["not_finite"] for row in self._rows("summary")):
            notes.append("Estimates that are not finite are left out of the moments: see not_finite in the summary.")
        if any(row["no_interval"] for row in intervals):
            notes.append("Coverage is among the intervals that exist: see no_interval in the coverage table.")
        return Sheet(
            self._title(), [*header, *(f"{name} {100 * self.level:g}%" for name in given["intervals"])], rows, notes
        )

    def _status_counts(self, estimator: str) -> str:
        rows = [row for row in self._rows("statuses") if row["estimator"] == estimator]
        counts = {status.value: sum(row[status.value] for row in rows) for status in Status}
        return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count) or "no replicates"


@in_float64
def study(
    model: BaseModel,
    truth: Params | Sequence[Params],
    design: Any,
    replicates: int = 1000,
    seed: int = 0,
    *,
    estimators: Sequence[str] = ("ml",),
    intervals: Sequence[str] = ("wald",),
    targets: Any = None,
    level: float = 0.95,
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
    parameters. `null` gives the values that rejection rates test. `fit_model` is fitted in place of `model`.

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
        null=null,
        fit_model=fit_model,
        fixed=fixed,
        resamples=resamples,
    )
    for plan in specification.designs:
        outcomes.check_samples(specification.procedure, Scenario(specification.truths[0], plan))
    description = describe(specification, with_code=out is not None)
    with nullcontext() if out is None else storage.open_to_write(Path(out), description, replicates) as store:
        findings = runner.run(
            specification, description, replicates, store=store, executor=executor, chunk=chunk, progress=progress
        )
    return Study(replicates, description, tuple(findings), model)


def load_study(folder: str | os.PathLike[str]) -> Study:
    """Summarise the study that `out=` stored. It may still be running: the folder is only read."""
    store = storage.open_to_read(Path(folder))
    result = Study(store.replicates, store.description, tuple(runner.reread(store)), None)
    if not result.complete:
        total = store.replicates * store.description.scenarios
        warn(
            f"{folder} holds {result._finished:,} of the study's {total:,} replicates, and the summary is of those "
            "alone. Run the study again to finish it",
            DataWarning,
        )
    return result
