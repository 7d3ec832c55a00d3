"""`fit_many`: many data sets at once."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax import estimators
from alt_jax.display import Sheet
from alt_jax.engine.layout import Params
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status, count_statuses, status_names
from alt_jax.errors import DataError
from alt_jax.estimators import ml
from alt_jax.estimators.base import Estimator
from alt_jax.fitting import intake
from alt_jax.fitting.estimates import Estimates, Parts
from alt_jax.fitting.reading import Origin, Picks
from alt_jax.fitting.single import Fit
from alt_jax.inference import sandwich
from alt_jax.inference.bootstrap import DEFAULT_REPLICATES
from alt_jax.inference.fitted import Fitted
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.performance import of_fits
from alt_jax.performance.results import Performance
from alt_jax.runtime import batching
from alt_jax.runtime.frozen import FrozenDict, read_only
from alt_jax.runtime.precision import in_float64
from alt_jax.tables.batch import Batch

if TYPE_CHECKING:
    import pandas as pd


class Fits(Estimates):
    """The results of `fit_many`: arrays with an entry for each data set. `fits[i]` is one of them as a `Fit`.

    It refers to the arrays that were fitted and does not copy them, so leave them unchanged until you have
    the intervals that you want.
    """

    _is_single = False
    groups: FrozenDict[np.ndarray]
    """Under `by=`, each data set's labels."""

    def __init__(self, parts: Parts, groups: dict[str, np.ndarray], origin: Origin | None = None) -> None:
        super().__init__(parts, origin)
        self.__dict__["groups"] = FrozenDict({name: read_only(labels) for name, labels in groups.items()})

    def _arguments(self) -> tuple[Any, ...]:
        return self._parts, dict(self.groups), self._origin

    @cached_property
    def status(self) -> np.ndarray:
        return read_only(status_names(np.asarray(self._estimate.status)))

    @property
    def statuses(self) -> FrozenDict[int]:
        """How many data sets ended in each status."""
        return FrozenDict(count_statuses(np.asarray(self._estimate.status)))

    @property
    def details(self) -> FrozenDict[np.ndarray]:
        """What a paper's estimator gives beyond the estimate, where it has one shape in every data set."""
        found = [fitted.details for _, fitted in self._parts]
        names = [
            name for name in found[0] if len({part[name].shape[1:] if name in part else None for part in found}) == 1
        ]
        return FrozenDict({name: read_only(self._in_order([part[name] for part in found])) for name in names})

    @cached_property
    def maxima(self) -> tuple[tuple[Fit, ...], ...]:
        """Each data set's `Fit.maxima`."""
        return tuple(fit.maxima for fit in self)

    @cached_property
    def _places(self) -> np.ndarray:
        """Each data set's part, and its position there."""
        sizes = [len(positions) for positions, _ in self._parts]
        return self._in_order([np.column_stack([np.full(n, part), np.arange(n)]) for part, n in enumerate(sizes)])

    @property
    def _checks(self) -> dict[str, np.ndarray]:
        """The details that are true or false, such as `delta_in_range`."""
        return {name: values for name, values in self.details.items() if values.dtype == bool and values.ndim == 1}

    def __len__(self) -> int:
        return len(self._estimate.status)

    def __getitem__(self, index: int) -> Fit:
        position = range(len(self))[operator.index(index)]
        part, place = self._places[position]
        one = self._parts[part][1].take(np.array([place]))
        columns = one.batch.one(0)
        kept: Any = slice(None)
        if isinstance(self._model, LifeModel) and np.any(columns.get("count", 0) > 0):
            kept = columns["count"] != 0
            columns = {name: column[kept] for name, column in columns.items()}
        fit = Fit(replace(one, batch=Batch(columns, {}, 1)), self._origin.one(position, part, place, kept))
        if not self.groups:
            return fit
        # These are worked out once for all, since a loop over many groups would spend most of its time on them.
        known = {name: getattr(self, name)[position] for name in ("ok", "units", "aic", "bic")}
        known |= {name: getattr(self, name)[position : position + 1] for name in ("_counts", "_has_exact_bound")}
        params = FrozenDict({name: values[position] for name, values in self.params.items()})
        fit.__dict__.update(known, params=params, fixed=self.fixed, _estimate=one.estimate)
        return fit

    def __iter__(self) -> Iterator[Fit]:
        return (self[index] for index in range(len(self)))

    @in_float64
    def scores(self) -> np.ndarray:
        """The gradient of each row's term of the log-likelihood, with shape (data sets, rows, parameters)."""
        if self.groups:
            raise ValueError("groups differ in their rows; use fits[i].scores()")
        return self._shown(sandwich.row_scores(self._parts[0][1]))

    @in_float64
    def robust(self, cluster: Any = None) -> "Fits":
        """The same fits, with the sandwich's `cov`, `se` and Wald intervals. `cluster` is as in `Fit.robust`."""
        self._parts[0][1].require_ml("a sandwich")
        return Fits(self._robust_parts(cluster), dict(self.groups), self._origin)

    def performance(
        self,
        truth: Params,
        *,
        targets: Any = None,
        intervals: Sequence[str] = ("wald",),
        level: float = 0.95,
        side: str | None = None,
        null: Params | None = None,
        resamples: int = DEFAULT_REPLICATES,
        seed: int = 0,
        design: Any = None,
    ) -> Performance:
        """Bias, spread and coverage of these fits, as a study measures them.

        `truth` gives each parameter's true value, or each target's by its label. `design` is as in `interval`, and
        the other arguments are those of `study`.
        """
        return of_fits.measure(
            self._parts,
            truth,
            targets=targets,
            intervals=intervals,
            level=level,
            side=side,
            null=null,
            resamples=resamples,
            seed=seed,
            design=design,
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row a data set: any group labels, each parameter, `se_<parameter>`, loglik, status and iterations.

        An estimator's own checks follow, such as `delta_in_range`.
        """
        import pandas as pd

        names = [*self.groups, *self.parameter_names, *(f"se_{name}" for name in self.parameter_names)]
        columns = [
            *self.groups.values(),
            *self._estimate.params.T,
            *self._errors.T,
            self.loglik,
            self.status,
            self.iterations,
            *self._checks.values(),
        ]
        names += ["loglik", "status", "iterations", *self._checks]
        # Built by position, so that a group column called like a parameter is not lost.
        return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)

    def _sheet(self) -> Sheet:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.statuses.items() if count)
        labels = self.groups or {"data set": np.arange(len(self))}
        shown = min(len(self), 10)
        columns = [*labels.values(), *self._estimate.params.T, self.loglik, self.status]
        rows = list(zip(*(column[:shown] for column in columns), strict=True))
        notes = [f"… and {len(self) - shown:,} more; see to_frame()"] if len(self) > shown else []
        notes += [
            f"{name} is false for {false:,} of the estimates; see to_frame()"
            for name, holds in self._checks.items()
            if (false := np.count_nonzero(self.ok & ~holds))
        ]
        return Sheet(
            f"{self._model.name}, {len(self):,} data sets: {counts}",
            [*labels, *self.parameter_names, "loglik", "status"],
            rows,
            notes,
            self.read.lines(),
        )


@in_float64
def fit_many(
    model: BaseModel,
    data: Any,
    *,
    by: str | Sequence[str] | None = None,
    method: Any = "newton",
    estimator: Any = "ml",
    start: Params | None = None,
    fixed: Params | None = None,
    starts: int | Sequence[Params] | None = None,
    max_iterations: int | None = None,
    design: Any = None,
) -> Fits:
    """Fit many data sets at once. One that is unusable gets `invalid_data` and disturbs no other.

    `data` has columns of shape (data sets, rows), and a 1-D column is shared by all. Or it is a long table,
    split by the labels in the column or columns `by`. The other arguments are those of `fit`.
    """
    names = [] if by is None else [by] if isinstance(by, str) else list(by)
    model, table = intake.model_and_table(model, data, names)
    start, own = ml.split_start(model, start)
    chosen = estimators.choose(model, estimator, method, start, fixed, design=design)
    chosen = ml.with_search(chosen, starts, max_iterations)
    # A paper's estimator is built around one design, and groups need not share theirs.
    pooled = by is None or estimator == "ml" or chosen.pools_groups
    labels, groups = ({}, None) if by is None else intake.group_rows(table, names)
    if groups is None:
        stacked = intake.stacked_data_sets(model, table)
        batches: list[tuple[np.ndarray, Batch, Picks]] = [(np.arange(stacked.size), stacked, None)]
    else:
        batches = intake.grouped_data_sets(model, model.in_groups(table, groups), groups, together=pooled)
    origin = Origin.of(model, table, batches[0][1], [picks for *_, picks in batches], groups, names)
    fit_one: Any = Fitted.of if pooled else _fitted_or_invalid
    with batching.watching() as used:
        parts = [
            (sets, fit_one(chosen, batch, ml.start_of_part(own, sets, len(origin.rows)))) for sets, batch, _ in batches
        ]
        if groups is None and (mended := intake.mended(parts[0][1])):
            parts = [(parts[0][0], fit_one(chosen, mended, ml.start_of_part(own, parts[0][0], mended.size)))]
    return Fits(parts, labels, replace(origin, backend=batching.slowest(used) if used else None))


def _fitted_or_invalid(estimator: Estimator, batch: Batch, start: Any) -> Fitted:
    try:
        return Fitted.of(estimator, batch, start)
    except DataError:
        size = estimator.model.layout.size
        blanks = (np.full((1, *shape), np.nan) for shape in ((size,), (size, size), ()))
        estimate = Estimate(*blanks, np.array([Status.INVALID_DATA.code]), np.zeros(1, int))  # type: ignore
        return Fitted(estimator, batch, estimate, {})
