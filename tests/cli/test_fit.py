import json
import math
import os
import subprocess
import sys
from importlib import resources

import pandas as pd
import pytest
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app
from tests import reference

CLASS_B = str(resources.files("alt_jax.datasets") / "class_b_insulation.csv")
ACHCAR = str(resources.files("alt_jax.datasets") / "achcar.csv")
WEIBULL = ["--model", "weibull", "--stress", "temp_c:arrhenius-c"]
USE = ["--use", "temp_c=130"]


def run(*arguments, **options):
    return CliRunner().invoke(app, ["fit", *map(str, arguments)], catch_exceptions=False, **options)


def document(*arguments, status=0, **options):
    result = run(*arguments, "--json", **options)
    assert result.exit_code == status, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def by_quantity(found):
    return {entry["quantity"]: entry for entry in found["predictions"]}


@pytest.mark.parametrize("method", ["newton", "trust-region", "lbfgs"])
def test_achcar_by_each_method(method):
    expected = reference.expected("papers")["achcar"]
    model = ["--model", "block-basu", "--stress", "V:power", "--method", method]
    found = document(ACHCAR, *model, "--use", "V=0.5", "--interval", "wald")
    assert (found["model"], found["status"]) == ("block-basu", "converged")
    assert found["loglik"] == pytest.approx(expected["loglik"], abs=1e-7)
    assert found["correlation"] == pytest.approx(expected["correlation"], abs=1e-7)
    for name, entry in found["params"].items():
        assert entry["estimate"] == pytest.approx(expected["params"][name], abs=1e-7)
        assert entry["se"] == pytest.approx(expected["se"][name], abs=1e-7)
    means = {entry["of"]: entry["estimate"] for entry in found["predictions"]}
    assert list(means) == ["x", "y", "series", "parallel"]
    assert {life: means[life] for life in "xy"} == pytest.approx(expected["mean_at_V_half"], abs=1e-5)
    assert means["series"] + means["parallel"] == pytest.approx(means["x"] + means["y"])


def test_class_b_matches_survreg():
    (expected,) = (
        entry
        for entry in reference.expected("regression")
        if (entry["file"], entry["model"]) == ("class_b_insulation.csv", "weibull")
    )
    found = document(CLASS_B, *WEIBULL, "--use", f"temp_c={expected['use']['temp_c']}")
    assert found["loglik"] == pytest.approx(expected["loglik"], abs=1e-8)
    assert found["aic"] == pytest.approx(6 - 2 * expected["loglik"])
    for name, entry in found["params"].items():
        assert (entry["estimate"], entry["se"]) == pytest.approx((expected["params"][name], expected["se"][name]))
    assert list(by_quantity(found)) == ["B10", "B50", "mean"]
    b10 = by_quantity(found)["B10"]
    assert (b10["estimate"], b10["se"] / b10["estimate"]) == pytest.approx((expected["B10"], expected["se_log_B10"]))
    assert (b10["of"], b10["at"], b10["lower_status"], b10["upper_status"]) == ("unit", expected["use"], *["found"] * 2)


def test_quantiles_times_and_level_follow_the_formulas():
    found = document(CLASS_B, *WEIBULL, *USE, "--quantile", 0.01, "--time", 1e4, "--interval", "wald", "--level", 0.9)
    intercept, energy, sigma = (entry["estimate"] for entry in found["params"].values())
    scale = math.exp(intercept + energy / (8.617333262e-5 * 403.15))
    assert {name: entry["estimate"] for name, entry in by_quantity(found).items()} == pytest.approx(
        {
            "B1": scale * (-math.log(0.99)) ** sigma,
            "mean": scale * math.gamma(1 + sigma),
            "reliability(10000)": math.exp(-((1e4 / scale) ** (1 / sigma))),
        }
    )
    assert found["params"]["Ea"]["upper"] == pytest.approx(energy + 1.6448536 * found["params"]["Ea"]["se"])


def test_tables_hold_the_results_and_nothing_goes_to_standard_error():
    result = run(CLASS_B, *WEIBULL, *USE)
    assert (result.exit_code, result.stderr) == (0, "")
    for text in ("converged", "-146.254296", "0.837939", "Life at temp_c = 130, with 95% profile intervals", "22797"):
        assert text in result.stdout


def test_standard_input_a_sheet_and_other_column_names(tmp_path):
    frame = aj.datasets.class_b_insulation().rename(columns={"time": "Hours", "failed": "Status", "temp_c": "T: °C"})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame.head(20).to_excel(book, sheet_name="early", index=False)
        frame.to_excel(book, sheet_name="all", index=False)
    roles = ["--column", "time=Hours", "--column", "failed=Status"]
    options = ["--model", "Weibull", "--stress", "T: °C:arrhenius-c", *roles]
    piped = document("-", *options, input=frame.to_csv(index=False, sep=";").encode("utf-16"))
    stored = document(tmp_path / "book.xlsx", *options, "--sheet", "all")
    assert piped["loglik"] == stored["loglik"] == pytest.approx(-146.254296)
    assert piped["predictions"] == []


def test_sigma_fixed_at_one_without_stress_is_an_exponential():
    frame = aj.datasets.class_b_insulation()
    found = document(CLASS_B, "--model", "weibull", "--fixed", "sigma=1", "--interval", "wald")
    assert by_quantity(found)["mean"]["estimate"] == pytest.approx(frame["time"].sum() / frame["failed"].sum())
    assert found["fixed"] == ["sigma"]
    assert [found["params"]["sigma"][name] for name in ("estimate", "se", "lower", "upper")] == [1, 0, 1, 1]


def test_linear_exponential_needs_no_relation():
    lives = "load,time\n1,8\n1,12\n2,3\n2,5\n"
    for stress in ("load", "load:linear"):
        found = document("-", "--model", "linear-exponential", "--stress", stress, "--interval", "wald", input=lives)
        assert [entry["estimate"] for entry in found["params"].values()] == pytest.approx([16, -6])


def test_the_seed_decides_a_bootstrap_interval():
    options = [CLASS_B, *WEIBULL, "--interval", "bootstrap", "--replicates", 99, "--seed"]
    first, again, other = (document(*options, seed)["params"]["Ea"] for seed in (1, 1, 2))
    assert first == again != other
    assert first["lower"] < first["estimate"] < first["upper"]


def test_no_estimate_is_status_3_with_nulls_and_a_cause():
    result = run("-", *WEIBULL, *USE, "--json", input=aj.datasets.class_b_insulation().assign(failed=0).to_csv())
    found = json.loads(result.stdout, parse_constant=pytest.fail)
    assert (result.exit_code, found["status"], found["predictions"]) == (3, "no_maximum", [])
    assert found["params"]["Ea"]["estimate"] is found["params"]["Ea"]["lower"] is found["aic"] is None
    assert "no unit failed" in found["message"]
    assert result.stderr.splitlines() == [f"warning: {message}" for message in found["warnings"]]
    assert len(found["warnings"]) == 1


def lots(tmp_path, *names):
    whole = aj.datasets.class_b_insulation()
    parts = {
        "good": whole,
        "idle": whole.assign(failed=0),
        "bad": whole.assign(time=whole["time"].where(whole.index != 3, -1)),
        "007": whole.assign(time=2 * whole["time"]),
    }
    pd.concat([parts[name].assign(Lot=name) for name in names]).to_csv(tmp_path / "lots.csv", index=False)
    return tmp_path / "lots.csv"


def test_a_bad_group_hides_no_other(tmp_path):
    file = lots(tmp_path, "good", "idle", "bad", "007")
    groups = document(file, *WEIBULL, *USE, "--by", "lot", status=2)["groups"]
    assert [(group["group"]["Lot"], group["status"]) for group in groups] == [
        ("good", "converged"),
        ("idle", "no_maximum"),
        ("bad", "invalid_data"),
        ("007", "converged"),
    ]
    assert "line 85" in groups[2]["message"]
    assert by_quantity(groups[3])["B10"]["lower"] == pytest.approx(2 * by_quantity(groups[0])["B10"]["lower"])
    result = run(file, *WEIBULL, "--by", "lot")
    assert result.stdout.count("== Lot = ") == 4
    assert "warning: Lot = idle: no_maximum" in result.stderr
    assert "error: Lot = bad: column 'time', line 85" in result.stderr


@pytest.mark.parametrize(("names", "status"), [(("good", "007"), 0), (("idle", "good"), 3)])
def test_exit_status_of_groups(tmp_path, names, status):
    assert run(lots(tmp_path, *names), *WEIBULL, "--by", "Lot").exit_code == status


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--model", "gumbel"], "unknown model 'gumbel'"),
        (["--model", "block-basu"], "column 'x' is missing"),
        (["--model", "weibull", "--stress", "temp_c"], "COLUMN:RELATION"),
        (["--model", "weibull", "--stress", "temp_c:arrhenius"], "which unit"),
        (["--model", "weibull", "--stress", "volts:power", "--by", "temp_c"], "column 'volts' is missing"),
        (["--model", "weibull", *USE], "there is no --stress"),
        ([*WEIBULL, "--stress", "TEMP_C:power"], "twice"),
        ([*WEIBULL, "--use", "130"], "NAME=VALUE"),
        ([*WEIBULL, "--use", "temp_c=130C"], "no unit"),
        ([*WEIBULL, "--use", "temp_c=nan"], "finite"),
        ([*WEIBULL, "--use", "temp_c=-300"], "absolute zero"),
        ([*WEIBULL, "--use", "volts=3"], "the stresses are 'temp_c'"),
        ([*WEIBULL, "--quantile", "0.1"], "add --use temp_c=VALUE"),
        ([*WEIBULL, *USE, "--quantile", "10"], "0.1 for B10"),
        ([*WEIBULL, *USE, "--time", "-1"], "positive"),
        ([*WEIBULL, "--level", "95"], "between 0 and 1"),
        ([*WEIBULL, "--interval", "exact"], "unknown interval method"),
        ([*WEIBULL, "--method", "simplex"], "simplex"),
        ([*WEIBULL, "--estimator", "arnold"], "no estimator 'arnold'"),
        ([*WEIBULL, "--fixed", "beta=2"], "--fixed"),
        ([*WEIBULL, "--fixed", "sigma=-1"], "sigma"),
        ([*WEIBULL, "--seed", "-1"], "--seed"),
        ([*WEIBULL, "--column", "life=time"], "not a column role"),
        ([*WEIBULL, "--sheet", "2"], "not an xlsx workbook"),
        ([*WEIBULL, "--by", "lot"], "column 'lot' is missing"),
    ],
)
def test_a_bad_option_is_one_line_and_status_2(options, cause):
    result = run(CLASS_B, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    (line,) = result.stderr.splitlines()
    assert line.startswith("error: ")
    assert cause in line


@pytest.mark.parametrize("cell", ["-1", "0", "nan", "inf", "soon", ""])
def test_a_bad_time_is_named_with_its_line(cell):
    result = run("-", *WEIBULL, input=f"time,temp_c\n5,150\n{cell},170\n")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "column 'time', line 3" in result.stderr


@pytest.mark.parametrize("by", [[], ["--by", "temp_c"]])
@pytest.mark.parametrize("content", ["", "time,temp_c\n"])
def test_a_file_without_rows_is_bad_input(content, by):
    assert run("-", *WEIBULL, *by, input=content).exit_code == 2


@pytest.mark.parametrize(
    ("name", "cause"),
    [("lots.csv", "input file"), ("alias.html", "input file"), ("no/page.html", "no folder"), (".", "a folder")],
)
def test_a_bad_report_path_is_refused_before_fitting(tmp_path, name, cause):
    file = lots(tmp_path, "good")
    before = file.read_bytes()
    os.link(file, tmp_path / "alias.html")
    result = run(file, *WEIBULL, "--report", tmp_path / name)
    assert (result.exit_code, result.stdout, file.read_bytes()) == (2, "", before)
    assert cause in result.stderr


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"alt-jax {aj.__version__}\n"


def test_a_plain_fit_imports_no_heavy_library_and_survives_an_ascii_terminal(tmp_path):
    (tmp_path / "lives.csv").write_text("time,°C\n9,50\n14,50\n3,90\n5,90\n", encoding="utf-8")
    options = ["--model", "exponential", "--stress", "°C:arrhenius-c", "--use", "°C=20", "--interval", "wald"]
    command = [sys.executable, "-X", "importtime", "-m", "alt_jax", "fit", tmp_path / "lives.csv", *options]
    result = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=True)
    imported = {line.rpartition(b"|")[2].strip().decode() for line in result.stderr.splitlines()}
    assert "jax" in imported
    assert not imported & {"pandas", "scipy.special", "scipy.stats", "matplotlib", "optax", "jinja2", "openpyxl"}
    assert b"B10" in result.stdout
