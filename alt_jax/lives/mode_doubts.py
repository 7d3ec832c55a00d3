"""Tables of failure modes that can be read, but may not mean what they are read as."""

import numpy as np

from alt_jax.errors import DataError
from alt_jax.lives.mode_rows import MODE, SHARE, UNIT
from alt_jax.models.causes import rows_with_failures
from alt_jax.tables import column_names, labels
from alt_jax.tables.accounting import outcome_columns
from alt_jax.tables.roles import IN_PYTHON, column_option, name_words, option
from alt_jax.tables.rules import Columns
from alt_jax.tables.status_words import WORDS, is_empty, means_running, vocabulary
from alt_jax.tables.table import Table

_UNHARMED = vocabulary(
    """still, nff, ntf, nfd, eot, unbroken, undamaged, healthy, functional, functioning, operational, active, ongoing,
    end, ended, finished, complete, completed, stopped, terminated, aborted, timeout, up, retired, service, use, keine,
    kein, aucun, aucune, ninguno"""
) | {word for word, outcome in WORDS.items() if len(word) > 1 and not outcome.is_failure}
_FILLERS = vocabulary(
    "unit, test, testing, study, trial, observation, experiment, time, is, was, at, in, of, from, the"
)
_NEGATIONS = vocabulary("no, not, non, without, never")
_HARM = vocabulary("fault, faults, defect, defects, damage, problem, trouble, event, broken, fail, failed, failure")
# So few units could show each mode once by chance.
_FEWEST_UNITS = 4


def require_modes(table: Table) -> None:
    if not table.find(MODE):
        named = [table.source(key) for key in table.columns if column_names.is_mode(table.source(key))]
        hint = "".join(f". If {name!r} has the modes, add {column_option(MODE, name)}{IN_PYTHON}" for name in named[:1])
        raise DataError(table.missing(MODE) + hint)


def of_table(table: Table, claimed: set[str | None]) -> list[str]:
    """The model reads the columns `claimed`."""
    key, outcomes = table.find(MODE), outcome_columns(table, paired=False)
    has_status = bool(outcomes.keys() & {"failed", "censored", "upper"})
    if key is None or not table.columns[key].size or (has_status and table.columns[key].ndim != 1):
        return []
    names, modes = labels.factorise(table, key)
    unread = [other for other in table.columns if other not in {*claimed, *outcomes.values(), *table.groups}]
    doubts = [] if has_status else _survivors_as_modes(names)
    if modes.ndim == 1 and not any(map(means_running, names)) and not table.find(SHARE):
        doubts += _units_as_rows(table, modes, unread)[:1]
    return doubts


def _may_mark_survivors(label: str) -> bool:
    words = set(name_words(label))
    return bool(words & _UNHARMED and words <= _UNHARMED | _FILLERS) or bool(words & _NEGATIONS and words & _HARM)


def _survivors_as_modes(names: list[str]) -> list[str]:
    return [
        f"the {MODE} {name!r} may mark survivors, but its rows are read as failures. Add a column 'failed', with 1 for "
        "a failure and 0 if not, or write 'censored' in its place"
        for name in names
        if not means_running(name) and _may_mark_survivors(name)
    ]


def _units_as_rows(table: Table, modes: np.ndarray, unread: list[str]) -> list[str]:
    """Where some column could number units that have a row for each mode."""
    doubts, unit = [], table.find(UNIT)
    group = np.zeros(len(modes), int)
    for key in (key for key in table.groups if table.columns[key].shape == modes.shape):
        group = _paired(group, labels.factorise(table, key)[1])
    for key in [unit] if unit else unread:
        if table.columns[key].shape != modes.shape:
            continue
        names, units = labels.factorise(table, key)
        is_blank = np.array(list(map(is_empty, names)))[units]
        # Merged cells leave a name in the first row only.
        units = units[np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(units))))]
        if (unit and not is_blank.any()) or not _repeat_by_mode(_paired(group, units), modes):
            continue
        name, read = table.source(key), "but each row is read as a unit of its own"
        remedy = "name the unit in every row" if is_blank.any() else ""
        remedy += "" if unit else f"{' and ' * bool(remedy)}add {column_option(UNIT, name)}"
        remedy += "" if unit else f"; if not, add {option('--ignore', name)}{IN_PYTHON}"
        doubts.append(f"column {name!r} may name units that have a row for each mode, {read}. If it does, {remedy}")
    return doubts


def _paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number from 0 for each distinct pair of such numbers."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _repeat_by_mode(units: np.ndarray, modes: np.ndarray) -> bool:
    """Whether most rows belong to units with several, and no unit has a mode twice."""
    rows = np.bincount(units)
    if np.sum(rows > 1) < _FEWEST_UNITS or 2 * np.sum(rows[rows > 1]) < len(modes):
        return False
    return bool(_paired(units, modes).max() + 1 == len(modes))


def of_columns(columns: Columns, codes: tuple[float, ...]) -> list[str]:
    if SHARE not in columns:
        return _unnamed_units(columns, codes)
    rows = np.round(1 / columns[SHARE])
    if not np.any((rows > 1) & (rows < len(codes))):
        return []
    return [
        "some units have rows for several modes but not for all, and tell nothing of the others. If those had not "
        "come, add a survivor's row for each, or their lives will be too short"
    ]


def _unnamed_units(columns: Columns, codes: tuple[float, ...]) -> list[str]:
    modes = columns[MODE]
    if modes.ndim != 1 or len(codes) < 2 or len(modes) < _FEWEST_UNITS * len(codes):
        return []
    if any(np.sum(modes == code) * len(codes) != len(modes) for code in codes) or rows_with_failures(columns).all():
        return []
    return [
        "survivors have modes, and every mode has as many rows, as when each unit has a row for each mode. But each "
        f"row is read as a unit of its own. If units ran on, name them in a column {UNIT!r}"
    ]
