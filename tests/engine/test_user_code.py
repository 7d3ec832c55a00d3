"""A call sees a user's function as it is then, and its result keeps that version."""

import functools
import pickle
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import alt_jax as aj

DATA = {"x": np.array([1.0, 2, 3, 4])}
Z = stats.norm.ppf(0.975)
PENALTY = 1.0


def _ridge(params, data, penalty):
    return -0.5 * jnp.sum((data["x"] - params["m"]) ** 2) - 0.5 * penalty * params["m"] ** 2


def _reads_a_global(params, data):
    return _ridge(params, data, PENALTY)


def model_of(function):
    return aj.Model(function, {"m": aj.real(0.0)})


def assert_is_ridge(fit, penalty):
    centre, error = 10 / (4 + penalty), (4 + penalty) ** -0.5
    assert fit.params["m"] == pytest.approx(centre, rel=1e-12)
    assert tuple(fit.interval("m")) == pytest.approx((centre - Z * error, centre + Z * error), rel=1e-8)


def _in_a_global(monkeypatch):
    return _reads_a_global, lambda value: monkeypatch.setitem(globals(), "PENALTY", value)


def _in_a_closure(_):
    penalty = 0.0

    def change(value):
        nonlocal penalty
        penalty = value

    return lambda params, data: _ridge(params, data, penalty), change


def _in_an_array(_):
    array = np.zeros(())
    return functools.partial(_ridge, penalty=array), array.fill


def _in_an_object(_):
    settings = types.SimpleNamespace(penalty=0.0)
    return lambda p, d: _ridge(p, d, settings.penalty), functools.partial(setattr, settings, "penalty")


def _in_a_module(monkeypatch):
    module = types.ModuleType("settings")
    monkeypatch.setitem(sys.modules, "settings", module)
    return lambda p, d: _ridge(p, d, module.penalty), functools.partial(setattr, module, "penalty")


def _under_jit(monkeypatch):
    return jax.jit(_reads_a_global), _in_a_global(monkeypatch)[1]


@pytest.mark.parametrize("place", [_in_a_global, _in_a_closure, _in_an_array, _in_an_object, _in_a_module, _under_jit])
def test_each_fit_keeps_the_penalty_that_it_saw(place, monkeypatch):
    function, change = place(monkeypatch)
    model, fits = model_of(function), {}
    for penalty in (1.0, 6.0, 0.0):
        change(penalty)
        fits[penalty] = aj.fit(model, DATA)
    change(99.0)
    for penalty, fit in fits.items():
        assert_is_ridge(fit, penalty)


def test_a_pickled_fit_keeps_its_penalty(monkeypatch):
    stored = pickle.dumps(aj.fit(model_of(_reads_a_global), DATA))
    monkeypatch.setitem(globals(), "PENALTY", 7.0)
    assert_is_ridge(pickle.loads(stored), 1.0)


def test_a_loop_over_a_penalty_traces_no_solver_again(monkeypatch):
    assert_is_ridge(aj.fit(model_of(_reads_a_global), DATA), 1.0)
    monkeypatch.setattr(aj.Model, "kernel", None)
    for penalty in (2.5, 3.5):
        assert_is_ridge(aj.fit(model_of(functools.partial(_ridge, penalty=penalty)), DATA), penalty)


def test_a_change_of_formula_is_seen():
    squared = [True]
    model = model_of(lambda p, d: _ridge(p, d, 0.0) - (0.5 * p["m"] ** 2 if squared[0] else 2 * p["m"]))
    first = aj.fit(model, DATA)
    squared[0] = False
    assert aj.fit(model, DATA).params["m"] == pytest.approx(2.0)
    assert_is_ridge(first, 1.0)


def test_the_estimate_has_derivatives_in_what_the_function_closes_over(x64):
    def estimate(penalty):
        return aj.maximize(model_of(functools.partial(_ridge, penalty=penalty)), DATA).params["m"]

    assert jax.grad(estimate)(1.0) == pytest.approx(-0.4)
    assert jax.grad(jax.grad(estimate))(1.0) == pytest.approx(20 / 125)


def test_the_pure_layer_sees_a_changed_global(x64, monkeypatch):
    model = model_of(_reads_a_global)
    for penalty in (1.0, 3.0):
        monkeypatch.setitem(globals(), "PENALTY", penalty)
        assert aj.observed_information(model, {"m": 0.0}, DATA)[0, 0] == 4 + penalty


SQUARES = model_of(lambda p, d: -0.5 * jnp.sum((d["k"] ** 2 - 300 - p["m"]) ** 2))


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int16])
def test_narrow_integers_are_widened(kind):
    assert aj.fit(SQUARES, {"k": np.array([10, 20, 120], kind)}).params["m"] == pytest.approx(14900 / 3 - 300)


def test_single_precision_draws_a_warning():
    with pytest.warns(aj.DataWarning, match="column 'x' is float32"):
        aj.fit(model_of(_reads_a_global), {"x": DATA["x"].astype(np.float32)})
    with pytest.warns(aj.DataWarning, match="uses a float32 value"):
        aj.fit(model_of(functools.partial(_ridge, penalty=np.float32(0.1))), DATA)


def test_a_likelihood_may_give_a_value_a_row():
    rows = aj.Model(lambda p, d: -0.5 * (d["x"] - p["m"]) ** 2, {"m": aj.real()}, per_row=True)
    assert_is_ridge(aj.fit(rows, DATA), 0.0)
    square = aj.Model(lambda p, d: -((d["x"][:, None] - d["x"] - p["m"]) ** 2), {"m": aj.real()}, per_row=True)
    with pytest.raises(aj.DataError, match=r"each of the 4 rows, not shape \(4, 4\)"):
        aj.fit(square, DATA)
    with pytest.raises(aj.DataError, match="per_row=True"):
        aj.fit(model_of(rows.function), DATA)
