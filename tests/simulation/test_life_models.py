"""Life models with options and parts, from a study file to a stored study and its report."""

import json
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app
from alt_jax.lives.distribution import Distribution
from alt_jax.simulation import study_file
from tests.simulation.cases import assert_same, assert_same_replicates, stored

FIXTURE = Path(__file__).parent / "format_2"
FILES = {
    "factor": """
model = "exponential"
stress = { lot = "factor", V = "power" }
interactions = [["V", "lot"]]
truth = { intercept = 1, "lot[new]" = 0.5, P = 1, "V*lot[new]" = 0.2 }
design = { lot = ["<b>old", "<b>old", "new", "new"], V = [1, 2, 1, 2], units = 5, truncated_above = [inf, 9, 9, inf] }
targets = ["lot[new]", { quantity = "median", at = { lot = "new", V = 1 } }]
side = "lower"
""",
    "steps": """
model = "exponential"
stress = { V = "power" }
profiles = { profile = ["up", "up"], start = [0, 1], V = [1, 3] }
truth = { intercept = 1, P = 1 }
design = { profile = "up", units = 20, stop_time = 3 }
targets = ["P", { quantity = "median", at = { V = 1 } }]
""",
    "modes": """
model = "exponential"
modes = true
truth = { wear.intercept = 1, shock.intercept = 1 }
design = { units = 20 }
targets = ["wear.intercept", { quantity = "median", of = "shock" }]
null = { wear.intercept = 0 }
""",
    "modes ignored": """
model = "exponential"
modes = true
fit_modes = false
truth = { wear.intercept = 1, shock.intercept = 1 }
design = { units = 20 }
targets = ["intercept", { quantity = "median" }]
""",
    "factor fitted only": """
model = "exponential"
fit_stress = { lot = "factor" }
truth = { intercept = 1 }
design = { lot = ["a", "b"], units = 10 }
targets = ["intercept", { quantity = "median", at = { lot = "b" } }]
""",
}
MEDIANS = {"factor": np.e**0.5, "modes ignored": 0.5}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_run_stored_and_regenerated(name, tmp_path):
    path, out, report = tmp_path / "study.toml", tmp_path / "out", tmp_path / "report.html"
    path.write_text(f"replicates = 100{FILES[name]}")
    options = ["--report", str(report)] * (name == "factor")
    result = CliRunner().invoke(app, ["study", str(path), "--out", str(out), "--json", *options])
    assert result.exit_code == 0, result.output
    median = json.loads(result.stdout)["summary"][1]
    assert median["truth"] == pytest.approx(np.e * np.log(2) * MEDIANS.get(name, 1))
    if options:
        assert "&lt;b&gt;old" in report.read_text() and "95% lower bounds" in report.read_text()

    arguments, loaded = study_file.read(path), aj.load_study(out)
    assert_same(aj.study(**arguments, out=out), loaded)
    sample = aj.read_table(loaded.data(7), ignore=["mode"] if name == "modes ignored" else [])
    fit, label = aj.fit(arguments["fit_model"] or arguments["model"], sample), arguments["targets"][0]
    assert fit.params[label] == pytest.approx(stored(out)[f"estimate:{label}"][7], rel=1e-7)


def test_a_users_distribution_is_studied_and_its_change_is_noticed(tmp_path):
    def run(power, **options):
        model = Distribution(lambda params, t: -(t**power), {})
        return aj.study(model, {"intercept": 1.0}, {"units": 5}, 100, **options)

    mine = aj.Estimator("mine", lambda data: {"intercept": jnp.log(data["time"].mean())})
    study = run(1.0, out=tmp_path, estimators=["ml", mine])
    assert study.summary["mean"][0] == pytest.approx(study.summary["mean"][1], rel=1e-7)
    assert_same(aj.load_study(tmp_path), study)
    with pytest.raises(ValueError, match="your functions compute something else"):
        run(1.5, out=tmp_path, estimators=["ml", mine])


def test_format_version_2_still_opens_and_resumes(tmp_path):
    """Never regenerate this folder: it stands for the studies that users have stored."""
    assert json.loads((FIXTURE / "manifest.json").read_text())["version"] == 2
    (tmp_path / "study.toml").write_text(f"replicates = 24{FILES['factor']}")
    arguments = study_file.read(tmp_path / "study.toml")
    fresh = aj.study(**arguments, out=tmp_path / "fresh")
    assert_same(aj.load_study(FIXTURE), fresh, 1e-6)
    assert_same_replicates(FIXTURE, tmp_path / "fresh")
    longer = arguments | {"replicates": 40}
    assert_same(aj.study(**longer, out=shutil.copytree(FIXTURE, tmp_path / "copy")), aj.study(**longer), 1e-6)
    with pytest.raises(ValueError, match="'side' is \"lower\" there and null here"):
        aj.study(**arguments | {"side": None}, out=tmp_path / "copy")
