"""What planning reads from a model that may be made of others, such as competing modes."""

from collections.abc import Mapping, Sequence
from typing import Any

from alt_jax.lives.profiles import PROFILE
from alt_jax.lives.specification import Specification
from alt_jax.lives.wrapper import Wrapper
from alt_jax.models.base import AcceleratedModel, BaseModel
from alt_jax.models.stress import Stress


def stresses(model: BaseModel) -> list[Stress]:
    """Those that are numbers, and not factors."""
    if isinstance(model, Wrapper):
        return [stress for part in model.parts.values() for stress in stresses(part)]
    own = model.stresses if isinstance(model, AcceleratedModel) else ()
    return [stress for stress in own if stress.level is None]


def with_profile(model: Any, old: str, new: str, starts: list[float]) -> Any:
    """The model with a copy of one of its profiles, whose steps have these starts."""
    if isinstance(model, Wrapper):
        return model.with_parts(lambda _, part: with_profile(part, old, new, starts))
    if not isinstance(model, Specification) or model.profiles is None:
        return model
    added = steps(model.profiles, old)
    added[PROFILE], added["start"] = [new] * len(starts), starts
    kept = [row for row, name in enumerate(model.profiles[PROFILE]) if name != new]
    return model.changed(profiles={name: [model.profiles[name][row] for row in kept] + added[name] for name in added})


def steps(table: Mapping[str, Sequence[Any]], profile: str) -> dict[str, list[Any]]:
    rows = [row for row, name in enumerate(table[PROFILE]) if name == profile]
    return {name: [values[row] for row in rows] for name, values in table.items()}


def side_by_side(lists: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    """A table in which every value of every list appears."""
    count = max(map(len, lists.values()), default=1)
    return {name: [values[row % len(values)] for row in range(count)] for name, values in lists.items()}
