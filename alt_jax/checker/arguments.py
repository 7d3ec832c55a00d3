"""The user's form of the parameters, an array or a dict, and of the derivatives that come back."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax.engine.likelihood import Likelihood


class WrongShape(ValueError):
    """A hand-derived function returned something that is not a tensor of the right size."""


@dataclass(frozen=True)
class Form:
    """How a flat vector becomes the argument that the user's functions take."""

    blocks: tuple[tuple[Any, tuple[int, ...]], ...]
    """Each parameter's name and shape, in the user's order. A plain array's entries are named by position."""
    is_dict: bool

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(
            f"{name}[{', '.join(map(str, index))}]" if index else str(name)
            for name, shape in self.blocks
            for index in np.ndindex(shape)
        )

    def by_name(self, flat: Any) -> dict[Any, Any]:
        ends = itertools.accumulate(math.prod(shape) for _, shape in self.blocks)
        return {
            name: flat[end - math.prod(shape) : end].reshape(shape) if shape else flat[end - 1]
            for (name, shape), end in zip(self.blocks, ends, strict=True)
        }

    def argument(self, flat: Any) -> Any:
        return self.by_name(flat) if self.is_dict else flat

    def tensor(self, returned: Any, order: int) -> np.ndarray:
        """What a hand-derived function returned, as an array with `order` axes."""
        shape = (len(self.labels),) * order
        if not isinstance(returned, Mapping):
            return _block(returned, shape, "the result")
        positions = {label: np.array(index) for index, label in enumerate(self.labels)}
        positions |= self.by_name(np.arange(shape[0]))
        tensor, filled = np.zeros(shape), np.zeros(shape, bool)
        for path, value in _leaves(returned, ()):
            if len(path) > order or any(name not in positions for name in path):
                raise WrongShape(f"the key {path!r} is not {order} of the names {', '.join(self.labels)}")
            axes = [positions[name] for name in path] + [np.arange(shape[0])] * (order - len(path))
            block = _block(value, sum((np.shape(axis) for axis in axes), ()), f"the value for {path!r}")
            where = np.ix_(*map(np.ravel, axes))
            tensor[where], filled[where] = block.reshape([np.size(axis) for axis in axes]), True
        # A dict need give only one of the entries that are equal by symmetry.
        for permutation in itertools.permutations(range(order)):
            tensor = np.where(filled, tensor, tensor.transpose(permutation))
            filled = filled | filled.transpose(permutation)
        if not filled.all():
            missing = ", ".join(self.labels[index] for index in np.argwhere(~filled)[0])
            raise WrongShape(f"the result has no entry for ({missing})")
        return tensor


def _leaves(nested: Mapping[Any, Any], path: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], Any]]:
    for key, value in nested.items():
        longer = path + (key if isinstance(key, tuple) else (key,))
        yield from _leaves(value, longer) if isinstance(value, Mapping) else [(longer, value)]


def _real_array(value: Any) -> np.ndarray | None:
    """A float64 copy. NumPy alone would turn None into NaN, parse text and drop imaginary parts."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            return np.array([float(entry) for entry in array.flat]).reshape(array.shape)
        return array.astype(float) if array.dtype.kind in "biuf" else None
    except (TypeError, ValueError):
        return None


def _block(value: Any, shape: tuple[int, ...], what: str) -> np.ndarray:
    array = _real_array(value)
    if array is None:
        raise WrongShape(f"{what} is not an array of real numbers with shape {shape}, but {value!r:.60}")
    if array.shape != shape and (array.ndim or math.prod(shape) > 1):
        raise WrongShape(f"{what} has shape {array.shape}, not {shape}")
    return array.reshape(shape)


def read_point(at: Any, model: Likelihood | None) -> tuple[Form, np.ndarray]:
    """The form of `at`, and its values as a flat vector."""
    is_dict = isinstance(at, Mapping)
    values: dict[Any, Any] = {}
    for name, value in at.items() if is_dict else [(None, at)]:
        array = _real_array(value)
        if array is None or not np.isfinite(array).all():
            raise ValueError(f"{f'at[{name!r}]' if is_dict else 'at'} must hold finite numbers, not {value!r:.60}")
        values[name] = array
    if not any(array.size for array in values.values()):
        raise ValueError("at holds no parameters")
    flat = np.concatenate([array.ravel() for array in values.values()])
    if not is_dict:
        if values[None].ndim != 1:
            raise ValueError(f"at must be a 1-D array or a dict, but it has shape {values[None].shape}")
        if model is not None and len(flat) != model.layout.size:
            raise ValueError(f"at has {len(flat)} values, but the parameters are {', '.join(model.parameter_names)}")
        values = dict(enumerate(flat)) if model is None else model.layout.unflatten(flat)
    if model is not None:
        model.layout.checked(values, "at", complete=True)
    return Form(tuple((name, np.shape(value)) for name, value in values.items()), is_dict), flat
