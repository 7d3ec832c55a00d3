import pickle
import warnings

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import alt_jax as aj
from alt_jax import catalogue
from alt_jax.papers.pena_gironella.simulation import COMBINATIONS, MODEL, TRUTH
from benchmarks.accuracy.pena_gironella import grid_maximum

X = np.linspace(0, 1, 5)
STOP = COMBINATIONS[1].design["stop_time"]
TWO_HILLS = {"x": X, "time": np.array([0.2, STOP, 0.25, STOP, 0.02]), "failed": np.array([1.0, 0, 1, 0, 1])}
DROP = stats.chi2.ppf(0.95, 1) / 2


def lives(time, failed, x=X):
    return {"x": np.asarray(x, float), "time": np.asarray(time, float), "failed": np.asarray(failed, float)}


def best_holding(name, value, x, time, failed):
    """Each data set's highest log-likelihood with one parameter held, by brute force."""
    logs = np.linspace(-14, 9, 8000)
    if name == "beta1":
        means = np.exp(logs)[:, None] + value * x - np.min(value * x)
    else:
        low, high = max(-value / x[x > 0], default=-np.inf), min(-value / x[x < 0], default=np.inf)
        slopes = low + (np.exp(logs) if high == np.inf else (high - low) / (1 + np.exp(-1.5 * logs)))
        means = value + slopes[:, None] * x
    return np.max(-failed @ np.log(means).T - time @ (1 / means).T, axis=-1)


@pytest.fixture(scope="module")
def samples():
    data = aj.simulate(MODEL, TRUTH, COMBINATIONS[1].design, replicates=2000, seed=5)
    kept = data["failed"].sum(axis=1) >= 2
    return lives(data["time"][kept], data["failed"][kept])


def test_every_fit_is_the_global_maximum(samples):
    fits = aj.fit_many(MODEL, samples)
    highest, hills = grid_maximum(*samples.values())
    assert (hills > 1).sum() > 50
    assert set(fits.status) == {"converged"}
    np.testing.assert_allclose(fits.loglik, highest, atol=1e-7, rtol=0)


def test_wild_data_reach_the_global_maximum_or_have_none():
    rng, x = np.random.default_rng(0), np.array([0, 1e-4, 0.01, 0.999, 1])
    time, failed = np.exp(2.5 * rng.normal(size=(1000, 5))), (rng.random((1000, 5)) < 0.6) * 1.0
    fits = aj.fit_many(MODEL, lives(time, failed, x))
    has_maximum = (failed @ x > 0) & (failed @ (1 - x) > 0)
    assert (fits.status == np.where(has_maximum, "converged", "no_maximum")).all()
    highest, hills = grid_maximum(x, time[has_maximum], failed[has_maximum])
    assert hills.max() >= 3
    np.testing.assert_allclose(fits.loglik[has_maximum], highest, atol=1e-7, rtol=0)


@given(st.floats(-12, 12), st.floats(-9, 9), st.floats(-1e4, 1e4), st.sampled_from([-1, 1]))
def test_units_and_origin_change_nothing(log_time_unit, log_stress_unit, origin, sign):
    time_unit, stress_unit = 10**log_time_unit, sign * 10**log_stress_unit
    plain = aj.fit(MODEL, TWO_HILLS)
    moved = aj.fit(MODEL, lives(TWO_HILLS["time"] * time_unit, TWO_HILLS["failed"], (X + origin) * stress_unit))
    slope = moved.params["beta1"] * stress_unit / time_unit
    assert slope == pytest.approx(plain.params["beta1"], rel=1e-8)
    assert moved.params["beta0"] / time_unit + slope * origin == pytest.approx(plain.params["beta0"], rel=1e-8)
    assert moved.se["beta1"] * abs(stress_unit) / time_unit == pytest.approx(plain.se["beta1"], rel=1e-6)
    assert moved.loglik + 3 * np.log(time_unit) == pytest.approx(plain.loglik, abs=1e-8)


def test_a_start_on_the_lower_hill_or_out_of_range_still_gives_the_global_maximum():
    def loss(logs):
        mean = np.exp(logs[0]) * (1 - X) + np.exp(logs[1]) * X
        return np.sum(TWO_HILLS["failed"] * np.log(mean) + TWO_HILLS["time"] / mean)

    lower, best = optimize.minimize(loss, np.log([0.3, 2]), method="Nelder-Mead"), aj.fit(MODEL, TWO_HILLS)
    assert -lower.fun < best.loglik - 1
    low, high = np.exp(lower.x)
    for start in ({"beta0": low, "beta1": high - low}, {"beta0": -1, "beta1": -1}):
        assert dict(aj.fit(MODEL, TWO_HILLS, start=start).params) == pytest.approx(dict(best.params))


@pytest.mark.parametrize(
    ("name", "value", "origin"),
    [("beta1", -3.0, 0), ("beta1", 0.0, 2), ("beta0", 4.0, 0), ("beta0", 0.5, -0.4), ("beta0", -2.0, 2)],
)
def test_a_fixed_parameter_leaves_the_other_at_its_global_maximum(samples, name, value, origin):
    data = lives(samples["time"][:60], samples["failed"][:60], X + origin)
    fits = aj.fit_many(MODEL, data, fixed={name: value})
    assert set(fits.status) == {"converged"}
    assert (fits.params[name] == value).all()
    gap = fits.loglik - best_holding(name, value, *data.values())
    assert gap.min() > -1e-9
    assert gap.max() < 1e-4


def test_fixed_values_that_allow_no_positive_mean_are_unusable(samples):
    fits = aj.fit_many(MODEL, lives(samples["time"][:2], samples["failed"][:2]), fixed={"beta0": -1.0})
    assert set(fits.status) == {"invalid_data"}
    assert "impossible" in fits[0].message


def test_a_fixed_slope_lets_one_level_be_fitted():
    time = np.array([[1.0, 2, 3, 4, 5]] * 2)
    fits = aj.fit_many(MODEL, lives(time, np.ones((2, 5)), [7] * 5), fixed={"beta1": -100.0})
    np.testing.assert_allclose(fits.params["beta0"], 703)


@pytest.mark.parametrize("stress", [0.5, -0.3])
def test_profile_intervals_follow_the_highest_branch(samples, stress):
    time, failed = samples["time"][:300], samples["failed"][:300]
    fits = aj.fit_many(MODEL, lives(time, failed))
    mean = fits.predict("mean", at={"x": stress})
    positive = fits.params["beta0"] + fits.params["beta1"] * stress > 0
    assert (np.isfinite(mean.estimate) == positive).all()
    for ends in (mean.lower, mean.upper):
        for k in np.flatnonzero(positive):
            drop = fits.loglik[k] - best_holding("beta0", ends[k], X - stress, time[k], failed[k])
            assert drop < DROP if ends[k] == 0 else drop == pytest.approx(DROP, abs=1e-3)


def test_predictions_are_exponential_and_a_negative_mean_gives_one_warning():
    fit = aj.fit(MODEL, TWO_HILLS)
    mean = fit.params["beta0"] + 0.2 * fit.params["beta1"]
    assert fit.predict("mean", at={"x": 0.2}, method="wald").estimate == pytest.approx(mean)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        beyond = fit.predict("mean", at={"x": 3})
    assert np.isnan([beyond.estimate, beyond.lower, beyond.upper]).all()
    assert [warning.category for warning in seen] == [aj.FitWarning]
    assert "x = 3" in str(seen[0].message)
    with pytest.warns(aj.FitWarning, match="x = 4 .* not positive"):
        assert np.isnan(fit.predict("acceleration", at={"x": 0}, versus={"x": 4}, method="wald").estimate)


def test_life_quantities(x64):
    life, at = stats.expon(scale=1.7), {"x": 0.3}
    assert MODEL.log_survival(TRUTH, 2.0, at) == pytest.approx(life.logsf(2))
    assert np.exp(MODEL.log_cumulative_hazard(TRUTH, 2.0, at)) == pytest.approx(-life.logsf(2))
    assert np.exp(MODEL.log_hazard(TRUTH, 2.0, at)) == pytest.approx(life.pdf(2) / life.sf(2))
    assert np.exp(MODEL.log_quantile(TRUTH, 0.1, at)) == pytest.approx(life.ppf(0.1))
    assert np.exp(MODEL.log_acceleration(TRUTH, at, {"x": 1.0})) == pytest.approx(1.7)


@pytest.mark.parametrize(
    ("data", "status", "cause"),
    [
        (lives([1] * 5, [0] * 5), "no_maximum", "no unit failed"),
        (lives([1, 1, 1, 0.2, 0.3], [0, 0, 0, 1, 1], [0, 1, 2, 3, 3]), "no_maximum", "failures are at x = 3"),
        (lives([0.2, 0.3, 1], [1, 1, 0], [0.3, 0.1 + 0.2, 1]), "no_maximum", "failures are at x = 0.3"),
        (lives([1, 2, 3], [1, 1, 0], [4, 4, 4]), "not_identified", "one value of 'x'"),
    ],
)
def test_data_without_an_estimate_say_why(data, status, cause):
    with pytest.warns(aj.FitWarning, match=cause):
        fit = aj.fit(MODEL, data)
    assert fit.status == status
    assert np.isnan(list(fit.params.values())).all()


def test_one_failure_between_the_ends_has_a_maximum():
    data = lives([1, 1, 0.4, 1, 2], [0, 0, 1, 0, 0])
    highest, _ = grid_maximum(X, data["time"][None], data["failed"][None])
    assert aj.fit(MODEL, data).loglik == pytest.approx(highest[0], abs=1e-7)


MIXED = {
    "x": np.array([0, 0, 0.3, 0.5, 0.5, 1, 1]),
    "lower": np.array([2.0, 3, 0, 1, 0.5, 0, 0.2]),
    "upper": np.array([2.0, np.inf, 1.5, 2, 0.5, 0.7, 0.9]),
    "entry": np.array([0.5, 0, 0.25, 1, 0, 0, 0.1]),
    "count": np.array([2.0, 3, 1, 4, 1, 2, 1]),
}


def mixed_loglik(beta, data):
    life, lower = stats.expon(scale=beta[0] + beta[1] * data["x"]), np.maximum(data["lower"], data["entry"])
    chance = np.where(lower == data["upper"], life.pdf(lower), life.sf(lower) - life.sf(data["upper"]))
    return np.sum(data["count"] * np.log(chance / life.sf(data["entry"])))


def test_intervals_late_entry_and_counts():
    fit = aj.fit(MODEL, MIXED)
    found = optimize.minimize(lambda beta: -mixed_loglik(beta, MIXED), [3, -1], method="Nelder-Mead", tol=1e-10)
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-9)
    assert list(fit.params.values()) == pytest.approx(found.x, rel=1e-5)


@pytest.mark.parametrize("middle", [0.0, 0.5])
def test_a_mean_that_sinks_to_zero_is_no_maximum(middle):
    data = {"x": [0, 0, middle, 1], "lower": [3, 4, 1, 0], "upper": [3, 4, 1, 0.5], "entry": 0, "count": 1}
    with pytest.warns(aj.FitWarning, match="x = 1 .* falls to zero"):
        assert aj.fit(MODEL, data).status == "no_maximum"


def test_the_pure_likelihood_and_its_derivative_in_stress(x64):
    loglik = jax.jit(jax.value_and_grad(lambda x, params: MODEL.loglik(params, MIXED | {"x": x})))
    for x in (MIXED["x"], np.full(7, 0.5)):
        value, gradient = loglik(x, TRUTH)
        assert value == pytest.approx(mixed_loglik([2, -1], MIXED | {"x": x}))
        slopes = optimize.approx_fprime(x, lambda x: mixed_loglik([2, -1], MIXED | {"x": x}))
        np.testing.assert_allclose(gradient, slopes, atol=1e-5)
    assert loglik(MIXED["x"], {"beta0": 2.0, "beta1": -3.0})[0] == -np.inf


def test_a_row_with_no_units_does_not_limit_the_line():
    extra = {"x": 50.0, "time": 1.0, "failed": 1.0}
    data = {name: np.append(extra[name], column)[None] for name, column in TWO_HILLS.items()}
    fits = aj.fit_many(MODEL, data | {"count": [0, 1, 1, 1, 1, 1]})
    assert fits.loglik[0] == pytest.approx(aj.fit(MODEL, TWO_HILLS).loglik)


def test_the_sampler_draws_exponential_lives_after_entry():
    data = aj.simulate(MODEL, TRUTH, {"x": [0, 1], "units": 2000, "entry": [0, 3]}, seed=1)
    assert stats.kstest((data["time"] - data["entry"]) / (2 - data["x"]), "expon").pvalue > 0.01


def test_description_and_pickling():
    assert catalogue.named("linear-exponential", {"x": "linear"}) == MODEL == pickle.loads(pickle.dumps(MODEL))
    for stress in ({}, {"x": "power"}, {"x": "linear", "y": "linear"}):
        with pytest.raises(ValueError, match="exactly one stress"):
            catalogue.named("linear-exponential", stress)
    with pytest.raises(ValueError, match="name of one column"):
        aj.LinearExponential({"x": "linear"})
    with pytest.raises(ValueError, match="cannot be a stress"):
        aj.LinearExponential("time")
    with pytest.raises(aj.DataError, match=r"'x'.*finite"):
        aj.fit(MODEL, lives([1, 2], [1, 1], [0, np.inf]))
