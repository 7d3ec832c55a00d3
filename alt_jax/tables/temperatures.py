"""A temperature whose column states another unit than its relation takes."""

import re
from collections.abc import Mapping

from alt_jax.tables.table import Table

_SCALES = {"c": "°C", "k": "kelvin", "f": "°F"}
_STATED = re.compile(r"(celsius|kelvin|fahrenheit)|(?:°|º|deg(?:rees?)?\.?|[ _(\[])[ _]?([cfk])[)\]]?$")


def unit_doubts(table: Table, relations: Mapping[str, str]) -> list[str]:
    """`relations` has the name of each stress column's relation."""
    doubts = []
    for column, relation in relations.items():
        law, _, scale = relation.rpartition("-")
        if not law or scale not in _SCALES or not (key := table.find(column)):
            continue
        name = table.source(key)
        label = f"{name} {table.units.get(name, '')}".strip()
        stated = _STATED.search(label.casefold().replace("℃", "°c").replace("℉", "°f"))
        if stated and (meant := (stated[1] or stated[2])[0]) != scale:
            doubts.append(
                f"column {name!r} is read as {_SCALES[scale]}, but {label!r} says {_SCALES[meant]}; if it is, "
                f"use {law}-{meant}"
            )
    return doubts
