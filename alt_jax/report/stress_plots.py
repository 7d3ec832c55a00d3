"""Life against stress, and one life of a pair against the other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from alt_jax.fitting.interval_results import Prediction
from alt_jax.fitting.single import Fit
from alt_jax.inference.intervals import choose_method
from alt_jax.lives.populations import SUSCEPTIBLE
from alt_jax.lives.profiles import PROFILE
from alt_jax.report import axes, observed
from alt_jax.report.empirical import Lives
from alt_jax.report.page import number_text
from alt_jax.report.stress_axis import StressAxis
from alt_jax.report.summary import collecting, settings_text
from alt_jax.report.view import View, require_fit

_GUIDES = {0.5: "--", 0.9: ":"}
_FARTHEST_END = 1e3
# Each point of a profile band costs about ten fits.
_MOST_ROWS_TO_PROFILE = 20_000


def life_stress(
    fit: Fit,
    at: Mapping[str, Any] | None = None,
    *,
    stress: str | None = None,
    p: float | None = None,
    of: str | None = None,
    method: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Life against one `stress`, on axes that straighten its relation, carried on to the stresses of use `at`.

    The line with a band is the quantile `p`: by default B10, or for pairs the means of x and y. The band joins
    pointwise intervals, by `method` "profile" or "wald". Other stresses are held at `at`, or else at a middle
    level, and the fit moves the data there. A factor has an interval at each level. Under limited failure, `of` is
    "susceptible" by default. A stress that changed with time is drawn as constant, without the data.
    """
    is_limited = SUSCEPTIBLE in getattr(require_fit(fit).model, "lives", ())
    view = View(fit, SUSCEPTIBLE if of is None and is_limited else of)
    model, columns = view.model, view.part.stress_columns
    views = [view, View(fit, "y")] if model.is_paired and of is None else [view]
    fit._with_estimate("a plot of life against stress", ml=False)
    if not columns:
        raise ValueError("this fit has no stress to plot life against")
    column = columns[0] if stress is None else stress
    if column not in columns:
        raise ValueError(f"stress= must be one of {', '.join(map(repr, columns))}, not {stress!r}")
    if method not in (None, "profile", "wald"):
        raise ValueError(f"the band's method must be 'profile' or 'wald', not {method!r}")
    is_large = len(view.lives.units) > _MOST_ROWS_TO_PROFILE
    method = choose_method(fit._fitted, method or ("wald" if is_large else None))
    reached, is_constant = observed.final_stresses(view.part, view.data), column in view.conditions
    held = view.checked(at) if at else view.levels[len(view.levels) // 2].at | dict(model.default_conditions)
    has_use = bool(at) and column in held
    if column not in held:
        middles = {name: float(np.sort(values)[len(values) // 2]) for name, values in reached.items()}
        held = middles | {name: value for name, value in held.items() if name != PROFILE}
    tested, others = reached[column], {name: value for name, value in held.items() if name != column}

    ax, axis = axes.prepared(ax), StressAxis(view, column)
    axis.apply(ax)
    is_log = axis.relation is not None
    ax.set_yscale("log" if is_log else "linear")
    grid = axis.span(ax, np.union1d(tested, [held[column]]))
    grid = np.union1d(grid, [held[column]])
    grid = grid[np.argsort(axis.place(grid))]
    quantity: dict[str, Any] = {"quantity": "quantile", "p": 0.1 if p is None else p}
    if p is None and (model.is_paired or not is_log):
        quantity = {"quantity": "mean"}
    # Where there is no interval the band has a gap, which needs no warning at every point.
    with collecting([]):
        along = others | {column: grid}
        bands = [fit.predict(**quantity, at=along, of=each.of, method=method, level=level) for each in views]
    if not np.isfinite(bands[0].estimate).any():
        raise ValueError(f"{bands[0].intervals[0].label} is infinite at every stress; choose a smaller share")

    x, tints = axis.place(grid), [axes.colour(0), axes.colour(3)][: len(views)]
    for band, tint in zip(bands, tints, strict=True):
        kind = "intervals" if axis.levels else "band"
        name = axes.plain(f"{band.intervals[0].label}, {100 * level:g}% {method.replace('wald', 'Wald')} {kind}")
        ax.plot(x, band.estimate, "D" if axis.levels else "-", color=tint, linewidth=1.8, label=name, zorder=3)
    if not model.is_paired:
        _draw_guides(ax, view, x, along, quantity.get("p"), is_joined=not axis.levels)
    if is_constant:
        # Beside a level's interval, so that neither hides the other.
        places = axis.place(tested) - 0.15 * bool(axis.levels)
        _mark_data(ax, places, [each.moved(others | {column: tested}) for each in views], tints)
    use = int(np.flatnonzero(grid == held[column])[0]) if has_use else None
    if use is not None:
        ax.axvline(x[use], color=axes.GREY, linewidth=0.8, linestyle="-.", label="use", zorder=1)
    _shade(ax, x, bands, tints, use, is_joined=not axis.levels)
    ax.set_ylabel("Life" if is_constant else "Life at constant stress")
    (axes.label_log_axis if is_log else axes.label_linear_axis)(ax.yaxis)
    notes = [f"At {settings_text(view.labelled(others))}" + "; the fit moves the data there" * is_constant] * bool(
        others
    )
    notes += ["The units ran under changing stress, and are not shown"] * (not is_constant)
    notes += ["Truncated data: longer lives were left out"] * (is_constant and view.ceilings is not None)
    axes.note(ax, "\n".join(notes))
    axes.legend_beside(ax)
    return ax


def _draw_guides(
    ax: Axes, view: View, x: np.ndarray, along: dict[str, Any], p: float | None, *, is_joined: bool
) -> None:
    """The same quantile of each mode or population. With none, other quantiles of the one life."""
    parts = [of for of in view.model.lives[1:] if of != SUSCEPTIBLE] if view.of == view.model.lives[0] else []
    guides = [(p, of, "--", axes.colour(index), f"B{100 * p:g} of {of}") for index, of in enumerate(parts, 1) if p]
    others = [(share, view.of, style, axes.GREY, f"B{100 * share:g}") for share, style in _GUIDES.items() if share != p]
    for share, of, style, tint, label in guides or others:
        lives = view.quantile(share, along, of)
        if np.isfinite(lives).any():
            style = style if is_joined else "x" if style == ":" else "s"
            ax.plot(x, lives, style, color=tint, linewidth=1, markerfacecolor="none", label=axes.plain(label))


def _mark_data(ax: Axes, x: np.ndarray, lives: list[Lives], tints: list[str]) -> None:
    if len(lives) == 1:
        axes.explain_marks(ax, axes.mark_lives(ax, x, lives[0], axes.INK), axes.INK)
        return
    kinds: dict[str, bool] = {}
    for each, tint, points in zip(lives, tints, (-3, 3), strict=True):
        drawn = len(ax.lines)
        kinds |= axes.mark_lives(ax, x, each, tint)
        # The two lives of a pair stand a little apart, so that neither hides the other.
        for line in ax.lines[drawn:]:
            line.set_transform(ax.transData + ScaledTranslation(points / 72, 0, ax.figure.dpi_scale_trans))
    axes.explain_marks(ax, kinds)


def _shade(
    ax: Axes, x: np.ndarray, bands: list[Prediction], tints: list[str], use: int | None, *, is_joined: bool
) -> None:
    """An end that is unlimited, or very far off, runs past the edge of the axes and does not stretch them."""
    for band in bands:
        for end in (band.lower, band.upper):
            near = (end > band.estimate / _FARTHEST_END) & (end < band.estimate * _FARTHEST_END)
            ax.update_datalim(np.column_stack([x, end])[near])
    ax.margins(x=0.07)
    ax.autoscale_view()
    low, high = ax.set_ylim(ax.get_ylim())
    for band, tint in zip(bands, tints, strict=True):
        lower, upper = np.clip([band.lower, band.upper], max(low / 10, 0), high * 10)
        if is_joined:
            ax.fill_between(x, lower, upper, color=tint, alpha=0.15, linewidth=0)
        else:
            ax.vlines(x, lower, upper, color=tint, linewidth=1.8)
        if use is None or not np.isfinite(band.estimate[use]):
            continue
        point = (x[use], band.estimate[use])
        ax.plot(x[[use, use]], [lower[use], upper[use]], "_-", color=tint, lw=1.8, markersize=9, markeredgewidth=1.8)
        ax.plot(*point, "D", color=tint, markersize=6, markeredgecolor="white", zorder=4)
        side = 1 if use < len(x) / 2 else -1
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        style: dict[str, Any] = {"ha": "left" if side > 0 else "right", "color": tint, "weight": "bold", "bbox": box}
        ax.annotate(number_text(point[1]), point, (9 * side, 5), textcoords="offset points", zorder=5, **style)


def pairs(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Each pair's y against its x, by stress level. Ties lie on the diagonal."""
    view = View(fit)
    if not view.model.is_paired:
        raise ValueError(f"{view.model.name} is a model of single lives, so it has no pairs to plot")
    ax, x, y = axes.prepared(ax), view.data["x"], view.data["y"]
    x_runs, y_runs = (np.broadcast_to(view.data.get(f"{name}_failed", 1.0) == 0, x.shape) for name in "xy")
    kinds = {
        "o": ("both failed", ~x_runs & ~y_runs),
        ">": ("x still running", x_runs & ~y_runs),
        "^": ("y still running", ~x_runs & y_runs),
        "s": ("both still running", x_runs & y_runs),
    }
    shown = np.zeros(len(x), bool)
    shown[axes.sample_of(~shown, 3 * axes.MOST_POINTS)] = True
    ax.set(xscale="log", yscale="log", xlabel="Life of x", ylabel="Life of y")
    ends = np.array([min(x.min(), y.min()) / 1.3, max(x.max(), y.max()) * 1.3])
    ax.plot(ends, ends, color=axes.GREY, linewidth=0.8)
    for index, level in enumerate(view.levels):
        tint = axes.colour(index)
        for marker, (_, rows) in kinds.items():
            chosen = level.rows[(rows & shown)[level.rows]]
            face, label = (tint, axes.plain(level.label)) if marker == "o" else ("none", "")
            ax.plot(x[chosen], y[chosen], marker, color=tint, mfc=face, markersize=4.5, alpha=0.8, label=label)
    if x_runs.any() or y_runs.any():
        for marker, (label, rows) in kinds.items():
            if rows.any():
                ax.plot([], [], marker, color=axes.GREY, mfc=axes.GREY if marker == "o" else "none", label=label)
    ax.set(xlim=ends, ylim=ends)
    axes.label_log_axis(ax.xaxis)
    axes.label_log_axis(ax.yaxis)
    notes = [] if shown.all() else [f"A sample of {shown.sum():,} rows in {len(x):,}"]
    axes.note(ax, ". ".join(notes + (["Each colour is a band of levels"] if view.is_banded else [])))
    axes.legend_beside(ax, ", ".join(view.conditions))
    return ax
