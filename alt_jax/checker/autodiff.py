"""The log-likelihood under test, and its derivatives by autodiff."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.checker.arguments import Form
from alt_jax.engine.likelihood import Likelihood
from alt_jax.runtime import batching

_NEEDS_VALUES = (jax.errors.ConcretizationTypeError, jax.errors.NonConcreteBooleanIndexError)


@dataclass(frozen=True)
class _OfModel:
    model: Likelihood
    form: Form

    def __call__(self, flat: Array, data: Any) -> Array:
        params = self.form.by_name(flat)
        return self.model.evaluate({name: params[name] for name in self.model.domains}, data)


def _stretched(function: Callable[..., Any], order: int, flat: Array, stretch: Array, weight: Array, data: Any) -> Any:
    """Derivatives of `weight` × the log-likelihood along stretched axes. The first comes with the value."""

    def along(step: Array) -> Array:
        value = function(flat + stretch * step, data)
        if not isinstance(value, jax.Array | np.ndarray | np.number | float | int) or np.ndim(value):
            found = f"shape {np.shape(value)}" if hasattr(value, "shape") else type(value).__name__
            raise ValueError(f"the log-likelihood must return a scalar, not {found}")
        return weight * value

    derivative = jax.value_and_grad(along) if order == 1 else jax.grad(along)
    for _ in range(order - 1):
        derivative = jax.jacfwd(derivative)
    return derivative(jnp.zeros_like(flat))


@dataclass(frozen=True)
class _Stretched:
    function: Callable[..., Any]
    order: int

    def __call__(self, arguments: tuple[Any, ...], _: Any) -> Any:
        return _stretched(self.function, self.order, *arguments)


def _compiled(function: Callable[..., Any], order: int, *arguments: Any) -> Any:
    return batching.run_once(_Stretched(function, order), arguments)


class Autodiff:
    """Derivatives at flat NumPy points. Use it with float64 on."""

    def __init__(self, loglik: Any, form: Form, data: Any, centre: np.ndarray) -> None:
        self._run: Callable[..., Any]
        self.uses_float32 = False
        if isinstance(loglik, Likelihood):
            self._data = loglik.arrays(data)
            self._run = functools.partial(_compiled, _OfModel(loglik, form))
            self.uses_float32 = _has_float32(jax.make_jaxpr(_OfModel(loglik, form))(centre, self._data))
            return

        def function(flat: Array, _: None) -> Any:
            return loglik(form.argument(flat)) if data is None else loglik(form.argument(flat), data)

        # Compiled afresh for each check, since a function may read globals that have changed.
        self._data, self._run = {}, functools.partial(_compiled, function)
        try:
            self.uses_float32 = _has_float32(jax.make_jaxpr(function)(centre, None))
        except _NEEDS_VALUES:
            # An `if` on a parameter can be differentiated, though not compiled.
            self._run = functools.partial(_stretched, function)
        except jax.errors.TracerArrayConversionError as error:
            raise TypeError(
                "the log-likelihood cannot be differentiated: write it with jax.numpy, not NumPy"
            ) from error

    def value(self, point: np.ndarray) -> float:
        return float(self._run(1, point, np.ones_like(point), np.float64(1.0), self._data)[0])

    def derivative(self, order: int, point: np.ndarray, rounding: np.random.Generator | None = None) -> np.ndarray:
        """With `rounding`, in random units that are then divided out: the same tensor with fresh rounding errors."""
        factors = np.ones(len(point) + 1) if rounding is None else rounding.uniform(0.5, 1.0, len(point) + 1)
        result = self._run(order, point, factors[1:], factors[0], self._data)
        return np.asarray(result[1] if order == 1 else result) / (factors[0] * outer_power(factors[1:], order))


def outer_power(vector: np.ndarray, order: int) -> np.ndarray:
    return functools.reduce(np.multiply.outer, [vector] * order)


def _has_float32(traced: Any) -> bool:
    operands = (operand for equation in traced.eqns for operand in (*equation.invars, *equation.outvars))
    return any(getattr(operand.aval, "dtype", None) == np.float32 for operand in operands)
