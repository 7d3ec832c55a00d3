"""Results as tables, for a terminal and for a notebook."""

import html
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

_MOST_ROWS = 60


class Sheet(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()
    preface: Sequence[str] = ()
    """Lines between the title and the table."""


def cell_text(value: Any) -> str:
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, numbers.Real):
        return "–" if math.isnan(value) else f"{value:.6g}"
    # Users' labels may hold control characters, which a terminal would obey.
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(value))


def _shortened(sheet: Sheet) -> Sheet:
    if len(sheet.rows) <= _MOST_ROWS:
        return sheet
    note = f"… and {len(sheet.rows) - _MOST_ROWS:,} more rows"
    return sheet._replace(rows=sheet.rows[:_MOST_ROWS], notes=[note, *sheet.notes])


def as_text(sheet: Sheet) -> str:
    lines = [[cell_text(value) for value in row] for row in [sheet.header, *sheet.rows]] if sheet.rows else []
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    numeric = [any(isinstance(value, numbers.Real) for value in column) for column in zip(*sheet.rows, strict=True)]
    table = [
        "  ".join(
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(line, widths, numeric, strict=True)
        ).rstrip()
        for line in lines
    ]
    return "\n".join([cell_text(sheet.title), *map(cell_text, sheet.preface), *table, *map(cell_text, sheet.notes)])


def as_html(sheet: Sheet) -> str:
    def tagged(tag: str, values: Sequence[Any]) -> str:
        return "".join(f"<{tag}>{html.escape(cell_text(value))}</{tag}>" for value in values)

    rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in sheet.rows)
    table = f"<table><thead><tr>{tagged('th', sheet.header)}</tr></thead><tbody>{rows}</tbody></table>"
    head = f"<p>{tagged('strong', [sheet.title])}</p>{tagged('p', sheet.preface)}"
    return f"<div>{head}{table}{tagged('p', sheet.notes)}</div>"


class Printable(ABC):
    """A result that prints as a table. A dataclass must pass `repr=False` to keep this."""

    @abstractmethod
    def _sheet(self) -> Sheet: ...

    def __repr__(self) -> str:
        return as_text(_shortened(self._sheet()))

    def _repr_html_(self) -> str:
        return as_html(_shortened(self._sheet()))
