"""Special functions and their derivatives, to third order, against mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest

from alt_jax.lives import families
from alt_jax.models import special

pytestmark = pytest.mark.usefixtures("x64")

SURVIVAL = {
    families.SMALLEST_EXTREME_VALUE: lambda z: mp.exp(-mp.exp(z)),
    families.LOGISTIC: lambda z: 1 / (1 + mp.exp(z)),
    families.NORMAL: lambda z: mp.ncdf(-z),
}
CDF = {
    families.SMALLEST_EXTREME_VALUE: lambda z: -mp.expm1(-mp.exp(z)),
    families.LOGISTIC: lambda z: 1 / (1 + mp.exp(-z)),
    families.NORMAL: mp.ncdf,
}
FAMILIES = pytest.mark.parametrize("family", SURVIVAL, ids=lambda family: type(family).__name__)


def assert_matches_to_third_order(function, exact, points, atol):
    """`function(x, *rest)` in its first argument, at each row of `points`."""
    orders = [function]
    for _ in range(3):
        orders.append(jax.grad(orders[-1]))
    found = jax.jit(jax.vmap(lambda *point: jax.numpy.stack([order(*point) for order in orders])))(*np.array(points).T)
    with mp.workdps(70):
        step = mp.mpf(10) ** -12
        wanted = [
            [float(mp.diff(lambda x, rest=rest: exact(x, *map(mp.mpf, rest)), mp.mpf(x), n, h=step)) for n in range(4)]
            for x, *rest in points
        ]
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=atol)


@FAMILIES
def test_both_tails(family):
    points = [(z,) for z in (-38.0, -30.1, -29.9, -20.01, -15.01, -14.99, -3.0, -0.37, 0.0, 0.5, 4.0, 6.0)]
    survival = SURVIVAL[family]
    assert_matches_to_third_order(family.log_cdf, lambda z: mp.log(CDF[family](z)), points, 1e-10)
    assert_matches_to_third_order(family.log_survival, lambda z: mp.log(survival(z)), [(-z,) for (z,) in points], 1e-10)


@FAMILIES
def test_intervals_from_a_sliver_to_decades(family):
    points = [(z, width) for z in (-35.0, -2.0, -0.01, 1.0, 5.0) for width in (1e-13, 1e-4, 0.03, 0.12, 2.0, 9.0)]

    def exact(z, width):
        tail = CDF[family] if z < 0 else SURVIVAL[family]
        return mp.log(abs(tail(z + width) - tail(z)))

    assert_matches_to_third_order(family.log_interval, exact, points, 1e-8)


@FAMILIES
def test_quantile_mean_and_inverse(family):
    shares = np.array([1e-12, 0.1, 0.5, 0.999])
    z = family.quantile(shares)
    np.testing.assert_allclose(family.log_cdf(z), np.log(shares), rtol=1e-10)
    np.testing.assert_allclose(family.from_log_survival(np.log1p(-shares[1:])), z[1:], atol=1e-12)
    mean = mp.quad(lambda x: 0.4 * mp.exp(0.4 * x) * SURVIVAL[family](x), [-90, -10, -3, 0, 3, 10, 60])
    assert family.log_mean(0.4) == pytest.approx(float(mp.log(mean)), abs=1e-11)


def test_the_exponential_gap_is_smooth_through_its_removable_singularity():
    points = [(3.0, 3.0 + gap) for gap in (0.0, 1e-9, -1e-4, 1.99, 2.01, -2.5, 800.0)]
    exact = lambda a, b: mp.log((mp.exp(-a) - mp.exp(-b)) / (b - a)) if a != b else -a  # noqa: E731
    assert_matches_to_third_order(special.log_exponential_gap, exact, points, 1e-12)
