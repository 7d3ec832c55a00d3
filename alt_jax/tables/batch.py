"""Data sets of one shape, held so that a compiled task can run on all of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alt_jax.engine import user_code
from alt_jax.runtime.memory import aligned_empty

DataTask = Callable[[dict[str, Any], Any, Any], Any]
"""A hashable function of (one data set's columns, common arguments, that data set's own arguments)."""


@dataclass(frozen=True)
class Batch:
    shared: dict[str, np.ndarray]
    """Columns that are the same in every data set."""
    each: dict[str, np.ndarray]
    """Columns with a leading axis of data sets."""
    size: int

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return self.shared | self.each

    @property
    def rows(self) -> int:
        lengths = [len(column) for column in self.shared.values() if column.ndim]
        return max(lengths + [column.shape[1] for column in self.each.values() if column.ndim > 1], default=1)

    def one(self, index: int) -> dict[str, np.ndarray]:
        return self.shared | {name: column[index] for name, column in self.each.items()}

    def take(self, indices: np.ndarray) -> "Batch":
        """These data sets, which may repeat."""
        return Batch(self.shared, {name: column[indices] for name, column in self.each.items()}, len(indices))

    def sharing(self, extra: Mapping[str, np.ndarray]) -> "Batch":
        return replace(self, shared=self.shared | dict(extra))

    def run(self, task: DataTask, common: Any = (), own: Any = ()) -> Any:
        """`task` on every data set, as NumPy arrays with a leading axis. `own` has that axis too."""
        return user_code.run(_OnColumns(task), (self.shared, common), (self.each, own), self.size)


@dataclass(frozen=True)
class _OnColumns:
    task: DataTask

    def __call__(self, shared: tuple[dict[str, Any], Any], one: tuple[dict[str, Any], Any]) -> Any:
        return self.task(shared[0] | one[0], shared[1], one[1])


def distinct_levels(
    columns: Mapping[str, np.ndarray], names: Sequence[str], rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each distinct setting of the named columns, in order, and each row's. With no names there is one."""
    settings = np.column_stack([np.zeros(rows), *(columns[name] for name in names)])
    levels, level_of_row = np.unique(settings, axis=0, return_inverse=True)
    return levels[:, 1:], level_of_row.ravel()


def padded_length(rows: int) -> int:
    """One of a few sizes, so that a new data set seldom needs a new program. Large ones waste under 13%."""
    if rows <= 4096:
        return 256 if rows <= 256 else 1024 if rows <= 1024 else 4096
    step = 2 ** (rows.bit_length() - 4)
    return -(-rows // step) * step


def pad(columns: Mapping[str, np.ndarray], rows: int, length: int) -> dict[str, np.ndarray]:
    """One data set, lengthened with copies of its first row that have a count of zero."""
    padded = {}
    for name, column in ({"count": np.ones(1)} | dict(columns)).items():
        padded[name] = aligned_empty((length,), np.float64)
        padded[name][:rows], padded[name][rows:] = column, 0.0 if name == "count" else column[0]
    return padded
