"""An engineer's own tables, and the answer in an engineer's terms."""

import json
import math
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from alt_jax.cli import fit_groups
from alt_jax.cli.fit_spelling import as_options
from tests import reference
from tests.cli.test_fit import CLASS_B, USE, WEIBULL, by_quantity, document, run
from tests.tables.reading import advice

LAYOUTS = """event_beside_interval event_left_interval_right last_inspected_with_state suspensions number_of_items
star_for_open_end censor_f_c readout nevada dates survivor_at_zero shape_and_scale""".split()  # noqa: SIM905
NO_FAILURES = "time,failed,count\n1000,0,10\n1500,0,5\n"


@pytest.mark.parametrize("name", LAYOUTS)
def test_other_programs_layouts_give_their_right_values(name):
    case = json.loads(reference.path("layouts/expected.json").read_text())[f"{name}.csv"]
    arguments = [reference.path(f"layouts/{name}.csv"), *shlex.split(case["options"])]
    if first := run(*arguments).stderr:
        (message,) = first.splitlines()
        arguments += shlex.split(advice(message)[0])
    found = document(*arguments)
    values = {
        key: entry["estimate"] for key, entry in (found["params"] | found["derived"] | by_quantity(found)).items()
    }
    values |= {"units": found["read"]["units"], "loglik": found["loglik"]}
    values["B10_profile95"] = [by_quantity(found)["B10"][end] for end in ("lower", "upper")]
    assert found["warnings"] == []
    for key, right in case["right"].items():
        assert values[key] == pytest.approx(right, rel=2e-6), key


def test_what_was_read_stands_above_every_result(tmp_path):
    frame = aj.datasets.class_b_insulation().rename(columns={"time": "Hours"}).assign(operator="Ann")
    frame["State"] = frame.pop("failed").map({1: "F", 0: "S"})
    frame.to_csv(tmp_path / "a.csv", index=False)
    arguments = [tmp_path / "a.csv", *WEIBULL, "--column", "time=Hours"]
    columns = {"time": "Hours", "failed": "State", "temp_c": "temp_c"}
    counts = {"rows": 40, "units": 40, "failures": 17, "survivors": 23}
    assert document(*arguments)["read"] == counts | {"columns": columns, "unused": ["operator"], "notes": []}
    lines = [
        "Read 40 rows: 40 units, 17 failures, 23 survivors",
        "Columns: time = 'Hours', failed = 'State', temp_c; not used: 'operator'",
    ]
    fit = aj.fit(aj.Weibull(stress={"temp_c": "arrhenius-c"}), aj.read_table(frame, columns={"time": "Hours"}))
    assert run(*arguments).stdout.splitlines()[1:3] == str(fit).splitlines()[1:3] == lines


def test_shape_and_scale_follow_from_sigma_and_the_quantile():
    found = document(CLASS_B, *WEIBULL, *USE, "--quantile", 1 - math.exp(-1))
    sigma, shape, scale = found["params"]["sigma"], found["derived"]["shape"], found["derived"]["scale"]
    assert [shape[key] for key in ("estimate", "lower", "upper")] == pytest.approx(
        [1 / sigma[key] for key in ("estimate", "upper", "lower")]
    )
    assert scale == pytest.approx({key: found["predictions"][0][key] for key in scale})
    assert list(document(CLASS_B, *WEIBULL)["derived"]) == ["shape"]
    assert document(CLASS_B, *WEIBULL, "--fixed", "shape=4")["params"]["sigma"]["estimate"] == 0.25


@pytest.mark.parametrize(("side", "other"), [("lower", "upper"), ("upper", "lower")])
def test_a_one_sided_bound_is_an_end_of_the_interval_with_twice_the_risk(side, other):
    both, one = document(CLASS_B, *WEIBULL, *USE, "--level", 0.9), document(CLASS_B, *WEIBULL, *USE, "--side", side)
    for key in ("params", "derived"):
        assert [e[side] for e in one[key].values()] == pytest.approx([e[side] for e in both[key].values()])
    assert by_quantity(one)["B10"][side] == pytest.approx(by_quantity(both)["B10"][side])
    assert by_quantity(one)["B10"][other] == (None if side == "lower" else 0)
    assert f"95% profile {side} bounds" in run(CLASS_B, *WEIBULL, "--side", side).stdout


def test_no_failures_give_the_chi_square_bound():
    options = ["--model", "weibull", "--time", 500, "--level", 0.9, "--side", "lower"]
    found = document("-", *options, "--fixed", "shape=2", input=NO_FAILURES)
    scale = math.sqrt((10 * 1000**2 + 5 * 1500**2) / -math.log(0.1))
    assert (found["status"], found["interval"], found["derived"]["shape"]["estimate"]) == ("no_maximum", "exact", 2)
    assert (found["derived"]["scale"]["lower"], found["derived"]["scale"]["upper"]) == (pytest.approx(scale), None)
    assert by_quantity(found)["reliability(500)"]["lower"] == pytest.approx(math.exp(-((500 / scale) ** 2)))
    unknown = document("-", *options, input=NO_FAILURES, status=3)
    assert unknown["message"].endswith("For an exact lower bound on life, give shape in --fixed")


def test_few_failures_point_to_the_calibrated_interval():
    assert run(CLASS_B, *WEIBULL).stdout.count("--interval calibrated") == 1
    assert "calibrated" not in run(CLASS_B, *WEIBULL, "--interval", "wald").stdout
    many = aj.datasets.class_b_insulation().assign(count=2).to_csv(index=False)
    assert "calibrated" not in run("-", *WEIBULL, input=many).stdout


@pytest.mark.parametrize(
    "options",
    [
        ["--method", "wald"],
        ["--level", "95"],
        ["--side", "left"],
        ["--layout", "wide"],
        ["--date-order", "dym"],
        ["--starts", "0"],
        ["--max-iterations", "0"],
        ["--fixed", "sigma=-1"],
        ["--start", "rate=1"],
        ["--fixed", "shape=2", "--fixed", "sigma=1"],
    ],
)
def test_a_bad_option_is_named_as_it_is_typed(options):
    result = run(CLASS_B, *WEIBULL, *options)
    assert result.exit_code == 2
    assert options[0] in result.stderr
    assert not re.search(r"\w=( |$)|optax", result.stderr)


@pytest.mark.parametrize(
    ("message", "respelled"),
    [
        ("method=, start= and fixed= are for ml", "--method, --start and --fixed are for ml"),
        ("Use method='profile' or method='lbfgs'", "Use --interval profile or --method lbfgs"),
        ("column 'by= x' is Lu's; add --column \"time=at= 1\"", "column 'by= x' is Lu's; add --column \"time=at= 1\""),
    ],
)
def test_only_arguments_are_respelled(message, respelled):
    assert as_options(message) == respelled


def leaves(value):
    if isinstance(value, dict):
        return [leaf for key, entry in value.items() for leaf in (key, *leaves(entry))]
    return [leaf for entry in value for leaf in leaves(entry)] if isinstance(value, list) else [value]


def test_many_groups_are_batched_and_give_what_each_gives_alone(monkeypatch):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"lot": np.tile(np.arange(12), 8), "time": random.weibull(2, 96).round(3) + 0.01, "failed": 1})
    frame = frame.astype({"time": object}).drop(index=[5, 17])
    frame.loc[frame.lot == 2, "failed"], frame.loc[3, "time"], frame.loc[7, "time"] = 0, "soon", -1
    options = ["-", "--model", "weibull", "--by", "lot"]
    alone = document(*options, input=frame.to_csv(index=False), status=2)
    for name, value in {"_MOST_FITTED_SINGLY": 0, "_SECONDS_BETWEEN_LINES": 0, "fit": None}.items():
        monkeypatch.setattr(fit_groups, name, value)
    result = run(*options, "--json", input=frame.to_csv(index=False))
    together = json.loads(result.stdout)
    assert [group["status"] for group in together["groups"]].count("converged") == 9
    for group in (*alone["groups"], *together["groups"]):
        group.pop("iterations", None)
    assert leaves(together) == [pytest.approx(leaf) if isinstance(leaf, float) else leaf for leaf in leaves(alone)]
    assert "12 of 12 groups" in result.stderr
