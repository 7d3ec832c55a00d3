"""What a Python function reads besides its arguments, found without running it."""

import builtins
import dis
import functools
import hashlib
import sys
import types
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from alt_jax.engine.closures import has_users_attributes, is_users_function, names_in

# What these hold gives the same result for the same arguments, but for the readers of files.
_PURE_MODULES = ("jax.numpy", "jax.lax", "jax.nn", "jax.scipy.special", "math", "alt_jax.special")
_PURE_BUILTINS = {"abs", "all", "any", "dict", "enumerate", "float", "int", "len", "list", "map", "max", "min"}
_PURE_BUILTINS |= {"pow", "range", "reversed", "round", "slice", "sorted", "sum", "tuple", "zip"}
_IMPURE_NAMES = (vars(builtins).keys() - _PURE_BUILTINS) | {"load", "fromfile"}
_PLAIN = (bool, int, float, complex, str, bytes, type(None))


@dataclass(frozen=True)
class Readings:
    """Two are equal when nothing that could be followed differs."""

    values: tuple[Hashable, ...]
    is_complete: bool
    """Everything could be followed, so equal readings mean an equal function."""
    kept: tuple[Any, ...] = field(compare=False)
    """What is known by its id, which must not be used again."""


def readings(function: Any) -> Readings:
    # A module or a class may be handed from one function to another, so its attributes are sought under all names.
    reader = _Reader(set())
    reader.read(function)
    while reader.met_a_namespace and not reader.names <= reader.attributes:
        reader = _Reader(reader.names | reader.attributes)
        reader.read(function)
    values = tuple(_digest(value) if isinstance(value, np.ndarray) else value for value in reader.values)
    is_plain = not (reader.names & _IMPURE_NAMES or any(name.startswith("__") for name in reader.names))
    return Readings(values, reader.is_complete and is_plain, tuple(reader.kept))


def _digest(array: np.ndarray) -> Hashable:
    return array.dtype, array.shape, hashlib.sha256(array.tobytes()).digest()


def _is_pure(value: Any) -> bool:
    name = getattr(value, "__name__", None) if callable(value) else None
    if not isinstance(name, str) or name in ("load", "fromfile"):
        return False
    return any(vars(sys.modules[module]).get(name) is value for module in _PURE_MODULES if module in sys.modules)


class _Reader:
    def __init__(self, attributes: set[str]) -> None:
        self.attributes, self.names = attributes, set[str]()
        self.values: list[Any] = []
        self.kept: list[Any] = []
        self.is_complete, self.met_a_namespace = True, False
        self._seen: dict[int, tuple[int, Any]] = {}

    def read(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self.values.append((kind, value if kind is int else repr(value)))
        elif id(value) in self._seen:
            self.values.append(self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self.values.append(kind)
            self._read_parts(value)

    def _read_parts(self, value: Any) -> None:
        kind = type(value)
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            self.values.append(np.asarray(value))
        elif isinstance(value, tuple | list | dict):
            self.is_complete &= kind in (tuple, list, dict)
            self._read_all([*value, *value.values()] if isinstance(value, dict) else value)
        elif is_users_function(value):
            self._read_function(value)
        elif kind is functools.partial:
            self._read_all([value.func, value.args, value.keywords, vars(value)])
        elif kind is types.MethodType:
            self._read_all([value.__func__, value.__self__])
        elif kind in (staticmethod, classmethod, property):
            self.read(value.fget if kind is property else value.__func__)
        elif has_users_attributes(value) and not isinstance(value, type | types.ModuleType):
            self.is_complete = False
            self._read_all([vars(value), kind])
        else:
            self._read_shared(value)

    def _read_all(self, entries: Iterable[Any]) -> None:
        entries = list(entries)
        self.values.append(len(entries))
        for entry in entries:
            self.read(entry)

    def _read_function(self, function: types.FunctionType) -> None:
        names, scope = names_in(function.__code__), function.__globals__
        self.names.update(names)
        self.is_complete &= not _imports(function.__code__)
        self._keep(function.__code__)
        self._read_all([function.__defaults__, function.__kwdefaults__, vars(function)])
        self.read({name: scope[name] for name in names if name in scope})
        for cell in function.__closure__ or ():
            try:
                self.read(cell.cell_contents)
            except ValueError:
                self.is_complete = False

    def _read_shared(self, value: Any) -> None:
        is_module = isinstance(value, types.ModuleType)
        if not is_module and not (isinstance(value, type) and has_users_attributes(value)):
            self._keep(value)
            self.is_complete &= _is_pure(value)
            return
        self.met_a_namespace = True
        spaces = [vars(value)] if is_module else [vars(base) for base in value.__mro__[-2::-1]]
        wanted = sorted(self.attributes | (set() if is_module else {"__call__"}))
        found = {name: space[name] for space in spaces for name in wanted if name in space}
        # A module's `__getattr__` may supply what it does not hold, though a library's only words a deprecation.
        self.is_complete &= is_module and (value.__name__ in _PURE_MODULES or "__getattr__" not in spaces[0])
        self.read(found)

    def _keep(self, value: Any) -> None:
        self.values.append(id(value))
        self.kept.append(value)


@functools.lru_cache(maxsize=1024)
def _imports(code: types.CodeType) -> bool:
    inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return dis.opmap["IMPORT_NAME"] in code.co_code[::2] or any(map(_imports, inner))
