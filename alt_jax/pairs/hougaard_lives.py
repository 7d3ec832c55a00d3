"""The lives of a Hougaard pair: of each component, and of the two in series and in parallel."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from alt_jax.engine import roots

# The tanh-sinh rule on (0, 1). Its nodes crowd both ends, which is where the integrand's sharp turns are put.
_STEP = 1 / 20
_GRID = np.arange(-62, 63) * _STEP
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_GRID)))
_WEIGHTS = _STEP * math.pi * np.cosh(_GRID) / (2 + 2 * np.cosh(math.pi * np.sinh(_GRID)))
# Survival is 0 long before this log cumulative hazard, and products of two such hazards stay finite.
_MOST_LOG_HAZARD = 300.0


class Margin(NamedTuple):
    log_scale: Any
    shape: Any

    def log_cumulative_hazard(self, log_time: Any) -> Any:
        return self.shape * (log_time - self.log_scale)

    def log_time(self, log_cumulative_hazard: Any) -> Any:
        return self.log_scale + log_cumulative_hazard / self.shape

    @property
    def log_mean(self) -> Array:
        return self.log_scale + lax.lgamma(1.0 + 1.0 / jnp.asarray(self.shape, float))


class Pair(NamedTuple):
    """A pair's distribution at one stress."""

    x: Margin
    y: Margin
    delta: Any

    def log_cumulative_hazard(self, log_time: Any, of: str) -> Array:
        first, second = self.x.log_cumulative_hazard(log_time), self.y.log_cumulative_hazard(log_time)
        if of in ("x", "y"):
            return first if of == "x" else second
        high, low = jnp.where(first > second, first, second), jnp.where(first > second, second, first)
        excess = jnp.log1p(jnp.exp((low - high) / self.delta))
        return high + self.delta * excess if of == "series" else self._in_parallel(high, low, excess)

    def _in_parallel(self, high: Array, low: Array, excess: Array) -> Array:
        """Each tail is a sum of positive terms, since S_x + S_y − S_xy loses every digit at early times."""
        larger, smaller = (jnp.exp(jnp.minimum(value, _MOST_LOG_HAZARD)) for value in (high, low))
        extra, ratio = larger * jnp.expm1(self.delta * excess), jnp.exp(low - high)
        log_survival = jnp.log1p(-jnp.exp(smaller - larger) * jnp.expm1(-extra)) - smaller

        # The log of the series system's cumulative hazard as a share of what it would be under independence.
        shrinkage = ratio * jnp.expm1((1 - self.delta) / self.delta * (low - high)) / (1 + ratio)
        log_share = (self.delta - 1) * excess + jnp.log1p(shrinkage)
        dependence = -jnp.exp(-larger - extra) * jnp.expm1((larger + smaller) * jnp.expm1(log_share))
        failed = jnp.expm1(-larger) * jnp.expm1(-smaller) + dependence

        early = failed < 0.5
        hazard = jnp.where(early, -jnp.log1p(-jnp.where(early, failed, 0.0)), -log_survival)
        return jnp.where(low < _MOST_LOG_HAZARD, jnp.log(jnp.maximum(hazard, 1e-300)), low)

    def log_quantile(self, probability: Any, of: str) -> Array:
        goal = jnp.log(-jnp.log1p(-probability))
        first, second = self.x.log_time(goal), self.y.log_time(goal)
        if of in ("x", "y"):
            return first if of == "x" else second
        # The search has a fixed reach, so it runs in units of the wider margin's spread.
        origin = lax.stop_gradient((jnp.minimum if of == "series" else jnp.maximum)(first, second))
        unit = lax.stop_gradient(1 / jnp.minimum(self.x.shape, self.y.shape))
        x, y = (Margin((margin.log_scale - origin) / unit, margin.shape * unit) for margin in (self.x, self.y))
        scaled = Pair(x, y, self.delta)
        root = roots.solve_increasing(
            lambda log_time, pair: pair.log_cumulative_hazard(log_time, of), goal, jnp.zeros_like(origin), scaled
        )
        return origin + unit * root

    def log_mean(self, of: str) -> Array:
        if of in ("x", "y"):
            return (self.x if of == "x" else self.y).log_mean
        log_time, weights = lax.stop_gradient(self._quadrature())
        hazard = jnp.exp(self.log_cumulative_hazard(log_time, "series"))
        top = lax.stop_gradient(jnp.max(log_time - hazard))
        series = top + jnp.log(jnp.sum(weights * jnp.exp(log_time - hazard - top)))
        if of == "series":
            return series
        # The two systems' lives add up to the two components'.
        both = logsumexp(jnp.stack([self.x.log_mean, self.y.log_mean]))
        return both + jnp.log1p(-jnp.exp(series - both))

    def _quadrature(self) -> tuple[Array, Array]:
        """Nodes in log time for t·S(t), in pieces that meet at each margin's mode and where the hazards cross."""
        x, y = self.x, self.y

        def earliest(log_cumulative_hazard: Any) -> Array:
            return jnp.minimum(x.log_time(log_cumulative_hazard), y.log_time(log_cumulative_hazard))

        start, end = earliest(-1.0) - 37, earliest(jnp.log(50 + 2 / jnp.minimum(x.shape, y.shape)))
        gap = jnp.where(x.shape == y.shape, 1.0, x.shape - y.shape)
        crossing = x.log_scale + y.shape * (x.log_scale - y.log_scale) / gap
        modes = x.log_time(-jnp.log(x.shape)), y.log_time(-jnp.log(y.shape))
        low, high = jnp.minimum(*modes), jnp.maximum(*modes)
        inner = [jnp.minimum(low, crossing), jnp.clip(crossing, low, high), jnp.maximum(high, crossing)]
        edges = jnp.clip(jnp.stack([start, *inner, end]), start, end)[:, None]
        widths = edges[1:] - edges[:-1]
        return edges[:-1] + widths * _NODES, widths * _WEIGHTS
