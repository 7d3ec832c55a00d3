from math import inf

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import alt_jax as aj
from tests.tables.reading import advice, outcome, units

TIME = [5, 8, 20]
CLEAN = {(5, 5): 1, (8, 8): 1, (20, inf): 1}
ALL_FAILED = {(5, 5): 1, (8, 8): 1, (20, 20): 1}


@pytest.mark.parametrize(
    "words",
    [
        "F S",
        "f c",
        "E R",
        "Failed Suspended",
        "Exact Right",
        "FAILURE Right_Censored",
        "défaillance censuré",
        "失效 删失",
    ],
)
def test_status_words_are_read_under_any_name(words):
    failed, running = words.split()
    assert units({"time": TIME, "Spalte 3": [failed, failed, running]}) == CLEAN


@pytest.mark.parametrize("words", [("Left", "Exact", "Right"), ("L", "E", "R"), ("left censored", "F", "S")])
def test_left_beside_one_time(words):
    assert units({"time": TIME, "kind": words}) == {(0, 5): 1, (8, 8): 1, (20, inf): 1}


@pytest.mark.parametrize(
    ("lower", "upper"),
    [([2, 3, 5, 9], [2, 4, 5, 9]), (["*", 3, 5, 9], [2, 4, "*", "*"]), ([2, 3, None, 0], [None, 4, 5, 9])],
)
def test_a_rows_only_time_may_be_in_either_end(lower, upper):
    table = {"lower": np.array(lower, object), "upper": np.array(upper, object)}
    found = units(table | {"q": ["Left", "Interval", "Exact", "Right"]})
    assert found == {(0, 2): 1, (3, 4): 1, (5, 5): 1, (9, inf): 1}


@pytest.mark.parametrize(
    ("lower", "upper", "word"), [(3, 4, "Right"), (3, 4, "Exact"), (3, 3, "Interval"), (3, None, "F"), (0, 4, "C")]
)
def test_a_status_that_contradicts_the_ends_is_refused(lower, upper, word):
    with pytest.raises(aj.DataError, match=f"column 'status', row 2: got '{word}', but its ends are {lower} and"):
        units({"lower": [1, lower], "upper": [1, upper], "status": ["Failed", word]})


@pytest.mark.parametrize("status", [[1, 1, 0], [1, 3, 0], ["exact", "censored", "censored"]])
def test_a_status_that_repeats_the_ends_changes_nothing(status):
    assert units({"lower": TIME, "upper": [5, 9, None], "status": status}) == {(5, 5): 1, (8, 9): 1, (20, inf): 1}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("coated", [0, 1, 0]),
        ("wheel", ["Left", "Right", "Left"]),
        ("temp unit", ["F", "C", "C"]),
        ("note", ["", "still running at the end", ""]),
        ("visual", ["pass", "fail", "pass"]),
        ("tila", ["rikki", "murtui", "ehjä"]),
        ("kpl", [1, 12, 3]),
        ("kpl", [4, 4, 4]),
        ("Lot size", [120, 300, 95]),
    ],
)
def test_a_doubtful_column_warns_and_the_sample_still_fits(name, values):
    table = {"time": TIME, name: values}
    found, (message,) = outcome(table)
    assert found == ALL_FAILED
    assert repr(name) in message
    assert units(table, advice(message)[-1]) == ALL_FAILED


def test_stresses_labels_and_identifiers_draw_no_warning():
    table = {
        "time": np.arange(1.0, 13),
        "S": np.repeat([26, 30, 38], 4),
        "No.": np.arange(12),
        "h2": np.tile([40, 60, 85], 4),
    }
    table |= {"Plant": ["Plant1", "Plant2"] * 6, "mass": np.linspace(1, 2, 12), "lot": ["A", "B"] * 6}
    assert units(table).total() == 12


def test_a_survivor_far_down_a_long_table_is_seen():
    table = {"time": np.arange(1.0, 30_001), "q": ["failed"] * 29_999 + ["suspended"], "k": [1] * 29_999 + [500]}
    found, (message,) = outcome(table)
    assert found[30_000, inf] == 1
    assert "--column count=k" in message


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("suspended", [0, 0, 1]),
        ("Failed?", ["T", "T", "F"]),
        ("Mode", ["crack", "short", "Suspended"]),
        ('cost "$"', ["", "", "censored"]),
    ],
)
def test_the_first_advice_of_a_refusal_works(name, values):
    found, (message,) = outcome({"time": TIME, name: values})
    assert found is None
    assert units({"time": TIME, name: values}, advice(message)[0]) == CLEAN


@pytest.mark.parametrize(
    ("others", "options", "message"),
    [
        ({"s": [2, 2, 1]}, "--column failed=s --failed-value 3", "column 's' has no cell '3'; it holds '1', '2'"),
        ({}, "--failed-value 3", "need the column of statuses"),
        ({"failed": ["S", "S", "N"]}, "", "S could mean suspended or sí"),
        ({"failed": ["F", "Faild", "S"]}, "", "row 2: got 'Faild'"),
        ({"q": ["Failed", "Faild", "Suspended"]}, "", "Correct 'Faild' if that is mistyped"),
        ({"q": ["Failed", "", "Suspended"]}, "", "column 'q', row 2: got an empty cell"),
        ({"a": ["F", "F", "S"], "b": ["F", "S", "S"]}, "", "'a' and 'b' both say which units failed"),
        ({"q": ["Exact", "Interval", "Right"]}, "", "row 2: got 'Interval', but an interval needs two ends"),
        ({"Number in State": [1, 1, 4]}, "", '--column "count=Number in State"'),
        ({"failures": [4, 9, 12]}, "", "--layout readout --column failures=failures"),
        ({"Hours": [1, 0, 2]}, "--column time=Hours", "column 'Hours', row 2: got 0"),
    ],
)
def test_a_refusal_names_its_cause(others, options, message):
    found, messages = outcome({"time": TIME, **others}, options)
    assert found is None
    assert message in messages[-1]


def test_a_second_status_that_disagrees_warns():
    with pytest.warns(aj.DataWarning, match="'q' also says which units failed, and disagrees with 'failed'"):
        assert units({"time": TIME, "failed": [1, 1, 0], "q": ["Left", "Exact", "Right"]}) == CLEAN


def test_a_stress_is_never_suspected():
    assert units({"time": TIME, "status": [0, 1, 0]}, model=aj.Weibull(stress={"status": "loglinear"})).total() == 3


def test_groups_of_one_cause_are_refused_or_warned_of():
    table = {"time": TIME, "Mode": ["crack", "short", "Suspended"]}
    with pytest.raises(aj.DataError, match=r"'Mode' looks like the cause of failure.*--modes"):
        aj.fit_many(aj.Weibull(), table, by="Mode")
    with pytest.raises(aj.DataWarning, match="'Mode' looks like the cause of failure"):
        aj.fit_many(aj.Weibull(), table | {"failed": [1, 1, 0]}, by="Mode")


def test_a_survivor_of_age_zero_adds_nothing_and_a_failure_there_is_refused():
    assert units({"time": [0, *TIME], "failed": [0, 1, 1, 0]}) == CLEAN
    assert units({"lower": [0, *TIME], "upper": [None, 5, 8, None]}) == CLEAN
    for table in ({"time": [0, 1], "failed": [1, 0]}, {"lower": [None, 1], "upper": [None, 1]}):
        with pytest.raises(aj.DataError, match="row 1"):
            units(table)


@pytest.mark.parametrize("row", ["h,,°C", "[hours],(1/0),[deg C]", "Stunden,1 = Ausfall,K", "s,-,F", "-,-,-"])
def test_a_row_of_units(tmp_path, row):
    (tmp_path / "a.csv").write_text(f"time,failed,temp\n{row}\n5,1,80\n8,1,90\n20,0,80\n", encoding="utf-8")
    assert units(tmp_path / "a.csv") == CLEAN
    assert aj.read_table(tmp_path / "a.csv").notes == ("line 2 was taken for units of measure",)


@pytest.mark.parametrize("row", ["ten,F", "h,F", "12 h,S", ",F", "(5),S"])
def test_a_bad_first_row_is_not_taken_for_units(tmp_path, row):
    (tmp_path / "a.csv").write_text(f"time,failed\n{row}\n5,F\n20,S\n", encoding="utf-8")
    with pytest.raises(aj.DataError, match="line 2"):
        units(tmp_path / "a.csv")


def test_a_first_column_with_no_name_that_repeats_warns(tmp_path):
    (tmp_path / "a.csv").write_text(",time\nF,5\nF,8\nS,20\n", encoding="utf-8")
    with pytest.warns(aj.DataWarning, match="column with no name"):
        units(tmp_path / "a.csv")


FRAME = {"time": TIME, "state": ["F", "F", "S"]}


@pytest.mark.parametrize(
    "make",
    [
        lambda: pl.LazyFrame(FRAME),
        lambda: pa.table(FRAME),
        lambda: pa.RecordBatch.from_pydict(FRAME),
        lambda: pa.table({"time": TIME, "state": pa.array(FRAME["state"]).dictionary_encode()}),
        lambda: pl.DataFrame(FRAME).with_columns(id=pl.Series([2**100, 1, 2], dtype=pl.Int128)),
        lambda: pl.DataFrame(FRAME).with_columns(pl.col("time").cast(pl.Int128), pl.col("state").cast(pl.Categorical)),
        lambda: pl.DataFrame(FRAME | {"tags": [[1], [], [2, 3]], "box": [{"a": 1, "b": 2}] * 3}),
        lambda: pd.DataFrame(FRAME).astype({"time": "Int64", "state": "category"}),
        lambda: pd.DataFrame(FRAME | {"when": pd.date_range("2024", periods=3), "z": [1j, 2, 3]}),
    ],
)
def test_frames_of_every_library(make):
    assert units(make()) == CLEAN
