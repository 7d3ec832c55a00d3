"""The conditions among which a plan may choose. A point has a coordinate for each axis."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax.planning.axes import Axis, Choices, Interval
from alt_jax.planning.cell_information import Rows
from alt_jax.planning.cells import Cells


@dataclass(frozen=True, eq=False)
class Region:
    axes: tuple[Axis, ...]
    schedule: dict[str, Any]
    """When units are seen, which is the same in every cell."""
    template: Rows
    """A row for each combination of the choices, with every interval at its lower limit."""
    is_exact: bool

    @cached_property
    def intervals(self) -> dict[int, Interval]:
        return {place: axis for place, axis in enumerate(self.axes) if isinstance(axis, Interval)}

    @cached_property
    def choices(self) -> dict[int, Choices]:
        return {place: axis for place, axis in enumerate(self.axes) if isinstance(axis, Choices)}

    @property
    def moving(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.intervals.values())

    @property
    def varied(self) -> list[int]:
        """The axes that have more than one value."""
        return [place for place, axis in enumerate(self.axes) if isinstance(axis, Interval) or len(axis.levels) > 1]

    def combination(self, points: np.ndarray) -> np.ndarray:
        """Each point's row of the template."""
        index = np.zeros(len(points), int)
        for place, axis in self.choices.items():
            index = index * len(axis.levels) + np.rint(points[:, place]).astype(int)
        return index

    def rows(self, points: np.ndarray) -> Rows:
        index = self.combination(points)
        rows = {name: column[index] for name, column in self.template.items()}
        moved = {axis.name: axis.values(points[:, place]) for place, axis in self.intervals.items()}
        return rows | moved | {"cell": np.arange(len(points), dtype=float)}

    def grid(self, most: int) -> tuple[np.ndarray, tuple[int, ...]]:
        """Every combination of the choices, with up to `most` points in all if the intervals allow; and its shape."""
        each = (most / len(self.template["cell"])) ** (1 / max(len(self.intervals), 1))
        ticks = np.linspace(0, 1, 1 + 2 * min(max(int(each - 1) // 2, 1), 48))
        along = [ticks if isinstance(axis, Interval) else np.arange(len(axis.levels)) for axis in self.axes]
        shape = tuple(map(len, along))
        return np.array(list(itertools.product(*along)), float).reshape(math.prod(shape), len(shape)), shape

    def settings(self, points: np.ndarray) -> dict[str, list[Any]]:
        return {axis.name: [axis.setting(at) for at in points[:, place]] for place, axis in enumerate(self.axes)}

    def cells(self, points: np.ndarray, units: np.ndarray) -> Cells:
        """With the levels rounded. Cells are put in order, those that then coincide are one, and none is empty."""
        settings, merged = self.settings(points), dict[tuple[Any, ...], list[int]]()
        for cell in np.flatnonzero(units):
            merged.setdefault(tuple(values[cell] for values in settings.values()), []).append(int(cell))
        groups = [merged[key] for key in sorted(merged)]
        columns = {name: [values[group[0]] for group in groups] for name, values in settings.items()}
        rows = self.rows(points[[group[0] for group in groups]])
        rows |= {name: np.array(columns[name], float) for name in self.moving}
        columns |= {name: [value] * len(groups) for name, value in self.schedule.items()}
        return Cells(columns, rows, np.array([units[group].sum() for group in groups], float))
