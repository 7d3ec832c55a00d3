"""The mean of a law that has no closed form for it, by quadrature."""

from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.lives import inversion
from alt_jax.lives.tangents import moving_with

# The mean is integrated in panels between these cumulative hazards.
_PANEL_HAZARDS = np.array([1e-13, 1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.15, 0.5, 1.2, 2.5, 5, 9, 15, 24, 36, 60, 120, 300])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Tail(Protocol):
    """What the quadrature needs of a `Law`."""

    def log_survival(self, time: Any) -> Array: ...

    def log_hazard(self, time: Any) -> Array: ...

    def log_time_surviving(self, log_survival: Any) -> Array: ...

    def change_times(self) -> Array | None: ...


def _panel_edges(law: Tail) -> Array:
    """Log times, which stop short of where a user's formula overflows, as t**c does, or loses its digits."""
    wanted = lax.stop_gradient(law.log_time_surviving(-_PANEL_HAZARDS))
    # Where life has a last time, a root may lie a shade past it.
    edges = jnp.minimum(wanted, 0.5 * inversion.FARTHEST) - 2e-9
    # Derivatives overflow a little sooner than values, so the far edges need room beyond them.
    beyond = edges + np.where(_PANEL_HAZARDS > 30, 0.03, 0.0) * (edges - edges[len(edges) // 2])
    times = jnp.exp(jnp.concatenate([edges, beyond]))
    (there, further), (slope, _) = (jnp.split(part, 2) for part in jax.jvp(law.log_survival, (times,), (times,)))
    is_solved = jnp.abs(there + _PANEL_HAZARDS) < 1e-4 + 1e-6 * jnp.abs(slope)
    is_sound = jnp.isfinite(further + slope) & (is_solved | (wanted > 0.5 * inversion.FARTHEST))
    return jnp.minimum(edges, jnp.max(jnp.where(is_sound, edges, edges[0])))


def _power_at(law: Tail, log_time: Array) -> Array:
    """The power of time by which the survival falls. Its derivatives are those of a chord, since a tangent's
    have squares in them, which overflow where the formula is only half way to doing so."""
    power = lax.stop_gradient(jnp.exp(law.log_hazard(jnp.exp(log_time)) + log_time))
    length = 0.1 / jnp.maximum(power, 1.0)
    before, there = law.log_survival(jnp.exp(log_time - length * np.array([1.0, 0.0])))
    return moving_with((before - there) / length, power)


def log_mean(law: Tail) -> Array:
    """The integral of the survival, for a single row. Past the last panel the tail is taken for a power of time."""
    edges, changes = _panel_edges(law), law.change_times()
    first, last = edges[0], jnp.max(edges)
    if changes is not None:
        edges = jnp.sort(jnp.concatenate([edges, jnp.clip(jnp.log(lax.stop_gradient(changes)), first, last)]))
    halves = 0.5 * jnp.diff(edges)[:, None]
    log_times, middle = (edges[:-1, None] + halves * (1 + _NODES)).ravel(), edges[len(edges) // 2]
    body = jnp.sum((halves * _WEIGHTS).ravel() * jnp.exp(law.log_survival(jnp.exp(log_times)) + log_times - middle))
    power = _power_at(law, last)
    tail = jnp.exp(law.log_survival(jnp.exp(last)) + last - middle) / jnp.where(power > 1, power - 1, 1.0)
    # At a power of exactly 1 the mean is infinite, and rounding must not decide that.
    return jnp.where(power <= 1 + 1e-9, jnp.inf, middle + jnp.log(jnp.exp(first - middle) + body + tail))
