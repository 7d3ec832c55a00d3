"""Compiled programs kept on disk, so that a new process neither traces nor compiles them again.

JAX's own cache is keyed by the lowered program, so it saves the compilation but not the tracing, which is
half the wait. Here the key is the task's description, which limits the cache to tasks that hold no function
of the user's. An entry is native code: the folder must be as private as the user's programs.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import jax
import jaxlib

_T = TypeVar("_T")

VARIABLE = "ALT_JAX_CACHE"
"""The folder to use. Unset, empty or "off" means none."""
_SUFFIX = ".alt-jax-program"
_MOST_BYTES = 200_000_000
_CHECKSUM_BYTES = 32


class _IndescribableError(Exception):
    pass


def _describe(value: Any) -> str:
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if isinstance(value, tuple | Mapping):
        return f"({','.join(map(_describe, value.items() if isinstance(value, Mapping) else value))})"
    kind = type(value)
    if dataclasses.is_dataclass(value) and kind.__module__.startswith("alt_jax."):
        fields = tuple(getattr(value, field.name) for field in dataclasses.fields(value) if field.compare)
        return f"{kind.__module__}.{kind.__qualname__}{_describe(fields)}"
    raise _IndescribableError


@functools.cache
def _surroundings() -> str:
    """Everything but the task that a compiled program depends on."""
    package = Path(__file__).parents[1]
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))).hexdigest()
    processor = platform.machine()
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        # A home folder may be shared by machines with different instruction sets.
        processor += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    return repr((source, jax.__version__, jaxlib.__version__, sys.version, sys.platform, processor, settings))


def _place(key: tuple[Any, ...]) -> Path | None:
    folder = os.environ.get(VARIABLE, "")
    if folder.lower() in ("", "off", "0"):
        return None
    try:
        name = hashlib.sha256((_describe(key) + _surroundings()).encode()).hexdigest()
        Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        facts = os.stat(folder)
    except (_IndescribableError, OSError):
        return None
    open_to_others = hasattr(os, "getuid") and (facts.st_uid != os.getuid() or facts.st_mode & 0o002)
    return None if open_to_others else Path(folder, name + _SUFFIX)


def remembered(
    key: tuple[Any, ...],
    make: Callable[[], _T],
    pack: Callable[[_T], Any] = lambda value: value,
    unpack: Callable[[Any], _T] = lambda value: value,
) -> _T:
    """What `make` returned for this key before, or else now. No fault of the cache reaches the caller."""
    path = _place(key)
    if path is None:
        return make()
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        if stored[:_CHECKSUM_BYTES] == _checksum(path, stored[_CHECKSUM_BYTES:]):
            return unpack(pickle.loads(stored[_CHECKSUM_BYTES:]))
    value = make()
    with contextlib.suppress(Exception):
        _store(path, pickle.dumps(pack(value)))
    return value


def _checksum(path: Path, payload: bytes) -> bytes:
    # With the name in it, an entry copied over another is damage too.
    return hashlib.sha256(path.name.encode() + payload).digest()


def _store(path: Path, payload: bytes) -> None:
    handle, draft = tempfile.mkstemp(dir=path.parent, suffix=_SUFFIX)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(_checksum(path, payload) + payload)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
    total = 0
    for entry in sorted(path.parent.glob(f"*{_SUFFIX}"), key=os.path.getmtime, reverse=True):
        total += entry.stat().st_size
        if total > _MOST_BYTES:
            entry.unlink()
