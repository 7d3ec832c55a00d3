"""What a test design lets one see of simulated lives."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from alt_jax.engine.likelihood import Data

# Up to here, comparing every pair of units is quicker than sorting, and compiles to native code.
_MOST_UNITS_COMPARED = 128


def _stop_times(lives: Array, units: Data) -> Any:
    """When each unit's cell stops: at its time limit or at its last planned failure, whichever is first."""
    limit = units.get("stop_time")
    if "stop_failures" not in units:
        return limit
    cell, wanted = units["cell"], units["stop_failures"]
    if len(lives) <= _MOST_UNITS_COMPARED:
        # Loops, because XLA would fuse the sampler into an n × n comparison and draw every life n times.
        def count_earlier(total: Array, other: Any) -> tuple[Array, None]:
            return total + jnp.where((cell == other[0]) & (other[1] < lives), 1.0, 0.0), None

        def keep_latest(latest: Array, other: Any) -> tuple[Array, None]:
            return jnp.where((cell == other[0]) & (other[1] > latest), other[1], latest), None

        earlier = lax.scan(count_earlier, jnp.zeros_like(lives), (cell, lives))[0]
        last = lax.scan(keep_latest, jnp.zeros_like(lives), (cell, jnp.where(earlier < wanted, lives, 0.0)))[0]
    else:
        # Cells are contiguous and in order, so sorting leaves each where it was.
        ordered = lives[jnp.lexsort((lives, cell))]
        first, end = jnp.searchsorted(cell, cell), jnp.searchsorted(cell, cell, side="right")
        last = ordered[jnp.minimum(first + wanted, end).astype(int) - 1]
    last = jnp.where(jnp.isfinite(wanted), last, jnp.inf)
    return last if limit is None else jnp.minimum(last, limit)


def _censored(lives: Array, stop: Any, time: str, failed: str) -> dict[str, Array]:
    if stop is None:
        return {time: lives}
    return {time: jnp.minimum(lives, stop), failed: jnp.where(lives <= stop, 1.0, 0.0)}


def observe_lives(lives: Array, units: Data) -> dict[str, Array]:
    if "inspections" not in units:
        return _censored(lives, _stop_times(lives, units), "time", "failed")
    # A row of inspection times for each unit, padded with infinity.
    times = units["inspections"]
    lower = jnp.max(jnp.where(times < lives[:, None], times, 0.0), axis=1)
    upper = jnp.min(jnp.where(times >= lives[:, None], times, jnp.inf), axis=1)
    if "watched" not in units:
        return {"lower": lower, "upper": upper}
    exact = (units["watched"] > 0) & jnp.isfinite(upper)
    return {"lower": jnp.where(exact, lives, lower), "upper": jnp.where(exact, lives, upper)}


def observe_pairs(x: Array, y: Array, units: Data) -> dict[str, Array]:
    """A pair counts towards `stop_failures` when its first component fails."""
    common = _stop_times(jnp.minimum(x, y), units)
    observed: dict[str, Array] = {}
    for name, lives in (("x", x), ("y", y)):
        own = units.get(f"{name}_stop_time")
        stop = common if own is None else own if common is None else jnp.minimum(own, common)
        observed |= _censored(lives, stop, name, f"{name}_failed")
    return observed
