"""The pure layer, under jit, vmap and grad."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj

RATE = aj.Model(lambda p, d: jnp.sum(jnp.log(p["rate"]) - p["rate"] * d["time"]), {"rate": aj.positive(1.0)})
TIMES = np.array([0.5, 1.5, 4.0])
BLOCK_BASU = aj.BlockBasu({"V": "power"})


def test_using_the_package_leaves_jax_in_float32():
    program = (
        "import alt_jax as aj, jax.numpy as jnp; fit = aj.fit(aj.Exponential(), {'time': [1.0, 2.1]});"
        "print(jnp.ones(1).dtype, repr(float(fit.loglik)))"
    )
    dtype, loglik = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    assert dtype == "float32"
    assert float(loglik) == pytest.approx(-2 * np.log(1.55) - 2, rel=1e-14)


@pytest.mark.parametrize(
    "call",
    [
        lambda: RATE.loglik({"rate": 1.0}, {"time": TIMES}),
        lambda: aj.score(RATE, {"rate": 1.0}, {"time": TIMES}),
        lambda: aj.maximize(RATE, {"time": TIMES}),
        lambda: aj.expected_information(aj.Exponential(), {"intercept": 0.0}, {"units": 3}),
    ],
)
def test_float32_is_refused_with_the_remedy(call):
    with pytest.raises(RuntimeError, match="jax_enable_x64"):
        call()


def test_derivatives_of_an_exponential_sample(x64):
    def all_orders(rate):
        functions = (aj.score, aj.observed_information, aj.third_derivatives)
        return jnp.stack([function(RATE, {"rate": rate}, {"time": TIMES}).ravel()[0] for function in functions])

    rates = np.array([0.2, 3.0])
    np.testing.assert_allclose(jax.jit(jax.vmap(all_orders))(rates).T, [3 / rates - 6, 3 / rates**2, 6 / rates**3])


def test_maximize_is_differentiated_implicitly_to_second_order(x64):
    def rate(times):
        return aj.maximize(RATE, {"time": times}).params["rate"]

    np.testing.assert_allclose(jax.grad(rate)(TIMES), np.full(3, -3 / 36))
    np.testing.assert_allclose(jax.hessian(rate)(TIMES), np.full((3, 3), 6 / 216))
    variance = jax.grad(lambda times: aj.maximize(RATE, {"time": times}).cov[0, 0])(TIMES)
    np.testing.assert_allclose(variance, np.full(3, -6 / 216))


def test_maximize_under_vmap_agrees_with_fit_many_and_holds_a_bound(x64):
    data = aj.simulate(BLOCK_BASU, {"c1": 0.1, "c2": 0.2, "c3": 0.01, "P": 2}, {"V": [1, 2, 3], "units": 15}, 8)

    def scaled(factor, x, y):
        found = aj.maximize(BLOCK_BASU, {"V": data["V"], "x": factor * x, "y": factor * y})
        return found.params, found

    slopes, found = jax.jit(jax.vmap(jax.jacfwd(scaled, has_aux=True), (None, 0, 0)))(1.0, data["x"], data["y"])
    fits = aj.fit_many(BLOCK_BASU, data)
    assert set(found.status) == {"converged", "boundary"}
    assert found.status.tolist() == fits.status.tolist()
    np.testing.assert_allclose(found.cov, fits.cov, rtol=1e-5)
    for name, values in fits.params.items():
        np.testing.assert_allclose(found.params[name], values, rtol=1e-10)
        # Stretching time divides every rate and leaves the power alone.
        np.testing.assert_allclose(slopes[name], 0 * values if name == "P" else -values, atol=1e-10)


def test_the_gradient_in_a_fixed_value_is_the_slope_of_the_profile(x64):
    model = aj.Model(lambda p, d: -jnp.sum((d["y"] - p["a"] - p["b"] * d["x"]) ** 2), {"a": aj.real(), "b": aj.real()})
    data = {"x": np.array([0.0, 1, 5]), "y": np.array([1.0, 0, 4])}
    found = jax.jacfwd(lambda b: aj.maximize(model, data, fixed={"b": b})[:2])(0.5)
    residuals = data["y"] - 0.5 * data["x"]
    assert found[0]["a"] == pytest.approx(-2.0)
    assert found[1] == pytest.approx(2 * (residuals - residuals.mean()) @ data["x"])


def test_a_frame_with_a_censored_column_is_read_as_fit_reads_it(x64):
    frame = aj.datasets.class_b_insulation()
    flipped = frame.assign(censored=1 - frame.pop("failed"))
    model = aj.Weibull({"temp_c": "arrhenius-c"})
    fit = aj.fit(model, flipped)
    assert model.loglik(fit.params, flipped) == pytest.approx(-146.25429607537941, abs=1e-9)
    columns = {name.title(): flipped[name].to_numpy() for name in flipped}
    assert jax.jit(model.loglik)(fit.params, columns) == pytest.approx(fit.loglik, abs=1e-9)
    columns["event"] = columns.pop("Censored")
    with pytest.raises(aj.DataError, match="'event' looks as if it says which units failed"):
        jax.jit(model.loglik)(fit.params, columns)


def test_maximize_on_a_bound_and_outside_the_range(x64):
    model = aj.Model(
        lambda p, d: d["k"] * jnp.log(p["p"]) + (10 - d["k"]) * jnp.log1p(-p["p"]), {"p": aj.unit_interval()}
    )
    found = aj.maximize(model, {"k": 0.0})
    assert (found.status, found.params["p"], found.loglik) == ("boundary", 0, pytest.approx(0))
    assert aj.maximize(model, {"k": 3.0}, fixed={"p": 1.5}).status == "invalid_data"
