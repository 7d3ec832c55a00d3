"""Life against stress, and one life of a pair against the other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from alt_jax.fitting.interval_results import Prediction
from alt_jax.fitting.single import Fit
from alt_jax.inference.intervals import choose_method
from alt_jax.models.base import AcceleratedModel
from alt_jax.models.stress import RELATIONS, Relation
from alt_jax.report import axes
from alt_jax.report.empirical import Lives
from alt_jax.report.page import number_text
from alt_jax.report.summary import collecting, settings_text
from alt_jax.report.view import MOST_LEVELS, View

_BAND_POINTS = 17
_GUIDES = {0.5: "--", 0.9: ":"}
_FARTHEST_END = 1e3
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
        ax.xaxis.set_major_locator(
            ticker.FixedLocator(ticks) if len(ticks) > 1 else ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        )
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
    quantity: dict[str, Any] = {"quantity": "quantile", "p": 0.1 if p is None else p}
    if p is None and (model.is_paired or not is_log):
        quantity = {"quantity": "mean"}
    # Where there is no interval the band has a gap, which needs no warning at every point.
    with collecting([]):
        along = others | {column: grid}
        bands = [fit.predict(**quantity, at=along, of=view.of, method=method, level=level) for view in views]

    x, tints = axis.place(grid), [axes.colour(0), axes.colour(3)][: len(views)]
    for band, tint in zip(bands, tints, strict=True):
        name = f"{band.intervals[0].label}, {100 * level:g}% {method.replace('wald', 'Wald')} band"
        ax.plot(x, band.estimate, color=tint, linewidth=1.8, label=name, zorder=3)
    for share, style in () if model.is_paired else _GUIDES.items():
        if share != p:
            ax.plot(x, views[0].quantile(share, along), style, color=axes.GREY, linewidth=1, label=f"B{100 * share:g}")
    _mark_data(ax, axis.place(tested), [view.moved(others | {column: tested}) for view in views], tints)
    use = int(np.flatnonzero(grid == held[column])[0]) if at else None
    if use is not None:
        ax.axvline(x[use], color=axes.GREY, linewidth=0.8, linestyle="-.", label="use", zorder=1)
    _shade(ax, x, bands, tints, use)
    ax.set_ylabel("Life")
    (axes.label_log_axis if is_log else axes.label_linear_axis)(ax.yaxis)
    if others:
        axes.note(ax, f"At {settings_text(others)}; the fit moves the data there")
    axes.legend_beside(ax)
    return ax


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


def _shade(ax: Axes, x: np.ndarray, bands: list[Prediction], tints: list[str], use: int | None) -> None:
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
        ax.fill_between(x, lower, upper, color=tint, alpha=0.15, linewidth=0)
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
