"""The conditions among which a plan may choose. A point has a coordinate for each axis."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.planning import cell_information
from alt_jax.planning.arguments import is_number, positive
from alt_jax.planning.axes import Axis, Choices, Interval
from alt_jax.planning.cell_information import Rows
from alt_jax.planning.cells import Cells, read_cells

MOST_LEVELS = 200
MOST_COMBINATIONS = 20_000
# Points along each axis, by the number of axes, where the information must be simulated at each.
_SIMULATED_GRID = {1: 41, 2: 11, 3: 5}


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


def read_region(model: BaseModel, limits: Any, levels: Any, stop_time: Any, inspections: Any) -> Region:
    bounds = {name: _limits(name, pair) for name, pair in _by_stress(model, limits, "limits").items()}
    allowed = {name: _levels(name, given) for name, given in _by_stress(model, levels, "levels").items()}
    for name, (low, high) in bounds.items():
        for level in allowed.get(name, ()):
            if not is_number(level) or not low <= level <= high:
                raise ValueError(f"levels= has {name} = {level!r}, outside its limits ({low:g}, {high:g}); drop one")
    allowed = {name: [low] for name, (low, high) in bounds.items() if low == high} | allowed
    names = list({**bounds, **allowed})
    if isinstance(model, LifeModel):
        allowed |= {name: [value] for name, value in model.default_conditions.items() if name not in names}
        names = list(model.conditions)
        for name in [name for name in names if name not in bounds and name not in allowed]:
            raise ValueError(f"give the values that {name} may take: limits={{{name!r}: (low, high)}}, or levels=")
    schedule = _schedule(stop_time, inspections)
    ends = [allowed.get(name) or bounds[name] for name in names]
    is_exact = cell_information.is_exact(model, _checked_ends(model, names, ends, schedule))
    for name in [name for name in names if name not in allowed]:
        _require_continuous(model, name, dict(zip(names, ends, strict=True)))
    axes = [
        Choices.among(model, name, allowed[name]) if name in allowed else Interval.between(model, name, *bounds[name])
        for name in names
    ]
    if not is_exact:
        ticks = np.linspace(0, 1, _SIMULATED_GRID.get(sum(isinstance(axis, Interval) for axis in axes), 3))
        axes = [_as_choices(model, axis, ticks) if isinstance(axis, Interval) else axis for axis in axes]
    combinations = [axis.levels if isinstance(axis, Choices) else [axis.low] for axis in axes]
    count = math.prod(len(axis.levels) if isinstance(axis, Choices) else 3 for axis in axes)
    if count > MOST_COMBINATIONS:
        raise ValueError(f"the levels make {count:,} combinations, and the limit is {MOST_COMBINATIONS:,}; give fewer")
    table = dict(zip(names, map(list, zip(*itertools.product(*combinations), strict=True)), strict=True))
    return Region(tuple(axes), schedule, read_cells(model, {**table, **schedule, "units": 1}).rows, is_exact)


def _as_choices(model: BaseModel, axis: Interval, ticks: np.ndarray) -> Choices:
    return Choices.among(model, axis.name, list({axis.setting(tick) for tick in ticks}))


def _checked_ends(model: BaseModel, names: list[str], ends: Sequence[Sequence[Any]], schedule: dict[str, Any]) -> Rows:
    """Every limit and every level is in some cell of one design, which the model then checks."""
    count = max(map(len, ends), default=1)
    table = {
        name: [values[row % len(values)] for row in range(count)] for name, values in zip(names, ends, strict=True)
    }
    try:
        return read_cells(model, {**table, **schedule, "units": 1}).rows
    except DataError as error:
        raise DataError(f"the limits, levels and times do not make a test: {error}") from None


def _require_continuous(model: BaseModel, name: str, ends: dict[str, Any]) -> None:
    low, high = ends[name]
    try:
        read_cells(
            model, {other: [ends[other][0]] for other in ends} | {name: [low + (high - low) / math.pi], "units": 1}
        )
    except DataError as error:
        raise ValueError(f"{name} cannot take every value within its limits; list them in levels= ({error})") from None


def _by_stress(model: BaseModel, given: Any, argument: str) -> dict[str, Any]:
    if given is None:
        return {}
    conditions = model.conditions if isinstance(model, LifeModel) else None
    if not isinstance(given, Mapping):
        if conditions is None or len(conditions) != 1:
            example = "(50, 120)" if argument == "limits" else "[85, 105, 125]"
            raise ValueError(f"{argument}= must name each stress, as in {{'temp_c': {example}}}, not {given!r}")
        given = {conditions[0]: given}
    for name in given:
        if name in ("units", "cell", "stop_time", "stop_failures", "inspections"):
            raise ValueError(f"{argument}= has {name!r}, which a plan does not vary from cell to cell")
        if conditions is not None and name not in conditions:
            raise ValueError(
                f"{argument}= has {name!r}, but the model's stresses are {', '.join(conditions) or 'none'}"
            )
    return dict(given)


def _as_list(given: Any) -> list[Any] | None:
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, Sequence) or isinstance(given, str):
        return None
    return [value.item() if isinstance(value, np.generic) else value for value in given]


def _is_finite(value: Any) -> bool:
    return is_number(value) and abs(value) < 1e300


def _limits(name: str, given: Any) -> tuple[float, float]:
    pair = _as_list(given)
    if pair is None or len(pair) != 2 or not all(map(_is_finite, pair)):
        raise ValueError(f"the limits of {name} must be two finite numbers, (low, high), not {given!r}")
    low, high = map(float, pair)
    if low > high:
        raise ValueError(f"the limits of {name} are in the wrong order: write ({high:g}, {low:g}), the lower first")
    return (low, high) if high - low > 1e-9 * abs(high) else (high, high)


def _levels(name: str, given: Any) -> list[Any]:
    levels = _as_list(given)
    if not levels or not (all(map(_is_finite, levels)) or all(isinstance(level, str) for level in levels)):
        raise ValueError(f"the levels of {name} must be a list of finite numbers, or of labels, not {given!r}")
    if len(levels) > MOST_LEVELS:
        raise ValueError(f"{name} has {len(levels):,} levels, and the limit is {MOST_LEVELS}; give limits= instead")
    return list(dict.fromkeys(levels))


def _schedule(stop_time: Any, inspections: Any) -> dict[str, Any]:
    schedule: dict[str, Any] = {}
    if stop_time is not None and not (is_number(stop_time) and stop_time == math.inf):
        schedule["stop_time"] = positive(stop_time, "stop_time")
    if inspections is not None:
        times = _as_list(inspections)
        if not times:
            raise ValueError(f"inspections= must be a list of times, such as [250, 500, 1000], not {inspections!r}")
        times = sorted({positive(time, "each time in inspections=") for time in times})
        end = schedule.get("stop_time", times[-1])
        if times[-1] > end:
            raise ValueError(f"an inspection at {times[-1]:g} comes after stop_time = {end:g}; drop or change one")
        schedule["inspections"] = sorted({*times, end})
    return schedule
