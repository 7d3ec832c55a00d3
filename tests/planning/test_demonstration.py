import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import alt_jax as aj
from tests import reference


def test_the_listed_tests():
    for case in reference.expected("plans")["demonstration"]["demonstration"]:
        given, wanted = ("test_time", "units") if isinstance(case["surpyval"], int) else ("units", "test_time")
        found = aj.demonstration(
            reliability=case["R"],
            time=case["mission"],
            confidence=case["confidence"],
            shape=case["shape"],
            acceleration=case.get("AF", 1),
            failures=case.get("failures", 0),
            **{given: case[given]},
        )
        assert getattr(found, wanted) == pytest.approx(case[wanted], rel=1e-10)


@pytest.mark.filterwarnings("ignore::alt_jax.FitWarning")
def test_the_listed_weibayes_bounds():
    """With no failure, `predict` gives the bound itself. With some, it is a multiple of the estimate."""
    for case in reference.expected("plans")["demonstration"]["weibayes"]:
        failures, shape, confidence = case["failures"], case["shape"], case["confidence"]
        data = {"time": case["AF"] * np.array(case["times"]), "failed": np.arange(len(case["times"])) < failures}
        fit = aj.fit(aj.Weibull(), data, fixed={"shape": shape})
        if failures:
            multiple = (2 * failures / stats.chi2.ppf(confidence, 2 * failures + 2)) ** (1 / shape)
            assert multiple * np.exp(fit.params["intercept"]) == pytest.approx(case["scale_lower"], rel=1e-8)
            continue
        for quantity in ("scale", "B10"):
            bound = fit.predict(quantity, level=confidence, side="lower").lower
            assert bound == pytest.approx(case[f"{quantity}_lower"], rel=1e-8)


def test_the_success_run_needs_no_shape():
    assert aj.demonstration(reliability=0.9, confidence=0.9, time=5, test_time=5).units == 22
    assert aj.demonstration(reliability=0.95, confidence=0.95, time=5, test_time=5).units == 59


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.floats(0.5, 0.9999), st.floats(0.5, 0.99), st.floats(0.5, 4), st.floats(0.3, 3), st.integers(0, 5))
def test_the_size_is_the_least_that_a_bad_product_rarely_passes(reliability, confidence, shape, length, failures):
    known = {"time": 100, "confidence": confidence, "shape": shape, "acceleration": 10, "failures": failures}
    units = aj.demonstration(reliability=reliability, test_time=10 * length, **known).units
    passing = stats.binom.cdf(failures, [units, units - 1], -np.expm1(np.log(reliability) * length**shape))
    assume(np.abs(passing - (1 - confidence)).min() > 1e-9)
    assert passing[0] < 1 - confidence < passing[1]
    time = aj.demonstration(reliability=reliability, units=units, **known).test_time
    assert aj.demonstration(reliability=reliability, test_time=time, **known).units == units
    assert aj.demonstration(units=units, test_time=time, **known).reliability == pytest.approx(reliability)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"test_time": 10}, "one of units= and test_time="),
        ({"units": None}, "one of units= and test_time="),
        ({"units": np.array([5, 6])}, "units must be a whole number"),
        ({"reliability": 99}, "write 0.99"),
        ({"shape": None}, "shape= is needed"),
        ({"failures": 20}, "use more units"),
        ({"units": None, "test_time": 1e-9}, "lengthen test_time"),
        ({"shape": 1e-4}, "check the shape"),
        ({"shape": 1e-4, "reliability": 0.1}, "check the shape"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        aj.demonstration(**{"reliability": 0.99, "time": 100, "shape": 2, "units": 20} | changes)
