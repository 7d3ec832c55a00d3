"""The tables by which a reader judges a fit: the data by level, tests of the model, and curvature."""

from typing import Any, NamedTuple

import numpy as np

from alt_jax.display import Sheet
from alt_jax.fitting.single import Fit
from alt_jax.lives.mode_rows import MODE
from alt_jax.models import label_codes
from alt_jax.models.base import LifeModel
from alt_jax.report import model_parts
from alt_jax.report.observed import lives_of
from alt_jax.report.page import number_text, sentence
from alt_jax.report.summary import Summary
from alt_jax.report.view import View

_SIGNIFICANCE = 0.05


class Checks(NamedTuple):
    sheets: list[Sheet]
    warnings: list[str]


def data_sheet(fit: Fit) -> Sheet:
    view = View(fit, every_row=True)
    model, data = view.model, view.data
    failed = {"failed": np.isfinite(view.lives.upper)}
    if model.is_paired:
        failed = {f"{of} failed": np.isfinite(lives_of(data, of).upper) for of in "xy"}
    elif modes := model_parts.modes(model):
        failed = {f"failed by {mode}": failed["failed"] & (data[MODE] == label_codes.code(mode)) for mode in modes}
    levels = [] if view.is_banded or not view.conditions else view.levels
    units = np.broadcast_to(model.units_by_row(data), view.lives.units.shape)

    def counts(rows: np.ndarray | slice) -> list[int]:
        return [round(units[rows].sum()), *(int(view.lives.units[rows] @ each[rows]) for each in failed.values())]

    rows = [[level.label, *counts(level.rows)] for level in levels]
    rows += [["all", *counts(slice(None))]] if len(rows) != 1 else []
    header = [", ".join(view.conditions), "pairs" if model.is_paired else "units", *failed]
    late = round(units @ (view.lives.entry > 0))
    notes = [f"{late:,} entered the test late, and the fit allows for that."] if late else []
    if view.ceilings is not None:
        notes.append("The data are truncated: they hold only units that failed by a set time. The fit allows for that.")
    return Sheet("The data", header, rows, notes)


def check(summary: Summary) -> Checks:
    fit = summary.fit
    if not fit.ok or not fit._fitted.is_ml:
        return Checks([], [])
    # Profiles have no levels of stress, and a mixture's populations cannot be matched across levels.
    is_testable = not model_parts.options(fit._model).keys() & {"profiles", "mixture"}
    has_levels = is_testable and isinstance(fit.model, LifeModel) and fit.model.conditions
    parts = [_level_tests(fit)] if has_levels else []
    parts.append(_curvature(summary))
    return Checks([s for part in parts for s in part.sheets], [w for part in parts for w in part.warnings])


def _level_tests(fit: Fit) -> Checks:
    tests = {
        "the stress relation holds": (
            fit.lack_of_fit,
            "the stress relation does not fit the tested levels (p = {}), so life at any other stress is in doubt. "
            "Try another relation, or leave out levels at which units fail in another way",
        ),
        "the levels share one shape": (
            fit.common_shape,
            "the levels differ in more than their scale of life (p = {}), which this model does not allow. "
            "Look for a change in the way that units fail",
        ),
    }
    rows: list[tuple[Any, ...]] = []
    notes: list[str] = []
    warnings = []
    for claim, (run, doubt) in tests.items():
        try:
            test = run()
        except ValueError as reason:
            rows.append((claim, np.nan, np.nan, np.nan, f"not tested: {reason}"))
            continue
        verdict = "rejected" if test.p_value < _SIGNIFICANCE else "not rejected"
        verdict = f"{verdict} at {_SIGNIFICANCE:.0%}" if np.isfinite(test.p_value) else "not tested: a refit failed"
        rows.append((claim, test.statistic, test.df, test.p_value, verdict))
        notes += map(sentence, test.notes)
        if test.p_value < _SIGNIFICANCE:
            warnings.append(doubt.format(number_text(test.p_value, 2)))
    header = ("hypothesis", "χ²", "df", "p-value", "verdict")
    return Checks([Sheet("Likelihood-ratio tests of the model", header, rows, notes)], warnings)


def _curvature(summary: Summary) -> Checks:
    curvature = summary.fit.curvature()
    rows = [(name, curvature.profile[name], advice) for name, advice in curvature.advice.items()]
    note = "Skewness is the standardised third derivative of the profile log-likelihood, and is zero for a parabola."
    if summary.method != "wald":
        note += f" The {summary.method} intervals in this report do not assume that it is small."
    unsafe = [name for name, advice in curvature.advice.items() if advice.startswith("trust no")]
    warning = f"the Wald intervals of {', '.join(unsafe)} should not be trusted; use profile intervals"
    sheet = Sheet("How far Wald intervals could be trusted", ("parameter", "skewness", "advice"), rows, [note])
    return Checks([sheet], [warning] if unsafe and summary.method == "wald" else [])
