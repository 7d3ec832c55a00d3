"""What the data say of one quantity: its profile likelihood and its posterior."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from alt_jax.fitting.single import Fit
from alt_jax.inference import scales as known_scales
from alt_jax.inference.levels import check_level, normal_quantile
from alt_jax.inference.requests import parse_target
from alt_jax.inference.scales import Scale
from alt_jax.inference.targets import Target
from alt_jax.report import axes
from alt_jax.report.view import require_fit
from alt_jax.runtime.precision import in_float64

_POINTS = 41
_STYLES = ("--", "-.", ":")


def _usual_scales(target: Target) -> list[Scale]:
    if target.index is None:
        return list(dict.fromkeys([known_scales.NATURAL, target.link]))
    lower, upper = target.layout.per_entry(lambda _, domain: (domain.lower, domain.upper))[target.index]
    return [known_scales.NATURAL, known_scales.LOG, known_scales.LOGIT][: 1 + int(lower == 0) + int(upper == 1)]


@in_float64
def profile(
    fit: Fit, target: Any, scales: Sequence[Any] | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """A profile log-likelihood, beside the parabola that a Wald interval takes it for on each of `scales`.

    `target` is a parameter, a function of the parameters, or a prediction such as
    `{"quantity": "B10", "at": {"temp_c": 130}}`. Each curve's interval is where it lies above the level line.
    """
    parsed = parse_target(require_fit(fit).model, target)
    if parsed.label in fit.fixed:
        raise ValueError(f"{parsed.label} is fixed, so it has no profile")
    if scales is None:
        chosen = _usual_scales(parsed)
    else:
        chosen = [
            known_scales.parse_scale(scale) for scale in (scales if isinstance(scales, list | tuple) else [scales])
        ]
    z = normal_quantile(level)
    curve = fit.profile(parsed, level=min(2 * NormalDist().cdf(1.3 * z) - 1, 1 - 1e-15), points=_POINTS)
    values = curve.values[np.isfinite(curve.values)]
    if not len(values):
        raise ValueError(f"{parsed.label} has no profile: it is not finite at the estimate")
    ax = axes.prepared(ax)
    is_log = parsed.link is known_scales.LOG and values.max() > 20 * values.min() > 0
    ax.set_xscale("log" if is_log else "linear")
    ax.plot(curve.values, curve.loglik - fit.loglik, color=axes.INK, linewidth=1.8, label="profile")
    # A linear axis reaches the ends of the plain Wald interval too, even where they are out of range.
    reach = np.append(values, curve.estimate + 1.1 * z * np.nan_to_num(curve.se) * np.array([-1, 1]))
    grid = np.geomspace(values.min(), values.max(), 200) if is_log else np.linspace(reach.min(), reach.max(), 200)
    # On a bound there is no standard error, and so no parabola.
    for index, scale in enumerate(chosen if curve.se > 0 else []):
        centre, slope, _ = scale.derivatives(np.asarray(curve.estimate))
        with np.errstate(all="ignore"):
            fall = 0.5 * ((np.asarray(scale.forward(grid)) - centre) / (slope * curve.se)) ** 2
        style, label = _STYLES[index % len(_STYLES)], axes.plain(f"quadratic, {scale.name}")
        ax.plot(grid, -fall, style, color=axes.colour(3 * index + index // 3), linewidth=1.2, label=label)
    ax.axhline(-0.5 * z**2, color=axes.GREY, linewidth=0.8)
    style_of_text: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": "small", "color": axes.GREY}
    ax.annotate(f"{100 * level:g}%", (curve.estimate, -0.5 * z**2), (0, 3), **style_of_text)
    ax.set_ylim(-0.5 * (1.3 * z) ** 2, 0.04 * z**2)
    (axes.label_log_axis if is_log else axes.label_linear_axis)(ax.xaxis)
    ax.set(xlabel=axes.plain(parsed.label), ylabel="Relative log-likelihood")
    axes.legend_above(ax)
    return ax


def posterior(fit: Fit, target: Any, prior: Any = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The marginal posterior density of `fit.posterior(target, prior)`, with its credible interval shaded."""
    check_level(level)
    found = require_fit(fit).posterior(target, prior)
    (lower, upper), ax, tint = found.interval(level), axes.prepared(ax), axes.colour(0)
    ax.plot(found.values, found.density, color=tint, linewidth=1.8, label=axes.plain(f"posterior, {found.prior} prior"))
    inside = np.linspace(lower, upper, 400)
    height, label = np.interp(inside, found.values, found.density), f"{100 * level:g}% credible interval"
    ax.fill_between(inside, height, color=tint, alpha=0.18, linewidth=0, label=label)
    ax.set_xlim(*found.quantile([(1 - level) / 100, 1 - (1 - level) / 100]))
    ax.set_ylim(bottom=0)
    ax.set(xlabel=axes.plain(found.label), ylabel="Density")
    axes.label_linear_axis(ax.xaxis)
    axes.legend_above(ax)
    return ax
