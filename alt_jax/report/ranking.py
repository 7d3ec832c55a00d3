"""One or several models of the same rows, in order of AIC."""

import math
from typing import Any, NamedTuple

from alt_jax.display import Sheet
from alt_jax.engine.status import Status
from alt_jax.inference.ratio_tests import free_parameters
from alt_jax.models.base import LifeModel
from alt_jax.report.model_parts import family_name
from alt_jax.report.summary import Summary

CLOSE = 2.0
"""Models within this much of the lowest AIC fit about as well as it does."""


class Candidate(NamedTuple):
    model: LifeModel
    outcome: Summary | str
    """Or else the reason that the rows could not be used."""

    @property
    def name(self) -> str:
        return family_name(self.model)

    @property
    def aic(self) -> float:
        return math.nan if isinstance(self.outcome, str) else float(self.outcome.fit.aic)

    @property
    def status(self) -> Status:
        return Status.INVALID_DATA if isinstance(self.outcome, str) else self.outcome.fit.status


class Group(NamedTuple):
    """One group of a table's rows. With no labels it is the whole table."""

    labels: dict[str, str]
    candidates: list[Candidate]


def ranked(candidates: list[Candidate]) -> list[Candidate]:
    """Those with no estimate come last."""
    return sorted(candidates, key=lambda candidate: math.inf if math.isnan(candidate.aic) else candidate.aic)


def _estimates(candidates: list[Candidate]) -> list[tuple[Candidate, Summary]]:
    return [(each, each.outcome) for each in candidates if isinstance(each.outcome, Summary) and each.outcome.fit.ok]


def aic_sheet(candidates: list[Candidate]) -> Sheet:
    """Of candidates that are `ranked`, with each one's first prediction."""
    leads = [summary.predictions[0].interval.label for _, summary in _estimates(candidates) if summary.predictions][:1]
    rows = []
    for each in candidates:
        row: list[Any] = [math.nan] * (4 + len(leads))
        for _, summary in _estimates([each]):
            row = [free_parameters(summary.fit._fitted.estimator), summary.fit.loglik, each.aic]
            row += [each.aic - candidates[0].aic, *(entry.interval.estimate for entry in summary.predictions[:1])]
        rows.append((each.name, each.status, *row))
    header = ("model", "status", "parameters", "loglik", "AIC", "above best", *leads)
    return Sheet("Models, best first by AIC", header, rows, _verdict(candidates))


def _verdict(candidates: list[Candidate]) -> list[str]:
    close = [(each, summary) for each, summary in _estimates(candidates) if each.aic <= candidates[0].aic + CLOSE]
    if len(close) < 2:
        return []
    names = [each.name for each, _ in close]
    text = f"The data hardly choose between {', '.join(names[:-1])} and {names[-1]}, within {CLOSE:g} in AIC."
    leads = [entry.interval for _, summary in close for entry in summary.predictions[:1]]
    values = [entry.estimate for entry in leads]
    if leads and all(map(math.isfinite, values)):
        text += f" Their {leads[0].label} runs from {min(values):.6g} to {max(values):.6g}."
    return [text, "Each interval takes its own model as true."]


def life_sheet(candidates: list[Candidate]) -> Sheet:
    """Each quantity under each model that has an estimate, with its interval."""
    sheets = [(each.name, summary.prediction_sheet()) for each, summary in _estimates(candidates)]
    if not sheets:
        return Sheet("", (), ())
    header = max((sheet.header for _, sheet in sheets), key=len)
    # The scale means something else in each family.
    shared = [entry.interval.label for entry in _estimates(candidates)[0][1].predictions]
    rows = [
        (label, name, *row[1:], *[""] * (len(header) - len(row)))
        for label in shared
        for name, sheet in sheets
        for row in sheet.rows
        if row[0] == label
    ]
    return Sheet(sheets[0][1].title, (header[0], "model", *header[1:]), rows)
