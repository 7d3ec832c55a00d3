"""One data set, written in many ways: each gives the clean result, or a message whose advice leads to it."""

import csv
import shlex
from collections import Counter
from math import inf

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from tests.tables.reading import advice, outcome

SPELLINGS = [
    *[("1", "0"), ("0", "1"), ("2", "1"), ("1", "2"), ("1", "-1"), ("1.0", "0.0"), ("TRUE", "FALSE"), ("no", "yes")],
    *[("T", "F"), ("F", "T"), ("Y", "N"), ("S", "N"), ("F", "S"), ("f", "c"), ("E", "R"), ("Exact", "Right")],
    *[("Failed", "Suspended"), ("failure", "Right-censored"), ("fail", "pass"), ("Ausfall", "zensiert")],
    *[("故障", "打ち切り"), ("rikki", "ehjä"), ("x", ""), ("", "+"), ("F", ""), ("", "S"), ("broken", "still going")],
]
invented = st.text("bcgjkqvwzÄжλ数 $'", min_size=3, max_size=8).map(lambda text: " ".join(f"Q{text}q".split()))
status_names = st.sampled_from(["Status", "Censor", "event", "State F or S", "Type", "Zustand", "Code"]) | invented
count_names = st.sampled_from(["n", "Qty", "Number of Items", "Anzahl", "Count", "Weight"]) | invented.map("{}n".format)
rows = st.tuples(st.integers(1, 40).map(lambda k: 12.5 * k), st.booleans(), st.integers(1, 30))
data_sets = st.lists(rows, min_size=7, max_size=14).map(lambda some: [(7.25, True, 1), (600.0, False, 44), *some])


def written(lives, ends, spelling, counted, status, count):
    """The header and the rows. `ends` says where a row's time goes."""
    table = []
    for time, failed, number in lives:
        survivor = {"time": [time], "both": [time, time], "lower": [time, ""], "star": [time, "*"]}[ends]
        row = (survivor if not failed or ends == "time" else [time, time]) + [spelling[not failed]]
        table += [[*row, number]] if counted else [row] * number
    return [*(["Time"] if ends == "time" else ["Lower", "Upper"]), status, *[count] * counted], table


@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    lives=data_sets,
    ends=st.sampled_from(["time", "time", "both", "lower", "star"]),
    spelling=st.sampled_from(SPELLINGS),
    counted=st.booleans(),
    named=st.tuples(status_names, count_names),
    separator=st.sampled_from(",;\t"),
    has_units=st.booleans(),
    order=st.randoms(),
)
def test_no_layout_is_misread(tmp_path_factory, lives, ends, spelling, counted, named, separator, has_units, order):
    clean = Counter()
    for time, failed, number in lives:
        clean[time, time if failed else inf] += number
    status, count = named
    header, table = written(lives, ends, spelling, counted, status, count)
    order.shuffle(table)
    table = [["h" if name in ("Time", "Lower", "Upper") else "" for name in header]] * has_units + table
    places = order.sample(range(len(header)), len(header))
    path = tmp_path_factory.getbasetemp() / "layout.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator).writerows([row[k] for k in places] for row in [header, *table])

    found, messages = outcome(path)
    event("clean at once" if found == clean else "refused" if found is None else "warned")
    if found == clean:
        return
    assert any(repr(name) in message for message in messages for name in named), messages
    # The user knows the data: of the ways that the messages offer, one must lead there.
    value = shlex.quote(spelling[0] or spelling[1])
    told = f"--{'failed' if spelling[0] else 'censored'}-value {value}"
    pending = [""]
    for options in pending:
        found, messages = outcome(path, options)
        if found == clean:
            return
        for step in (step for message in messages for step in advice(message) if "--ignore" not in step):
            step = step.replace("--failed-value VALUE", told)
            if not any(word in step for word in ("VALUE", "NAME", "--modes")) and step not in options:
                pending += [f"{options} {step}", f"{options} {step} {told}"] if len(pending) < 200 else []
    pytest.fail(f"no advice works: {outcome(path)[1]}")
