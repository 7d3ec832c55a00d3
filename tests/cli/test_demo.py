import re

from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app
from alt_jax.runtime.native import runner


def test_the_timed_study_compiles_nothing(monkeypatch):
    events, study, make = [], aj.study, runner._find_or_make
    monkeypatch.setattr(aj, "study", lambda *args, **options: events.append("study") or study(*args, **options))
    monkeypatch.setattr(runner, "_find_or_make", lambda *args: events.append("compile") or make(*args))
    runner._slot.cache_clear()
    assert CliRunner().invoke(app, ["demo"]).exit_code == 0
    assert events.count("study") == 2 and events[-1] == "study"


def test_the_demo_fits_achcars_table_and_studies_100000_repeats():
    result = CliRunner().invoke(app, ["demo"])
    assert result.exit_code == 0, result.output
    fit, study = result.stdout.split("100,000 simulated repeats")
    assert "log-likelihood -134.0968" in fit and re.search(r"mean of x +0\.5 +39\.31", fit)
    truth, bias, _, coverage = map(float, re.search(r"^P (.*)", study, re.MULTILINE)[1].split())
    assert truth == 2.03 and abs(bias) < 0.01 and 94 < coverage < 96
    assert 5 < float(re.search(r"On the boundary: ([\d.]+)%", study)[1]) < 7
    assert int(re.search(r"Without an estimate: (\d+)\.", study)[1]) <= 50
    assert re.search(r"[\d,]+ fits a second", study)
