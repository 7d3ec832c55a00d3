import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import alt_jax as aj
from tests import reference

MODEL = aj.HougaardSeries({"x": "loglinear"})
DATA = aj.datasets.simulated_series()


def test_the_fit_matches_survreg():
    expected, fit = reference.expected("papers")["lu"]["ml"], aj.fit(MODEL, DATA)
    assert (fit.status, fit.parameter_names) == ("converged", ("intercept", "b", "sigma", "delta"))
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-8)
    assert dict(fit.params) == pytest.approx(expected["params"], rel=1e-5)


def test_every_kind_of_censoring_matches_scipy(x64):
    params = {"intercept": 1.0, "b": -0.5, "sigma": 0.7, "delta": 0.4}
    data = {"x": [0, 1, 2, 1], "components": [1, 3, 2, 8], "lower": [2, 1, 0, 0.5], "upper": [2, np.inf, 1, 0.9]}
    scales = np.exp(1 - 0.5 * np.array(data["x"])) * np.array(data["components"]) ** (-0.4 * 0.7)
    a, b, c, d = (stats.weibull_min(1 / 0.7, scale=scale) for scale in scales)
    expected = np.log(a.pdf(2) / a.sf(1) * b.sf(1) * c.cdf(1) * (d.cdf(0.9) - d.cdf(0.5)))
    assert MODEL.loglik(params, data | {"entry": [1, 0, 0, 0]}) == pytest.approx(expected, rel=1e-12)


def stretched(factor):
    return DATA.assign(time=DATA.time * np.where(DATA.components > 1, factor, 1.0))


def test_very_short_system_lives_put_delta_on_its_bound():
    fit = aj.fit(MODEL, stretched(0.3))
    assert (fit.status, fit.on_bound, fit.params["delta"]) == ("boundary", ("delta",), 1.0)


def test_long_system_lives_have_no_maximum():
    with pytest.warns(aj.FitWarning, match="delta tends to 0"):
        fit = aj.fit(MODEL, stretched(2.0))
    assert fit.status == "no_maximum"
    assert np.isnan(fit.params["delta"])


@pytest.mark.parametrize(
    ("rows", "cause", "estimated"),
    [
        (DATA.components == 1, "components = 1", {"intercept", "b", "sigma"}),
        (DATA.components == 4, "components = 4", {"b", "sigma"}),
        (DATA.x.isin([0.5, 2]), "only together with the stress", {"sigma"}),
    ],
)
@pytest.mark.parametrize("estimator", ["ml", "wlue"])
def test_a_design_that_hides_delta_says_why(rows, cause, estimated, estimator):
    with pytest.warns(aj.FitWarning, match=cause):
        fit = aj.fit(MODEL, DATA[rows], estimator=estimator)
    assert fit.status == "not_identified"
    assert {name for name, value in fit.params.items() if np.isfinite(value)} == estimated


def test_fixing_delta_moves_only_the_intercept_of_systems_alone():
    low, high = (aj.fit(MODEL, DATA[DATA.components == 4], fixed={"delta": delta}) for delta in (0.25, 1.0))
    assert low.status == high.status == "converged"
    assert high.params["intercept"] - low.params["intercept"] == pytest.approx(0.75 * low.params["sigma"] * np.log(4))


def test_predictions_are_for_one_component_unless_told():
    fit = aj.fit(MODEL, DATA)
    one, six = (fit.predict("B10", {"x": 0.2} | size, method="wald").estimate for size in ({}, {"components": 6}))
    intercept, b, sigma, delta = fit.params.values()
    assert one == pytest.approx(stats.weibull_min(1 / sigma, scale=np.exp(intercept + 0.2 * b)).ppf(0.1))
    assert one / six == pytest.approx(6 ** (sigma * delta))
    ratio = fit.predict("acceleration", {"x": 0.2}, versus={"x": 0.2, "components": 6}, method="wald")
    assert ratio.estimate == pytest.approx(one / six)


@given(st.floats(-30, 30), st.floats(-7, 7), st.floats(-100, 100))
def test_units_change_nothing(log_time_unit, log_stress_unit, origin):
    fit = aj.fit(MODEL, DATA)
    other = aj.fit(
        MODEL, DATA.assign(time=DATA.time * np.exp(log_time_unit), x=(DATA.x + origin) * np.exp(log_stress_unit))
    )
    for name in ("sigma", "delta"):
        assert (other.params[name], other.se[name]) == pytest.approx((fit.params[name], fit.se[name]), rel=1e-7)


@pytest.mark.parametrize("value", [0, 2.5, np.nan])
def test_a_bad_number_of_components_is_refused(value):
    with pytest.raises(aj.DataError, match=r"'components'.*whole number"):
        aj.fit(MODEL, DATA.assign(components=value))


def test_components_cannot_be_a_stress():
    with pytest.raises(ValueError, match="cannot be a stress"):
        aj.HougaardSeries({"components": "power"})
