"""`fit_many`: many data sets at once."""

import operator
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax import estimators
from alt_jax.display import Sheet
from alt_jax.engine.layout import Params
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status, count_statuses, status_names
from alt_jax.errors import DataError
from alt_jax.estimators.base import Estimator
from alt_jax.fitting import intake
from alt_jax.fitting.estimates import Estimates, Parts
from alt_jax.fitting.single import Fit
from alt_jax.inference.fitted import Fitted
from alt_jax.models.base import BaseModel, LifeModel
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

    def __init__(self, parts: Parts, groups: dict[str, np.ndarray]) -> None:
        super().__init__(parts)
        self.__dict__["groups"] = FrozenDict({name: read_only(labels) for name, labels in groups.items()})

    def _arguments(self) -> tuple[Any, ...]:
        return self._parts, dict(self.groups)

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

    def __len__(self) -> int:
        return len(self._estimate.status)

    def __getitem__(self, index: int) -> Fit:
        position = range(len(self))[operator.index(index)]
        positions, fitted = next(part for part in self._parts if position in part[0])
        one = fitted.take(np.flatnonzero(positions == position))
        columns = one.batch.one(0)
        if isinstance(self.model, LifeModel) and np.any(columns.get("count", 0) > 0):
            columns = {name: column[columns["count"] != 0] for name, column in columns.items()}
        return Fit(Fitted(one.estimator, Batch(columns, {}, 1), one.estimate, one.details))

    def __iter__(self) -> Iterator[Fit]:
        return (self[index] for index in range(len(self)))

    def to_frame(self) -> "pd.DataFrame":
        """A row a data set: any group labels, each parameter, `se_<parameter>`, loglik, status and iterations."""
        import pandas as pd

        names = [*self.groups, *self.parameter_names, *(f"se_{name}" for name in self.parameter_names)]
        columns = [
            *self.groups.values(),
            *self._estimate.params.T,
            *self._errors.T,
            self.loglik,
            self.status,
            self.iterations,
        ]
        # Built by position, so that a group column called like a parameter is not lost.
        return pd.DataFrame(dict(enumerate(columns))).set_axis([*names, "loglik", "status", "iterations"], axis=1)

    def _sheet(self) -> Sheet:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.statuses.items() if count)
        labels = self.groups or {"data set": np.arange(len(self))}
        shown = min(len(self), 10)
        columns = [*labels.values(), *self._estimate.params.T, self.loglik, self.status]
        rows = list(zip(*(column[:shown] for column in columns), strict=True))
        notes = [f"… and {len(self) - shown:,} more; see to_frame()"] if len(self) > shown else []
        return Sheet(
            f"{self.model.name}, {len(self):,} data sets: {counts}",
            [*labels, *self.parameter_names, "loglik", "status"],
            rows,
            notes,
        )


@in_float64
def fit_many(
    model: BaseModel,
    data: Any,
    *,
    by: str | Sequence[str] | None = None,
    method: Any = "newton",
    estimator: str = "ml",
    start: Params | None = None,
    fixed: Params | None = None,
) -> Fits:
    """Fit many data sets at once. One that is unusable gets `invalid_data` and disturbs no other.

    `data` has columns of shape (data sets, rows), and a 1-D column is shared by all. Or it is a long table,
    split by the labels in the column or columns `by`. The other arguments are those of `fit`.
    """
    model, table = intake.model_and_table(model, data)
    chosen = estimators.choose(model, estimator, method, start, fixed)
    if by is None:
        batch = intake.stacked_data_sets(model, table)
        return Fits([(np.arange(batch.size), Fitted.of(chosen, batch))], {})
    labels, groups = intake.group_rows(table, [by] if isinstance(by, str) else list(by))
    # A paper's estimator is built around one design, and groups need not share theirs.
    batches = intake.grouped_data_sets(model, table, groups, together=estimator == "ml")
    fit_one = Fitted.of if estimator == "ml" else _fitted_or_invalid
    return Fits([(positions, fit_one(chosen, batch)) for positions, batch in batches], labels)


def _fitted_or_invalid(estimator: Estimator, batch: Batch) -> Fitted:
    try:
        return Fitted.of(estimator, batch)
    except DataError:
        size = estimator.model.layout.size
        blanks = (np.full((1, *shape), np.nan) for shape in ((size,), (size, size), ()))
        estimate = Estimate(*blanks, np.array([Status.INVALID_DATA.code]), np.zeros(1, int))  # type: ignore
        return Fitted(estimator, batch, estimate, {})
