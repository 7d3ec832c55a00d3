"""Reading one sheet of an xlsx workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import openpyxl

from alt_jax.errors import DataError
from alt_jax.files import grid, limits, workbook_archive
from alt_jax.files.notation import StoredNumber, is_number

_TOTAL = re.compile(r"=(?:SUM|AVERAGE|MEDIAN|MIN|MAX|COUNTA?|SUBTOTAL)\((?:\d+,)?([A-Z]+)\d+:\1(\d+)\)")


def read_workbook(data: bytes, expected: grid.Expected, sheet: str | int | None) -> grid.Grid:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it could not write back.
            warnings.filterwarnings("ignore", module="openpyxl")
            blocks = _read(data, expected, sheet)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook raises whatever its zip, XML or cell parser meets first.
        raise DataError(f"the workbook is damaged ({error}); save it again as xlsx or CSV") from error
    return grid.assemble(blocks, expected, None)


def _read(data: bytes, expected: grid.Expected, sheet: str | int | None) -> list[grid.Block]:
    data, calculated = workbook_archive.checked(data)
    with closing(_open(data, values=False)) as book, closing(_open(data, values=True)) as saved:
        chosen = _choose(book.worksheets, expected, sheet)
        rows = _texts(chosen, saved[chosen.title], calculated)
        blocks: list[grid.Block] = []
        while block := list(islice(rows, grid.BLOCK_ROWS)):
            blocks.append(([number for number, _ in block], [row for _, row in block]))
        return blocks


def _open(data: bytes, *, values: bool) -> Any:
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        # Some writers declare too small a sheet, and openpyxl would stop there.
        sheet.reset_dimensions()
    return book


def _choose(sheets: list[Any], expected: grid.Expected, wanted: str | int | None) -> Any:
    if wanted is None:
        filled = [sheet for sheet in sheets if any(any(map(_text, row)) for _, row in _rows(sheet))]
        tables = [sheet for sheet in filled if _holds_table(sheet, expected)] or filled
        visible = [sheet for sheet in tables if sheet.sheet_state == "visible"] or tables
        if len(visible) > 1:
            raise DataError(
                f"the workbook has several sheets with data ({_titles(visible)}); "
                "choose one with the sheet option, or save it as a file of its own"
            )
        if not visible:
            raise DataError("the workbook is empty")
        return visible[0]
    named = [sheet for sheet in sheets if grid.plain(sheet.title) == grid.plain(str(wanted))]
    numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == str(wanted)]
    found = numbered if isinstance(wanted, int) else named or numbered
    if not found:
        raise DataError(f"the workbook has no sheet {wanted!r}; its sheets, from 1, are {_titles(sheets)}")
    return found[0]


def _holds_table(sheet: Any, expected: grid.Expected) -> bool:
    """Whether a sheet has a header we expect or several rows of numbers, unlike a cover page."""
    rows = filter(grid.is_filled, (list(map(_text, row)) for _, row in _rows(sheet)))
    top = list(islice(rows, limits.HEADER_ROWS))
    numeric = sum(any(map(is_number, row)) for row in top)
    return numeric > 1 or any(grid.header_score(row, expected)[0] for row in top)


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    # A small file can place a cell very far away, so the gaps count towards the limits too.
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        limits.check(number - limits.HEADER_ROWS, limits.MAX_ROWS, "rows")
        limits.check(cells, limits.MAX_CELLS, "cells")
        yield number, row


def _texts(sheet: Any, saved: Any, calculated: bool) -> Iterator[tuple[int, list[str]]]:
    """Each filled row as text. openpyxl gives formulas or values, so a second pass follows where needed."""
    saved_rows = _rows(saved)
    for number, row in _rows(sheet):
        if formulas := [index for index, cell in enumerate(row) if cell.data_type == "f"]:
            values = next(cells for at, cells in saved_rows if at == number)
            for index in formulas:
                _check_formula(row[index], values[index], calculated)
            row = values
        texts = list(map(_text, row))
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            yield number, texts


def _check_formula(cell: Any, saved: Any, calculated: bool) -> None:
    # A formula whose result is empty text has no value either, but has the type "str".
    if not calculated or (saved.value is None and saved.data_type != "str"):
        raise DataError(
            f"row {cell.row}: cell {cell.coordinate} holds a formula with no saved value; "
            "open the workbook in a spreadsheet program, recalculate and save it"
        )
    total = _TOTAL.fullmatch(str(cell.value).replace("$", ""))
    if total and total[1] == cell.column_letter and int(total[2]) < cell.row:
        raise DataError(
            f"row {cell.row} looks like a summary ({cell.coordinate} is {cell.value}), not a unit; delete it"
        )


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return StoredNumber(value) if isinstance(value, int | float) else str(value).strip()


def _titles(sheets: list[Any]) -> str:
    return ", ".join(repr(sheet.title) for sheet in sheets)
