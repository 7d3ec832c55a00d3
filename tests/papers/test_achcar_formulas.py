"""Achcar's hand-derived formulas against autodiff, and his misprints against the checker."""

from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj
from alt_jax.papers.achcar import formulas, log_scale, misprints
from alt_jax.papers.achcar.example import HIS_PSI, HIS_THETA, LOG_MODEL, MODEL, NAMES
from alt_jax.papers.achcar.formulas import Summary

TABLE_1 = aj.datasets.achcar()
SUMMARY = Summary.of(TABLE_1)


def random_case(generator):
    """Rates over six decades, and 45 pairs at uneven levels that have nothing to do with them."""
    psi = np.append(10 ** generator.uniform(-1, 1, 3) * 10 ** generator.uniform(-2, 2), generator.uniform(-3, 3))
    x, y = generator.exponential(10 ** generator.uniform(-1, 1, (2, 1)), (2, 45))
    return psi, {"V": generator.choice(generator.uniform(0.2, 6.0, 4), 45), "x": x, "y": y}


def named(psi):
    return dict(zip(NAMES, psi, strict=True))


def test_score_and_information_equal_autodiff_at_500_random_points_and_data_sets(x64):
    """Without the checker, so that a fault in it cannot hide one here."""
    functions = (aj.BlockBasu.loglik, aj.score, aj.observed_information)
    autodiff = jax.jit(lambda params, data: [function(MODEL, params, data) for function in functions])
    generator = np.random.default_rng(0)
    for _ in range(500):
        psi, data = random_case(generator)
        summary, (loglik, score, information) = Summary.of(data), jax.device_get(autodiff(named(psi), data))
        units = np.append(psi[:3], 1.0)
        size = 45 + psi[:3] @ summary.exposures(psi[3])
        assert formulas.loglik(psi, summary) == pytest.approx(loglik, abs=1e-12 * size)
        assert np.abs((formulas.score(psi, summary) - score) * units).max() < 1e-12 * size
        difference = formulas.observed_information(psi, summary) - information
        assert np.abs(difference * np.outer(units, units)).max() < 1e-12 * size


@given(st.integers(0, 2**32))
def test_the_checker_passes_the_corrected_formulas_on_both_scales(seed):
    psi, data = random_case(np.random.default_rng(seed))
    s, options = Summary.of(data), {"data": data, "seed": seed, "points": 8}
    aj.assert_derivatives(
        MODEL,
        psi,
        score=partial(formulas.score, s=s),
        information=partial(formulas.observed_information, s=s),
        third=partial(formulas.third_derivatives, s=s),
        **options,
    )
    aj.assert_derivatives(
        LOG_MODEL,
        log_scale.to_theta(psi),
        hessian=partial(log_scale.hessian, s=s),
        third=partial(log_scale.third_derivatives, s=s),
        **options,
    )


def test_the_formulas_hold_at_independence():
    information, third = (partial(f, s=SUMMARY) for f in (formulas.observed_information, formulas.third_derivatives))
    aj.assert_derivatives(MODEL, HIS_PSI * [1, 1, 0, 1], data=TABLE_1, information=information, third=third)


def test_the_checker_finds_the_misprints_and_nothing_else():
    information = partial(misprints.observed_information, s=SUMMARY)
    report = aj.check_derivatives(MODEL, HIS_PSI, data=TABLE_1, information=information)
    assert [(m.order, m.index) for m in report.mismatches] == [(2, (0, 0))]
    assert report.mismatches[0].expected == pytest.approx(5250.20, abs=0.005)

    third = partial(misprints.log_third_derivatives, s=SUMMARY)
    report = aj.check_derivatives(LOG_MODEL, HIS_THETA, data=TABLE_1, third=third)
    assert [m.index for m in report.mismatches] == [(0, 0, 0), (1, 2, 2), (2, 1, 2), (2, 2, 1)]


def test_expected_information_equals_the_exact_one_at_random_points(x64):
    design, generator = {"V": [1, 2, 5], "units": [7, 20, 11]}, np.random.default_rng(1)
    exact = jax.jit(lambda params: aj.expected_information(MODEL, params, design))
    for _ in range(100):
        psi = random_case(generator)[0]
        ours, units = np.asarray(exact(named(psi)))[:3, :3], np.outer(psi[:3], psi[:3])
        np.testing.assert_allclose(formulas.expected_information(psi, 38) * units, ours * units, rtol=0, atol=1e-10)
        assert formulas.determinant(ours) == pytest.approx(np.linalg.det(ours), rel=1e-6)


def test_as_printed_the_prior_does_not_exist():
    as_printed, corrected = (module.expected_information(HIS_PSI, 45) for module in (misprints, formulas))
    assert np.argwhere(as_printed != corrected).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert formulas.determinant(as_printed) < 0 < formulas.determinant(corrected)


@given(st.integers(0, 2**32))
def test_correlation_equals_the_models(seed):
    psi = random_case(np.random.default_rng(seed))[0]
    assert formulas.correlation(psi) == pytest.approx(MODEL.correlation(named(psi)), rel=1e-9)


@pytest.mark.parametrize("psi", [HIS_PSI, np.array([2.0, 0.3, 5.0, -1.0])])
def test_means_and_correlation_equal_integrals_of_the_likelihood(psi):
    nodes, weights = np.polynomial.laguerre.laggauss(60)
    stress = 0.5
    rate = psi[:3].sum() * stress ** psi[3]

    def moment(i, j):
        # Over the first failure and the wait for the second, on each side of x = y.
        total = 0.0
        for x_first in (1.0, 0.0):
            first, wait = np.meshgrid(nodes / rate, nodes / rate)
            x, y = first + wait * (1 - x_first), first + wait * x_first
            lives = np.array([x, y, first + wait])
            one = Summary(np.array([stress]), np.ones(1), np.array([x_first]), np.zeros((3, 1)))
            log_density = formulas.loglik(psi, one) - np.tensordot(psi[:3], lives, 1) * stress ** psi[3]
            scaled = weights * np.exp(nodes) / rate
            total += scaled @ (x**i * y**j * np.exp(log_density)) @ scaled
        return total

    means = np.array([moment(1, 0), moment(0, 1)])
    variances = np.array([moment(2, 0), moment(0, 2)]) - means**2
    assert moment(0, 0) == pytest.approx(1, rel=1e-9)
    assert formulas.means(psi, stress) == pytest.approx(means, rel=1e-9)
    assert formulas.correlation(psi) == pytest.approx((moment(1, 1) - means.prod()) / np.sqrt(variances.prod()))
