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

from alt_jax.engine import linalg
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data, Likelihood
from alt_jax.engine.problem import Estimate, Problem, check_method
from alt_jax.engine.status import Status, is_estimate, status_names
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


_compiled_derivative = jax.jit(derivative, static_argnums=(0, 1))


def _of_order(order: int, model: Likelihood, params: Params, data: Any) -> Array:
    require_float64()
    return _compiled_derivative(model, order, model.layout.flatten(params), model.arrays(data))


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

    Its derivatives in the data and in the `fixed` values come from the score equation, not from the solver's
    steps. A parameter on its bound stays there.
    """
    require_float64()
    check_method(method)
    for name in {**(start or {}), **(fixed or {})}:
        if name not in model.domains:
            raise ValueError(f"unknown parameter {name!r}; the parameters are {', '.join(model.domains)}")
    given = [{name: jnp.asarray(value, float) for name, value in (values or {}).items()} for values in (start, fixed)]
    return _maximize(model, method, model.arrays(data), *given)


def _inside(model: Likelihood, flat: Array) -> Array:
    return model.layout.flatten(model.just_inside(model.layout.unflatten(flat)))


@functools.partial(jax.jit, static_argnums=(0, 1))
def _maximize(model: Likelihood, method: Any, data: Data, start: Params, fixed: Params) -> Maximum:
    frozen_data, frozen_start, frozen_fixed = lax.stop_gradient((data, start, fixed))
    problem = Problem(model, model.prepare(frozen_data), frozen_fixed)
    usable = model.is_usable(frozen_data)
    for name, value in frozen_fixed.items():
        usable &= jnp.all((value >= model.domains[name].lower) & (value <= model.domains[name].upper))
    found: Estimate = problem.maximise(method, frozen_start, usable)
    free = jnp.diagonal(found.cov) > 0
    flat = _stationary_point(model, found.params, free, data, fixed)
    held = ~(free[:, None] & free)
    cov = linalg.invert(jnp.where(held, jnp.eye(len(flat)), -derivative(model, 2, _inside(model, flat), data)))
    loglik, ok = _flat_loglik(model, data)(_inside(model, flat)), is_estimate(found.status)
    return Maximum(
        FrozenDict(model.layout.unflatten(flat)),
        jnp.where(ok, loglik, found.loglik),
        jnp.where(held | ~ok, found.cov, cov),
        found.status,
        found.iterations,
    )


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _stationary_point(model: Likelihood, flat: Array, free: Array, data: Data, fixed: Params) -> Array:
    """`flat` itself, known to solve the score equation for these data."""
    return flat


@_stationary_point.defjvp
def _implicit_rule(model: Likelihood, primals: Any, tangents: Any) -> tuple[Array, Array]:
    # Calling itself again makes the rule differentiable, so higher derivatives are right too.
    flat, free, data = _stationary_point(model, *primals), primals[1], primals[2]
    inside = _inside(model, flat)
    moved = model.layout.flatten(model.layout.unflatten(jnp.zeros_like(flat)) | dict(tangents[3]))
    _, push = jax.jvp(functools.partial(derivative, model, 1), (inside, data), (moved, tangents[2]))
    information = jnp.where(free[:, None] & free, -derivative(model, 2, inside, data), jnp.eye(len(flat)))
    return flat, moved + linalg.invert(information) @ jnp.where(free, push, 0.0)
