"""The HTML report of a fit: the answer, then warnings, plots and method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alt_jax.display import Sheet
from alt_jax.fitting.interval_results import Interval
from alt_jax.fitting.single import Fit
from alt_jax.inference.bootstrap import DEFAULT_REPLICATES
from alt_jax.models.base import LifeModel
from alt_jax.report import fit_checks, fit_figures, fit_text, model_parts, ranking
from alt_jax.report.page import Card, Page, Path, check_destination, number_text
from alt_jax.report.ranking import Candidate, Group
from alt_jax.report.summary import Request, Summary, calibrated, collecting, settings_text, summarise
from alt_jax.report.view import View, require_fit

_TITLE = "Life test report"
_MOST_CARDS = 4
_MOST_GROUPS_IN_FULL = 12
# Calibration simulates every unit thousands of times, however few of them fail.
_MOST_UNITS_TO_CALIBRATE = 1000


def report(
    fit: Fit,
    path: Path,
    at: Mapping[str, Any] | None = None,
    *,
    p: float | Sequence[float] = (),
    time: float | Sequence[float] = (),
    method: str | None = None,
    level: float = 0.95,
    side: str | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = 0,
    title: str = _TITLE,
) -> None:
    """Write one self-contained HTML file, with predictions at the stresses of use `at`.

    `p` gives the quantiles to predict, and `time` the times at which to predict reliability. `method`, `level`,
    `side`, `replicates` and `seed` are those of `fit.interval`.
    """
    check_destination(path)
    use = {}
    if at:
        view = View(fit, every_row=True)
        use = {name: value for name, value in view.labelled(view.checked(at)).items() if name in at}
    request = Request(use, np.ravel(p).tolist(), np.ravel(time).tolist(), method, level, replicates, seed, side)
    page = Page(title, fit_text.model_title(require_fit(fit).model))
    _add_fit(page, summarise(fit, request), 2, in_full=True)
    page.write(path)


def write_groups(groups: list[Group], path: Path, source: str, count: int) -> None:
    """The first of `count` groups."""
    models = [candidate.model for candidate in groups[0].candidates]
    is_split, is_ranked = bool(groups[0].labels), len(models) > 1
    page = Page(_TITLE, f"{source} · {fit_text.model_title(*models)}")
    if is_split:
        _add_overview(page, groups, count)
    for index, (labels, candidates) in enumerate(groups):
        level = 2 + is_split
        if is_split:
            page.heading(settings_text(labels))
        if is_ranked:
            _add_ranking(page, candidates, level)
        for place, (model, outcome) in enumerate(candidates):
            if is_ranked:
                page.heading(fit_text.model_title(model), level)
            if isinstance(outcome, str):
                page.warnings([f"this group was not fitted: {outcome}"])
            else:
                in_full = index < _MOST_GROUPS_IN_FULL and not (is_split and place)
                _add_fit(page, outcome, level + is_ranked, in_full=in_full)
    page.write(path)


def _add_ranking(page: Page, candidates: list[Candidate], level: int) -> None:
    page.heading("Models compared", level)
    page.paragraph(
        "AIC weighs each model's fit against its number of parameters, and lower is better. It judges the fit within "
        "the test, and models that fit alike there can differ widely in use."
    )
    page.table(ranking.aic_sheet(candidates))
    page.table(ranking.life_sheet(candidates))
    for plot in fit_figures.ranking_plots(candidates):
        _add_plot(page, plot)


def _add_overview(page: Page, groups: list[Group], count: int) -> None:
    page.heading("Answer for each group")
    is_ranked = len(groups[0].candidates) > 1
    summaries: list[Summary] = []
    rows: list[list[Any]] = []
    for labels, (best, *_) in groups:
        opening, outcome = [*labels.values(), *[best.name] * is_ranked, best.status], best.outcome
        if isinstance(outcome, str) or not outcome.has_answer:
            rows.append([*opening, "", np.nan, np.nan, np.nan])
            continue
        summaries.append(outcome)
        for entry in [entry.interval for entry in outcome.predictions] or outcome.params:
            rows.append([*opening, entry.label, entry.estimate, entry.lower, entry.upper])
    first = summaries[0] if summaries else None
    title = (first.prediction_sheet() if first.predictions else first.parameter_sheet()).title if first else "Statuses"
    notes = ["Each group was fitted apart. Its own warnings are in its section below."]
    if count > len(groups):
        notes.append(f"This report has the first {len(groups):,} of {count:,} groups. The printed results have all.")
    if is_ranked:
        notes.append("In each group, only the best model has plots and tests.")
    if len(groups) > _MOST_GROUPS_IN_FULL:
        notes.append(f"Only the first {_MOST_GROUPS_IN_FULL} groups have plots and tests of the model.")
    header = [*groups[0].labels, *["best model"] * is_ranked, "status", "quantity", "estimate", "lower", "upper"]
    page.table(Sheet(title, header, rows, notes))


def _add_fit(page: Page, summary: Summary, level: int, *, in_full: bool) -> None:
    fit, warnings = summary.fit, fit_text.warnings_of(summary)
    with collecting(warnings):
        checks = fit_checks.check(summary) if in_full else fit_checks.Checks([], [])
        corrected = _calibrated(summary, warnings) if in_full and summary.has_few_failures else None
    # The profile intervals stand beside the calibrated ones already.
    warnings = [text.removesuffix(". Compare it with method='profile'") if corrected else text for text in warnings]
    warnings += checks.warnings

    page.heading("Answer", level)
    page.paragraph(" ".join(f"{line}." for line in fit.read.lines()))
    _add_answer(page, summary, corrected, len(warnings))
    if warnings or summary.has_answer:
        page.heading("Warnings", level)
        page.warnings(warnings)
    if summary.has_answer and not warnings:
        page.paragraph("None.")
    if in_full:
        _add_plots(page, summary, level)
    if checks.sheets:
        page.heading("Checks", level)
        for sheet in checks.sheets:
            page.table(sheet)
    page.heading("Method", level)
    page.paragraph(fit_text.model_paragraph(fit.model))
    page.paragraph(fit_text.estimation_paragraph(summary, is_calibrated=corrected is not None))
    page.table(summary.detail_sheet())
    if isinstance(fit.model, LifeModel):
        page.table(fit_checks.data_sheet(fit))


def _calibrated(summary: Summary, warnings: list[str]) -> Summary | None:
    # Each repeat of a mixture climbs from several starts, and the whole takes minutes.
    is_mixture = "mixture" in model_parts.options(summary.fit._model)
    if is_mixture or summary.fit.units > _MOST_UNITS_TO_CALIBRATE:
        cause = "for a mixture" if is_mixture else "with so many units"
        warnings.append(
            f"{summary.few_failures_text}. Calibrated intervals correct them, but {cause} they are slow, "
            "and are given only if asked for"
        )
        return None
    try:
        return calibrated(summary)
    except ValueError as reason:
        warnings.append(f"there are no calibrated intervals: {reason}")
        return None


def _headline(summary: Summary) -> list[Interval]:
    """The figures for the cards, most telling first."""
    model, predicted = summary.fit._model, summary.predictions
    if not predicted:
        return [entry for entry in summary.params if entry.se != 0]
    used = model_parts.options(model)
    if "modes" in used:
        # The first quantity for every life comes before the second for any.
        each = len(predicted) // len({entry.arguments["of"] for entry in predicted})
        predicted = [entry for _, entry in sorted(enumerate(predicted), key=lambda pair: pair[0] % max(each, 1))]
    if not used.keys() & {"limited_failure", "mixture"}:
        return [entry.interval for entry in predicted]
    shares = [entry for entry in summary.params if entry.label == "p"]
    return shares + [entry for _, entry in predicted if entry.estimate != np.inf]


def _is_missing(entry: Interval) -> bool:
    """Whether none of the ends that were asked for was found."""
    return bool(np.isnan(getattr(entry, entry.side) if entry.side else [*entry]).all())


def _range_text(entry: Interval) -> str:
    if _is_missing(entry):
        return "no interval"
    if np.isnan([*entry]).any():
        found, lost = ("lower", "upper") if np.isnan(entry.upper) else ("upper", "lower")
        return f"{found} end {number_text(getattr(entry, found))}, {lost} end not found"
    if entry.side:
        return f"{'at least' if entry.side == 'lower' else 'at most'} {number_text(getattr(entry, entry.side))}"
    return " to ".join(map(number_text, entry))


def _card(summary: Summary, entry: Interval, corrected: Interval | None) -> Card:
    percent = f"{100 * summary.request.level:g}%"
    if not summary.fit.ok:
        return Card(
            entry.label, _range_text(entry).replace("at least", "≥").replace("at most", "≤"), f"{percent}, exact"
        )
    if not np.isfinite(entry.estimate) or _is_missing(entry):
        return Card(entry.label, number_text(entry.estimate), "no interval")
    second = f"calibrated: {_range_text(corrected)}" if corrected else ""
    return Card(entry.label, number_text(entry.estimate), f"{percent}: {_range_text(entry)}", second)


def _add_answer(page: Page, summary: Summary, corrected: Summary | None, warnings: int) -> None:
    if not summary.has_answer:
        page.cards([Card("Status", "No estimate", str(summary.fit.status))])
        page.paragraph(fit_text.opening(summary))
        return
    page.paragraph(fit_text.opening(summary))
    others = {entry.label: entry for entry in _headline(corrected)} if corrected else {}
    page.cards([_card(summary, entry, others.get(entry.label)) for entry in _headline(summary)[:_MOST_CARDS]])
    caution = f" Read the {'warning' if warnings == 1 else 'warnings'} below before using these figures."
    page.paragraph(fit_text.reading(summary) + (caution if warnings else ""))
    page.table(summary.prediction_sheet())
    if corrected:
        sheet = corrected.prediction_sheet() if corrected.predictions else corrected.parameter_sheet()
        note = f"{summary.few_failures_text}. These are corrected by simulation: prefer them for a decision."
        page.table(sheet._replace(notes=[note]))
    page.table(summary.parameter_sheet())


def _add_plots(page: Page, summary: Summary, level: int) -> None:
    lives, profiles = list(fit_figures.life_plots(summary)), fit_figures.profile_plots(summary)
    if lives or profiles:
        page.heading("Plots", level)
    for plot in lives:
        _add_plot(page, plot)
    if profiles:
        page.paragraph(
            "Each profile below shows how well the data support each value of one quantity. Its interval is where "
            "the solid curve lies above the level line. A Wald interval would use a broken curve in its place."
        )
    for plot in profiles:
        _add_plot(page, plot)


def _add_plot(page: Page, plot: fit_figures.Plot) -> None:
    try:
        page.figure(lambda ax: plot.draw(ax=ax), plot.caption, wide=plot.wide)
    except ValueError as reason:
        # The answer stands without this plot.
        page.paragraph(f"{plot.caption.split('. ')[0].rstrip('.')}: not drawn, because {reason}.")
