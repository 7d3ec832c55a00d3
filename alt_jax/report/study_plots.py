"""Plots of a study: the sampling distributions of its estimators, and the coverage of its intervals."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from alt_jax.performance.tallies import CURVE
from alt_jax.report import axes
from alt_jax.simulation.studies import Study

_Z = 1.96
_LEAST_ATOM = 0.002
_FENCE = 5.0
"""A histogram reaches at most this many interquartile ranges past a quartile, so that a long tail cannot flatten it."""


def _checked(study: Any, parameter: str | None) -> list[str]:
    """The targets to draw: the one that is named, or all."""
    if not isinstance(study, Study):
        raise TypeError(f"expected the result of aj.study or aj.load_study, not {type(study).__name__}")
    labels = list(study._description.questions(0).truth)
    if parameter is not None and parameter not in labels:
        raise ValueError(f"the study has no target {parameter!r}; it has {', '.join(map(repr, labels))}")
    return labels if parameter is None else [parameter]


class _Distribution(NamedTuple):
    """A quantile function, split into the values on which estimates pile up and the rest."""

    atoms: dict[float, float]
    spread: np.ndarray
    """Each step from one of these values to the next holds the same share of the estimates."""

    @classmethod
    def of(cls, curve: np.ndarray) -> "_Distribution":
        values, repeats = np.unique(curve[np.isfinite(curve)], return_counts=True)
        shares = (repeats - 1) * CURVE[1]
        piled = shares >= _LEAST_ATOM
        atoms = dict(zip(values[piled].tolist(), shares[piled].tolist(), strict=True))
        return cls(atoms, np.repeat(values, np.where(piled, 1, repeats)))

    def reach(self) -> list[float]:
        if len(self.spread) < 2:
            return list(self.atoms)
        least, lower, upper, most = np.quantile(self.spread, [0.001, 0.25, 0.75, 0.999])
        fence = _FENCE * (upper - lower)
        return [max(least, lower - fence), min(most, upper + fence), *self.atoms]

    def shares(self, edges: np.ndarray) -> np.ndarray:
        if len(self.spread) < 2:
            return np.zeros(len(edges) - 1)
        return np.diff(np.interp(edges, self.spread, CURVE[: len(self.spread)]))


def sampling_distribution(
    study: Study, parameter: str | None = None, *, scenario: int = 0, ax: Axes | None = None
) -> Axes:
    """A histogram of each estimator's estimates of one target (by default the first), with the truth marked.

    Estimates that pile up on one value, as on a bound, are marked apart from the bars.
    """
    label = _checked(study, parameter)[0]
    found, questions = study._findings[study._checked_scenario(scenario)], study._description.questions(scenario)
    distributions = {name: _Distribution.of(found.curve(name, label)) for name in questions.estimators}
    ax = axes.prepared(ax)
    ax.set(xlabel=axes.plain(f"Estimate of {label}"), ylabel="Density")
    reach = [end for distribution in distributions.values() for end in distribution.reach()]
    if not reach:
        axes.note(ax, "No replicate gave a finite estimate")
        return ax
    size = max(row["n"] for row in found.summary if row["parameter"] == label)
    edges = np.histogram_bin_edges(reach, int(np.clip(2 * size ** (1 / 3), 5, 50)))
    unseen = 0.0
    for position, (name, distribution) in enumerate(distributions.items()):
        tint, shares = axes.colour(position), distribution.shares(edges)
        ax.stairs(shares / np.diff(edges), edges, fill=True, color=tint, alpha=0.25, linewidth=0)
        ax.stairs(shares / np.diff(edges), edges, color=tint, label=name)
        for value, share in sorted(distribution.atoms.items(), key=lambda atom: -atom[1])[:2]:
            text = f"{share:.1%} exactly {value:.4g}"
            ax.plot(value, 0, "^", color=tint, markersize=9, clip_on=False, zorder=4, label=text)
        unseen = max(unseen, 1 - shares.sum() - sum(distribution.atoms.values()))
    if np.isfinite(questions.truth[label]):
        ax.axvline(questions.truth[label], color=axes.INK, linestyle="--", linewidth=1, label="truth")
    if unseen > 0.005:
        axes.note(ax, f"{'Up to ' if len(distributions) > 1 else ''}{unseen:.1%} of the estimates lie off the axis")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5))
    axes.legend(ax)
    return ax


def coverage(
    study: Study, parameter: str | None = None, *, scenario: int | None = None, ax: Axes | None = None
) -> Axes:
    """Each interval method's coverage, with 95% Monte Carlo limits, beside the level that it claims.

    One scenario is drawn target by target, and a grid scenario by scenario. `parameter` and `scenario` pick one.
    """
    labels, frame = _checked(study, parameter), study.coverage
    if frame.empty:
        raise ValueError("the study has no intervals; run it with intervals=['wald'] or another method")
    frame = frame[frame["parameter"].isin(labels)]
    if scenario is not None:
        frame = frame[frame["scenario"] == study._checked_scenario(scenario)]
    is_grid = frame["scenario"].nunique() > 1
    keys = [key for key in (*["parameter"] * is_grid, "estimator") if frame[key].nunique() > 1]
    series = frame.groupby([*keys, "interval"], sort=False)
    ax = axes.prepared(ax)
    for position, (names, rows) in enumerate(series):
        places = (rows["scenario"] if is_grid else rows["parameter"].map(labels.index)).to_numpy(float)
        places += (position - (len(series) - 1) / 2) * min(0.15, 0.6 / len(series))
        shares, reach = rows["coverage"].to_numpy(), _Z * rows["coverage_mcse"].to_numpy()
        points = {"x": places, "y": shares, "yerr": reach} if is_grid else {"x": shares, "y": places, "xerr": reach}
        style: dict[str, Any] = {"marker": axes.MARKERS[position % len(axes.MARKERS)], "color": axes.colour(position)}
        # Matplotlib leaves out of a legend any label that starts with an underscore, as a user's may.
        ax.errorbar(**points, **style, linestyle="", markersize=4.5, label=axes.plain(" " + ", ".join(names)))
    claimed: dict[str, Any] = {
        "color": axes.INK,
        "linestyle": "--",
        "linewidth": 1.0,
        "label": f" {study._claim}",
    }
    if is_grid:
        ax.axhline(study.level, **claimed)
        ax.set_xlabel("Scenario")
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    else:
        ax.axvline(study.level, **claimed)
        ax.set_yticks(range(len(labels)), list(map(axes.plain, labels)))
        ax.set_ylim(len(labels) - 0.5, -0.5)
    measure = ax.yaxis if is_grid else ax.xaxis
    measure.set_label_text(axes.plain(f"Coverage of {labels[0]}") if is_grid and len(labels) == 1 else "Coverage")
    measure.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:.6g}%"))
    if frame["no_interval"].any() or frame["failed"].any():
        axes.note(ax, "Among the replicates that have an interval")
    axes.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
