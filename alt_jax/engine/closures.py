"""Copying a Python function together with the variables that it reads."""

import argparse
import contextlib
import copy
import functools
import os
import site
import sys
import sysconfig
import types
from collections import OrderedDict, defaultdict
from typing import Any

import jax
import numpy as np

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_SITES = (*site.getsitepackages(), site.getusersitepackages())
_LIBRARY_FOLDERS = (_PACKAGE + os.sep, sysconfig.get_path("stdlib"), *_SITES)
_JITTED = type(jax.jit(abs))
_WRAPPERS = (types.FunctionType, _JITTED, jax.custom_jvp, jax.custom_vjp)


def is_library_file(path: str | None) -> bool:
    """Whether a source file is Python's, this package's or an installed library's, and so not the user's."""
    return path is not None and path.startswith((*_LIBRARY_FOLDERS, os.path.dirname(jax.__file__), "<frozen"))


def detached(function: Any) -> tuple[Any, list[Any]]:
    """A copy that later assignments do not reach, and the arrays and NumPy numbers that were met on the way.

    It follows closures, globals, defaults, containers and the user's own objects and modules, also inside JAX's
    transformations. Classes and the other objects of libraries are shared with the original.
    """
    copier = _Copier()
    return copier.copy(function), copier.arrays


class _Copier:
    def __init__(self) -> None:
        self.arrays: list[Any] = []
        # The original is kept beside its copy, so that its id is not used again.
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._followed: set[tuple[int, str]] = set()

    def _remember(self, original: Any, made: Any) -> Any:
        self._copies[id(original)] = original, made
        return made

    def copy(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            self.arrays.append(value)
            return self._remember(value, value.copy(order="K") if isinstance(value, np.ndarray) else value)
        if is_users_function(value):
            return self._function(value)
        if isinstance(value, _WRAPPERS):
            return self._wrapper(value)
        if isinstance(value, types.MethodType):
            return types.MethodType(self.copy(value.__func__), self.copy(value.__self__))
        if type(value) is functools.partial:
            return functools.partial(self.copy(value.func), *self.copy(value.args), **self.copy(value.keywords))
        return self._container(value)

    def _wrapper(self, value: Any) -> Any:
        """JAX reuses the first trace of a function that it wraps, and with it the first values of the globals."""
        inner = getattr(value, "__wrapped__", None)
        copied = self.copy(inner)
        if copied is inner:
            return value
        if isinstance(value, _JITTED):
            return copied
        return self._function(value) if isinstance(value, types.FunctionType) else self._object(value)

    def _container(self, value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(self.copy, value))
        if type(value) is list:
            made = self._remember(value, [])
            made.extend(map(self.copy, value))
        elif type(value) in (dict, OrderedDict, defaultdict):
            made = self._remember(value, value.copy())
            made.update({key: self.copy(entry) for key, entry in value.items()})
        elif type(value) is set or _is_pandas_table(value):
            made = self._remember(value, value.copy())
        elif isinstance(value, type | types.ModuleType) or not has_users_attributes(value):
            return value
        else:
            return self._object(value)
        return made

    def _object(self, value: Any) -> Any:
        try:
            made = self._remember(value, copy.copy(value))
        except (TypeError, copy.Error):
            return value
        if made is not value:
            vars(made).update({name: self.copy(entry) for name, entry in vars(value).items()})
        return made

    def _named(self, value: Any, names: tuple[str, ...]) -> Any:
        """A copy for a function that uses these names. Of a module, only they are followed."""
        if type(value) is not types.ModuleType or not has_users_attributes(value):
            return self.copy(value)
        if id(value) not in self._copies:
            vars(self._remember(value, types.ModuleType(value.__name__))).update(vars(value))
        made = self._copies[id(value)][1]
        for name in names:
            if name in vars(value) and (id(value), name) not in self._followed:
                self._followed.add((id(value), name))
                vars(made)[name] = self._named(vars(value)[name], names)
        return made

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        scope, cells = dict(function.__globals__), tuple(types.CellType() for _ in function.__closure__ or ())
        made = self._remember(function, types.FunctionType(function.__code__, scope, function.__name__, None, cells))
        made.__defaults__, made.__kwdefaults__ = self.copy(function.__defaults__), self.copy(function.__kwdefaults__)
        vars(made).update(self.copy(vars(function)))
        names = names_in(function.__code__)
        if is_users_function(function):
            scope.update({name: self._named(scope[name], names) for name in names if name in scope})
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            # A cell is empty until its variable is first assigned.
            with contextlib.suppress(ValueError):
                held = original.cell_contents
                # A library's wrapper may reach the user's function through another of its own.
                is_layer = not is_users_function(function) and type(held) is types.FunctionType and held.__closure__
                is_new = id(held) not in self._copies
                cell.cell_contents = self._function(held) if is_layer and is_new else self._named(held, names)
        return made


@functools.lru_cache(maxsize=1024)
def names_in(code: types.CodeType) -> tuple[str, ...]:
    """Of globals and of attributes."""
    inner = (name for constant in code.co_consts if isinstance(constant, types.CodeType) for name in names_in(constant))
    return tuple(sorted({*code.co_names, *inner}))


def is_users_function(value: Any) -> bool:
    return isinstance(value, types.FunctionType) and not is_library_file(value.__code__.co_filename)


def has_users_attributes(value: Any) -> bool:
    """Whether a module, a class or an object is the user's own, or a plain holder of their settings."""
    if isinstance(value, types.SimpleNamespace | argparse.Namespace):
        return True
    if isinstance(value, types.ModuleType):
        name, module = value.__name__, value
    else:
        name = (value if isinstance(value, type) else type(value)).__module__
        module = sys.modules.get(name, types.ModuleType(name))
    is_library = name in sys.builtin_module_names or is_library_file(vars(module).get("__file__"))
    return not is_library and hasattr(value, "__dict__")


def _is_pandas_table(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)
