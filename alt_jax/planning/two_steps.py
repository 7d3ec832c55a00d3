"""Tests in which every unit follows one profile, and the time at which its stress changes is to be chosen."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from alt_jax.lives.profiles import CHANGE_TIME, PROFILE
from alt_jax.planning import model_parts
from alt_jax.planning.criteria import Support
from alt_jax.planning.kinds import Kind
from alt_jax.tables import labels

_STARTS = 4


class OneCell(Kind):
    least_cell = 1

    def traders(self, cells: int) -> list[int]:
        return [0]

    def solve(self, blend: float, start: Support | None = None) -> Support:
        criterion = self.criterion
        points = criterion.tops(-criterion.value(criterion.on_grid, blend), _STARTS)
        found = [self.relevelled(Support(point[None], np.ones(1)), blend) for point in points]
        return min(found, key=lambda support: criterion.value(criterion.total(support), blend))

    def relevelled(self, support: Support, blend: float) -> Support:
        places = list(self.region.intervals)

        def build(x: np.ndarray) -> Support:
            points = support.points.copy()
            points[0, places] = x
            return Support(points, support.shares)

        return self.criterion.minimise(build, support.points[0, places], blend, [(0.0, 1.0)] * len(places), [])

    def moves(self, points: np.ndarray, step: float) -> Iterator[np.ndarray]:
        for place, sign in itertools.product(self.region.varied, (1, -1)):
            moved = points.copy()
            moved[0, place] = self.region.axes[place].moved(points[0, place], sign * step)
            yield moved


def with_change_time(model: Any, design: dict[str, Any]) -> tuple[Any, dict[str, Any], dict[str, list[Any]]]:
    """The model with one more profile, a design that names it, and its steps.

    The name is new, so that the first model refuses the design and cannot run it with the old change time.
    """
    (time,), old = design[CHANGE_TIME], labels.label(design[PROFILE][0])
    new = f"{old} at {time:.10g}"
    model = model_parts.with_profile(model, old, new, [0.0, time])
    design = {name: values for name, values in design.items() if name != CHANGE_TIME} | {PROFILE: [new]}
    return model, design, model_parts.steps(model.profile_table, new)
