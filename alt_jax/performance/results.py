"""The tables of performance measures, and their form in a terminal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from alt_jax.display import Printable, Sheet
from alt_jax.engine.status import Status
from alt_jax.performance.measures import Findings, Row

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS_IF_EMPTY = {
    "coverage": ["scenario", "estimator", "parameter", "interval", "coverage", "miss_below", "miss_above"],
    "failures": ["scenario", "estimator", "status", "replicate"],
}
NOTES = {
    "not_finite": "Estimates that are not finite are left out of the moments: see not_finite in the summary.",
    "out_of_range": "Estimates outside their parameter's range are kept as they are: see out_of_range in the summary.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Performance(Printable):
    """Bias, spread and coverage over many samples. Each table is a new pandas frame, with a `scenario` column."""

    replicates: int
    """In each scenario."""
    level: float
    side: str | None
    _subject: str
    _findings: tuple[Findings, ...]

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
        """The first ten replicates of each status that is not an estimate."""
        return self._frame("failures")

    @property
    def _claim(self) -> str:
        return f"{100 * self.level:g}%" + (f" {self.side}" if self.side else "")

    def _title(self) -> str:
        grid = f" in each of {len(self._findings):,} scenarios" if len(self._findings) > 1 else ""
        is_complete = self._finished == self.replicates * len(self._findings)
        partial = "" if is_complete else f", of which {self._finished:,} in all are finished"
        return f"{self._subject}, {self.replicates:,} replicates{grid}{partial}"

    def _sheet(self) -> Sheet:
        summary, intervals = self._rows("summary"), self._rows("coverage")
        keys, methods = ["scenario", "estimator", "parameter"], dict.fromkeys(row["interval"] for row in intervals)
        header = [*keys[len(self._findings) == 1 :], "truth", "bias", "bias_mcse", "sd", "model_se", "rmse"]
        covered = {(*(row[key] for key in keys), row["interval"]): row["coverage"] for row in intervals}
        rows = [
            [row[name] for name in header]
            + [covered.get((*(row[key] for key in keys), method), np.nan) for method in methods]
            for row in summary
        ]
        notes = [f"{row['estimator']}: {self._status_counts(row['estimator'])}" for row in self._findings[0].statuses]
        notes += [note for column, note in NOTES.items() if any(row[column] for row in summary)]
        if any(row["no_interval"] for row in intervals):
            notes.append("Coverage is among the intervals that exist: see no_interval in the coverage table.")
        return Sheet(self._title(), [*header, *(f"{name} {self._claim}" for name in methods)], rows, notes)

    def _status_counts(self, estimator: str) -> str:
        rows = [row for row in self._rows("statuses") if row["estimator"] == estimator]
        counts = {status.value: sum(row[status.value] for row in rows) for status in Status}
        return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count) or "no replicates"
