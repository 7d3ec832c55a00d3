"""The options of `alt-jax fit`, from text to values."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from alt_jax import catalogue
from alt_jax.files.grid import plain
from alt_jax.lives.location_scale import LocationScale
from alt_jax.lives.profiles import PROFILE
from alt_jax.models.base import LifeModel
from alt_jax.models.stress import FACTOR, RELATIONS
from alt_jax.tables.reader import read_table
from alt_jax.tables.roles import option as typed
from alt_jax.tables.table import Table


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


def life_models(
    texts: list[str],
    stresses: list[str],
    interactions: list[str],
    sigma_stresses: list[str],
    profiles: str | None,
    switches: Mapping[str, bool],
) -> list[LifeModel]:
    """Each model that `--model` names, with the same stresses and options."""
    names = list(dict.fromkeys(name.strip().lower() for text in texts for name in text.split(",") if name.strip()))
    given = {"interaction": interactions, "sigma_stress": sigma_stresses, "profiles": profiles is not None, **switches}
    _check_names(names or [""], ["--" + name.replace("_", "-") for name, is_given in given.items() if is_given])
    if names == ["linear-exponential"]:
        stresses = [text if ":" in text else f"{text}:linear" for text in stresses]
    stress = _relations("--stress", stresses)
    columns = {plain(column): column for column in stress}
    in_sigma = _relations("--sigma-stress", sigma_stresses)
    options: dict[str, Any] = {
        "interactions": [_interaction(text, columns) for text in interactions],
        "sigma_stress": {columns.get(plain(column), column): relation for column, relation in in_sigma.items()},
        "profiles": None if profiles is None else _profiles(profiles, stress),
    }
    return [catalogue.named(name, stress, **options, **switches) for name in names]


def _check_names(names: list[str], options: list[str]) -> None:
    general = [name for name, kind in catalogue.MODELS.items() if issubclass(kind, LocationScale)]
    for name in names:
        if name not in catalogue.MODELS:
            raise ValueError(f"unknown model {name!r}; the models are {', '.join(catalogue.MODELS)}")
        if options and name not in general:
            raise ValueError(f"--model {name} does not take {options[0]}, which is for {', '.join(general)}")
    kinds = {catalogue.MODELS[name].is_paired: name for name in names}
    if len(kinds) > 1:
        raise ValueError(f"--model cannot rank {kinds[True]}, a model of pairs, with {kinds[False]}, of single lives")


def _relations(option: str, texts: list[str]) -> dict[str, str]:
    form = f"COLUMN:RELATION, where the relation is one of {', '.join(RELATIONS)}, {FACTOR}"
    # A column's name may hold a colon, and a relation's never does.
    given = _once_each(option, (_split(option, text, form, text.rpartition(":")) for text in texts))
    return {column: relation.lower() for column, relation in given.items()}


def _interaction(text: str, columns: Mapping[str, str]) -> tuple[str, str]:
    # A column's name may hold a star too.
    for place in (place for place, letter in enumerate(text) if letter == "*"):
        first, second = plain(text[:place].strip()), plain(text[place + 1 :].strip())
        if first in columns and second in columns:
            return columns[first], columns[second]
    raise ValueError(f"--interaction takes two stresses as A*B, not {text!r}; {_stresses_text(columns.values())}")


def _stresses_text(columns: Iterable[str]) -> str:
    listed = ", ".join(map(repr, columns))
    return f"the stresses are {listed}" if listed else "there is no --stress"


def _profiles(path: str, stress: Mapping[str, str]) -> Table:
    if not stress:
        raise ValueError("--profiles needs a --stress for each stress that changes")
    try:
        return read_table(path)
    except (ValueError, OSError) as error:
        raise ValueError(f"in the file of --profiles, {error}") from None


def column_roles(texts: list[str]) -> dict[str, str]:
    form = "ROLE=NAME, such as time=Hours"
    return _once_each("--column", (_split("--column", text, form, text.partition("=")) for text in texts))


def _assignments(option: str, texts: list[str]) -> dict[str, str]:
    return _once_each(option, (_split(option, text, "NAME=VALUE", text.rpartition("=")) for text in texts))


def numbers(option: str, texts: list[str]) -> dict[str, float]:
    return {name: _number(option, name, text) for name, text in _assignments(option, texts).items()}


def _number(option: str, name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise ValueError(f"{option} gives {name!r} the value {text!r}; write a finite number with no unit, such as 0.5")
    return value


def use_conditions(model: LifeModel, texts: list[str], *, is_needed: bool) -> dict[str, Any]:
    """Named as the model names them, whatever the letter case. A factor's level and a profile stay text."""
    known = {plain(column): column for column in (*model.conditions, *model.stress_columns)}

    def split(text: str) -> tuple[str, str]:
        # A label may hold an equals sign, and so may a column's name.
        parts = text.partition("=")
        return _split("--use", text, "NAME=VALUE", parts if plain(parts[0].strip()) in known else text.rpartition("="))

    use: dict[str, Any] = {}
    for name, text in _once_each("--use", map(split, texts)).items():
        if (column := known.get(plain(name))) is None:
            hint = "; a profile needs --profiles" if plain(name) == PROFILE else ""
            raise ValueError(f"--use names {name!r}, but {_stresses_text(known.values())}{hint}")
        use[column] = text if column in model.labels else _number("--use", name, text)
    needed = model.conditions_of(model.lives[0], use)
    for column in use.keys() - set(needed):
        raise ValueError(f"--use gives both a profile and {column!r}, which the profile sets; keep one")
    for column in needed:
        if (use or is_needed) and column not in (*use, *model.default_conditions):
            addition = typed("--use", f"{column}={'LEVEL' if column in model.labels else 'VALUE'}")
            other = f", or --use {PROFILE}=NAME" if column not in model.conditions else ""
            raise ValueError(f"a prediction needs the value of every stress in use; add {addition}{other}")
    for rule in model.condition_rules():
        if isinstance(use.get(rule.column), float) and not rule.holds(np.float64(use[rule.column]), use):
            raise ValueError(f"--use gives {rule.column} = {use[rule.column]:g}, but {rule.requirement}")
    return use


def probabilities(values: list[float]) -> list[float]:
    for value in values:
        if not 0 < value < 1:
            raise ValueError(f"--quantile takes a share strictly between 0 and 1, such as 0.1 for B10, not {value:g}")
    return values
