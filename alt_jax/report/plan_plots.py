"""The plots of a plan's report."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from alt_jax.inference.levels import normal_quantile
from alt_jax.planning.assessment_results import NOTABLE_RISK, Assessment, factor
from alt_jax.planning.trade_offs import TradeOff
from alt_jax.report import axes

# The axis ends where the logarithm of the factor is this many times its least.
_REACH = 2.5


def failures(assessment: Assessment, ax: Axes) -> None:
    ax = axes.prepared(ax)
    cells = np.arange(1, len(assessment.units) + 1)
    ax.bar(cells, assessment.units, 0.6, color="#D5DBE3", label="Units")
    ax.bar(cells, assessment.expected_failures, 0.6, color=axes.colour(0), label="Expected to fail")
    ax.set(xlim=(0, len(cells) + 1), xticks=cells, xlabel="Cell", ylabel="Units")
    ax.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    ax.grid(axis="x", visible=False)
    axes.legend_above(ax)


def _along(curve: TradeOff, ax: Axes) -> Axes:
    ax = axes.prepared(ax)
    ax.axvline(curve.planned, color=axes.GREY, linestyle=":", label="Planned")
    ax.set_xlabel(axes.plain(curve.name))
    return ax


def precision(curve: TradeOff, ax: Axes) -> None:
    ax, first = _along(curve, ax), curve.assessments[0]
    lines = {"Large-sample": [factor(normal_quantile(0.9) * one.se) for one in curve.assessments]}
    if first.replicates:
        lines["Simulated"] = [factor(one.error90) for one in curve.assessments]
    factors = np.array(list(lines.values()))
    factors[~(factors < 1e100)] = np.nan
    for index, (label, values) in enumerate(zip(lines, factors, strict=True)):
        ax.plot(curve.levels, values, color=axes.colour(index), marker="o", markersize=2.5, label=label)
    ax.set_ylabel("Precision factor at 90%")
    if np.isfinite(factors).any():
        least, planned = np.nanmin(factors), factors[:, curve.levels.index(curve.planned)]
        top = np.nanmax([min(np.nanmax(factors), least**_REACH), *planned])
        is_wide = top > 10 * least
        ax.set(yscale="log" if is_wide else "linear", ylim=(least**0.93, top**1.03))
        (axes.label_log_axis if is_wide else axes.label_linear_axis)(ax.yaxis)
    axes.legend_above(ax)


def no_estimate(curve: TradeOff, ax: Axes) -> None:
    ax = _along(curve, ax)
    chances = [one.no_estimate for one in curve.assessments]
    ax.axhline(NOTABLE_RISK, color=axes.colour(3), linewidth=0.9, linestyle="--", label=f"{NOTABLE_RISK:.0%}")
    ax.plot(curve.levels, chances, color=axes.colour(1), marker="o", markersize=2.5, clip_on=False)
    ax.set(ylabel="Chance of no estimate", ylim=(0, min(max(1.1 * max(chances), 0.05), 1.0)))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1.0, decimals=0))
    axes.legend_above(ax)
