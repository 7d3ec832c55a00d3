"""Compiled programs kept on disk, so that a new process neither traces nor compiles them again.

JAX's own cache is keyed by the lowered program, so it saves the compilation but not the tracing, which is
half the wait. Here the key is the task's description, which limits the cache to tasks that hold no function
of the user's. An entry is a line of JSON and then object code: the folder must be as private as the user's programs.
"""

import contextlib
import dataclasses
import functools
import hashlib
import itertools
import json
import os
import sys
import tempfile
import types
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import jaxlib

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
    if isinstance(value, type | types.FunctionType) and _is_named_in_package(value):
        return f"{value.__module__}.{value.__qualname__}"
    if dataclasses.is_dataclass(value) and kind.__module__.startswith("alt_jax."):
        fields = tuple(getattr(value, field.name) for field in dataclasses.fields(value) if field.compare)
        return f"{kind.__module__}.{kind.__qualname__}{_describe(fields)}"
    raise _IndescribableError


def _is_named_in_package(value: Any) -> bool:
    return (
        value.__module__.startswith("alt_jax.")
        and getattr(sys.modules[value.__module__], value.__name__, None) is value
    )


@functools.cache
def _surroundings() -> str:
    """Everything but its key that a compiled program depends on."""
    package = Path(__file__).parents[1]
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))).hexdigest()
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    return repr((source, jax.__version__, jaxlib.__version__, sys.version, sys.platform, settings))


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
    return None if _is_open_to_others(facts) else Path(folder, name + _SUFFIX)


def load(key: tuple[Any, ...]) -> tuple[Any, list[bytes]] | None:
    """What was stored under this key, unless it is missing or damaged."""
    path = _place(key)
    if path is None:
        return None
    try:
        with open(path, "rb") as file:
            stored = b"" if _is_open_to_others(os.fstat(file.fileno())) else file.read()
    except OSError:
        return None
    payload = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != _checksum(path, payload):
        return None
    line, _, rest = payload.partition(b"\n")
    facts, lengths = json.loads(line)
    return facts, [rest[start:end] for start, end in itertools.pairwise(itertools.accumulate(lengths, initial=0))]


def store(key: tuple[Any, ...], facts: Any, blocks: Sequence[bytes]) -> None:
    """`facts` must suit JSON. A full or read-only disk costs only the time to compile again."""
    if (path := _place(key)) is not None:
        with contextlib.suppress(OSError):
            _write(path, json.dumps([facts, list(map(len, blocks))]).encode() + b"\n" + b"".join(blocks))


def _is_open_to_others(facts: os.stat_result) -> bool:
    return hasattr(os, "getuid") and (facts.st_uid != os.getuid() or bool(facts.st_mode & 0o022))


def _checksum(path: Path, payload: bytes) -> bytes:
    # With the name in it, an entry copied over another is damage too.
    return hashlib.sha256(path.name.encode() + payload).digest()


def _write(path: Path, payload: bytes) -> None:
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
