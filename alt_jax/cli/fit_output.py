"""What `alt-jax fit` prints: tables, or JSON."""

from typing import Any

import typer

from alt_jax.cli.outcome import print_json
from alt_jax.display import Sheet, as_text, cell_text
from alt_jax.engine.status import Status
from alt_jax.fitting.interval_results import Interval
from alt_jax.models.base import LifeModel
from alt_jax.report.summary import Group, Summary, settings_text, stress_relations

_FIELDS = ("estimate", "se", "lower", "upper", "lower_status", "upper_status")


def print_tables(model: LifeModel, groups: list[Group]) -> None:
    blocks = []
    for labels, outcome in groups:
        if labels:
            blocks.append(cell_text(f"== {settings_text(labels)} =="))
        if isinstance(outcome, str):
            blocks.append(as_text(Sheet(f"{model.name}: {Status.INVALID_DATA}", (), (), [outcome])))
        else:
            blocks += [as_text(sheet) for sheet in _sheets(outcome)]
    typer.echo("\n\n".join(blocks))


def _sheets(summary: Summary) -> list[Sheet]:
    fit = summary.fit
    whole = fit._sheet()
    notes = list(whole.notes)
    if summary.correlation is not None and fit.ok:
        notes.append(f"correlation of x and y {summary.correlation:.6g}")
    tables = [summary.parameter_sheet(), summary.prediction_sheet(), summary.detail_sheet()]
    return [Sheet(whole.title, (), (), notes), *(sheet for sheet in tables if sheet.rows)]


def print_document(model: LifeModel, groups: list[Group]) -> None:
    head = {"model": model.name, "stress": stress_relations(model)}
    if not groups[0].labels:
        print_json(head | _document(groups[0].outcome))
        return
    entries = [{"group": labels} | head | _document(outcome) for labels, outcome in groups]
    print_json(head | {"by": list(groups[0].labels), "groups": entries})


def _document(outcome: Summary | str) -> dict[str, Any]:
    if isinstance(outcome, str):
        empty: dict[str, Any] = {"loglik": None, "params": {}, "predictions": [], "warnings": []}
        return {"status": Status.INVALID_DATA, "message": outcome} | empty
    fit = outcome.fit
    document = {
        "estimator": fit.estimator,
        "status": fit.status,
        "message": fit.message,
        "units": int(fit.units),
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "iterations": fit.iterations,
        "interval": outcome.method,
        "level": outcome.request.level,
        "params": {entry.label: _fields(entry) for entry in outcome.params},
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
