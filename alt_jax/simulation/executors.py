"""Handing chunks to a user's executor or Dask client, a few at a time."""

import functools
import math
import multiprocessing
import pickle
import queue
import sys
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Executor
from contextlib import suppress
from typing import Any

_FEWEST_IN_FLIGHT = 4
_IN_FLIGHT_IF_UNKNOWN = 64
_SECONDS_BETWEEN_COUNTS = 2.0


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def check_executor(executor: Any) -> None:
    if executor is not None and not isinstance(executor, Executor) and not _is_dask(executor):
        raise TypeError(
            f"executor must be a dask.distributed.Client or a concurrent.futures.Executor, not {executor!r}"
        )
    context = getattr(executor, "_mp_context", None)
    if isinstance(context, multiprocessing.context.BaseContext) and context.get_start_method() == "fork":
        raise ValueError(
            "this executor forks its workers, and JAX deadlocks in a forked process; "
            "use ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))"
        )


class Parcel:
    """A value that each worker process unpacks only once.

    Compiled programs are keyed by a user's functions, and each unpickling would make new ones.
    """

    def __init__(self, content: Any) -> None:
        self.content = content

    @functools.cached_property
    def _packed(self) -> bytes:
        try:
            import cloudpickle  # type: ignore[import-untyped]
        except ImportError:
            return pickle.dumps(self.content)
        return cloudpickle.dumps(self.content)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._packed,)


@functools.lru_cache(maxsize=8)
def _unpacked(packed: bytes) -> Parcel:
    return Parcel(pickle.loads(packed))


def _in_flight(executor: Any) -> int:
    """Enough to keep every worker busy. More would only hold results in memory."""
    if _is_dask(executor):
        return max(3 * sum(executor.nthreads().values()), _FEWEST_IN_FLIGHT)
    workers = getattr(executor, "_max_workers", None)
    return _IN_FLIGHT_IF_UNKNOWN if workers is None else max(2 * workers, _FEWEST_IN_FLIGHT)


def results(executor: Any, function: Callable[[Any], Any], jobs: Iterable[Any]) -> Generator[Any, None, None]:
    """`function(job)` for each job, in the order in which they finish. The executor is left running."""
    # Dask's own futures: the adapter from `get_executor` fails if a worker dies just as its result arrives.
    options = {"pure": False} if _is_dask(executor) else {}
    waiting, running, finished = iter(jobs), set[Any](), queue.SimpleQueue[Any]()
    most, counted_at = 0, -math.inf
    try:
        while True:
            # A cluster may grow or shrink during the run.
            if time.monotonic() - counted_at > _SECONDS_BETWEEN_COUNTS:
                most, counted_at = _in_flight(executor), time.monotonic()
            while len(running) < most and (job := next(waiting, None)) is not None:
                future = executor.submit(function, job, **options)
                running.add(future)
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=_SECONDS_BETWEEN_COUNTS)
            except queue.Empty:
                continue
            running.remove(future)
            yield future.result()
    except Exception as error:
        if isinstance(error, CancelledError) or (_is_dask(executor) and executor.status != "running"):
            raise ConnectionError("the executor was shut down, or its scheduler was lost, during the study") from error
        raise
    finally:
        for future in running:
            # If the scheduler is gone, there is nothing left to cancel.
            with suppress(OSError, RuntimeError):
                future.cancel()
