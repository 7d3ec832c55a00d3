"""Reading a TOML file, and checking its keys. It is data, and nothing in it is evaluated or opened."""

import difflib
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from alt_jax.inference.predictions import QUANTITIES

_MOST_BYTES = 10_000_000
_MOST_SHOWN = 80


class Kind(NamedTuple):
    allowed: str
    accepts: Callable[[Any], bool]
    entry: "Kind | None" = None
    """For a table, the kind of each of its values."""
    entries: "Mapping[str, Kind] | None" = None
    """The kinds of values that differ from `entry`, by their keys."""


def is_number(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 2**63)


def is_list(value: Any, accepts: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and all(map(accepts, value))


def is_table(value: Any) -> bool:
    return isinstance(value, dict)


def is_numbers(value: Any) -> bool:
    return is_number(value) or (is_list(value, is_number) and bool(value))


def one_of(names: Sequence[str]) -> Kind:
    return Kind(f"one of {', '.join(names)}", lambda value: value in names)


def some_of(names: Sequence[str]) -> Kind:
    return Kind(f"a list of names from {', '.join(names)}", lambda value: is_list(value, names.__contains__))


def whole(least: int) -> Kind:
    return Kind(f"a whole number, {least} or more", lambda value: type(value) is int and least <= value < 2**63)


def tables(what: str, entry: Kind) -> Kind:
    return Kind(
        f"a table of {what}, or a list of such tables",
        lambda value: is_table(value) or (is_list(value, is_table) and bool(value)),
        entry,
    )


NUMBER = Kind("a number", is_number)
TEXT = Kind("text", lambda value: isinstance(value, str))
NUMBERS_BY_NAME = Kind("a table of numbers, such as { V = 0.5 }", is_table, NUMBER)
CONDITIONS = NUMBERS_BY_NAME._replace(
    entry=Kind("a number, or the name of a level", lambda value: is_number(value) or isinstance(value, str))
)
PREDICTION = {
    "quantity": TEXT._replace(allowed=f"one of {', '.join(QUANTITIES)}, or B10 and the like"),
    "at": CONDITIONS,
    "p": NUMBER,
    "time": NUMBER,
    "of": TEXT,
    "versus": CONDITIONS,
    "label": TEXT,
}


def _check(key: str, value: Any, kind: Kind) -> None:
    if not kind.accepts(value):
        shown = repr(value) if len(repr(value)) <= _MOST_SHOWN else f"{repr(value)[:_MOST_SHOWN]}…"
        raise ValueError(f"{key!r} is {shown}, but it must be {kind.allowed}")
    if kind.entry is not None and value is not False:
        for table in value if isinstance(value, list) else [value]:
            for name, entry in table.items():
                _check(f"{key}.{name}", entry, (kind.entries or {}).get(name, kind.entry))


def check_table(table: dict[str, Any], kinds: Mapping[str, Kind], required: Sequence[str], within: str = "") -> None:
    for key in [key for key in table if key not in kinds]:
        guess = "".join(f" (did you mean {near!r}?)" for near in difflib.get_close_matches(key, kinds, n=1))
        raise ValueError(f"unknown key {within + key!r}{guess}; the keys are {', '.join(kinds)}")
    for key in required:
        if key not in table:
            misplaced = any(is_table(value) and key in value for value in table.values())
            hint = "; in TOML it must come before the first [table]" if misplaced else ""
            raise ValueError(f"{within + key!r} is missing; it must be {kinds[key].allowed}{hint}")
    for key, value in table.items():
        _check(within + key, value, kinds[key])


def parsed(path: Path, what: str = "study") -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise OSError(f"cannot read the {what} file {str(path)!r}: {error.strerror}") from None
    if len(content) > _MOST_BYTES:
        raise ValueError(f"the file is past the limit of {_MOST_BYTES:,} bytes")
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this is not TOML in UTF-8: {error}") from None
