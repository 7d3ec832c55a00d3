"""Lives from the dates on which they began and ended."""

import datetime
import re
from contextlib import suppress

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables import labels
from alt_jax.tables.roles import IN_PYTHON, folded
from alt_jax.tables.status_words import is_empty
from alt_jax.tables.table import Table

ROLES = ("start_date", "end_date")
ORDERS = ("dmy", "mdy", "ymd")
ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio",
    "february februar fevrier febrero fevereiro febbraio",
    "march marz mrz mars marzo marco",
    "april avril abril aprile",
    "may mai mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_CLOCK = re.compile(
    r"[ T,]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(?:z|utc|([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_PARTS = re.compile(r"([^\W_]+)[-/. ,年]+([^\W_]+)[-/. ,月]+([^\W_]+)\.?")
_NAMED_MONTH = re.compile(r"\d+[-/. ,]+[^\W\d]{3}")
_PLACEHOLDERS = (datetime.date(1901, 1, 1).toordinal(), datetime.date(2099, 1, 1).toordinal())
"""Databases write a date outside these where there is none."""
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal()
_LAST_SHORT_YEAR = 68
"""As in POSIX: 68 is 2068, and 69 is 1969."""


def days_between(table: Table) -> np.ndarray:
    order = table.options.date_order or decide_order(table) or "dmy"
    start, end = (_days(table, table.require(role), order) for role in ROLES)
    if start.shape != end.shape and start.ndim and end.ndim:
        raise DataError(f"the columns differ in length: 'start_date' has {start.size}, 'end_date' has {end.size}")
    days = np.atleast_1d(end - start)
    if (early := np.flatnonzero(days < 0)).size:
        first, last = (table.source(table.require(role)) for role in ROLES)
        row = table.row_name(early[0] % days.shape[-1])
        raise DataError(f"column {last!r}, {row}: the date is {-days.flat[early[0]]:g} days before that in {first!r}")
    return days


def decide_order(table: Table) -> str | None:
    """The one order in which every cell is a date, or None if the order changes no date."""
    cells = {text: key for key in map(table.require, ROLES) for text in labels.factorise(table, key)[0]}
    # Spreadsheets write 31-Mar-24, and only the user's own word could make that 31 a year.
    readings = {text: [day_number(text, order) for order in ORDERS] for text in cells if not _NAMED_MONTH.match(text)}
    # A cell that is no date in any order is reported with its row, later.
    readings = {text: days for text, days in readings.items() if len(set(days)) > 1}
    if not readings:
        return None
    possible = [place for place in range(len(ORDERS)) if all(days[place] is not None for days in readings.values())]
    if not possible:
        only = {days.index(None): text for text, days in readings.items() if None in days[:2]}
        raise DataError(
            f"column {table.source(cells[next(iter(only.values()))])!r}: no one order of day, month and year fits "
            f"every date ({labels.listed(list(only.values()))}); write them all as 2024-03-31"
        )
    for text, days in readings.items():
        if len({days[place] for place in possible}) > 1:
            choices = " or ".join(
                f"{datetime.date.fromordinal(int(days[place] or 0))} (--date-order {ORDERS[place]})"
                for place in possible
            )
            raise DataError(
                f"column {table.source(cells[text])!r}: {text!r} could be {choices}, and no other date settles it; "
                f"add the option that is right{IN_PYTHON}"
            )
    return ORDERS[possible[0]]


def _days(table: Table, key: str, order: str) -> np.ndarray:
    found, positions = labels.factorise(table, key)
    days = [day_number(text, order) for text in found]
    for place, (text, day) in enumerate(zip(found, days, strict=True)):
        if day is not None and _PLACEHOLDERS[0] <= day < _PLACEHOLDERS[1]:
            continue
        row = table.row_name(np.flatnonzero(positions == place)[0] % np.atleast_1d(positions).shape[-1])
        if is_empty(text) or day is not None:
            fault = "the date is empty" if day is None else f"{text!r} stands for no date"
            survivor = ". For a survivor, give the date on which it was last seen running" * (
                key == table.find(ROLES[1])
            )
            raise DataError(f"column {table.source(key)!r}, {row}: {fault}{survivor}")
        written = f" with the {ORDER_WORDS[order]}" if any(day_number(text, other) for other in ORDERS) else ""
        raise DataError(
            f"column {table.source(key)!r}, {row}: {labels.listed([text])} is not a date{written}; "
            "write it as 2024-03-31"
        )
    return np.array(days, float)[positions]


def day_number(text: str, order: str) -> float | None:
    """Days since the start of the calendar. A year of four digits and a month's name go where they must."""
    if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        return _SPREADSHEET_EPOCH + float(text.replace(",", "."))
    fraction = 0.0
    if clock := _CLOCK.search(text):
        text, fraction = text[: clock.start()], _fraction_of_day(clock)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub(r"(?<=\d)(st|nd|rd|th|日)\b|\bde ", "", text))
    if not (parts := _PARTS.fullmatch(re.sub("[年月]", "-", text))) or np.isnan(fraction):
        return None
    first, second, third = parts.groups()
    if len(first) == 4 and first.isdigit():
        order = "ymd"
    elif not first.isdigit():
        order = "mdy"
    elif not second.isdigit() and (order != "ymd" or len(third) == 4):
        order = "dmy"
    fields = dict(zip(order, (first, second, third), strict=True))
    with suppress(ValueError):
        if len(fields["y"]) in (2, 4) and len(fields["d"]) <= 2:
            year = int(fields["y"])
            year += 0 if len(fields["y"]) == 4 else 2000 if year <= _LAST_SHORT_YEAR else 1900
            return datetime.date(year, _month(fields["m"]), int(fields["d"])).toordinal() + fraction
    return None


def days_apart(names: list[str]) -> np.ndarray | None:
    """The days between periods named like `Mar`, `2024-03` or `2024-03-31`. A step back is negative."""
    if all(re.match(r"\d{4}-\d\d-\d\d", name) for name in names):
        days = np.array([day_number(name, "ymd") for name in names], float)
        return None if np.isnan(days).any() else np.diff(days)
    months = list(map(month_named, names))
    # Weeks that are named by their dates share a month.
    if None in months or not np.all(steps := np.diff(np.array(months, int))):
        return None
    return ((steps + 5) % 12 - 5) * 365.25 / 12


def month_named(name: str) -> int | None:
    if numbered := re.fullmatch(r"\d{4}[-/.](\d\d?)|(\d\d?)[-/.]\d{4}", name):
        return int(numbered[1] or numbered[2])
    with suppress(ValueError):
        (word,) = re.findall(r"[^\W\d_]+", name)
        return _month(word)
    return None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    word = folded(text)
    (month,) = (
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    )
    return month


def _fraction_of_day(clock: re.Match[str]) -> float:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61:
        return np.nan
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "p")
    ahead = (60 * int(clock[6]) + int(clock[7] or 0)) * (1 if clock[5] == "+" else -1) if clock[5] else 0
    return (3600 * hour + 60 * (minute - ahead) + second) / 86400
