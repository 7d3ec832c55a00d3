"""Handing chunks to a user's executor or Dask client, a few at a time."""

import functools
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

_FEWEST_IN_FLIGHT = 4
_IN_FLIGHT_IF_UNKNOWN = 64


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
    pool = executor.get_executor(pure=False) if _is_dask(executor) else executor
    waiting, running = iter(jobs), set[Future[Any]]()
    most, finished = _in_flight(executor), 0
    try:
        while True:
            while len(running) < most and (job := next(waiting, None)) is not None:
                running.add(pool.submit(function, job))
            if not running:
                return
            # The timeout lets Ctrl-C through on every platform, and lets a cluster that has grown be noticed.
            done, running = wait(running, timeout=1.0, return_when=FIRST_COMPLETED)
            # Finished chunks are handed on before a failed one ends the run.
            for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
                if future.cancelled():
                    raise ConnectionError("the executor cancelled a chunk: it was shut down, or its scheduler was lost")
                yield future.result()
            finished += len(done)
            if not done or finished >= most:
                most, finished = _in_flight(executor), 0
    finally:
        for future in running:
            future.cancel()
