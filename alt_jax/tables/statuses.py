"""Reading a column of statuses, beside one time or beside the two ends of an interval."""

import numpy as np

from alt_jax.errors import DataError
from alt_jax.tables import cells, labels
from alt_jax.tables.roles import IN_PYTHON, folded, option
from alt_jax.tables.status_words import NO, WORDS, YES, Outcome, is_empty
from alt_jax.tables.table import Table

_NEEDS = {
    Outcome.RIGHT: "a survivor has one time, in either end or in both",
    Outcome.CENSORED: "that could be a survivor, or a failure between them. Write Right, Left or Interval",
    Outcome.FAILED: "a failure needs an upper end",
    Outcome.EXACT: "an exact failure has one time, in either end or in both",
    Outcome.LEFT: "a failure before the first inspection has one time, in either end or in both",
    Outcome.INTERVAL: "an interval needs two different ends",
}


def failure_flags(table: Table, column: str, *, marks_censoring: bool = False) -> np.ndarray:
    """1 for a failure and 0 for a survivor. Any other number is left for the rules to name."""
    flags, outcomes = read(table, column, marks_censoring=marks_censoring)
    if outcomes is not None:
        _refuse(table, column, outcomes >= Outcome.LEFT, "this model takes only exact failures and survivors")
    return flags


def read(table: Table, column: str, *, marks_censoring: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """The failure flags and, for a column of text, each cell's `Outcome` or −1."""
    has_values = table.options.failed_values or table.options.censored_values
    if table.columns[column].dtype.kind in "fiub" and not has_values:
        flags = cells.numbers(table, column)
        return (1 - flags if marks_censoring else flags), None
    found, positions = labels.factorise(table, column)
    if has_values:
        meanings = _as_told(table, column, found, positions)
    else:
        _refuse_two_meanings(table.source(column), set(map(folded, found)), marks_censoring)
        meanings = [_meaning(table, column, text, marks_censoring) for text in found]
    if None in meanings:
        place = meanings.index(None)
        _refuse(
            table,
            column,
            positions == place,
            "a status is 1/0, TRUE/FALSE, yes/no, F/S, F/C or Exact/Left/Right/Interval. Correct it, or list the "
            f"cells that mark a failure or those that mark a survivor, as in {option('--failed-value', found[place])} "
            f"or {option('--censored-value', found[place])}{IN_PYTHON}",
        )
    flags_and_outcomes = np.array(meanings, float).reshape(-1, 2)
    return flags_and_outcomes[positions, 0], flags_and_outcomes[positions, 1].astype(int)


def _meaning(table: Table, column: str, text: str, marks_censoring: bool) -> tuple[float, int] | None:
    word = folded(text)
    if word in WORDS and not is_empty(text):
        return float(WORDS[word].is_failure), WORDS[word]
    if word in YES | NO or (word == "t" and marks_censoring):
        value = float(word not in NO)
    else:
        try:
            value = table.style(column).read(text)
        except ValueError:
            return None
    flag = 1 - value if marks_censoring else value
    return flag, {1.0: Outcome.FAILED, 0.0: _survivor(marks_censoring)}.get(flag, -1)


def _survivor(marks_censoring: bool) -> Outcome:
    return Outcome.CENSORED if marks_censoring else Outcome.RIGHT


def _refuse_two_meanings(name: str, words: set[str], marks_censoring: bool) -> None:
    # Under `censored`, F means the same whether it stands for "failed" or for "false", and so does S for "sí".
    for letter, others, meanings in (("f", YES | {"t"}, "failed or false"), ("s", NO, "suspended or sí")):
        if letter in words and words & others and not marks_censoring:
            raise DataError(
                f"column {name!r} mixes {letter.upper()} with {min(words & others)!r}, so {letter.upper()} could mean "
                f"{meanings}; write 1 for a failure and 0 for a survivor, or name the cell that marks a failure "
                f"with --failed-value{IN_PYTHON}"
            )


def _as_told(table: Table, column: str, found: list[str], positions: np.ndarray) -> list[tuple[float, int] | None]:
    failed, censored = (
        set(map(told_key, told)) for told in (table.options.failed_values, table.options.censored_values)
    )
    keys = list(map(told_key, found))
    if failed and censored:
        neither = np.array([key not in failed | censored for key in keys], bool)
        _refuse(table, column, neither[positions], "it is in neither --failed-value nor --censored-value")
    flags = [key in failed if failed else key not in censored for key in keys]
    return [(1.0, Outcome.FAILED) if flag else (0.0, Outcome.RIGHT) for flag in flags]


def check_told_values(table: Table, columns: list[str]) -> None:
    """A mistyped value would match nothing, and turn every unit into its opposite."""
    failed, censored = table.options.failed_values, table.options.censored_values
    if not failed and not censored:
        return
    if not columns:
        raise DataError("--failed-value and --censored-value need the column of statuses: add --column failed=NAME")
    found = [text for column in columns for text in labels.factorise(table, column)[0]]
    for value in (*failed, *censored):
        if told_key(value) not in map(told_key, found):
            raise DataError(
                f"column {table.source(columns[0])!r} has no cell {value!r}; it holds {labels.listed(found)}"
            )
        if told_key(value) in map(told_key, failed) and told_key(value) in map(told_key, censored):
            raise DataError(f"{value!r} cannot mark both a failure and a survivor")


def told_key(text: str) -> str:
    """A cell or a listed value, in the form in which they are compared."""
    if text == "NaT":
        return ""
    try:
        return labels.label(float(text.replace(",", ".")))
    except ValueError:
        return " ".join(text.split()).casefold()


def beside_time(table: Table, column: str, time: np.ndarray, *, marks_censoring: bool) -> dict[str, np.ndarray]:
    """`time` and `failed` or, if some unit had failed before its time, `lower` and `upper`."""
    flags, outcomes = read(table, column, marks_censoring=marks_censoring)
    if outcomes is None or not np.any(outcomes >= Outcome.LEFT):
        return {"time": time, "failed": flags}
    _refuse(
        table,
        column,
        outcomes == Outcome.INTERVAL,
        "an interval needs two ends. In place of 'time', give them as --column lower=NAME --column upper=NAME",
    )
    return beside_ends(table, column, time, time, marks_censoring=marks_censoring)


def beside_ends(
    table: Table, column: str, lower: np.ndarray, upper: np.ndarray, *, marks_censoring: bool
) -> dict[str, np.ndarray]:
    """The ends that the statuses imply. Programs put a row's only time in either end, or in both. Empty is NaN."""
    flags, outcomes = read(table, column, marks_censoring=marks_censoring)
    _refuse(table, column, (flags != 0) & (flags != 1), "it must be 1 or 0")
    if outcomes is None:
        outcomes = np.where(flags == 1, Outcome.FAILED, _survivor(marks_censoring))
    try:
        outcomes, lower, upper = np.broadcast_arrays(outcomes, lower, upper)
    except ValueError:
        raise DataError(f"the columns differ in length: {table.source(column)!r} has {flags.size}") from None
    no_lower, no_upper = np.isnan(lower) | (lower == 0), np.isnan(upper) | (upper == np.inf)
    # Some programs write 0 for the end that a survivor lacks.
    no_upper |= (upper == 0) & (outcomes <= Outcome.CENSORED)
    one_time, time = no_lower | no_upper | (lower == upper), np.where(no_upper, lower, upper)
    censored = outcomes == Outcome.CENSORED
    if np.any(censored & no_upper):
        # Survivors are marked by their open end, so "censored" covers the intervals too.
        outcomes = np.where(censored & ~no_upper & (lower != upper), Outcome.FAILED, outcomes)
    possible = {
        Outcome.RIGHT: one_time,
        Outcome.CENSORED: no_upper | (lower == upper),
        Outcome.FAILED: ~no_upper,
        Outcome.EXACT: one_time,
        Outcome.LEFT: one_time,
        Outcome.INTERVAL: ~no_upper & (lower != upper),
    }
    for outcome, fits in possible.items():
        if (bad := (outcomes == outcome) & ~fits).any():
            ends = " and ".join("empty" if np.isnan(end[bad][0]) else f"{end[bad][0]:.15g}" for end in (lower, upper))
            ignore = option("--ignore", table.source(column))
            remedy = f"If the ends alone are right, leave this column out with {ignore}{IN_PYTHON}"
            _refuse(table, column, bad, f"its ends are {ends}, and {_NEEDS[outcome]}. {remedy}")
    running, exact, left = outcomes <= Outcome.CENSORED, outcomes == Outcome.EXACT, outcomes == Outcome.LEFT
    return {
        "lower": np.select([running | exact, left], [time, 0.0], lower),
        "upper": np.select([running, exact | left], [np.inf, time], upper),
    }


def _refuse(table: Table, column: str, bad: np.ndarray, requirement: str) -> None:
    if np.any(bad):
        first = int(np.flatnonzero(bad)[0])
        text = labels.label(np.broadcast_to(table.columns[column], np.shape(bad)).flat[first])
        row = table.row_name(first % np.atleast_1d(bad).shape[-1])
        got = labels.listed([text]) if text else "an empty cell"
        raise DataError(f"column {table.source(column)!r}, {row}: got {got}, but {requirement}")
