"""Finding or making a task's program, and feeding data sets to it on every core."""

import dataclasses
import functools
import math
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from alt_jax.runtime import program_cache, programs, structures, threads
from alt_jax.runtime.native import machine, program
from alt_jax.runtime.native.ir import UnsupportedError
from alt_jax.runtime.native.program import Built, Program
from alt_jax.runtime.programs import Signature, Task

# Up to this many elements in all, optimising a program takes far longer than it can save.
_SMALL_JOB = 2**14
_SECONDS_UNOPTIMISED = 0.5
# Python regains control this often, and so sees Ctrl-C.
_SECONDS_A_CALL = 0.004
_LEAST_SECONDS = 0.0001
# Less work than this is done before a second thread has started.
_SECONDS_FOR_A_THREAD = 0.0005

_compiling = threading.RLock()


@dataclasses.dataclass
class Compiled:
    program: Program
    outputs: Any
    is_optimised: bool
    seconds_run: float = 0.0
    seconds_a_set: float = math.inf
    """Of one thread, in the latest call."""


@functools.lru_cache(maxsize=512)
def _slot(task: Task, signature: Signature, processor: machine.Processor) -> list[Compiled | str]:
    """Holds the best program made so far, or why there is none."""
    return []


def compiled(task: Task, signature: Signature, size: int) -> Compiled | str:
    """The program, or the reason why XLA must run this task."""
    try:
        processor = machine.host()
    except UnsupportedError as reason:
        return str(reason)
    elements = max((math.prod(shape) for shape, _ in signature.shared + signature.each), default=1)
    optimise = size > 64 or size * elements > _SMALL_JOB
    with _compiling:
        slot = _slot(task, signature, processor)
        quick = slot[0] if slot and isinstance(slot[0], Compiled) and not slot[0].is_optimised else None
        optimise |= quick is not None and quick.seconds_run > _SECONDS_UNOPTIMISED
        if not slot or (optimise and quick is not None):
            slot[:] = [_find_or_make(task, signature, processor, optimise)]
        return slot[0]


def _find_or_make(task: Task, signature: Signature, processor: machine.Processor, optimise: bool) -> Compiled | str:
    key = task, repr(signature), processor, machine.llvm().llvm_version_info
    if (entry := program_cache.load(key)) is not None and entry[0]["is_optimised"] >= optimise:
        facts, (object_code, constants) = entry
        built = Built(object_code, constants, **facts["built"])
        return Compiled(Program(built), structures.from_plain(facts["outputs"]), facts["is_optimised"])
    # An error in the task itself is the caller's to see. One in lowering it only costs speed.
    traced = programs.trace(task, signature)
    try:
        built = program.build(traced.closed, len(signature.shared), processor, optimise=optimise)
        result = Compiled(Program(built), traced.outputs, optimise)
    except UnsupportedError as reason:
        return str(reason)
    except Exception as error:
        return f"it could not be lowered: {type(error).__name__}: {error}"
    if (outputs := structures.to_plain(traced.outputs)) is not None:
        facts = dataclasses.asdict(built)
        blocks = [facts.pop("object_code"), facts.pop("constants")]
        program_cache.store(key, {"built": facts, "outputs": outputs, "is_optimised": optimise}, blocks)
    return result


def run(found: Compiled, shared: Sequence[np.ndarray], each: Sequence[np.ndarray], size: int) -> Any:
    results, lanes = found.program.empty_results(size), found.program.built.sets_at_once
    count, taken, taking = min(threads.available_threads(), max(-(-size // lanes), 1)), 0, threading.Lock()

    if size * found.seconds_a_set < _SECONDS_FOR_A_THREAD:
        count = 1

    def drain(stopped: threading.Event) -> None:
        nonlocal taken
        work, wanted, rate = found.program.worker(shared, each, results, size), lanes, 0.0
        while not stopped.is_set():
            with taking:
                # Towards the end the shares shrink, so that the threads finish together.
                share = size if count == 1 else max((size - taken) // (2 * count), int(rate * _LEAST_SECONDS))
                first, taken = taken, min(taken + max(min(wanted, share) // lanes, 1) * lanes, size)
                end = taken
            if first == end:
                return
            started = time.perf_counter()
            work(first, end)
            rate = (end - first) / (time.perf_counter() - started + 1e-7)
            found.seconds_a_set = 1 / rate
            wanted = min(8 * wanted, max(int(rate * _SECONDS_A_CALL), lanes))

    began = time.perf_counter()
    threads.on_threads(drain, count)
    found.seconds_run += time.perf_counter() - began
    return found.outputs.unflatten(results)
