"""Tables that could be misread with no word said: each draws a message, and its advice works."""

from math import inf

import pandas as pd
import pytest

import alt_jax as aj
from alt_jax.tables.temperatures import unit_doubts
from tests.tables.reading import advice, outcome, units

TIME = [5, 8, 9, 20, 20]
CLEAN = {(5, 5): 1, (8, 8): 1, (9, 9): 1, (20, inf): 2}
NEVADA = "--layout nevada"
DATES = "--column start_date=a --column end_date=b"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize(
    ("name", "failed", "running"),
    [
        ("q", "s1", "s2"),
        ("Line code", 1, 2),
        ("code", 10, 20),
        ("Oven check", "kaput", "fine"),
        ("Cause", "crack", "EOT"),
        ("Status", "Failed", "Complete"),
        ("Status", "Removed", "In service"),
        ("Stato", "R", "S"),
        ("Status", "dead", "L"),
    ],
)
def test_a_status_in_unknown_or_doubtful_words(name, failed, running):
    table = {"time": TIME, name: [failed] * 3 + [running] * 2}
    message = outcome(table)[1][0]
    assert repr(name) in message
    assert units(table, advice(message)[0].replace("VALUE", str(failed))) == CLEAN


def test_two_numbered_codes_may_be_a_status_wherever_they_stand():
    assert "'q' may say" in outcome({"time": [5, 8, 9, 20], "q": ["s1", "s2", "s1", "s2"]})[1][0]


@pytest.mark.parametrize("kind", [str, pd.Timestamp])
def test_a_date_that_only_failures_have(kind):
    table = pd.DataFrame({"time": range(1, 13), "Failure date": [*(kind(f"2024-01-{k}") for k in range(10, 21)), None]})
    (message,) = outcome(table)[1]
    assert units(table, advice(message)[0]) == {(k, k): 1 for k in range(1, 12)} | {(12, inf): 1}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,failed|h,0 = failed|5,0|20,1", ""),
        ("time,censored|h,(1=failure)|5,1|20,0", ""),
        ("time,Suspensions|5,0|20,1", "--column failed=Suspensions"),
        ("time,Failed (0=yes)|5,0|20,1", "--column 'failed=Failed (0=yes)'"),
    ],
)
def test_a_key_or_a_name_that_contradicts_the_role(file, text, options):
    (message,) = outcome(file(text), options)[1]
    assert units(file(text), f"{options} {advice(message)[0]}") == {(5, 5): 1, (20, inf): 1}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,q|5,F|8,Failed|20,S", "--column failed=q --failed-value F", "'Failed' is not listed"),
        ("time,q|5,F|8,|20,S", "--column failed=q --failed-value F", "'' is not listed"),
        ("time,failed,Suspensions|5,1,0|8,1,1|20,0,1", "", "disagrees with 'failed'"),
        ("time,failed,left censored|5,1,1|8,1,0|20,0,0", "", "'left censored' is not used"),
        ("time,left censored|5,1|8,0", "", "as Exact, Left and Right"),
        ("time,Suspension times|" + "|".join(f"{k},{k}.5" for k in range(1, 12)), "", "rows of their own"),
        ("time,failed,Last inspected|10,1,0|20,1,10", "", '--column "lower=Last inspected" --column upper=time'),
        ("time,at_risk,failures|100,58,2|250,53,5|500,44,9", "--layout readout", "left after the inspection"),
        ("time,at_risk,failures,lot|168,77,0,A|500,77,3,B", "--layout readout", "differ in column 'lot'"),
        ("Month,Shipped,Apr,Mar,Feb|Jan,200,6,4,1|Feb,180,3,2,", NEVADA, "'Mar' is not the period after 'Apr'"),
        ("Month,Shipped,Feb,Apr,May|Jan,200,1,4,6", NEVADA, "'Apr' is not the period after 'Feb'"),
        ("Month,Shipped,2024-02,2024-03,2024-04|Jan 24,9,1,4,2|Mar 24,9,0,0,1", NEVADA, "shipment 'Mar 24' is not"),
        ("Month,Shipped,Feb,Mar,Apr|Jan,200,1,4,|Feb,180,,2,", NEVADA, "'Apr' is empty"),
        ("Month,Shipped,Jan,Feb,Mar|Jan,200,,1,4|Feb,180,,,2", NEVADA, "'Jan' is empty"),
        ("a,b|2020-01-01,2021-01-01|2020-01-01,9999-12-31", DATES, "line 3: '9999-12-31' stands for no date"),
    ],
)
def test_a_message_names_the_doubt(file, text, options, message):
    assert message in outcome(file(text), options)[1][0]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("kpl", [1, 2, 3]),
        ("kpl", [1, 1, 1, 9, 9, 9]),
        ("Parts on line", [1, 2, 40]),
        ("Number observed", [1, 2, 40]),
        ("Qty in this State", [1, 2, 40]),
        ("qty", ["1", "2", "1,200"]),
        ("Anzahl", ["1", "2", "1.200"]),
        ("qty", ["1", "2 pcs", "30"]),
    ],
)
def test_a_count_that_looks_like_something_else(name, counts):
    (message,) = outcome({"time": range(1, len(counts) + 1), "failed": 1, name: counts})[1]
    assert f"{name!r} may be a number of units" in message


def test_letters_with_other_meanings_leave_a_complete_sample_as_it_is():
    for letters in ("ELE", "RIR"):
        assert outcome({"time": [5, 8, 9], "Shift": list(letters)})[0] == {(5, 5): 1, (8, 8): 1, (9, 9): 1}


def test_a_nevada_chart_with_two_lots_in_a_month_and_a_column_of_survivors(file):
    chart = file("Month,Shipped,Feb,Mar,Left|Jan,20,1,4,15|Jan,10,0,1,9|Feb,18,,2,16")
    assert units(chart, NEVADA) == {(1, 1): 3, (2, 2): 5, (2, inf): 24, (1, inf): 16}


@pytest.mark.parametrize(
    "text",
    [
        ",Qty,Feb,Mar,Apr|Jan,20,1,0,0|Feb,0,,0,0|Mar,10,,,2",
        ",Qty,Feb,Mar,Apr|Jan,20,1,0,0|Mar,10,0,0,2",
        "Sent,Qty,2024-02-01,2024-03-01,2024-04-01|2024-01-03,20,1,0,0|2024-02-20,0,,0,0|2024-03-11,10,,,2",
    ],
)
def test_a_nevada_chart_with_an_empty_corner_or_days_of_shipment(file, text):
    assert units(file(text), NEVADA) == {(1, 1): 3, (3, inf): 19, (1, inf): 8}


def test_a_year_before_a_months_name_takes_the_users_word(file):
    dated = file("a,b|21-Mar-01,21-Mar-02")
    assert units(dated, DATES) == {(365, 365): 1}
    assert units(dated, f"{DATES} --date-order ymd") == {(1, 1): 1}


@pytest.mark.parametrize(("name", "unit", "meant"), [("T", "°F", "f"), ("Temp (K)", "", "k"), ("Kelvin", "", "k")])
def test_a_temperature_in_another_scale(file, name, unit, meant):
    table = aj.read_table(file(f"time,{name}|h,{unit}|5,300|8,350"))
    assert unit_doubts(table, {name: "arrhenius-c"})[0].endswith(f"use arrhenius-{meant}")
    assert not unit_doubts(table, {name: f"eyring-{meant}"})


@pytest.mark.parametrize(
    ("ends", "name", "cells"),
    [
        ("lower,upper|1,2|0,3|2,4", "Status", "done|done|done"),
        ("lower,upper|1,2|0,3|2,4", "Event", "3|2|3"),
        ("lower,upper|1,2|0,3|4,", "Censoring", "interval|interval|interval"),
        ("lower,upper|1,2|4,|5,", "Note", "|suspended|"),
        ("lower,upper|1,2|4,|5,", "Note", "failed||suspended"),
        ("time|1|2|3", "Zustand", "1|1|1"),
        ("time|1|2|3", "Number of samples", "3|3|3"),
    ],
)
def test_a_column_that_changes_no_row_does_not_stop_the_fit(file, ends, name, cells):
    rows = map(",".join, zip(ends.split("|"), [name, *cells.split("|")], strict=True))
    assert outcome(file("|".join(rows)))[0] == units(file(ends))
