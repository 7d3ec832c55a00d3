"""`alt-jax fit`: read the file, fit it or each of its groups, print, and write the report."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import typer

from alt_jax import estimators
from alt_jax.cli import fit_groups, fit_output
from alt_jax.cli.fit_spelling import as_options
from alt_jax.cli.outcome import Exit
from alt_jax.display import cell_text
from alt_jax.engine.problem import check_method
from alt_jax.fitting.intake import model_and_table
from alt_jax.inference import intervals
from alt_jax.inference.levels import SIDES
from alt_jax.models.base import LifeModel
from alt_jax.models.sampling import whole_number
from alt_jax.report.summary import Group, Request, collecting, settings_text
from alt_jax.tables.reader import read_table

_MOST_GROUPS_REPORTED = 1000
_MOST_GROUPS_INDENTED = 1000


class Source(NamedTuple):
    path: str
    by: list[str]
    options: dict[str, Any]
    """Those of `read_table`."""


@dataclass
class _Tally:
    """What is kept of the groups as they go by."""

    about_file: list[str]
    first: list[Group] = field(default_factory=list)
    has_bad_input: bool = False
    lacks_an_answer: bool = False

    def watching(self, groups: Iterable[Group]) -> Iterator[Group]:
        for labels, outcome in groups:
            if isinstance(outcome, str):
                self.has_bad_input, outcome = True, as_options(outcome)
                _tell("error", [outcome], labels)
            else:
                self.lacks_an_answer |= not outcome.has_answer
                warnings, message = list(map(as_options, outcome.warnings)), as_options(outcome.message)
                outcome = replace(outcome, warnings=warnings, message=message)
                _tell("warning", warnings[len(self.about_file) :], labels)
            if len(self.first) < _MOST_GROUPS_REPORTED:
                self.first.append(Group(labels, outcome))
            yield Group(labels, outcome)


def run(
    source: Source, model: LifeModel, settings: dict[str, Any], request: Request, *, as_json: bool, report: str | None
) -> None:
    _check(settings, request)
    if report is not None:
        from alt_jax.report.page import check_destination

        check_destination(report, [source.path])
    tally = _Tally([])
    try:
        with collecting(tally.about_file):
            bound, table = model_and_table(model, read_table(source.path, **source.options), source.by)
    finally:
        _tell("warning", list(map(as_options, tally.about_file)))
    assert isinstance(bound, LifeModel)
    # Refuse what the model cannot do once, however many groups there are.
    estimators.choose(bound, settings["estimator"], settings["method"], settings["start"], settings["fixed"])
    request.predictions(bound)
    if source.by:
        count, groups = fit_groups.summaries(bound, table, source.by, settings, request, tally.about_file)
    else:
        count, groups = 1, iter([Group({}, fit_groups.summary_of(bound, table, settings, request, tally.about_file))])
    if as_json:
        fit_output.print_document(bound, tally.watching(groups), indented=count <= _MOST_GROUPS_INDENTED)
    else:
        fit_output.print_tables(bound, tally.watching(groups))
    if report is not None:
        from alt_jax.report.fit_report import write_groups

        name = "standard input" if source.path == "-" else os.path.basename(source.path)
        write_groups(bound, tally.first, report, name, count)
    if tally.has_bad_input:
        raise typer.Exit(Exit.BAD_INPUT)
    if tally.lacks_an_answer:
        raise typer.Exit(Exit.NO_ESTIMATE)


def _check(settings: dict[str, Any], request: Request) -> None:
    """Refuse bad options before the file is read."""
    try:
        check_method(settings["method"])
    except ValueError:
        hint = "; for that kind of interval, use --interval" if settings["method"] in intervals.METHODS else ""
        raise ValueError(f"--method takes newton, trust-region or lbfgs, not {settings['method']!r}{hint}") from None
    if request.method not in (None, *intervals.METHODS):
        raise ValueError(f"unknown interval method {request.method!r}; --interval takes {', '.join(intervals.METHODS)}")
    if request.method not in (None, "wald", "bootstrap") and settings["estimator"] != "ml":
        raise ValueError(f"--interval {request.method} needs --estimator ml; use wald or bootstrap")
    if request.side not in (None, *SIDES):
        raise ValueError(f"--side takes lower or upper, not {request.side!r}")
    intervals.check_level(request.level)
    whole_number(request.replicates, "--replicates", 2)
    whole_number(request.seed, "--seed", 0)


def _tell(kind: str, messages: list[str], labels: dict[str, str] | None = None) -> None:
    for message in messages:
        where = f"{settings_text(labels)}: " if labels else ""
        typer.echo(cell_text(f"{kind}: {where}{message}"), err=True)
