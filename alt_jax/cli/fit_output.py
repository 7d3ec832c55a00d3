"""What `alt-jax fit` prints: tables, or JSON. Each group is printed as it comes, since there may be very many."""

import math
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import Any

import typer

from alt_jax.cli.outcome import json_text, print_json
from alt_jax.display import Sheet, as_text, cell_text
from alt_jax.engine.status import Status
from alt_jax.fitting.interval_results import Interval
from alt_jax.models.base import LifeModel
from alt_jax.report import model_parts, ranking
from alt_jax.report.ranking import Candidate, Group
from alt_jax.report.summary import Summary, settings_text

_FIELDS = ("estimate", "se", "lower", "upper", "lower_status", "upper_status")


def print_tables(groups: Iterator[Group]) -> None:
    for position, (labels, candidates) in enumerate(groups):
        blocks = [cell_text(f"== {settings_text(labels)} ==")] if labels else []
        if len(candidates) > 1:
            read = [each.outcome.fit.read.lines() for each in candidates if isinstance(each.outcome, Summary)]
            overview = ranking.aic_sheet(candidates)._replace(preface=read[0] if read else ())
            blocks += [as_text(sheet) for sheet in (overview, ranking.life_sheet(candidates)) if sheet.rows]
        blocks += [as_text(sheet) for each in candidates for sheet in _sheets(each, is_alone=len(candidates) == 1)]
        typer.echo(("\n" if position else "") + "\n\n".join(blocks))


def _sheets(candidate: Candidate, *, is_alone: bool) -> list[Sheet]:
    """Among several models, what was read and the predictions stand above them all."""
    model, summary = candidate
    if isinstance(summary, str):
        return [Sheet(f"{_full_name(model)}: {Status.INVALID_DATA}", (), (), [summary])]
    fit = summary.fit
    notes = [summary.message if note == fit.message else note for note in fit._notes()]
    if summary.correlation is not None and fit.ok:
        notes.append(f"correlation of x and y {summary.correlation:.6g}")
    tables = [summary.parameter_sheet(), summary.prediction_sheet(), summary.detail_sheet()]
    if not is_alone and fit.ok:
        del tables[1]
    title = _full_name(model) + fit._title().removeprefix(model.name)
    sheets = [Sheet(title, (), (), notes, fit.read.lines() * is_alone), *(sheet for sheet in tables if sheet.rows)]
    if summary.has_few_failures:
        pointer = f"{summary.few_failures_text}: --interval calibrated corrects them by simulation."
        sheets.append(Sheet(pointer, (), ()))
    return sheets


@cache
def _full_name(model: LifeModel) -> str:
    return model_parts.full_name(model)


@cache
def _head(model: LifeModel) -> dict[str, Any]:
    described = {"model": model_parts.family_name(model), "stress": model_parts.stress_relations(model)}
    return described | model_parts.options(model)


def print_document(groups: Iterator[Group], *, indented: bool) -> None:
    """Without `indented`, each group takes one line."""
    first = next(groups)
    if not first.labels:
        print_json(_of_group(first.candidates))
        return
    head = dict(_head(first.candidates[0].model))
    if len(first.candidates) > 1:
        del head["model"]
    opening = json_text(head | {"by": list(first.labels), "groups": []})
    typer.echo(opening[: opening.rindex("]")])
    pending = None
    for labels, candidates in chain([first], groups):
        if pending is not None:
            typer.echo(pending + ",")
        pending = textwrap.indent(json_text({"group": labels} | _of_group(candidates), indented=indented), "    ")
    typer.echo(f"{pending}\n  ]\n}}")


def _of_group(candidates: list[Candidate]) -> dict[str, Any]:
    documents = [_head(model) | _document(outcome) for model, outcome in candidates]
    if len(candidates) == 1:
        return documents[0]
    places = [
        {"rank": None if math.isnan(each.aic) else rank, "delta_aic": each.aic - candidates[0].aic}
        for rank, each in enumerate(candidates, 1)
    ]
    return {"models": [place | document for place, document in zip(places, documents, strict=True)]}


def _document(outcome: Summary | str) -> dict[str, Any]:
    if isinstance(outcome, str):
        empty: dict[str, Any] = {"loglik": None, "params": {}, "derived": {}, "predictions": [], "warnings": []}
        return {"status": Status.INVALID_DATA, "message": outcome} | empty
    fit = outcome.fit
    document = {
        "read": dict(vars(fit.read)),
        "estimator": fit.estimator,
        "status": fit.status,
        "message": outcome.message,
        "units": fit.read.units,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "iterations": fit.iterations,
        "backend": fit.backend and {"name": fit.backend.name, "reason": fit.backend.reason},
        "interval": outcome.method,
        "level": outcome.request.level,
        "side": outcome.request.side,
        "params": {entry.label: _fields(entry) for entry in outcome.params},
        "derived": {entry.label: _fields(entry) for entry in outcome.derived},
        "fixed": list(fit.fixed),
        "on_bound": fit.on_bound,
        "predictions": [
            {**arguments, "quantity": interval.label, **_fields(interval)}
            for arguments, interval in outcome.predictions
        ],
    }
    if outcome.correlation is not None:
        document["correlation"] = outcome.correlation
    return document | {"details": fit.details, "warnings": outcome.warnings}


def _fields(interval: Interval) -> dict[str, Any]:
    return {name: getattr(interval, name) for name in _FIELDS}
