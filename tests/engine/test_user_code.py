"""A call sees a user's function as it is then, and its result keeps that version."""

import argparse
import collections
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
from alt_jax.engine import recording
from alt_jax.engine.readings import readings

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


def _under_jit_and_vmap(monkeypatch):
    mapped = jax.jit(jax.vmap(lambda m, data: _reads_a_global({"m": m}, data), (0, None)))
    return lambda p, d: mapped(p["m"][None], d)[0], _in_a_global(monkeypatch)[1]


def _under_checkpoint(monkeypatch):
    return jax.checkpoint(_reads_a_global), _in_a_global(monkeypatch)[1]


def _under_jit_in_a_module(_):
    module = types.ModuleType("helpers")
    module.ridge = _ridge
    exec("import jax\nloglik = jax.jit(lambda p, d: ridge(p, d, penalty))", vars(module))
    return lambda p, d: module.loglik(p, d), functools.partial(setattr, module, "penalty")


def _in_a_class(_):
    class Settings:
        penalty = 0.0

    return lambda p, d: _ridge(p, d, Settings.penalty), functools.partial(setattr, Settings, "penalty")


def _in_nested_holders(_):
    options = argparse.Namespace(entries=collections.defaultdict(float))
    return lambda p, d: _ridge(p, d, options.entries["l"]), functools.partial(options.entries.__setitem__, "l")


def _in_a_dict(_):
    entries = {}
    return lambda p, d: _ridge(p, d, entries["l"][0]), lambda value: entries.update(l=[value])


def _in_the_environment(monkeypatch):
    def loglik(params, data):
        import os

        return _ridge(params, data, float(os.environ["PENALTY"]))

    return loglik, lambda value: monkeypatch.setenv("PENALTY", str(value))


PLACES = [_in_a_global, _in_a_closure, _in_an_array, _in_an_object, _in_a_module, _in_a_class, _in_a_dict]
PLACES += [_in_nested_holders, _in_the_environment, _under_jit, _under_jit_in_a_module]


@pytest.mark.parametrize("place", [*PLACES, _under_jit_and_vmap, _under_checkpoint])
def test_each_fit_keeps_the_penalty_that_it_saw(place, monkeypatch):
    function, change = place(monkeypatch)
    model, fits = model_of(function), {}
    for penalty in (1.0, 6.0, 0.0):
        change(penalty)
        fits[penalty] = aj.fit(model, DATA)
    change(99.0)
    for penalty, fit in fits.items():
        assert_is_ridge(fit, penalty)


def test_a_function_that_reads_the_same_is_not_traced_again(monkeypatch):
    model = model_of(_reads_a_global)
    aj.fit(model, DATA)
    monkeypatch.setattr(recording, "record", None)
    assert aj.fit(model, DATA).params["m"] == pytest.approx(2.0)


@pytest.mark.parametrize(
    "function",
    [
        lambda: np.random.normal(),  # noqa: NPY002
        lambda: np.loadtxt("weights"),
        lambda: jnp.load("weights"),
        lambda: globals()["PENALTY"],
        lambda: (lambda module: module.random.normal())(np),
        lambda: sys.argv.count(sys.stdin),
        lambda: _ridge.__globals__["PENALTY"],
        functools.partial(next, iter([1.0])),
    ],
)
def test_a_function_with_hidden_state_is_always_traced(function):
    assert not readings(function).is_complete


def test_a_sampler_that_changed_before_its_first_use_is_refused():
    class Settings:
        spread = 1.0

    def sample(key, params, design):
        return {"x": params["m"] + Settings.spread * jax.random.normal(key, (design["units"],))}

    fit = aj.fit(aj.Model(_reads_a_global, {"m": aj.real(0.0)}, sample), DATA)
    Settings.spread = 10.0
    with pytest.raises(ValueError, match="sample no longer computes"):
        fit.bootstrap(20)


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


def test_what_has_no_estimate_has_no_derivative(x64):
    model = model_of(lambda p, d: p["m"] * jnp.sum(d["x"]))
    assert np.isnan(jax.grad(lambda x: aj.maximize(model, {"x": x}).params["m"])(DATA["x"])).all()


def test_the_pure_layer_sees_a_changed_global(x64, monkeypatch):
    model = model_of(_reads_a_global)
    for penalty in (1.0, 3.0):
        monkeypatch.setitem(globals(), "PENALTY", penalty)
        assert aj.observed_information(model, {"m": 0.0}, DATA)[0, 0] == 4 + penalty


SQUARES = model_of(lambda p, d: -0.5 * jnp.sum((d["k"] ** 2 - 300 - p["m"]) ** 2))


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int16])
def test_narrow_integers_are_widened(kind):
    assert aj.fit(SQUARES, {"k": np.array([10, 20, 120], kind)}).params["m"] == pytest.approx(14900 / 3 - 300)


@pytest.mark.parametrize(
    "formula",
    [
        lambda k, at, xp: xp.mean(k**2),
        lambda k, at, xp: xp.sum(k * k * k - k) / 3,
        lambda k, at, xp: 1.0 * (k @ k),
        lambda k, at, xp: xp.sqrt(xp.where(at > 0, xp.square(k), 1)[at]).sum(),
    ],
)
def test_products_of_large_integers_do_not_wrap_round(formula, x64):
    data = {"k": np.array([4, 5, 6]) * 10**9, "at": np.array([2, 0, 1])}
    model = model_of(lambda p, d: p["m"] * formula(d["k"], d["at"], jnp))
    right = formula(1.0 * data["k"], data["at"], np)
    assert aj.score(model, {"m": 1.0}, data)[0] == pytest.approx(right, rel=1e-14)
    assert model.loglik({"m": 1.0}, data) == pytest.approx(right, rel=1e-14)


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
