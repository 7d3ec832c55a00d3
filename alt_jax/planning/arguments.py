"""Checks of the plain numbers that planning takes."""

import math
import numbers
from typing import Any


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def positive(value: Any, name: str) -> float:
    if not is_number(value) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def share(value: Any, name: str) -> float:
    if not is_number(value) or not 0 < value < 1:
        hint = f"; for {value:g}% write {value / 100:g}" if is_number(value) and 1 < value < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}{hint}")
    return float(value)
