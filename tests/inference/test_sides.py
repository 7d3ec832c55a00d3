"""One-sided bounds, and the limits on levels and resamples."""

import numpy as np
import pytest

import alt_jax as aj
from alt_jax.inference import intervals
from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.requests import parse_target
from alt_jax.runtime.precision import in_float64

LIVES = {"time": np.array([0.3, 0.9, 1.1, 1.8, 2.4, 4.0, 5.5])}


@pytest.fixture(scope="module")
def fit():
    return aj.fit(aj.Exponential(), LIVES)


@in_float64
def ends(fit, target, method, level, side=None):
    parsed = parse_target(fit.model, target)
    return intervals.interval_ends(fit._fitted, parsed, method, level, None, Resampling(200), side)


@pytest.mark.parametrize("method", intervals.METHODS)
def test_a_bound_is_one_end_of_the_interval_with_twice_the_tail(fit, method):
    both = ends(fit, "intercept", method, 0.8)
    lower, upper = (ends(fit, "intercept", method, 0.9, side) for side in ("lower", "upper"))
    assert [lower.lower[0], upper.upper[0]] == pytest.approx([both.lower[0], both.upper[0]], rel=1e-7)
    assert (lower.upper[0], lower.upper_status[0], lower.lower_status[0]) == (np.inf, "unbounded", "found")
    assert (upper.lower[0], upper.lower_status[0], upper.upper_status[0]) == (-np.inf, "unbounded", "found")


@pytest.mark.parametrize("method", intervals.METHODS)
def test_a_lower_bound_at_a_low_level_is_an_upper_bound_at_a_high_one(fit, method):
    low, high = ends(fit, "intercept", method, 0.2, "lower"), ends(fit, "intercept", method, 0.8, "upper")
    assert low.lower[0] == pytest.approx(high.upper[0], rel=1e-7)


def test_the_open_end_is_the_edge_of_the_range(fit):
    reliability = ends(fit, {"quantity": "reliability", "time": 1.0}, "wald", 0.9, "lower")
    life = ends(fit, {"quantity": "B10"}, "wald", 0.9, "upper")
    assert (reliability.upper[0], reliability.upper_status[0], life.lower[0]) == (1.0, "bound", 0.0)


def test_a_bootstrap_gives_one_side(fit):
    boot = fit.bootstrap(200)
    assert tuple(boot.interval("intercept", 0.9, side="lower")) == (boot.interval("intercept", 0.8).lower, np.inf)
    with pytest.raises(ValueError, match="side must be 'lower' or 'upper'"):
        boot.interval("intercept", side="left")


def test_an_absurd_number_of_resamples_is_refused_with_the_limit(fit):
    for call in (fit.bootstrap, fit.expected_information, lambda **given: fit.interval("intercept", **given)):
        with pytest.raises(ValueError, match="the limit is 10,000,000"):
            call(replicates=10**12)
