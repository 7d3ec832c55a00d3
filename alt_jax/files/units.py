"""A row of units of measure under the header."""

import re
from collections.abc import Sequence

from alt_jax.files.notation import MISSING, is_number

_UNIT = re.compile(
    r"""(in\ )?(
    [kmµμn]?(s|h|v|a|w|n|g|m|pa|hz|ω|ohms?|cycles?|cyc)(/(mm|cm|m|s|h|min))? | (secs?|mins?|hrs?|d|wks?|mo|yrs?|y)
    | (second|minute|hour|day|week|month|year|mile|volt|amp|watt|rev|kilocycle|piece|unit|pc)s? | mi | psi | ksi | bar
    | rpm | %\ ?(rh)? | rh | (°|º|deg(rees?)?\.?)?\ ?[cfk] | ℃ | celsius | kelvin | fahrenheit
    | std\.? | stunden | tage | zyklen | stk\.? | stück | heures | jours | horas | días | dias | ciclos | ore | giorni
    | uur | ч | часы | 時間 | 小时 | [dmyjt]{1,4}([-/.][dmyjt]{1,4}){2}
    )""",
    re.VERBOSE,
)
_BRACKETED = re.compile(r"\[[^\]]*\]|\([^)]*\)")
_KEY = re.compile(r"[01] ?/ ?[01]|.*\b[01] ?= ?\w.*")


def is_row_of_units(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first of these rows surely gives units. A row of data with a mistyped number does not."""
    if len(rows) < 2:
        return False
    shown = all(not cell.strip("-–— ") for cell in rows[0])
    for index, cell in enumerate(text.strip().casefold() for text in rows[0]):
        below = {row[index].strip().casefold() for row in rows[1:] if index < len(row)} - MISSING
        if cell in MISSING or not cell.strip("-"):
            continue
        if is_number(cell.strip("[]()")) or cell in below:
            return False
        is_unit = bool(_UNIT.fullmatch(cell) or _BRACKETED.fullmatch(cell))
        over_numbers = bool(below) and all(text[0].isdigit() or is_number(text) for text in below)
        if any(map(str.isdigit, cell)) and not is_unit and not _KEY.fullmatch(cell):
            return False
        shown |= is_unit and over_numbers
    return shown
