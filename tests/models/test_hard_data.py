"""Hard data end with the right answer or a named cause."""

import numpy as np
import pytest
from scipy import optimize, stats

import alt_jax as aj

ARRHENIUS = {"temp_c": "arrhenius-c"}
SCALED = [aj.Weibull, aj.Lognormal, aj.Loglogistic]


def failing(model, data, status, cause, **options):
    with pytest.warns(aj.FitWarning, match=cause):
        fit = aj.fit(model, data, **options)
    assert fit.status == status
    return fit


@pytest.mark.parametrize("kind", [*SCALED, aj.Exponential])
def test_failures_at_the_highest_stress_only(kind):
    data = {
        "time": [900, 900, 100, 250, 400, 900],
        "failed": [0, 0, 1, 1, 1, 0],
        "temp_c": [100, 150, 200, 200, 200, 200],
    }
    fit = failing(kind(ARRHENIUS), data, "no_maximum", "too few stress levels.*intercept, Ea")
    assert np.isnan([fit.params["Ea"], fit.se["Ea"], fit.params["intercept"]]).all()
    assert np.isnan(fit.predict("B10", {"temp_c": 50}, method="wald").estimate)


def test_what_does_not_run_off_is_still_estimated():
    hot = {"time": [100, 250, 400, 900], "failed": [1, 1, 1, 0]}
    data = {"time": [900, *hot["time"]], "failed": [0, *hot["failed"]], "temp_c": [100, 200, 200, 200, 200]}
    fit, alone = failing(aj.Weibull(ARRHENIUS), data, "no_maximum", "levels"), aj.fit(aj.Weibull(), hot)
    assert fit.params["sigma"] == pytest.approx(alone.params["sigma"], rel=1e-6)
    assert fit.loglik == pytest.approx(alone.loglik, abs=1e-8)


@pytest.mark.parametrize("kind", SCALED)
@pytest.mark.parametrize(
    "data",
    [
        {"time": [10, 20, 30.0], "failed": [0, 0, 1]},
        {"time": [30, 30, 30.0], "failed": [0, 0, 1]},
        {"time": [0.1, 0.1, 0.1], "failed": [1, 1, 1]},
        {"time": [7e11], "failed": [1]},
    ],
)
def test_one_failure_time_that_is_also_the_largest(kind, data):
    fit = failing(kind(), data, "no_maximum", "sigma cannot be estimated")
    assert np.isnan(fit.params["sigma"])


@pytest.mark.parametrize("kind", SCALED)
def test_failures_that_a_line_fits_exactly(kind):
    data = {"time": [731.0, 17.3], "failed": [1, 1], "temp_c": [100, 170]}
    failing(kind(ARRHENIUS), data, "no_maximum", "sigma cannot be estimated")


def test_no_failures():
    failing(aj.Weibull(), {"time": [5, 9], "failed": [0, 0]}, "no_maximum", "no unit failed")


def test_one_level_cannot_show_a_slope_unless_it_is_fixed():
    data = {"time": [3, 5, 9.0], "failed": [1, 1, 1], "temp_c": [0.1, 0.1, 0.1]}
    failing(aj.Weibull(ARRHENIUS), data, "not_identified", "one value of 'temp_c'")
    fit, plain = aj.fit(aj.Weibull(ARRHENIUS), data, fixed={"Ea": 0.7}), aj.fit(aj.Weibull(), data)
    shift = 0.7 / (8.617333262e-5 * 273.25)
    assert fit.params["intercept"] == pytest.approx(plain.params["intercept"] - shift, abs=1e-9)


def test_collinear_stresses():
    volts = np.repeat([10.0, 20, 35], 3)
    data = {"time": [9, 14, 20, 4, 6, 11, 1, 2, 4], "volts": volts, "watts": volts**2 / 7}
    fit = failing(aj.Weibull({"volts": "power", "watts": "power"}), data, "not_identified", "collinear")
    assert np.isnan([fit.params["P_volts"], fit.params["P_watts"]]).all()
    assert np.isfinite(fit.params["sigma"])


def test_celsius_given_as_kelvin_is_questioned():
    # The column's name gives no hint, so its values must.
    data = aj.datasets.class_b_insulation().rename(columns={"temp_c": "oven"})
    with pytest.warns(aj.DataWarning, match="150 looks like Celsius; if it is, use arrhenius-c"):
        aj.fit(aj.Weibull({"oven": "arrhenius-k"}), data)


def _weibull_maximum(time, failed, count):
    """The shape solves one equation, and the scale then has a closed form."""
    logs = np.log(time) - np.log(time).max()

    def equation(shape):
        weights = count * np.exp(shape * logs)
        return weights @ logs / weights.sum() - 1 / shape - np.average(logs, weights=count * failed)

    shape = optimize.brentq(equation, 1e-3, 1e7, xtol=1e-14, rtol=1e-14)
    return np.log(time).max() + np.log(count @ np.exp(shape * logs) / (count @ failed)) / shape, 1 / shape


@pytest.mark.parametrize(
    ("time", "failed", "count"),
    [
        ([120, 300, 450, 800, 1000], [1, 1, 1, 1, 0], [1, 1, 1, 1, 1496]),
        ([5, 900, 1000], [1, 1, 0], [1, 1, 10_000_000]),
        ([10, 20, 20], [1, 1, 0], [400, 500, 3]),
        ([1e-9, 1e-3, 1, 1e5, 1e12], [1, 1, 1, 1, 1], [1, 1, 1, 1, 1]),
        ([1, 1000.00, 1000.01, 1000.02], [0, 1, 1, 1], [50, 1, 1, 1]),
        ([1, 2, 1e9], [1, 1, 0], [1_000_000, 1_000_000, 1]),
    ],
    ids=["4 in 1,500", "2 in ten million", "heavy ties", "21 decades", "a tight cluster", "one far survivor"],
)
def test_extreme_samples_match_the_one_dimensional_solution(time, failed, count):
    fit = aj.fit(aj.Weibull(), {"time": time, "failed": failed, "count": count})
    assert fit.status == "converged"
    expected = _weibull_maximum(*map(np.array, (time, failed, count)))
    np.testing.assert_allclose([fit.params["intercept"], fit.params["sigma"]], expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("kind", "law"), [(aj.Weibull, stats.gumbel_l), (aj.Lognormal, stats.norm), (aj.Loglogistic, stats.logistic)]
)
def test_every_kind_of_row_in_one_table(kind, law):
    data = {
        "lower": np.array([0, 1e-3, 40, 75, 90, 200, np.nan, 30, 1e-9]),
        "upper": np.array([20, 1e4, 40, 75, np.inf, np.nan, 60, 55, 1e12]),
        "entry": np.array([0, 0, 10, 0, 50, 0, 25, 30, 0]),
        "count": np.array([3, 2, 1, 2, 4, 1, 2, 5, 1]),
    }
    lower, upper = np.fmax(data["lower"], data["entry"]), np.nan_to_num(data["upper"], nan=np.inf, posinf=np.inf)

    def loglik(location, sigma):
        with np.errstate(divide="ignore"):
            low, high, entry = ((np.log(t) - location) / sigma for t in (lower, upper, data["entry"]))
            exact = law.pdf(np.where(lower == upper, low, 0)) / (sigma * upper)
            return data["count"] @ np.log(np.where(lower == upper, exact, law.sf(low) - law.sf(high)) / law.sf(entry))

    fit = aj.fit(kind(), data)
    best = optimize.minimize(
        lambda x: -loglik(*x), [4, 1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}
    )
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-9)
    np.testing.assert_allclose(list(fit.params.values()), best.x, rtol=1e-6)


@pytest.mark.parametrize("kind", SCALED)
@pytest.mark.parametrize(
    ("lower", "upper", "status"),
    [
        ([0, 0, 0], [5, 7, 9], ("no_maximum", "not_identified")),
        ([2, 3, 1], [9, 8, 7], "no_maximum"),
        ([0, 0, 9], [5, 5, np.inf], "no_maximum"),
        ([0, 5, 5], [5, np.inf, np.inf], "not_identified"),
        ([0, 5, 5], [5, 9, 9], "no_maximum"),
    ],
    ids=["all left-censored", "all overlap", "fewer failures later", "one inspection", "two touching intervals"],
)
def test_intervals_that_fix_no_estimate(kind, lower, upper, status):
    data = {"lower": lower, "upper": upper, "entry": [0, 0, 0]}
    with pytest.warns(aj.FitWarning, match="no estimate of .*sigma"):
        assert aj.fit(kind(), data).status in status


@pytest.mark.parametrize(
    ("x", "status", "cause", "p"),
    [([1, 2, 3], "not_identified", "only ever failed together", 1), ([2, 4, 7], "no_maximum", "x was never seen", 0)],
)
def test_a_parameter_on_its_bound_is_given_although_others_have_no_estimate(x, status, cause, p):
    fit = failing(aj.ToschHolmes(), {"x": x, "y": [1, 2, 3]}, status, cause)
    assert fit.params["p"] == p
    assert np.isnan(fit.params["alpha"])


@pytest.mark.parametrize("method", ["newton", "trust-region"])
def test_a_million_rows_with_heavy_ties_converge_despite_the_rounding_of_their_sum(method):
    count = np.array([150_000, 250_000, 200_000, 400_000])
    data = {"time": np.array([1.3, 4.1, 7.7, 10.0]), "failed": np.array([1, 1, 1, 0])}
    fit = aj.fit(aj.Weibull(), {name: np.repeat(column, count) for name, column in data.items()}, method=method)
    assert fit.status == "converged"
    np.testing.assert_allclose(list(fit.params.values()), _weibull_maximum(*data.values(), count), rtol=1e-9)


@pytest.mark.parametrize("sigma", [0.003, 0.1])
def test_a_far_start_or_fixed_value_is_no_reason_to_fail(sigma):
    celsius = np.repeat([60.0, 90, 120], 10)
    noise = sigma * np.log(np.random.default_rng(0).exponential(size=30))
    model, data = (
        aj.Weibull(ARRHENIUS),
        {"temp_c": celsius, "time": np.exp(0.7 / (8.617e-5 * (celsius + 273)) - 13 + noise)},
    )
    assert aj.fit(model, data, start={"intercept": -40}).loglik == pytest.approx(aj.fit(model, data).loglik, abs=1e-8)
    assert aj.fit(model, data, fixed={"Ea": 0}).loglik == pytest.approx(aj.fit(aj.Weibull(), data).loglik, abs=1e-8)
    assert aj.fit(model, data, fixed={"intercept": -40}).status == "converged"
    assert aj.fit(model, data, fixed={"sigma": sigma / 30}).status == "converged"
