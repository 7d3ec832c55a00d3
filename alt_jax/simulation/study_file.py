"""A study file: TOML that holds the arguments of `study`."""

from pathlib import Path
from typing import Any

from alt_jax.estimators import ESTIMATORS
from alt_jax.inference.intervals import METHODS
from alt_jax.inference.levels import SIDES
from alt_jax.simulation.file_keys import (
    NUMBERS_BY_NAME,
    PREDICTION,
    Kind,
    check_table,
    is_list,
    is_number,
    is_numbers,
    is_table,
    one_of,
    parsed,
    some_of,
    tables,
    whole,
)
from alt_jax.simulation.model_keys import MODEL_KEYS, take_model

_COLUMN = Kind(
    "a number or the name of a level, or a list with one for each cell",
    lambda value: (
        is_numbers(value)
        or isinstance(value, str)
        or is_list(value, lambda cell: isinstance(cell, str) or is_number(cell))
    ),
)
_INSPECTIONS = Kind(
    "a list of times, or one such list for each cell", lambda value: is_numbers(value) or is_list(value, is_numbers)
)
_KEYS = {
    **MODEL_KEYS,
    "truth": tables("the parameters' values", Kind("a number or a list of numbers", is_numbers)),
    "design": tables("columns such as units", _COLUMN)._replace(entries={"inspections": _INSPECTIONS}),
    "replicates": whole(1),
    "seed": whole(0),
    "estimators": some_of(list(ESTIMATORS)),
    "intervals": some_of(METHODS),
    "targets": Kind(
        "a list of parameters' names and of tables that describe predictions",
        lambda value: is_list(value, lambda entry: isinstance(entry, str | dict)),
    ),
    "level": Kind("a number between 0 and 1, such as 0.95", lambda value: is_number(value) and 0 < value < 1),
    "side": one_of(SIDES),
    "null": NUMBERS_BY_NAME,
    **{f"fit_{key}": kind for key, kind in MODEL_KEYS.items()},
    "fixed": NUMBERS_BY_NAME,
    "resamples": whole(2),
    "chunk": whole(1),
}
_REQUIRED = ("model", "truth", "design", "replicates")


def _undotted(table: Any) -> Any:
    """TOML reads `wear.sigma = 1` as a table within a table, and here it is one parameter's name."""
    if not is_table(table):
        return table
    flat: dict[str, Any] = {}
    for name, value in table.items():
        inner = _undotted(value)
        flat |= {f"{name}.{key}": entry for key, entry in inner.items()} if is_table(inner) and inner else {name: inner}
    return flat


def read(path: Path) -> dict[str, Any]:
    """The keyword arguments of `study`."""
    given = parsed(path)
    for key in given.keys() & {"truth", "fixed", "null"}:
        given[key] = list(map(_undotted, given[key])) if isinstance(given[key], list) else _undotted(given[key])
    check_table(given, _KEYS, _REQUIRED)
    for target in filter(is_table, given.get("targets", [])):
        check_table(target, PREDICTION, ["quantity"], "targets.")
    fitted = {key: given.pop(f"fit_{key}") for key in MODEL_KEYS if f"fit_{key}" in given}
    inherited = {key: given[key] for key in MODEL_KEYS if key in given}
    models = {"model": take_model(given), "fit_model": take_model(inherited | fitted, "fit_") if fitted else None}
    return given | models
