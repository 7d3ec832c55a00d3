"""A paper's printed figures beside ours."""

from dataclasses import dataclass
from typing import Any

from alt_jax.display import Printable, Sheet, as_text

ERRORS = 4
"""A simulated figure's tolerance, in Monte Carlo standard errors."""


@dataclass(frozen=True)
class Figure:
    """One comparison. A misprint is explained only if ours agrees with the corrected value."""

    label: str
    printed: float
    """What the paper gives: a figure in a table, or the value of one of its formulas."""
    ours: float
    tolerance: float
    """From the digits printed, or from Monte Carlo error."""
    corrected: float | None = None
    """What the paper should have printed, found apart from `ours`."""
    explanation: str = ""

    @property
    def verdict(self) -> str:
        if abs(self.ours - self.printed) <= self.tolerance:
            return "agrees"
        if self.explanation and self.corrected is not None and abs(self.ours - self.corrected) <= self.tolerance:
            return "explained"
        return "UNEXPLAINED"


def against_value(
    label: str, printed: Any, ours: Any, corrected: Any = None, explanation: str = "", *, rtol: float = 1e-9
) -> Figure:
    """A formula beside a value that it should equal but for rounding."""
    return Figure(label, float(printed), float(ours), rtol * abs(float(ours)), corrected, explanation)


def against_draws(label: str, printed: float, draws: Any, corrected: Any = None, explanation: str = "") -> Figure:
    """A formula beside the mean of an array of simulated values."""
    return Figure(label, printed, draws.mean(), ERRORS * draws.std() / draws.size**0.5, corrected, explanation)


@dataclass(frozen=True, repr=False)
class Section(Printable):
    title: str
    figures: tuple[Figure, ...]
    notes: tuple[str, ...] = ()

    def _sheet(self) -> Sheet:
        reasons = list(dict.fromkeys(f.explanation for f in self.figures if f.verdict == "explained"))
        rows = [
            (
                f.label,
                f.printed,
                f.ours,
                f.tolerance,
                f.verdict + (f" [{reasons.index(f.explanation) + 1}]" if f.verdict == "explained" else ""),
            )
            for f in self.figures
        ]
        footnotes = [f"[{number}] {reason}" for number, reason in enumerate(reasons, start=1)]
        return Sheet(self.title, ("figure", "paper", "ours", "tolerance", ""), rows, [*footnotes, *self.notes])


@dataclass(frozen=True)
class Reproduction:
    citation: str
    sections: tuple[Section, ...]

    @property
    def figures(self) -> list[Figure]:
        return [figure for section in self.sections for figure in section.figures]

    @property
    def unexplained(self) -> list[Figure]:
        return [figure for figure in self.figures if figure.verdict == "UNEXPLAINED"]

    def __str__(self) -> str:
        verdicts = [figure.verdict for figure in self.figures]
        tally = (
            f"{len(verdicts)} figures: {verdicts.count('agrees')} agree, {verdicts.count('explained')} differ "
            f"for a known reason, {len(self.unexplained)} unexplained"
        )
        return "\n\n".join([self.citation, *(as_text(section._sheet()) for section in self.sections), tally])
