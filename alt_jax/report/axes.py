"""What the plots share: axes, scales, colours and marks. Nothing here uses pyplot or changes a global setting."""

import io
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import special

from alt_jax.display import cell_text
from alt_jax.models.base import BaseModel
from alt_jax.report import model_parts
from alt_jax.report.empirical import Lives
from alt_jax.report.page import number_text

# Okabe and Ito's colours come first: they stay apart under colour blindness.
COLOURS = ("#0072B2", "#009E73", "#E69F00", "#D55E00", "#CC79A7", "#56B4E9", "#7A5195", "#8C6D31", "#6B7280")
MARKERS = ("o", "s", "D", "P", "X")
INK, GREY = "#1D2530", "#6B7280"
MOST_POINTS = 600
_MOST_COUNTS = 16
_CROWD = 150
_FAINT: dict[str, Any] = {"markersize": 3, "alpha": 0.35, "markeredgewidth": 0.6}


class _Figure(Figure):
    """A figure that a notebook can show although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def prepared(ax: Axes | None) -> Axes:
    ax = _Figure((7.5, 4.8), layout="constrained").add_subplot() if ax is None else ax
    ax.grid(color="#E4E8EE", linewidth=0.7)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: str) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics between dollar signs."""
    return cell_text(text).replace("$", r"\$")


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def legend(ax: Axes, title: str = "", **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(title=plain(title), fontsize="small", title_fontsize="small", frameon=False, **options)


def legend_beside(ax: Axes, title: str = "") -> None:
    legend(ax, title, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def legend_above(ax: Axes) -> None:
    legend(ax, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=3, columnspacing=0.9, handletextpad=0.4)


def note(ax: Axes, text: str) -> None:
    ax.set_title(plain(text), loc="left", fontsize="small", color=GREY)


def label_log_axis(axis: Axis) -> None:
    """Plain numbers unless they are long, as many as there is room for. Call it once everything is drawn."""
    low, high = axis.get_view_interval()
    decades = np.log10(high) - np.log10(low)
    room = int(np.clip(axis.get_tick_space() * 0.7, 4, 9))
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator(room - 1, steps=[1, 2, 5, 10]))
    else:
        steps = (1.0, 2.0, 5.0) if 3 * decades < room else (1.0, 3.0) if 2 * decades < room else (1.0,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=room))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number_text(value, 6 if decades < 1 else 3)))
    if decades >= 1 and (high > 3e6 or low < 1e-5):
        axis.set_major_formatter(ticker.LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    axis.set_minor_formatter(ticker.NullFormatter())


def label_linear_axis(axis: Axis) -> None:
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    if 1e4 <= np.abs(axis.get_view_interval()).max() < 1e9:
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.12g}".replace("-", "−")))


def label_levels(ax: Axes, levels: Sequence[str]) -> None:
    """Labels at 0, 1, 2 and so on along the x axis."""
    is_crowded = len(levels) * max(map(len, levels)) > 40
    ax.set_xticks(range(len(levels)), list(map(plain, levels)), rotation=90 * is_crowded)
    ax.set_xlim(-0.5, len(levels) - 0.5)


class Paper(NamedTuple):
    """The scale on which a family's distribution function is a straight line in log time."""

    name: str
    from_hazard: Callable[[Any], Any]
    """The standardised log life at a cumulative hazard."""
    probability: Callable[[Any], Any]

    def standardised(self, probability: Any) -> Any:
        return self.from_hazard(-np.log1p(-np.clip(probability, 1e-300, 1 - 1e-16)))

    def apply(self, ax: Axes, low: float, high: float) -> None:
        ax.set_yscale("function", functions=(self.standardised, self.probability))
        ax.set_ylim(low, high)
        room = (self.standardised(high) - self.standardised(low)) / 22
        small = 10.0 ** -np.arange(2, 16)
        ticks: list[float] = []
        for tick in (0.1, 0.5, 0.9, *small, *(1 - small), 0.05, 0.2, 0.02, 0.3, 0.7, 0.95, *(3 * small[1:])):
            if low <= tick <= high and all(abs(self.standardised(tick) - self.standardised(t)) > room for t in ticks):
                ticks.append(tick)
        ax.set_yticks(sorted(ticks), [f"{100 * tick:.12g}%" for tick in sorted(ticks)])
        ax.set_ylabel(f"Share failed ({self.name} scale)")


_WEIBULL = Paper("Weibull", np.log, lambda z: -np.expm1(-np.exp(np.minimum(z, 700))))
_LOGNORMAL = Paper("lognormal", lambda hazard: -special.ndtri_exp(-hazard), special.ndtr)
_PAPERS = {
    "lognormal": _LOGNORMAL,
    "birnbaum-saunders": _LOGNORMAL,
    "loglogistic": Paper("log-logistic", lambda hazard: hazard + np.log(-np.expm1(-hazard)), special.expit),
    "frechet": Paper(
        "Fréchet",
        lambda hazard: -np.log(-np.log(-np.expm1(-np.minimum(hazard, 36.0)))),
        lambda z: np.exp(-np.exp(np.minimum(-z, 700))),
    ),
}


def paper_of(model: BaseModel) -> Paper:
    """The Weibull's serves a family that has no straight line, and parts of different families."""
    return _PAPERS.get(model_parts.family_name(model), _WEIBULL)


def sample_of(rows: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    """The positions where `rows` is true, or a repeatable random sample of them."""
    found = np.flatnonzero(rows)
    return found if len(found) <= most else np.sort(np.random.default_rng(0).choice(found, most, replace=False))


def mark_lives(
    ax: Axes, x: np.ndarray, lives: Lives, tint: str, height: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> dict[str, bool]:
    """Draw each row above its `x`. Returns the kinds of row that there are, and whether each was sampled."""
    running, early = np.isinf(lives.upper), lives.lower == 0
    exact = lives.lower == lives.upper
    kinds = {"failed": exact, "still running": running, "failed earlier": early}
    kinds["failed within"] = ~(exact | running | early)
    drawn = {}
    for kind, rows in kinds.items():
        if not rows.any():
            continue
        chosen = sample_of(rows)
        drawn[kind] = len(chosen) < rows.sum()
        ends = np.column_stack([x[chosen], lives.lower[chosen], lives.upper[chosen]])
        distinct, which = np.unique(ends, axis=0, return_inverse=True)
        places, lower, upper = distinct.T
        heights = height(upper if kind == "failed earlier" else lower)
        if kind == "failed within":
            ax.vlines(places, heights, height(upper), color=tint, linewidth=1.2, alpha=0.7)
            ax.plot(np.tile(places, 2), np.append(heights, height(upper)), "_", color=tint)
            heights = height(np.sqrt(lower) * np.sqrt(upper))
        else:
            ax.plot(places, heights, color=tint, **_mark(kind) | (_FAINT if len(places) > _CROWD else {}))
        units = np.bincount(which.ravel(), lives.units[chosen])
        if kind != "failed" and not drawn[kind]:
            _show_counts(ax, places, heights, units, tint, 1 if kind == "still running" else -1)
    return drawn


def _show_counts(ax: Axes, x: np.ndarray, y: np.ndarray, units: np.ndarray, tint: str, side: int) -> None:
    several = np.flatnonzero(units > 1)
    if len(several) > _MOST_COUNTS:
        return
    for order, k in enumerate(several):
        # Censoring times at one level may be close together, so their counts take turns at the two sides.
        turn = side * (-1) ** int(np.sum(x[several[:order]] == x[k])) if side > 0 else side
        style: dict[str, Any] = {"ha": "left" if turn > 0 else "right", "va": "center", "size": "x-small"}
        ax.annotate(f"×{units[k]:,.0f}", (x[k], y[k]), (6 * turn, 0), textcoords="offset points", color=tint, **style)


def _mark(kind: str) -> dict[str, Any]:
    if kind == "failed":
        return {"linestyle": "", "marker": "o", "markersize": 4.5, "alpha": 0.7, "markeredgewidth": 0}
    marker = {"still running": "^", "failed earlier": "v", "failed within": "|"}[kind]
    return {"linestyle": "", "marker": marker, "markersize": 9 if marker == "|" else 6.5, "markerfacecolor": "none"}


def explain_marks(ax: Axes, kinds: dict[str, bool], tint: str = GREY) -> None:
    for kind, is_sampled in kinds.items():
        ax.add_line(Line2D([], [], color=tint, label=f"{kind} (a sample)" if is_sampled else kind, **_mark(kind)))
