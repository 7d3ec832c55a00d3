"""The projection, Arnold and Proschan–Sullo estimators."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj
from alt_jax.estimators import pair_levels
from alt_jax.papers.eguchi import formulas
from alt_jax.tables.batch import Batch
from tests import reference

MODEL, PLAIN = aj.MarshallOlkin({"V": "power"}), aj.MarshallOlkin()
RATES = {"c0": 1.0225, "c1": 1.4294, "c2": 1.8383}
TRUTH, DESIGN = RATES | {"P": 1.2518}, {"V": [1, 2, 4, 8], "units": 50}
LARGE = DESIGN | {"units": 500}
ESTIMATORS = ["projection", "arnold", "proschan-sullo"]
every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS)


def project(data):
    return aj.fit(MODEL, data, estimator="projection")


def one_sample(x, y, estimator, **columns):
    return aj.fit(PLAIN, {"x": x, "y": y, "x_failed": 1, "y_failed": 1} | columns, estimator=estimator)


def flat(fit):
    return np.array(list(fit.params.values()))


@pytest.fixture
def example():
    return aj.datasets.simulated_marshall_olkin()


@pytest.fixture(scope="module")
def case_one():
    return aj.simulate(MODEL, TRUTH, DESIGN, replicates=10_000, seed=11)


def test_projection_matches_the_reference(example):
    expected, fit = reference.expected("papers")["eguchi"]["projection"], project(example)
    assert dict(fit.params) == pytest.approx(expected["params"], rel=1e-10)
    for name in ("D2", "D2_by_level"):
        assert fit.details[name] == pytest.approx(expected[name], rel=1e-10)


def test_projection_is_eguchis_matrix_algebra(example):
    from scipy.stats import chi2

    fit, stresses = project(example.sample(frac=1, random_state=0)), np.array(DESIGN["V"])
    x, y = (example[life].to_numpy().reshape(4, 50) for life in "xy")
    first = formulas.first_stages(x, y)
    weights = formulas.log_weights(first.rates, first.information)
    second = formulas.second_stage(stresses, first.rates, weights)
    others = [np.arange(4) != level for level in range(4)]
    expected = {
        "levels": stresses[:, None],
        "rates_by_level": first.rates,
        "cov_by_level": np.linalg.inv(first.information),
        "D02_by_level": first.distance,
        "D02_p_value": chi2.sf(first.distance.sum(), 8),
        "D2_df": 8,
        "D2_p_value": chi2.sf(second.parts.sum(), 8),
        "D2_expected_by_level": second.expected_parts,
        "D2_drop_by_level": [
            second.parts.sum() - formulas.second_stage(stresses[kept], first.rates[kept], weights[kept]).parts.sum()
            for kept in others
        ],
        "outlying_level": [stresses[np.argmax(np.abs(second.parts - second.expected_parts))]],
    }
    for name, value in expected.items():
        np.testing.assert_allclose(fit.details[name], value, rtol=1e-9, err_msg=name)
    information = formulas.natural_information(second.params, second.information)
    np.testing.assert_allclose(fit.cov, np.linalg.inv(information), rtol=1e-9)
    rates = np.roll(second.params[:3], -1) * stresses[:, None] ** second.params[3]
    by_level = [formulas.loglik(*level, 50) for level in zip(rates, formulas.statistics(x, y), strict=True)]
    assert fit.loglik == pytest.approx(sum(by_level), rel=1e-12)


@given(time=st.floats(-100, 100), stress=st.floats(-12, 12))
def test_units_change_nothing(time, stress):
    data = aj.datasets.simulated_marshall_olkin()
    fit = project(data)
    scaled = project(data.assign(x=data.x * 10**time, y=data.y * 10**time, V=data.V * 10**stress))
    assert (scaled.params["P"], scaled.se["P"]) == pytest.approx((fit.params["P"], fit.se["P"]), rel=1e-9)
    assert scaled.details["D2"] == pytest.approx(fit.details["D2"], rel=1e-9)
    factor = 10 ** (time + stress * fit.params["P"])
    np.testing.assert_allclose(flat(scaled)[:3] * factor, flat(fit)[:3], rtol=1e-9)


def test_a_count_is_that_many_rows(example):
    data = example.assign(count=np.resize([1, 2, 0, 1, 2], 200))
    counted, repeated = project(data), project(data.loc[data.index.repeat(data["count"])].drop(columns="count"))
    np.testing.assert_allclose(flat(counted), flat(repeated), rtol=1e-11)
    np.testing.assert_allclose(counted.cov, repeated.cov, rtol=1e-10)
    assert counted.loglik == pytest.approx(repeated.loglik)


def test_the_test_has_its_size_and_finds_a_broken_level(case_one):
    fits = aj.fit_many(MODEL, case_one, estimator="projection")
    assert 0.04 < np.mean(fits.details["D2_p_value"][fits.ok] < 0.05) < 0.06
    for broken in DESIGN["V"]:
        factor = np.where(case_one["V"] == broken, 0.25, 1.0)
        data = case_one | {life: case_one[life][:500] * factor for life in "xy"}
        details = aj.fit_many(MODEL, data, estimator="projection").details
        assert np.mean(details["D2_p_value"] < 0.05) > 0.95
        assert np.mean(details["outlying_level_by_drop"] == broken) > 0.9
        # An end level pulls the line to itself, so Eguchi's rule finds only the inner ones.
        assert (np.mean(details["outlying_level"] == broken) > 0.95) == (broken in (2, 4))


@every_estimator
def test_standard_errors_describe_the_spread(estimator):
    fits = aj.fit_many(MODEL, aj.simulate(MODEL, TRUTH, LARGE, replicates=3000, seed=12), estimator=estimator)
    for name, truth in TRUTH.items():
        estimates, errors = fits.params[name][fits.ok], fits.se[name][fits.ok]
        assert abs(estimates.mean() - truth) < 0.3 * estimates.std()
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(estimates.std(), rel=0.05)


def test_one_bad_data_set_disturbs_no_other(case_one):
    clean = case_one | {life: case_one[life][:100] for life in "xy"}
    data = clean | {"x": clean["x"].copy()}
    data["x"][3, 7], data["x"][5, 60] = np.nan, -1.0
    data["x"][8, :50] += 1e-9
    before, after = (aj.fit_many(MODEL, columns, estimator="projection") for columns in (clean, data))
    assert list(after.status[[3, 5, 8]]) == ["invalid_data", "invalid_data", "no_maximum"]
    assert np.isnan(flat(after)[:, [3, 5, 8]]).all() and np.isnan(after.details["outlying_level"][[3, 5, 8]]).all()
    np.testing.assert_array_equal(np.delete(flat(after), [3, 5, 8], axis=1), np.delete(flat(before), [3, 5, 8], axis=1))


def test_groups_are_fitted_as_if_alone(example):
    lots = {"a": example, "b": example.iloc[::-1].iloc[::2], "c": example.assign(V=example.V.mask(example.index == 4))}
    fits = aj.fit_many(MODEL, pd.concat(lots, names=["lot"]).reset_index(level=0), by="lot", estimator="projection")
    assert list(fits.status) == ["converged", "converged", "invalid_data"]
    np.testing.assert_allclose(flat(fits[1]), flat(project(lots["b"])), rtol=1e-12)
    assert fits.details["D2_by_level"].shape == (3, 4)


def test_bootstrap_and_study_refit_with_the_same_estimator(example):
    fit = project(example)
    assert fit.bootstrap(1000, seed=1).se["P"] == pytest.approx(fit.se["P"], rel=0.1)
    summary = aj.study(MODEL, TRUTH, LARGE, replicates=1000, estimators=ESTIMATORS, intervals=[]).summary
    spread = summary[summary.parameter == "P"].set_index("estimator").sd
    assert spread["arnold"] > 1.2 * spread["projection"]


def test_several_stresses_that_differ_by_data_set():
    model, rng = aj.MarshallOlkin({"T": "eyring-c", "V": "power"}), np.random.default_rng(5)
    cells = [
        [(50, 1), (50, 3), (90, 1), (90, 3)],
        [(40, 2), (120, 2), (80, 5), (80, 5)],
        [(50, 1), (50, 2), (50, 3), (50, 4)],
        [(50, 1), (50, 3), (90, 1), (90, 3)],
    ]
    order = rng.permutation(400)
    temperature, volts = np.repeat(np.array(cells, float), 100, axis=1).transpose(2, 0, 1)
    shocks = rng.exponential(size=(3, 4, 400)) * 300 / (temperature + 273.15) / volts
    x, y = np.minimum(shocks[1], shocks[0]), np.minimum(shocks[2], shocks[0])
    volts[3, 9] = np.nan
    data = {name: column[:, order] for name, column in {"T": temperature, "V": volts, "x": x, "y": y}.items()}
    fits = aj.fit_many(model, data, estimator="projection")
    assert list(fits.status) == ["converged", "converged", "not_identified", "invalid_data"]
    assert "one value of 'T'" in fits[2].message
    np.testing.assert_array_equal(fits.details["D2_df"][:2], [7, 4])
    np.testing.assert_array_equal(fits.details["levels"][1], [(40, 2), (80, 5), (120, 2), (np.nan, np.nan)])
    assert np.isnan(fits.details["D2_drop_by_level"][1]).all()
    assert np.isnan(fits.details["outlying_level_by_drop"][1:]).all()

    for index in range(2):
        rows, responses = [], []
        for t, v in set(cells[index]):
            here, kelvin = (temperature[index] == t) & (volts[index] == v), t + 273.15
            stage = formulas.first_stage(formulas.statistics(x[index, here], y[index, here]), here.sum())
            root = np.linalg.cholesky(formulas.log_weights(stage.rates, stage.information)).T
            rows.append(root @ np.column_stack([np.eye(3), [[-1 / (8.617333262e-5 * kelvin), np.log(v)]] * 3]))
            responses.append(root @ np.log(stage.rates / kelvin))
        theta, (distance,), *_ = np.linalg.lstsq(np.vstack(rows), np.concatenate(responses))
        slopes = np.append(np.exp(theta[:3]), [1, 1])
        np.testing.assert_allclose(flat(fits[index]), np.append(slopes[:3], theta[3:]), rtol=1e-8)
        cov = np.outer(slopes, slopes) * np.linalg.inv(np.vstack(rows).T @ np.vstack(rows))
        np.testing.assert_allclose(fits.cov[index], cov, rtol=1e-8)
        assert fits.details["D2"][index] == pytest.approx(distance, rel=1e-8)


def test_many_levels_are_totalled_like_few(x64):
    rng = np.random.default_rng(0)
    data = {"V": rng.integers(40, size=600) + 1.0, "x": rng.random(600), "y": rng.random(600)}
    data["count"] = rng.integers(3, size=600) * (data["V"] != 7.0) * 1.0
    levels = jax.jit(pair_levels.total_by_level)(pair_levels.with_levels(Batch(data, {}, 1), ("V",)).shared)
    frame = pd.DataFrame(data).query("count > 0")
    expected = (frame["count"] * frame[["x", "y"]].min(axis=1)).groupby(frame.V).sum()
    np.testing.assert_array_equal(levels.settings[:, 0], expected.index)
    np.testing.assert_allclose(levels.exposure.together, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("dropped", "words"),
    [("x == y", "at V = 4, there are no ties"), ("x < y", "at V = 4, x never failed first")],
)
def test_an_empty_cell_is_named(example, dropped, words):
    with pytest.warns(aj.FitWarning, match=words):
        fit = project(example.query(f"not (V == 4 and {dropped})"))
    assert fit.status == "no_maximum" and np.isnan(flat(fit)).all() and np.isnan(fit.details["D2"])
    assert np.isfinite(fit.details["rates_by_level"]).all(axis=1).tolist() == [True, True, False, True]


def test_a_negative_projection_is_no_estimate():
    with pytest.warns(aj.FitWarning, match="rate c0 is negative"):
        fit = one_sample([1, 90, 1], [90, 1, 1], "projection", count=[40, 40, 1])
    assert fit.status == "no_maximum"


X, Y = np.array([1.0, 2, 3, 4, 2, 5]), np.array([2.0, 4, 1, 4, 3, 5])


def test_the_simple_estimators_are_the_published_ones():
    ties, x_first, y_first, n = 2, 3, 1, 6
    arnold = np.array([ties, x_first, y_first]) / n * (n - 1) / np.minimum(X, Y).sum()
    np.testing.assert_allclose(flat(one_sample(X, Y, "arnold")), arnold, rtol=1e-13)
    intuitive = [
        ties * (1 + y_first / (x_first + ties) + x_first / (y_first + ties)) / np.maximum(X, Y).sum(),
        n * x_first / (x_first + ties) / X.sum(),
        n * y_first / (y_first + ties) / Y.sum(),
    ]
    np.testing.assert_allclose(flat(one_sample(X, Y, "proschan-sullo")), intuitive, rtol=1e-13)


@every_estimator
def test_one_sample_without_ties_is_on_the_boundary(estimator):
    fit = one_sample(X[X != Y], Y[X != Y], estimator)
    assert (fit.status, fit.on_bound) == ("boundary", ("c0",))
    assert np.isnan(fit.se["c0"]) and fit.se["c1"] > 0
    c1, c2 = fit.params["c1"], fit.params["c2"]
    assert fit.loglik == pytest.approx(4 * np.log(c1 * c2) - 8 * c1 - 10 * c2)


@every_estimator
def test_one_sample_complete_or_stopped(estimator):
    """Each sample is a few rows with counts, which hold the same totals as the whole."""
    rates, size = np.array(list(RATES.values())), 400_000
    shocks = np.random.default_rng(2).exponential(size=(3, size)) / rates[:, None]
    for stop in (np.inf, 0.3):
        x, y = np.minimum(shocks[1:], shocks[0])
        rows = pd.DataFrame({"x": x, "y": y}).clip(upper=stop).assign(x_failed=x < stop, y_failed=y < stop)
        kinds = rows.assign(order=np.sign(x - y)).groupby(["x_failed", "y_failed", "order"])
        table = kinds[["x", "y"]].mean().assign(count=kinds.size()).reset_index()
        fit = one_sample(table.x, table.y, estimator, **table[["x_failed", "y_failed", "count"]])
        assert np.all(np.abs(flat(fit) - rates) < 4 * np.array(list(fit.se.values())))
        if stop == np.inf:
            np.testing.assert_allclose(size * fit.cov, formulas.asymptotic_covariance(estimator, rates), atol=0.06)


@every_estimator
def test_a_component_censored_before_the_other_fails_is_refused(estimator):
    with pytest.raises(aj.DataError, match="in 1 pair one component was censored while the other ran on"):
        one_sample(X, Y, estimator, x_failed=[0, 1, 1, 1, 1, 1])
