"""The data beside the fitted distribution: by level, and as residuals."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from alt_jax.fitting.single import Fit
from alt_jax.report import axes, model_parts
from alt_jax.report.axes import Paper
from alt_jax.report.empirical import Lives, plotting_positions
from alt_jax.report.summary import settings_text
from alt_jax.report.view import View

_LINE_POINTS = 25
# Enough to follow the kinks at a profile's steps.
_CURVE_POINTS = 161


def _view(fit: Fit, of: str | None) -> View:
    view = View(fit, of)
    if view.is_population:
        raise ValueError(f"the data do not show which units are the {view.of} ones; leave out of= to plot them all")
    return view


def _range(view: View, paper: Paper, shares: np.ndarray) -> tuple[float, float]:
    """Every point with a margin, and B10 and B50 unless a population's share can put them out of reach."""
    is_limited = model_parts.options(view.part).keys() & {"limited_failure", "mixture"} and len(shares)
    z = paper.standardised(np.append(shares, [shares.min() / 1.5, shares.max() ** 0.9] if is_limited else [0.05, 0.6]))
    margin = 0.06 * np.ptp(z)
    return paper.probability(z.min() - margin), min(paper.probability(z.max() + margin), 1 - 1e-12)


def _curve(view: View, shares: np.ndarray, at: Mapping[str, Any], of: str | None = None) -> tuple[Any, Any]:
    """Times and the fitted share failed by each."""
    times = view.quantile(shares, at, of)
    reached = times[times < np.inf]
    if len(reached) in (0, len(times)):
        return times, shares
    # The curve levels off, which only a grid of times can follow.
    times = np.geomspace(reached.min(), max(3 * reached.max(), view.lives.lower.max()), len(shares))
    return times, -np.expm1(-view.cumulative_hazard(times, at, of))


def _survival(view: View, at: dict[str, float], time: float) -> float:
    return float(np.exp(-view.cumulative_hazard(time, at))[0]) if view.fit.ok else 1.0


def probability(
    fit: Fit, at: Mapping[str, Any] | None = None, *, of: str | None = None, ax: Axes | None = None
) -> Axes:
    """The share failed at each stress level, with the fitted lines, and the line at the stresses of use `at`.

    The points are Kaplan and Meier's estimate, or Turnbull's for intervals. For pairs, `of` is "x" (the
    default), "y", "series" or "parallel". For competing modes it is "system" (the default) or a mode, to which
    the other failures are survivors. A fit with no estimate shows the points alone.
    """
    view = _view(fit, of)
    use = view.checked(at) if at else None
    ax, paper = axes.prepared(ax), axes.paper_of(view.part)
    points = [plotting_positions(view.with_unseen(level), partial(_survival, view, level.at)) for level in view.levels]
    low, high = _range(view, paper, np.concatenate([shares for _, shares in points]))
    count = _LINE_POINTS if model_parts.only_scales(view.part) else _CURVE_POINTS
    line = paper.probability(np.linspace(paper.standardised(low), paper.standardised(high), count))
    ax.set_xscale("log")
    for index, (level, (times, shares)) in enumerate(zip(view.levels, points, strict=True)):
        tint, label = axes.colour(index), axes.plain(level.label) or "data"
        if not np.isfinite(view.lives.upper[level.rows]).any():
            label += " (no failures)"
        marker, size = axes.MARKERS[index % len(axes.MARKERS)], 5 if len(times) < 80 else 3
        ax.plot(times, shares, marker, color=tint, markersize=size, markeredgewidth=0, label=label, zorder=3)
        if fit.ok:
            ax.plot(*_curve(view, line, level.at), color=tint, linewidth=1.2)
    if use and fit.ok:
        label = axes.plain(
            view.label(use) if use.keys() == view.conditions.keys() else settings_text(view.labelled(use))
        )
        ax.plot(*_curve(view, line, use), "--", color=axes.INK, linewidth=1.6, label=f"{label} (use)")
    # With several levels, each mode's lines would hide the data.
    modes = model_parts.modes(view.part) if fit.ok and len(view.levels) == 1 and view.of == view.model.lives[0] else ()
    if modes:
        ax.set_xlim(ax.get_xlim())
    for index, mode in enumerate(mode for mode in modes if mode in view.model.lives):
        style: dict[str, Any] = {"color": axes.colour(index + 1), "label": axes.plain(f"{mode} alone")}
        ax.plot(*_curve(view, line, view.levels[0].at, mode), ":", linewidth=1.4, **style)
    if not np.isfinite(ax.dataLim.intervalx).all():
        seen = np.where(view.lives.lower > 0, view.lives.lower, view.lives.upper)
        ax.set_xlim(seen.min() / 2, seen.max() * 2)
    paper.apply(ax, low, high)
    axes.label_log_axis(ax.xaxis)
    ax.set_xlabel(axes.plain(f"Life{view.whose}"))
    if view.conditions or modes:
        axes.legend_beside(ax, ", ".join(view.conditions))
    notes = []
    if view.is_banded:
        moved = ", each moved by the fit to the level shown" if fit.ok else ", each named by its middle level"
        notes.append(f"Too many levels to show apart: {len(view.levels)} bands{moved}")
    if view.ceilings is not None:
        notes.append("Truncated data: " + ("the fit gives the share unseen" if fit.ok else "shares of the units seen"))
    axes.note(ax, "\n".join(notes))
    return ax


def _hazards(view: View) -> Lives:
    """Each row's fitted cumulative hazard, which is exponential if the model is right."""
    hazards = view.lives.mapped(lambda times: view.cumulative_hazard(times, view.conditions))
    if view.ceilings is None:
        return hazards
    if view.of != view.model.lives[0]:
        raise ValueError("truncation selects units by their first failure, so one mode has no residuals of its own")
    last = view.cumulative_hazard(view.ceilings, view.conditions)

    def given_failure(hazard: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(hazard < last, hazard - np.log(np.expm1(hazard - last) / np.expm1(-last)), np.inf)

    lower, upper, entry, units = hazards.mapped(given_failure)
    # A failure at the very time of truncation would be infinitely far out.
    return Lives(np.minimum(lower, np.max(lower, where=lower < np.inf, initial=0.0)), upper, entry, units)


def residuals(fit: Fit, against: str | None = None, *, of: str | None = None, ax: Axes | None = None) -> Axes:
    """Standardised residuals: one probability plot of all, or `against` "fitted" median life or a stress column.

    For the Weibull, lognormal, log-logistic and Fréchet a residual is (log life − location) / sigma. For
    Birnbaum–Saunders it is the normal score of the fitted share failed, and for all others the log of the fitted
    cumulative hazard. That of a censored life is censored too. Under right truncation it is that of life given
    failure before the truncation.
    """
    view = _view(fit, of)
    fit._with_estimate("a plot of residuals", ml=False)
    choices = ("fitted", *view.conditions)
    if against is not None and against not in choices:
        raise ValueError(f"against= must be one of {', '.join(map(repr, choices))}, not {against!r}")
    ax, paper = axes.prepared(ax), axes.paper_of(view.part)
    hazards, name = _hazards(view), axes.plain(f"Standardised residual{view.whose}")
    # A survivor that had not reached the threshold tells nothing.
    telling = (hazards.lower > 0) | (hazards.upper < np.inf)
    if against is None:
        values, shares = plotting_positions(hazards.take(telling), lambda hazard: np.exp(-hazard))
        ends = np.array(_range(view, paper, shares))
        ax.plot(paper.standardised(ends), ends, color=axes.INK, linewidth=1.2)
        ax.plot(paper.from_hazard(values), shares, "o", color=axes.colour(0), markersize=4, markeredgewidth=0)
        paper.apply(ax, *ends)
        ax.set_xlabel(name)
        return ax

    is_stress = against in view.conditions
    x = view.places(against, view.conditions[against]) if is_stress else view.median(view.conditions)
    ax.set_xscale("linear" if is_stress else "log")
    if view.quantile(0.5, view.levels[0].at)[0] < np.inf:
        ax.axhline(paper.standardised(0.5), color=axes.INK, linewidth=1, label="fitted median")
    x = np.broadcast_to(x, telling.shape)[telling]
    kinds = axes.mark_lives(ax, x, hazards.take(telling), axes.colour(0), paper.from_hazard)
    axes.explain_marks(ax, kinds, axes.colour(0))
    ax.margins(x=0.12)
    if not is_stress:
        axes.label_log_axis(ax.xaxis)
    elif against in view.model.labels:
        axes.label_levels(ax, view.model.labels[against])
    ax.set(xlabel=axes.plain(against) if is_stress else "Fitted median life", ylabel=name)
    axes.legend_above(ax)
    return ax
