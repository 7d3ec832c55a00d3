"""The native back end's own elementary functions, against mpmath and SciPy."""

import itertools

import mpmath
import numpy as np
import pytest
from jax import lax
from scipy import special

from tests.runtime.helpers import ODD, natively

RNG = np.random.default_rng(0)
POSITIVE = np.concatenate(
    [np.exp(RNG.uniform(-700, 700, 200)), RNG.uniform(0.4, 2.5, 200), 1 + RNG.normal(0, 1e-9, 30)]
)
SIGNED = np.concatenate([RNG.normal(0, scale, 100) for scale in (1e-9, 0.3, 1, 4, 20)])
EXPONENTS = np.concatenate([RNG.uniform(-707, 709.7, 300), SIGNED])
SHARES = np.concatenate([RNG.uniform(-1, 1, 200), 1 - 10 ** RNG.uniform(-15.9, -1, 200), RNG.normal(0, 1e-9, 20)])
SHAPES = np.concatenate([10 ** RNG.uniform(-8, 8, 100), RNG.uniform(0, 12, 150), -RNG.uniform(0, 30, 50)])


def exact(function, *points):
    with mpmath.workdps(40):
        return np.array([float(function(*map(mpmath.mpf, point))) for point in zip(*points, strict=True)])


def ours(function, *points):
    return natively(lambda _, values: function(*values), (), points)


@pytest.mark.parametrize(
    ("function", "reference", "points", "units"),
    [
        (lax.exp, mpmath.exp, EXPONENTS, 1),
        (lax.expm1, mpmath.expm1, EXPONENTS, 2),
        (lax.log, mpmath.log, np.append(POSITIVE, [5e-324, 1e-310]), 1),
        (lax.log1p, mpmath.log1p, np.concatenate([POSITIVE, SHARES, -SHARES, [1.7e308]]), 1),
        (lax.tanh, mpmath.tanh, SIGNED, 3),
        (lax.logistic, lambda x: 1 / (1 + mpmath.exp(-x)), EXPONENTS, 2),
        (lax.erf, mpmath.erf, SIGNED, 4),
        (lax.erfc, mpmath.erfc, np.concatenate([RNG.uniform(-6, 26.4, 400), SIGNED[:400]]), 6),
        (lax.erf_inv, mpmath.erfinv, SHARES, 4),
    ],
)
def test_units_in_the_last_place(function, reference, points, units):
    right = exact(reference, points)
    assert np.max(np.abs(ours(function, points) - right) / np.spacing(np.abs(right))) <= units


def test_powers_are_close_and_whole_ones_exact():
    x = np.concatenate([POSITIVE, RNG.uniform(0, 5, 300), 1 + RNG.normal(0, 1e-9, 50)])
    y = np.concatenate([RNG.uniform(-1, 1, len(POSITIVE)), RNG.normal(0, 20, 300), RNG.normal(0, 1e10, 50)])
    np.testing.assert_allclose(ours(lax.pow, x, y), exact(mpmath.power, x, y), rtol=2e-15)
    x, y = np.array(list(itertools.product([*ODD, 10, 3, -3], [*ODD, 3, 15]))).T
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours(lax.pow, x, y), x**y, rtol=3e-16)
    assert ours(lax.pow, np.full(23, 10.0), np.arange(23.0)).tolist() == [float(10**k) for k in range(23)]


def test_log_gamma_and_its_derivatives():
    right = exact(lambda x: mpmath.loggamma(x).real, SHAPES)
    np.testing.assert_allclose(ours(lax.lgamma, SHAPES), right, rtol=1e-15, atol=1e-14)
    np.testing.assert_allclose(ours(lax.digamma, SHAPES), exact(mpmath.digamma, SHAPES), rtol=1e-15, atol=1e-14)
    for order in range(1, 5):
        found = ours(lambda x, order=order: lax.polygamma(float(order), x), SHAPES)
        right = exact(lambda x, order=order: mpmath.psi(order, x), SHAPES)
        np.testing.assert_allclose(found[SHAPES > 0], right[SHAPES > 0], rtol=1e-14)
        np.testing.assert_allclose(found, right, rtol=1e-12)


@pytest.mark.parametrize(
    ("function", "reference"),
    [
        *((getattr(lax, name), getattr(np, name)) for name in ("exp", "expm1", "log", "log1p", "tanh", "sqrt")),
        (lax.erf, special.erf),
        (lax.erfc, special.erfc),
        (lax.erf_inv, lambda x: np.copysign(special.erfinv(x), x)),
        (lax.logistic, special.expit),
        (lax.lgamma, lambda x: np.abs(special.gammaln(x)) * np.where(x == -2.5, -1, 1)),
    ],
)
def test_special_values(function, reference):
    points = np.append(ODD, [709.9, 711.0, -800.0])
    with np.errstate(all="ignore"):
        found, right = ours(function, points), reference(points)
    np.testing.assert_allclose(found, right, rtol=1e-14)
    assert np.array_equal(np.signbit(found[found == 0]), np.signbit(right[found == 0]))
