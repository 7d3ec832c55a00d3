"""A Weibull's shape and scale, as engineers name them."""

import numpy as np
import pytest
from scipy import stats

import alt_jax as aj

TIMES = stats.weibull_min.rvs(2.5, scale=300, size=25, random_state=3)


def test_the_shape_and_the_scale_are_scipys():
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)
    fit = aj.fit(aj.Weibull(), {"time": TIMES})
    of_shape, of_sigma = (fit.interval(name, "wald", scale="log") for name in ("shape", "sigma"))
    assert of_shape.estimate == pytest.approx(shape, rel=1e-4)
    np.testing.assert_allclose([of_shape.lower, of_shape.upper], [1 / of_sigma.upper, 1 / of_sigma.lower])
    assert fit.predict("scale", method="wald").estimate == pytest.approx(scale, rel=1e-4)


def test_a_shape_is_turned_into_sigma():
    assert aj.Weibull().under_own_names({"shape": 4}, "fixed=") == {"sigma": 0.25}
    with pytest.raises(ValueError, match="both shape and sigma"):
        aj.Weibull().under_own_names({"shape": 4, "sigma": 1}, "fixed=")
    with pytest.raises(ValueError, match="shape = 0, but it must be positive"):
        aj.Weibull().under_own_names({"shape": 0}, "fixed=")
