"""The generalised gamma far out in Q, against `benchmarks.accuracy.generalized_gamma`, which uses SciPy alone."""

import warnings

import numpy as np
import pytest

import alt_jax as aj
from benchmarks.accuracy.generalized_gamma import profile_height

MODEL, CUT = aj.GeneralizedGamma(), 1.920729


def lives(seed):
    times = 100 * np.exp(0.6 * np.random.default_rng(seed).normal(size=20))
    return {"time": np.minimum(times, 130.0), "failed": 1.0 * (times < 130)}


@pytest.fixture(scope="module")
def fit():
    return aj.fit(MODEL, lives(110))


def test_an_end_may_lie_in_the_limit_of_a_sharp_end(fit):
    found = fit.predict("B90", method="profile")
    assert found.upper == pytest.approx(1604.6, rel=1e-3)
    for end in found.lower, found.upper:
        assert profile_height(lives(110), end, 0.9) == pytest.approx(fit.loglik - CUT, abs=1e-4)


def test_a_search_sets_out_from_where_reliability_is_not_0_or_1(fit):
    late, early = (fit.predict("reliability", time=time, method="profile") for time in (200, 42))
    assert (late.lower, early.upper) == (0, 1)
    for time, end in (200, late.upper), (42, early.lower):
        assert profile_height(lives(110), time, 1 - end) == pytest.approx(fit.loglik - CUT, abs=1e-4)


def test_parameters_that_run_off_with_q_have_no_end(fit):
    assert (fit.interval("Q").lower, fit.interval("Q").upper, fit.interval("sigma").lower) == (-np.inf, np.inf, 0)


def test_a_maximum_below_a_limit_is_called_local(fit):
    data = lives(154)
    local, failures = aj.fit(MODEL, data), data["failed"].sum()
    # The limit is a Pareto distribution that begins at the first failure.
    tail = np.log(data["time"] / data["time"].min()).sum() / failures
    limit = -failures * (np.log(tail) + 1) - np.sum(data["failed"] * np.log(data["time"]))
    assert f"only local: the log-likelihood is higher by {limit - local.loglik:.3g} as Q runs off to -" in local.message
    assert fit.message == "an interior maximum"


def test_a_quantile_far_along_the_long_tail(x64):
    params = {"intercept": 0.0, "sigma": 1e-3, "Q": -1000.0}
    assert MODEL.log_quantile(params, 0.99, {}) == pytest.approx(np.log(100), abs=1e-4)


def test_an_end_is_never_on_the_wrong_side_of_the_estimate(fit):
    """At this time the hazard is infinite in the whole of one limit."""
    with warnings.catch_warnings(action="ignore"):
        found = fit.predict("hazard", time=200, method="profile")
    assert not found.lower > found.estimate
    assert found.upper == np.inf


def test_a_regression_keeps_its_limit_where_the_last_outpost_stalls():
    x = np.repeat([0, 0.5, 1.0], 8)
    times = 100 * np.exp(-x + 0.6 * np.random.default_rng(5).normal(size=(2, 24)))[1]
    fit = aj.fit(
        aj.GeneralizedGamma({"x": "loglinear"}), {"time": np.minimum(times, 130), "failed": times < 130, "x": x}
    )
    # In the limit, log life less the location is exponential. Find the best such point for each slope and tail.
    slopes, tails = np.meshgrid(np.linspace(-2, 0, 2001), np.geomspace(0.3, 1.5, 2000), sparse=True)
    residuals, failed = np.log(np.minimum(times, 130)) - slopes[..., None] * x, times < 130
    first = residuals[..., failed].min(axis=-1, keepdims=True)
    heights = -np.maximum(residuals - first, 0).sum(axis=-1) / tails - failed.sum() * np.log(tails)
    inside = heights - np.log(times[failed]).sum() > fit.loglik - CUT
    furthest = np.max((first[..., 0] - 0.5 * slopes + tails * np.log(10))[inside])
    assert np.log(fit.predict("B90", at={"x": -0.5}).upper) == pytest.approx(furthest, abs=0.01)
