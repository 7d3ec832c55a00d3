"""From the arguments of `plan` to its region, with every limit and level checked."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alt_jax.errors import DataError
from alt_jax.lives.profiles import CHANGE_TIME, PROFILE
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.planning import cell_information, model_parts
from alt_jax.planning.arguments import is_number, positive
from alt_jax.planning.axes import Axis, Choices, Interval
from alt_jax.planning.cell_information import Rows
from alt_jax.planning.cells import read_cells
from alt_jax.planning.region import Region
from alt_jax.tables import labels

MOST_LEVELS = 200
MOST_COMBINATIONS = 20_000
# Points along each axis, by the number of axes, where the information must be simulated at each.
_SIMULATED_GRID = {1: 41, 2: 11, 3: 5}


def read_region(
    model: BaseModel, limits: Any, levels: Any, stop_time: Any, inspections: Any, change_time: Any
) -> Region:
    bounds, allowed = _ranges(model, limits, levels)
    names = list(model.conditions if isinstance(model, LifeModel) else {**bounds, **allowed})
    for name in [name for name in names if name not in bounds and name not in allowed]:
        raise ValueError(f"give the values that {name} may take: limits={{{name!r}: (low, high)}}, or levels=")
    schedule = _schedule(stop_time, inspections)
    ends = {name: allowed.get(name) or bounds[name] for name in names}
    try:
        checked = read_cells(model, {**model_parts.side_by_side(ends), **schedule, "units": 1})
    except DataError as error:
        raise DataError(f"the limits, levels and times do not make a test: {error}") from None
    for name in [name for name in names if name not in allowed]:
        _require_continuous(model, name, ends)
    axes = [
        Choices.among(model, name, allowed[name]) if name in allowed else Interval.between(model, name, *bounds[name])
        for name in names
    ]
    if change_time is not None:
        axes.append(_change_times(model, change_time, allowed.get(PROFILE, []), schedule))
    is_exact = cell_information.is_exact(model, checked.rows)
    if not is_exact:
        ticks = np.linspace(0, 1, _SIMULATED_GRID.get(sum(isinstance(axis, Interval) for axis in axes), 3))
        axes = [_as_choices(model, axis, ticks) if isinstance(axis, Interval) else axis for axis in axes]
    return Region(tuple(axes), schedule, _template(model, axes, schedule, change_time is not None), is_exact)


def listed_levels(model: BaseModel, levels: Any) -> dict[str, list[Any]]:
    """A table that shows each factor's levels."""
    given = _by_stress(model, levels, "levels")
    for name, known in getattr(model, "labels", {}).items():
        if not known and name not in given and name in getattr(model, "conditions", ()):
            raise ValueError(f"give the levels of the factor {name}, as in levels={{{name!r}: ['a', 'b']}}")
    return model_parts.side_by_side({name: _levels(name, values) for name, values in given.items()})


def _ranges(model: BaseModel, limits: Any, levels: Any) -> tuple[dict[str, tuple[float, float]], dict[str, list[Any]]]:
    """The limits, and the allowed levels, which are all that counts of a stress that has both."""
    bounds = {name: _limits(name, pair) for name, pair in _by_stress(model, limits, "limits").items()}
    allowed = {name: _levels(name, given) for name, given in _by_stress(model, levels, "levels").items()}
    for name, given in allowed.items():
        if isinstance(model, LifeModel) and name not in model.label_columns and isinstance(given[0], str):
            raise ValueError(f"{name} is not a factor, so its levels must be numbers, and not the text {given[0]!r}")
    for name, (low, high) in bounds.items():
        if name in model.label_columns:
            raise ValueError(f"{name} has labels, and nothing lies between them; list those allowed in levels=")
        for level in allowed.get(name, ()):
            if not is_number(level) or not low <= level <= high:
                raise ValueError(f"levels= has {name} = {level!r}, outside its limits ({low:g}, {high:g}); drop one")
    implied: dict[str, list[Any]] = {}
    if isinstance(model, LifeModel):
        implied = {name: [value] for name, value in model.default_conditions.items() if name not in bounds}
        implied |= {name: list(known) for name, known in model.labels.items() if name in model.conditions}
    return bounds, implied | {name: [low] for name, (low, high) in bounds.items() if low == high} | allowed


def _change_times(model: BaseModel, given: Any, profiles: list[Any], schedule: dict[str, Any]) -> Interval:
    table = getattr(model, "profile_table", None)
    if table is None:
        raise ValueError("change_time= needs a model with profiles=, which gives the stress in each of the two steps")
    for name in map(labels.label, profiles):
        if (count := table[PROFILE].count(name)) != 2:
            raise ValueError(
                f"change_time= is for a profile of two steps, and {name!r} has {count}; "
                f"choose one that has, with levels={{{PROFILE!r}: [...]}}"
            )
    low, high = _limits(CHANGE_TIME, given)
    end = schedule.get("stop_time", schedule.get("inspections", [math.inf])[-1])
    if not 0 <= low < min(high, end):
        before = f", and begin before the test ends at {end:g}" * (end < math.inf)
        raise ValueError(f"change_time= is ({low:g}, {high:g}), but it must be a range of times from 0 upward{before}")
    high = min(high, end)
    # Each step must last a while.
    return Interval.between(model, CHANGE_TIME, low or high / 1000, high if high < end else high - (high - low) / 1000)


def _as_choices(model: BaseModel, axis: Interval, ticks: np.ndarray) -> Choices:
    return Choices.among(model, axis.name, list({axis.setting(tick) for tick in ticks}))


def _template(model: BaseModel, axes: list[Axis], schedule: dict[str, Any], has_change_time: bool) -> Rows:
    count = math.prod(len(axis.levels) if isinstance(axis, Choices) else 3 for axis in axes)
    if count > MOST_COMBINATIONS:
        raise ValueError(f"the levels make {count:,} combinations, and the limit is {MOST_COMBINATIONS:,}; give fewer")
    combinations = list(itertools.product(*(axis.levels if isinstance(axis, Choices) else [axis.low] for axis in axes)))
    table = {axis.name: [values[place] for values in combinations] for place, axis in enumerate(axes)}
    # No design may have this column, which only a search can set.
    private = {CHANGE_TIME: np.array(table.pop(CHANGE_TIME), float)} if has_change_time else {}
    return read_cells(model, {**table, **schedule, "units": 1}).rows | private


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
        if name == CHANGE_TIME and conditions is not None and name not in conditions:
            raise ValueError(f"{argument}= has {name!r}; give it by itself, as change_time=(earliest, latest)")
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
