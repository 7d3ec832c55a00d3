"""Confidence levels, and the sides of an interval."""

import numbers
from statistics import NormalDist
from typing import Any

SIDES = ("lower", "upper")


def check_level(level: Any) -> float:
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.95, not {level!r}")
    return float(level)


def check_side(side: Any) -> str | None:
    if side is not None and not (isinstance(side, str) and side in SIDES):
        raise ValueError(f"side must be 'lower' or 'upper' for a one-sided bound, or None for two ends, not {side!r}")
    return side


def tail_probability(level: Any, side: str | None = None) -> float:
    """The chance that the truth lies beyond one end."""
    return (1 - check_level(level)) / (1 if check_side(side) else 2)


def normal_quantile(level: Any, side: str | None = None) -> float:
    """The z of an interval at `level`: 1.96 for two ends at 0.95, and 1.645 for one."""
    return -NormalDist().inv_cdf(tail_probability(level, side))
