"""Quadrature under each stopping rule, against simulation and against order statistics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj
from alt_jax.expectations import frames
from alt_jax.expectations.monte_carlo import MonteCarlo
from alt_jax.expectations.nodes import type_ii_rule
from alt_jax.expectations.quadrature import Quadrature
from alt_jax.inference.information import information_at
from alt_jax.models.sampling import checked_design

WEIBULL = aj.Weibull({"V": "power"}), [1.0, 1.0, 0.6]
STEPS = aj.Weibull({"V": "power"}, profiles={"profile": "up", "start": [0, 1, 1.5], "V": [1, 2, 3]}), WEIBULL[1]
PAIRS = aj.BlockBasu({"V": "power"}), [0.2, 0.3, 0.4, 1.0]


@given(st.integers(1, 5000), st.integers(1, 5000))
def test_the_type_ii_rule_gives_the_failures_and_the_total_time_on_test(failures, survivors):
    units = failures + survivors
    shares, weights, failed = type_ii_rule(units, failures)
    assert units * weights @ failed == pytest.approx(failures, rel=1e-9)
    assert units * weights @ -np.log1p(-np.minimum(shares, 1 - 2.0**-53)) == pytest.approx(failures, rel=1e-8)


@pytest.mark.parametrize(
    ("case", "plan"),
    [
        (WEIBULL, {"stop_failures": [3, np.inf, 2], "stop_time": [np.inf, 1.5, np.inf], "entry": [0, 0.3, 0.2]}),
        (WEIBULL, {"inspections": [0.5, 1, 2], "truncated_above": [np.inf, 3, 2]}),
        (STEPS, {"profile": ["up"], "stop_time": 2}),
        (PAIRS, {"stop_failures": [1, np.inf, 4], "stop_time": [np.inf, 0.7, np.inf]}),
    ],
    ids=["types I and II", "inspections", "steps", "pairs"],
)
def test_quadrature_agrees_with_simulation(case, plan):
    model, params, stream = case[0], np.array([case[1]]), np.zeros(1, int)
    design = checked_design(model, ({"units": 18} if "profile" in plan else {"V": [1, 2, 3], "units": 6}) | plan)
    exact, simulated = Quadrature.of(model, design), MonteCarlo(model, design, 60_000, 0)
    plain = np.eye(params.size)[None]
    frame = frames.whitening(exact.information(stream, params, plain), plain)
    found = simulated.adjustment(stream, params, frame)
    error = np.sqrt(np.diag(found.noise[0]))
    assert np.all(np.abs(exact.adjustment(stream, params, frame).value - found.value) < 4 * error + 1e-8)
    assert error.max() < 0.01
    for ours, theirs in zip(
        *(way.covariances(stream, params, 1.05 * params, frame) for way in (exact, simulated)), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=0.06)


def test_a_cell_with_two_stopping_rules_is_left_to_simulation():
    design = checked_design(WEIBULL[0], {"V": [1, 2], "units": 6, "stop_failures": 3, "stop_time": 2})
    assert Quadrature.of(WEIBULL[0], design) is None


def test_a_mixture_of_distant_populations_has_the_information_of_labelled_ones():
    model, truth = aj.Mixture(aj.Lognormal(), aj.Lognormal()), np.array([0.0, 0.4, 9.0, 0.2, 0.25])
    found = information_at(model, truth, checked_design(model, {"units": 100}), 100, 0)
    expected = [25 / 0.4**2, 50 / 0.4**2, 75 / 0.2**2, 150 / 0.2**2, 100 / (0.25 * 0.75)]
    assert found.exact
    np.testing.assert_allclose(found.matrix, np.diag(expected), atol=1e-3)


def test_a_weibull_threshold_is_corrected_only_where_its_cumulants_exist():
    model, plain = aj.Weibull(threshold=True), np.tile(np.eye(3), (2, 1, 1))
    exact, params = Quadrature.of(model, checked_design(model, {"units": 100})), np.array([[1, 0.2, 2], [1, 0.4, 2]])
    found = exact.adjustment(None, params, frames.whitening(exact.information(None, params, plain), plain))
    assert list(np.isfinite(found.value).all(axis=1)) == [True, False]
