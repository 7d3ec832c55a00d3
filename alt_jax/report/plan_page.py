"""The report of a plan."""

import functools
import math

from alt_jax.display import Sheet
from alt_jax.planning.assessment_results import NOTABLE_RISK, factor
from alt_jax.planning.plan_results import Plan
from alt_jax.report import fit_text, plan_plots
from alt_jax.report.page import Card, Page, Path, check_destination, number_text

_MOST_GUESSES = 20


def plan_report(plan: Plan, path: Path) -> None:
    """Write one self-contained HTML file: the plan for the laboratory, and what another low level would change."""
    if not isinstance(plan, Plan):
        raise TypeError(f"expected the result of aj.plan, not {type(plan).__name__}")
    check_destination(path)
    _build(plan).write(path)


def _build(plan: Plan) -> Page:
    title = plan._title()
    page = Page("Test plan", f"{title[0].upper()}{title[1:]}. {fit_text.model_title(plan.model)}.")
    _headline(page, plan)
    page.heading("For the laboratory")
    page.table(_instructions(plan))
    if plan.change_time is not None:
        page.table(_steps(plan))
    if _knows_failures(plan):
        page.heading("Expected failures")
        caption = "The units in each cell, and how many are expected to fail if the guess is true."
        page.figure(functools.partial(plan_plots.failures, plan.assessment), caption, wide=False)
    _trade_offs(page, plan)
    page.heading("What the plan rests on")
    page.table(_guesses(plan))
    page.paragraph(plan._optimality())
    return page


def _knows_failures(plan: Plan) -> bool:
    """A user's own model need not be one of lives."""
    return not math.isnan(plan.assessment.expected_failures.sum())


def _headline(page: Page, plan: Plan) -> None:
    found = plan.assessment
    cards = [
        Card(
            "Units", f"{plan.units:,}", f"{found.expected_failures.sum():,.1f} expected to fail" * _knows_failures(plan)
        ),
        Card(
            "Precision", f"×/÷ {number_text(found.precision, 3)}", f"the large-sample {100 * found.level:g}% interval"
        ),
    ]
    if found.replicates:
        tests = f"{found.replicates:,} simulated tests"
        is_finite = math.isfinite(found.error90)
        cards += [
            Card(
                "Simulated error",
                f"×/÷ {number_text(factor(found.error90), 3)}" if is_finite else "No limit",
                "holds 90% of the estimates" if is_finite else "over 10% of the tests give no estimate",
            ),
            Card("No estimate", f"{found.no_estimate:.1%}", f"± {found.no_estimate_mcse:.2%}, in {tests}"),
        ]
    page.cards(cards)
    advice = ["More units or a longer test would lower that chance"] * (found.no_estimate > NOTABLE_RISK)
    page.warnings([" ".join([*found.notes, *advice])] if found.notes else [])


def _instructions(plan: Plan) -> Sheet:
    design, found = plan.design, plan.assessment
    units, inspections, stop = design.pop("units"), design.pop("inspections", None), design.pop("stop_time", None)
    # Settings are to be followed, so they keep every digit.
    settings = [
        [value if isinstance(value, str) else f"{value:.10g}" for value in column] for column in design.values()
    ]
    rows = [
        (cell + 1, *(column[cell] for column in settings), count, round(failures, 1), f"{failures / count:.0%}")
        for cell, (count, failures) in enumerate(zip(units, found.expected_failures.tolist(), strict=True))
    ]
    header = ("cell", *design, "units", "expected failures", "share failing")
    if not _knows_failures(plan):
        return Sheet("Cells", header[:-2], [row[:-2] for row in rows])
    if inspections:
        times = ", ".join(f"{time:.10g}" for time in inspections)
        watch = f"Inspect every unit at {times}, and stop at the last of these. Record the number failed each time."
    else:
        watch = "Run every unit until it fails." if stop is None else f"Stop the test at time {stop:.10g}."
        watch += " Record the time of each failure."
    notes = [f"{watch} Assign the units to the cells at random."]
    return Sheet("Cells", header, rows, notes)


def _steps(plan: Plan) -> Sheet:
    columns = plan._steps
    rows = [
        [value if isinstance(value, str) else f"{value:.10g}" for value in row]
        for row in zip(*columns.values(), strict=True)
    ]
    return Sheet("Steps", list(columns), rows)


def _trade_offs(page: Page, plan: Plan) -> None:
    for curve in plan._trade_offs():
        page.heading(f"If {curve.subject} moved")
        caption = (
            "Nine estimates in ten lie within this factor of the truth. No such factor exists where more than one "
            "test in ten gives no estimate."
        )
        page.figure(functools.partial(plan_plots.precision, curve), caption, wide=False)
        if curve.assessments[0].replicates:
            caption = (
                f"In {curve.assessments[0].replicates:,} simulated tests at each point. The units stay as planned."
            )
            page.figure(functools.partial(plan_plots.no_estimate, curve), caption, wide=False)


def _guesses(plan: Plan) -> Sheet:
    question, found = plan._question, plan.assessment
    rows = [
        (*question.guesses[row].tolist(), float(question.truth[row]), float(se))
        for row, se in zip(question.listed[:_MOST_GUESSES], found.se_by_guess, strict=False)
    ]
    more = len(question.listed) - _MOST_GUESSES
    notes = [f"… and {more:,} more."] * (more > 0)
    if question.estimator.held:
        notes.append(f"The fit is to take {', '.join(question.estimator.held)} as known.")
    title = "The guess" if len(rows) == 1 else "The guesses, which count equally"
    return Sheet(title, (*question.model.parameter_names, found.target, "se of its log"), rows, notes)
