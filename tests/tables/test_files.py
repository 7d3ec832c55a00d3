import csv
import io
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alt_jax.errors import DataError, DataWarning
from alt_jax.files import limits
from alt_jax.tables import cells
from alt_jax.tables.reader import read_table
from alt_jax.tables.schemas import select_lives

CLEAN = "time,failed,temp °C\n12.5,1,85\n1300,0,85\n7.25,1,125\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "lives.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": CLEAN.replace("12.5", '"12,5"').replace("7.25", '"7,25"'),
    "sep line": "sep=;\n" + GERMAN,
    "thousands": GERMAN.replace("1300", "1.300,0"),
    "spaced thousands": GERMAN.replace("1300", "1\u00a0300"),
    "untidy header": CLEAN.replace("time,failed", " TIME , Failed\u00a0"),
    "title": "Oven 3, run 2, line A, night shift\n\n" + GERMAN,
    "notes above": "Time,14:32\nCount,3\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("85\n", "85\n\n  \n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "spare separator": CLEAN.replace("5\n", "5,\n"),
    "row labels": ",time,failed,temp °C\n0,12.5,1,85\n1,1300,0,85\n2,7.25,1,125\n",
    "F/S": CLEAN.replace(",1,", ",F,").replace(",0,", ",s,"),
    "censored": CLEAN.replace("failed", "Censored").replace(",1,", ",no,").replace(",0,", ",yes,"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_gives_the_clean_result(read, name):
    table = read(SAME[name])
    lives = select_lives(table)
    assert lives["time"].tolist() == [12.5, 1300, 7.25]
    assert lives["failed"].tolist() == [1, 0, 1]
    assert cells.numbers(table, "temp °C").tolist() == [85, 85, 125]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "file is empty"),
        ("time,failed\n", "no rows of data"),
        ("10,1\n20,0\n", "line 1 holds numbers where column names"),
        ("time,time\n1,2\n", "two columns are called 'time'"),
        ("time,failed\n1,1\n2\n3,1\n", "line 3 has 1 of the header's 2 cells"),
        ("time,failed\n1,1\n2,1,0\n", "line 3 has 3 cells.*semicolons"),
        ("time,failed,note\n1,1,\n2,1,0,\n", "line 3 has 4 cells"),
        ("time,failed\n1,1\nExported by Ann\n", "line 3.*footer"),
        ("lot,time\nA,1\nB,2\nTotal:,3\n", "line 4 looks like a summary"),
        ("time,V\n1,5\n\ntime,failed,V\n2,1,5\n", "line 2 looks like data"),
        ("time,failed\n1,1\ntime,failed\n2,1\n", "line 3: 'time' is not a number"),
        ("time,failed\ntimmar,-\n2,1\n", "line 2: 'timmar' is not a number; if this row gives units"),
        ('time,note\n1,a\n2,"b\n3,c\n', "line 3.*unmatched quotation mark"),
        ('time,note\n1,"\n2,"\n3,c\n', "line 2 opens a quotation mark"),
        ("time,failed\n1,1\n2\0,1\n", "line 3 holds a NUL"),
        ("time\n2024-03-01\n", "line 2.*is a date"),
        ("time;failed\n1.234;1\n950;1\n", "line 2: '1.234' could be 1234"),
        ("time;unit\n1.234;1.1\n950;1.2\n", "line 2: '1.234' could be 1234"),
        ("time;failed\n2,5;1\n1.234;1\n", "line 3: '1.234' could be 1234"),
        ('time,failed\n"1,234",1\n', "line 2: '1,234' could be 1234"),
        ("time;failed\n1,5;1\n2.5;1\n", "line 3: '2.5' has another decimal mark"),
        ("time,lot\n1,Köln\n".encode() + b"2,K\xf6ln\n", "line 3 holds a byte that is not UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16 text but is damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b"PK\x03\x04 cut short", "workbook is damaged"),
    ],
)
def test_a_refusal_names_its_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        select_lives(read(content))


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("time\n1.234\n2.500\n", [1.234, 2.5]),
        ("time\n1,234\n2,5\n", [1.234, 2.5]),
        ("time;V\n1,234;1\n0,500;1\n", [1.234, 0.5]),
        ("time;V\n1,234;1,5\n2,500;2\n", [1.234, 2.5]),
        ("time;V\n1.234;1\n1.002.500;2\n", [1234, 1002500]),
        ('time,V\n"1,234",1\n"2,500.5",2\n', [1234, 2500.5]),
    ],
)
def test_other_cells_settle_a_doubtful_number_even_in_a_subset(read, content, times):
    table = read(content)
    assert cells.numbers(table.take(np.array([0])), "time").tolist() == times[:1]
    assert cells.numbers(table, "time").tolist() == times


def test_rows_are_named_by_their_line_in_the_file(read):
    table = read('sep=,\nTitle\n\ntime,note\n1,"two\nlines"\n\n' + "2,\n" * 1200)
    assert [table.row_name(position) for position in (0, 1, 1200)] == ["line 5", "line 8", "line 1207"]


def test_names_stay_text(read):
    lots = ["007", "7", "NA", "1.10", "1.1", "TRUE", "1e3"]
    assert read("lot,time\n" + "".join(f"{lot},1\n" for lot in lots)).columns["lot"].tolist() == lots


def test_another_code_page_warns_and_keeps_numbers_and_groups(read):
    with pytest.warns(DataWarning, match="save it as UTF-8"):
        table = read("lot;time\nПервая;1,5\nВторая;2\n".encode("cp1251"))
    assert len(set(table.columns["lot"])) == 2
    assert cells.numbers(table, "time").tolist() == [1.5, 2]


@pytest.mark.parametrize("content", ["time,,V\n1,,2\n3,0,4\n", "time,V,\n1,2,\n3,4,0\n"])
def test_a_value_under_no_name_warns(read, content):
    with pytest.warns(DataWarning, match="line 3 has a value in a column with no name"):
        assert list(read(content).columns) == ["time", "V"]


def test_a_chosen_column_displaces_one_with_the_name_of_its_role(read):
    table = read("Time,Hours,Status\n9:30,5,failed\n9:45,8,censored\n", columns={"time": "hours", "failed": "status"})
    assert list(table.columns) == ["Time (in file)", "time", "failed"]
    assert {name: values.tolist() for name, values in select_lives(table).items()} == {
        "time": [5, 8],
        "failed": [1, 0],
    }


def test_roles_can_be_swapped(read):
    table = read("x,y\n1,2\n", columns={"x": "y", "y": "x"})
    assert (table.columns["x"][0], table.columns["y"][0]) == ("2", "1")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"life": "hours"}, "'life' is not a column role; the roles are time"),
        ({"time": "days"}, "'days' is missing; the columns are 'hours', 'Censored'"),
        ({"failed": "censored"}, "would swap failures and survivors; give it the role 'censored'"),
    ],
)
def test_a_bad_mapping_is_refused(read, columns, message):
    with pytest.raises(DataError, match=message):
        read("hours,Censored\n1,0\n", columns=columns)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(GERMAN.encode("utf-16"))))
    assert select_lives(read_table("-"))["time"].tolist() == [12.5, 1300, 7.25]


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(DataError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(DataError, match="there is no file"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("limit", "unit"),
    [("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns"), ("MAX_CELLS", "cells"), ("MAX_FILE_BYTES", "bytes")],
)
def test_limits(read, monkeypatch, limit, unit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(DataError, match=f"limit of 2 {unit}"):
        read(CLEAN)


def test_reading_text_imports_no_large_library(tmp_path):
    (tmp_path / "lives.csv").write_text(CLEAN, encoding="utf-8")
    code = (
        "import sys; from alt_jax.tables.reader import read_table; read_table(sys.argv[1]);"
        "print({'pandas', 'openpyxl', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "lives.csv"]).strip() == b"set()"


@given(
    rows=st.lists(st.tuples(st.floats(1e-9, 1e12), st.text('07aé,;"', max_size=5)), min_size=1),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_is_written_is_read_back(read, rows, separator, mark, encoding):
    rows = [(0.5, "first"), *rows]
    text = io.StringIO()
    written = [(repr(time).replace(".", mark), lot) for time, lot in rows]
    csv.writer(text, delimiter=separator).writerows([("time", "lot"), *written])
    table = read(text.getvalue().encode(encoding))
    assert list(zip(cells.numbers(table, "time"), table.columns["lot"], strict=True)) == rows


@pytest.mark.filterwarnings("ignore::alt_jax.errors.DataWarning")
@given(st.lists(st.sampled_from([*(bytes([byte]) for byte in b'\n\r\t ,;".10F\xff\0'), b"time", b"sep="])))
def test_any_content_is_read_or_refused(read, pieces):
    try:
        table = read(b"".join(pieces))
        lives = select_lives(table)
    except DataError:
        return
    assert lives["time"].shape == table.row_numbers.shape
