import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from alt_jax.papers.lu import asymptotics, formulas, plans
from alt_jax.papers.lu.plans import FIVE_CELLS, MODEL, TRUTH
from tests import reference

DATA = aj.datasets.simulated_series()


def wlue(data, model=MODEL):
    return aj.fit(model, data, estimator="wlue")


def assert_same(fit, other):
    assert dict(fit.params) == pytest.approx(dict(other.params), rel=1e-10)
    np.testing.assert_allclose(fit.cov, other.cov, rtol=1e-9)


def test_the_estimate_matches_the_reference():
    expected, fit = reference.expected("papers")["lu"]["wlue"], wlue(DATA)
    assert fit.status == "converged"
    assert dict(fit.params) == pytest.approx(expected["params"], rel=1e-9)
    assert {name: fit.se[name] for name in expected["se"]} == pytest.approx(expected["se"], rel=1e-9)


def test_the_linear_covariance_is_the_exact_one():
    np.testing.assert_allclose(plans.TwoStageRun.of(FIVE_CELLS).covariance, FIVE_CELLS.exact_covariance, rtol=1e-9)


def test_delta_has_its_delta_method_error_and_the_fit_its_log_likelihood(x64):
    fit, d = wlue(DATA), FIVE_CELLS.d
    linear = np.array([fit.params["intercept"], fit.params["b"], fit.details["gamma"], fit.params["sigma"]])
    cov = asymptotics.delta_method(
        linear, formulas.covariance(formulas.two_stage_weights(FIVE_CELLS, d), d), np.ones(2)
    )
    assert fit.se["delta"] == pytest.approx(np.sqrt(cov[-1, -1]))
    assert fit.loglik == pytest.approx(MODEL.loglik(fit.params, DATA))


@pytest.mark.parametrize("padding", [0, 300])
def test_counts_ties_and_row_order_change_nothing(padding):
    rounded = DATA.assign(time=np.ceil(DATA.time / 10))
    counted = rounded.value_counts().reset_index()
    # Enough empty rows, in a cell of their own, take the path for large tables.
    empty = pd.DataFrame({"x": 9.0, "components": 2, "time": 1.0, "failed": 1, "count": 0}, index=range(padding))
    table = pd.concat([counted, empty]).sample(frac=1, random_state=0)
    columns = {name: column.to_numpy(float) for name, column in table.items()}
    assert_same(aj.fit_many(MODEL, columns | {"time": columns["time"][None]}, estimator="wlue")[0], wlue(rounded))


def test_two_stresses_and_an_offset_follow_the_matrix_formulas():
    model = aj.HougaardSeries({"T": "eyring-k", "V": "power"})
    kelvin, volts, m = np.array([[400.0, 400, 450, 380, 400], [1, 2, 1, 2, 1], [1, 1, 1, 3, 5]])
    design = {"T": kelvin, "V": volts, "components": m, "units": 12, "stop_failures": 9}
    data = aj.simulate(model, {"intercept": -3.0, "Ea": 0.5, "P": 2.0, "sigma": 0.3, "delta": 0.5}, design)
    X = np.column_stack([np.ones(5), 1 / (8.617333262e-5 * kelvin), -np.log(volts)])
    test, stage = formulas.Plan(X, m, np.full(5, 12), np.full(5, 9)), formulas.StageOne.of(12, 9)
    ordered = np.sort(np.log(data["time"] * data["T"]).reshape(5, 12))[:, :9]
    *alpha, gamma, eta = formulas.two_stage_weights(test, test.d) @ np.append(ordered @ stage.a, ordered @ stage.b)
    assert list(wlue(data, model).params.values()) == pytest.approx([*alpha, eta, gamma / eta], rel=1e-8)


@pytest.mark.parametrize("factor", [0.3, 2.0])
def test_delta_out_of_range_is_kept_and_announced(factor):
    with pytest.warns(aj.FitWarning, match=r"outside \(0, 1\]"):
        fit = wlue(DATA.assign(time=DATA.time * np.where(DATA.components > 1, factor, 1.0)))
    first = wlue(DATA).params
    assert fit.params["delta"] == pytest.approx(first["delta"] - np.log(factor) / np.log(4) / first["sigma"])
    assert np.isnan(fit.loglik)
    assert not fit.details["delta_in_range"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (DATA.assign(time=DATA.time + 1 - DATA.failed), "Type II.*x = 1, components = 1"),
        (DATA.assign(time=DATA.time.where(DATA.failed == 1, 1.0)), "Type II.*censored at 1"),
        (DATA.assign(x=DATA.x.where(DATA.index > 0, 7.0)), "from 2 to.*x = 7, components = 1 has 1"),
        (DATA.assign(entry=0.5), "from age 0"),
        (DATA[["x", "components"]].assign(lower=1.0, upper=2.0), "not `lower` and `upper`"),
    ],
)
def test_unsuitable_data_are_refused_with_the_cause(data, cause):
    with pytest.raises(aj.DataError, match=cause):
        wlue(data)


def test_equal_times_have_no_estimate():
    with pytest.warns(aj.FitWarning, match="all equal"):
        assert wlue(DATA.assign(time=3 + DATA.x)).status == "no_maximum"


def test_a_bad_data_set_disturbs_no_other_and_designs_may_differ():
    clean = {name: np.array(np.broadcast_to(c, (6, 110))) for name, c in plans.simulated(FIVE_CELLS, 6, 0).items()}
    data = {name: column.copy() for name, column in clean.items()}
    data["time"][0, 3] = data["x"][1] = data["failed"][2, 0] = np.nan
    data["failed"][3], data["x"][3] = 1.0, data["x"][3] ** 2
    fits, before = (aj.fit_many(MODEL, columns, estimator="wlue") for columns in (data, clean))
    assert list(fits.status) == ["invalid_data"] * 3 + ["converged"] * 3
    assert np.isnan(fits.params["sigma"][:3]).all()
    for index in (4, 5):
        assert_same(fits[index], before[index])
    assert_same(fits[3], wlue({name: column[3] for name, column in data.items()}))


def test_groups_are_fitted_apart():
    lots = {"a": DATA, "b": DATA.assign(time=np.nan), "c": DATA.assign(time=2 * DATA.time)}
    table = pd.concat([lot.assign(lot=name) for name, lot in lots.items()])
    fits = aj.fit_many(MODEL, table, by="lot", estimator="wlue")
    assert list(fits.status) == ["converged", "invalid_data", "converged"]
    assert_same(fits[0], wlue(DATA))
    assert fits.params["intercept"][2] - fits.params["intercept"][0] == pytest.approx(np.log(2))


def test_the_bootstrap_and_a_study_repeat_the_type_two_test():
    fit = wlue(DATA)
    bootstrap = fit.bootstrap(2000)
    assert bootstrap.statuses["converged"] == 2000
    assert dict(bootstrap.se) == pytest.approx(dict(fit.se), rel=0.08)
    design = {"x": FIVE_CELLS.X[:, 1], "components": FIVE_CELLS.m, "units": FIVE_CELLS.n, "stop_failures": FIVE_CELLS.r}
    summary = aj.study(MODEL, TRUTH, design, replicates=2000, estimators=["wlue"]).summary
    linear = summary[summary.parameter.isin(["intercept", "b", "sigma"])]
    assert len(linear) == 3
    assert (linear.bias.abs() < 4 * linear.bias_mcse).all()
