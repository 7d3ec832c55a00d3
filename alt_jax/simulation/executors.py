"""Handing chunks to a user's executor or Dask client, a few at a time."""

import functools
import math
import multiprocessing
import pickle
import pkgutil
import queue
import sys
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import suppress
from typing import Any

from alt_jax.simulation import versions

_FEWEST_IN_FLIGHT = 4
_IN_FLIGHT_IF_UNKNOWN = 64
_SECONDS_BETWEEN_COUNTS = 2.0
# Names that the standard library can look up on a worker, whichever release it has.
_BUILD = ("alt_jax:__version__", f"{versions.__name__}:SOURCE")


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


class VersionError(ValueError):
    pass


def _build() -> tuple[str, ...]:
    return tuple(map(pkgutil.resolve_name, _BUILD))


def _require_build(worker: str, found: tuple[Any, ...], wanted: tuple[str, ...]) -> None:
    if found == wanted:
        return
    has = f"alt_jax {found[0]}" if isinstance(found[0], str) else "no alt_jax that it can import"
    raise VersionError(
        f"{worker} has {'another build of ' * (found[0] == wanted[0])}{has}, and this study was started with "
        f"{wanted[0]}. Their results could differ: install the same one on every machine, and restart the workers"
    )


def _check_workers(client: Any) -> None:
    answers = [client.run(pkgutil.resolve_name, name, on_error="return") for name in _BUILD]
    for address in answers[0].keys() & answers[1].keys():
        found = tuple(answer[address] for answer in answers)
        # A worker that has just died has no version, and Dask gives its tasks to another.
        if all(isinstance(entry, str | ImportError | AttributeError) for entry in found):
            _require_build(f"the worker at {address}", found, _build())


def _checked_call(wanted: tuple[str, ...], function: Callable[[Any], Any], job: Any) -> Any:
    """A worker may join after the study has begun."""
    _require_build("a worker", _build(), wanted)
    return function(job)


def _threads(executor: Any) -> int | None:
    return sum(executor.nthreads().values()) if _is_dask(executor) else getattr(executor, "_max_workers", None)


def _in_flight(executor: Any, threads: int | None) -> int:
    """Enough to keep every worker busy. More would only hold results in memory."""
    if threads is None:
        return _IN_FLIGHT_IF_UNKNOWN
    return max((3 if _is_dask(executor) else 2) * threads, _FEWEST_IN_FLIGHT)


def results(
    executor: Any, function: Callable[[Any], Any], jobs: Iterable[Any], advice: str
) -> Generator[Any, None, None]:
    """`function(job)` for each job, in the order in which they finish. The executor is left running.

    `advice` says how to go on, if the workers are lost.
    """
    try:
        yield from _results(executor, function, jobs, advice)
    except Exception as error:
        if (cause := _loss(executor, error)) is not None:
            raise ConnectionError(f"{cause} during the study. {advice}") from error
        if _is_dask(executor) and not isinstance(error, VersionError):
            # A late worker of another release may have failed to read its task at all.
            with suppress(OSError):
                _check_workers(executor)
        raise


def _loss(executor: Any, error: Exception) -> str | None:
    """What became of the workers, if the error is about them and not about the work."""
    dask = sys.modules["distributed"] if _is_dask(executor) else None
    if isinstance(error, BrokenExecutor) or (dask and isinstance(error, dask.KilledWorker)):
        return "workers died, perhaps for lack of memory,"
    was_shut_down = isinstance(error, RuntimeError) and "after shutdown" in str(error)
    if isinstance(error, CancelledError) or was_shut_down or (dask and not _answers(executor)):
        return "the executor was shut down, or its scheduler was lost,"
    return "the connection to the cluster was lost" if dask and isinstance(error, dask.comm.CommClosedError) else None


def _answers(client: Any) -> bool:
    try:
        return client.status == "running" and client.nthreads() is not None
    except Exception:
        return False


def _results(
    executor: Any, function: Callable[[Any], Any], jobs: Iterable[Any], advice: str
) -> Generator[Any, None, None]:
    # Dask's own futures: the adapter from `get_executor` fails if a worker dies just as its result arrives.
    options = {"pure": False} if _is_dask(executor) else {}
    waiting, running, finished = iter(jobs), set[Any](), queue.SimpleQueue[Any]()
    threads, counted_at = None, -math.inf
    try:
        while True:
            # A cluster may grow or shrink during the run.
            if time.monotonic() - counted_at > _SECONDS_BETWEEN_COUNTS:
                before, threads, counted_at = threads, _threads(executor), time.monotonic()
                if _is_dask(executor) and threads != before:
                    _check_workers(executor)
                if before and not threads:
                    print(f"Every worker has gone; waiting for one. If you stop: {advice}.", file=sys.stderr)
            while len(running) < _in_flight(executor, threads) and (job := next(waiting, None)) is not None:
                future = executor.submit(_checked_call, _build(), function, job, **options)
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
    finally:
        for future in running:
            # If the scheduler is gone, there is nothing left to cancel.
            with suppress(OSError, RuntimeError):
                future.cancel()
