"""Tosch and Holmes's distribution functions. Their family contains the other three bivariate exponentials."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine.layout import Params
from alt_jax.inference.predictions import conditions
from alt_jax.models.base import require_model
from alt_jax.pairs.chain import Chain
from alt_jax.pairs.chain_statistics import Transitions
from alt_jax.runtime.precision import in_float64, require_float64


def _is_traced(values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def _numpy_or_traced(method: Callable[..., Array]) -> Callable[..., Any]:
    """Plain numbers give NumPy results in float64. Under `jit`, `vmap` or `grad`, the caller must enable it."""
    compiled = jax.jit(method)

    @functools.wraps(method)
    def wrapped(self: "PairDistribution", *args: Any, **kwargs: Any) -> Any:
        if _is_traced((self, args, kwargs)):
            require_float64()
            return method(self, *args, **kwargs)
        arrays = {name: np.asarray(value, float) for name, value in kwargs.items()}
        with jax.enable_x64(True), jax.ensure_compile_time_eval():
            return np.asarray(compiled(self, *(np.asarray(value, float) for value in args), **arrays))[()]

    return wrapped


@jax.tree_util.register_pytree_node_class
class PairDistribution:
    """The joint distribution of x and y under `ToschHolmes`, `Freund`, `MarshallOlkin` or `BlockBasu`.

    `at` gives a value for each of the model's stresses. Times and arguments may be arrays, which broadcast.
    """

    @in_float64
    def __init__(self, model: Chain, params: Params, at: Mapping[str, float] | None = None) -> None:
        if not isinstance(require_model(model), Chain):
            raise ValueError(f"{model.name} is not one of tosch-holmes, freund, marshall-olkin and block-basu")
        self._model, given = model, dict(params)
        self._params = given if _is_traced(given) else model.layout.checked(given, "params", complete=True)
        with jax.ensure_compile_time_eval():
            self._at = conditions(model, at, "at")

    def tree_flatten(self) -> tuple[tuple[Any, Any], Chain]:
        return (self._params, self._at), self._model

    @classmethod
    def tree_unflatten(cls, model: Chain, values: tuple[Any, Any]) -> "PairDistribution":
        rebuilt = cls.__new__(cls)
        rebuilt._model, (rebuilt._params, rebuilt._at) = model, values
        return rebuilt

    def _rates(self) -> Transitions:
        speed = jnp.exp(-self._model.log_life_shift(self._params, self._at))
        return Transitions(*(speed * rate for rate in self._model.rates(self._params)))

    @_numpy_or_traced
    def survival(self, x: Any = 0.0, y: Any = 0.0) -> Array:
        """P(X > x, Y > y). With one time alone, that component's marginal survival."""
        x, y = jnp.asarray(x, float), jnp.asarray(y, float)
        never = (x == np.inf) | (y == np.inf)
        x, y = (jnp.where(never | (time < 0), 0.0, time) for time in (x, y))
        earlier, gap = jnp.where(x < y, x, y), jnp.where(x < y, y - x, x - y)
        # By lack of memory, a pair that survives the earlier time starts afresh.
        x_on, y_on = (self._model.log_survival(self._params, gap, self._at, life) for life in ("x", "y"))
        return jnp.where(never, 0.0, jnp.exp(jnp.where(x < y, y_on, x_on) - self._rates().first * earlier))

    @_numpy_or_traced
    def density(self, x: Any, y: Any) -> Array:
        """Per unit of area where x ≠ y. Where x = y it is per unit of x, and integrates to the chance of a tie.

        A model without ties gives its limit from x > y there, as its likelihood does.
        """
        x, y, rates = jnp.asarray(x, float), jnp.asarray(y, float), self._rates()
        outside = (x < 0) | (y < 0) | (x == np.inf) | (y == np.inf)
        x, y = (jnp.where(outside, 0.0, time) for time in (x, y))
        weight = jnp.where(x < y, rates.x_first * rates.y_after, rates.y_first * rates.x_after)
        weight = jnp.where((x == y) & self._model.allows_ties, rates.both, weight)
        exponent = jnp.where(
            x < y, rates.first * x + rates.y_after * (y - x), rates.first * y + rates.x_after * (x - y)
        )
        return jnp.where(outside, 0.0, weight * jnp.exp(-exponent))

    @_numpy_or_traced
    def laplace_transform(self, a: Any = 0.0, b: Any = 0.0) -> Array:
        """E exp(−aX − bY), which is infinite once an argument is far enough below zero."""
        a, b, rates = jnp.asarray(a, float), jnp.asarray(b, float), self._rates()

        def waiting(weight: Array, rate: Array) -> Array:
            return jnp.where(rate <= 0, jnp.where(weight > 0, jnp.inf, 0.0), weight / jnp.where(rate <= 0, 1.0, rate))

        x_alone = waiting(rates.y_first * rates.x_after, rates.x_after + a)
        y_alone = waiting(rates.x_first * rates.y_after, rates.y_after + b)
        return waiting(rates.both + x_alone + y_alone, rates.first + a + b)

    @_numpy_or_traced
    def mean(self) -> Array:
        """Of x and of y."""
        return jnp.exp(jnp.stack([self._model.log_mean(self._params, self._at, life) for life in ("x", "y")]))

    @_numpy_or_traced
    def covariance(self) -> Array:
        """The 2 × 2 matrix."""
        rates = self._rates()
        shares = jnp.stack([rates.y_first, rates.x_first]) / rates.first
        times_alone = 1 / jnp.stack([rates.x_after, rates.y_after])
        mean_alone = shares * times_alone
        return rates.first**-2 + jnp.diag(2 * mean_alone * times_alone) - jnp.outer(mean_alone, mean_alone)

    @_numpy_or_traced
    def correlation(self) -> Array:
        return self._model.correlation(self._params)

    @_numpy_or_traced
    def tie_probability(self) -> Array:
        rates = self._rates()
        return rates.both / rates.first
