"""Marginal posterior densities by Laplace's method, after Tierney, Kass and Kadane.

At each value of the target, the other parameters are integrated out as if the likelihood were normal about
its constrained maximum, with the prior held at its value there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from alt_jax.display import Printable, Sheet
from alt_jax.engine import pure
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.errors import FitWarning, warn
from alt_jax.inference import profile
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.intervals import check_level
from alt_jax.inference.priors import LogPrior, parse_prior
from alt_jax.inference.profile import End
from alt_jax.inference.targets import Target
from alt_jax.inference.tilted import width_of_profile
from alt_jax.inference.wald import on_link_scale
from alt_jax.models.base import BaseModel
from alt_jax.runtime.frozen import read_only

_POINTS, _MOST_POINTS = 129, 1000
_FINE_POINTS = 4097
_WIDEST_ROOT, _LONGEST_LEAP = 6.0, 0.4
_MOST_HALVINGS = 30
_OPEN_END = 20.0
_NOTABLE_SHARE = 0.02


class Credible(NamedTuple):
    lower: float
    upper: float


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Printable):
    label: str
    prior: str
    values: np.ndarray
    density: np.ndarray
    """At `values`. It integrates to one."""
    log_laplace: np.ndarray
    """The log density before it is normalised: the profile log-likelihood plus Laplace's term."""
    mean: float
    sd: float
    mode: float
    cautions: tuple[str, ...]
    _grid: np.ndarray
    _cdf: np.ndarray

    def quantile(self, probability: Any) -> Any:
        return np.interp(probability, self._cdf, self._grid)

    def interval(self, level: float = 0.95) -> Credible:
        """The credible interval with equal tails."""
        tail = (1 - check_level(level)) / 2
        return Credible(*self.quantile([tail, 1 - tail]))

    def _sheet(self) -> Sheet:
        row = (self.label, self.mean, self.sd, self.mode, *self.interval())
        header = ("quantity", "mean", "sd", "mode", "2.5%", "97.5%")
        return Sheet(f"Laplace posterior, {self.prior} prior", header, [row], self.cautions)


@dataclass(frozen=True)
class _Slopes:
    model: BaseModel
    function: Callable[[Params, Any], Array]

    def __call__(self, data: Data, arguments: Any, flat: Array) -> tuple[Array, ...]:
        gradient = jax.grad(lambda flat: self.function(self.model.layout.unflatten(flat), arguments))
        score, hessian = (pure.derivative(self.model, order, flat, data) for order in (1, 2))
        return score, hessian, gradient(flat), jax.jacfwd(gradient)(flat)


class _Laplace(NamedTuple):
    log_density: np.ndarray
    """On the link scale."""
    loglik: np.ndarray
    doubtful: np.ndarray
    """Where another parameter is on its bound, or the maximum is not a rounded one."""


def _laplace(fitted: Fitted, target: Target, log_prior: LogPrior, linked: np.ndarray) -> _Laplace:
    sets, layout = np.zeros(len(linked), int), target.layout
    found = profile.heights(fitted, target, sets, linked)
    params = np.where(np.isnan(found.params), fitted.params, found.params)
    slopes = fitted.arranged.take(sets).run(_Slopes(fitted.model, target.function), target.arguments, params)
    free = layout.per_entry(lambda name, _: name not in fitted.estimator.held)
    lower, upper = layout.per_entry(lambda _, domain: (domain.lower, domain.upper)).T
    resting = ((params == lower) | (params == upper)) & free & (np.arange(layout.size) != target.index)
    volumes = np.array([_log_volume(free, *point) for point in zip(*slopes, resting, strict=True)])
    log_density = found.loglik + log_prior(params) + volumes
    return _Laplace(log_density, found.loglik, resting.any(axis=1) | ~np.isfinite(log_density))


def _log_volume(
    free: np.ndarray, score: np.ndarray, hessian: np.ndarray, normal: np.ndarray, bend: np.ndarray, resting: np.ndarray
) -> float:
    """−½ log of the Lagrangian's information along the level set, times the target's squared gradient."""
    with np.errstate(all="ignore"):
        unit = 1 / np.sqrt(np.abs(np.diag(hessian)))
        score, normal = score * unit, normal * unit
        moving = free & ~resting
        multiplier = score[moving] @ normal[moving] / (normal[moving] @ normal[moving])
        lagrangian = ((multiplier * bend - hessian) * np.outer(unit, unit))[np.ix_(free, free)]
        if not np.isfinite(lagrangian).all() or not np.isfinite(normal).all():
            return np.nan
        along = np.linalg.svd(normal[None, free])[2][1:]
        curvatures = np.linalg.eigvalsh(along @ lagrangian @ along.T)
        return np.log(unit[free]).sum() - 0.5 * np.log(curvatures).sum() - np.log(np.linalg.norm(normal[free]))


def _refined(steps: np.ndarray, evaluate: Callable[[np.ndarray], _Laplace]) -> tuple[np.ndarray, _Laplace, bool]:
    """With more points wherever the likelihood root leaps, as on the short side of a very skew profile; and whether
    no leap is left."""
    laplace = evaluate(steps)
    for _ in range(_MOST_HALVINGS):
        is_known = np.isfinite(laplace.loglik)
        known, heights = steps[is_known], laplace.loglik[is_known]
        roots = np.sqrt(2 * (np.max(heights, initial=-np.inf) - heights))
        leaps = np.flatnonzero(np.abs(np.diff(roots)) > _LONGEST_LEAP)
        middles = np.setdiff1d(0.5 * (known[leaps] + known[leaps + 1]), steps)
        if not middles.size or len(steps) > _MOST_POINTS:
            return steps, laplace, not leaps.size
        steps, order = np.unique(np.concatenate([steps, middles]), return_index=True)
        laplace = _Laplace(*(np.concatenate(parts)[order] for parts in zip(laplace, evaluate(middles), strict=True)))
    return steps, laplace, False


def marginal(fitted: Fitted, target: Target, prior: Any, values: Any) -> Posterior:
    from scipy.integrate import cumulative_trapezoid
    from scipy.interpolate import CubicSpline

    target.layout.require_unconstrained(fitted.estimator.held, "a posterior")
    name, log_prior = parse_prior(fitted, prior)
    centre, error = on_link_scale(fitted, target)
    width = width_of_profile(fitted, target, centre, error)[0]
    if not width[0] > 0:
        raise ValueError(f"{target.label} has no posterior: it is fixed, or not finite at the estimate")
    ends = profile.crossings(fitted, target, np.zeros(2, int), np.array([-_WIDEST_ROOT, _WIDEST_ROOT]))
    reach = np.where(np.isfinite(ends.value), (ends.value - centre) / width, [-_OPEN_END, _OPEN_END])
    # Points are even in arcsinh of the distance: close together at the peak, and far apart in a long tail.
    steps = np.linspace(np.arcsinh(reach[0] / 2), np.arcsinh(reach[1] / 2), _POINTS)

    def placed(steps: np.ndarray) -> np.ndarray:
        outermost = np.where(np.isfinite(ends.value), ends.value, centre + reach * width)
        return np.clip(centre + 2 * width * np.sinh(steps), *outermost)

    steps, laplace, is_resolved = _refined(steps, lambda steps: _laplace(fitted, target, log_prior, placed(steps)))
    linked = placed(steps)
    usable = np.isfinite(laplace.log_density)
    if usable.sum() < _POINTS // 8:
        raise ValueError(f"Laplace's method fails for {target.label}: the constrained maxima are not regular")

    places = np.arange(usable.sum())
    fine = np.interp(np.linspace(0, places[-1], _FINE_POINTS), places, steps[usable])
    fine_linked = centre + 2 * width * np.sinh(fine)
    top = laplace.log_density[usable].max()
    height = np.exp(CubicSpline(steps[usable], laplace.log_density[usable] - top)(fine))
    mass = height * 2 * width * np.cosh(fine)
    cdf, grid = cumulative_trapezoid(mass, fine, initial=0), target.link.back(fine_linked)
    mean = np.trapezoid(mass * grid, fine) / cdf[-1]
    sd = np.sqrt(np.trapezoid(mass * (grid - mean) ** 2, fine) / cdf[-1])

    closed = np.isfinite(ends.value) & (ends.status == End.BOUND)
    cautions = _cautions(target.label, laplace, np.cosh(steps) * np.gradient(steps), height[[0, -1]], closed)
    if not is_resolved:
        cautions += (f"the posterior of {target.label} falls too abruptly to be followed, so distrust its tails",)
    for message in cautions:
        warn(message, FitWarning)
    if values is not None:
        linked = np.asarray(target.link.forward(np.array(values, float, ndmin=1).ravel()))
        laplace, usable = _laplace(fitted, target, log_prior, linked), np.ones(len(linked), bool)
    assert target.link.slope is not None
    with np.errstate(all="ignore"):
        log_laplace = (laplace.log_density - np.log(target.link.slope(linked)))[usable]
        mode = grid[np.nanargmax(height / target.link.slope(fine_linked))]
        density = np.exp(log_laplace - top) / cdf[-1]
    shown, density, log_laplace = map(read_only, (target.link.back(linked)[usable], density, log_laplace))
    return Posterior(target.label, name, shown, density, log_laplace, mean, sd, mode, cautions, grid, cdf / cdf[-1])


def _cautions(
    label: str, laplace: _Laplace, spacing: np.ndarray, edges: np.ndarray, closed: np.ndarray
) -> tuple[str, ...]:
    weights = np.nan_to_num(np.exp(laplace.loglik - np.nanmax(laplace.loglik))) * spacing
    share = weights[laplace.doubtful].sum() / weights.sum()
    messages = []
    if share > _NOTABLE_SHARE:
        messages.append(
            f"over about {share:.0%} of the posterior of {label}, the mode of the other parameters is on the "
            "boundary or does not exist. Laplace's method fails there, so take that part as rough"
        )
    if np.any((edges > 1e-3) & ~closed):
        messages.append(
            f"the posterior of {label} has not died away at the end of the range searched. It may be improper, "
            "and its moments and interval depend on that range. Use a proper prior"
        )
    return tuple(messages)
