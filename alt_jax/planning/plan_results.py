"""What `plan` returns."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from alt_jax.display import Printable, Sheet
from alt_jax.models.base import BaseModel
from alt_jax.planning.assessment_results import Assessment
from alt_jax.planning.question import Question
from alt_jax.planning.trade_offs import TradeOff

if TYPE_CHECKING:
    import pandas as pd

AIMS = {
    "variance": "the least large-sample variance",
    "d": "the most information on all parameters",
    "simulated": "the least simulated error90",
}
_NOTABLE_LOSS = 0.98


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Printable):
    """A test with whole units, and its assessment."""

    model: BaseModel
    """The model to simulate and fit this test with."""
    kind: str
    criterion: str
    assessment: Assessment
    efficiency: float
    """By the equivalence theorem, no plan of any kind within the limits is as good with less than this share of
    the units. It is by the determinant for `criterion="d"`, and otherwise by the variance."""
    certificate: float
    """The theorem's check of the optimum that `efficiency` refers to. It is 1 for a true optimum."""
    _design: dict[str, Any]
    _steps: dict[str, list[Any]]
    _question: Question
    _trade_offs: Callable[[], list[TradeOff]]

    @property
    def design(self) -> dict[str, Any]:
        """As `simulate`, `study` and `assess` take it."""
        return copy.deepcopy(self._design)

    @property
    def change_time(self) -> float | None:
        """Of a two-step test."""
        return self._steps["start"][1] if self._steps else None

    @property
    def units(self) -> int:
        return sum(self._design["units"])

    def to_frame(self) -> "pd.DataFrame":
        """A row for each cell."""
        return self.assessment.to_frame()

    def _title(self) -> str:
        aim = AIMS[self.criterion]
        return f"{self.kind} plan of {self.units:,} units to estimate {self.assessment.target}, for {aim}"

    def _optimality(self) -> str:
        by = "determinant" if self.criterion == "d" else "large-sample variance"
        rival = "any plan with a change time for each unit" if self._steps else "any allowed plan"
        text = f"By {by} it is at least {int(1000 * self.efficiency) / 1000:.1%} as efficient as {rival}."
        if self.kind in ("compromise", "4:2:1") and self.efficiency < _NOTABLE_LOSS:
            text += " kind='optimal' gains by leaving out the middle level, which can show that the relation is wrong."
        return text

    def _sheet(self) -> Sheet:
        sheet = self.assessment._sheet()
        return sheet._replace(title=self._title(), notes=[*sheet.notes, self._optimality()])
