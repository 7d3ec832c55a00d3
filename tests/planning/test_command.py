import html
import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app
from tests.planning import adhesive

FAILING = "[{ at = { temp_c = 50 }, share = 0.001 }, [{ temp_c = 120 }, 0.9]]"
KEYS = {
    "model": '"weibull"',
    "stress": '{ temp_c = "arrhenius-c" }',
    "guess": f"{{ time = 183, failing = {FAILING}, fixed = {{ sigma = 0.6 }} }}",
    "use": "{ temp_c = 50 }",
    "limits": "{ temp_c = [50, 120] }",
    "units": "30",
    "stop_time": "183",
    "replicates": "500",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*options, **changes):
        lines = [f"{key} = {value}" for key, value in (KEYS | changes).items() if value is not None]
        Path("plan.toml").write_text("\n".join(lines), encoding="utf-8")
        return CliRunner().invoke(app, ["plan", "plan.toml", *options])

    return invoke


def test_json_is_strict_and_is_what_the_library_gives(run):
    document = json.loads(run("--json", seed=4).stdout, parse_constant=pytest.fail)
    plan = adhesive.plan(replicates=500, seed=4)
    assert document["design"] == plan.design
    assert document["guess"] == [pytest.approx(adhesive.GUESS)]
    for name in ("se", "precision", "no_estimate", "error90", "expected_failures"):
        assert document["assessment"][name] == pytest.approx(getattr(plan.assessment, name))


def test_guesses_may_be_parameters_or_other_facts(run):
    known = '[{ quantity = "median", at = { temp_c = 120 }, value = 90 }]'
    guess = (
        f"[{{ intercept = -16.7, Ea = 0.726, sigma = 0.6 }}, {{ known = {known}, fixed = {{ Ea = 0.7, shape = 2 }} }}]"
    )
    document = json.loads(run("--json", guess=guess, replicates=0).stdout)
    assert [one["sigma"] for one in document["guess"]] == [0.6, 0.5]
    assert document["assessment"]["error90"] is None


def test_the_report_has_the_plan_and_its_curves_and_keeps_names_as_text(run):
    name = "<b>$T$"
    keys = {key: text.replace("temp_c", f'"{name}"') for key, text in KEYS.items()}
    result = run(
        "--report",
        "plan.html",
        **keys | {"guess": "{ intercept = -16.7332, Ea = 0.726443, sigma = 0.6 }", "replicates": 0},
    )
    page = Path("plan.html").read_text(encoding="utf-8")
    assert result.exit_code == 0
    assert re.search(r"91.4 +183 +16", result.stdout)
    assert re.search(r">91.4</td><td[^>]*>16<", page)
    assert (page.count("<img"), name in page, html.escape(name) in page) == (2, False, True)


def test_the_curves_pass_through_the_plan_and_show_the_risk_of_a_mild_level():
    plan = adhesive.plan(replicates=500)
    (curve,) = plan._trade_offs()
    planned = curve.assessments[curve.levels.index(plan.design["temp_c"][0])]
    assert (planned.se, planned.error90) == (plan.assessment.se, plan.assessment.error90)
    assert planned.se == min(one.se for one in curve.assessments)
    assert curve.assessments[0].no_estimate > 0.2 > 0.01 > curve.assessments[-1].no_estimate
    with pytest.raises(TypeError, match=r"aj\.plan"):
        aj.plot.plan_report(plan.assessment, "plan.html")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": "{ temp_c = [120, 50] }"}, "wrong order"),
        ({"limit": "3"}, "did you mean 'limits'"),
        ({"guess": None}, "'guess' is missing"),
        ({"guess": f"{{ time = 183, failing = {FAILING} }}"}, "'guess': too little information"),
        ({"guess": f"{{ time = 183, failing = {FAILING}, sigma = 0.6 }}"}, "guess.sigma"),
        ({"guess": '{ intercept = "1 + 1" }'}, "must be a number"),
        ({"target": "\"__import__('os').mkdir('evaluated')\""}, "intercept, Ea, sigma"),
        ({"guess": "{ Ea = 0.7, units = 30 }", "units": None}, "'units' is within 'guess'"),
        ({"units": "= 3"}, "not TOML"),
    ],
)
def test_a_bad_file_is_named_and_nothing_in_it_is_evaluated(run, changes, message):
    result = run(**changes)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: plan.toml: ")
    assert message in result.stderr
    assert not Path("evaluated").exists()


def test_the_report_never_replaces_the_plan_file(run):
    assert "input file" in run("--report", "plan.toml").stderr
    assert Path("plan.toml").read_text(encoding="utf-8").startswith("model")


def test_a_two_step_plan_gives_its_steps(run):
    keys = {
        "model": '"exponential"',
        "stress": '{ x = "loglinear" }',
        "profiles": '{ profile = "step", start = [0, 1], x = [1.5, 2.5] }',
        "guess": "{ intercept = 9, b = -2 }",
        "use": "{ x = 0 }",
        "target": '"mean"',
        "change_time": "[0, 2000]",
        "units": "200",
    }
    document = json.loads(run("--json", "--report", "plan.html", limits=None, stop_time=None, **keys).stdout)
    assert document["steps"] == {"profile": ["step at 396"] * 2, "start": [0, 396], "x": [1.5, 2.5]}
    assert (document["change_time"], document["design"]["profile"]) == (396, ["step at 396"])
    page = Path("plan.html").read_text(encoding="utf-8")
    assert ("If the change time moved" in page, page.count("<img")) == (True, 3)
