"""Readout tables and Nevada charts, rewritten with a row for each set of identical units."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from alt_jax.errors import DataError
from alt_jax.files.grid import SUMMARIES, plain
from alt_jax.files.notation import is_number
from alt_jax.tables import cells, column_names, dates, labels, rules
from alt_jax.tables.roles import IN_PYTHON, folded, name_words, option
from alt_jax.tables.status_words import is_empty
from alt_jax.tables.table import Table

LAYOUTS = ("readout", "nevada")

_READOUT = ("time", "at_risk", "failures")
_OUTCOMES = ("time", "failed", "censored", "lower", "upper", "entry", "count")
_SHORTEST_MONTH = 28
_CLOCKS = {"index", "row", "month", "year", "age"}
_TOTALS = {*map(folded, SUMMARIES), "total returns", "total returned"}


def expand(table: Table, keys: Sequence[str]) -> Table:
    """Rows that differ in one of the columns `keys`, such as a stress, belong to different tests."""
    lengths = {values.shape for values in table.columns.values() if values.ndim}
    if len(lengths) != 1 or len(next(iter(lengths))) > 1:
        raise DataError(f"the {table.options.layout} layout needs a plain table, with columns of one length")
    (shape,) = lengths
    table = replace(table, columns={name: np.broadcast_to(values, shape) for name, values in table.columns.items()})
    tests = _split(table, keys, shape[0])
    return _readout(table, tests) if table.options.layout == "readout" else _nevada(table, tests, keys)


def _split(table: Table, keys: Sequence[str], rows: int) -> list[np.ndarray]:
    codes = np.column_stack([np.zeros(rows, int), *(_codes(table, key) for key in keys)])
    test = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(test, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(test[order])) + 1)


def _codes(table: Table, key: str) -> np.ndarray:
    try:
        return np.unique(cells.numbers(table, key), return_inverse=True)[1]
    except DataError:
        return labels.factorise(table, key)[1]


def _rewritten(table: Table, rows: np.ndarray, new: dict[str, np.ndarray], consumed: dict[str, str]) -> Table:
    """`new` has a row for each of `rows`. Those with no units go, and the other columns are carried along."""
    present = np.flatnonzero(new["count"] > 0)
    if not present.size:
        raise DataError("the table has no units")
    carried = table.take(rows[present])
    columns = {name: values for name, values in carried.columns.items() if name not in consumed.values()}
    for name in columns:
        if plain(name) in _OUTCOMES:
            raise DataError(
                f"the {table.options.layout} layout has no use for column {table.source(name)!r}; give it another "
                f"role with --column, or leave it out with {option('--ignore', table.source(name))}{IN_PYTHON}"
            )
    return replace(
        carried,
        columns=columns | {name: values[present] for name, values in new.items()},
        sources={name: source for name, source in table.sources.items() if name in columns},
        consumed={role: table.source(key) for role, key in consumed.items()},
        options=replace(table.options, layout=None),
    )


def _readout(table: Table, tests: list[np.ndarray]) -> Table:
    """Units that are neither found failed nor at risk in the next interval were removed at the inspection."""
    if missing := [role for role in _READOUT if not table.find(role)]:
        raise DataError(
            "a readout table has the time of each inspection, the units at_risk as its interval began, and the "
            f"failures found at its end. Add {' '.join(f'--column {role}=NAME' for role in missing)}, where the names "
            f"are among {labels.listed(list(map(table.source, table.columns)))}{IN_PYTHON}"
        )
    keys = {role: table.require(role) for role in _READOUT}
    numbers = {role: cells.numbers(table, key) for role, key in keys.items()}
    time, at_risk, failures = numbers.values()
    checks = [rules.whole_number("at_risk", 0), rules.whole_number("failures", 0)]
    checks += [
        rules.Rule(
            "time",
            lambda time, row: ((time > 0) | ((time == 0) & (row["failures"] == 0))) & (time < np.inf),
            "a time must be positive and finite",
        ),
        rules.Rule("failures", lambda found, row: found <= row["at_risk"], "it must not exceed the units at risk"),
    ]
    rules.enforce(checks, numbers, table)
    previous, removed = np.zeros(len(time)), at_risk - failures
    series = [rows for test in tests for rows in _in_time_order(table, test, time, keys)]
    for rows in series:
        previous[rows[1:]] = time[rows[:-1]]
        removed[rows[:-1]] -= at_risk[rows[1:]]
        if (grown := np.flatnonzero(removed[rows] < 0)).size:
            before, after = rows[grown[0]], rows[grown[0] + 1]
            raise DataError(
                f"column {table.source(keys['at_risk'])!r}, {table.row_name(after)}: got {at_risk[after]:g}, but only "
                f"{at_risk[before] - failures[before]:g} units were left after {table.row_name(before)}. It must count "
                "the units as the interval began, and the failures must not be cumulative. If these rows are of "
                "different tests, name the column that tells them apart with --stress or --by"
            )
    table = replace(table, doubts=_readout_doubts(table, series, keys, at_risk, failures))
    new = {
        "lower": np.column_stack([previous, time]).ravel(),
        "upper": np.column_stack([time, np.full(len(time), np.inf)]).ravel(),
        "count": np.column_stack([failures, removed]).ravel(),
    }
    return _rewritten(table, np.repeat(np.arange(len(time)), 2), new, keys)


def _readout_doubts(
    table: Table, series: list[np.ndarray], keys: dict[str, str], at_risk: np.ndarray, failures: np.ndarray
) -> tuple[str, ...]:
    before, after = (np.concatenate([rows[part] for rows in series]) for part in (slice(-1), slice(1, None)))
    lost, doubts = at_risk[before] - at_risk[after], []
    if len(lost) > 1 and np.array_equal(lost, failures[after]) and not np.array_equal(lost, failures[before]):
        doubts.append(
            f"column {table.source(keys['at_risk'])!r} falls by each row's own failures, as if it counted the units "
            "left after the inspection. It is read as the units before it; if it is not, add each row's failures to it"
        )
    for key in table.columns:
        name = table.source(key)
        if key not in keys.values() and column_names.is_something_else(name) and not _CLOCKS & set(name_words(name)):
            codes = _codes(table, key)
            if np.any(codes[before] != codes[after]):
                doubts.append(
                    f"rows that differ in column {name!r} are read as inspections of the same units. If they are of "
                    f"different tests, name it with --stress or --by; if not, add {option('--ignore', name)}{IN_PYTHON}"
                )
    return tuple(doubts)


def _in_time_order(table: Table, rows: np.ndarray, time: np.ndarray, keys: dict[str, str]) -> list[np.ndarray]:
    """One test's inspections, or several tests' where a label changes just as the time starts again."""
    restarts = np.diff(time[rows]) <= 0
    if restarts.any() and not restarts.all():
        for name in table.columns.keys() - keys.values():
            if np.array_equal(np.diff(labels.factorise(table.take(rows), name)[1]) != 0, restarts):
                return np.split(rows, np.flatnonzero(restarts) + 1)
    rows = rows[np.argsort(time[rows], kind="stable")]
    for first, second in pairwise(rows):
        if time[first] == time[second]:
            raise DataError(
                f"column {table.source(keys['time'])!r}: {table.row_name(first)} and {table.row_name(second)} are both "
                f"at {time[first]:g}. Merge them or, if they are of different tests, name the column that tells "
                "them apart with --stress or --by"
            )
    return [rows]


def _nevada(table: Table, tests: list[np.ndarray], keys: Sequence[str]) -> Table:
    """A return in a shipment's first period has the age 1, and a survivor the age of its last period."""
    names = [name for name in table.columns if name not in keys]
    shipped = table.find("shipped") or _shipped_column(table, names)
    place = names.index(shipped)
    periods = [name for name in names[place + 1 :] if folded(name) not in _TOTALS]
    are_dated = len(periods) > 2 and all(map(_is_dated, periods[:2]))
    while periods and (_is_text(table, periods[-1]) or (are_dated and not _is_dated(periods[-1]))):
        periods.pop()
    if not periods:
        raise DataError(f"a Nevada chart needs a column for each period's returns, after {table.source(shipped)!r}")
    numbers = {name: cells.numbers(table, name) for name in (shipped, *periods)}
    filled = numbers | {name: np.where(np.isnan(numbers[name]), 0.0, numbers[name]) for name in periods}
    rules.enforce([rules.whole_number(name, 0) for name in numbers], filled, table)
    returns = np.column_stack([numbers[name] for name in periods])
    _check_periods(periods, returns)
    survivors = numbers[shipped] - np.nansum(returns, axis=1)
    if (over := np.flatnonzero(survivors < 0)).size:
        raise DataError(
            f"column {table.source(shipped)!r}, {table.row_name(over[0])}: got {numbers[shipped][over[0]]:g}, but "
            f"{np.nansum(returns[over[0]]):g} were returned. If another column has the units shipped, add --column "
            f"shipped=NAME{IN_PYTHON}"
        )
    shipments = list(map(labels.label, table.columns[names[0]])) if place else [""] * len(returns)
    start, length = np.zeros((2, len(returns)), int)
    for rows in tests:
        start[rows], length[rows] = _service(table, rows, returns, shipments, periods)
    ages = np.arange(len(periods)) - start[:, None] + 1.0
    new = {
        "time": np.column_stack([ages, length]).ravel(),
        "failed": np.tile(np.append(np.ones(len(periods)), 0.0), len(returns)),
        "count": np.column_stack([np.nan_to_num(returns), survivors]).ravel(),
    }
    consumed = ({"shipment": names[0]} if place else {}) | {"shipped": shipped}
    consumed |= {f"period {number}": name for number, name in enumerate(periods, 1)}
    return _rewritten(table, np.repeat(np.arange(len(returns)), len(periods) + 1), new, consumed)


def _is_dated(name: str) -> bool:
    return any(map(str.isdigit, name)) or dates.month_named(name) is not None


def _check_periods(periods: list[str], returns: np.ndarray) -> None:
    if (uneven := _first_uneven(periods, periods)) is not None:
        raise DataError(
            f"column {periods[uneven + 1]!r} is not the period after {periods[uneven]!r}. Put the periods in order, "
            "earliest first, with a column of zeros for one that had no returns"
        )
    for place in (-1, 0):
        if np.isnan(returns[:, place]).all():
            raise DataError(
                f"column {periods[place]!r} is empty. If units were in service then and none came back, write 0; "
                f"if not, add {option('--ignore', periods[place])}{IN_PYTHON}"
            )


def _first_uneven(names: list[str], periods: list[str]) -> int | None:
    """Where names from the calendar first go back, or skip one of the `periods`."""
    steps, lengths = dates.days_apart(names), dates.days_apart(periods)
    if steps is None or not steps.size:
        return None
    length = np.abs(steps if lengths is None or not lengths.size else lengths).min()
    if length >= _SHORTEST_MONTH and (monthly := dates.days_apart([name[:7] for name in names])) is not None:
        # The day within the month does not matter.
        steps = monthly
    # Months differ in length by less than this.
    uneven = np.flatnonzero((steps <= 0) | (steps > 1.2 * length))
    return int(uneven[0]) if uneven.size else None


def _is_text(table: Table, column: str) -> bool:
    filled = [text for text in labels.factorise(table, column)[0] if not is_empty(text)]
    return bool(filled) and not any(map(is_number, filled))


def _shipped_column(table: Table, names: list[str]) -> str:
    """Of the first two columns, the one of numbers. If both are, the one that exceeds every row's returns."""
    numeric = {}
    for name in names:
        try:
            numeric[name] = np.nan_to_num(cells.numbers(table, name))
        except DataError:
            continue
    for name in reversed([name for name in names[:2] if name in numeric]):
        later = [
            numeric[other]
            for other in names[names.index(name) + 1 :]
            if other in numeric and folded(other) not in _TOTALS
        ]
        if name == names[0] or names[0] not in numeric or np.all(numeric[name] > sum(later)):
            return name
    raise DataError(
        "a Nevada chart has a row a shipment: its name, the units shipped, and the returns in each period. Say which "
        f"of {labels.listed(names)} has the units shipped, with --column shipped=NAME{IN_PYTHON}"
    )


def _service(
    table: Table, rows: np.ndarray, returns: np.ndarray, shipments: list[str], periods: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The column of each shipment's first period in service, and its number of periods."""
    width, filled = len(periods), ~np.isnan(returns[rows])
    lengths = width - np.arange(len(rows))
    if len(rows) > 1 and np.array_equal(filled, np.arange(width) < lengths[:, None]):
        # The columns are ages, so that it is the end of each row that is empty.
        return np.zeros(len(rows), int), np.maximum(lengths, 0)
    column_of = {plain(name): place for place, name in enumerate(periods)}
    # A chart either starts with the period of its first shipment, or with the one after.
    delay = int(column_of.get(plain(shipments[rows[0]])) != 0)
    starts: list[int] = []
    names = list(dict.fromkeys(shipments[row] for row in rows))
    if (uneven := _first_uneven(names, periods)) is not None and plain(names[uneven + 1]) not in column_of:
        raise DataError(
            f"shipment {names[uneven + 1]!r} is not of the period after {names[uneven]!r}. Put the shipments in order, "
            "earliest first, with a row of 0 shipped for a period that had none"
        )
    for row, is_filled in zip(rows, filled, strict=True):
        named = column_of.get(plain(shipments[row]))
        start = named + delay if named is not None else starts[-1] + 1 if starts else 0
        # Two lots of one period follow one another under one name.
        if starts and shipments[row] and shipments[row] == shipments[rows[len(starts) - 1]]:
            start = starts[-1]
        if (early := np.flatnonzero(returns[row, :start] > 0)).size:
            raise DataError(
                f"column {periods[early[0]]!r}, {table.row_name(row)}: there are returns before this shipment's first "
                "period in service. Each row must start one column after the row above it"
            )
        if (
            named is None
            and start < width
            and not is_filled[start]
            and (starts or len(rows) == 1 or not filled[1, min(1, width - 1)])
        ):
            raise DataError(
                f"column {periods[start]!r}, {table.row_name(row)}: the cell is empty, so this shipment's first period "
                "in service is in doubt. Write 0 for no returns, and a row with 0 shipped for a period with no shipment"
            )
        starts.append(start)
    return np.array(starts), np.maximum(width - np.array(starts), 0)
