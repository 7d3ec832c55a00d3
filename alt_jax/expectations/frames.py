"""Frames: for each data set, a matrix whose columns are the directions in which its parameters may move.

A column that is not needed is zero. Derivatives are taken along a frame in which the information is near the
identity, since those in the parameters themselves lose their digits when the parameters are correlated.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine.layout import Layout
from alt_jax.engine.likelihood import Data
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch

_SINGULAR = 1e-13


def free_entries(layout: Layout, params: np.ndarray, fixed: Any) -> np.ndarray:
    """Those that are neither fixed nor on a bound."""
    lower, upper = layout.per_entry(lambda _, domain: (domain.lower, domain.upper)).T
    return (params > lower) & (params < upper) & ~layout.per_entry(lambda name, _: name in fixed)


def plain_frame(layout: Layout, params: np.ndarray, free: np.ndarray) -> np.ndarray:
    """A unit step in each free entry, kept within any constraint."""
    frame, first = np.tile(np.eye(layout.size), (len(params), 1, 1)), 0
    for name, values in layout.unflatten(params).items():
        domain, block = layout.domains[name], slice(first, first := first + values[0].size)
        if domain.is_constrained:
            frame[:, block, block] = [domain.directions(value) for value in values]
    return frame * (free[:, :, None] & free[:, None, :])


def completed(matrices: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """With the identity in the rows and columns that the frame does not use."""
    used = np.any(frame != 0, axis=1)
    return np.where(used[:, :, None] & used[:, None, :], matrices, np.eye(frame.shape[-1]))


def whitening(information: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """W such that the information along `frame @ W` is the identity. NaN unless it is positive definite."""
    used, identity = np.any(frame != 0, axis=1), np.eye(frame.shape[-1])
    matrices = completed(0.5 * (information + information.swapaxes(1, 2)), frame)
    with np.errstate(all="ignore"):
        scale = np.diagonal(matrices, axis1=1, axis2=2) ** -0.5
        scaled = matrices * scale[:, :, None] * scale[:, None, :]
    usable = np.isfinite(scaled).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], scaled, identity))
    usable &= values[:, 0] > _SINGULAR
    root = (vectors / np.sqrt(np.maximum(values, _SINGULAR))[:, None, :]) @ vectors.swapaxes(1, 2)
    found = np.where(used[:, :, None] & used[:, None, :], scale[:, :, None] * root, 0.0)
    return np.where(usable[:, None, None], found, np.nan)


def solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For a stack of systems, with NaN for each that is singular or not finite."""
    usable = np.isfinite(matrices).all(axis=(1, 2))
    identity = np.eye(matrices.shape[-1])
    usable &= np.linalg.slogdet(np.where(usable[:, None, None], matrices, identity))[0] != 0
    found = np.linalg.solve(np.where(usable[:, None, None], matrices, identity), right[..., None])[..., 0]
    return np.where(usable[:, None], found, np.nan)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nj->ni", matrices, vectors)


def inside(layout: Layout, flat: Array) -> dict[str, Any]:
    """The parameters by name, with any on a bound moved by rounding to where derivatives are finite."""
    return {name: layout.domains[name].just_inside(value) for name, value in layout.unflatten(flat).items()}


def along(frame: Array, gradient: Array) -> Array:
    """A gradient's components in a frame. That of a parameter which does not move may be infinite."""
    return jnp.sum(jnp.where(frame != 0, frame * gradient[:, None], 0.0), axis=0)


class Derivatives(NamedTuple):
    """Of a scalar function, along a frame."""

    value: Any
    gradient: Any
    hessian: Any


def first_order(function: Any, flat: Array, frame: Array) -> tuple[Array, Array]:
    value, gradient = jax.value_and_grad(function)(flat)
    return value, along(frame, gradient)


def second_order(function: Any, flat: Array, frame: Array) -> Derivatives:
    # A direction at a time, so that the program does not grow with the number of parameters.
    def one(direction: Array) -> Derivatives:
        (value, gradient), (_, row) = jax.jvp(jax.value_and_grad(function), (flat,), (direction,))
        return Derivatives(value, along(frame, gradient), along(frame, row))

    found = lax.map(one, frame.T)
    return Derivatives(found.value[0], found.gradient[0], found.hessian)


@dataclass(frozen=True)
class LoglikDerivatives:
    """A task for `Batch.run`, whose own arguments are flat parameters and a frame."""

    model: BaseModel

    def __call__(self, data: Data, common: Any, own: Any) -> Derivatives:
        return second_order(lambda flat: self.model.evaluate(inside(self.model.layout, flat), data), *own)


def observed_frame(model: BaseModel, data: Batch, params: np.ndarray, fixed: Any) -> np.ndarray:
    """One along which the observed information is the identity, for data that the model has arranged."""
    plain = plain_frame(model.layout, params, free_entries(model.layout, params, fixed))
    frame = plain @ whitening(-data.run(LoglikDerivatives(model), (), (params, plain)).hessian, plain)
    # The first pass loses as many digits as the information's condition number has.
    return frame @ whitening(-data.run(LoglikDerivatives(model), (), (params, frame)).hessian, frame)
