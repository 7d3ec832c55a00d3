"""Life against stress, and one life of a pair against the other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from alt_jax.fitting.single import Fit
from alt_jax.inference.intervals import choose_method
from alt_jax.models.base import AcceleratedModel
from alt_jax.models.stress import RELATIONS, Relation
from alt_jax.report import axes
from alt_jax.report.page import number_text
from alt_jax.report.summary import collecting, settings_text
from alt_jax.report.view import MOST_LEVELS, View

_BAND_POINTS = 17
# Each point of a profile band costs about ten fits.
_MOST_ROWS_TO_PROFILE = 20_000


class _StressAxis:
    """The scale on which a stress's relation is a straight line."""

    def __init__(self, view: View, column: str) -> None:
        stresses = view.model.stresses if isinstance(view.model, AcceleratedModel) else ()
        self.column = column
        self.relation: Relation | None = next((s.relation for s in stresses if s.column == column), None)
        # A user's function need have no inverse, so its values are drawn on a linear axis.
        self.is_function = self.relation is not None and self.relation not in RELATIONS.values()

    def place(self, values: Any) -> np.ndarray:
        values = np.asarray(values, float)
        return np.asarray(self.relation.term(values)) if self.relation and self.is_function else values

    def apply(self, ax: Axes) -> None:
        relation, label = self.relation, self.column
        if relation and self.is_function:
            label = f"{relation.name.replace('<lambda>', 'g')}({self.column})"
        elif relation and relation.name == "power":
            ax.set_xscale("log")
            label += " (log scale)"
        elif relation and np.isfinite(relation.lowest):
            zero = relation.lowest

            def reciprocal(temperature: Any) -> Any:
                return -1 / np.maximum(temperature - zero, 1e-9)

            ax.set_xscale("function", functions=(reciprocal, lambda value: zero - 1 / np.minimum(value, -1e-12)))
            label += " (Arrhenius scale)"
        ax.set_xlabel(axes.plain(label))

    def span(self, ax: Axes, values: np.ndarray) -> np.ndarray:
        """Stresses evenly spread along the axis, and the axis's limits and ticks to suit them."""
        scale = ax.xaxis.get_transform()
        low, high = scale.transform(np.array([values.min(), values.max()]))
        grid = np.clip(scale.inverted().transform(np.linspace(low, high, _BAND_POINTS)), values.min(), values.max())
        if self.is_function:
            return values[np.unique(np.linspace(0, len(values) - 1, _BAND_POINTS).round().astype(int))]
        ticks = values[:1].tolist()
        for value in values[1:] if len(values) <= MOST_LEVELS + 1 else ():
            if np.diff(scale.transform(np.array([ticks[-1], value])))[0] > (high - low) / 20:
                ticks.append(value)
        ax.xaxis.set_major_locator(ticker.FixedLocator(ticks) if len(ticks) > 1 else ticker.MaxNLocator(7))
        ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number_text(value, 6)))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        return grid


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
    level, and the fit moves the data there.
    """
    views = [View(fit, of)]
    model = views[0].model
    views += [View(fit, "y")] if model.is_paired and of is None else []
    fit._with_estimate("a plot of life against stress", ml=False)
    if not model.stress_columns:
        raise ValueError("this fit has no stress to plot life against")
    column = model.stress_columns[0] if stress is None else stress
    if column not in model.stress_columns:
        raise ValueError(f"stress= must be one of {', '.join(map(repr, model.stress_columns))}, not {stress!r}")
    if method not in (None, "profile", "wald"):
        raise ValueError(f"the band's method must be 'profile' or 'wald', not {method!r}")
    is_large = len(views[0].lives.units) > _MOST_ROWS_TO_PROFILE
    method = choose_method(fit._fitted, method or ("wald" if is_large else None))
    held = (
        views[0].checked(at) if at else views[0].levels[len(views[0].levels) // 2].at | dict(model.default_conditions)
    )
    tested, others = views[0].conditions[column], {name: value for name, value in held.items() if name != column}

    ax, axis = axes.prepared(ax), _StressAxis(views[0], column)
    axis.apply(ax)
    is_log = axis.relation is not None
    ax.set_yscale("log" if is_log else "linear")
    grid = axis.span(ax, np.union1d(tested, [held[column]]))
    grid = np.union1d(grid, [held[column]])
    grid = grid[np.argsort(axis.place(grid))]
    x, kinds = axis.place(grid), {}
    quantity: dict[str, Any] = {"quantity": "quantile", "p": 0.1 if p is None else p}
    if p is None and (model.is_paired or not is_log):
        quantity = {"quantity": "mean"}
    for index, view in enumerate(views):
        tint = axes.colour(3 * index)
        # Where a line has no interval, the band has a gap. That needs no warning at every point.
        with collecting([]):
            band = fit.predict(**quantity, at=others | {column: grid}, of=view.of, method=method, level=level)
        lower, upper = (np.where(np.isfinite(end) & (end > 0), end, np.nan) for end in (band.lower, band.upper))
        name = f"{band.intervals[0].label}, {100 * level:g}% {method.replace('wald', 'Wald')} band"
        ax.fill_between(x, lower, upper, color=tint, alpha=0.15, linewidth=0)
        ax.plot(x, band.estimate, color=tint, linewidth=1.8, label=name)
        if at:
            k = int(np.flatnonzero(grid == held[column])[0])
            _mark_use(ax, x[k], band.estimate[k], lower[k], upper[k], tint)
        if not model.is_paired:
            for share, style in ((0.5, "--"), (0.9, ":")):
                if share != p:
                    lives = view.quantile(share, others | {column: grid})
                    ax.plot(x, lives, style, color=axes.GREY, linewidth=1, label=f"B{100 * share:g}")
        moved, drawn = view.moved(others | {column: tested}), len(ax.lines)
        kinds |= axes.mark_lives(ax, axis.place(tested), moved, tint if model.is_paired else axes.INK)
        # The two lives of a pair stand a little apart, so that neither hides the other.
        for line in ax.lines[drawn:] if len(views) > 1 else ():
            line.set_transform(offset_copy(ax.transData, ax.figure, x=6 * index - 3, units="points"))
    if at:
        ax.axvline(
            float(axis.place(held[column])), color=axes.GREY, linewidth=0.8, linestyle="-.", label="use", zorder=1
        )
    axes.explain_marks(ax, kinds, axes.GREY if model.is_paired else axes.INK)
    ax.margins(x=0.07)
    ax.set_ylabel("Life")
    (axes.label_log_axis if is_log else axes.label_linear_axis)(ax.yaxis)
    if others:
        axes.note(ax, f"At {settings_text(others)}; the fit moves the data there")
    axes.legend_beside(ax)
    return ax


def _mark_use(ax: Axes, x: float, estimate: float, lower: float, upper: float, tint: str) -> None:
    if np.isfinite(estimate):
        ax.plot([x, x], [lower, upper], "_-", color=tint, linewidth=1.8, markersize=9, markeredgewidth=1.8)
        ax.plot(x, estimate, "D", color=tint, markersize=6, markeredgecolor="white", zorder=4)
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        text = number_text(estimate)
        ax.annotate(text, (x, estimate), (9, 3), textcoords="offset points", color=tint, weight="bold", bbox=box)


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
            face, label = (tint, level.label) if marker == "o" else ("none", "")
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
