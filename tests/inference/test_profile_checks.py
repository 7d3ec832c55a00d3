"""Ends that a search along one branch would get wrong."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtr
from scipy import stats

import alt_jax as aj
from benchmarks.accuracy import brute_force
from benchmarks.accuracy.awkward_models import MODELS

Z = stats.norm.ppf(0.975)


def test_a_shoulder_is_no_plateau():
    data = {"y": [-0.030, 0.050, 0.538, -0.445, 0.566, -0.415], "s": [0.420, 0.073, 0.242, 0.536, 0.487, 0.239]}
    interval = aj.fit(brute_force.META_ANALYSIS, data).interval("tau2")
    assert tuple(interval) == pytest.approx((0, 0.45178), abs=6e-6)
    assert (interval.lower_status, interval.upper_status) == ("bound", "found")


def test_an_end_is_on_the_highest_branch():
    data = {"y": [-0.238, -0.358, -0.301, -0.078, 1.032, 0.206], "s": [0.247, 0.155, 0.294, 0.283, 0.433, 0.529]}
    assert aj.fit(brute_force.META_ANALYSIS, data).interval("mu").lower == pytest.approx(-0.40006, abs=6e-6)
    fit = aj.fit(brute_force.CAUCHY, {"x": [-0.5576, 0.1896, 2.478, -21.6759, -9.1485, -7.2833]})
    assert fit.interval("scale").lower == pytest.approx(0.89717, abs=6e-6)
    assert fit.profile("scale", [0.89717]).root == pytest.approx([-Z], abs=1e-4)


@pytest.mark.parametrize("name", ["meta-analysis", "cauchy"])
def test_brute_force_finds_no_wrong_end(name):
    counts, faults = brute_force.faults_of(brute_force.CASES[name](150, seed=1))
    assert faults == {}
    assert counts["end found"] > 450
    assert counts["end failed"] == 0


MEAN = aj.Model(lambda p, d: -0.5 * jnp.sum((d["x"] - p["m"]) ** 2), {"m": aj.real()})


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tiny_probability_has_the_ends_of_its_z_value(sign):
    z = np.array([1.0, 7.0, 21.0, 30.0])
    interval = aj.fit_many(MEAN, {"x": z[:, None]}).interval(lambda p: sign * ndtr(-p["m"]))
    expected = sign * stats.norm.sf([z + Z, z - Z])
    np.testing.assert_allclose(np.array(tuple(interval)), expected[::sign], rtol=1e-6)
    assert {*interval.lower_status, *interval.upper_status} == {"found"}


@pytest.mark.parametrize("size", [1, 5])
def test_a_probability_that_rounds_to_one_keeps_its_ends(size):
    z = np.arange(3.0, 12.0, 0.25)
    interval = aj.fit_many(MEAN, {"x": z[:, None] / size}).interval(lambda p: ndtr(size * p["m"]))
    np.testing.assert_allclose(np.array(tuple(interval)), stats.norm.cdf([z - size * Z, z + size * Z]), 1e-7)
    np.testing.assert_allclose(interval.upper, stats.norm.cdf(z + size * Z), 1e-11)


def test_a_reciprocal_across_zero_is_in_two_pieces():
    with pytest.warns(aj.FitWarning, match="two pieces"):
        interval = aj.fit(MEAN, {"x": [1.0]}).interval(lambda p: 1 / p["m"])
    assert tuple(interval) == pytest.approx((1 / (1 + Z), np.inf))
    assert tuple(aj.fit(MEAN, {"x": [3.0]}).interval(lambda p: 1 / p["m"])) == pytest.approx((1 / (3 + Z), 1 / (3 - Z)))


WELLS = aj.Model(lambda p, d: -3 * (p["a"] ** 2 - 1) ** 2 + d["tilt"][0] * p["a"], {"a": aj.real(-1.0)})


def test_an_interval_spans_a_second_hill_and_says_so():
    fit = aj.fit(WELLS, {"tilt": [-0.3]})
    with pytest.warns(aj.FitWarning, match="several pieces"):
        interval = fit.interval("a")
    crossings = np.sort(np.roots([-3, 0, 6, -0.3, -3 - fit.loglik + Z**2 / 2]))
    assert tuple(interval) == pytest.approx(crossings[[0, 3]])


def test_a_higher_hill_voids_both_ends_and_is_named():
    with pytest.warns(aj.FitWarning, match="higher likelihood") as caught:
        interval = aj.fit(WELLS, {"tilt": [0.3]}).interval("a")
    assert "start={'a': 1.01" in str(caught[0].message)
    assert (interval.lower_status, interval.upper_status) == ("failed", "failed")


def test_a_threshold_s_interval_may_reach_the_first_failure():
    case = MODELS["weibull_with_a_threshold"]
    times = case.sample(np.random.default_rng(1), 2)["t"][1]
    interval = aj.fit(case.model, {"t": times}).interval("threshold")
    assert (interval.upper, interval.upper_status) == (pytest.approx(times.min()), "bound")
