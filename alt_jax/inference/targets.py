"""What an interval is for: a parameter, a prediction, or a user's function of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import user_code
from alt_jax.engine.layout import Layout, Params
from alt_jax.engine.vectors import add_up
from alt_jax.inference import scales
from alt_jax.inference.scales import Scale
from alt_jax.models.base import BaseModel


@dataclass(frozen=True)
class Target:
    """A scalar function of the parameters, on a `link` scale where it has no bound that it cannot reach."""

    label: str
    layout: Layout
    function: Callable[[Params, Any], Array]
    """Of the parameters and `arguments`. It keys compiled programs, so whatever varies is an argument."""
    arguments: Any
    link: Scale
    index: int | None = None
    """The position, if the target is a parameter."""

    def linked(self, params: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value on the link scale and its gradient, for each row of flat parameters."""
        if self.index is None:
            return user_code.run(_ValueAndGradient(self.layout, self.function), self.arguments, params, len(params))
        value, gradient = params[:, self.index], np.zeros(params.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            gradient[:, self.index] = 1 / value if self.link is scales.LOG else 1.0
            return (np.log(value) if self.link is scales.LOG else value), gradient

    @property
    def is_users_function(self) -> bool:
        """Such a target comes with no link, and may have poles or span hundreds of orders of magnitude."""
        return isinstance(self.function, _UserFunction)

    def in_logs(self, sign: float) -> "Target":
        """The logarithm of `sign` times a target that has no link."""
        return Target(self.label, self.layout, _Logarithm(self.function), (self.arguments, sign), scales.LOG)

    def compressed(self) -> "Target":
        """The inverse hyperbolic sine of the linked target, for where that is itself huge."""
        link = Scale("compressed", lambda x: jnp.arcsinh(self.link.forward(x)), lambda x: self.link.back(np.sinh(x)))
        return Target(self.label, self.layout, _Compressed(self.function), self.arguments, link)

    def values(self, params: np.ndarray) -> np.ndarray:
        return self.link.back(self.linked(params)[0]) if self.index is None else params[:, self.index]


@dataclass(frozen=True)
class _ValueAndGradient:
    layout: Layout
    function: Callable[[Params, Any], Array]

    def __call__(self, arguments: Any, flat: Array) -> tuple[Array, Array]:
        return jax.value_and_grad(lambda flat: self.function(self.layout.unflatten(flat), arguments))(flat)


@dataclass(frozen=True)
class _Compressed:
    function: Callable[[Params, Any], Array]

    def __call__(self, params: Params, arguments: Any) -> Array:
        return jnp.arcsinh(self.function(params, arguments))


@dataclass(frozen=True)
class _Parameter:
    """Picks a parameter by a weight of one, so that all of them share one program."""

    layout: Layout

    def __call__(self, params: Params, weights: Array) -> Array:
        picked = self.layout.unflatten(weights)
        domains = self.layout.domains.items()
        return add_up(jnp.sum(picked[name] * domain.linked(params[name])) for name, domain in domains)


@dataclass(frozen=True)
class _UserFunction:
    user_fields = ("function",)
    function: Callable[[Params], Any]

    def __call__(self, params: Params, arguments: Any) -> Array:
        try:
            value = jnp.asarray(self.function(dict(params)), float)
        except KeyError as error:
            known = ", ".join(params)
            raise ValueError(f"the function asks for {error.args[0]!r}, but the parameters are {known}") from error
        except jax.errors.JAXTypeError as error:
            raise TypeError("a function of the parameters must be written with jax.numpy") from error
        if value.shape:
            raise ValueError(f"a function of the parameters must return a scalar, not shape {value.shape}")
        return value


@dataclass(frozen=True)
class _Logarithm:
    function: Callable[[Params, Any], Array]

    def __call__(self, params: Params, arguments: Any) -> Array:
        value = arguments[1] * self.function(params, arguments[0])
        # Scaled to 1 first, since the second derivative of log would square a value such as 1e-200.
        size = jax.lax.stop_gradient(value)
        return jnp.log(value * (1 / size)) + jnp.log(size)


def of_parameter(model: BaseModel, label: str) -> Target:
    layout = model.layout
    index = layout.index(label)
    link = scales.LOG if layout.per_entry(lambda _, domain: domain.logged)[index] else scales.NATURAL
    return Target(label, layout, _Parameter(layout), np.eye(layout.size)[index], link, index)


def of_function(model: BaseModel, function: Callable[[Params], Any]) -> Target:
    layout = model.layout
    name = getattr(function, "__name__", "function").replace("<lambda>", "function")
    # Traced now, so that a faulty function is refused before any work is done.
    jax.eval_shape(lambda params: _UserFunction(function)(params, ()), layout.unflatten(np.ones(layout.size)))
    return Target(name, layout, user_code.pinned(_UserFunction(function)), (), scales.NATURAL)
