"""Tables of profiles whose ramps would be missed, or read in the wrong unit of time."""

import re

from alt_jax.errors import DataError, DataWarning, warn
from alt_jax.tables.roles import name_words
from alt_jax.tables.status_words import vocabulary
from alt_jax.tables.table import Table

_CHANGES = vocabulary(
    "rate, ramp, slope, gradient, per, increase, increment, rise, change, delta, speed, sweep, final, to, target"
)
_ENDS_OF_STEPS = vocabulary("end, time, step, of")
_TIME_UNITS = {
    word: unit
    for unit, words in {
        "milliseconds": "ms, millisecond, milliseconds",
        "seconds": "s, sec, secs, second, seconds",
        "minutes": "min, mins, minute, minutes",
        "hours": "h, hr, hrs, hour, hours",
        "days": "d, day, days",
        "weeks": "wk, wks, week, weeks",
        "months": "mo, month, months",
        "years": "y, yr, yrs, year, years",
        "cycles": "cyc, cycle, cycles",
    }.items()
    for word in vocabulary(words)
}


def check(table: Table, used: list[str]) -> None:
    """`used` has the names of the columns that are read: the profile, the start, and then stresses and rates."""
    stresses = [set(name_words(name)) for name in used[2:]]
    for name in (key for key in table.columns if key not in map(table.find, used)):
        # The rate of a stress that this model leaves out.
        if name.endswith("_rate") and table.find(name.removesuffix("_rate")):
            continue
        if {"rate", "ramp"} & set(name.casefold().replace("_", " ").split()):
            raise DataError(f"column {name!r} looks like a ramp's rate; call it after its stress, as in 'volts_rate'")
        words = set(name_words(name))
        is_end_of_ramp = "end" in words and not words <= _ENDS_OF_STEPS
        if (
            re.search("/|dt$", name)
            or is_end_of_ramp
            or words & _CHANGES
            or any(stress and stress <= words for stress in stresses)
        ):
            warn(
                f"in the profiles, column {name!r} is not used. If it describes a ramp, give the change in a unit of "
                "time in a column called after its stress, as in 'volts_rate'",
                DataWarning,
            )
    starts = _time_unit(table, "start")
    for name in (name for name in used if name.endswith("_rate")):
        if starts and _time_unit(table, name) not in (None, starts):
            raise DataError(
                f"'start' is in {starts}, but {name!r} is a change in {_time_unit(table, name)}; give both in the "
                "unit of the data's times"
            )


def _time_unit(table: Table, name: str) -> str | None:
    """The last word in the file's row of units, as in `min` or `V/min`."""
    words = re.findall(r"\w+", table.units.get(table.source(table.require(name)), "").casefold())
    return _TIME_UNITS.get(words[-1]) if words else None
