"""A plan file: TOML that holds the arguments of `plan`. It is data, and nothing in it is evaluated or opened."""

from pathlib import Path
from typing import Any

from alt_jax.models.base import BaseModel
from alt_jax.planning import guesses, plans
from alt_jax.simulation import file_keys as keys
from alt_jax.simulation.model_keys import MODEL_KEYS, take_model

_SETTING = keys.Kind("a number or a label", lambda value: keys.is_number(value) or isinstance(value, str))
_NUMBERS = keys.Kind("a list of numbers", lambda value: keys.is_list(value, keys.is_number))
_PAIR = keys.Kind("two numbers, [low, high]", lambda value: _NUMBERS.accepts(value) and len(value) == 2)
_LEVELS = keys.Kind("a list of numbers or of labels", lambda value: keys.is_list(value, _SETTING.accepts))
_KEYS = {
    **MODEL_KEYS,
    "guess": keys.tables("the parameters' values, or of what is known", keys.Kind("", lambda _: True)),
    "use": keys.CONDITIONS,
    "limits": keys.Kind("a table of limits, such as { temp_c = [50, 120] }", keys.is_table, _PAIR),
    "levels": keys.Kind("a table of lists, such as { temp_c = [85, 105, 125] }", keys.is_table, _LEVELS),
    "change_time": _PAIR,
    "units": keys.whole(1),
    "precision": keys.NUMBER,
    "stop_time": keys.NUMBER,
    "inspections": _NUMBERS,
    "target": keys.Kind(
        "a name such as B10, or a table that describes a prediction", lambda value: isinstance(value, str | dict)
    ),
    "of": keys.TEXT,
    "kind": keys.one_of(plans.KINDS),
    "criterion": keys.one_of(plans.CRITERIA),
    "fixed": keys.NUMBERS_BY_NAME,
    "level": keys.NUMBER,
    "replicates": keys.whole(0),
    "seed": keys.whole(0),
}
_PREDICTION = {name: kind for name, kind in keys.PREDICTION.items() if name != "label"}
_FAILING = {"at": keys.CONDITIONS, "share": keys.NUMBER, "time": keys.NUMBER}
_FACTS = {
    "time": keys.NUMBER,
    "failing": keys.Kind(
        "a list such as [{ at = { temp_c = 120 }, share = 0.9 }]",
        lambda value: keys.is_list(value, lambda entry: isinstance(entry, dict | list)),
    ),
    "known": keys.Kind(
        'a list such as [{ quantity = "median", at = { temp_c = 120 }, value = 80 }]',
        lambda value: keys.is_list(value, keys.is_table),
    ),
    "fixed": keys.NUMBERS_BY_NAME,
    "of": keys.TEXT,
}
_VALUE = keys.Kind("a number or a list of numbers", keys.is_numbers)


def read(path: Path) -> dict[str, Any]:
    """The keyword arguments of `plan`."""
    given = keys.parsed(path, "plan")
    keys.check_table(given, _KEYS, ("model", "guess"))
    if keys.is_table(given.get("target")):
        keys.check_table(given["target"], _PREDICTION, ["quantity"], "target.")
    model = take_model(given)
    tables = given["guess"] if isinstance(given["guess"], list) else [given["guess"]]
    return given | {"model": model, "guess": [_guess(model, table) for table in tables]}


def _guess(model: BaseModel, table: dict[str, Any]) -> dict[str, Any]:
    """A table holds the parameters themselves, or the arguments of `guess`."""
    for key in [key for key in table if key in _KEYS and key not in (*_FACTS, *model.parameter_names)]:
        raise ValueError(f"{key!r} is within 'guess', as is every line below [guess]; move it above")
    if not set(table) & set(_FACTS):
        keys.check_table(table, dict.fromkeys(table, _VALUE), (), "guess.")
        return table
    keys.check_table(table, _FACTS, (), "guess.")
    failing = [_failing(entry) for entry in table.get("failing", [])]
    for entry in table.get("known", []):
        keys.check_table(entry, _PREDICTION | {"value": keys.NUMBER}, ("quantity", "value"), "guess.known.")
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
    keys.check_table(table, _FAILING, ["share"], "guess.failing.")
    return table.get("at", {}), table["share"], *([table["time"]] if "time" in table else [])
