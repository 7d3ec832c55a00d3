"""A plan file: TOML that holds the arguments of `plan`. It is data, and nothing in it is evaluated or opened."""

from pathlib import Path
from typing import Any

from alt_jax.models.base import BaseModel
from alt_jax.planning import guesses, plans
from alt_jax.simulation import study_file as toml

_SETTING = toml._Kind("a number or a label", lambda value: toml._is_number(value) or isinstance(value, str))
_CONDITIONS = toml._Kind("a table of stresses, such as { temp_c = 50 }", toml._is_table, _SETTING)
_NUMBERS = toml._Kind("a list of numbers", lambda value: toml._is_list(value, toml._is_number))
_PAIR = toml._Kind("two numbers, [low, high]", lambda value: _NUMBERS.accepts(value) and len(value) == 2)
_LEVELS = toml._Kind("a list of numbers or of labels", lambda value: toml._is_list(value, _SETTING.accepts))
_KEYS = {
    "model": toml._MODEL,
    "stress": toml._STRESS,
    "guess": toml._tables("the parameters' values, or of what is known", toml._Kind("", lambda _: True)),
    "use": _CONDITIONS,
    "limits": toml._Kind("a table of limits, such as { temp_c = [50, 120] }", toml._is_table, _PAIR),
    "levels": toml._Kind("a table of lists, such as { temp_c = [85, 105, 125] }", toml._is_table, _LEVELS),
    "change_time": _PAIR,
    "units": toml._whole(1),
    "precision": toml._NUMBER,
    "stop_time": toml._NUMBER,
    "inspections": _NUMBERS,
    "target": toml._Kind(
        "a name such as B10, or a table that describes a prediction", lambda value: isinstance(value, str | dict)
    ),
    "of": toml._TEXT,
    "kind": toml._one_of(plans.KINDS),
    "criterion": toml._one_of(plans.CRITERIA),
    "fixed": toml._NUMBERS_BY_NAME,
    "level": toml._NUMBER,
    "replicates": toml._whole(0),
    "seed": toml._whole(0),
}
_PREDICTION = {name: kind for name, kind in toml._PREDICTION.items() if name != "label"}
_FAILING = {"at": _CONDITIONS, "share": toml._NUMBER, "time": toml._NUMBER}
_FACTS = {
    "time": toml._NUMBER,
    "failing": toml._Kind(
        "a list such as [{ at = { temp_c = 120 }, share = 0.9 }]",
        lambda value: toml._is_list(value, lambda entry: isinstance(entry, dict | list)),
    ),
    "known": toml._Kind(
        'a list such as [{ quantity = "median", at = { temp_c = 120 }, value = 80 }]',
        lambda value: toml._is_list(value, toml._is_table),
    ),
    "fixed": toml._NUMBERS_BY_NAME,
    "of": toml._TEXT,
}
_VALUE = toml._Kind("a number or a list of numbers", toml._is_numbers)


def read(path: Path) -> dict[str, Any]:
    """The keyword arguments of `plan`."""
    try:
        given = toml._parsed(path)
    except OSError as error:
        raise OSError(str(error).replace("study file", "plan file", 1)) from None
    toml._check_table(given, _KEYS, ("model", "guess"))
    if toml._is_table(given.get("target")):
        toml._check_table(given["target"], _PREDICTION, ["quantity"], "target.")
    model = toml._model(given.pop("model"), given.pop("stress", {}), "stress")
    tables = given["guess"] if isinstance(given["guess"], list) else [given["guess"]]
    return given | {"model": model, "guess": [_guess(model, table) for table in tables]}


def _guess(model: BaseModel, table: dict[str, Any]) -> dict[str, Any]:
    """A table holds the parameters themselves, or the arguments of `guess`."""
    if not set(table) & set(_FACTS):
        toml._check_table(table, dict.fromkeys(table, _VALUE), (), "guess.")
        return table
    toml._check_table(table, _FACTS, (), "guess.")
    failing = [_failing(entry) for entry in table.get("failing", [])]
    for entry in table.get("known", []):
        toml._check_table(entry, _PREDICTION | {"value": toml._NUMBER}, ("quantity", "value"), "guess.known.")
    known = [({key: entry[key] for key in entry if key != "value"}, entry["value"]) for entry in table.get("known", [])]
    arguments: dict[str, Any] = table | {"failing": failing, "known": known}
    try:
        return guesses.guess(model, **arguments)
    except ValueError as error:
        raise ValueError(f"'guess': {error}") from None


def _failing(entry: Any) -> tuple[Any, ...]:
    """From a table, or from a list in the order that `guess` takes."""
    if isinstance(entry, list) and len(entry) > len(_FAILING):
        raise ValueError(f"each of 'guess.failing' is [conditions, share] or [conditions, share, time], not {entry!r}")
    table = dict(zip(_FAILING, entry, strict=False)) if isinstance(entry, list) else entry
    toml._check_table(table, _FAILING, ["share"], "guess.failing.")
    return table.get("at", {}), table["share"], *([table["time"]] if "time" in table else [])
