"""The report of a study."""

from alt_jax.display import Sheet
from alt_jax.report import study_plots, study_tables
from alt_jax.report.page import Card, Page
from alt_jax.simulation.studies import Study

_MOST_FIGURES = 24
_MOST_ROWS = 2000
_NOTABLE_FAILURE = 0.01


def build(study: Study) -> Page:
    page = Page("Simulation study", study_tables.title(study))
    _headline(page, study)
    labels = list(study._description.questions(0).truth)
    sheets = study_tables.intervals(study)
    if sheets:
        page.heading("Coverage")
        for label in labels[:_MOST_FIGURES] if study._description.scenarios > 1 else [None]:
            _coverage(page, study, label)
        _tables(page, *sheets)
    page.heading("Estimates")
    _tables(page, study_tables.estimates(study), study_tables.quantiles(study))
    page.heading("Sampling distributions")
    scenarios = min(study._description.scenarios, max(_MOST_FIGURES // len(labels), 1))
    if scenarios * min(len(labels), _MOST_FIGURES) < study._description.scenarios * len(labels):
        page.paragraph("Only the first are drawn. aj.plot.sampling_distribution draws any of them.")
    for scenario in range(scenarios):
        for label in labels[:_MOST_FIGURES]:
            _distribution(page, study, label, scenario)
    page.heading("What was simulated")
    _tables(page, study_tables.scenarios(study), *study_tables.designs(study), study_tables.statuses(study))
    return page


def _headline(page: Page, study: Study) -> None:
    statuses = study.statuses
    fits = max(study._finished * statuses["estimator"].nunique(), 1)
    boundary = int(statuses["boundary"].sum())
    failed = fits - int(statuses["converged"].sum()) - boundary
    page.cards(
        [
            Card("Samples", f"{study._finished:,}", f"{fits:,} fits"),
            Card("On a boundary", f"{boundary / fits:.2%}", f"{boundary:,} fits"),
            Card("Without an estimate", f"{failed / fits:.2%}", f"{failed:,} fits"),
        ]
    )
    worst = int(study.summary["failed"].max()) / study.replicates
    if worst > _NOTABLE_FAILURE:
        page.warnings(
            [f"Up to {worst:.1%} of a scenario's replicates gave no estimate. Bias and coverage describe only the rest"]
        )


def _tables(page: Page, *sheets: Sheet) -> None:
    for sheet in sheets:
        more = len(sheet.rows) - _MOST_ROWS
        notes = [f"… and {more:,} more rows, which --json gives."] if more > 0 else []
        page.table(sheet._replace(rows=sheet.rows[:_MOST_ROWS], notes=[*notes, *sheet.notes]))


def _coverage(page: Page, study: Study, label: str | None) -> None:
    caption = f"Coverage{'' if label is None else f' of {label}'}, with 95% Monte Carlo limits."
    page.figure(lambda ax: study_plots.coverage(study, label, ax=ax), caption)


def _distribution(page: Page, study: Study, label: str, scenario: int) -> None:
    caption = f"Estimates of {label}{f' in scenario {scenario}' if study._description.scenarios > 1 else ''}."
    page.figure(
        lambda ax: study_plots.sampling_distribution(study, label, scenario=scenario, ax=ax), caption, wide=False
    )
