"""Named parameters laid out as one flat vector."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import linalg, vectors
from alt_jax.engine.domains import Domain
from alt_jax.engine.vectors import Vector
from alt_jax.runtime.frozen import FrozenDict

Params = Mapping[str, Any]


@dataclass(frozen=True)
class Layout:
    domains: FrozenDict[Domain]

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each entry: `rate`, or `beta[0]` within a vector and `S[0,1]` within a matrix."""
        return tuple(
            f"{name}[{','.join(map(str, index))}]" if index else name
            for name, domain in self.domains.items()
            for index in itertools.product(*map(range, domain.shape))
        )

    @property
    def size(self) -> int:
        return sum(math.prod(domain.shape) for domain in self.domains.values())

    def per_entry(self, describe: Callable[[str, Domain], Any]) -> np.ndarray:
        """A fact about each entry, from its parameter's name and its own range."""
        return np.array(
            [
                describe(name, domain.entry(index))
                for name, domain in self.domains.items()
                for index in itertools.product(*map(range, domain.shape))
            ]
        )

    def dimension(self, fixed: Collection[str] = ()) -> int:
        """The number of free parameters. An entry that follows from others is not one."""
        return sum(domain.dimension for name, domain in self.domains.items() if name not in fixed)

    def require_unconstrained(self, fixed: Collection[str], what: str) -> None:
        for name, domain in self.domains.items():
            if domain.is_constrained and name not in fixed:
                raise ValueError(f"{what} needs parameters that vary one at a time, but {name} is {domain.name}")

    def anchored(self, loglik: Array, working: Params) -> Array:
        """What a solver maximises: see `Domain.anchored`."""
        for name, domain in self.domains.items():
            loglik = domain.anchored(loglik, working[name])
        return loglik

    def directions(self, flat: Array, free: Any) -> Array:
        """Columns that span the moves of the `free` entries. Those that are not needed are zero."""
        blocks, first = [], 0
        for name, value in self.unflatten(flat).items():
            block = self.domains[name].directions(value)
            blocks.append(jnp.pad(block, ((0, 0), (first, self.size - first - len(block)))))
            first += len(block)
        return jnp.where(free[:, None] & free, jnp.concatenate(blocks), 0.0)

    def inverse_information(self, information: Array, flat: Array, free: Any) -> Array:
        """The covariance of the `free` entries, with zeros for the rest. NaN unless it is positive definite."""
        both, identity = free[:, None] & free, np.eye(self.size)
        if self.dimension() == self.size:
            return jnp.where(both, linalg.invert(jnp.where(both, information, identity)), 0.0)
        moves = self.directions(flat, free)
        along = moves.T @ jnp.where(both, information, 0.0) @ moves
        return moves @ linalg.invert(along + identity * jnp.all(moves == 0, axis=0)) @ moves.T

    def index(self, label: str) -> int:
        label = label if label in self.labels else str(label).replace(", ", ",")
        if label not in self.labels:
            raise ValueError(f"unknown parameter {label!r}; the parameters are {', '.join(self.labels)}")
        return self.labels.index(label)

    def flatten(self, params: Params) -> Array:
        return jnp.concatenate([jnp.ravel(jnp.asarray(params[name], float)) for name in self.domains])

    def flatten_on_host(self, params: Params) -> np.ndarray:
        return np.concatenate([np.ravel(np.asarray(params[name], float)) for name in self.domains])

    def unflatten(self, flat: Any) -> dict[str, Any]:
        """Split the last axis of a NumPy or JAX array by name."""
        params, position = {}, 0
        for name, domain in self.domains.items():
            length = math.prod(domain.shape)
            params[name] = flat[..., position : position + length] if domain.shape else flat[..., position]
            if len(domain.shape) > 1:
                params[name] = params[name].reshape(*flat.shape[:-1], *domain.shape)
            position += length
        return params

    def to_vector(self, params: Params) -> Vector:
        if self.size > vectors.MOST_UNROLLED:
            return (self.flatten(params),)
        values = (jnp.asarray(params[name], float) for name in self.domains)
        return tuple(entry for value in values for entry in (value.ravel() if value.ndim else [value]))

    def from_vector(self, vector: Vector) -> dict[str, Any]:
        if not vectors.is_unrolled(vector):
            return self.unflatten(vector[0])
        entries = iter(vector)
        return {
            name: jnp.stack([next(entries) for _ in np.ndindex(domain.shape)]).reshape(domain.shape)
            if domain.shape
            else next(entries)
            for name, domain in self.domains.items()
        }

    def checked(self, params: Params | None, argument: str, *, complete: bool = False) -> dict[str, np.ndarray]:
        """A user's values as float64, in parameter order, after checking their names, shapes and ranges."""
        given = {} if params is None else dict(params)
        for name in given:
            if name not in self.domains:
                known = ", ".join(self.domains)
                raise ValueError(f"{argument} names {name!r}, but the parameters are {known}")
        missing = [name for name in self.domains if name not in given]
        if complete and missing:
            raise ValueError(f"{argument} gives no value for {', '.join(missing)}")
        return {name: self._checked_value(name, given[name], argument) for name in self.domains if name in given}

    def _checked_value(self, name: str, value: Any, argument: str) -> np.ndarray:
        domain = self.domains[name]
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{argument} gives {name} = {value!r}, which is not a number") from None
        if array.shape != domain.shape:
            raise ValueError(f"{argument} gives {name} the shape {array.shape}, but its shape is {domain.shape}")
        if not domain.contains(array):
            raise ValueError(f"{argument} gives {name} = {value}, but it must be {domain.name}")
        return array
