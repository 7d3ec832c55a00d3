"""Copying a Python function together with the variables that it reads."""

import contextlib
import copy
import functools
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_LIBRARY_FOLDERS = (_PACKAGE + os.sep, sysconfig.get_path("stdlib"), *site.getsitepackages())
_JITTED = type(jax.jit(abs))


def is_library_file(path: str | None) -> bool:
    """Whether a source file is Python's, this package's or an installed library's, and so not the user's."""
    return path is not None and path.startswith((*_LIBRARY_FOLDERS, os.path.dirname(jax.__file__), "<frozen"))


def detached(function: Any) -> tuple[Any, list[Any]]:
    """A copy that later assignments do not reach, and the arrays and NumPy numbers that were met on the way.

    It follows closures, globals, defaults, containers and the user's own objects. Modules, classes and the
    objects of libraries are shared with the original.
    """
    copier = _Copier()
    return copier.copy(function), copier.arrays


class _Copier:
    def __init__(self) -> None:
        self.arrays: list[Any] = []
        # The original is kept beside its copy, so that its id is not used again.
        self._copies: dict[int, tuple[Any, Any]] = {}

    def _remember(self, original: Any, made: Any) -> Any:
        self._copies[id(original)] = original, made
        return made

    def copy(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            self.arrays.append(value)
            return self._remember(value, value.copy(order="K") if isinstance(value, np.ndarray) else value)
        if isinstance(value, types.FunctionType):
            return value if is_library_file(value.__code__.co_filename) else self._function(value)
        if isinstance(value, _JITTED):
            # JAX would reuse the first trace, and with it the first values of the globals.
            inner = getattr(value, "__wrapped__", None)
            copied = self.copy(inner)
            return value if copied is inner else copied
        if isinstance(value, types.MethodType):
            return types.MethodType(self.copy(value.__func__), self.copy(value.__self__))
        if type(value) is functools.partial:
            return functools.partial(self.copy(value.func), *self.copy(value.args), **self.copy(value.keywords))
        return self._container(value)

    def _container(self, value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(self.copy, value))
        if type(value) is list:
            made = self._remember(value, [])
            made.extend(map(self.copy, value))
        elif type(value) is dict:
            made = self._remember(value, {})
            made.update({key: self.copy(entry) for key, entry in value.items()})
        elif _is_users_object(value):
            try:
                made = self._remember(value, copy.copy(value))
            except (TypeError, copy.Error):
                return value
            if made is not value:
                vars(made).update({name: self.copy(entry) for name, entry in vars(value).items()})
        else:
            return value
        return made

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        scope, cells = dict(function.__globals__), tuple(types.CellType() for _ in function.__closure__ or ())
        made = self._remember(function, types.FunctionType(function.__code__, scope, function.__name__, None, cells))
        made.__defaults__, made.__kwdefaults__ = self.copy(function.__defaults__), self.copy(function.__kwdefaults__)
        vars(made).update(self.copy(vars(function)))
        scope.update({name: self.copy(scope[name]) for name in set(_names(function.__code__)) if name in scope})
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            # A cell is empty until its variable is first assigned.
            with contextlib.suppress(ValueError):
                cell.cell_contents = self.copy(original.cell_contents)
        return made


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _is_users_object(value: Any) -> bool:
    if isinstance(value, type | types.ModuleType) or not hasattr(value, "__dict__"):
        return False
    module = type(value).__module__
    path = getattr(sys.modules.get(module), "__file__", None)
    return isinstance(value, types.SimpleNamespace) or not (module in sys.builtin_module_names or is_library_file(path))
