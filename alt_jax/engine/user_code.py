"""Users' functions inside compiled programs.

A function's identity says nothing of what it computes, since it may read a variable that changes. So each call
traces it afresh, unless all that it reads can be seen to be as before. Programs are keyed by the operations in that
trace, and its numbers are passed as arguments.

A dataclass names the fields that hold a user's functions, alone or in tuples and mappings, in a class attribute
`user_fields`. Nothing else is asked of it.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np

from alt_jax.engine import closures, recording
from alt_jax.engine.readings import Readings, readings
from alt_jax.engine.recording import Program, Recording, Signature
from alt_jax.errors import DataWarning, warn
from alt_jax.runtime import batching
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.runtime.precision import in_float64

_T = TypeVar("_T")
_GIVEN = "_as_given"
_PLAIN = frozenset({bool, int, float, str, type(None)})
_MOST_REMEMBERED, _MOST_REMEMBERED_NUMBERS = 64, 100_000


class ChangedFunctionError(ValueError):
    pass


class Snapshot:
    """A user's function as it was at one moment."""

    def __init__(self, function: Callable[..., Any], first: tuple[Signature, str, Any] | None = None) -> None:
        self.function = function
        self.__name__ = getattr(function, "__name__", "function")
        # A NumPy ufunc, such as `np.sqrt`, stands for JAX's of the same name.
        traceable = getattr(jax.numpy, self.__name__, function) if isinstance(function, np.ufunc) else function
        self._copy, arrays = closures.detached(traceable)
        self._holds_single_precision = any(map(recording.is_single_precision, arrays))
        self._first, self._readings = first, readings(self._copy)
        self._was_called = False
        self._recordings: dict[Signature, Recording] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # A trace cannot be pickled, but its numbers can, and they are put into a new one.
        return Snapshot, (self.function, self._first)

    def __repr__(self) -> str:
        return repr(self.function)

    def __call__(self, *arguments: Any) -> Any:
        signature, arrays = recording.split_arguments(arguments)
        if self._first is not None and signature == self._first[0]:
            program, constants, _ = self.recorded(signature)
            return program(constants, arrays)
        if self._first is not None:
            self._require_first_trace(self._trace(self._first[0]))
        self._was_called = True
        return self._copy(*arguments)

    def recorded(self, signature: Signature) -> Recording:
        if signature not in self._recordings:
            self._recordings[signature] = self._record(signature)
        return self._recordings[signature]

    def _trace(self, signature: Signature) -> Recording:
        now = readings(self._copy)
        # A sampler is first traced long after the fit, so there is no earlier trace to compare with.
        if self._first is None and not self._was_called and now != self._readings:
            raise self._changed()
        self._was_called = True
        if now.is_complete:
            return _remembered(now, signature, self._copy)
        return recording.record(self._copy, signature)

    def _record(self, signature: Signature) -> Recording:
        if self._first is None:
            found = self._trace(signature)
            self._first = signature, found.program.digest, found.constants
            if self._holds_single_precision or found.uses_single_precision:
                warn(
                    f"{self.__name__} uses a float32 value, which has only 7 digits. Make constants with NumPy in "
                    "float64: outside alt_jax, jax.numpy makes float32 unless jax_enable_x64 is on",
                    DataWarning,
                )
            return found
        # The copy shares classes with the original, and an unpickled one was made later.
        first, digest, constants = self._first
        again = self._trace(first)
        if again.program.digest == digest and signature == first:
            return again._replace(constants=constants)
        self._require_first_trace(again)
        return self._trace(signature)

    def _require_first_trace(self, again: Recording) -> None:
        assert self._first is not None
        if again.program.digest != self._first[1] or not recording.same_constants(again.constants, self._first[2]):
            raise self._changed()

    def _changed(self) -> ChangedFunctionError:
        return ChangedFunctionError(
            f"{self.__name__} no longer computes what it did for this fit: something that it reads has changed. "
            "Put that back, or fit again"
        )


_REMEMBERED: dict[tuple[Readings, Signature], Recording] = {}


def _remembered(read: Readings, signature: Signature, function: Callable[..., Any]) -> Recording:
    """The trace of a function whose readings are complete. Tracing takes as long as thousands of fits."""
    if (found := _REMEMBERED.get((read, signature))) is None:
        found = recording.record(function, signature)
        if len(_REMEMBERED) >= _MOST_REMEMBERED:
            _REMEMBERED.clear()
        if sum(np.size(constant) for constant in found.constants) <= _MOST_REMEMBERED_NUMBERS:
            _REMEMBERED[read, signature] = found
    return found


@functools.lru_cache(maxsize=1024)
def _compared_fields(kind: Any) -> tuple[tuple[str, bool], ...]:
    """Those of a dataclass, each with whether it holds a user's functions."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return tuple((field.name, field.name in getattr(kind, "user_fields", ())) for field in fields if field.compare)


def _replaced(value: Any, change: Callable[[Any], Any], is_users: bool = False) -> Any:
    """`value` with each of the user's functions changed. Whatever holds none is returned itself."""
    kind: Any = type(value)
    if kind is Snapshot or kind is _Slot:
        return change(value)
    if isinstance(value, FrozenDict) or kind is tuple:
        old = tuple(value.values()) if isinstance(value, FrozenDict) else value
        new = tuple(_replaced(entry, change, is_users) for entry in old)
        if all(one is other for one, other in zip(old, new, strict=True)):
            return value
        return FrozenDict(zip(value, new, strict=True)) if isinstance(value, FrozenDict) else new
    if is_users and callable(value) and not (dataclasses.is_dataclass(kind) and kind.__module__.startswith("alt_jax.")):
        return change(value)
    changes = {}
    for name, holds_users in _compared_fields(kind):
        entry = getattr(value, name)
        if type(entry) not in _PLAIN and (made := _replaced(entry, change, holds_users)) is not entry:
            changes[name] = made
    return _with_fields(value, changes) if changes else value


def _with_fields(value: Any, changes: dict[str, Any]) -> Any:
    kind = type(value)
    made = object.__new__(kind)
    for name, entry in vars(value).items():
        if name != _GIVEN and not isinstance(getattr(kind, name, None), functools.cached_property):
            vars(made)[name] = changes.get(name, entry)
    return made


def _snapshot(function: Any) -> Snapshot:
    return function if isinstance(function, Snapshot) else Snapshot(function)


def pinned(holder: _T) -> _T:
    """A model or a task whose functions stay as they are now. One that is already pinned keeps its own version."""
    made = _replaced(holder, _snapshot)
    if made is not holder and dataclasses.is_dataclass(made):
        vars(made)[_GIVEN] = holder
    return made


def as_given(holder: _T) -> _T:
    """What was pinned."""
    return getattr(holder, _GIVEN, None) or _replaced(holder, lambda found: getattr(found, "function", found))


@dataclass(frozen=True)
class _Slot:
    number: int


class _UnrecordedCall(BaseException):
    """Abandons a trace. It is no `Exception`, so that no handler on the way takes it for a fault."""


@dataclass(frozen=True)
class Template:
    """A task without its captured numbers, to key a compiled program."""

    skeleton: Any
    calls: tuple[tuple[int, Signature, Program], ...] = ()

    def filled(self, constants: Any) -> Any:
        """The task, given an entry of `constants` for each of the `calls`."""
        known = {call[:2]: (call[2], numbers) for call, numbers in zip(self.calls, constants, strict=True)}

        def stand_in(slot: Any) -> Callable[..., Any]:
            def call(*arguments: Any) -> Any:
                signature, arrays = recording.split_arguments(arguments)
                if (slot.number, signature) not in known:
                    raise _UnrecordedCall(slot.number, signature)
                program, numbers = known[slot.number, signature]
                return program(numbers, arrays)

            return call if isinstance(slot, _Slot) else slot

        return _replaced(self.skeleton, stand_in)


@functools.lru_cache(maxsize=1024)
def _calls_made(skeleton: Any, context: Hashable) -> list[tuple[int, Signature]]:
    """The calls to users' functions that tracing a task has been seen to make. Callers add to the list."""
    return []


def compiled_call(task: Any, purpose: Hashable, inputs: Any, call: Callable[[Template, Any], _T]) -> _T:
    """`call(template, constants)`, which traces `template.filled(constants)` on `inputs` unless it has a program.

    Only tracing shows with what shapes a task calls its functions. So the first trace stops at each new call,
    and starts again once that call has been recorded.
    """
    snapshots: list[Snapshot] = []

    def to_slot(function: Any) -> _Slot:
        snapshots.append(_snapshot(function))
        return _Slot(len(snapshots) - 1)

    skeleton = _replaced(task, to_slot)
    if not snapshots:
        return call(Template(task), ())
    wanted = _calls_made(skeleton, (purpose, inputs))
    while True:
        calls, constants, tried = [], [], list(wanted)
        for number, signature in tried:
            if (found := _recorded_or_none(snapshots[number], signature)) is not None:
                calls.append((number, signature, found.program))
                constants.append(found.constants)
        try:
            return call(Template(skeleton, tuple(calls)), tuple(constants))
        except _UnrecordedCall as missing:
            if missing.args in tried:
                break
            if missing.args not in wanted:
                wanted.append(missing.args)
    # The function failed by itself. Within the task, its error is explained by the model that calls it.
    return call(Template(_replaced(skeleton, lambda slot: snapshots[slot.number])), ())


def _recorded_or_none(snapshot: Snapshot, signature: Signature) -> Recording | None:
    try:
        return snapshot.recorded(signature)
    except (ChangedFunctionError, Warning):
        raise
    except Exception:
        return None


@dataclass(frozen=True)
class _Filled:
    template: Template

    def __call__(self, shared: Any, one: Any) -> Any:
        return self.template.filled(shared[1])(shared[0], one)


@in_float64
def run(task: Any, shared: Any, each: Any, size: int, **options: Any) -> Any:
    """`batching.run`, for a task that may hold a user's function."""

    def call(template: Template, constants: Any) -> Any:
        if template.skeleton is task:
            return batching.run(task, shared, each, size, **options)
        return batching.run(_Filled(template), (shared, constants), each, size, **options)

    return compiled_call(task, "batch", (shapes_of(shared), shapes_of(each, skip=1)), call)


def run_once(task: Any, shared: Any, one: Any = ()) -> Any:
    """`batching.run_once`, for a task that may hold a user's function."""
    results = run(task, shared, jax.tree.map(lambda array: np.asarray(array)[None], one), 1)
    return jax.tree.map(lambda array: array[0], results)


def shapes_of(arrays: Any, skip: int = 0) -> Hashable:
    leaves, structure = jax.tree.flatten(arrays)
    return structure, tuple((np.shape(leaf)[skip:], getattr(leaf, "dtype", None)) for leaf in leaves)
