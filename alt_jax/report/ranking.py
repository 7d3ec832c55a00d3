"""One or several models of the same rows, in order of AIC."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from alt_jax.display import Sheet
from alt_jax.engine.status import Status
from alt_jax.fitting.interval_results import Interval
from alt_jax.inference.ratio_tests import free_parameters
from alt_jax.models.base import LifeModel
from alt_jax.report.model_parts import family_name
from alt_jax.report.summary import Summary, collecting

# Models within this much of the lowest AIC fit about as well as the best.
_CLOSE = 2.0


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
    """Those with no estimate come last. The first carries any warning about the order."""
    order = sorted(candidates, key=lambda candidate: math.inf if math.isnan(candidate.aic) else candidate.aic)
    summaries = list(with_estimates(order).values())
    if len(summaries) > 1 and order[0].model.is_paired:
        from alt_jax.fitting.comparison import compare

        # Only some models of pairs allow ties, and `compare` warns where that spoils the order.
        warnings = list(summaries[0].warnings)
        with collecting(warnings):
            compare([summary.fit for summary in summaries])
        order[0] = Candidate(order[0].model, replace(summaries[0], warnings=warnings))
    return order


def with_estimates(candidates: list[Candidate]) -> dict[str, Summary]:
    return {each.name: each.outcome for each in candidates if isinstance(each.outcome, Summary) and each.outcome.fit.ok}


def leading_predictions(candidates: list[Candidate]) -> dict[str, Interval]:
    """Under each model, the first quantity that is finite under them all."""
    summaries = with_estimates(candidates)
    for alike in zip(*(summary.predictions for summary in summaries.values()), strict=True):
        if all(0 < entry.interval.estimate < math.inf for entry in alike):
            return {name: entry.interval for name, entry in zip(summaries, alike, strict=True)}
    return {}


def aic_sheet(candidates: list[Candidate]) -> Sheet:
    """Of candidates that are `ranked`, with each one's leading prediction."""
    summaries, lowest = with_estimates(candidates), candidates[0].aic
    leads = leading_predictions(candidates)
    lead = list({entry.label for entry in leads.values()})
    rows = []
    for each in candidates:
        row: list[Any] = [math.nan] * (4 + len(lead))
        if summary := summaries.get(each.name):
            row = [free_parameters(summary.fit._fitted.estimator), summary.fit.loglik, each.aic, each.aic - lowest]
            row += [leads[each.name].estimate] if leads else []
        rows.append((each.name, each.status, *row))
    header = ("model", "status", "parameters", "loglik", "AIC", "above best", *lead)
    close, notes = [each.name for each in candidates if each.aic <= lowest + _CLOSE], []
    if len(close) > 1:
        notes = [f"The data hardly choose between {', '.join(close[:-1])} and {close[-1]}, within {_CLOSE:g} in AIC."]
        values = [leads[name].estimate for name in close if name in leads]
        if values:
            notes.append(
                f"Their {lead[0]} runs from {min(values):.6g} to {max(values):.6g}; no interval allows for that."
            )
    return Sheet("Models, best first by AIC", header, rows, notes)


def life_sheet(candidates: list[Candidate]) -> Sheet:
    """Each quantity under each model that has an estimate, with its interval."""
    sheets = {name: summary.prediction_sheet() for name, summary in with_estimates(candidates).items()}
    if not sheets:
        return Sheet("", (), ())
    widest = max(sheets.values(), key=lambda sheet: len(sheet.header))
    labels = list(dict.fromkeys(row[0] for sheet in sheets.values() for row in sheet.rows))
    rows = [
        (row[0], name, *row[1:], *[""] * (len(widest.header) - len(row)))
        for name, sheet in sheets.items()
        for row in sheet.rows
    ]
    rows.sort(key=lambda row: labels.index(row[0]))
    return Sheet(widest.title, (widest.header[0], "model", *widest.header[1:]), rows)
