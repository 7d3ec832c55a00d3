"""The data beside the fitted distribution: by level, and as residuals."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from alt_jax.fitting.single import Fit
from alt_jax.report import axes
from alt_jax.report.axes import Paper
from alt_jax.report.empirical import plotting_positions
from alt_jax.report.view import View

_LINE_POINTS = 25


def _range(paper: Paper, shares: np.ndarray) -> tuple[float, float]:
    """Every point, with B10 and B50 and a margin."""
    z = paper.standardised(np.append(shares, [0.05, 0.6]))
    margin = 0.06 * np.ptp(z)
    return paper.probability(z.min() - margin), min(paper.probability(z.max() + margin), 1 - 1e-12)


def _survival(view: View, at: dict[str, float], time: float) -> float:
    return float(np.exp(-view.cumulative_hazard(time, at))[0]) if view.fit.ok else 1.0


def probability(
    fit: Fit, at: Mapping[str, Any] | None = None, *, of: str | None = None, ax: Axes | None = None
) -> Axes:
    """The share failed at each stress level, with the fitted lines, and the line at the stresses of use `at`.

    The points are Kaplan and Meier's estimate, or Turnbull's for intervals. For pairs, `of` is "x" (the
    default), "y", "series" or "parallel". A fit with no estimate shows the points alone.
    """
    view = View(fit, of)
    use = view.checked(at) if at else None
    ax, paper = axes.prepared(ax), axes.paper_of(view.model)
    points = [
        plotting_positions(view.moved(level.at, level.rows), partial(_survival, view, level.at))
        for level in view.levels
    ]
    low, high = _range(paper, np.concatenate([shares for _, shares in points]))
    line = paper.probability(np.linspace(paper.standardised(low), paper.standardised(high), _LINE_POINTS))
    ax.set_xscale("log")
    for index, (level, (times, shares)) in enumerate(zip(view.levels, points, strict=True)):
        tint, label = axes.colour(index), level.label or "data"
        if not np.isfinite(view.lives.upper[level.rows]).any():
            label += " (no failures)"
        marker, size = axes.MARKERS[index % len(axes.MARKERS)], 5 if len(times) < 80 else 3
        ax.plot(times, shares, marker, color=tint, markersize=size, markeredgewidth=0, label=label, zorder=3)
        if fit.ok:
            ax.plot(view.quantile(line, level.at), line, color=tint, linewidth=1.2)
    if use and fit.ok:
        label = ", ".join(f"{value:.6g}" for value in use.values())
        ax.plot(view.quantile(line, use), line, "--", color=axes.INK, linewidth=1.6, label=f"{label} (use)")
    if not np.isfinite(ax.dataLim.intervalx).all():
        seen = np.where(view.lives.lower > 0, view.lives.lower, view.lives.upper)
        ax.set_xlim(seen.min() / 2, seen.max() * 2)
    paper.apply(ax, low, high)
    axes.label_log_axis(ax.xaxis)
    ax.set_xlabel(view.time_name)
    if view.conditions:
        axes.legend_beside(ax, ", ".join(view.conditions))
    if view.is_banded:
        moved = ", each moved by the fit to the level shown" if fit.ok else ", each named by its middle level"
        axes.note(ax, f"Too many levels to show apart: {len(view.levels)} bands{moved}")
    return ax


def residuals(fit: Fit, against: str | None = None, *, of: str | None = None, ax: Axes | None = None) -> Axes:
    """Standardised residuals: one probability plot of all, or `against` "fitted" median life or a stress column.

    A residual is (log life − location) / sigma. For a model with no such form it is the log of the fitted
    cumulative hazard. That of a censored life is censored too.
    """
    view = View(fit, of)
    fit._with_estimate("a plot of residuals", ml=False)
    choices = ("fitted", *view.conditions)
    if against is not None and against not in choices:
        raise ValueError(f"against= must be one of {', '.join(map(repr, choices))}, not {against!r}")
    ax, paper = axes.prepared(ax), axes.paper_of(view.model)
    hazards = view.lives.mapped(lambda times: view.cumulative_hazard(times, view.conditions))
    name = f"Standardised residual of {view.of}" if view.model.is_paired else "Standardised residual"
    if against is None:
        values, shares = plotting_positions(hazards, lambda hazard: np.exp(-hazard))
        ends = np.array(_range(paper, shares))
        ax.plot(paper.standardised(ends), ends, color=axes.INK, linewidth=1.2)
        ax.plot(paper.from_hazard(values), shares, "o", color=axes.colour(0), markersize=4, markeredgewidth=0)
        paper.apply(ax, *ends)
        ax.set_xlabel(name)
        return ax

    is_stress = against in view.conditions
    x = view.conditions[against] if is_stress else view.quantile(0.5, view.conditions)
    ax.set_xscale("linear" if is_stress else "log")
    ax.axhline(paper.standardised(0.5), color=axes.INK, linewidth=1, label="fitted median")
    kinds = axes.mark_lives(ax, np.broadcast_to(x, hazards.units.shape), hazards, axes.colour(0), paper.from_hazard)
    axes.explain_marks(ax, kinds, axes.colour(0))
    ax.margins(x=0.12)
    if not is_stress:
        axes.label_log_axis(ax.xaxis)
    ax.set(xlabel=axes.plain(against) if is_stress else "Fitted median life", ylabel=name)
    axes.legend_above(ax)
    return ax
