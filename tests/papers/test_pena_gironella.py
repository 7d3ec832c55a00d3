import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import alt_jax as aj
from alt_jax.papers import reproduce
from alt_jax.papers.pena_gironella import formulas, misprints
from alt_jax.papers.pena_gironella.simulation import MODEL, TRUTH


def test_the_reproduction_explains_exactly_the_known_misprints():
    """It holds (3.5) to (4.5) against quadrature and autodiff, and a misprint counts only if it disagrees."""
    found = reproduce("pena-gironella")
    assert not found.unexplained
    assert [figure.label for figure in found.figures if figure.verdict == "explained"] == [
        "lack of memory, x = 1 and t = 0.5",
        "(3.11) I(0.5, 2, 2)",
        "Theorem 5: V(S)",
        "V(S) in the proof",
        "Newton–Raphson iterate 0",
        "Newton–Raphson iterate 1",
        "6 censored: ILS beta0 sd",
        "2: ML beta1 q3",
        "3: ILS beta1 q1",
        "3: ILS beta1 median",
        "3: ILS beta1 q3",
    ]


@pytest.mark.parametrize(("n", "theta", "c"), [(3, 2.0, 0.7), (8, 0.4, 1.0), (5, 30.0, 40.0)])
def test_the_moments_of_failures_and_time_on_test_by_simulation(n, theta, c):
    lives = np.random.default_rng(0).exponential(theta, (200_000, n))
    failures, time = (lives <= c).sum(axis=1), np.minimum(lives, c).sum(axis=1)

    def agrees(formula, draws):
        return abs(formula(n, theta, c) - draws.mean()) < 4 * stats.sem(draws)

    assert agrees(formulas.failures_mean, failures)
    assert agrees(formulas.failures_variance, (failures - failures.mean()) ** 2)
    assert agrees(formulas.time_on_test_mean, time)
    squares = (time - time.mean()) ** 2
    assert agrees(formulas.time_on_test_variance, squares)
    assert not agrees(misprints.time_on_test_variance, squares)
    assert not agrees(misprints.time_on_test_variance_in_proof, squares)


def test_the_truncated_distribution():
    life = stats.truncexpon(1.5 / 2, scale=2)
    for x in (-1, 0.3, 1.2, 4):
        assert formulas.truncated_density(x, 2, 1.5) == pytest.approx(life.pdf(x))
        assert formulas.truncated_cdf(x, 2, 1.5) == pytest.approx(life.cdf(x))


def test_the_densities_of_the_order_statistics():
    def given_one_failure(second, first):
        return formulas.ordered_density_given_failures([first, second], 2, 1.5)

    assert integrate.dblquad(given_one_failure, 0, 1.5, 1.5, np.inf)[0] == pytest.approx(1)
    times = [0.2, 0.5, 1.1]
    orders = [math.prod(stats.expon.pdf(order, scale=2)) for order in itertools.permutations(times)]
    assert formulas.ordered_density(times, 2) == pytest.approx(sum(orders))
    # Corollary 2: given their number, the failures are a sample from the truncated distribution.
    truncated = 6 * math.prod(stats.truncexpon.pdf(times, 0.75, scale=2))
    assert formulas.density_given_failures(times, 7, 2, 1.5) == pytest.approx(truncated)


def test_the_lemma_for_an_odd_number_of_terms():
    limits = 0.3, 2, lambda y1: y1, 2, lambda y1, y2: y2, 2
    integral = integrate.tplquad(lambda *lives: math.exp(-sum(lives)), *limits)[0]
    assert formulas.ordered_integral(0.3, 2, 3) == pytest.approx(integral)
    assert misprints.ordered_integral(0.3, 2, 3) != pytest.approx(integral, rel=0.1)


def test_the_likelihood_from_sufficient_statistics():
    data = {"x": [0.0, 0, 1, 1, 1], "time": [0.5, 2, 0.1, 0.7, 2], "failed": [1.0, 0, 1, 1, 0]}
    levels = formulas.Levels(np.array([0.0, 1]), np.array([1, 2]), np.array([2.5, 2.8]))
    ours = aj.fit(MODEL, data)
    beta = np.array(list(ours.params.values()))
    assert formulas.loglik(beta, levels) == pytest.approx(ours.loglik)
    np.testing.assert_allclose(formulas.score(beta, levels), 0, atol=1e-10)
    np.testing.assert_allclose(np.linalg.inv(-formulas.hessian(beta, levels)), ours.cov, rtol=1e-6)


def test_the_asymptotic_covariance_by_simulation():
    x, n, c = np.array([-0.5, 0.2, 1]), np.array([3000, 1000, 2000]), np.array([2.0, 1, 0.5])
    # At each level, one row of failures at their mean time and one of survivors carry the whole likelihood.
    lives = [np.random.default_rng(k).exponential(2 - x[k], (3000, n[k])) for k in range(3)]
    failures = np.stack([(life <= stop).sum(axis=1) for life, stop in zip(lives, c, strict=True)], axis=1)
    sums = np.stack([(life * (life <= stop)).sum(axis=1) for life, stop in zip(lives, c, strict=True)], axis=1)
    data = {
        "x": np.tile(x, 2),
        "time": np.hstack([sums / failures, np.broadcast_to(c, sums.shape)]),
        "failed": np.repeat([1, 0], 3),
        "count": np.hstack([failures, n - failures]),
    }
    observed = np.cov(list(aj.fit_many(MODEL, data).params.values()))
    expected = formulas.asymptotic_covariance(list(TRUTH.values()), x, n, c)
    errors = np.sqrt((np.outer(np.diag(expected), np.diag(expected)) + expected**2) / 3000)
    assert (np.abs(observed - expected) < 3 * errors).all()
    with pytest.raises(ValueError, match="positive"):
        formulas.asymptotic_covariance([1, -1], x, n, c)
