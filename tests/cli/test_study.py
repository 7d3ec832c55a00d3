import html
import json
import sys

import pytest
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app
from alt_jax.simulation import outcomes

KEYS = {
    "model": '"exponential"',
    "replicates": "300",
    "truth": "{ intercept = [1.0, 0.0] }",
    "design": "{ units = 5, stop_time = 1.36 }",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*options, content=None, **changes):
        text = "\n".join(f"{key} = {value}" for key, value in (KEYS | changes).items() if value is not None)
        (tmp_path / "study.toml").write_bytes(text.encode("utf-8-sig") if content is None else content)
        return CliRunner().invoke(app, ["study", "study.toml", *options])

    return invoke


def test_json_is_strict_and_is_what_the_library_gives(run):
    result = run("--json", "--out", "kept", seed=4, level=0.9)
    document = json.loads(result.stdout, parse_constant=pytest.fail)
    study = aj.study(aj.Exponential(), {"intercept": [1, 0]}, {"units": 5, "stop_time": 1.36}, 300, 4, level=0.9)
    assert (result.exit_code, document["model"], document["replicates"]) == (0, "exponential", 300)
    assert [row["bias"] for row in document["summary"]] == pytest.approx(study.summary["bias"].tolist())
    assert [row["coverage"] for row in document["coverage"]] == study.coverage["coverage"].tolist()
    assert document["coverage"][0]["rejection"] is None
    assert document["statuses"] == aj.load_study("kept").statuses.to_dict("records")
    refused = run("--out", "kept")
    assert refused.exit_code == 2 and "different specification: 'seed'" in refused.stderr


def test_tables_and_the_report_keep_a_label_as_text(run, tmp_path):
    label = "<script>$x^$"
    targets = f'["intercept", {{ quantity = "mean", label = "{label}" }}]'
    result = run("--report", "study.html", targets=targets, null="{ intercept = 0 }")
    assert result.exit_code == 0, result.output
    for text in ("Scenarios", "bias_mcse", "miss_below", "Tests at the 5% level", "no_maximum", label):
        assert text in result.stdout
    page = (tmp_path / "study.html").read_text()
    assert page.count("<img") == 6 and html.escape(label) in page and "<script" not in page
    assert "gave no estimate" in page


def test_a_list_of_designs_and_a_fitted_model(run):
    result = run(
        "--json",
        model='"weibull"',
        fit_model='"exponential"',
        truth="{ intercept = 1, sigma = 0.5 }",
        design="[{ units = 5 }, { units = 5 }]",
        intervals="[]",
    )
    document = json.loads(result.stdout)
    assert (document["fit_model"], document["coverage"]) == ("exponential", [])
    assert [row["design"] for row in document["scenarios"]] == [0, 1]


def test_a_study_without_any_estimate_exits_with_3(run):
    result = run("--report", "study.html", truth="{ intercept = 50 }")
    assert result.exit_code == 3 and "no_maximum" in result.stdout and "no replicate gave" in result.stderr


def test_an_interrupt_says_how_to_go_on(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(outcomes, "compute", interrupt)
    result = run("--out", "kept")
    assert result.exit_code not in (0, 2, 3) and "The same command resumes" in result.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicats": "5"}, "unknown key 'replicats' (did you mean 'replicates'?); the keys are model, stress"),
        ({"model": None}, "'model' is missing; it must be one of weibull"),
        ({"model": "\"__import__('os')\""}, "but it must be one of weibull, lognormal"),
        ({"model": "[1]"}, "'model' is [1]"),
        ({"stress": '{ V = "lambda x: x" }'}, "'stress.V' is 'lambda x: x', but it must be one of power, arrhenius-c"),
        ({"stress": '{ V = "linear" }'}, "'stress': unknown relation 'linear'"),
        ({"replicates": "1e6"}, "'replicates' is 1000000.0, but it must be a whole number"),
        ({"replicates": "true"}, "'replicates' is True"),
        ({"replicates": None, "design": "{ units = 5, replicates = 9 }"}, "before the first [table]"),
        ({"seed": "-1"}, "'seed' is -1, but it must be a whole number, 0 or more"),
        ({"truth": '{ intercept = "1+1" }'}, "'truth.intercept' is '1+1', but it must be a number or a list"),
        ({"truth": "{ intercept = " + "9" * 400 + " }"}, "'truth.intercept' is 999"),
        ({"truth": "{ slope = 1 }"}, "truth names 'slope', but the parameters are intercept"),
        ({"design": '"study.toml"'}, "'design' is 'study.toml', but it must be a table"),
        ({"design": "{ units = 2020-01-01 }"}, "'design.units'"),
        ({"design": "{ units = 5, stop = 1 }"}, "column 'stop', but exponential takes only units, stop_time"),
        ({"design": "{ units = [[1], [1, 2]] }"}, "'design.units'"),
        ({"design": "{}"}, "units"),
        ({"estimators": '["mle"]'}, "'estimators' is ['mle'], but it must be a list of names from ml, cox-snell"),
        ({"intervals": '"wald"'}, "a list of names from wald, profile, bootstrap, calibrated"),
        ({"level": "95"}, "'level' is 95, but it must be a number between 0 and 1"),
        ({"targets": "[1]"}, "'targets' is [1]"),
        ({"targets": "[{ p = 0.1 }]"}, "'targets.quantity' is missing; it must be one of mean"),
        ({"targets": '[{ quantity = "quantile", p = [0.1] }]'}, "'targets.p' is [0.1], but it must be a number"),
        ({"targets": '[{ quantity = "life" }]'}, "targets: unknown quantity 'life'; use mean"),
        ({"fixed": "{ slope = 1 }"}, "'fixed' names 'slope'"),
        ({"side": '"both"'}, "'side' is 'both', but it must be one of lower, upper"),
        ({"design": '{ units = "five" }'}, "'units'"),
        ({"profiles": '"study.toml"'}, "'profiles' is 'study.toml', but it must be a table"),
        ({"modes": '{ wear = { profiles = "study.toml" } }'}, "'modes.wear.profiles' is 'study.toml'"),
        ({"fit_modes": '{ wear = "weibul" }'}, "'fit_modes.wear.model' is 'weibul'"),
        ({"interactions": '[["V", "W"]]'}, "'interactions': "),
        ({"null": "{ b = 0 }"}, "null names 'b'"),
        ({"content": b"model = "}, "study.toml: this is not TOML"),
        ({"content": b"\xff\xfe"}, "not TOML in UTF-8"),
        ({"content": b"a = " + b"[" * 5000}, "not TOML"),
    ],
)
def test_a_bad_file_names_the_key_and_what_is_allowed(run, changes, message):
    result = run(**changes)
    assert (result.exit_code, result.stdout) == (2, ""), result.exception
    assert message in result.stderr


def test_bad_options_are_refused_before_the_work(run, monkeypatch):
    monkeypatch.delattr(outcomes, "compute")
    missing = CliRunner().invoke(app, ["study", "absent.toml"])
    assert missing.exit_code == 2 and "cannot read the study file 'absent.toml'" in missing.stderr
    assert "input file" in run("--report", "study.toml").stderr
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "alt-jax[dask]" in run("--scheduler", "tcp://127.0.0.1:8786").stderr


def test_an_unreachable_scheduler_is_named(run, monkeypatch):
    def time_out(address, **_):
        raise OSError("Timed out")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", time_out)
    result = run("--scheduler", "tcp://127.0.0.1:8786")
    assert result.exit_code == 2 and "cannot reach a Dask scheduler at 'tcp://127.0.0.1:8786'" in result.stderr
    assert "needs an address" in run("--scheduler", "").stderr
