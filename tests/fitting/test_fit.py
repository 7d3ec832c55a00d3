import pickle
import re

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest

import alt_jax as aj

BLOCK_BASU = aj.BlockBasu(stress={"V": "power"})
WEIBULL = aj.Weibull({"temp_c": "arrhenius-c"})
RATE = aj.Model(lambda p, d: jnp.sum(jnp.log(p["rate"]) - p["rate"] * d["time"]), {"rate": aj.positive(1.0)})


@pytest.mark.parametrize("method", ["newton", "trust-region", "lbfgs"])
def test_achcar_by_each_method(method):
    fit = aj.fit(BLOCK_BASU, aj.datasets.achcar(), method=method)
    assert fit.status == "converged"
    assert list(fit.params.values()) == pytest.approx([0.0571298, 0.2641589, 0.0602429, 2.0299103], abs=6e-8)
    assert list(fit.se.values()) == pytest.approx([0.0249976, 0.0673959, 0.0338816, 0.2300743], abs=6e-8)
    assert fit.loglik == pytest.approx(-134.0968858, abs=6e-8)
    assert fit.aic == pytest.approx(8 + 2 * 134.0968858)
    assert fit.bic == pytest.approx(4 * np.log(45) + 2 * 134.0968858)


def test_every_kind_of_table_gives_the_same_fit(tmp_path):
    frame = aj.datasets.class_b_insulation()
    frame.to_csv(tmp_path / "lives.csv", index=False)
    lists = frame.to_dict("list")
    tables = [lists, pl.DataFrame(lists), tmp_path / "lives.csv", str(tmp_path / "lives.csv"), frame.convert_dtypes()]
    assert {aj.fit(WEIBULL, table).loglik for table in tables} == {aj.fit(WEIBULL, frame).loglik}


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("time", -3.0, "column 'time', row 4: got -3, but a time must be positive"),
        ("time", np.nan, "column 'time', row 4: got NaN"),
        ("time", np.inf, "column 'time', row 4: got inf"),
        ("time", "soon", "column 'time', row 4: 'soon'"),
        ("failed", 2, "column 'failed', row 4: got 2, but it must be 1 or 0"),
        ("temp_c", -300, "column 'temp_c', row 4: got -300, but arrhenius-c needs"),
        ("count", 1.5, "column 'count', row 4: got 1.5, but it must be a whole number"),
        ("entry", 1e9, "column 'entry', row 4: got 1000000000, but a unit must enter"),
    ],
)
def test_a_bad_value_is_named_with_its_column_and_row(column, value, message):
    data = aj.datasets.class_b_insulation().assign(count=1, entry=0).to_dict("list")
    data[column][3] = value
    with pytest.raises(aj.DataError, match=re.escape(message)):
        aj.fit(WEIBULL, data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"time": [1.0]}, "column 'temp_c' is missing; the columns are 'time'"),
        ({"time": [], "temp_c": []}, "no rows"),
        ({"time": [1, 2], "temp_c": [1, 2, 3]}, "'time' has 2, 'temp_c' has 3"),
        ({"time": np.ones((2, 2)), "temp_c": [1, 2]}, "use fit_many"),
        ({"lower": [5], "upper": [4], "temp_c": 1}, "column 'upper', row 1: got 4, but it must not be below 'lower'"),
        (
            {"lower": [5], "upper": [6], "failed": [0], "temp_c": 1},
            "column 'failed', row 1: got '0', but its ends are 5 and 6",
        ),
        ({"time": [1], "count": [0], "temp_c": 1}, "no units"),
        ([1, 2, 3], "not list"),
    ],
)
def test_a_bad_table_is_named(data, message):
    with pytest.raises(aj.DataError, match=re.escape(message)):
        aj.fit(WEIBULL, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "simplex"}, "unknown method 'simplex'"),
        ({"estimator": "ils"}, "block-basu has no estimator 'ils'; it has ml"),
        ({"fixed": {"c4": 1}}, "fixed= names 'c4', but the parameters are c1, c2, c3, P"),
        ({"start": {"c1": 0}}, "start= gives c1 = 0, but it must be positive"),
        ({"fixed": {"P": np.nan}}, "must be a finite number"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        aj.fit(BLOCK_BASU, aj.datasets.achcar(), **options)


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        ({"T": "arrhenius"}, "say which unit"),
        ({"T": "cubic"}, "unknown relation"),
        ("T", "must map"),
        ({"time": "power"}, "cannot be a stress"),
    ],
)
def test_a_bad_stress_is_named(stress, message):
    with pytest.raises(ValueError, match=message):
        aj.Weibull(stress)


@pytest.mark.parametrize(
    ("loglik", "error", "message"),
    [
        (lambda p, d: p["rate"] * d["time"], aj.DataError, r"must return a scalar, not shape \(3,\)"),
        (lambda p, d: None, aj.DataError, "not NoneType"),
        (lambda p, d: jnp.log(p["rate"] - 2), aj.DataError, r"is nan at the start \(rate = 1.0\)"),
        (lambda p, d: jnp.sum(p["rate"] * d["holes"]), aj.DataError, "column 'holes', row 2 holds nan"),
        (lambda p, d: jnp.sum(d["lot"]), aj.DataError, "asks for 'lot'"),
        (lambda p, d: np.log(p["rate"]), TypeError, "write it with jax.numpy"),
    ],
)
def test_a_bad_likelihood_is_named(loglik, error, message):
    with pytest.raises(error, match=message):
        aj.fit(
            aj.Model(loglik, {"rate": aj.positive(1.0)}),
            {"time": [1, 2, 3], "holes": [1, np.nan, 2], "lot": list("abc")},
        )


def test_ties_count_as_x_after_y_with_a_warning():
    frame = aj.datasets.achcar()
    with pytest.warns(aj.DataWarning, match="1 tied pair .* marshall-olkin and tosch-holmes") as caught:
        tied = aj.fit(BLOCK_BASU, frame.assign(x=np.where(frame.index == 3, 3.22, frame.x)))
    assert caught[0].filename == __file__
    later = aj.fit(BLOCK_BASU, frame.assign(x=np.where(frame.index == 3, 3.22 + 1e-12, frame.x)))
    assert tied.loglik == pytest.approx(later.loglik, abs=1e-10)


@pytest.mark.parametrize("names", [("intercept",), ("Ea",), ("intercept", "sigma"), ("intercept", "Ea", "sigma")])
def test_fixed_values_hold_and_the_rest_are_at_their_maximum(names, x64):
    data, values = aj.datasets.class_b_insulation(), {"intercept": -11.0, "Ea": 0.75, "sigma": 0.5}
    fit = aj.fit(WEIBULL, data, fixed={name: values[name] for name in names})
    free = np.array([name not in names for name in fit.parameter_names])
    assert fit.status == "converged"
    assert [(fit.params[name], fit.se[name]) for name in names] == [(values[name], 0) for name in names]
    assert fit.loglik == pytest.approx(float(WEIBULL.loglik(fit.params, data)), abs=1e-10)
    np.testing.assert_allclose(np.asarray(aj.score(WEIBULL, fit.params, data))[free], 0, atol=1e-8)
    information = np.asarray(aj.observed_information(WEIBULL, fit.params, data))
    np.testing.assert_allclose(fit.cov[np.ix_(free, free)], np.linalg.inv(information[np.ix_(free, free)]), rtol=1e-6)


def test_a_poor_start_reaches_the_same_maximum():
    fit = aj.fit(BLOCK_BASU, aj.datasets.achcar(), start={"c1": 500, "c2": 1e-4, "c3": 0, "P": -6})
    assert fit.loglik == pytest.approx(-134.0968858, abs=6e-8)
    assert fit.iterations > 8


def test_a_boundary_fit_names_its_parameter():
    fit = aj.fit(BLOCK_BASU, {"V": [1, 1, 2, 2], "x": [9, 0.1, 3, 0.1], "y": [0.2, 8, 0.1, 2]})
    assert (fit.status, fit.on_bound, fit.params["c3"]) == ("boundary", ("c3",), 0.0)
    assert np.isnan(fit.se["c3"]) and fit.se["c1"] > 0
    assert "c3 = 0" in fit.message and "on its bound" in str(fit)


def test_results_are_immutable_and_survive_pickling():
    times = np.array([1.0, 2.0, 3.0])
    fit = aj.fit(RATE, {"time": times})
    times[:] = 9
    assert fit.data["time"].tolist() == [1, 2, 3]
    assert isinstance(fit.params["rate"], np.float64)
    with pytest.raises(AttributeError):
        fit.loglik = 0
    with pytest.raises(TypeError):
        fit.params["rate"] = 1
    with pytest.raises(ValueError, match="read-only"):
        fit.cov[0, 0] = 1
    original = aj.fit(WEIBULL, aj.datasets.class_b_insulation())
    assert pickle.loads(pickle.dumps(original)).params == original.params


def test_a_user_s_names_stay_text_in_a_notebook():
    name = "<img src=x>\x1b[2J"
    fit = aj.fit(aj.Model(lambda p, d: -((p[name] - d["y"][0]) ** 2), {name: aj.real()}), pd.DataFrame({"y": [2.0]}))
    assert "<img" not in fit._repr_html_() and "&lt;img src=x&gt;" in fit._repr_html_()
    assert "\x1b" not in str(fit)
