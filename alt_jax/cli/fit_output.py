"""What `alt-jax fit` prints: tables, or JSON. Each group is printed as it comes, since there may be very many."""

import textwrap
from collections.abc import Iterator
from itertools import chain
from typing import Any

import typer

from alt_jax.cli.outcome import json_text, print_json
from alt_jax.display import Sheet, as_text, cell_text
from alt_jax.engine.status import Status
from alt_jax.fitting.interval_results import Interval
from alt_jax.models.base import LifeModel
from alt_jax.report.summary import Group, Summary, settings_text, stress_relations

_FIELDS = ("estimate", "se", "lower", "upper", "lower_status", "upper_status")


def print_tables(model: LifeModel, groups: Iterator[Group]) -> None:
    for position, (labels, outcome) in enumerate(groups):
        blocks = [cell_text(f"== {settings_text(labels)} ==")] if labels else []
        if isinstance(outcome, str):
            blocks.append(as_text(Sheet(f"{model.name}: {Status.INVALID_DATA}", (), (), [outcome])))
        else:
            blocks += [as_text(sheet) for sheet in _sheets(outcome)]
        typer.echo(("\n" if position else "") + "\n\n".join(blocks))


def _sheets(summary: Summary) -> list[Sheet]:
    fit = summary.fit
    notes = [summary.message if note == fit.message else note for note in fit._notes()]
    if summary.correlation is not None and fit.ok:
        notes.append(f"correlation of x and y {summary.correlation:.6g}")
    tables = [summary.parameter_sheet(), summary.prediction_sheet(), summary.detail_sheet()]
    sheets = [Sheet(fit._title(), (), (), notes, fit.read.lines()), *(sheet for sheet in tables if sheet.rows)]
    if summary.has_few_failures:
        pointer = f"{summary.few_failures_text}: --interval calibrated corrects them by simulation."
        sheets.append(Sheet(pointer, (), ()))
    return sheets


def print_document(model: LifeModel, groups: Iterator[Group], *, indented: bool) -> None:
    """Without `indented`, each group takes one line."""
    head, first = {"model": model.name, "stress": stress_relations(model)}, next(groups)
    if not first.labels:
        print_json(head | _document(first.outcome))
        return
    opening = json_text(head | {"by": list(first.labels), "groups": []})
    typer.echo(opening[: opening.rindex("]")])
    pending = None
    for labels, outcome in chain([first], groups):
        if pending is not None:
            typer.echo(pending + ",")
        pending = textwrap.indent(json_text({"group": labels} | head | _document(outcome), indented=indented), "    ")
    typer.echo(f"{pending}\n  ]\n}}")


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
