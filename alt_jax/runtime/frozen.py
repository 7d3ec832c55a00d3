"""Immutable containers, for results and for descriptions that key compiled programs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import jax
import numpy as np

_V = TypeVar("_V")


@jax.tree_util.register_pytree_node_class
class FrozenDict(Mapping[str, _V]):
    """A hashable, picklable mapping. Order counts between two of them, since it orders parameters."""

    def __init__(self, items: Mapping[str, _V] | Iterable[tuple[str, _V]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> _V:
        try:
            return self._items[name]
        except KeyError:
            raise KeyError(f"no {name!r} here; the names are {', '.join(self._items)}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(tuple(self._items.items()))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, FrozenDict):
            return list(self.items()) == list(other.items())
        return super().__eq__(other)

    def __repr__(self) -> str:
        return repr(self._items)

    def tree_flatten(self) -> tuple[tuple[_V, ...], tuple[str, ...]]:
        return tuple(self._items.values()), tuple(self._items)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: Iterable[_V]) -> "FrozenDict[_V]":
        return cls(zip(names, values, strict=True))


def read_only(values: Any) -> np.ndarray:
    """A NumPy view of `values` that cannot be written through."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view
