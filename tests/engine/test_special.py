"""Special functions and their first three derivatives, against mpmath."""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special as scipy_special

from alt_jax import special
from alt_jax.engine import generalized_gamma, incomplete_gamma
from alt_jax.runtime import batching

ORDERS = [(degree - second, second) for degree in range(4) for second in range(degree + 1)]


@dataclass(frozen=True)
class Derivatives:
    """All partial derivatives to third order of a function of two numbers and some flags, in `ORDERS`."""

    function: object

    def __call__(self, shared, one):
        def derivatives(point, degree):
            if degree == 0:
                return {(0, 0): self.function(*point, *one[2:])}
            lower = functools.partial(derivatives, degree=degree - 1)
            second = jax.jvp(lambda y: lower((point[0], y)), point[1:], (1.0,))[1]
            values, first = jax.jvp(lambda x: lower((x, point[1])), point[:1], (1.0,))
            return (
                {(i + 1, j): d for (i, j), d in first.items()}
                | {(i, j + 1): d for (i, j), d in second.items()}
                | values
            )

        found = derivatives(tuple(one[:2]), 3)
        return jnp.stack([found[order] for order in ORDERS])


def computed(function, points):
    return batching.run(Derivatives(function), (), tuple(map(np.array, zip(*points, strict=True))), len(points))


def exact(function, x, y, steps):
    """Central differences with a tiny step, in enough digits that only 1e-20 of each is error."""
    weights = [{0: 1}, {-1: -0.5, 1: 0.5}, {-1: 1, 0: -2, 1: 1}, {-2: -0.5, -1: 1, 1: -1, 2: 0.5}]
    with mp.workdps(80):
        h, k = (mp.mpf(step) * mp.mpf("1e-14") for step in steps)
        at = functools.cache(lambda m, n: function(x + m * h, y + n * k))
        return [
            float(mp.fsum(u * v * at(m, n) for m, u in weights[i].items() for n, v in weights[j].items()) / h**i / k**j)
            for i, j in ORDERS
        ]


def mp_log_tail(a, x, upper):
    """The smaller tail directly, and the other from it."""
    above = x > a
    if above:
        smaller = mp.gammainc(a, x, regularized=True)
    else:
        smaller = mp.exp(a * mp.log(x) - x - mp.loggamma(a + 1)) * mp.hyp1f1(1, a + 1, x, maxterms=10**6)
    return mp.log(smaller) if above == upper else mp.log1p(-smaller)


def errors(found, wanted, steps):
    """Each derivative's error beside the largest of its degree, since any one of them may pass through 0."""
    units = np.array([steps[0] ** i * steps[1] ** j for i, j in ORDERS])
    degrees, wanted = np.sum(ORDERS, axis=1), np.array(wanted) * units
    sizes = np.array([np.abs(wanted[degrees == degree]).max() for degree in degrees])
    return np.abs(found * units - wanted) / np.maximum(sizes, 1e-280)


def assert_right(function, reference, points, steps, tolerance):
    found = computed(function, points)
    worst = {}
    for point, row in zip(points, found, strict=True):
        wanted = exact(lambda x, y, flags=point[2:]: reference(x, y, *flags), *point[:2], steps(*point))
        worst[point] = errors(row, wanted, steps(*point)).max()
    assert {point: error for point, error in worst.items() if not error < tolerance} == {}


@pytest.fixture(params=["native", "xla"])
def backend(request, monkeypatch):
    monkeypatch.setenv("ALT_JAX_BACKEND", request.param)


GAMMA_POINTS = [
    (a, x, upper)
    for a in (1e-6, 0.03, 0.499, 1.001, 2.5, 9.99, 10.01, 57.3, 2000.5)
    for x in (1e-30, 0.02 * a, 0.36 * a, 0.38 * a, a, a + 2.99, a + 3.01, 2.7 * a + 0.3, 2.8 * a + 20, 1e5)
    for upper in (False, True)
]


def test_incomplete_gamma_to_third_order_in_both_tails(backend):
    assert_right(incomplete_gamma.log_tail, mp_log_tail, GAMMA_POINTS, lambda a, x, _: (a, x), 1e-9)


def mp_generalized_survival(z, q):
    return mp_log_tail(q**-2, q**-2 * mp.exp(q * z), q > 0)


def mp_generalized_density(z, q):
    a = q**-2
    return mp.log(abs(q)) + a * mp.log(a) - mp.loggamma(a) + a * (q * z - mp.exp(q * z))


def mp_generalized_mean(sigma, q):
    return sigma / q * mp.log(q * q) + mp.loggamma(q**-2 + sigma / q) - mp.loggamma(q**-2)


SHAPES = (-3.1, -0.99, -0.32, -0.31, -0.03, 0.03, 0.31, 0.32, 0.7, 1.43, 6.1)
Z_POINTS = [(z, q) for q in SHAPES for z in (-35.0, -3.3, -3.1, -0.4, 0.0, 1.1, 3.1, 3.3, 9.0)]


def test_generalized_gamma_survival_to_third_order(backend):
    points = [(z, q) for z, q in Z_POINTS if q * z < 25]
    assert_right(generalized_gamma.log_survival, mp_generalized_survival, points, lambda z, q: (1, 1), 1e-9)


def test_generalized_gamma_density_and_mean_to_third_order():
    tiny = [(z, q) for z in (0.3, 2.0) for q in (-1e-4, 1e-7)]
    assert_right(generalized_gamma.log_density, mp_generalized_density, Z_POINTS + tiny, lambda z, q: (1, 1), 1e-9)
    points = [(sigma, q) for q in SHAPES for sigma in (0.05, 0.3, 0.9, 2.5) if sigma * q > -1]
    assert_right(generalized_gamma.log_mean, mp_generalized_mean, points + tiny, lambda s, q: (1, 1), 1e-9)


def test_generalized_gamma_is_smooth_through_the_normal():
    """At q = 0 the derivatives in q are those of the Edgeworth series, which integrating the density gives."""
    z = 0.7
    found = computed(generalized_gamma.log_survival, [(z, q) for q in (0.0, 1e-200, -1e-12, 1e-12)])
    np.testing.assert_allclose(found, found[[0] * 4], rtol=1e-9)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    assert found[0, 0] == pytest.approx(scipy_special.log_ndtr(-z), rel=1e-14)
    assert found[0, 2] == pytest.approx(-(z * z + 2) / 6 * density / scipy_special.ndtr(-z), rel=1e-13)


def log_ndtr_of_sum(x, y):
    return special.log_ndtr(x + y)


def test_log_ndtr_to_third_order(backend):
    points = [(x, 0.0) for x in (-1e8, -1e3, -38.0, -20.5, -6.01, -5.99, -1.0, 0.0, 0.3, 5.99, 6.01, 30.0)]

    def reference(x, y):
        return mp.log(mp.ncdf(x + y)) if x < 0 else mp.log1p(-mp.ncdf(-x - y))

    assert_right(log_ndtr_of_sum, reference, points, lambda x, _: (max(1, abs(x)),) * 2, 1e-9)


def test_reverse_mode_agrees_and_arguments_broadcast(x64):
    x = np.array([0.2, 3.0, 14.0, 90.0])
    found = jax.hessian(lambda a: special.log_gammaincc(a, x).sum())(12.0)
    wanted = sum(exact(lambda a, x: mp_log_tail(a, x, True), 12.0, value, (1, 1))[3] for value in x)
    assert found == pytest.approx(wanted, rel=1e-11)


@given(st.floats(-4, 5), st.floats(-5, 5))
def test_the_tails_sum_to_one_and_match_scipy(log_a, spread):
    a = 10.0**log_a
    x = a * np.exp(spread / np.sqrt(1 + a))
    lower, upper = np.exp([float(special.log_gammainc(a, x)), float(special.log_gammaincc(a, x))])
    assert (lower, upper) == pytest.approx((scipy_special.gammainc(a, x), scipy_special.gammaincc(a, x)), rel=1e-10)


def test_the_ends_of_the_domain_and_beyond():
    a, x = np.array([[2, 0], [2, np.inf], [0, 1], [-1, 1], [2, -1], [np.nan, 1], [2, np.nan], [np.inf, 1]]).T
    np.testing.assert_array_equal(special.log_gammainc(a, x), [-np.inf, 0] + [np.nan] * 6)
    np.testing.assert_array_equal(special.log_gammaincc(a, x), [0, -np.inf] + [np.nan] * 6)
    np.testing.assert_array_equal(special.log_ndtr(np.array([-np.inf, np.inf, np.nan])), [-np.inf, 0, np.nan])


def test_no_loop_runs_on_outside_its_region_under_vmap(x64):
    a, x = np.array([1e18, 0.5, 3.0]), np.array([1e18, 1e-300, 1e300])
    np.testing.assert_allclose(jax.vmap(special.log_gammaincc)(a, x), [np.log(0.5), 0, -1e300], rtol=1e-9, atol=1e-100)


def test_repeated_elements_and_those_not_needed_change_no_other():
    log_x, needed = np.array([0.0, 0, 0, 1, 0, 0, 2, 2]), np.array([0, 1, 1, 0, 1, 1, 1, 1], bool)
    upper = np.arange(8) != 5
    with jax.enable_x64(True):
        found = jax.jit(incomplete_gamma.log_tail_at_log)(2.5, log_x, upper, needed)
    wanted = np.where(upper, scipy_special.gammaincc(2.5, np.exp(log_x)), scipy_special.gammainc(2.5, np.exp(log_x)))
    np.testing.assert_allclose(found, needed * np.log(wanted), rtol=1e-12)
