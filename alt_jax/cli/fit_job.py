"""`alt-jax fit`: read the file, fit it or each of its groups, print, and write the report."""

import os
from typing import Any, NamedTuple

import typer

from alt_jax import estimators
from alt_jax.cli import fit_output
from alt_jax.cli.outcome import Exit
from alt_jax.display import cell_text
from alt_jax.fitting.intake import group_rows, model_and_table
from alt_jax.fitting.single import fit
from alt_jax.inference import intervals
from alt_jax.models.base import LifeModel
from alt_jax.models.sampling import whole_number
from alt_jax.report.summary import Group, Request, Summary, collecting, settings_text, summarise
from alt_jax.tables.reader import read_table
from alt_jax.tables.table import Table


class Source(NamedTuple):
    path: str
    roles: dict[str, str]
    sheet: str | None
    by: list[str]


def run(
    source: Source, model: LifeModel, settings: dict[str, Any], request: Request, *, as_json: bool, report: str | None
) -> None:
    _check(model, settings, request)
    if report is not None:
        from alt_jax.report.page import check_destination

        check_destination(report, [source.path])
    about_file: list[str] = []
    with collecting(about_file):
        table = read_table(source.path, columns=source.roles, sheet=source.sheet)
        table = model_and_table(model, table, source.by)[1]
    _tell("warning", about_file)

    def summary_of(rows: Table, labels: dict[str, str]) -> Summary:
        messages = list(about_file)
        with collecting(messages):
            result = fit(model, rows, **settings)
        summary = summarise(result, request, messages)
        _tell("warning", summary.warnings[len(about_file) :], labels)
        return summary

    groups = []
    for labels, rows in _split(table, source.by, model):
        try:
            groups.append(Group(labels, summary_of(rows, labels)))
        except ValueError as error:
            if not source.by:
                raise
            _tell("error", [str(error)], labels)
            groups.append(Group(labels, str(error)))
    (fit_output.print_document if as_json else fit_output.print_tables)(model, groups)
    if report is not None:
        from alt_jax.report.fit_report import write_groups

        write_groups(model, groups, report, "standard input" if source.path == "-" else os.path.basename(source.path))
    if any(isinstance(group.outcome, str) for group in groups):
        raise typer.Exit(Exit.BAD_INPUT)
    if not all(isinstance(group.outcome, Summary) and group.outcome.fit.ok for group in groups):
        raise typer.Exit(Exit.NO_ESTIMATE)


def _check(model: LifeModel, settings: dict[str, Any], request: Request) -> None:
    """Refuse bad options before the file is read, and once, however many groups there are."""
    estimators.choose(model, settings["estimator"], settings["method"], fixed=settings["fixed"])
    if request.method not in (None, *intervals.METHODS):
        raise ValueError(f"unknown interval method {request.method!r}; use {', '.join(intervals.METHODS)}")
    if request.method in ("profile", "calibrated") and settings["estimator"] != "ml":
        raise ValueError(f"--interval {request.method} needs --estimator ml; use wald or bootstrap")
    intervals.check_level(request.level)
    whole_number(request.replicates, "--replicates", 2)
    whole_number(request.seed, "--seed", 0)
    request.predictions(model)


def _split(table: Table, by: list[str], model: LifeModel) -> list[tuple[dict[str, str], Table]]:
    if not by:
        return [({}, table)]
    names = list(dict.fromkeys(map(table.require, by)))
    labels, groups = group_rows(table, names)
    # A missing column is the file's fault and not each group's.
    with collecting([]):
        model.select(table.take(groups[0][:0]))
    return [({name: str(labels[name][k]) for name in names}, table.take(rows)) for k, rows in enumerate(groups)]


def _tell(kind: str, messages: list[str], labels: dict[str, str] | None = None) -> None:
    for message in messages:
        where = f"{settings_text(labels)}: " if labels else ""
        typer.echo(cell_text(f"{kind}: {where}{message}"), err=True)
