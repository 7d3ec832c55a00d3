"""Columns that would be ignored because of their name, though they look as if they matter."""

import re

import numpy as np

from alt_jax.errors import DataError, DataWarning, warn
from alt_jax.tables import cells
from alt_jax.tables.table import Table

_INDICATORS = {"status", "event", "events", "fail", "fails", "failed", "failure", "failures", "observed"}
_INDICATORS |= {"cens", "censor", "censored", "censoring", "uncensored", "suspended", "suspension"}
_INDICATORS |= {"dead", "death", "died", "survived", "runout", "outcome"}
# These have other uses too, so they count only above cells that look like flags.
_HINTS = {"delta", "d", "state", "result", "indicator", "flag", "broken", "alive", "running", "obs", "cen"}
_FILLERS = {"is", "has", "was", "right", "flag", "indicator", "code", "unit", "test", "x", "y"}
_FLAG_WORDS = cells.YES | cells.NO | cells.FAILED | cells.RUNNING | {"0", "1", "0.0", "1.0", "t", "c", "pass"}
_COUNTS = {"qty", "quantity", "freq", "frequency", "counts", "cnt", "n", "units", "weights"}
_COUNTS |= {"n units", "num units", "unit count", "number of units", "number in state"}
_SAMPLE = 10_000


def refuse_unread_indicator(table: Table, prefix: str) -> None:
    """With no `failed` or `censored` column every unit counts as failed, which must not happen by mistake."""
    other = {"x_": "y", "y_": "x"}.get(prefix)
    for name, values in table.columns.items():
        if other not in name_words(name) and _is_indicator(name, values):
            raise DataError(
                f"column {name!r} looks as if it says which units failed, but there is no '{prefix}failed' "
                f"or '{prefix}censored' column. If 1 means failed, rename it '{prefix}failed' "
                f"(--column {_argument(f'{prefix}failed', name)}); if 1 means still running, "
                f"'{prefix}censored' (--column {_argument(f'{prefix}censored', name)}). "
                f"If every unit failed, add a '{prefix}failed' column of ones"
            )


def warn_of_unread_count(table: Table) -> None:
    if table.find("count"):
        return
    for name in table.columns:
        if " ".join(name_words(name)) in _COUNTS and _holds_counts(table, name):
            warn(
                f"column {name!r} looks like a number of units, but each row is counted once. If it is one, "
                f"call it 'count' (--column {_argument('count', name)}); if not, rename it to silence this",
                DataWarning,
            )


def name_words(name: str) -> list[str]:
    """The words of a name such as `isCensored`, `x_status` or `Failed (1/0)`."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _is_indicator(name: str, values: np.ndarray) -> bool:
    words = set(name_words(name))
    if words & _INDICATORS and words <= _INDICATORS | _FILLERS:
        return True
    named = bool(words & (_INDICATORS | _HINTS))
    if not named and values.dtype.kind not in "OUT":
        return False
    seen = {str(cell).strip().casefold() for cell in values.flat[:_SAMPLE].tolist()}
    seen -= {"", "nan", "none", "na", "<na>"}
    # Any column that says "suspended" is one, whatever it is called. A lone S or F may be a size or a lot.
    if seen == {"f", "s"} or seen & (cells.RUNNING - {"s", "running"}):
        return True
    return named and bool(seen) and seen <= _FLAG_WORDS


def _holds_counts(table: Table, name: str) -> bool:
    try:
        values = cells.numbers(table, name)
    except DataError:
        return False
    values = values[np.isfinite(values)]
    return bool(np.all((values >= 0) & (values.round() == values)) and np.any(values != 1))


def _argument(role: str, name: str) -> str:
    return f"{role}={name}" if name.isidentifier() else f'"{role}={name}"'
