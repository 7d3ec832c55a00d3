from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alt_jax.errors import DataError, DataWarning
from alt_jax.tables import cells, statuses
from alt_jax.tables.schemas import select_lives, select_pairs
from alt_jax.tables.table import Table, as_table


def column(*values):
    return Table({"a": np.fromiter(values, object)})


def test_numbers_of_many_kinds():
    table = column(" 1.234 ", 2, Decimal("2.5"), "−4e1", "７．５", "inf", "", "NA", None, pd.NA)
    np.testing.assert_array_equal(cells.numbers(table, "a"), [1.234, 2, 2.5, -40, 7.5, np.inf, *[np.nan] * 4])


@pytest.mark.parametrize(
    "cell",
    ["1_0", "12 h", ">500", "1,23,4", "10²", "1 2", "5%", np.timedelta64(3, "ns"), pd.NaT, [1], 10**400],
)
def test_what_is_not_a_number_is_refused_by_row(cell):
    with pytest.raises(DataError, match="column 'a', row 3"):
        cells.numbers(column("1", "1", cell), "a")


def test_a_batch_of_text_keeps_its_shape():
    table = as_table({"a": [["F", "S"], ["S", "S"]]})
    assert statuses.failure_flags(table, "a").tolist() == [[1, 0], [0, 0]]


@given(st.lists(st.integers(0, 10**12)), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers(hundredths, marks):
    texts = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in hundredths]
    assert cells.numbers(column(*texts), "a").tolist() == [value / 100 for value in hundredths]


@pytest.mark.parametrize("pair", [(1, 0), ("1", "0"), ("1,0", "0,0"), ("TRUE", "False"), ("yes", " No")])
def test_yes_and_no_follow_the_name_of_the_column(pair):
    assert statuses.failure_flags(column(*pair), "a").tolist() == [1, 0]
    assert statuses.failure_flags(column(*pair), "a", marks_censoring=True).tolist() == [0, 1]


@pytest.mark.parametrize("marks_censoring", [False, True])
@pytest.mark.parametrize("pair", [("F", "S"), ("Failed", "Censored")])
def test_outcomes_mean_the_same_under_either_name(pair, marks_censoring):
    assert statuses.failure_flags(column(*pair), "a", marks_censoring=marks_censoring).tolist() == [1, 0]


@pytest.mark.parametrize("true", ["T", "TRUE"])
def test_f_for_false_is_never_a_failure(true):
    with pytest.raises(DataError, match="column 'a'"):
        statuses.failure_flags(column(true, "F"), "a")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *[(name, [1, 0]) for name in ("status", "Event", "fail", "cens", "observed", "isCensored", "delta")],
        ("status", [2, 1]),
        ("Failed by end (1/0)", [True, False]),
        ("mode", ["crack", "Suspended"]),
    ],
)
def test_an_indicator_under_another_name_is_refused(name, values):
    with pytest.raises(DataError, match=r"looks as if it says which units failed.*--column"):
        select_lives(as_table({"time": [1, 2], name: values}))
    assert select_lives(as_table({"time": [1, 2], name: values, "failed": [1, 1]}))["failed"].all()


def test_innocent_columns_pass():
    others = {"failure_mode": ["crack", "short"], "delta": [20, 40], "lot": ["A", "B"], "frequency": [0.5, 2]}
    assert list(select_lives(as_table({"time": [1, 2], "qty": [1, 1], **others}))) == ["time"]


def test_each_member_of_a_pair_is_guarded():
    pairs = {"x": [1, 2], "y": [3, 4], "x_failed": [1, 0]}
    assert list(select_pairs(as_table(pairs))) == ["x", "y", "x_failed"]
    with pytest.raises(DataError, match="--column y_failed=y_status"):
        select_pairs(as_table(pairs | {"y_status": [1, 0]}))


def test_a_count_under_another_name_warns():
    with pytest.warns(DataWarning, match="--column count=Qty"):
        assert "count" not in select_lives(as_table({"time": [1, 2], "Qty": [1, 30]}))
