"""A study's tables, cut down to what a reader looks at first."""

import math
from typing import TYPE_CHECKING, Any

from alt_jax.display import Sheet, cell_text
from alt_jax.simulation.studies import Study

if TYPE_CHECKING:
    import pandas as pd

_KEYS = ("scenario", "estimator", "parameter", "interval")


def title(study: Study) -> str:
    return cell_text(f"{study._title()}, seed {study.seed}")


def _is_grid(study: Study) -> bool:
    return study._description.scenarios > 1


def _rounded(value: Any, name: str) -> Any:
    if not isinstance(value, float) or not math.isfinite(value) or name.startswith(("truth", "true_", "null")):
        return value
    return float(f"{value:.{2 if name.endswith('_mcse') else 4}g}")


def _sheet(study: Study, heading: str, frame: "pd.DataFrame", names: str, if_any: str = "", *notes: str) -> Sheet:
    """The columns in `if_any` are left out when they hold nothing but zero and NaN."""
    keys = [key for key in _KEYS if key in frame and (key != "scenario" or _is_grid(study))]
    header = [*keys, *names.split(), *(name for name in if_any.split() if frame[name].fillna(0).any())]
    rows = [list(map(_rounded, row, header)) for row in frame[header].itertuples(index=False)]
    return Sheet(heading, header, rows, notes)


def scenarios(study: Study) -> Sheet:
    frame = study.scenarios
    return Sheet("Scenarios", list(frame.columns), list(frame.itertuples(index=False)))


def designs(study: Study) -> list[Sheet]:
    return [
        Sheet(
            f"Design {position}",
            list(cells),
            [[math.nan if value is None else value for value in row] for row in zip(*cells.values(), strict=True)],
        )
        for position, cells in enumerate(study._description.specification["designs"])
    ]


def estimates(study: Study) -> Sheet:
    notes = ["A column that ends in _mcse is the Monte Carlo standard error of the one before it."]
    if study.summary["out_of_range"].any():
        notes.append("out_of_range: estimates outside their parameter's range. They are kept as they are.")
    return _sheet(
        study,
        "Estimates",
        study.summary,
        "truth bias bias_mcse sd model_se rmse n",
        "not_finite failed out_of_range",
        *notes,
    )


def quantiles(study: Study) -> Sheet:
    return _sheet(study, "Quantiles of the estimates", study.summary, "truth q025 q25 median q75 q975")


def intervals(study: Study) -> list[Sheet]:
    """No sheet if the study has no interval method. Otherwise one of coverage, and one of tests if it has nulls."""
    frame = study.coverage
    if frame.empty:
        return []
    notes = ["Shares are of the n intervals that exist. miss_below: the interval lies wholly below the truth."]
    if frame["no_interval"].any():
        notes.append("no_interval: there was an estimate but no interval, as for Wald's method on a bound.")
    heading, names = (
        f"{study._claim} {'bounds' if study.side else 'intervals'}",
        "coverage coverage_mcse miss_below miss_above n",
    )
    sheets = [_sheet(study, heading, frame, names, "no_interval resamples_lost", *notes)]
    tested = frame[frame["null"].notna()]
    if len(tested):
        heading = f"{'One-sided tests' if study.side else 'Tests'} at the {100 * (1 - study.level):g}% level"
        sheets.append(_sheet(study, heading, tested, "truth null rejection rejection_mcse"))
    return sheets


def statuses(study: Study) -> Sheet:
    frame = study.statuses
    others = [name for name in frame if name not in (*_KEYS, "converged")]
    return _sheet(study, "How the fits ended", frame, "converged", " ".join(others))


def brief(study: Study) -> list[Sheet]:
    """What a terminal shows."""
    return [*([scenarios(study)] if _is_grid(study) else []), estimates(study), *intervals(study), statuses(study)]
