import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alt_jax import papers
from alt_jax.papers.lu import asymptotics, formulas, joint_survival, plans, sample_components


def test_every_figure_is_explained_and_every_misprint_shows():
    reproduction = papers.reproduce("lu")
    assert not reproduction.unexplained
    assert {figure.verdict for figure in reproduction.figures if figure.explanation} == {"explained"}


@given(st.integers(0, 1000))
def test_the_corrected_examples_and_the_blue_hold_in_any_design(seed):
    random = np.random.default_rng(seed)
    n = random.integers(3, 7, 6)
    test = plans.plan(random.normal(size=6), [1, 1, 1, 3, 3, 3], n, random.integers(2, n + 1))
    d, tau = test.d, random.normal(size=6)
    weights, root = formulas.two_stage_weights(test, d), d[0] ** -0.5
    expected = np.linalg.lstsq(np.column_stack([test.X, test.zeta]) * root[:, None], tau * root)[0]
    np.testing.assert_allclose(weights[:3, :6] @ tau, expected, atol=1e-9)
    np.testing.assert_allclose(formulas.Sums.of(test, d[0]).estimates(tau), expected, atol=1e-9)

    # Generalised least squares on all the order statistics at once.
    information = np.zeros((4, 4))
    for row, zeta, units, failures in zip(test.X, test.zeta, test.n, test.r, strict=True):
        mean, cov = formulas.order_statistic_moments(units, failures)
        regressors = np.column_stack([np.tile([*row, zeta], (failures, 1)), mean])
        information += regressors.T @ np.linalg.solve(cov, regressors)
    best = formulas.covariance(formulas.one_stage_weights(test, d), d)
    np.testing.assert_allclose(best, np.linalg.inv(information), atol=1e-9)


def test_the_bound_for_a_complete_sample_has_its_closed_form():
    scale, shift = 6 / np.pi**2, 1 - np.euler_gamma
    assert asymptotics.cramer_rao(1.0) == pytest.approx([1 + scale * shift**2, -scale * shift, scale])


def test_the_boundary_limit_is_that_of_a_projected_normal():
    cov = np.array([[2.0, 0.6], [0.6, 0.5]])
    draws = np.random.default_rng(0).multivariate_normal([0, 0], cov, 400_000)
    draws -= np.maximum(draws[:, 1:], 0) * cov[1] / cov[1, 1]
    mean, spread = asymptotics.boundary_limit(cov)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.01)
    np.testing.assert_allclose(np.cov(draws.T), spread, atol=0.015)


@pytest.mark.parametrize("delta", [1.0, 0.5, 1e-4])
def test_the_sampler_has_the_joint_survival(delta):
    theta, beta = [1.0, 2.0, 3.0], [0.5, 1.0, 4.0]
    lives = sample_components(100_000, 3, theta, beta, delta)
    times = np.array([[0.3, 1.0, 2.5], [0.0, 2.0, 0.0], [1.0, 0.0, 3.0]])
    share = joint_survival(times, theta, beta, delta)
    seen = np.all(lives > times[:, None], axis=2).mean(axis=1)
    assert np.all(np.abs(seen - share) < 4 * np.sqrt(share * (1 - share) / len(lives)))
    np.testing.assert_array_equal(lives[:5], sample_components(5, 3, theta, beta, delta))


def test_survival_at_the_ends_of_time():
    assert list(joint_survival([[0, 0], [np.inf, 1]], 1.0, 2.0, 0.01)) == [1.0, 0.0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, -1], 1, 1, 0.5), "time must be"),
        ((1.0, 1, 1, 0.5), "each component"),
        (([1, 1], [1, 2, 3], 1, 0.5), "theta has shape"),
        (([1, 1], 1, 0, 0.5), "beta must be positive"),
        (([1, 1], 1, 1, 1.5), "delta must be"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        joint_survival(*arguments)
