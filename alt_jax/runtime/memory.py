"""Arrays that either back end can use in place."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

ALIGNMENT = 64


def address(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


def aligned_empty(shape: Sequence[int], dtype: Any) -> np.ndarray:
    """An empty array on a 64-byte boundary, which vector loads prefer, and without which XLA makes a copy."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(length + ALIGNMENT, np.uint8)
    first = -address(memory) % ALIGNMENT
    return memory[first : first + length].view(dtype).reshape(shape)
