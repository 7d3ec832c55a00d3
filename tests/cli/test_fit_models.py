"""Factors, profiles, modes and populations on the command line, and several models at once."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from alt_jax.cli import fit_groups
from tests import reference
from tests.cli.test_fit import CLASS_B, USE, WEIBULL, by_quantity, document, run

WALD = ["--interval", "wald"]
EXPONENTIAL = ["--model", "exponential", *WALD]
MODES = "time,mode,lot\n10,a,1\n20,b,1\n30,a,1\n40,censored,1\n5,a,2\n15,b,2\n"
STEPS = "profile,start,v\nup,0,1\nup,10,2\n"


def estimates(found):
    return {key: entry["estimate"] for key, entry in (found["params"] | found["derived"] | by_quantity(found)).items()}


def test_the_advice_to_fit_modes_gives_their_right_values():
    case = json.loads(reference.path("layouts/expected.json").read_text())["mode_holds_the_status.csv"]
    arguments = [reference.path("layouts/mode_holds_the_status.csv"), *shlex.split(case["options"])[:-1], *WALD]
    assert "add --modes" in run(*arguments).stderr
    assert "replace --by Mode with --modes --column mode=Mode" in run(*arguments, "--by", "Mode").stderr
    found = document(*arguments, "--modes", "--column", "mode=Mode")
    values = estimates(found)
    assert found["loglik"] == pytest.approx(sum(right["loglik"] for right in case["right"].values()), rel=1e-6)
    for mode, right in case["right"].items():
        for key in ("intercept", "sigma", "shape", "scale", "B10", "B50"):
            assert values[f"{key} of {mode}" if key[0] == "B" else f"{mode}.{key}"] == pytest.approx(right[key], 2e-6)


def test_exponential_modes_have_the_total_time_over_their_failures():
    found = document("-", *EXPONENTIAL, "--modes", input=MODES)
    assert (found["model"], found["modes"]) == ("exponential", ["a", "b"])
    means = {entry["of"]: entry["estimate"] for entry in found["predictions"] if entry["quantity"].startswith("mean")}
    assert means == pytest.approx({"system": 120 / 5, "a": 120 / 3, "b": 120 / 2})


@pytest.mark.parametrize("most", [50, 0])
def test_groups_may_each_number_their_units_from_one(monkeypatch, most):
    monkeypatch.setattr(fit_groups, "_MOST_FITTED_SINGLY", most)
    rows = [
        f"{lot},{unit},{mode},{lot * unit * k}" for lot in (1, 2) for unit in (1, 2) for k, mode in [(1, "a"), (4, "b")]
    ]
    found = document("-", *EXPONENTIAL, "--modes", "--by", "lot", input="\n".join(["lot,unit,mode,time", *rows]))
    assert [group["units"] for group in found["groups"]] == [2, 2]
    assert [estimates(group)["b.scale"] for group in found["groups"]] == pytest.approx([6, 12])


def test_a_factor_takes_its_level_as_text():
    arguments = ["-", *EXPONENTIAL, "--stress", "maker:factor", "--use"]
    table = "time,maker\n10,A=1\n20,A=1\n50,B\n70,B\n"
    found = document(*arguments, "Maker=A=1", input=table)
    assert (found["stress"], found["predictions"][0]["at"]) == ({"maker": "factor"}, {"maker": "A=1"})
    assert (estimates(found)["mean"], estimates(found)["maker[B]"]) == pytest.approx((15, np.log(4)))
    assert "--use gives maker = C, but it must be one of" in run(*arguments, "maker=C", input=table).stderr


def test_life_under_a_profile_and_at_constant_stress(tmp_path):
    (tmp_path / "steps.csv").write_text(STEPS)
    arguments = ["-", *EXPONENTIAL, "--stress", "v:power", "--profiles", tmp_path / "steps.csv", "--time", 12, "--use"]
    table = "time,profile\n6,up\n11,up\n13,up\n"
    # One failure in 26 units of time at the first step, and two in 4 at the second.
    assert estimates(document(*arguments, "v=2", input=table))["mean"] == pytest.approx(2)
    found = document(*arguments, "profile=up", input=table)
    assert estimates(found)["reliability(12)"] == pytest.approx(np.exp(-10 / 26 - 2 / 2))
    assert "both a profile and 'v'" in run(*arguments, "v=2", "--use", "profile=up", input=table).stderr
    assert "input file" in run(*arguments, "v=2", "--report", tmp_path / "steps.csv", input=table).stderr


def test_a_limited_population_has_one_warning_for_its_infinite_lives():
    found = document("-", *EXPONENTIAL, "--limited-failure", input="time,failed,count\n1,1,1\n3,1,1\n900,0,98\n")
    values = estimates(found)
    assert (values["p"], values["mean of susceptible"], values["B10"]) == (pytest.approx(0.02), pytest.approx(2), None)
    assert found["warnings"] == ["some units never fail, and these are infinite at the estimate: B10, B50, mean"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model freund --modes", "--model freund does not take --modes"),
        ("--model weibull,freund", "cannot rank freund, a model of pairs, with weibull"),
        ("--model weibull,lognormal --estimator firth", "needs --estimator ml"),
        ("--model weibull,exponential --fixed sigma=1", "under --model exponential, "),
        ("--model weibull --mixture --threshold", "--mixture cannot be combined with --threshold"),
        ("--model gamma --sigma-stress lot:factor", "takes no --sigma-stress"),
        ("--model weibull --stress lot:power --interaction lot*v", "--interaction takes two stresses as A*B"),
        ("--model weibull --profiles none.csv", "--profiles needs a --stress"),
        ("--model weibull --stress v:power --profiles none.csv", "in the file of --profiles"),
        ("--model weibull --use profile=up", "a profile needs --profiles"),
        ("--model weibull --modes --by mode", "leave out --by mode"),
    ],
)
def test_refusals_are_in_the_options_own_spelling(options, message):
    result = run("-", *options.split(), input=MODES.replace("censored", "a"))
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_several_models_are_ranked_and_each_is_what_it_would_be_alone():
    arguments = [CLASS_B, *WEIBULL[2:], *USE, *WALD]
    first, second = document(*arguments, "--model", "exponential", "--model", "Weibull, exponential")["models"]
    alone = document(*arguments, "--model", "weibull")
    assert first == {"rank": 1, "delta_aic": 0} | alone
    assert (second["model"], second["rank"], second["delta_aic"]) == ("exponential", 2, second["aic"] - first["aic"])
    lines = [line.split() for line in run(*arguments, "--model", "exponential,weibull").stdout.splitlines()]
    assert [line[0] for line in lines[4:6]] == ["weibull", "exponential"]
    assert float(lines[4][-1]) == pytest.approx(alone["predictions"][0]["estimate"], 1e-5)


def test_each_group_has_its_own_ranking_with_no_estimate_last():
    table = pd.DataFrame({"lot": [1, 1, 1, 2, 2, 2], "time": [9, 10, 11, 5, 5, 5]}).to_csv(index=False)
    groups = document("-", "--model", "weibull,exponential", "--by", "lot", *WALD, input=table)["groups"]
    assert [[(each["model"], each["rank"]) for each in group["models"]] for group in groups] == [
        [("weibull", 1), ("exponential", 2)],
        [("exponential", 1), ("weibull", None)],
    ]


def test_a_ranking_of_pairs_warns_of_ties():
    table = aj.datasets.simulated_marshall_olkin()[["x", "y"]].to_csv(index=False)
    assert "different dimension" in run("-", "--model", "freund,tosch-holmes", *WALD, input=table).stderr


def test_a_plain_fit_imports_nothing_heavy_that_it_does_not_need():
    code = "import sys, alt_jax.cli.fit_job, alt_jax.cli.fit_options; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    unneeded = {"pandas", "matplotlib", "jinja2", "openpyxl", "optax", "alt_jax.performance", "alt_jax.simulation"}
    assert not unneeded & set(loaded)
