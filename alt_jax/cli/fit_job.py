"""`alt-jax fit`: read the file, fit it or each of its groups, print, and write the report."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
from alt_jax.lives.mode_rows import MODE
from alt_jax.models.base import LifeModel
from alt_jax.models.sampling import whole_number
from alt_jax.report.model_parts import family_name
from alt_jax.report.ranking import Candidate, Group, ranked
from alt_jax.report.summary import Request, Summary, collecting, settings_text
from alt_jax.tables.reader import read_table
from alt_jax.tables.roles import option
from alt_jax.tables.table import Table

_MOST_GROUPS_REPORTED = 1000
_MOST_GROUPS_INDENTED = 1000


class Source(NamedTuple):
    path: str
    by: list[str]
    options: dict[str, Any]
    """Those of `read_table`."""
    profiles: str | None


@dataclass
class _Tally:
    """What is kept of the groups as they go by."""

    about_file: list[str]
    first: list[Group] = field(default_factory=list)
    has_bad_input: bool = False
    lacks_an_answer: bool = False

    def watching(self, groups: Iterable[Group]) -> Iterator[Group]:
        for labels, candidates in groups:
            where = [settings_text(labels)] if labels else []
            told = [self._told(each, where + [each.name] * (len(candidates) > 1)) for each in ranked(candidates)]
            outcomes = [each.outcome for each in told]
            self.has_bad_input |= all(isinstance(outcome, str) for outcome in outcomes)
            self.lacks_an_answer |= not any(isinstance(each, Summary) and each.has_answer for each in outcomes)
            group = Group(labels, told)
            if len(self.first) < _MOST_GROUPS_REPORTED:
                self.first.append(group)
            yield group

    def _told(self, candidate: Candidate, where: list[str]) -> Candidate:
        """With its messages in the options' spelling, once they have gone to standard error."""
        model, outcome = candidate
        if isinstance(outcome, str):
            _tell("error", [as_options(outcome)], where)
            return Candidate(model, as_options(outcome))
        warnings = list(map(as_options, outcome.warnings))
        _tell("warning", warnings[len(self.about_file) :], where)
        return Candidate(model, replace(outcome, warnings=warnings, message=as_options(outcome.message)))


def run(
    source: Source,
    models: list[LifeModel],
    settings: dict[str, Any],
    request: Request,
    *,
    as_json: bool,
    report: str | None,
) -> None:
    _check(settings, request)
    if len(models) > 1 and settings["estimator"] != "ml":
        raise ValueError("several models are ranked by AIC, which needs --estimator ml")
    if report is not None:
        from alt_jax.report.page import check_destination

        check_destination(report, filter(None, [source.path, source.profiles]))
    tally = _Tally([])
    fits = _read(source, models, tally.about_file)
    # Refuse what a model cannot do once, however many groups there are.
    for model, _ in fits:
        with _named_if_several(model, models):
            estimators.choose(model, settings["estimator"], settings["method"], settings["start"], settings["fixed"])
            request.predictions(model)
    if source.by:
        count, groups = fit_groups.summaries(fits, source.by, settings, request, tally.about_file)
    else:
        candidates = []
        for model, table in fits:
            with _named_if_several(model, models):
                summary = fit_groups.summary_of(model, table, settings, request, tally.about_file)
            candidates.append(Candidate(model, summary))
        count, groups = 1, iter([Group({}, candidates)])
    if as_json:
        fit_output.print_document(tally.watching(groups), indented=count <= _MOST_GROUPS_INDENTED)
    else:
        fit_output.print_tables(tally.watching(groups))
    if report is not None:
        from alt_jax.report.fit_report import write_groups

        name = "standard input" if source.path == "-" else os.path.basename(source.path)
        write_groups(tally.first, report, name, count)
    if tally.has_bad_input:
        raise typer.Exit(Exit.BAD_INPUT)
    if tally.lacks_an_answer:
        raise typer.Exit(Exit.NO_ESTIMATE)


def _read(source: Source, models: list[LifeModel], warnings: list[str]) -> list[tuple[LifeModel, Table]]:
    """Each model with the levels and modes of the file, and the file with the roles that the model gives it."""
    try:
        with collecting(warnings):
            table = read_table(source.path, **source.options)
            for column in source.by if MODE in models[0].labels.keys() - set(models[0].conditions) else ():
                if table.require(column) == table.find(MODE):
                    raise ValueError(f"--modes fits each mode already; leave out {option('--by', column)}")
            return [model_and_table(model, table, source.by) for model in models]  # type: ignore[misc]
    finally:
        _tell("warning", list(map(as_options, warnings)), [])


@contextmanager
def _named_if_several(model: LifeModel, models: list[LifeModel]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if len(models) == 1:
            raise
        raise ValueError(f"under --model {family_name(model)}, {error}") from None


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


def _tell(kind: str, messages: list[str], where: list[str]) -> None:
    for message in messages:
        typer.echo(cell_text(": ".join([kind, *where, message])), err=True)
