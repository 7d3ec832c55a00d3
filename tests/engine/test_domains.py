"""Bounded, simplex, covariance and matrix parameters, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import alt_jax as aj
from alt_jax import bounded, covariance, simplex

CUTOFF = stats.chi2.ppf(0.95, 1) / 2
MULTINOMIAL = aj.Model(lambda p, d: jnp.sum(d["n"] * jnp.log(p["p"])), {"p": simplex([0.25] * 4)})


def bivariate_normal(params, data):
    (a, b), (c, d) = params["S"]
    x, y, determinant = data["x"] - params["m"][0], data["y"] - params["m"][1], a * d - b * c
    return -0.5 * jnp.sum(jnp.log(determinant) + (d * x * x - (b + c) * x * y + a * y * y) / determinant)


BIVARIATE = aj.Model(bivariate_normal, {"m": aj.real([0.0, 0.0]), "S": covariance(np.eye(2))})
PAIRS = np.random.default_rng(0).multivariate_normal([1, -2], [[4, -1.5], [-1.5, 1]], 30)


def test_a_bounded_parameter_rests_exactly_on_either_end():
    model = aj.Model(lambda p, d: -0.5 * jnp.sum((d["x"] - p["m"]) ** 2), {"m": bounded(-3, -1)})
    fits = aj.fit_many(model, {"x": np.array([[-9.0, -7], [-2.5, -1], [4, 5]])})
    assert list(fits.status) == ["boundary", "converged", "boundary"]
    assert list(fits.params["m"]) == [-3, pytest.approx(-1.75), -1]
    assert fits.se["m"][1] == pytest.approx(0.5**0.5)
    found = fits.interval("m")
    assert (found.lower[1], found.upper[1], found.upper_status[1]) == (-3, -1, "bound")


def test_shares_have_the_multinomial_estimate_and_covariance_at_any_size():
    rng = np.random.default_rng(1)
    counts = np.array(
        [rng.multinomial(10**power, rng.dirichlet([0.7] * 4)) for power in range(1, 10) for _ in range(20)]
    )
    fits = aj.fit_many(MULTINOMIAL, {"n": counts.astype(float)})
    total = counts.sum(axis=1, keepdims=True)
    shares = counts / total
    assert list(fits.status) == list(np.where((counts == 0).any(axis=1), "boundary", "converged"))
    np.testing.assert_allclose(fits.params["p"], shares, rtol=1e-8)
    inside = fits.status == "converged"
    expected = (shares[:, :, None] * (np.eye(4) - shares[:, None, :])) / total[:, :, None]
    np.testing.assert_allclose(fits.cov[inside], expected[inside], rtol=1e-5)


def test_any_shares_may_be_zero_and_each_has_the_binomial_profile():
    fit = aj.fit(MULTINOMIAL, {"n": [5.0, 3, 0, 0]})
    assert (fit.status, fit.on_bound, fit.aic) == ("boundary", ("p[2]", "p[3]"), pytest.approx(6 - 2 * fit.loglik))
    assert tuple(fit.interval("p[3]")) == pytest.approx((0, 1 - np.exp(-CUTOFF / 8)))

    def excess(p):
        return stats.binom.logpmf(5, 8, 5 / 8) - stats.binom.logpmf(5, 8, p) - CUTOFF

    expected = optimize.brentq(excess, 0.01, 5 / 8), optimize.brentq(excess, 5 / 8, 0.99)
    assert tuple(fit.interval("p[0]")) == pytest.approx(expected)


def test_each_row_of_a_matrix_of_shares_sums_to_one():
    counts = np.array([[8.0, 2, 5], [1, 6, 3]])
    model = aj.Model(lambda p, d: jnp.sum(d["n"] * jnp.log(p["T"]).ravel()), {"T": simplex(np.full((2, 3), 1 / 3))})
    fit = aj.fit(model, {"n": counts.ravel()})
    shares = counts / counts.sum(axis=1, keepdims=True)
    assert fit.parameter_names[:4] == ("T[0,0]", "T[0,1]", "T[0,2]", "T[1,0]")
    np.testing.assert_allclose(fit.params["T"], shares)
    np.testing.assert_allclose(fit.se["T"], np.sqrt(shares * (1 - shares) / [[15], [10]]), rtol=1e-6)


def test_a_covariance_has_wisharts_errors_and_a_variances_profile():
    fit = aj.fit(BIVARIATE, {"x": PAIRS[:, 0], "y": PAIRS[:, 1]})
    s = np.cov(PAIRS.T, bias=True)
    np.testing.assert_allclose(fit.params["S"], s)
    expected = (np.einsum("ik,jl->ijkl", s, s) + np.einsum("il,jk->ijkl", s, s)).reshape(4, 4) / 30
    np.testing.assert_allclose(fit.cov[2:, 2:], expected, rtol=1e-6)
    assert fit.aic == pytest.approx(10 - 2 * fit.loglik)
    ends = [
        optimize.brentq(lambda v: 15 * (np.log(v / s[0, 0]) + s[0, 0] / v - 1) - CUTOFF, s[0, 0], far)
        for far in (0.1, 100)
    ]
    assert tuple(fit.interval("S[0,0]")) == pytest.approx(ends)
    assert tuple(fit.interval("S[0, 1]")) == pytest.approx(tuple(fit.interval("S[1,0]")))
    with pytest.raises(ValueError, match="vary one at a time"):
        fit.posterior("m[0]")


def test_a_covariance_does_not_depend_on_units_and_a_singular_one_is_no_estimate():
    x = np.array([1e3 * PAIRS[:, 0], 1e-3 * PAIRS[:, 0], PAIRS[:, 0]])
    fits = aj.fit_many(BIVARIATE, {"x": x, "y": np.array([PAIRS[:, 1], PAIRS[:, 1], 2 * PAIRS[:, 0]])})
    assert list(fits.ok) == [True, True, False]
    assert fits.params["S"][:2, 0, 1] == pytest.approx(np.cov(PAIRS.T, bias=True)[0, 1] * np.array([1e3, 1e-3]))


def test_the_pure_maximum_keeps_to_the_constraint():
    counts = np.array([5.0, 3, 8, 4])
    with jax.enable_x64():
        found = aj.maximize(MULTINOMIAL, {"n": counts})
        slopes = jax.jacfwd(lambda n: aj.maximize(MULTINOMIAL, {"n": n}).params["p"])(counts)
    shares = counts / 20
    np.testing.assert_allclose(found.cov, (np.diag(shares) - np.outer(shares, shares)) / 20, rtol=1e-6)
    np.testing.assert_allclose(slopes, (np.eye(4) - shares[:, None]) / 20, rtol=1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(-3, 3), min_size=9, max_size=9))
def test_every_working_point_is_a_covariance_and_maps_back(entries):
    domain, working = covariance(np.eye(3)), np.tril(np.reshape(entries, (3, 3)))
    with jax.enable_x64():
        matrix = domain.to_natural(working)
        assert domain.contains(matrix)
        np.testing.assert_allclose(domain.to_working(matrix), working, atol=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bounded(2, 1, 1.5), "low below high"),
        (lambda: bounded(0, 1, 2), r"not in \[0, 1\]"),
        (lambda: bounded(0, np.inf), "needs a starting value"),
        (lambda: simplex([0.5, 0.6]), "sum to 1"),
        (lambda: simplex(1.0), "two or more"),
        (lambda: covariance([1.0, 2.0]), "square matrix"),
        (lambda: covariance([[1, 2], [2, 1]]), "positive definite"),
        (lambda: covariance([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: aj.real(np.zeros((2, 2, 2))), "vector or matrix"),
        (lambda: aj.fit(MULTINOMIAL, {"n": [1.0] * 4}, fixed={"p": [0.5] * 4}), "sum to 1"),
    ],
)
def test_a_value_outside_its_domain_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
