"""A study file: TOML that holds the arguments of `study`. It is data, and nothing in it is evaluated or opened."""

import difflib
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from alt_jax import catalogue
from alt_jax.estimators import ESTIMATORS
from alt_jax.inference.intervals import METHODS
from alt_jax.inference.levels import SIDES
from alt_jax.inference.predictions import QUANTITIES
from alt_jax.models.base import LifeModel
from alt_jax.models.stress import RELATIONS

_MOST_BYTES = 10_000_000
_MOST_SHOWN = 80


class _Kind(NamedTuple):
    allowed: str
    accepts: Callable[[Any], bool]
    entry: "_Kind | None" = None
    """For a table, the kind of each of its values."""


def _is_number(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 2**63)


def _is_list(value: Any, accepts: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and all(map(accepts, value))


def _is_table(value: Any) -> bool:
    return isinstance(value, dict)


def _is_numbers(value: Any) -> bool:
    return _is_number(value) or (_is_list(value, _is_number) and bool(value))


def _one_of(names: Sequence[str]) -> _Kind:
    return _Kind(f"one of {', '.join(names)}", lambda value: value in names)


def _some_of(names: Sequence[str]) -> _Kind:
    return _Kind(f"a list of names from {', '.join(names)}", lambda value: _is_list(value, names.__contains__))


def _whole(least: int) -> _Kind:
    return _Kind(f"a whole number, {least} or more", lambda value: type(value) is int and least <= value < 2**63)


def _tables(what: str, entry: _Kind) -> _Kind:
    return _Kind(
        f"a table of {what}, or a list of such tables",
        lambda value: _is_table(value) or (_is_list(value, _is_table) and bool(value)),
        entry,
    )


_NUMBER = _Kind("a number", _is_number)
_TEXT = _Kind("text", lambda value: isinstance(value, str))
_NUMBERS_BY_NAME = _Kind("a table of numbers, such as { V = 0.5 }", _is_table, _NUMBER)
_MODEL = _one_of(list(catalogue.MODELS))
_STRESS = _Kind('a table of relations, such as { V = "power" }', _is_table, _one_of([*RELATIONS, "linear"]))
_COLUMN = _Kind("a number, or a list with a number for each cell", _is_numbers)
_INSPECTIONS = _Kind(
    "a list of times, or one such list for each cell", lambda value: _is_numbers(value) or _is_list(value, _is_numbers)
)
_KEYS = {
    "model": _MODEL,
    "stress": _STRESS,
    "truth": _tables("the parameters' values", _Kind("a number or a list of numbers", _is_numbers)),
    "design": _tables("columns such as units", _COLUMN),
    "replicates": _whole(1),
    "seed": _whole(0),
    "estimators": _some_of(list(ESTIMATORS)),
    "intervals": _some_of(METHODS),
    "targets": _Kind(
        "a list of parameters' names and of tables that describe predictions",
        lambda value: _is_list(value, lambda entry: isinstance(entry, str | dict)),
    ),
    "level": _Kind("a number between 0 and 1, such as 0.95", lambda value: _is_number(value) and 0 < value < 1),
    "side": _one_of(SIDES),
    "null": _NUMBERS_BY_NAME,
    "fit_model": _MODEL,
    "fit_stress": _STRESS,
    "fixed": _NUMBERS_BY_NAME,
    "resamples": _whole(2),
    "chunk": _whole(1),
}
_REQUIRED = ("model", "truth", "design", "replicates")
_PREDICTION = {
    "quantity": _TEXT._replace(allowed=f"one of {', '.join(QUANTITIES)}, or B10 and the like"),
    "at": _NUMBERS_BY_NAME,
    "p": _NUMBER,
    "time": _NUMBER,
    "of": _TEXT,
    "versus": _NUMBERS_BY_NAME,
    "label": _TEXT,
}


def _check(key: str, value: Any, kind: _Kind) -> None:
    if not kind.accepts(value):
        shown = repr(value) if len(repr(value)) <= _MOST_SHOWN else f"{repr(value)[:_MOST_SHOWN]}…"
        raise ValueError(f"{key!r} is {shown}, but it must be {kind.allowed}")
    if kind.entry is not None:
        for table in value if isinstance(value, list) else [value]:
            for name, entry in table.items():
                is_schedule = (key, name) == ("design", "inspections")
                _check(f"{key}.{name}", entry, _INSPECTIONS if is_schedule else kind.entry)


def _check_table(table: dict[str, Any], kinds: Mapping[str, _Kind], required: Sequence[str], within: str = "") -> None:
    for key in [key for key in table if key not in kinds]:
        guess = "".join(f" (did you mean {near!r}?)" for near in difflib.get_close_matches(key, kinds, n=1))
        raise ValueError(f"unknown key {within + key!r}{guess}; the keys are {', '.join(kinds)}")
    for key in required:
        if key not in table:
            misplaced = any(_is_table(value) and key in value for value in table.values())
            hint = "; in TOML it must come before the first [table]" if misplaced else ""
            raise ValueError(f"{within + key!r} is missing; it must be {kinds[key].allowed}{hint}")
    for key, value in table.items():
        _check(within + key, value, kinds[key])


def _parsed(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise OSError(f"cannot read the study file {str(path)!r}: {error.strerror}") from None
    if len(content) > _MOST_BYTES:
        raise ValueError(f"the file is past the limit of {_MOST_BYTES:,} bytes")
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this is not TOML in UTF-8: {error}") from None


def _model(name: str, stress: dict[str, str], key: str) -> LifeModel:
    try:
        return catalogue.named(name, stress)
    except ValueError as error:
        raise ValueError(f"{key!r}: {error}") from None


def read(path: Path) -> dict[str, Any]:
    """The keyword arguments of `study`."""
    given = _parsed(path)
    _check_table(given, _KEYS, _REQUIRED)
    for target in filter(_is_table, given.get("targets", [])):
        _check_table(target, _PREDICTION, ["quantity"], "targets.")
    name, stress = given["model"], given.pop("stress", {})
    model = _model(name, stress, "stress")
    fit_model = _model(given.get("fit_model", name), given.pop("fit_stress", stress), "fit_stress")
    return given | {"model": model, "fit_model": fit_model}
