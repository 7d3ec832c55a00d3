"""Cox–Snell and Firth estimates, against closed forms and R's brglm2."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import alt_jax as aj

TIMES = np.array([0.8, 2.9, 4.1, 7.3, 1.7, 5.5, 0.6, 3.3, 9.4, 2.2])
N = len(TIMES)
ESTIMATORS = ("ml", "cox-snell", "firth")


def estimates(model, data, name, **options):
    return [aj.fit(model, data, estimator=estimator, **options).params[name] for estimator in ESTIMATORS]


def test_an_exponential_rate_is_made_unbiased_and_its_log_nearly_so():
    rate = aj.Model(
        lambda p, d: jnp.sum(jnp.log(p["rate"]) - p["rate"] * d["time"]),
        {"rate": aj.positive()},
        sample=lambda key, p, d: {"time": jax.random.exponential(key, (d["units"],)) / p["rate"]},
    )
    ml, corrected, firth = estimates(rate, {"time": TIMES}, "rate")
    assert (corrected, firth) == pytest.approx([ml * (N - 1) / N] * 2, rel=1e-8)
    ml, corrected, firth = estimates(aj.Exponential(), {"time": TIMES}, "intercept")
    assert (corrected, firth) == pytest.approx((ml + 0.5 / N, ml - np.log1p(-0.5 / N)), rel=1e-8)
    with pytest.warns(aj.FitWarning, match="has a maximum, but the cox-snell correction leaves"):
        assert not aj.fit(rate, {"time": TIMES[:1]}, estimator="cox-snell").ok


def test_under_type_ii_censoring_only_the_failures_count():
    data = {"time": [1.0, 2, 4, 4], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 500]}
    ml, corrected, firth = estimates(aj.Exponential(), data, "intercept")
    assert (corrected, firth) == pytest.approx((ml + 0.5 / 3, ml - np.log1p(-0.5 / 3)), rel=1e-7)


def test_a_normal_variance_gets_its_degrees_of_freedom():
    model = aj.Model(
        lambda p, d: jnp.sum(jax.scipy.stats.norm.logpdf(d["y"], p["mean"], jnp.sqrt(p["variance"]))),
        {"mean": aj.real(), "variance": aj.positive()},
        sample=lambda key, p, d: {"y": p["mean"] + jnp.sqrt(p["variance"]) * jax.random.normal(key, (d["units"],))},
    )
    ml, corrected, firth = estimates(model, {"y": TIMES}, "variance")
    assert (corrected, firth) == pytest.approx((ml * (1 + 1 / N), TIMES.var(ddof=1)), rel=1e-8)
    assert estimates(model, {"y": TIMES}, "variance", fixed={"mean": 0}) == pytest.approx([np.mean(TIMES**2)] * 3)


def test_a_gamma_shape_has_the_known_bias():
    model = aj.Model(
        lambda p, d: jnp.sum(jax.scipy.stats.gamma.logpdf(d["y"], p["shape"], scale=p["scale"])),
        {"shape": aj.positive(), "scale": aj.positive()},
        sample=lambda key, p, d: {"y": p["scale"] * jax.random.gamma(key, p["shape"], (d["units"],))},
    )
    k, fit = stats.gamma.fit(TIMES, floc=0)[0], aj.fit(model, {"y": TIMES}, estimator="cox-snell")
    first, second = special.polygamma([1, 2], k)
    assert k - fit.params["shape"] == pytest.approx((k * (first - k * second) - 2) / (2 * N * (k * first - 1) ** 2))


def test_a_weibull_shape_has_the_known_bias_by_quadrature_and_by_simulation():
    shape_bias = 18 * (np.pi**2 - 2 * special.zeta(3)) / np.pi**4 / N
    ml, corrected, _ = estimates(aj.Weibull(), {"time": TIMES}, "sigma")
    # From shape to sigma = 1/shape, the bias gains a term in the variance.
    assert 1 - corrected / ml == pytest.approx(6 / np.pi**2 / N - shape_bias, rel=1e-8)

    model = aj.Model(
        lambda p, d: jnp.sum(jnp.log(p["k"]) + (z := p["k"] * jnp.log(d["t"] / p["scale"])) - jnp.exp(z)),
        {"k": aj.positive(), "scale": aj.positive()},
        sample=lambda key, p, d: {"t": p["scale"] * jax.random.exponential(key, (d["units"],)) ** (1 / p["k"])},
    )
    fit = aj.fit(model, {"t": TIMES}, estimator="cox-snell")
    error = fit.details["bias_error"][0]
    assert 0 < error < 0.02 * shape_bias / ml
    assert 1 / ml - fit.params["k"] == pytest.approx(shape_bias / ml, abs=3 * error)


def linear_predictor(params, data):
    return params["b"][0] + params["b"][1] * data["x"] + params["b"][2] * data["z"]


def test_logistic_regression_matches_brglm2_even_where_the_data_are_separated():
    """The figures are from glm(y ~ x + z, binomial, method = brglmFit), of the types AS_mean and correction."""
    model = aj.Model(
        lambda p, d: jnp.sum(d["y"] * linear_predictor(p, d) - jax.nn.softplus(linear_predictor(p, d))),
        {"b": aj.real(np.zeros(3))},
        sample=lambda key, p, d: {"y": 1.0 * jax.random.bernoulli(key, jax.nn.sigmoid(linear_predictor(p, d)))},
    )
    x = np.array([-1.9, -1.2, -0.8, -0.5, -0.1, 0.2, 0.4, 0.9, 1.3, 2.4])
    data = {
        "x": x,
        "z": [0.0, 1, 0, 1, 1, 0, 1, 0, 0, 1],
        "y": np.array([[0, 0, 1, 0, 0, 1, 1, 0, 1, 1], x > 0], float),
    }
    firth, corrected = (aj.fit_many(model, data, estimator=name) for name in ("firth", "cox-snell"))
    expected = [[0.434978514638, 0.767648764475, -0.979910650660], [0.628744607835, 1.910732020964, -1.152035041316]]
    np.testing.assert_allclose(firth.params["b"], expected, rtol=1e-7)
    np.testing.assert_allclose(firth.se["b"][1], [1.34141002702, 1.21846879680, 1.79975513739], rtol=1e-7)
    np.testing.assert_allclose(corrected.params["b"][0], [0.372178409251, 0.540899648884, -0.889993170383], rtol=1e-7)
    np.testing.assert_allclose(corrected.se["b"][0], [0.952382080244, 0.578936765685, 1.367238599197], rtol=1e-7)
    assert list(corrected.ok) == [True, False]


def test_a_covariance_matrix_gets_its_degrees_of_freedom():
    def loglik(p, d):
        (a, b), (c, e) = p["S"]
        x, y, determinant = d["x"] - p["m"][0], d["y"] - p["m"][1], a * e - b * c
        return -0.5 * jnp.sum(jnp.log(determinant) + (e * x * x - (b + c) * x * y + a * y * y) / determinant)

    def sample(key, p, d):
        x, y = jax.random.multivariate_normal(key, p["m"], p["S"], (d["units"],)).T
        return {"x": x, "y": y}

    model = aj.Model(loglik, {"m": aj.real([0.0, 0.0]), "S": aj.covariance(np.eye(2))}, sample)
    fit = aj.fit(model, {"x": TIMES, "y": np.sort(TIMES)}, estimator="firth")
    np.testing.assert_allclose(fit.params["S"], np.cov(TIMES, np.sort(TIMES)), rtol=1e-7)


def test_a_batch_gives_each_data_set_its_own_answer_and_respects_a_bound():
    model, design = aj.BlockBasu({"V": "power"}), {"V": [1, 2, 3], "units": 15}
    data = aj.simulate(model, {"c1": 0.1, "c2": 0.2, "c3": 0.05, "P": 2}, design, 300)
    data["x"][7, 0] = -1
    ml = aj.fit_many(model, data)
    for estimator in ESTIMATORS[1:]:
        fits = aj.fit_many(model, data, estimator=estimator)
        assert list(np.flatnonzero(~fits.ok)) == [7]
        assert fits.status[7] == "invalid_data"
        assert np.nanmin(fits.params["c3"]) == 0
        assert np.all(fits.params["c3"][ml.status == "boundary"] == 0)
        assert np.array_equal(fits.status == "boundary", fits.params["c3"] == 0)
        assert np.array_equal(np.isnan(fits.se["c3"]), ~(fits.params["c3"] > 0))
        few = aj.fit_many(model, data | {"x": data["x"][200:], "y": data["y"][200:]}, estimator=estimator)
        np.testing.assert_allclose(few.params["c1"], fits.params["c1"][200:], rtol=1e-8)


def test_a_model_that_cannot_be_simulated_or_is_simulated_wrongly_is_told_so():
    def loglik(p, d):
        return -0.5 * jnp.sum((d["y"] - p["m"]) ** 2)

    with pytest.raises(ValueError, match=r"firth estimator needs .* give aj.Model a sample="):
        aj.fit(aj.Model(loglik, {"m": aj.real()}), {"y": TIMES}, estimator="firth")
    shifted = aj.Model(loglik, {"m": aj.real()}, lambda key, p, d: {"y": p["m"] + 1 + jax.random.normal(key, (N,))})
    with pytest.warns(aj.FitWarning, match="sampler does not match"):
        assert not aj.fit(shifted, {"y": TIMES}, estimator="cox-snell").ok
