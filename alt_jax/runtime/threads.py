"""Sharing work between cores and devices."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import jax

from alt_jax.runtime.precision import in_float64

_local = threading.local()


def thread_count() -> int:
    """`ALT_JAX_THREADS`, or else the cores that this process may use."""
    setting = os.environ.get("ALT_JAX_THREADS")
    if setting is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"ALT_JAX_THREADS must be a whole number, 1 or more, not {setting!r}")
    return int(setting)


def current_device() -> Any:
    return getattr(_local, "device", None) or jax.local_devices()[0]


@contextmanager
def on_this_thread(device: Any = None) -> Iterator[None]:
    """Make `run` use the calling thread and one device, for callers that are already parallel."""
    before = getattr(_local, "device", None)
    _local.device = device or jax.local_devices()[0]
    try:
        yield
    finally:
        _local.device = before


def available_threads() -> int:
    return 1 if getattr(_local, "device", None) is not None else max(thread_count(), len(jax.local_devices()))


def on_threads(work: Callable[[threading.Event], None], threads: int) -> None:
    """Call `work` once on each thread, with x64 on and a device. It must return soon after its event is set."""
    stopped = threading.Event()
    if threads <= 1:
        return work(stopped)
    devices = jax.local_devices()

    @in_float64
    def guarded(thread: int) -> None:
        try:
            with on_this_thread(devices[thread % len(devices)]):
                work(stopped)
        except BaseException:
            stopped.set()
            raise

    with ThreadPoolExecutor(threads - 1, thread_name_prefix="alt_jax") as pool:
        try:
            helpers = [pool.submit(guarded, thread) for thread in range(1, threads)]
            guarded(0)
            for helper in helpers:
                helper.result()
        finally:
            stopped.set()


def in_parallel(work: Callable[[int], None], jobs: int) -> None:
    """Call `work(0)` to `work(jobs − 1)` on all cores."""
    # Taking the next number is atomic under the interpreter lock, and costs less than a future a job.
    queue = iter(range(jobs))

    def drain(stopped: threading.Event) -> None:
        for job in queue:
            if stopped.is_set():
                return
            work(job)

    on_threads(drain, min(jobs, available_threads()))
