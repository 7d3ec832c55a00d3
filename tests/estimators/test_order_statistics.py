import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alt_jax.estimators.order_statistics import best_linear, order_statistic_moments
from tests import reference


def test_five_match_the_reference():
    expected = reference.expected("papers")["extreme_value_order_statistics_n5"]
    mean, cov = order_statistic_moments(5)
    np.testing.assert_allclose(mean, expected["mean"], atol=1e-11)
    np.testing.assert_allclose(cov, expected["cov"], atol=1e-11)


@pytest.mark.parametrize(("n", "i"), [(1, 1), (30, 11), (1000, 2), (1000, 500), (1000, 1000), (10**9, 3)])
def test_means_and_variances_match_the_alternating_sums_in_high_precision(n, i):
    with mp.workdps(600):
        terms = [((-1) ** k * i * mp.binomial(n, i) * mp.binomial(i - 1, k), mp.mpf(n - i + 1 + k)) for k in range(i)]
        first, second = (mp.fsum(w / rate * (-mp.euler - mp.log(rate)) ** p for w, rate in terms) for p in (1, 2))
        variance = second + mp.pi**2 / 6 - first**2
    mean, cov = order_statistic_moments(n, i)
    assert (mean[-1], cov[-1, -1]) == pytest.approx((float(first), float(variance)), rel=1e-12)


@pytest.mark.parametrize("n", [2, 17, 1000])
def test_the_sums_are_those_of_an_unordered_sample(n):
    mean, cov = order_statistic_moments(n)
    assert mean.sum() == pytest.approx(-n * np.euler_gamma, rel=1e-12)
    assert cov.sum() == pytest.approx(n * np.pi**2 / 6, rel=1e-12)
    assert np.trace(cov) + mean @ mean == pytest.approx(n * (np.pi**2 / 6 + np.euler_gamma**2), rel=1e-12)


@given(st.integers(3, 40))
def test_product_moments_obey_the_recurrence_for_dropping_one_unit(n):
    now, before = (cov + np.outer(mean, mean) for mean, cov in map(order_statistic_moments, (n, n - 1)))
    i, j = np.triu_indices(n - 1, 1)
    mixture = (i + 1) * now[i + 1, j + 1] + (j - i) * now[i, j + 1] + (n - 1 - j) * now[i, j]
    np.testing.assert_allclose(mixture / n, before[i, j], rtol=0, atol=1e-12)


@pytest.mark.parametrize(("n", "r"), [(2, 2), (20, 14), (1000, 1000)])
def test_the_linear_estimators_are_unbiased_with_the_stated_covariance(n, r):
    (weights, stated), (mean, cov) = best_linear(n, r), order_statistic_moments(n, r)
    np.testing.assert_allclose(weights @ np.column_stack([np.ones(r), mean]), np.eye(2), atol=1e-11)
    np.testing.assert_allclose(weights @ cov @ weights.T, stated, rtol=1e-9)


@pytest.mark.parametrize("sizes", [(0,), (2.5,), (5, 6), (5, 0), (10**6,)])
def test_bad_sizes_are_refused(sizes):
    with pytest.raises(ValueError, match="must be"):
        order_statistic_moments(*sizes)
