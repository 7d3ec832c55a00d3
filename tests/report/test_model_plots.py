"""Plots of modes, factors, profiles, limited failure and truncated data, against values worked by hand."""

import numpy as np
import pytest

import alt_jax as aj
from alt_jax.report import fit_checks, fit_text
from alt_jax.report.view import View

RAN_ON = {
    "unit": ["u", "v", "w"] * 2,
    "mode": ["a"] * 3 + ["b"] * 3,
    "time": [10, 50, 30, 40, 20, 25],
    "failed": [1, 1, 1, 1, 1, 0],
}


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata()


def test_to_one_mode_the_other_failures_are_survivors():
    fit = aj.fit(aj.CompetingModes(aj.Exponential()), {"time": [10, 20, 30, 40], "mode": ["a", "b", "a", "b"]})
    assert drawn(aj.plot.probability(fit, of="a"), "data") == pytest.approx(np.array([[10, 1 / 8], [30, 7 / 16]]))
    system = aj.plot.probability(fit)
    assert drawn(system, "data")[:, 1] == pytest.approx([1 / 8, 3 / 8, 5 / 8, 7 / 8])
    times, shares = drawn(system, "b alone").T
    assert shares == pytest.approx(-np.expm1(-times / 50))


def test_where_units_ran_on_the_system_fails_with_its_first_mode():
    model = aj.CompetingModes(aj.Exponential())
    fit = aj.fit(model, RAN_ON)
    lives = View(fit).lives
    assert (lives.lower.tolist().count(25), sorted(lives.upper)) == (1, [10, 20, np.inf])
    assert View(fit, "b").lives.lower.tolist() == [40, 20, 25]
    assert fit_checks.data_sheet(fit).rows == [["all", 3, 3, 2]]
    with pytest.warns(aj.DataWarning, match="not for all"):
        fit = aj.fit(model, RAN_ON | {"unit": ["u", "v", "w", "u", "x", "x"], "mode": [*"aaabbc"], "failed": [1] * 6})
    with pytest.raises(ValueError, match="a row for every mode"):
        aj.plot.probability(fit)


def test_truncated_points_are_scaled_by_the_share_that_was_seen():
    times = np.array([1.0, 2, 4, 7])
    fit = aj.fit(aj.Exponential(), {"time": times, "truncated_above": [10] * 4})
    seen = -np.expm1(-np.append(times, 10) / np.exp(fit.params["intercept"]))
    assert drawn(aj.plot.probability(fit), "data")[:, 1] == pytest.approx(seen[-1] * np.array([1, 3, 5, 7]) / 8)
    residuals = aj.plot.residuals(fit).lines[1].get_xdata()
    assert residuals == pytest.approx(np.log(-np.log1p(-seen[:-1] / seen[-1])))


def test_a_factor_is_shown_by_its_labels():
    fit = aj.fit(aj.Exponential({"maker": "factor"}), {"time": [50, 70, 10, 20], "maker": ["B", "B", "A", "A"]})
    ax = aj.plot.life_stress(fit, {"maker": "B"}, method="wald")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["A", "B"]
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[0, 15], [1, 60]]) * [1, -np.log(0.9)])
    assert aj.plot.probability(fit, {"maker": "B"}).get_legend_handles_labels()[1] == ["A", "B", "B (use)"]


def test_a_life_under_a_profile_moves_to_its_exposure_at_constant_stress():
    model = aj.Exponential({"v": "power"}, profiles={"profile": ["up", "up"], "start": [0, 10], "v": [1, 2]})
    fit = aj.fit(model, {"time": [6, 11, 13], "profile": ["up"] * 3})
    # The mean lives at the two steps are 26 and 2.
    assert View(fit).moved({"v": 1.0}).upper == pytest.approx([6, 23, 49])
    ax = aj.plot.life_stress(fit, {"profile": "up"}, method="wald")
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx(-np.log(0.9) * np.array([26, 2]))
    assert "cumulative exposure" in fit_text.model_paragraph(fit.model)


def test_a_limited_population_levels_off_at_its_share():
    fit = aj.fit(aj.LimitedFailure(aj.Exponential()), {"time": [1, 3, 900], "failed": [1, 1, 0], "count": [1, 1, 98]})
    assert aj.plot.probability(fit).lines[1].get_xydata()[-1] == pytest.approx([900, 0.02])
    with pytest.raises(ValueError, match="do not show which units are the susceptible ones"):
        aj.plot.probability(fit, of="susceptible")
