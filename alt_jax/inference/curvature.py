"""Anscombe and Sprott's third derivatives, standardised so that units do not matter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from alt_jax.display import Printable, Sheet
from alt_jax.engine import pure
from alt_jax.engine.likelihood import Data
from alt_jax.inference import scales
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.scales import Scale
from alt_jax.models.base import BaseModel
from alt_jax.runtime.frozen import FrozenDict, read_only

# A profile skewness γ moves the root at a 95% Wald end by about γ·1.96²/6. A nominal 2.5% tail is then
# 2.0% to 3.1% at the first of these, and 1.4% to 4.1% at the second.
_SLIGHT = 0.15
_TOLERABLE = 0.35
_Z = 1.96


@dataclass(frozen=True, repr=False, eq=False)
class Curvature(Printable):
    """With T the third derivatives, I the observed information, C its inverse and u_i = C e_i / √C_ii.

    A parameter that is fixed or on its bound is held there, and its measures are NaN.
    """

    scale: FrozenDict[str]
    information: np.ndarray
    third: np.ndarray
    conditional: FrozenDict[float]
    """T_iii / I_ii^1.5: the skewness with the other parameters held."""
    profile: FrozenDict[float]
    """T(u_i, u_i, u_i): the skewness of the profile likelihood, which is what a Wald interval ignores."""
    total: float
    """Σ C_ij C_kl C_mn T_ikm T_jln."""
    power: FrozenDict[float]
    """For each positive parameter, the Box–Cox power that makes its profile skewness zero."""
    advice: FrozenDict[str]
    """For each parameter, which scale to use, in words."""

    def _sheet(self) -> Sheet:
        rows = [
            (name, self.scale[name], self.conditional[name], self.profile[name], self.power.get(name, np.nan), advice)
            for name, advice in self.advice.items()
        ]
        header = ("parameter", "scale", "conditional", "profile", "power", "advice")
        return Sheet("standardised third derivatives", header, rows, [f"total curvature {self.total:.4g}"])


@dataclass(frozen=True)
class _Derivatives:
    model: BaseModel

    def __call__(self, data: Data, common: Any, flat: Array) -> tuple[Array, Array]:
        return -pure.derivative(self.model, 2, flat, data), pure.derivative(self.model, 3, flat, data)


def measure(fitted: Fitted, scale: Any) -> Curvature:
    layout, estimate = fitted.model.layout, fitted.params[0]
    layout.require_unconstrained(fitted.estimator.held, "curvature")
    information, third = (array[0] for array in fitted.arranged.run(_Derivatives(fitted.model), (), fitted.params))
    cov = np.asarray(fitted.estimate.cov[0])
    error, free = np.sqrt(np.diag(cov)), np.diag(cov) > 0
    lower, upper = layout.per_entry(lambda _, domain: (domain.lower, domain.upper)).T
    chosen = _scales(fitted, scale, (lower == 0) & free, upper == 1)

    # With θ = h(φ) and a zero score, only h′ and h″ enter the first three derivatives.
    slope, bend = np.ones(layout.size), np.zeros(layout.size)
    for index in np.flatnonzero([entry is not scales.NATURAL for entry in chosen]):
        value, first, second = chosen[index].derivatives(estimate[index])
        if not np.isfinite(value * first * second) or first == 0:
            raise ValueError(f"the {chosen[index].name} scale cannot take {layout.labels[index]} = {estimate[index]:g}")
        slope[index], bend[index] = 1 / first, -second / first**3
    bent = np.einsum("ij,ik,k->ijk", np.diag(bend), information, slope)
    new_third = (
        np.einsum("ijk,i,j,k->ijk", third, slope, slope, slope)
        - bent
        - bent.transpose(0, 2, 1)
        - bent.transpose(2, 0, 1)
    )
    new_information, new_cov = information * np.outer(slope, slope), cov / np.outer(slope, slope)

    natural_skewness = _standardised(third, cov, free)[0]
    skewness, total = _standardised(new_third, new_cov, free)
    with np.errstate(divide="ignore", invalid="ignore"):
        conditional = np.where(free, np.einsum("iii->i", new_third) / np.diag(new_information) ** 1.5, np.nan)
        power = 1 - natural_skewness * estimate / (3 * error)
    facts = zip(estimate, error, natural_skewness, power, lower, upper, strict=True)
    advice = [_advice(*fact) for fact in facts]

    def by_label(values: Any) -> FrozenDict[Any]:
        return FrozenDict(zip(layout.labels, values, strict=True))

    return Curvature(
        by_label(entry.name for entry in chosen),
        read_only(new_information),
        read_only(new_third),
        by_label(conditional),
        by_label(skewness),
        total,
        FrozenDict((label, value) for label, value, low in zip(layout.labels, power, lower, strict=True) if low == 0),
        by_label(advice),
    )


def _scales(fitted: Fitted, given: Any, positive: np.ndarray, below_one: np.ndarray) -> list[Scale]:
    layout = fitted.model.layout
    if given is not None and not isinstance(given, Mapping):
        common = scales.parse_scale(given)
        suited = positive & below_one if common is scales.LOGIT else positive
        return [common if suits else scales.NATURAL for suits in suited]
    chosen = [scales.NATURAL] * layout.size
    for label, scale in (given or {}).items():
        chosen[layout.index(label)] = scales.parse_scale(scale)
    return chosen


def _standardised(third: np.ndarray, cov: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
    """Each profile's skewness, and the total curvature."""
    skewness = np.full(len(free), np.nan)
    tensor, inner = third[np.ix_(free, free, free)], cov[np.ix_(free, free)]
    error = np.sqrt(np.diag(inner))
    directions = inner / error
    skewness[free] = np.einsum("ijk,ia,ja,ka->a", tensor, directions, directions, directions, optimize=True)
    root = error[:, None] * np.linalg.cholesky(directions / error[:, None])
    return skewness, np.sum(np.einsum("ijk,ia,jb,kc->abc", tensor, root, root, root, optimize=True) ** 2)


def _advice(estimate: float, error: float, skewness: float, power: float, lower: float, upper: float) -> str:
    if error == 0:
        return "fixed"
    if np.isnan(error):
        return "trust no Wald interval: the estimate is on its bound; use a profile interval"
    options = {"natural": (1.0, skewness)}
    if lower == 0:
        options["log"] = (0.0, skewness - 3 * error / estimate)

    def stays_in_range(power: float) -> bool:
        if lower != 0:
            return True
        reach = _Z * error / estimate
        top = np.exp(reach) if power == 0 else max(1 + power * reach, 1e-300) ** (1 / power)
        return abs(power) * reach < 1 and estimate * top < upper

    usable = {name: abs(left) for name, (exponent, left) in options.items() if stays_in_range(exponent)}
    best = min(usable, key=usable.__getitem__, default=None)
    if best and usable[best] <= _SLIGHT:
        return f"a Wald interval on the {best} scale is good"
    if lower == 0 and abs(power) <= 2 and stays_in_range(power):
        fair = f" (the {best} scale is fair)" if best and usable[best] <= _TOLERABLE else ""
        return f"use a Wald interval with scale={power:.2f}, a power{fair}"
    if best and usable[best] <= _TOLERABLE:
        return f"a Wald interval on the {best} scale is fair; a profile interval is better"
    cause = "the likelihood is too skewed" if "natural" in usable else "the bound is too close"
    return f"trust no Wald interval: {cause}; use a profile interval"
