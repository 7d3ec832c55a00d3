"""From a file's rows of text to named columns: finding the header, and losing no row below it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress

import numpy as np

from alt_jax.errors import DataError, DataWarning, warn
from alt_jax.files import limits, units
from alt_jax.files.notation import MISSING, TIME_NAMES, is_number

Row = Sequence[str]
Block = tuple[Sequence[int], Sequence[Row]]
"""Some rows, and the number of each in the file."""

BLOCK_ROWS = 500
"""Few enough that a block is freed before the garbage collector has to scan it."""

SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "median", "summe", "gesamt"}
SUMMARIES |= {"totale", "totaal", "somme", "suma", "summa", "razem", "итого", "всего", "合計", "合计", "총계"}


@dataclass(frozen=True)
class Grid:
    columns: dict[str, np.ndarray]
    row_numbers: np.ndarray
    row_word: str
    separator: str | None
    notes: tuple[str, ...] = ()
    """What was passed over, for the user to see."""
    units: dict[str, str] = field(default_factory=dict)
    """What a row of units says of each column."""


@dataclass(frozen=True)
class Expected:
    """What marks a header."""

    names: Collection[str]
    numbered: bool = False
    """Whether columns may be named by numbers or dates, as a Nevada chart's are."""


def plain(name: str) -> str:
    return " ".join(name.split()).casefold()


def is_filled(row: Row) -> bool:
    return bool("".join(row).strip())


def header_score(row: Row, expected: Expected) -> tuple[int, int]:
    """How many of a row's cells are names we expect, and how many could be names at all."""
    if expected.numbered:
        # A title has few cells, and a row of data has no more than the header, which comes first.
        return 0, sum(bool(cell.strip()) for cell in row[1:])
    words = [plain(cell) for cell in row if cell.strip() and not cell.strip()[0].isdigit()]
    words = [word for word in words if not is_number(word) and word not in MISSING]
    # "failed" beside a number is an outcome, and "Count" beside one is a note about the file.
    known = 0 if any(is_number(cell.strip()) for cell in row) else len(set(words).intersection(expected.names))
    return known, len(words)


def find_header(rows: Sequence[Row], expected: Expected) -> int:
    return max(range(min(len(rows), limits.HEADER_ROWS)), key=lambda index: header_score(rows[index], expected))


def assemble(blocks: Iterable[Block], expected: Expected, separator: str | None) -> Grid:
    """`separator` is None for a worksheet."""
    word = "row" if separator is None else "line"
    filled = _without_empty_rows(blocks)
    top_numbers: list[int] = []
    top: list[Row] = []
    for numbers, rows in filled:
        top_numbers += numbers
        top += rows
        if len(top) >= limits.HEADER_ROWS:
            break
    if not top:
        raise DataError("the file is empty")
    at = find_header(top, expected)
    header = [" ".join(cell.split()) for cell in top[at]]
    _check_header(header, f"{word} {top_numbers[at]}", expected)
    for number, row in zip(top_numbers[:at], top[:at], strict=True):
        if _is_data(row, header):
            raise DataError(
                f"{word} {number} looks like data, but lies above the header in {word} {top_numbers[at]}; "
                "keep one table in the file, with its header on top"
            )
    first, notes, measures = at + 1, tuple[str, ...](), {}
    if units.is_row_of_units(top[first:]):
        measures = dict(zip(header, map(str.strip, top[first]), strict=False))
        first, notes = first + 1, (f"{word} {top_numbers[first]} was taken for units of measure",)
    body = chain([(top_numbers[first:], top[first:])], filled)
    row_numbers, cells = _stack(body, header, separator, ragged=expected.numbered)
    if not len(cells):
        raise DataError(f"there are no rows of data below the header in {word} {top_numbers[at]}")
    _refuse_summary(cells, row_numbers, word)
    if expected.numbered and not header[0] and cells[0, 0] and not is_number(cells[0, 0]):
        # A chart's corner is often empty, and the names under it say when each row starts.
        header[0] = "(first column)"
    return Grid(_named_columns(header, cells, row_numbers, word), row_numbers, word, separator, notes, measures)


def _without_empty_rows(blocks: Iterable[Block]) -> Iterator[Block]:
    for numbers, rows in blocks:
        keep = list(map(str.strip, map("".join, rows)))
        yield (numbers, rows) if all(keep) else (list(compress(numbers, keep)), list(compress(rows, keep)))


def _check_header(header: Row, where: str, expected: Expected) -> None:
    names = [name for name in header if name]
    limits.check(max(index for index, name in enumerate(header, 1) if name), limits.MAX_COLUMNS, "columns")
    numbers = sum(map(is_number, names))
    if numbers == len(names) or (2 * numbers >= len(names) and not expected.numbered):
        raise DataError(
            f"{where} holds numbers where column names should be; add a header such as time,failed. If they are "
            "levels of stress, stack the columns, with a row a unit under time,failed,stress. If they are the "
            "periods of a Nevada chart, use --layout nevada"
        )
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"{where}: two columns are called {name!r}; rename one")


def _is_data(row: Row, header: Row) -> bool:
    """Whether a row above the header is more than a title or a note such as `Voltage,5`."""
    cells = [cell.strip() for cell in row]
    if sum(map(bool, cells)) < min(2, sum(map(bool, header))):
        return False
    numeric = [name for name, cell in zip(header, cells, strict=False) if is_number(cell)]
    return is_number(cells[0]) or len(numeric) > 1 or any(plain(name) in TIME_NAMES for name in numeric)


def _stack(
    blocks: Iterable[Block], header: Row, separator: str | None, *, ragged: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The rows' numbers, and their cells as a matrix that ends at the last named column."""
    width = max(index for index, name in enumerate(header, 1) if name)
    numbered, stacked = [np.empty(0, np.int64)], [np.empty(0, object)]
    count, first_length, stray = 0, None, None
    for numbers, rows in blocks:
        if not rows:
            continue
        count += len(rows)
        limits.check(count, limits.MAX_ROWS, "rows")
        limits.check(count * width, limits.MAX_CELLS, "cells")
        first_length = first_length or len(rows[0])
        if set(map(len, rows)) != {width}:
            for number, row in zip(numbers, rows, strict=True):
                if separator is not None and not (ragged and 2 < len(row) < width):
                    _check_length(row, number, width, len(header), first_length, separator)
                if stray is None and is_filled(row[width:]):
                    stray = number
            rows = [[*row[:width], *[""] * (width - len(row))] for row in rows]
        cells = list(chain.from_iterable(rows))
        if separator is not None:
            # Repeated values, such as stress levels, share one string.
            shared: dict[str, str] = {}
            cells = list(map(str.strip, cells))
            cells = list(map(shared.setdefault, cells, cells))
        numbered.append(np.fromiter(numbers, np.int64, len(rows)))
        stacked.append(np.fromiter(cells, object, len(cells)))
    if stray is not None:
        _warn_of_unnamed(f"{'row' if separator is None else 'line'} {stray}")
    return np.concatenate(numbered), np.concatenate(stacked).reshape(count, width)


def _check_length(row: Row, number: int, width: int, header_length: int, first: int, separator: str) -> None:
    if len(row) < width:
        raise DataError(
            f"line {number} has {len(row)} of the header's {width} cells ({separator.join(row)[:60]!r}); "
            "complete it or, if it is a note or a footer, delete it"
        )
    # A spare separator on every row is harmless. On some rows only, it may have split a number in two.
    if len(row) > header_length and (len(row) != first or is_filled(row[width:])):
        remedy = "put quotes around cells that contain the separator, or name the extra column"
        if separator == ",":
            remedy = f"if numbers contain commas, save the file with semicolons; otherwise {remedy}"
        raise DataError(f"line {number} has {len(row)} cells, but the header has {header_length}; {remedy}")


def _refuse_summary(cells: np.ndarray, row_numbers: np.ndarray, word: str) -> None:
    """A total labelled in a column of text would pass for one more unit."""
    for position in range(max(len(cells) - 10, 1), len(cells)):
        for column, cell in enumerate(cells[position]):
            if plain(cell).rstrip(":") in SUMMARIES and np.count_nonzero(cells[:, column] == cell) == 1:
                raise DataError(
                    f"{word} {row_numbers[position]} looks like a summary ({cell!r}), not a unit; delete it"
                )


def _named_columns(header: Row, cells: np.ndarray, row_numbers: np.ndarray, word: str) -> dict[str, np.ndarray]:
    columns = {}
    for index, (name, values) in enumerate(zip(header, cells.T, strict=False)):
        if name:
            columns[name] = values
        elif (filled := np.flatnonzero(values != "")).size and (index > 0 or not _are_row_labels(values)):
            _warn_of_unnamed(f"{word} {row_numbers[filled[0]]}")
    return columns


def _are_row_labels(values: np.ndarray) -> bool:
    """pandas and R write theirs in a first column with no name. A status or a count would repeat."""
    return len(set(values.tolist())) == len(values)


def _warn_of_unnamed(where: str) -> None:
    warn(f"{where} has a value in a column with no name, which is ignored; name it to use it", DataWarning)
