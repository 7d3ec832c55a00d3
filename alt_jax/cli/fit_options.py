"""The options of `alt-jax fit`, from text to values."""

import math
from collections.abc import Iterable

import numpy as np

from alt_jax import catalogue
from alt_jax.files.grid import plain
from alt_jax.models.base import LifeModel
from alt_jax.models.stress import RELATIONS


def _once_each(option: str, pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, value in pairs:
        if plain(name) in map(plain, found):
            raise ValueError(f"{option} gives {name!r} twice; keep one")
        found[name] = value
    return found


def _split(option: str, text: str, form: str, parts: tuple[str, str, str]) -> tuple[str, str]:
    name, value = parts[0].strip(), parts[2].strip()
    if not name or not value:
        raise ValueError(f"{option} takes {form}, not {text!r}")
    return name, value


def life_model(name: str, stresses: list[str]) -> LifeModel:
    name = name.strip().lower()
    if name == "linear-exponential":
        stresses = [text if ":" in text else f"{text}:linear" for text in stresses]
    form = f"COLUMN:RELATION, where the relation is one of {', '.join(RELATIONS)}"
    # A column's name may hold a colon, and a relation's never does.
    given = _once_each("--stress", (_split("--stress", text, form, text.rpartition(":")) for text in stresses))
    return catalogue.named(name, {column: relation.lower() for column, relation in given.items()})


def column_roles(texts: list[str]) -> dict[str, str]:
    form = "ROLE=NAME, such as time=Hours"
    return _once_each("--column", (_split("--column", text, form, text.partition("=")) for text in texts))


def numbers(option: str, texts: list[str]) -> dict[str, float]:
    given = _once_each(option, (_split(option, text, "NAME=VALUE", text.rpartition("=")) for text in texts))
    return {name: _number(option, name, text) for name, text in given.items()}


def _number(option: str, name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise ValueError(f"{option} gives {name!r} the value {text!r}; write a finite number with no unit, such as 0.5")
    return value


def use_conditions(model: LifeModel, texts: list[str], *, is_needed: bool) -> dict[str, float]:
    """Named as the model names them, whatever the letter case."""
    known = {plain(column): column for column in model.conditions}
    use = {}
    for name, value in numbers("--use", texts).items():
        if plain(name) not in known:
            stresses = f"the stresses are {', '.join(map(repr, known.values()))}" if known else "there is no --stress"
            raise ValueError(f"--use names {name!r}, but {stresses}")
        use[known[plain(name)]] = value
    for column in model.stress_columns:
        if (use or is_needed) and column not in use:
            raise ValueError(f"a prediction needs the value of every stress in use; add --use {column}=VALUE")
    for rule in model.condition_rules():
        if rule.column in use and not rule.holds(np.float64(use[rule.column]), use):
            raise ValueError(f"--use gives {rule.column} = {use[rule.column]:g}, but {rule.requirement}")
    return use


def probabilities(values: list[float]) -> list[float]:
    for value in values:
        if not 0 < value < 1:
            raise ValueError(f"--quantile takes a share strictly between 0 and 1, such as 0.1 for B10, not {value:g}")
    return values
