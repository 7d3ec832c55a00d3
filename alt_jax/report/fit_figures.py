"""Which plots a fit's report shows, and their captions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from alt_jax.fitting.interval_results import Interval
from alt_jax.models.base import TRUNCATED_ABOVE, LifeModel
from alt_jax.report import axes, model_parts
from alt_jax.report.likelihood_plots import profile
from alt_jax.report.probability_plots import probability, residuals
from alt_jax.report.ranking import Candidate, leading_predictions
from alt_jax.report.stress_plots import life_stress, pairs
from alt_jax.report.summary import Summary

_MOST_PROFILES = 8
_MOST_MODES = 8
# These have no paper of their own.
_CURVED = {"gamma", "generalized-gamma", "birnbaum-saunders", "distribution"}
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
        reach = ", carried on to the level of use" if column in request.at else ""
        caption = f"Life against {column}{reach}. The band joins the confidence intervals at each stress."
        if column in fit._model.label_columns:
            caption = f"Life at each level of {column}, with confidence intervals."
        yield Plot(partial(life_stress, fit, request.at, **options), caption)
    modes = [mode for mode in model_parts.modes(fit._model) if mode in model.lives][:_MOST_MODES]
    lives = ("x", "y") if model.is_paired else (None,)
    for of in (*lives, *modes):
        caption = f"Probability plot{f' of {of}' if of else ''}. The points are the data, allowing for censoring."
        caption += " The lines are the fit, and the points should follow them." if fit.ok else ""
        if fit.ok and model.name in _CURVED:
            caption += f" This distribution need not be straight on the {axes.paper_of(model).name} scale."
        caption += " A unit that failed by another mode counts as a survivor." if of in modes else ""
        yield Plot(partial(probability, fit, request.at, of=of), caption)
    if model.is_paired:
        yield Plot(partial(pairs, fit), "The two lives of each pair. Above the diagonal, y outlived x.")
    has_levels = any(np.ptp(fit._fitted.batch.one(0)[name]) for name in model.conditions)
    # Truncation ties the modes together.
    apart = modes if modes and TRUNCATED_ABOVE not in fit.data else lives
    for of in apart if fit.ok and has_levels else ():
        whose = f" of {of}" if of else ""
        caption = f"Residuals{whose} from all levels together. They follow the line if the distribution is right."
        if model.name in _CURVED:
            is_normal = axes.paper_of(model).name == "lognormal"
            meaning = "normal score of the fitted share failed" if is_normal else "log of the fitted cumulative hazard"
            caption += f" Each is the {meaning}."
        yield Plot(partial(residuals, fit, of=of), caption, wide=False)
        caption = f"Residuals{whose} against fitted life. Allowing for censoring, they should show no trend."
        yield Plot(partial(residuals, fit, "fitted", of=of), caption, wide=False)


def ranking_plots(candidates: list[Candidate]) -> list[Plot]:
    """One prediction under each model, if there are two to compare."""
    leads = leading_predictions(candidates)
    if len(leads) < 2:
        return []
    caption = f"{next(iter(leads.values())).label} and its interval under each model, with the lowest AIC at the top."
    return [Plot(partial(_compare, leads), caption, wide=False)]


def _compare(leads: dict[str, Interval], *, ax: Axes) -> None:
    axes.prepared(ax).set_xscale("log")
    estimates, lower, upper = np.array([(each.estimate, each.lower, each.upper) for each in leads.values()]).T
    rows, ends = np.arange(len(leads)), np.concatenate([estimates, lower, upper])
    # An end that is unlimited, or very far off, runs past the edge.
    near = ends[(ends > estimates.min() / 1e3) & (ends < estimates.max() * 1e3)]
    low, high = ax.set_xlim(near.min() / 1.2, near.max() * 1.2)
    ax.hlines(rows, np.clip(lower, low, high), np.clip(upper, low, high), color=axes.colour(0), linewidth=1.8)
    ax.plot(estimates, rows, "D", color=axes.colour(0), markeredgecolor="white")
    ax.set_yticks(rows, list(leads))
    ax.set(ylim=(len(leads) - 0.5, -0.5), xlabel=axes.plain(next(iter(leads.values())).label))
    axes.label_log_axis(ax.xaxis)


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
