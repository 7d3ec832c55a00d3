"""Running a task on many data sets: in chunks, on every core and device, in bounded memory."""

import functools
import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

from alt_jax.runtime import program_cache, programs
from alt_jax.runtime.precision import in_float64
from alt_jax.runtime.programs import Task, Traced

# Elements of the largest array, over all lanes of a chunk. A CPU wants cache; a GPU wants to be full.
_ELEMENTS_IN_TURN = 2**18
_ELEMENTS_IN_LOCKSTEP = 2**15
_ELEMENTS_ON_GPU = 2**24
_MOST_CPU_LANES = 4096
_FEW_LANES = 64
# With few data sets and rows, optimising a program takes far longer than it can save.
_HASTY_ELEMENTS = 1024

_local = threading.local()
_compiling = threading.RLock()


def thread_count() -> int:
    """`ALT_JAX_THREADS`, or else the cores that this process may use."""
    setting = os.environ.get("ALT_JAX_THREADS")
    if setting is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"ALT_JAX_THREADS must be a whole number, 1 or more, not {setting!r}")
    return int(setting)


@contextmanager
def on_this_thread(device: Any = None) -> Iterator[None]:
    """Make `run` use the calling thread and one device, for callers that are already parallel."""
    before = getattr(_local, "device", None)
    _local.device = device or jax.local_devices()[0]
    try:
        yield
    finally:
        _local.device = before


def in_parallel(work: Callable[[int], None], jobs: int) -> None:
    """Call `work(0)` to `work(jobs − 1)` on all cores, each thread with x64 on and a device of its own."""
    devices = jax.local_devices()
    # XLA runs a program on a thread of its own, and a core would idle at each handover without a second caller.
    cores = thread_count()
    callers = cores if cores == 1 or "ALT_JAX_THREADS" in os.environ else 2 * cores
    threads = min(jobs, max(callers, len(devices)))
    if threads <= 1 or getattr(_local, "device", None) is not None:
        for job in range(jobs):
            work(job)
        return
    # Taking the next number is atomic under the interpreter lock, and costs less than a future a job.
    queue, stopped = iter(range(jobs)), threading.Event()

    @in_float64
    def drain(thread: int) -> None:
        try:
            with on_this_thread(devices[thread % len(devices)]):
                for job in queue:
                    if stopped.is_set():
                        return
                    work(job)
        except BaseException:
            stopped.set()
            raise

    with ThreadPoolExecutor(threads - 1, thread_name_prefix="alt_jax") as pool:
        helpers = [pool.submit(drain, thread) for thread in range(1, threads)]
        drain(0)
        for helper in helpers:
            helper.result()


@in_float64
def run(task: Task, shared: Any, each: Any, size: int, *, exactly: bool = False) -> Any:
    """`task(shared, each[i])` for i below `size`, as a pytree of NumPy arrays with that leading axis.

    `shared` and `each` are pytrees of NumPy arrays. No result depends on the other data sets. Its last digit
    may depend on their number, since a small job is compiled in haste, unless `exactly` forbids that.
    """
    shared, each = jax.tree.map(np.asarray, (shared, each))
    signature = _signature(shared, skip=0), _signature(each, skip=1)
    with _compiling:
        outline = _outline(task, *signature)
    lanes = _lanes(outline, size, jax.default_backend())
    hasty = not exactly and size <= _FEW_LANES and outline.largest_array <= _HASTY_ELEMENTS
    results = jax.tree.map(lambda out: aligned_empty((size, *out.shape), out.dtype), outline.outputs)
    wholes, (columns, structure) = jax.tree.leaves(results), jax.tree.flatten(each)

    def work(job: int) -> None:
        device = getattr(_local, "device", None) or jax.local_devices()[0]
        with _compiling:
            program = _compiled(task, *signature, lanes, hasty, device)
        first, end = job * lanes, min((job + 1) * lanes, size)
        # A short last chunk reaches back over the one before, which saves copying it.
        windows = [_padded(column[max(end - lanes, 0) : end], lanes) for column in columns]
        parts = program(shared, jax.tree.unflatten(structure, windows), np.int32(end - first))
        for whole, part in zip(wholes, jax.tree.leaves(parts), strict=True):
            whole[first:end] = np.asarray(part)[first - end :]

    in_parallel(work, -(-size // lanes))
    return results


def run_once(task: Task, shared: Any, one: Any = ()) -> Any:
    """`task(shared, one)` as a compiled, cached program, with NumPy results."""
    results = run(task, shared, jax.tree.map(lambda array: np.asarray(array)[None], one), 1)
    return jax.tree.map(lambda array: array[0], results)


def _signature(tree: Any, skip: int) -> tuple[Any, ...]:
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((leaf.shape[skip:], leaf.dtype) for leaf in leaves)


def _shapes(signature: tuple[Any, ...], lanes: tuple[int, ...] = (), sharding: Any = None) -> Any:
    structure, leaves = signature
    return structure.unflatten(
        [jax.ShapeDtypeStruct(lanes + shape, dtype, sharding=sharding) for shape, dtype in leaves]
    )


@functools.lru_cache(maxsize=512)
def _traced(task: Task, shared: tuple[Any, ...], one: tuple[Any, ...]) -> Traced:
    return programs.trace(task, _shapes(shared), _shapes(one))


class _Outline(NamedTuple):
    """What batching needs to know of a task, in a form that can be kept on disk."""

    outputs: Any
    is_native: bool
    largest_array: int


@functools.lru_cache(maxsize=512)
def _outline(task: Task, shared: tuple[Any, ...], one: tuple[Any, ...]) -> _Outline:
    def make() -> _Outline:
        traced = _traced(task, shared, one)
        outputs = jax.tree.map(lambda out: np.empty(out.shape, out.dtype), traced.outputs)
        return _Outline(outputs, traced.is_native, traced.largest_array)

    return program_cache.remembered((task, repr((shared, one))), make)


@functools.lru_cache(maxsize=512)
def _compiled(task: Task, shared: tuple[Any, ...], one: tuple[Any, ...], lanes: int, hasty: bool, device: Any) -> Any:
    return program_cache.remembered(
        (task, repr((shared, one, lanes, hasty, device.platform, device.device_kind, device.id))),
        lambda: _compile(task, shared, one, lanes, hasty, device),
        serialize_executable.serialize,
        lambda stored: serialize_executable.deserialize_and_load(
            stored[0], stored[1], stored[2], device.client, [device]
        ),
    )


def _compile(task: Task, shared: tuple[Any, ...], one: tuple[Any, ...], lanes: int, hasty: bool, device: Any) -> Any:
    traced = _traced(task, shared, one)
    function = programs.chunk_function(traced, lanes, in_turn=_in_turn(traced, device.platform))
    place = jax.sharding.NamedSharding(jax.sharding.Mesh(np.array([device]), ("device",)), jax.sharding.PartitionSpec())
    count = jax.ShapeDtypeStruct((), np.int32, sharding=place)
    lowered = jax.jit(function).lower(_shapes(shared, (), place), _shapes(one, (lanes,), place), count)
    return lowered.compile(programs.compiler_options(device.platform, hasty))


def _in_turn(traced: Traced | _Outline, platform: str) -> bool:
    return platform == "cpu" and traced.is_native


def _lanes(outline: _Outline, size: int, platform: str) -> int:
    """The chunk size. Only a few sizes occur, since each is a separate compilation."""
    in_turn = _in_turn(outline, platform)
    elements = _ELEMENTS_ON_GPU if platform != "cpu" else _ELEMENTS_IN_TURN if in_turn else _ELEMENTS_IN_LOCKSTEP
    full = 2 ** max((elements // outline.largest_array).bit_length() - 1, 0)
    if platform == "cpu":
        full = min(full, _MOST_CPU_LANES)
    if in_turn:
        # An unused lane is skipped, so costs only its memory.
        return min(full, _FEW_LANES) if size <= _FEW_LANES else full
    return min(full, 8 ** -(-(size - 1).bit_length() // 3))


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An empty array that a later program can read in place. XLA copies one that is not on a 64-byte boundary."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(length + 64, np.uint8)
    first = -memory.ctypes.data % 64
    return memory[first : first + length].view(dtype).reshape(shape)


def _padded(part: np.ndarray, lanes: int) -> np.ndarray:
    if len(part) == lanes:
        return part
    padded = np.empty((lanes, *part.shape[1:]), part.dtype)
    padded[: -len(part)], padded[-len(part) :] = part[0], part
    return padded
