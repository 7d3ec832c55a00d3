"""The number of units that gives a precision."""

import math
from collections.abc import Callable

import numpy as np

from alt_jax.inference.levels import normal_quantile
from alt_jax.planning import simulated_search, trials
from alt_jax.planning.assessments import Settings, large_sample
from alt_jax.planning.kinds import Allocation, Kind, Optimum

MOST_UNITS = 100_000
_REMEDY = "Ask for less precision, run the test longer, widen the limits, or give known parameters in fixed="


def _out_of_reach(precision: float, needed: float, most: int) -> ValueError:
    amount = f"about {float(f'{needed:.2g}'):,.0f}" if needed < 1e12 else "over 1e12"
    return ValueError(
        f"a precision of {precision:g} is out of reach: it needs {amount} units, and the limit is {most:,}. {_REMEDY}"
    )


def in_large_samples(kind: Kind, optimum: Optimum, precision: float, settings: Settings, fewest: int) -> Allocation:
    """The smallest test whose interval, with whole units and rounded levels, is within the factor `precision`."""
    criterion, goal = kind.criterion, math.log(precision) / normal_quantile(settings.level)
    log_needed = criterion.value(criterion.total(optimum.support), 0.0) - 2 * math.log(goal)
    needed = math.exp(min(log_needed, 700))
    if needed > MOST_UNITS:
        raise _out_of_reach(precision, needed, MOST_UNITS)
    # By the determinant, rounding can happen to favour the target, so the count starts a little low.
    units = max(math.floor(needed) - 1, fewest)
    while True:
        plan = kind.whole(optimum, units)
        se = large_sample(criterion.question, kind.region.cells(*plan), kind.region.moving, settings.seed)
        if se <= goal:
            return plan
        shortfall = units * ((se / goal) ** 2 - 1) if math.isfinite(se) else 0.0
        units += max(int(shortfall / 2), 1)
        if units > 2 * MOST_UNITS:
            raise _out_of_reach(precision, units, MOST_UNITS)


def by_simulation(
    kind: Kind, best_of: Callable[[int], Allocation], least: int, precision: float, settings: Settings
) -> Allocation:
    """From `least` units upward, until the share `level` of simulated estimates are within the factor."""
    units = least
    while True:
        if units > simulated_search.MOST_UNITS:
            raise _out_of_reach(precision, units, simulated_search.MOST_UNITS)
        plan = best_of(units)
        replicates = 4 * simulated_search.replicates_for(units)
        design = kind.region.cells(*plan).design
        found = trials.run(kind.criterion.question, design, replicates, settings.seed, 2 * simulated_search.FINAL)
        excess = found.quantile(settings.level) / math.log(precision)
        if excess <= 1:
            return plan
        # In small tests the error falls faster than the root of the size, so its square would overshoot.
        units = math.ceil(units * float(np.clip(excess**1.3, 1.03, 1.5)))
