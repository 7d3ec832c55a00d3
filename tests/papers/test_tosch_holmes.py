"""Tosch and Holmes's closed forms against autodiff, integration and simulation."""

import functools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj
from alt_jax import papers
from alt_jax.papers.tosch_holmes import PairDistribution, formulas, misprints
from alt_jax.papers.tosch_holmes.tables import MODEL, THETA

PAIR = PairDistribution(MODEL, THETA)
COMPLETE = {"x": np.array([1.0, 2, 3, 4, 2, 5, 6]), "y": np.array([2.0, 4, 1, 4, 3, 5, 2.5])}
STOPPED = COMPLETE | {"x_failed": np.array([1, 1, 0, 1, 1, 0, 1]), "y_failed": np.array([0, 1, 1, 1, 1, 0, 1])}
rates = st.floats(0.1, 5)
thetas = st.fixed_dictionaries(dict.fromkeys(formulas.NAMES[:4], rates) | {"p": st.floats(0, 1)})


def test_reproduction_shows_every_misprint():
    reproduction = papers.reproduce("tosch-holmes")
    assert not reproduction.unexplained
    reasons = {figure.explanation for figure in reproduction.figures if figure.explanation}
    assert {figure.explanation for figure in reproduction.figures if figure.verdict == "explained"} == reasons


def test_the_checker_passes_the_corrected_derivatives_and_finds_the_misprints(x64):
    def check(source, data):
        seen = formulas.totals(data)
        score, information = (functools.partial(f, seen=seen) for f in (source.score, source.observed_information))
        columns = {"x_failed": np.ones(7), "y_failed": np.ones(7)} | data
        return aj.check_derivatives(MODEL, THETA, data=columns, score=score, information=information, points=5)

    assert check(formulas, STOPPED).ok
    assert [(m.order, m.index) for m in check(misprints, COMPLETE).mismatches] == [(1, (4,)), (2, (3, 3))]


def expect(density, function):
    """Over the two wedges and the diagonal, by Gauss–Laguerre quadrature in the earlier time and the gap."""
    nodes, weights = np.polynomial.laguerre.laggauss(60)
    t, w = nodes / 2, weights * np.exp(nodes) / 2
    early, late = np.broadcast_arrays(t[:, None], t[:, None] + t)
    wedges = density(early, late) * function(early, late) + density(late, early) * function(late, early)
    return w @ wedges @ w + w @ (density(t, t) * function(t, t))


def test_moments_and_transform_are_integrals_of_the_density():
    mean = functools.partial(expect, PAIR.density)
    assert mean(lambda x, y: 1) == pytest.approx(1, rel=1e-10)
    assert expect(np.vectorize(functools.partial(misprints.density, THETA)), lambda x, y: 1) > 1.5
    assert PAIR.tie_probability() == pytest.approx(mean(np.equal), rel=1e-10)
    centre = [mean(lambda x, y: x), mean(lambda x, y: y)]
    cov = np.array([[mean(lambda *pair, i=i, j=j: pair[i] * pair[j]) for j in range(2)] for i in range(2)])
    cov -= np.outer(centre, centre)
    np.testing.assert_allclose(PAIR.mean(), centre, rtol=1e-10)
    np.testing.assert_allclose(PAIR.covariance(), cov, rtol=1e-9)
    assert (formulas.variance_of_s(THETA), formulas.covariance(THETA)) == pytest.approx(tuple(cov[0]), rel=1e-9)
    assert PAIR.correlation() == pytest.approx(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]), rel=1e-9)
    assert PAIR.laplace_transform(0.8, -0.3) == pytest.approx(mean(lambda x, y: np.exp(0.3 * y - 0.8 * x)), rel=1e-10)


def test_the_density_and_lemma_14_are_derivatives_of_survival(x64):
    slope = jax.grad(PAIR.survival)
    first, mixed = jax.jit(lambda x, y: (slope(x, y), jax.jacfwd(slope, 1)(x, y)))(0.3, 0.9)
    assert -first == pytest.approx(formulas.one_failure(THETA, 0.3, 0.9), rel=1e-12)
    assert mixed == pytest.approx(formulas.density(THETA, 0.3, 0.9), rel=1e-12)


@given(theta=thetas, s=st.floats(0, 3), t=st.floats(0, 3), age=st.floats(0, 3))
def test_survival_is_theorem_4_and_has_no_memory(theta, s, t, age):
    pair = PairDistribution(MODEL, theta)
    if min(abs(theta["alpha"] + theta["beta"] - theta[name]) for name in ("alpha_prime", "beta_prime")) > 0.01:
        assert pair.survival(s, t) == pytest.approx(formulas.survival(theta, s, t), rel=1e-9)
        assert pair.survival(y=t) == pytest.approx(formulas.survival_of_t(theta, t), rel=1e-7)
    aged = pair.survival(s + age, t + age) / pair.survival(age, age)
    assert aged == pytest.approx(pair.survival(s, t), rel=1e-11)
    assert -1 / 3 < pair.correlation() <= 1


def test_the_correlation_approaches_minus_a_third():
    slow = {"alpha": 1, "beta": 1, "alpha_prime": 1e-6, "beta_prime": 1e-6}
    assert PairDistribution(aj.Freund(), slow).correlation() == pytest.approx(-1 / 3)


def test_values_and_three_derivatives_pass_through_the_singularity(x64):
    """Against Lemma 3's integral, which has no singularity."""
    alpha, beta, _, _, _, q = formulas.unpack(THETA)
    s, t = 0.9, 0.3
    functions = [lambda rate: PairDistribution(MODEL, THETA | {"alpha_prime": rate}).survival(s, t)]
    for _ in range(3):
        functions.append(jax.jacfwd(functions[-1]))
    ours = jax.jit(lambda rate: jnp.stack([function(rate) for function in functions]))

    def exact(rate, order):
        area = mpmath.quad(lambda y: (y - s) ** order * mpmath.exp(-rate * (s - y) - (alpha + beta) * y), [t, s])
        return float(q * beta * area + (order == 0) * mpmath.exp(-(alpha + beta) * s))

    for step in (0.0, 1e-13, -1e-8, 1e-4, -0.5, 3.3, 3.4):
        rate = alpha + beta + step
        np.testing.assert_allclose(ours(rate), [exact(rate, order) for order in range(4)], rtol=1e-10)


def test_other_models_and_stresses():
    params = {"c0": 0.4, "c1": 0.5, "c2": 1.1, "P": 2.0}
    pair = PairDistribution(aj.MarshallOlkin({"V": "power"}), params, at={"V": 3})
    assert pair.survival(0.1, 0.2) == pytest.approx(np.exp(-9 * (0.5 * 0.1 + 1.1 * 0.2 + 0.4 * 0.2)), rel=1e-13)
    assert pair.density(0.1, 0.1) == pytest.approx(9 * 0.4 * pair.survival(0.1, 0.1), rel=1e-13)
    np.testing.assert_allclose(np.diag(pair.covariance()), pair.mean() ** 2, rtol=1e-13)


def test_arguments_outside_the_support_and_bad_input():
    assert (PAIR.survival(-1, 0.5), PAIR.survival(np.inf, 1.0)) == (PAIR.survival(y=0.5), 0)
    assert (PAIR.density(-1.0, 1.0), PAIR.density(np.inf, np.inf)) == (0, 0)
    assert PAIR.laplace_transform(-1.7, 0.0) == PAIR.laplace_transform(-1.0, -1.1) == np.inf
    assert np.isnan([PAIR.survival(np.nan, 1.0), PAIR.density(1.0, np.nan), PAIR.laplace_transform(np.nan)]).all()
    with pytest.raises(ValueError, match="p = 2"):
        PairDistribution(MODEL, THETA | {"p": 2})
    with pytest.raises(ValueError, match="weibull is not one of"):
        PairDistribution(aj.Weibull(), THETA)
    with pytest.raises(aj.DataError, match="stresses \\(V\\)"):
        PairDistribution(aj.ToschHolmes({"V": "power"}), THETA | {"P": 1})
    with pytest.raises(RuntimeError, match="float64"):
        jax.grad(PAIR.survival)(0.3)
