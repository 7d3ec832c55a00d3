"""Running a study: which chunks there are, where each is computed, and how they come together."""

import itertools
import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import jax

from alt_jax.performance.measures import Findings, Total
from alt_jax.performance.tallies import Questions, Tally, tally
from alt_jax.runtime import threads
from alt_jax.runtime.precision import in_float64
from alt_jax.simulation import executors, outcomes, parts
from alt_jax.simulation.description import Description
from alt_jax.simulation.executors import Parcel
from alt_jax.simulation.outcomes import Span
from alt_jax.simulation.parts import Part
from alt_jax.simulation.progress import Progress
from alt_jax.simulation.specification import Procedure, Scenario, Specification
from alt_jax.simulation.storage import Store

# Simulated rows in a chunk. A local core wants its cache; a remote one wants to be worth the message.
_ROWS_LOCALLY = 2**19
_ROWS_REMOTELY = 2**21
_ROWS_ON_GPU = 2**24
_DEFERRED_ROWS = 2**22
_RESAMPLED_ROWS = 2**24
_LARGEST_CHUNK = 2**16
_LARGEST_GPU_CHUNK = 2**20
_NOTHING_KEPT = "Nothing was kept: with out=, a study that is cut short can be resumed"
_RESUMABLE = "The finished parts are kept in {folder}, and running the same study again resumes it, with any executor"


class _Stored(NamedTuple):
    span: Span
    part: Part


class _Job(NamedTuple):
    """All that a worker needs. It shares no file and no state with the caller."""

    span: Span
    procedure: Parcel
    scenario: Scenario
    questions: Questions
    study: str | None
    """The stored study's identity, if the outcomes are wanted as a part."""


class _Done(NamedTuple):
    span: Span
    tally: Tally
    content: bytes | None


def _work(job: _Job) -> _Done:
    found = outcomes.compute(job.procedure.content, job.scenario, job.span)
    content = None if job.study is None else parts.encode(found, job.span, job.study)
    return _Done(job.span, tally(found, job.span.indices, job.questions), content)


_turns = itertools.count()


@in_float64
def _work_remotely(job: _Job) -> _Done:
    devices = jax.local_devices()
    with threads.on_this_thread(devices[next(_turns) % len(devices)]):
        return _work(job)


class _Collector:
    """Takes finished chunks from any thread. A finished scenario keeps only its findings."""

    def __init__(self, description: Description, replicates: int, store: Store | None, *, progress: bool) -> None:
        self._description, self._replicates, self._store = description, replicates, store
        self._progress = Progress(replicates * description.scenarios, shown=progress)
        self._totals: dict[int, Total] = {}
        self._findings: dict[int, Findings] = {}
        self._lock = threading.Lock()

    def _total(self, scenario: int) -> Total:
        return self._totals.pop(scenario, None) or Total(self._description.questions(scenario))

    def add(self, done: _Done) -> None:
        if self._store is not None and done.content is not None:
            self._store.save(done.span, done.content)
        with self._lock:
            total = self._total(done.span.scenario)
            total.add(done.tally)
            self._progress.advance(done.span.size)
            # The last scenario is left for `findings`, which can then use every core.
            if total.size < self._replicates or done.span.scenario == self._description.scenarios - 1:
                self._totals[done.span.scenario] = total
                return
        self._findings[done.span.scenario] = total.findings(keep_estimates=False)

    def take(self, job: _Job | _Stored) -> None:
        if isinstance(job, _Job):
            self.add(_work(job))
            return
        questions = self._description.questions(job.span.scenario)
        found = parts.decode(job.part, job.span, questions.estimators)
        self.add(_Done(job.span, tally(found, job.span.indices, questions), None))

    def take_in_parallel(self, jobs: Iterable[_Job | _Stored], count: int) -> None:
        waiting, lock = iter(jobs), threading.Lock()

        def take_next(_: int) -> None:
            with lock:
                job = next(waiting)
            self.take(job)

        threads.in_parallel(take_next, count)

    def new_among(self, jobs: Iterable[_Job | _Stored]) -> Iterator[_Job]:
        """Stored parts are read on the way, since only this machine is sure to see the folder."""
        for job in jobs:
            if isinstance(job, _Job):
                yield job
            else:
                self.take(job)

    def findings(self) -> list[Findings]:
        scenarios = range(self._description.scenarios)
        return [self._findings.get(scenario) or self._total(scenario).findings() for scenario in scenarios]

    def close(self) -> None:
        self._progress.close()


def _stretches(stored: list[Part], scenarios: int, replicates: int) -> Iterator[_Stored | Span]:
    """Every replicate exactly once: from a part that holds it, or else in a span that is still to be computed."""
    by_scenario = {number: list(found) for number, found in itertools.groupby(stored, lambda part: part.span.scenario)}
    for scenario in range(scenarios):
        reached = 0
        for part in by_scenario.get(scenario, []):
            first, end = max(part.span.first, reached), min(part.span.end, replicates)
            if first > reached:
                yield Span(scenario, reached, first)
            if end > first:
                yield _Stored(Span(scenario, first, end), part)
                reached = end
        if reached < replicates:
            yield Span(scenario, reached, replicates)


def chunk_size(procedure: Procedure, units: int, *, remote: bool) -> int:
    rows, largest = _ROWS_REMOTELY if remote else _ROWS_LOCALLY, _LARGEST_CHUNK
    if jax.default_backend() != "cpu":
        rows, largest = _ROWS_ON_GPU, _LARGEST_GPU_CHUNK
    if procedure.methods.is_resampling:
        rows = min(rows, _RESAMPLED_ROWS // (procedure.methods.resamples * len(procedure.subjects.requests)))
    return min(2 ** max((rows // units).bit_length() - 1, 0), largest)


def _deferred_chunk_size(replicates: int, units: int) -> int:
    """No samples are held, so a chunk can be large. Each thread gets the same number of equal ones."""
    largest, cores = max(min(_DEFERRED_ROWS // units, _LARGEST_CHUNK), 1), threads.thread_count()
    return math.ceil(replicates / (cores * math.ceil(replicates / (cores * largest))))


def _starts(span: Span, size: int) -> range:
    """A short remainder joins the last chunk, since a small batch is another program to compile."""
    return range(span.first, max(span.end - size // 4, span.first + 1), size)


def run(
    specification: Specification,
    description: Description,
    replicates: int,
    *,
    store: Store | None,
    executor: Any,
    chunk: int | None,
    progress: bool,
) -> list[Findings]:
    stored = [] if store is None else store.sound_parts(replicates, repair=True)
    stretches = list(_stretches(stored, description.scenarios, replicates))
    parcel, study = Parcel(specification.procedure), None if store is None else store.identity

    def starts(span: Span) -> range:
        scenario = specification.scenario(span.scenario)
        size = chunk_size(specification.procedure, scenario.design.size, remote=executor is not None)
        if scenario.example is not None and executor is None:
            size = max(size, _deferred_chunk_size(span.size, scenario.design.size))
        return _starts(span, chunk or size)

    def jobs() -> Iterator[_Job | _Stored]:
        for stretch in stretches:
            if isinstance(stretch, _Stored):
                yield stretch
                continue
            scenario, questions = specification.scenario(stretch.scenario), description.questions(stretch.scenario)
            for first, end in itertools.pairwise(itertools.chain(starts(stretch), [stretch.end])):
                yield _Job(Span(stretch.scenario, first, end), parcel, scenario, questions, study)

    with closing(_Collector(description, replicates, store, progress=progress)) as collector:
        if executor is None:
            count = sum(len(starts(stretch)) if isinstance(stretch, Span) else 1 for stretch in stretches)
            collector.take_in_parallel(jobs(), count)
        else:
            advice = _NOTHING_KEPT if store is None else _RESUMABLE.format(folder=store.folder)
            with closing(executors.results(executor, _work_remotely, collector.new_among(jobs()), advice)) as finished:
                for done in finished:
                    collector.add(done)
        return collector.findings()


def reread(store: Store) -> list[Findings]:
    """The findings from whatever sound parts a folder holds. Nothing is computed, and nothing is written."""
    stretches = _stretches(
        store.sound_parts(store.replicates, repair=False), store.description.scenarios, store.replicates
    )
    jobs = [stretch for stretch in stretches if isinstance(stretch, _Stored)]
    with closing(_Collector(store.description, store.replicates, None, progress=False)) as collector:
        collector.take_in_parallel(jobs, len(jobs))
        return collector.findings()
