import datetime
from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj
from tests.tables.reading import advice, outcome, units

VOLTS = aj.Weibull(stress={"V": "power"})


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "a.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / "a.csv"

    return saved


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
def test_a_readout_table_with_removals(order):
    table = pd.DataFrame({"time": [10, 20, 40], "at_risk": [50, 45, 40], "failures": [2, 5, 0]}).iloc[order]
    assert units(table, "--layout readout") == {(0, 10): 2, (10, inf): 3, (10, 20): 5, (40, inf): 40}


def test_each_level_of_a_readout_table_is_a_test_of_its_own():
    table = {"time": [10, 30, 20, 40], "at_risk": [9, 4, 8, 3], "failures": [1, 1, 2, 3], "V": [1, 2, 1, 2]}
    expected = {(0, 10, 1): 1, (10, 20, 1): 2, (20, inf, 1): 6, (0, 30, 2): 1, (30, 40, 2): 3}
    assert units(table, "--layout readout", VOLTS) == expected


def test_lots_of_a_readout_table_are_pooled():
    table = {"time": [10, 20] * 2, "at_risk": [9, 8, 4, 3], "failures": [1, 2, 1, 3], "lot": list("AABB")}
    assert units(table, "--layout readout") == {(0, 10): 2, (10, 20): 5, (20, inf): 6}


# 100 and 80 shipped; 3, 4 and 2 returned at the ages 1, 2 and 1.
CHART = {(1, 1): 5, (2, 2): 4, (2, inf): 93, (1, inf): 78}


@pytest.mark.parametrize(
    "text",
    [
        "Month,Shipped,Feb,Mar / Jan,100,3,4 / Feb,80,-,2",
        "Month,Shipped,Jan,Feb / Jan,100,3,4 / Feb,80,,2",
        "Returns by month / Lot,Sold,2024-02,2024-03,Total / 2024-01,100,3,4,7 / 2024-02,80,0,2,2 / 2024-03,70,,,0",
        "Period;Menge;2;3 / 1;100;3;4 / 2;80;;2",
        "Lot,Units,1,2 / A,100,3,4 / B,80,2,",
        "Month,Shipped,Feb,Mar,Remarks / Jan,100,3,4,checked / Feb,80,,2,",
        "Shipped,Feb,Mar / 100,3,4 / 80,*,2",
        "Units,Feb,Mar / 100,3,4 / 80,*,2",
    ],
)
def test_nevada_charts(saved, text):
    assert units(saved(text), "--layout nevada") == CHART


def test_a_month_with_no_shipment_is_found_by_its_name(saved):
    path = saved("Month,Shipped,Feb,Mar,Apr / Jan,10,1,,2 / Mar,20,,,3")
    assert units(path, "--layout nevada") == {(1, 1): 4, (3, 3): 2, (3, inf): 7, (1, inf): 17}


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("time,n,r / 1,5,1", "readout", "--column at_risk=NAME --column failures=NAME"),
        ("time,at_risk,failures / 1,5,1 / 2,5,1", "readout", "line 3: got 5, but only 4 units were left after line 2"),
        ("time,at_risk,failures / 1,5,6", "readout", "line 2: got 6, but it must not exceed the units at risk"),
        ("time,at_risk,failures / 1,5,1 / 1,3,1", "readout", "line 2 and line 3 are both at 1"),
        ("time,at_risk,failures,count / 1,5,1,2", "readout", "no use for column 'count'"),
        ("Lot,Shipped,a,b,c / X,9,1,1,1 / Y,9,,,1", "nevada", "column 'b', line 3: the cell is empty"),
        ("Lot,Shipped,a,b / A,9,1,1 / B,9,1,1", "nevada", "column 'a', line 3: there are returns before"),
        ("Lot,Shipped,a,b / A,9,1,9 / B,9,,1", "nevada", "line 2: got 9, but 10 were returned"),
        ("Lot,Shipped,a,b / A,9,1,0.5 / B,9,,1", "nevada", "column 'b', line 2: got 0.5"),
    ],
)
def test_a_refusal_names_its_cause(saved, text, layout, message):
    found, (error,) = outcome(saved(text), f"--layout {layout}")
    assert found is None
    assert message in error


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Month,Shipped,Feb,Mar / Jan,100,3,4 / Feb,80,-,2", "", CHART),
        ("In service,Out / 2024-01-01,2024-01-31", "", {(30, 30): 1}),
        ("Start Date,End-date / 01/02/2024,03/02/2024", "", {(2, 2): 1}),
        ("Hours,state / 5,F", "", None),
    ],
)
def test_the_advice_for_a_missing_time_works(saved, text, options, expected):
    (message,) = outcome(saved(text), options)[1]
    assert units(saved(text), advice(message)[0 if expected else 1]) == (expected or {(5, 5): 1})


@pytest.mark.parametrize("header", ["Temp125,Temp150", "125 °C,150 °C", "125,150", "Low,High"])
def test_a_column_for_each_level_is_shown_how_to_stack(saved, header):
    with pytest.raises(aj.DataError, match=r"[Ss]tack"):
        units(saved(f"{header} / 53,51 / 60,"))


DAYS = st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1))
FORMATS = {"ymd": ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%y.%m.%d"], "mdy": ["%m/%d/%Y", "%m/%d/%y", "%b %d, %Y"]}
FORMATS["dmy"] = ["%d.%m.%Y", "%d/%m/%y", "%d-%b-%y", "%d %B %Y"]


@given(
    lives=st.lists(st.tuples(DAYS, st.integers(1, 2000)), min_size=1, max_size=4),
    written=st.sampled_from([(order, form) for order, forms in FORMATS.items() for form in forms]),
)
def test_dates_are_right_or_refused_until_their_order_is_given(lives, written):
    order, form = written
    table = {
        "start_date": [start.strftime(form) for start, _ in lives],
        "end_date": [(start + datetime.timedelta(days)).strftime(form) for start, days in lives],
    }
    found, messages = outcome(table)
    if found is None:
        assert f"--date-order {order}" in advice(messages[0])
        found = units(table, f"--date-order {order}")
    assert sorted(found.elements()) == sorted((days, days) for _, days in lives)


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [
        (["2024-02-28 6:00 PM"], ["2024-03-01T06:00:00"], 1.5),
        (["2024-03-30T12:00+01:00"], ["2024-03-31T13:00+02:00"], 1),
        (["3. März 2024"], ["45356"], 2),
        (["2024年2月1日"], ["1 de marzo de 2024"], 29),
        (np.array(["2024-01-01"], "datetime64[ns]"), [datetime.date(2024, 1, 11)], 10),
        (
            pd.to_datetime(["2024-01-01 00:00"]).tz_localize("Asia/Tokyo"),
            pd.to_datetime(["2024-01-01 15:00"], utc=True),
            1,
        ),
    ],
)
def test_dates_of_other_kinds(start, end, days):
    ((found, _),) = units({"start_date": start, "end_date": end})
    assert found == pytest.approx(days)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("13/01/2024,01/14/2024", "no one order of day, month and year"),
        ("2024-02-01,2024-01-30", "line 2: the date is 2 days before"),
        ("2024-02-01,", "line 2: the date is empty. For a survivor"),
        ("2024-02-01,2024-02-30", "line 2: '2024-02-30' is not a date"),
    ],
)
def test_bad_dates(saved, rows, message):
    with pytest.raises(aj.DataError, match=message):
        units(saved(f"start_date,end_date / {rows}"))


def test_dates_that_are_asked_for_displace_a_column_called_time(saved):
    path = saved("Time,a,b / 7,2024-01-01,2024-01-03")
    assert units(path, "--column start_date=a --column end_date=b") == {(2, 2): 1}
