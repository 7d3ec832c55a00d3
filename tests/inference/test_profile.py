import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import alt_jax as aj

BLOCK_BASU = aj.BlockBasu(stress={"V": "power"})
WEIBULL = aj.Weibull({"temp_c": "arrhenius-c"})
CUT = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def achcar():
    return aj.fit(BLOCK_BASU, aj.datasets.achcar())


@pytest.fixture(scope="module")
def class_b():
    return aj.fit(WEIBULL, aj.datasets.class_b_insulation())


def test_achcar_s_intervals(achcar):
    expected = {
        "c1": (0.0227245, 0.1272772),
        "c2": (0.1502006, 0.4176109),
        "c3": (0, 0.1287564),
        "P": (1.5822826, 2.4868537),
    }
    for name, ends in expected.items():
        interval = achcar.interval(name)
        assert interval.method == "profile"
        assert tuple(interval) == pytest.approx(ends, abs=6e-8)
        assert (interval.lower_status, interval.upper_status) == ("bound" if name == "c3" else "found", "found")


def test_a_prediction_s_ends_are_where_an_independent_profile_crosses(class_b):
    data, k = aj.datasets.class_b_insulation(), 8.617333262e-5
    logged, term = np.log(data.time.to_numpy()), 1 / (k * (data.temp_c.to_numpy() + 273.15)) - 1 / (k * 403.15)

    def fall(b10):
        def loss(x):
            z = (logged - np.log(b10) - x[0] * term) / np.exp(x[1]) + np.log(-np.log(0.9))
            return np.sum(np.exp(z) - data.failed.to_numpy() * (z - x[1] - logged))

        return class_b.loglik + optimize.minimize(loss, [0.8, -1], method="Nelder-Mead", tol=1e-11).fun

    b10 = class_b.predict("B10", {"temp_c": 130})
    assert [fall(b10.lower), fall(b10.upper)] == pytest.approx([CUT, CUT], abs=1e-7)
    # The same constraint, seen as a reliability.
    reliability = class_b.predict("reliability", {"temp_c": 130}, time=[b10.lower, b10.upper])
    assert [reliability.lower[0], reliability.upper[1]] == pytest.approx([0.9, 0.9], abs=1e-7)
    curve = class_b.profile({"quantity": "B10", "at": {"temp_c": 130}}, [5e3, 1e5])
    assert class_b.loglik - curve.loglik == pytest.approx([fall(5e3), fall(1e5)], abs=1e-7)


def test_an_interval_follows_any_monotone_function(class_b):
    ea = class_b.interval("Ea", level=0.999)
    steep = class_b.interval(lambda p: jnp.exp(-40 * p["Ea"]), level=0.999)
    assert tuple(steep) == pytest.approx((np.exp(-40 * ea.upper), np.exp(-40 * ea.lower)), rel=1e-6, abs=0)


def test_a_fixed_parameter_stays_fixed():
    fit = aj.fit(WEIBULL, aj.datasets.class_b_insulation(), fixed={"sigma": 0.5})
    assert tuple(fit.interval("sigma")) == pytest.approx((0.5, 0.5))
    at_end = aj.fit(WEIBULL, fit.data, fixed={"sigma": 0.5, "Ea": fit.interval("Ea").upper})
    assert fit.loglik - at_end.loglik == pytest.approx(CUT, abs=1e-7)


def _saturating(params, data):
    return -0.5 * (jnp.tanh(params["a"]) * data["height"][0] - 1) ** 2 - 0.5 * (jnp.log1p(params["b"]) - 1) ** 2


def test_each_end_says_how_it_came_about():
    model = aj.Model(_saturating, {"a": aj.real(0.1), "b": aj.positive(1.0)})
    fits = aj.fit_many(model, {"height": np.array([[2.0], [3.0], [np.nan]])})
    a, b, z = fits.interval("a"), fits.interval("b"), np.sqrt(2 * CUT)
    assert a.upper_status.tolist() == ["unbounded", "found", "failed"]
    np.testing.assert_allclose(a.upper, [np.inf, np.arctanh((1 + z) / 3), np.nan], rtol=1e-6)
    np.testing.assert_allclose(a.lower[:2], np.arctanh((1 - z) / np.array([2, 3])), rtol=1e-6)
    assert (b.lower[0], b.lower_status[0]) == (0, "bound")
    assert b.upper[0] == pytest.approx(np.expm1(1 + z), rel=1e-6)


def test_a_higher_hill_is_reported_not_hidden():
    model = aj.Model(lambda p, d: -((p["a"] ** 2 - 1) ** 2) + d["tilt"][0] * p["a"], {"a": aj.real(-1.0)})
    with pytest.warns(aj.FitWarning, match="higher likelihood"):
        assert aj.fit(model, {"tilt": [0.6]}).interval("a").upper_status == "failed"


def test_every_end_in_a_batch_of_small_tests_is_a_true_crossing(x64):
    truth = {"c1": 0.0571, "c2": 0.2643, "c3": 0.0602, "P": 2.03}
    data = aj.simulate(BLOCK_BASU, truth, {"V": [1, 2, 3], "units": 15}, replicates=3000, seed=3)
    fits = aj.fit_many(BLOCK_BASU, data)
    for name in fits.parameter_names:
        interval = fits.interval(name)
        assert "failed" not in {*interval.lower_status[fits.ok], *interval.upper_status[fits.ok]}
    c3 = fits.interval("c3")
    refit = jax.vmap(
        lambda x, y, c3: aj.maximize(BLOCK_BASU, {"V": data["V"], "x": x, "y": y}, fixed={"c3": c3}).loglik
    )
    for ends, statuses in [(c3.lower, c3.lower_status), (c3.upper, c3.upper_status)]:
        fall = fits.loglik - np.asarray(refit(data["x"], data["y"], ends))
        np.testing.assert_allclose(fall[statuses == "found"], CUT, atol=1e-6)
        assert np.all(fall[statuses == "bound"] < CUT)
    assert (c3.lower_status == "bound").sum() > (fits.status == "boundary").sum() > 100


def test_mean_lives_of_pairs(achcar):
    means = achcar.predict("mean", at={"V": 0.5}, method="wald")
    assert [means["x"].estimate, means["y"].estimate] == pytest.approx([39.310318, 12.94214], rel=1e-7)
    assert means.estimate[0] + means.estimate[1] == pytest.approx(means.estimate[2] + means.estimate[3])
    assert means.to_frame().of.tolist() == ["x", "y", "series", "parallel"]
    assert BLOCK_BASU.correlation(achcar.params) == pytest.approx(0.1093638, abs=6e-8)


def test_life_quantities_are_scipy_s(class_b):
    at, params = {"temp_c": 130}, class_b.params
    life = stats.weibull_min(
        1 / params["sigma"], scale=np.exp(params["intercept"] + params["Ea"] / (8.617333262e-5 * 403.15))
    )
    wanted = [
        ("mean", {}, life.mean()),
        ("median", {}, life.median()),
        ("hazard", {"time": 2e4}, life.pdf(2e4) / life.sf(2e4)),
        ("reliability", {"time": 2e4}, life.sf(2e4)),
        (
            "acceleration",
            {"versus": {"temp_c": 200}},
            np.exp(params["Ea"] / 8.617333262e-5 * (1 / 403.15 - 1 / 473.15)),
        ),
    ]
    for quantity, options, value in wanted:
        assert class_b.predict(quantity, at, method="wald", **options).estimate == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_reliability_stays_in_range_with_4_failures_in_1500(method):
    data = {"time": [120, 300, 450, 800, 1000], "failed": [1, 1, 1, 1, 0], "count": [1, 1, 1, 1, 1496]}
    found = aj.fit(aj.Weibull(), data).predict("reliability", time=[1e-3, 500, 1e5], method=method)
    assert np.all(
        (found.lower >= 0) & (found.lower < found.estimate) & (found.estimate <= found.upper) & (found.upper <= 1)
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantity": "mode"}, "unknown quantity 'mode'"),
        ({"quantity": "quantile"}, "needs p="),
        ({"quantity": "quantile", "p": 10}, "strictly between 0 and 1"),
        ({"quantity": "mean", "time": 3}, "does not take time="),
        ({"quantity": "mean", "at": {"V": 1}}, r"exactly the model's stresses \(temp_c\); got V"),
        ({"quantity": "mean", "at": {"temp_c": -400}}, "temp_c = -400, but arrhenius-c needs"),
        ({"quantity": "mean", "level": 95}, "level must lie strictly between 0 and 1"),
        ({"quantity": "mean", "method": "best"}, "unknown interval method"),
    ],
)
def test_a_bad_request_is_named(class_b, arguments, message):
    with pytest.raises(ValueError, match=message):
        class_b.predict(**{"at": {"temp_c": 130}} | arguments)


POISSON = aj.Model(lambda p, d: jnp.sum(d["k"] * jnp.log(p["r"]) - p["r"] * d["T"]), {"r": aj.nonnegative(1.0)})


def test_from_a_bound_the_interval_is_right_in_any_unit_and_for_a_target_with_no_slope():
    exposure = 10.0 ** np.arange(-8, 9, 4)
    fits = aj.fit_many(POISSON, {"k": [0.0], "T": exposure[:, None]})
    assert set(fits.status) == {"boundary"}
    rate, square = fits.interval("r"), fits.interval(lambda p: p["r"] ** 2)
    np.testing.assert_allclose([rate.upper, np.sqrt(square.upper)], [CUT / exposure] * 2, rtol=1e-7)
    assert set(rate.lower) | set(square.lower) == {0}


def test_a_large_sample_with_no_ties_still_allows_a_few():
    rng = np.random.default_rng(0)
    data = {"x": rng.exponential(size=200), "y": rng.exponential(size=200), "count": 100}
    fit = aj.fit(aj.MarshallOlkin(), data)
    upper = fit.interval("c0").upper
    assert fit.loglik - aj.fit(fit.model, data, fixed={"c0": upper}).loglik == pytest.approx(CUT, abs=1e-6)


def test_a_function_that_reads_a_changing_variable_is_not_stale():
    fit, time = aj.fit(POISSON, {"k": [5.0], "T": [10.0]}), [1.0]

    def reliability(params):
        return jnp.exp(-params["r"] * time[0])

    assert fit.interval(reliability, "wald").estimate == pytest.approx(np.exp(-0.5))
    time[0] = 5.0
    assert fit.interval(reliability, "wald").estimate == pytest.approx(np.exp(-2.5))
