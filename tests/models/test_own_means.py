"""The mean of a user's distribution, by quadrature, against closed forms."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import betaln, log_ndtr

import alt_jax as aj

pytestmark = pytest.mark.usefixtures("x64")


def log_mean_of(log_survival, names):
    model = aj.Distribution(log_survival, dict.fromkeys(names, aj.positive(1.0)))
    return lambda x: model.log_mean({"intercept": 0.0, **dict(zip(names, x, strict=True))}, {}, model.lives[0])


def test_a_heavy_tail_whose_formula_overflows():
    found = jax.jit(jax.value_and_grad(log_mean_of(lambda p, t: -p["k"] * jnp.log1p(t ** p["c"]), "ck")))
    burr = jax.value_and_grad(lambda x: jnp.log(x[1]) + betaln(x[1] - 1 / x[0], 1 + 1 / x[0]))
    for shapes in np.array([(3, 0.8), (3, 0.425), (3, 0.35), (20, 0.1), (100, 0.02), (500, 0.003)]):
        np.testing.assert_allclose(np.hstack(found(shapes)), np.hstack(burr(shapes)), rtol=1e-9)
    # The mean is finite only if c·k exceeds 1.
    for shapes in np.array([(2, 0.3), (10, 0.05), (40, 0.02), (300, 0.003)]):
        assert found(shapes)[0] == np.inf


@pytest.mark.parametrize(
    ("log_survival", "mean"),
    [
        (lambda p, t: p["a"] * jnp.log(jnp.maximum(1 - t, 0.0)), lambda a: 1 / (1 + a)),
        (lambda p, t: log_ndtr(-jnp.log(t) / p["a"]), lambda a: np.exp(a * a / 2)),
    ],
    ids=["a last time", "lognormal"],
)
def test_other_tails(log_survival, mean):
    found = jax.jit(log_mean_of(log_survival, "a"))
    for a in (0.005, 0.01, 0.02, 0.05, 0.1, 0.3, 1.0, 4.0):
        assert np.exp(found(np.array([a]))) == pytest.approx(mean(a), rel=1e-6)


def test_a_formula_that_loses_its_digits_in_the_tail():
    found = jax.jit(log_mean_of(lambda p, t: jnp.log1p(-jnp.exp(-(t ** -p["a"]))), "a"))
    for a in (1.05, 1.08, 1.11, 1.2, 1.6):
        assert found(np.array([a])) == pytest.approx(math.lgamma(1 - 1 / a), abs=1e-3)
    assert found(np.array([0.9])) == np.inf


def test_a_quantile_that_is_never_reached_is_infinite(x64):
    """A Gompertz hazard that falls leaves the share e^(1/c) alive."""
    model = aj.Distribution(lambda params, t: -jnp.expm1(params["c"] * t) / params["c"], {"c": aj.real(0.5)})
    found = model.log_quantile({"intercept": 0.0, "c": -1.0}, np.array([0.5, 0.7]), {})
    assert list(np.exp(found)) == pytest.approx([-np.log1p(np.log(0.5)), np.inf])

    lives = 100 * np.random.default_rng(1).weibull(0.5, 60)
    fit = aj.fit(model, {"time": np.minimum(lives, 150), "failed": lives < 150})
    assert np.exp(1 / fit.params["c"]) < 0.3 < np.exp(1 / fit.interval("c").lower)
    late = fit.predict("B70", method="profile")
    assert (late.upper, late.upper_status) == (np.inf, "unbounded")
