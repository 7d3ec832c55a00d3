"""What the derivative checker found."""

from dataclasses import dataclass, field
from typing import Any

from alt_jax.display import Printable, Sheet, as_text


@dataclass(frozen=True)
class Mismatch:
    """One wrong entry. A fault of a whole function, a wrong shape or an exception, has the index ()."""

    function: str
    """The argument that it came from: "score", "hessian", "information" or "third"."""
    order: int
    index: tuple[int, ...]
    names: tuple[str, ...]
    given: float
    expected: float
    kind: str
    message: str
    point: Any = field(compare=False)
    """Where `given` and `expected` were found, in the form of `at`."""


@dataclass(frozen=True, repr=False)
class DerivativeReport(Printable):
    checked: tuple[str, ...]
    points: int
    """The fewest at which any function was tried."""
    mismatches: tuple[Mismatch, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.mismatches

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return as_text(self._sheet())

    def _sheet(self) -> Sheet:
        failed = dict.fromkeys(mismatch.function for mismatch in self.mismatches)
        verdicts = ", ".join(f"{name} {'FAILED' if name in failed else 'ok'}" for name in self.checked)
        # Entries that are equal by symmetry and wrong in the same way share a row.
        alike: dict[Any, list[Mismatch]] = {}
        for m in self.mismatches:
            if m.index:
                alike.setdefault((m.function, tuple(sorted(m.index)), m.kind, f"{m.given:.9g}"), []).append(m)
        rows = [
            (
                f"{m.function}[{', '.join(m.names)}]",
                f"{m.given:.9g}",
                f"{m.expected:.9g}",
                m.message + (f" (and {len(mirrors)} more by symmetry)" if mirrors else ""),
            )
            for m, *mirrors in alike.values()
        ]
        faults = [f"{m.function}: {m.message}" for m in self.mismatches if not m.index]
        title = f"against autodiff at {self.points} point{'s' * (self.points != 1)}: {verdicts}"
        return Sheet(title, ("entry", "yours", "autodiff", "diagnosis"), rows, [*faults, *self.notes])
