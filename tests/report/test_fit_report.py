import base64
import os
from html.parser import HTMLParser
from xml.etree import ElementTree

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app
from alt_jax.display import Sheet
from alt_jax.report.page import Card, Page, check_destination, number_text

MARKUP = '<i a="$^$">温度 & {{ 1 }}'


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.headings, self.figures, self.text = [], [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        assert "href" not in dict(attrs)
        if "src" in dict(attrs):
            kind, _, content = dict(attrs)["src"].partition(",")
            assert kind == "data:image/svg+xml;base64"
            self.figures.append("".join(ElementTree.fromstring(base64.b64decode(content)).itertext()))

    def handle_data(self, data):
        self.text += data
        if self.tags[-1:] == ["h2"] and data.strip():
            self.headings.append(data)


def read(path):
    return Parsed(path.read_text("utf-8"))


def test_a_page_keeps_users_text_as_text():
    page = Page(MARKUP, MARKUP)
    page.heading(MARKUP)
    page.paragraph(MARKUP)
    page.warnings([MARKUP])
    page.cards([Card(MARKUP, MARKUP, MARKUP)])
    page.table(Sheet(MARKUP, [MARKUP], [[MARKUP]], [MARKUP]))
    page.figure(lambda ax: ax.plot([1, 2]), MARKUP)
    parsed = Parsed(page.html())
    assert parsed.text.count(MARKUP) == 14
    assert "i" not in parsed.tags


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "page.html").write_text("old")
    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(OSError, match=r"cannot write the report.*No space"):
        Page("new").write(tmp_path / "page.html")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"page.html": "old"}


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_only_an_ordinary_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="not an ordinary file"):
        check_destination(tmp_path / "pipe")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (22796.95, "22,800"),
        (999.97, "1000"),
        (10.7037, "10.70"),
        (0.5, "0.5"),
        (-1.5e-7, "−1.5e-07"),
        (0.99999912, "0.99999912"),
        (np.inf, "∞"),
        (np.nan, "–"),
        (12345, "12,345"),
    ],
)
def test_numbers(value, text):
    assert number_text(value) == text


def test_the_answer_comes_first_and_a_rejected_relation_is_a_warning(tmp_path):
    data = aj.datasets.class_b_insulation()
    data["time"] *= np.where(data["temp_c"] == 190, 8, 1)
    fit = aj.fit(aj.Weibull({"temp_c": "arrhenius-c"}), data)
    aj.plot.report(fit, tmp_path / "page.html", {"temp_c": 130}, p=0.01, time=1e4)
    page, b1 = read(tmp_path / "page.html"), fit.predict("B1", {"temp_c": 130})
    assert page.headings == ["Answer", "Warnings", "Plots", "Checks", "Method"]
    answer, _, rest = page.text.partition("Warnings")
    assert f"B1{number_text(b1.estimate)}95%: {number_text(b1.lower)} to {number_text(b1.upper)}" in answer
    assert "reliability(10000)" in answer
    assert "the nearest level with failures is temp_c = 170" in answer
    assert "The stress relation does not fit" in rest.partition("Plots")[0]
    assert number_text(fit.common_shape().p_value) in rest
    assert fit.curvature().advice["sigma"] in rest
    assert len(page.figures) == 8
    assert "script" not in page.tags


def test_groups_with_every_outcome_and_awkward_names(tmp_path):
    whole = aj.datasets.class_b_insulation().rename(columns={"temp_c": MARKUP})
    lots = [whole.assign(lot="<b>good"), whole.assign(lot="idle", failed=0), whole.assign(lot="bad", time=-1)]
    pd.concat(lots).to_csv(tmp_path / "lots.csv", index=False)
    model = ["--model", "weibull", "--stress", f"{MARKUP}:arrhenius-k", "--use", f"{MARKUP}=130", "--interval", "wald"]
    arguments = ["fit", str(tmp_path / "lots.csv"), *model, "--by", "lot", "--report", str(tmp_path / "page.html")]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 2
    page = read(tmp_path / "page.html")
    assert page.headings == ["Answer for each group", "lot = <b>good", "lot = idle", "lot = bad"]
    for text in ("looks like Celsius", "No estimate", "No unit failed", "column 'time', line 82"):
        assert text in page.text
    assert not {"b", "i"} & set(page.tags)
    assert MARKUP in page.figures[0]
    assert "not drawn" not in page.text


def test_pairs_by_a_papers_estimator(tmp_path):
    fit = aj.fit(aj.MarshallOlkin({"V": "power"}), aj.datasets.simulated_marshall_olkin(), estimator="arnold")
    aj.plot.report(fit, tmp_path / "page.html", {"V": 0.5})
    page = read(tmp_path / "page.html")
    assert page.headings == ["Answer", "Warnings", "Plots", "Method"]
    for text in ("mean of parallel", "correlation", "the arnold estimator", "Wald intervals"):
        assert text in page.text
    assert len(page.figures) == 8


def test_a_users_own_likelihood(tmp_path):
    model = aj.Model(lambda p, d: jnp.sum(jnp.log(p["rate"]) - p["rate"] * d["time"]), {"rate": aj.positive(1.0)})
    aj.plot.report(aj.fit(model, {"time": [1.0, 2.0, 6.0]}), tmp_path / "page.html", title="Pumps")
    page = read(tmp_path / "page.html")
    assert "Pumps" in page.text
    assert "rate0.3333" in page.text
    assert len(page.figures) == 1


def test_a_small_test_gets_its_calibrated_bound_beside_the_profile_one(tmp_path):
    fit = aj.fit(aj.Weibull(), {"time": [3.0, 5, 6, 9, 12, 12], "failed": [1, 1, 1, 1, 0, 0]})
    aj.plot.report(fit, tmp_path / "page.html", p=0.1, side="lower", replicates=199)
    text = read(tmp_path / "page.html").text
    profile, calibrated = (
        number_text(fit.predict("B10", method=method, side="lower", replicates=199).lower)
        for method in ("profile", "calibrated")
    )
    assert text.index("Read 6 rows: 6 units, 4 failures, 2 survivors") < text.index(f"95%: at least {profile}")
    assert f"calibrated: at least {calibrated}" in text


def test_a_bound_with_no_failures_states_what_it_rests_on_and_keeps_the_doubts(tmp_path):
    with pytest.warns((aj.DataWarning, aj.FitWarning)):
        fit = aj.fit(aj.Weibull(), {"time": [30.0, 40], "failed": 0, "qty": [1, 9]}, fixed={"shape": 2})
    aj.plot.report(fit, tmp_path / "page.html", p=0.1, side="lower", level=0.9)
    page = read(tmp_path / "page.html")
    assert page.headings == ["Answer", "Warnings", "Method"]
    for text in ("given shape = 2", number_text(50 * np.sqrt(np.log(0.9) / np.log(0.1))), "'qty' may be a number"):
        assert text in page.text
