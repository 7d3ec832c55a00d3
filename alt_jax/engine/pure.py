"""The pure layer: functions of a model, parameters and data that work under `jit`, `vmap` and `grad`.

Vectors and matrices are in the order of `model.parameter_names`.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import attempts, user_code
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data, Likelihood
from alt_jax.engine.problem import Estimate, Problem, check_method
from alt_jax.engine.status import Status, is_estimate, status_names
from alt_jax.engine.user_code import Template
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.runtime.precision import require_float64


def _flat_loglik(model: Likelihood, data: Data) -> Callable[[Array], Array]:
    return lambda flat: model.evaluate(model.layout.unflatten(flat), data)


def derivative(model: Likelihood, order: int, flat: Array, data: Data) -> Array:
    """The tensor of all partial derivatives of one order, at flat parameters, on columns already selected."""
    function = jax.grad(_flat_loglik(model, data))
    for _ in range(order - 1):
        function = jax.jacfwd(function)
    return function(flat)


@functools.partial(jax.jit, static_argnums=(0, 2))
def _compiled_derivative(template: Template, constants: Any, order: int, flat: Array, data: Data) -> Array:
    return derivative(template.filled(constants), order, flat, data)


def _of_order(order: int, model: Likelihood, params: Params, data: Any) -> Array:
    require_float64()
    flat, columns = model.layout.flatten(params), model.arrays(data)
    return user_code.compiled_call(
        model, "derivative", user_code.shapes_of(columns), lambda *own: _compiled_derivative(*own, order, flat, columns)
    )


def score(model: Likelihood, params: Params, data: Any) -> Array:
    """The gradient of the log-likelihood."""
    return _of_order(1, model, params, data)


def observed_information(model: Likelihood, params: Params, data: Any) -> Array:
    """The negated Hessian of the log-likelihood."""
    return -_of_order(2, model, params, data)


def third_derivatives(model: Likelihood, params: Params, data: Any) -> Array:
    """The log-likelihood's tensor of third derivatives."""
    return _of_order(3, model, params, data)


class Maximum(NamedTuple):
    """What `maximize` returns: JAX values, with NaN for whatever could not be estimated."""

    params: FrozenDict[Array]
    loglik: Array
    cov: Array
    code: Array
    """The status as an integer, which compiled code can carry."""
    iterations: Array

    @property
    def ok(self) -> Array:
        """True where the status is `converged` or `boundary`."""
        return is_estimate(self.code)

    @property
    def status(self) -> Status | np.ndarray:
        """The status by name. Outside `jit` only."""
        return status_names(np.asarray(self.code)) if np.ndim(self.code) else Status.from_code(self.code)


def maximize(
    model: Likelihood, data: Any, *, method: Any = "newton", start: Params | None = None, fixed: Params | None = None
) -> Maximum:
    """The maximum-likelihood estimate, as a pure function.

    Its derivatives in the data, in the `fixed` values and in whatever the model's function closes over come from the
    score equation, not from the solver's steps. A parameter on its bound stays there.
    """
    require_float64()
    check_method(method)
    for name in {**(start or {}), **(fixed or {})}:
        if name not in model.domains:
            raise ValueError(f"unknown parameter {name!r}; the parameters are {', '.join(model.domains)}")
    given = [{name: jnp.asarray(value, float) for name, value in (values or {}).items()} for values in (start, fixed)]
    columns = model.arrays(data)
    return user_code.compiled_call(
        model, "maximize", user_code.shapes_of(columns), lambda *own: _maximize(*own, method, columns, *given)
    )


def _inside(model: Likelihood, flat: Array) -> Array:
    return model.layout.flatten(model.just_inside(model.layout.unflatten(flat)))


@functools.partial(jax.jit, static_argnums=(0, 2))
def _maximize(template: Template, constants: Any, method: Any, data: Data, start: Params, fixed: Params) -> Maximum:
    model, frozen_model = template.filled(constants), template.filled(lax.stop_gradient(constants))
    frozen_data, frozen_start, frozen_fixed = lax.stop_gradient((data, start, fixed))
    problem = Problem(frozen_model, frozen_model.prepare(frozen_data), frozen_fixed)
    usable = frozen_model.is_usable(frozen_data)
    for name, value in frozen_fixed.items():
        usable &= jnp.all((value >= model.domains[name].lower) & (value <= model.domains[name].upper))
    if model.is_regular:
        found: Estimate = problem.maximise(method, frozen_start, usable)
    else:
        found = attempts.persevere(problem, problem.summit(method, frozen_start, usable))
    free = jnp.diagonal(found.cov) > 0
    flat = _stationary_point(template, found.params, free, (constants, data), fixed)
    held = ~(free[:, None] & free)
    cov = model.layout.inverse_information(-derivative(model, 2, _inside(model, flat), data), flat, free)
    loglik, ok = _flat_loglik(model, data)(_inside(model, flat)), is_estimate(found.status)
    return Maximum(
        FrozenDict(model.layout.unflatten(flat)),
        jnp.where(ok, loglik, found.loglik),
        jnp.where(held | ~ok, found.cov, cov),
        found.status,
        found.iterations,
    )


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _stationary_point(template: Template, flat: Array, free: Array, inputs: tuple[Any, Data], fixed: Params) -> Array:
    """`flat` itself, known to solve the score equation for these captured numbers and data."""
    return flat


@_stationary_point.defjvp
def _implicit_rule(template: Template, primals: Any, tangents: Any) -> tuple[Array, Array]:
    def score_at(flat: Array, inputs: tuple[Any, Data]) -> Array:
        return derivative(template.filled(inputs[0]), 1, flat, inputs[1])

    # Calling itself again makes the rule differentiable, so higher derivatives are right too.
    flat, free, (constants, data) = _stationary_point(template, *primals), primals[1], primals[2]
    model = template.filled(constants)
    inside = _inside(model, flat)
    moved = model.layout.flatten(model.layout.unflatten(jnp.zeros_like(flat)) | dict(tangents[3]))
    _, push = jax.jvp(score_at, (inside, (constants, data)), (moved, tangents[2]))
    cov = model.layout.inverse_information(-derivative(model, 2, inside, data), flat, free)
    # What has no estimate has no derivative. A zero would pass for one.
    blank = jnp.where(jnp.isnan(flat), jnp.nan, 0.0)
    return flat, moved + cov @ jnp.where(free, push, 0.0) + blank * jnp.where(jnp.isnan(flat), push, 0.0)
