"""What `assess` returns: for one design, and for several side by side."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax.display import Printable, Sheet
from alt_jax.inference.levels import normal_quantile

if TYPE_CHECKING:
    import pandas as pd

NOTABLE_RISK = 0.02
SIMULATED = ("no_estimate", "no_estimate_mcse", "error90", "error90_mcse")
MEASURES = ("se", "precision", *SIMULATED)


def factor(log_error: float) -> float:
    return math.inf if log_error > 700 else math.exp(log_error)


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Printable):
    """How well one design would estimate the target, if the guess were true."""

    target: str
    level: float
    units: np.ndarray
    expected_failures: np.ndarray
    """In each cell. A pair counts once, when either component fails."""
    se: float
    """The large-sample standard error of the target's logarithm. Over several guesses, its root mean square."""
    se_by_guess: np.ndarray
    replicates: int
    no_estimate: float
    no_estimate_mcse: float
    error90: float
    """The simulated 90th percentile of the absolute error of that logarithm, with no estimate counted as infinite."""
    error90_mcse: float
    notes: tuple[str, ...]
    _columns: Mapping[str, list[Any]] = field(default_factory=dict)

    @property
    def precision(self) -> float:
        """The large-sample interval at `level` runs from the estimate over this factor to the estimate times it."""
        return factor(normal_quantile(self.level) * self.se)

    def _by_cell(self) -> dict[str, list[Any]]:
        units = [int(count) if count == round(count) else float(count) for count in self.units]
        return {
            **self._columns,
            "units": units,
            "share_failing": (self.expected_failures / self.units).tolist(),
            "expected_failures": self.expected_failures.tolist(),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each cell."""
        import pandas as pd

        return pd.DataFrame(self._by_cell())

    def _findings(self) -> list[str]:
        lines = [
            f"Large-sample se of the log: {self.se:.4g}, a precision factor of {self.precision:.4g} "
            f"at {100 * self.level:g}%."
        ]
        if self.replicates:
            spread = f" ± {self.error90_mcse:.2g}" if math.isfinite(self.error90_mcse) else ""
            error = f"{self.error90:.4g}{spread}, a factor of {factor(self.error90):.4g}"
            lines.append(
                f"In {self.replicates:,} simulated tests: no estimate in {self.no_estimate:.2%} "
                f"± {self.no_estimate_mcse:.2%}; error90 {'has no bound' if self.error90 == math.inf else error}."
            )
        return [*lines, *self.notes]

    def _sheet(self) -> Sheet:
        columns = self._by_cell()
        if "inspections" in columns:
            columns["inspections"] = [", ".join(f"{time:g}" for time in times) for times in columns["inspections"]]
        rows = list(zip(*columns.values(), strict=True))
        return Sheet(f"a test to estimate {self.target}", list(columns), rows, self._findings())


class Assessments(Printable):
    """Several designs under one guess. Index it by position or by name. A measure, such as `se`, is an array."""

    def __init__(self, assessments: Mapping[Any, Assessment]) -> None:
        self._assessments = dict(assessments)

    def __len__(self) -> int:
        return len(self._assessments)

    def __iter__(self) -> Iterator[Assessment]:
        return iter(self._assessments.values())

    def __getitem__(self, key: Any) -> Assessment:
        if key in self._assessments:
            return self._assessments[key]
        if isinstance(key, str):
            raise KeyError(f"no design is called {key!r}; they are {', '.join(map(str, self._assessments))}")
        return list(self)[key]

    def __getattr__(self, name: str) -> Any:
        if name == "expected_failures":
            return [one.expected_failures for one in self]
        if name in MEASURES:
            return np.array([getattr(one, name) for one in self])
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _by_design(self) -> dict[str, list[Any]]:
        return {
            "design": list(self._assessments),
            "units": [float(one.units.sum()) for one in self],
            "expected_failures": [float(one.expected_failures.sum()) for one in self],
            **{name: getattr(self, name).tolist() for name in MEASURES},
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each design."""
        import pandas as pd

        return pd.DataFrame(self._by_design())

    def _sheet(self) -> Sheet:
        columns = self._by_design()
        notes = [f"{name}: {note}" for name, one in self._assessments.items() for note in one.notes]
        rows = list(zip(*columns.values(), strict=True))
        return Sheet(f"tests to estimate {self[0].target}", list(columns), rows, notes)
