"""Running a task on many data sets, on whichever back end suits it."""

import functools
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import numpy as np

from alt_jax.runtime import xla
from alt_jax.runtime.native import runner
from alt_jax.runtime.precision import in_float64
from alt_jax.runtime.programs import Signature, Task

VARIABLE = "ALT_JAX_BACKEND"


class Backend(NamedTuple):
    """Which back end did some work, `native` or `xla`, and why."""

    name: str
    reason: str

    def __str__(self) -> str:
        return f"{self.name} ({self.reason})"


NATIVE = Backend("native", "machine code for this processor")
_watchers: ContextVar[tuple[list[Backend], ...]] = ContextVar("watchers", default=())


@contextmanager
def watching() -> Iterator[list[Backend]]:
    """A list of the back end of each `run` that this thread makes in the block."""
    used: list[Backend] = []
    token = _watchers.set((*_watchers.get(), used))
    try:
        yield used
    finally:
        _watchers.reset(token)


def slowest(used: list[Backend]) -> Backend:
    return next((backend for backend in used if backend != NATIVE), NATIVE)


def _reason_for_xla() -> str | None:
    setting = os.environ.get(VARIABLE, "")
    if setting not in ("", "native", "xla"):
        raise ValueError(f"{VARIABLE} must be native or xla, not {setting!r}")
    if setting == "xla":
        return f"{VARIABLE} asks for it"
    return None if setting or jax.default_backend() == "cpu" else f"JAX's default device is a {jax.default_backend()}"


@functools.lru_cache(maxsize=256)
def _log_once(task: str, backend: Backend) -> None:
    logging.getLogger("alt_jax").info("%s runs on %s", task, backend)


@in_float64
def run(task: Task, shared: Any, each: Any, size: int, *, exactly: bool = False) -> Any:
    """`task(shared, each[i])` for i below `size`, as a pytree of NumPy arrays with that leading axis.

    `shared` and `each` are pytrees of NumPy arrays. No result depends on the other data sets. Under XLA its last
    digit may depend on their number, unless `exactly` forbids that.
    """
    leaves, structure = jax.tree.flatten((shared, each))
    arrays, count = list(map(_as_array, leaves)), len(jax.tree.leaves(shared))
    common, own = arrays[:count], arrays[count:]
    if any(array.shape[:1] != (size,) for array in own):
        raise ValueError(f"each array needs a leading axis of {size}, and the shapes are {[x.shape for x in own]}")
    signature = Signature(
        structure, tuple((x.shape, x.dtype) for x in common), tuple((x.shape[1:], x.dtype) for x in own)
    )
    found = _reason_for_xla() or runner.compiled(task, signature, size)
    backend = Backend("xla", found) if isinstance(found, str) else NATIVE
    _log_once(type(task).__name__, backend)
    for used in _watchers.get():
        used.append(backend)
    if isinstance(found, str):
        return xla.run(task, signature, common, own, size, exactly)
    return runner.run(found, common, own, size)


def run_once(task: Task, shared: Any, one: Any = ()) -> Any:
    """`task(shared, one)` as a compiled, cached program, with NumPy results."""
    results = run(task, shared, jax.tree.map(lambda array: np.asarray(array)[None], one), 1)
    return jax.tree.map(lambda array: array[0], results)


def _as_array(leaf: Any) -> np.ndarray:
    array = np.asarray(leaf)
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))
