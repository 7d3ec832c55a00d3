"""Which plots a fit's report shows, and their captions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from alt_jax.models.base import LifeModel
from alt_jax.report.likelihood_plots import profile
from alt_jax.report.probability_plots import probability, residuals
from alt_jax.report.stress_plots import life_stress, pairs
from alt_jax.report.summary import Summary

_MOST_PROFILES = 8
# A profile costs some hundreds of fits.
_MOST_ROWS_TO_PROFILE = 100_000


class Plot(NamedTuple):
    draw: Callable[..., Any]
    """Takes `ax=`."""
    caption: str
    wide: bool = True


def _level(summary: Summary) -> float:
    """That of the two-sided intervals which share an end with the bounds."""
    level = summary.request.level
    return round(2 * level - 1, 12) if summary.request.side and level > 0.5 else level


def life_plots(summary: Summary) -> Iterator[Plot]:
    fit, request, model = summary.fit, summary.request, summary.fit.model
    if not isinstance(model, LifeModel) or not fit.read.failures:
        return
    method = summary.method if summary.method in ("profile", "wald") else None
    share = None if model.is_paired or not request.quantiles else request.quantiles[0]
    for column in model.stress_columns if fit.ok else ():
        options: dict[str, Any] = {"stress": column, "p": share, "method": method, "level": _level(summary)}
        reach = ", carried on to the level of use" if request.at else ""
        caption = f"Life against {column}{reach}. The band joins the confidence intervals at each stress."
        yield Plot(partial(life_stress, fit, request.at, **options), caption)
    lives = ("x", "y") if model.is_paired else (None,)
    for of in lives:
        caption = f"Probability plot{f' of {of}' if of else ''}. The points are the data, allowing for censoring."
        caption += " The lines are the fit, and the points should follow them." if fit.ok else ""
        yield Plot(partial(probability, fit, request.at, of=of), caption)
    if model.is_paired:
        yield Plot(partial(pairs, fit), "The two lives of each pair. Above the diagonal, y outlived x.")
    for of in lives if fit.ok and model.conditions else ():
        whose = f" of {of}" if of else ""
        caption = f"Residuals{whose} from all levels together. They follow the line if the distribution is right."
        yield Plot(partial(residuals, fit, of=of), caption, wide=False)
        caption = f"Residuals{whose} against fitted life. Allowing for censoring, they should show no trend."
        yield Plot(partial(residuals, fit, "fitted", of=of), caption, wide=False)


def profile_plots(summary: Summary) -> list[Plot]:
    fit = summary.fit
    if not fit.ok or not fit._fitted.is_ml or fit._fitted.batch.rows > _MOST_ROWS_TO_PROFILE:
        return []
    finite = [entry for entry in summary.predictions if np.isfinite(entry.interval.estimate)]
    free = {entry.label: entry.label for entry in summary.params if entry.se != 0}
    # One prediction, or two where that fills the last row.
    targets: dict[str, Any] = {entry.interval.label: entry.arguments for entry in finite[: 2 - len(free) % 2]}
    targets |= free
    return [
        Plot(partial(profile, fit, target, level=_level(summary)), f"Profile likelihood: {label}.", wide=False)
        for label, target in list(targets.items())[:_MOST_PROFILES]
    ]
