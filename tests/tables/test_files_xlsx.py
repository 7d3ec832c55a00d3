import datetime
import zipfile

import openpyxl
import pytest

import alt_jax as aj
from alt_jax.errors import DataError
from alt_jax.files import limits
from alt_jax.tables.reader import read_table
from alt_jax.tables.schemas import select_lives

LIVES = [["time", "failed"], [1.234, True], [20, False]]
AS_EXCEL_SAVES = {b'fullCalcOnLoad="1"': b""}


@pytest.fixture
def save(tmp_path):
    def save(edits=None, **sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "written.xlsx")
        path = tmp_path / "lives.xlsx"
        with zipfile.ZipFile(tmp_path / "written.xlsx") as source, zipfile.ZipFile(path, "w") as target:
            for name in source.namelist():
                content = source.read(name).replace(b" />", b"/>").replace(b"<v></v>", b"<v/>")
                for old, new in (edits or {}).items():
                    content = content.replace(old, new)
                target.writestr(name, content)
        return path

    return save


def times(path, **options):
    return select_lives(read_table(path, **options))["time"].tolist()


def test_a_table_among_a_title_gaps_and_a_cover_sheet(save):
    rows = [
        ["Oven 3"],
        [],
        [None, " Time", "FAILED", "lot"],
        [None, 1.234, True, "007"],
        [],
        [None, "2,5", "S", 7],
    ]
    table = read_table(save(cover=[["Read me"], ["Version", 2]], data=rows))
    lives = select_lives(table)
    assert (lives["time"].tolist(), lives["failed"].tolist()) == ([1.234, 2.5], [1, 0])
    assert table.columns["lot"].tolist() == ["007", "7"]
    assert table.row_name(1) == "row 6"


def test_several_sheets_need_a_choice(save):
    path = save(A=LIVES, B=[["time"], [3]])
    with pytest.raises(DataError, match=r"several sheets with data \('A', 'B'\)"):
        read_table(path)
    assert times(path, sheet="b") == times(path, sheet=3) == [3]
    with pytest.raises(DataError, match="no sheet 'C'"):
        read_table(path, sheet="C")


def test_a_sheet_that_understates_its_size_loses_no_row(save):
    assert times(save({b'ref="A1:B3"': b'ref="A1:B2"'}, data=LIVES)) == [1.234, 20]


def test_formulas_give_their_saved_values(save):
    edits = AS_EXCEL_SAVES | {b"<v/>": b"<v>40</v>"}
    assert times(save(edits, data=[*LIVES, ["=A3*2", 1], [5, 1], ["=A5*8", 1]])) == [1.234, 20, 40, 5, 40]


@pytest.mark.parametrize(
    ("cell", "edits", "message"),
    [
        ("=A3*2", AS_EXCEL_SAVES, "cell A4 holds a formula with no saved value"),
        ("=A3*2", {b"<v/>": b"<v>0</v>"}, "cell A4 holds a formula with no saved value"),
        ("=SUM(A2:A3)", AS_EXCEL_SAVES | {b"<v/>": b"<v>21.234</v>"}, "row 4 looks like a summary"),
        (datetime.date(2024, 3, 1), None, "row 4: '2024-03-01 00:00:00' is a date"),
        (datetime.timedelta(hours=30), None, "row 4.*is a date or a time"),
        ("#DIV/0!", None, "row 4: '#DIV/0!' is not a number"),
        ("1.500", None, "row 4: '1.500' could be 1500"),
        (5, {b"</sheetData>": b""}, "workbook is damaged"),
    ],
)
def test_a_refusal_names_its_cause(save, cell, edits, message):
    with pytest.raises(DataError, match=message):
        times(save(edits, data=[*LIVES, [cell, 1]]))


def test_the_unpacked_size_is_limited(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(DataError, match="1,000 bytes for an unpacked workbook"):
        read_table(save(data=LIVES))


def test_strict_open_xml(save):
    strict = {
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main": b"http://purl.oclc.org/ooxml/spreadsheetml/main",
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships": (
            b"http://purl.oclc.org/ooxml/officeDocument/relationships"
        ),
    }
    assert times(save(strict, data=LIVES)) == [1.234, 20]


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({b'<row r="2"': b'<row r="9"'}, "row 3 after row 9, out of order"),
        ({b'<row r="3"': b'<row r="2"'}, "row 2 after row 2, out of order"),
        ({b'<c r="A3"': b'<c r="C3"'}, "cell B3 after column C, out of order"),
    ],
)
def test_cells_out_of_order_are_never_lost(save, edits, message):
    with pytest.raises(DataError, match=message):
        read_table(save(edits, data=LIVES))


def test_a_formula_error_is_no_group(save):
    path = save(data=[["time", "lot"], [1, "A"], [2, "#REF!"]])
    with pytest.raises(DataError, match="column 'lot', row 3: '#REF!' is a formula's error"):
        aj.fit_many(aj.Weibull(), path, by="lot")


def test_dates_and_a_row_of_units(save):
    rows = [["start_date", "end_date", "load"], [None, None, "kV"]]
    rows += [[datetime.date(2024, 2, 1), datetime.datetime(2024, 3, 2, 12), 5]]
    assert times(save(data=rows)) == [30.5]
