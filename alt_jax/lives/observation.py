"""Observations: what was seen of each unit, and the likelihood that a law gives it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import random
from alt_jax.engine.likelihood import Data
from alt_jax.engine.vectors import add_up
from alt_jax.lives.laws import Law, Split, joined
from alt_jax.models.base import TRUNCATED_ABOVE
from alt_jax.tables.rules import Columns, Rule


class Intervals(NamedTuple):
    """Rows whose life lies between two times. Every other row has a harmless pair."""

    holds: Array
    lower: Array
    upper: Array


class Rows(NamedTuple):
    """A field is None where the table has no such column, so that it leaves nothing in the program."""

    time: Array
    """The exact or censoring time. For an interval, its lower end, or its upper end if that is 0."""
    weight: Array
    exact: Array | None
    """1 for a failure at a known time. None if every row is one."""
    found_failed: Array | None = None
    """1 for a failure found by an inspection."""
    intervals: Intervals | None = None
    entry: Array | None = None
    ceiling: Array | None = None
    """The time above which a unit would not be in the data."""

    @property
    def failed(self) -> Array:
        exact = jnp.ones_like(self.time) if self.exact is None else self.exact
        return exact if self.found_failed is None else exact + self.found_failed

    @property
    def failures(self) -> Array:
        return jnp.sum(self.weight * self.failed)

    @property
    def is_interval_censored(self) -> Any:
        """Where a failure has a positive lower end and a finite upper one."""
        if self.intervals is None or self.found_failed is None:
            return False
        return (self.found_failed > 0) & (self.intervals.lower > 0)

    @property
    def latest(self) -> Array:
        """The time by which each failure had happened."""
        return self.time if self.intervals is None else jnp.where(self.intervals.holds, self.intervals.upper, self.time)

    def failing_only(self, rows: Array) -> "Rows":
        """With every failure outside these rows taken for a survivor."""
        found = None if self.found_failed is None else jnp.where(rows, self.found_failed, 0.0)
        return self._replace(exact=jnp.where(rows, 1.0 if self.exact is None else self.exact, 0.0), found_failed=found)

    def weighted(self, shares: Any) -> "Rows":
        return self._replace(weight=self.weight * shares)


def rows_of(data: Data) -> Rows:
    entry, ceiling, found = data.get("entry"), data.get(TRUNCATED_ABOVE), None
    if "time" in data:
        time, exact = data["time"], data.get("failed")
        lower, upper = time, None if ceiling is None or exact is None else ceiling
    else:
        lower = jnp.where(data["lower"] > 0, data["lower"], 0.0 if entry is None else entry)
        upper = jnp.where(jnp.isnan(data["upper"]), jnp.inf, data["upper"])
        exact, found = jnp.where(lower == upper, 1.0, 0.0), jnp.where((lower < upper) & (upper < jnp.inf), 1.0, 0.0)
        # A survivor that is in the data at all is known to fail by the ceiling.
        upper = upper if ceiling is None else jnp.minimum(upper, ceiling)
        time = jnp.where(lower > 0, lower, upper)
    intervals = None
    if upper is not None:
        holds = (exact == 0) & (upper < jnp.inf)
        intervals = Intervals(holds, lower, jnp.where(holds, upper, 2 * time))
    # NumPy's ones are known while tracing, so no program multiplies by them.
    return Rows(time, data.get("count", np.broadcast_to(1.0, jnp.shape(time))), exact, found, intervals, entry, ceiling)


def _log_chance_of_entering(law: Law, rows: Rows) -> Array:
    """The log probability that a unit is in the data at all."""
    found: Any = 0.0
    if rows.entry is not None:
        late = rows.entry > 0
        found = jnp.where(late, law.log_survival(jnp.where(late, rows.entry, rows.time), late), 0.0)
    if rows.ceiling is not None:
        cut = rows.ceiling < jnp.inf
        top = jnp.where(cut, rows.ceiling, 2 * rows.time)
        below = law.log_cdf(top, cut) if rows.entry is None else law.log_within(rows.entry, top, cut)
        found = jnp.where(cut, below, found)
    return found


def _split(law: Law, rows: Rows) -> Split:
    if rows.intervals is None:
        terms, further = law.outcome(rows.time, rows.exact)
    else:
        holds, lower, upper = rows.intervals
        terms, further = law.outcome(rows.time, rows.exact, ~holds)
        if rows.found_failed is not None:
            found = rows.found_failed > 0
            terms = jnp.where(found, law.log_failure_within(lower, upper, found), terms)
            holds &= ~found
        if rows.ceiling is not None:
            terms = jnp.where(holds, law.log_between(jnp.where(holds, lower, 0.5 * upper), upper, holds), terms)
    if rows.entry is not None or rows.ceiling is not None:
        terms -= _log_chance_of_entering(law, rows)
    return terms, further


def row_logliks(law: Law, rows: Rows) -> Array:
    return joined(_split(law, rows))


def loglik(law: Law, rows: Rows) -> Array:
    def total(multiple: Any, term: Any) -> Array:
        weight = rows.weight if multiple is None else rows.weight * multiple
        return jnp.sum(weight * term) if jnp.ndim(term) else jnp.sum(weight) * term

    terms, further = _split(law, rows)
    return add_up([total(None, terms), *(total(*pair) for pair in further)])


def draw_lives(law: Law, key: random.Key, units: Data) -> Array:
    """A life for each unit of a design, given that it lies between the unit's entry and its ceiling."""
    count = len(units["cell"])
    if "entry" not in units and TRUNCATED_ABOVE not in units:
        return jnp.exp(law.draw(key, count))
    entered: Any = 0.0
    if "entry" in units:
        late = units["entry"] > 0
        entered = jnp.where(late, law.log_survival(jnp.where(late, units["entry"], 1.0)), 0.0)
    if TRUNCATED_ABOVE not in units:
        return jnp.exp(law.log_time_surviving(entered - random.exponential(key, 0, count)))
    ceiling = units[TRUNCATED_ABOVE]
    cut = ceiling < jnp.inf
    failing = jnp.where(cut, -jnp.expm1(law.log_survival(jnp.where(cut, ceiling, 1.0)) - entered), 1.0)
    shares = -jnp.expm1(entered + jnp.log1p(-failing * random.uniform(key, 0, count)))
    # Each way of inverting keeps its digits in one tail.
    early = jnp.exp(law.log_quantile(shares))
    if "entry" in units:
        late_life = law.log_time_surviving(entered + jnp.log1p(-failing * random.uniform(key, 0, count)))
        early = jnp.where(shares < 0.5, early, jnp.exp(late_life))
    return jnp.minimum(early, ceiling)


def ceiling_rules(columns: Columns) -> list[Rule]:
    if TRUNCATED_ABOVE not in columns:
        return []

    def is_late_enough(ceiling: Any, row: Columns) -> Any:
        if "time" in row:
            return (row["time"] < ceiling) | ((row["time"] == ceiling) & (row.get("failed", np.float64(1)) > 0))
        return (row["lower"] < ceiling) | ((row["lower"] == ceiling) & (row["upper"] == ceiling))

    seen = "time" in columns or "lower" in columns
    return [
        Rule(TRUNCATED_ABOVE, lambda ceiling, row: ceiling > row.get("entry", 0.0), "it must be above 0 and 'entry'"),
        *[Rule(TRUNCATED_ABOVE, is_late_enough, "a unit is in the data only if it fails by this time")] * seen,
    ]
