"""Statuses. Compiled code carries the integer `code`; users see the string."""

from enum import StrEnum
from typing import Any

import numpy as np


class Status(StrEnum):
    """How a fit ended. Each equals its string. Only the first two are estimates."""

    CONVERGED = "converged"
    BOUNDARY = "boundary"
    NO_MAXIMUM = "no_maximum"
    NOT_IDENTIFIED = "not_identified"
    ITERATION_LIMIT = "iteration_limit"
    INVALID_DATA = "invalid_data"

    @property
    def code(self) -> int:
        return _BY_CODE.index(self)

    @classmethod
    def from_code(cls, code: Any) -> "Status":
        return _BY_CODE[int(code)]

    def __repr__(self) -> str:
        return repr(self.value)


_BY_CODE = tuple(Status)
UNDECIDED = -1


def is_estimate(code: Any) -> Any:
    """True for `converged` and `boundary`, on NumPy or JAX codes."""
    return (code == Status.CONVERGED.code) | (code == Status.BOUNDARY.code)


def status_names(codes: np.ndarray) -> np.ndarray:
    return np.array([status.value for status in Status])[codes]


def count_statuses(codes: np.ndarray) -> dict[str, int]:
    counts = np.bincount(codes, minlength=len(Status))
    return {status.value: int(count) for status, count in zip(Status, counts, strict=True)}
