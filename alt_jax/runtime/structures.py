"""The structure of a pytree as JSON, so that a cached program can name its results without a pickle."""

import functools
import importlib
from typing import Any

import jax

from alt_jax.runtime.frozen import FrozenDict

_CONTAINERS = {kind.__name__: kind for kind in (tuple, list, dict, FrozenDict)}


def to_plain(structure: Any) -> Any:
    """None if it holds anything but plain containers and this package's named tuples."""
    try:
        return [_plain(structure.unflatten([0] * structure.num_leaves))]
    except (TypeError, ValueError):
        return None


def from_plain(plain: Any) -> Any:
    return jax.tree.structure(_example(plain[0]))


def _plain(tree: Any) -> Any:
    kind = type(tree)
    if tree is None or kind is int:
        return tree
    if kind in (dict, FrozenDict) and all(type(name) is str for name in tree):
        return [kind.__name__, {name: _plain(part) for name, part in tree.items()}]
    if kind in (tuple, list):
        return [kind.__name__, list(map(_plain, tree))]
    if isinstance(tree, tuple) and kind.__module__.startswith("alt_jax.") and "<" not in kind.__qualname__:
        return [f"{kind.__module__.removeprefix('alt_jax.')}:{kind.__qualname__}", list(map(_plain, tree))]
    raise TypeError(f"a {kind.__name__} has no plain form")


def _example(plain: Any) -> Any:
    if not isinstance(plain, list):
        return plain
    kind, parts = plain
    parts = {name: _example(part) for name, part in parts.items()} if isinstance(parts, dict) else map(_example, parts)
    if kind in _CONTAINERS:
        return _CONTAINERS[kind](parts)
    module, _, name = kind.partition(":")
    found: Any = functools.reduce(getattr, name.split("."), importlib.import_module(f"alt_jax.{module}"))
    return found._make(parts)
