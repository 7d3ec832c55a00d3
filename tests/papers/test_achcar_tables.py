"""The reproduction of Achcar's example, and that it can fail."""

from dataclasses import replace

import numpy as np
import pytest

from alt_jax import papers
from alt_jax.papers.achcar import example, formulas, printed, tables
from tests import reference


@pytest.fixture(scope="module")
def reproduction():
    return papers.reproduce("achcar")


def figures(reproduction, title):
    (section,) = (section for section in reproduction.sections if section.title.startswith(title))
    return {figure.label: figure for figure in section.figures}


def test_every_printed_figure_is_compared_and_none_is_unexplained(reproduction):
    assert reproduction.unexplained == []
    sizes = {
        "Table 2": 30 * 4,
        "Table 3": 3 * 5,
        "Table 4": 17 * 2,
        "Observed information in (c1": 20,
        "Observed information in (Θ1": 20,
        "95% Wald": 22,
        "Third derivatives in (c1": 20,
        "Third derivatives in (Θ1": 20,
    }
    assert {title: len(figures(reproduction, title)) for title in sizes} == sizes
    assert len({"".join(sorted(row[0])) for row in printed.THIRD}) == 20


def test_ours_equals_his_corrected_formulas_far_beyond_the_digits_printed(reproduction):
    for figure in reproduction.figures:
        if figure.corrected is not None:
            assert figure.ours == pytest.approx(figure.corrected, rel=1e-6, abs=1e-7), figure.label


def test_the_misprinted_numbers_and_formulas(reproduction):
    slips = {f.printed for f in reproduction.figures if "misprint" in f.explanation or "left out" in f.explanation}
    assert slips == {152.28, -134.182, -0.03227, -22.33, -2.25}
    found = [f.label for f in figures(reproduction, "What the derivative checker").values() if f.verdict != "agrees"]
    assert found == ["information[c1, c1]", "third[Θ1, Θ1, Θ1]", "third[Θ2, Θ3, Θ3]"]


def test_a_wrong_value_of_ours_is_never_explained(reproduction):
    for figure in reproduction.figures:
        away = np.sign(figure.ours - figure.printed) or 1.0
        assert replace(figure, ours=figure.ours + away * (2.1 * figure.tolerance + 1e-12)).verdict == "UNEXPLAINED"


def test_a_reason_that_does_not_give_his_figure_is_withheld(monkeypatch):
    monkeypatch.setattr(printed, "TABLE_2", [["2.03", "0.0571", "0.2643", "0.0602", "-134.187"]])
    verdicts = [figure.verdict for figure in tables._table_2(example.Example.fitted()).figures]
    assert verdicts == ["agrees", "explained", "agrees", "UNEXPLAINED"]


@pytest.mark.parametrize(("text", "unit"), [("0.0571", 1e-4), ("39.3340", 1e-4), ("-0.98", 0.01), ("140206.00", 1.0)])
def test_tolerances_come_from_the_digits(text, unit):
    assert example.last_digit(text) == pytest.approx(unit)


def test_against_the_independent_results(reproduction):
    expected = reference.expected("papers")["achcar"]
    standardised, table_4 = figures(reproduction, "Standardised"), figures(reproduction, "Table 4")
    for scale in ("natural", "log"):
        assert standardised[f"{scale} total"].ours == pytest.approx(expected["curvature"][scale]["total"], abs=1e-6)
        for measure in ("conditional", "profile"):
            ours = [standardised[f"{scale} {name} {measure}"].ours for name in example.NAMES]
            assert ours == pytest.approx(expected["curvature"][scale][measure], abs=1e-6)
    for power, term in expected["log_laplace_minus_profile"].items():
        ours = table_4[f"{power}0 log marginal"].ours - table_4[f"{power}0 loglik"].ours
        assert ours == pytest.approx(term, abs=5e-5)
    maximum = example.Example.fitted().maximum
    assert maximum == pytest.approx(list(expected["params"].values()), abs=1e-7)
    assert formulas.means(maximum, 0.5) == pytest.approx(list(expected["mean_at_V_half"].values()), abs=1e-6)
    assert formulas.correlation(maximum) == pytest.approx(expected["correlation"], abs=1e-7)
