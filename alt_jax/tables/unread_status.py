"""Columns that have no role, and that say or may say which units failed.

With no status every unit counts as failed, which must not happen by mistake. So a column whose meaning is certain is
read, one that is surely a status is refused, and one that may be draws a warning.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alt_jax.errors import DataError
from alt_jax.files.notation import is_number
from alt_jax.tables import cells, column_names, labels, statuses
from alt_jax.tables.roles import IN_PYTHON, column_option, folded, name_words, option
from alt_jax.tables.status_words import NO, PLAIN, WORDS, YES, Outcome, is_empty
from alt_jax.tables.table import Table

_MOST_KINDS = 8
"""A column with more distinct cells is no code for the status, though it may still have a status among them."""
_MOST_OUTCOMES = 4
"""Exact, left, right and interval, in any language."""
_MOST_REMARKS = 100
"""A column of text that starts with more is one of measurements or names, and is not searched."""
_HEAD = 1000
_CERTAIN_LETTERS = ({"f", "s"}, {"f", "c"})
_CENSORING_LETTERS = {"e", "l", "r", "i", "lc", "rc", "ic"}
_CODES = {"-1", "0", "1", "2", "3"}
_YES_OR_NO = YES | NO | {"t", "f"}
_RUNNING_PHRASE = re.compile(
    "|".join(rf"\b{word}\b" for word, outcome in PLAIN.items() if not outcome.is_failure) + r"|\b(running|removed)\b"
)


@dataclass(frozen=True, eq=False)
class _Column:
    key: str
    name: str
    found: list[str]
    positions: np.ndarray

    @cached_property
    def filled(self) -> list[str]:
        return [text for text in self.found if not is_empty(text)]

    @cached_property
    def words(self) -> set[str]:
        return {_code(text) or folded(text) or text for text in self.filled}

    @property
    def has_gaps(self) -> bool:
        return len(self.filled) < len(self.found)

    @property
    def is_flags(self) -> bool:
        return bool(self.words) and (self.words <= {"0", "1"} or self.words <= _YES_OR_NO)

    @property
    def is_words(self) -> bool:
        return bool(self.words) and self.words <= WORDS.keys()

    @property
    def running(self) -> list[str]:
        """The cells that can only mean a survivor."""
        return [text for text in self.filled if not PLAIN.get(folded(text), Outcome.FAILED).is_failure]


def _code(text: str) -> str | None:
    whole = re.sub(r"[.,]0*$", "", text)
    return whole if whole in _CODES else None


def _columns(table: Table, keys: list[str]) -> list[_Column]:
    columns = []
    for key in keys:
        values, name = table.columns[key], table.source(key)
        most = _MOST_KINDS if values.dtype.kind in "fiu" else _MOST_REMARKS
        is_measured = values.dtype.kind in "mMcV" or len(set(map(labels.label, values.flat[:_HEAD].tolist()))) > most
        if not is_measured or column_names.is_status(name) or (values.ndim == 1 and column_names.role_of_ones(name)):
            columns.append(_Column(key, name, *labels.factorise(table, key)))
    return columns


def find(table: Table, unread: list[str], prefix: str, doubts: list[str]) -> str | None:
    """The column that certainly gives the status, if there is one. Warnings are added to `doubts`.

    `prefix` is "x_" or "y_" for a pair's life.
    """
    other = {"x_": "y", "y_": "x"}.get(prefix)
    columns = _columns(table, [key for key in unread if other not in name_words(table.source(key))])
    certain = [
        column
        for column in columns
        if _is_certain(table, column) and (not prefix or prefix[0] in name_words(column.name))
    ]
    # A column that says only "failed" settles nothing about another that has survivors.
    telling = [column for column in certain if any(WORDS[word] != Outcome.FAILED for word in column.words)]
    if telling:
        chosen = max(telling, key=lambda column: len({WORDS[word] for word in column.words}))
        for column in telling:
            if column is not chosen and _disagrees(table, column, chosen.key, marks_censoring=False):
                raise DataError(
                    f"columns {chosen.name!r} and {column.name!r} both say which units failed, and they disagree. "
                    f"Leave one out, with {option('--ignore', column.name)} or {option('--ignore', chosen.name)}"
                    + IN_PYTHON
                )
        return chosen.key
    shapes = None if prefix else _shapes(table)
    doubtful = [column for column in columns if column not in certain and not _repeats_the_ends(column, shapes)]
    has_survivors = shapes is not None and bool(np.any(shapes == Outcome.RIGHT))
    for column in doubtful:
        if _is_surely_status(column) and _is_needed(column, shapes):
            raise DataError(
                f"column {column.name!r} looks as if it says which units failed, but not in a way that can be read "
                f"with certainty. {_advice(column, prefix)}"
            )
    # Where open ends mark the survivors and no row is exact, no status could change a row.
    is_settled = has_survivors and not np.any(shapes == Outcome.EXACT)
    taken = "only the rows with no upper end count as survivors" if has_survivors else "every unit counts as failed"
    doubts += [
        f"column {column.name!r} may say which units failed, but it is not used, and {taken}. {_advice(column, prefix)}"
        for column in doubtful
        if column_names.hints_at_status(column.name) or not is_settled
        if _is_surely_status(column) or _may_be_status(table, column, prefix)
    ]
    named = [column.key for column in certain if column_names.hints_at_status(column.name)]
    return named[0] if named and (shapes is None or has_survivors) else None


def disagreements(table: Table, unread: list[str], status: str, *, marks_censoring: bool) -> list[str]:
    """Warnings about other columns of statuses, beside the one in use."""
    named = [
        key
        for key in unread
        if table.columns[key].dtype.kind not in "fiub"
        or (table.columns[key].ndim == 1 and column_names.hints_at_status(table.source(key)))
    ]
    columns = _columns(table, named)
    inexact = [
        f"column {column.name!r} is not used, so each failure counts as seen at its time. Write Left in "
        f"{table.source(status)!r} for a failure before its time, or give 'lower' and 'upper'. If it is no status, "
        f"add {option('--ignore', column.name)}{IN_PYTHON}"
        for column in columns
        if column.is_flags and column.words - NO - {"0"} and not table.find("lower")
        if column_names.marks_inexact_failures(column.name)
    ]
    return inexact + [
        f"column {column.name!r} also says which units failed, and disagrees with {table.source(status)!r}, "
        f"which is used. Leave out the wrong one, with {option('--ignore', column.name)} or "
        f"{option('--ignore', table.source(status))}{IN_PYTHON}"
        for column in columns
        if _is_certain(table, column) or (column.is_flags and column_names.role_of_ones(column.name) == "censored")
        # A column of ones is a way to say that every unit failed, whatever else the table has.
        if column.is_words or len(labels.factorise(table, status)[0]) > 1
        if _disagrees(table, column, status, marks_censoring=marks_censoring)
    ]


def _disagrees(table: Table, column: _Column, status: str, *, marks_censoring: bool) -> bool:
    # A cell that cannot be read is reported when the column is.
    with suppress(DataError):
        flags, outcomes = statuses.read(table, status, marks_censoring=marks_censoring)
        other_flags, other_outcomes = statuses.read(
            Table(table.columns), column.key, marks_censoring=not column.is_words
        )
        adds_left = np.any(other_outcomes == Outcome.LEFT) and not np.any(outcomes == Outcome.LEFT)
        return flags.shape == other_flags.shape and bool(np.any(np.abs(flags - other_flags) > 0) or adds_left)
    return False


def _is_certain(table: Table, column: _Column) -> bool:
    words = column.words
    if not column.is_words or (column.has_gaps and len(words) == 1):
        return False
    if table.find("lower") and (column.has_gaps or {WORDS[word] for word in words} == {Outcome.INTERVAL}):
        # These are remarks on what the ends say.
        return False
    if column_names.hints_at_status(column.name):
        # A lone F may be FALSE.
        return words != {"f"} or not column_names.role_of_ones(column.name)
    if {WORDS[word] for word in words} in ({Outcome.EXACT}, {Outcome.INTERVAL}):
        # It may say how the whole test was watched.
        return False
    if words & PLAIN.keys():
        # A test that was passed or failed may be some other test.
        return not words & {"pass", "passed", "p", "ok", "good"}
    # Beside one time, E and L could be early and late, and R and I resistive and inductive.
    is_censoring = words >= {"e", "r"} or any(len(word) > 1 for word in words) or bool(table.find("lower"))
    is_censoring &= len(words) > 1 and words <= _CENSORING_LETTERS and words != {"l", "r"}
    is_code = words in _CERTAIN_LETTERS or is_censoring
    is_a_unit = "unit" in name_words(column.name) and words == {"f", "c"}
    return is_code and not is_a_unit and not column_names.is_something_else(column.name)


def _is_needed(column: _Column, shapes: np.ndarray | None) -> bool:
    """Whether the table cannot be read without this status. Ends can, unless it marks survivors that they do not."""
    if shapes is None or shapes.shape != column.positions.shape:
        return column.words != {"1"} or column.has_gaps or column_names.is_status(column.name)
    if column.running:
        is_running = np.isin(column.positions, list(map(column.found.index, column.running)))
        return bool(np.any(is_running & (shapes != Outcome.RIGHT)))
    return not np.any(shapes == Outcome.RIGHT) and bool(np.any(shapes == Outcome.EXACT))


def _is_surely_status(column: _Column) -> bool:
    if column_names.is_status(column.name) or column.running:
        return True
    return (column.is_flags or column.is_words) and column_names.hints_at_status(column.name)


def _may_be_status(table: Table, column: _Column, prefix: str) -> bool:
    words, kinds = column.words, len(column.words) + column.has_gaps
    if not words or column.positions.ndim > 1:
        return False
    if any(map(_RUNNING_PHRASE.search, words)):
        return True
    meant, recur = column_names.role_of_ones(column.name), 1 < kinds < column.positions.size
    if meant == "censored" or (kinds > 1 and _marks_the_end(table, column, prefix, only=True)):
        return True
    if column_names.is_mode(column.name):
        # Survivors have no mode, and whatever is written for them looks like one more.
        if column.has_gaps or column.running or (recur and any(len(word) > 1 or word in "0s" for word in words)):
            return True
        return column.is_flags or column.is_words or _marks_the_end(table, column, prefix)
    if kinds > _MOST_KINDS:
        return column.has_gaps and meant is not None
    is_named = column_names.hints_at_status(column.name)
    if kinds == 1:
        is_running = column.is_words and not WORDS[next(iter(words))].is_failure
        return is_running or words <= NO | {"0"} or (column.is_flags and _marks_the_end(table, column, prefix))
    if column.is_flags or column.is_words or words & PLAIN.keys() or "s" in words:
        return True
    if column_names.is_something_else(column.name):
        return False
    if words <= _CODES:
        return "0" in words or kinds == 2 or is_named
    # Such as 85C, but not s1 and s2.
    is_measured = all(word[0].isdigit() or (kinds > 2 and any(map(str.isdigit, word))) for word in words)
    if is_measured and not column.has_gaps:
        return (kinds == 2 and ("0" in words or (is_named and recur))) or meant is not None
    return is_named or kinds <= _MOST_OUTCOMES or _marks_the_end(table, column, prefix)


def _marks_the_end(table: Table, column: _Column, prefix: str, *, only: bool = False) -> bool:
    """Whether several units share the last time and one label, as survivors do. With `only`, no others have it."""
    key = table.find(prefix[:1] or "time")
    with suppress(DataError):
        if key and column.positions.size and (time := cells.numbers(table, key)).shape == column.positions.shape:
            last = column.positions[time == time.max()]
            is_shared = len(last) > 1 and bool(np.all(last == last[0]))
            return is_shared and (not only or np.count_nonzero(column.positions == last[0]) == len(last))
    return False


def _shapes(table: Table) -> np.ndarray | None:
    """Each row's outcome as `lower` and `upper` alone give it."""
    if not table.find("lower") or not table.find("upper"):
        return None
    with suppress(ValueError):
        lower, upper = (cells.numbers(table, table.require(name)) for name in ("lower", "upper"))
        kinds = [~(upper < np.inf), lower == upper, ~(lower > 0)]
        return np.select(kinds, [Outcome.RIGHT, Outcome.EXACT, Outcome.LEFT], Outcome.INTERVAL)
    return None


def _repeats_the_ends(column: _Column, shapes: np.ndarray | None) -> bool:
    """Whether the column tells apart only rows that the ends already do."""
    if shapes is None or shapes.shape != column.positions.shape:
        return False
    if not np.any(shapes == Outcome.RIGHT):
        return column.words == {"1"} and column_names.role_of_ones(column.name) != "censored"
    return all(np.ptp(column.positions[shapes == shape]) == 0 for shape in np.unique(shapes))


def _advice(column: _Column, prefix: str) -> str:
    unknown = [text for text in column.filled if folded(text) not in WORDS]
    is_mistyped = 0 < len(unknown) < len(column.filled) - 1
    typo = f"Correct {labels.listed(unknown)} if that is mistyped. " if is_mistyped else ""
    return f"{typo}{_how_to_read(column, prefix)}. If it is no status, add {option('--ignore', column.name)}{IN_PYTHON}"


def _how_to_read(column: _Column, prefix: str) -> str:
    name, words = column.name, column.words
    as_failed, as_censored = (column_option(prefix + role, name) for role in ("failed", "censored"))
    meant = column_names.role_of_ones(name)
    if column_names.marks_inexact_failures(name):
        return "Give the statuses in one column, as Exact, Left and Right"
    if column.is_flags and not column.has_gaps:
        yes = next((text for text in column.filled if folded(text) in YES | {"t"}), "1")
        if words & {"t", "f"} and meant != "censored":
            as_failed += f" {option('--failed-value', yes)}" if yes != "1" else " --censored-value F"
        choices = {
            "failed": f"{yes} marks a failure, add {as_failed}",
            "censored": f"{yes} marks a survivor, add {as_censored}",
        }
        return "If " + (choices[meant] if meant else "; if ".join(choices.values()))
    if column.is_words and not column.has_gaps and meant != "censored":
        return f"To read its {labels.listed(column.filled)} as statuses, add {as_failed}"
    if column.running:
        running = [
            text for text in column.filled if len(text) > 1 and not WORDS.get(folded(text), Outcome.FAILED).is_failure
        ]
        told = " ".join(option("--censored-value", text) for text in running)
        modes = "; if they are failure modes to be fitted apart, add --modes" if len(words) > 2 else ""
        return f"If {labels.listed(running)} marks the survivors and all others failed, add {as_failed} {told}{modes}"
    if meant == "censored" and all(map(is_number, column.filled)) and not words <= _CODES:
        return "If it holds the survivors' times or numbers, give survivors rows of their own, under time,failed,count"
    if meant == "failed" and column.has_gaps and len(words) > 1:
        return f'If it is empty for survivors, add {as_failed} --censored-value ""'
    if (
        len(words) > (1 if meant else 2)
        and all(text.isdigit() for text in column.filled)
        and not words <= _CODES
        and not prefix
    ):
        return (
            "If it counts the failures found at each inspection, add --layout readout "
            f"{column_option('failures', name)} --column at_risk=NAME. If they failed at those very times, "
            f"write failures and survivors in rows of their own, under time,failed,count. If it is a code, add "
            f"{as_failed} --failed-value VALUE"
        )
    holds = labels.listed(column.filled) + (" and empty cells" if column.has_gaps else "")
    return (
        f"It holds {holds or 'nothing'}. Add {as_failed} --failed-value VALUE, with that option for each cell that "
        "marks a failure, or with --censored-value VALUE for each that marks a survivor"
    )
