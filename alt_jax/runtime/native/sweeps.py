"""Passes over arrays. All the reductions and copies that loop over the same lengths share one pass."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

from alt_jax.runtime.native import arrays
from alt_jax.runtime.native.arrays import MOST_UNROLLED, Array, Index, Lazy, Shape, Stored, Unrolled
from alt_jax.runtime.native.ir import Value
from alt_jax.runtime.native.workspace import Workspace

_MOST_COPIES_OF_A_BODY = 8
# A processor cannot look past a chain this long, such as a cipher's, to start on the next row.
_LONG_CHAIN, _ROWS_OF_A_LONG_CHAIN = 40, 5
_SLOW_ROWS = 2


class Reducer(NamedTuple):
    combine: Callable[[Value, Value], Value]
    identity: Value
    is_sum: bool

    def include(self, total: Value, array: Array, index: Index) -> Value:
        if self.is_sum and isinstance(array, Lazy) and array.is_product:
            left, right = (source.at(place) for source, place in array.needs(index))
            return total.code.multiply_add(left, right, total)
        return self.combine(total, array.at(index))


@dataclass(eq=False)
class Write:
    array: Array
    put: Callable[[Index, Value], None]
    then: Callable[[], None] = lambda: None
    is_slow: bool = False


@dataclass(eq=False)
class Fold:
    """A reduction with few enough results to keep in registers."""

    array: Array
    axes: Sequence[int]
    reducer: Reducer
    result: Array = field(init=False)

    def kept(self, index: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(place for axis, place in enumerate(index) if axis not in self.axes)


def _looped_axes(job: Write | Fold) -> list[int]:
    """Short axes are written out, so that a table of rows shares a pass with its columns."""
    shape = job.array.shape
    if job.array.size <= MOST_UNROLLED:
        return []
    axes = sorted(job.axes if isinstance(job, Fold) else range(len(shape)), key=shape.__getitem__)
    copies = job.array.size // math.prod(shape[axis] for axis in axes)
    while len(axes) > 1 and (shape[axes[0]] == 1 or copies * shape[axes[0]] <= _MOST_COPIES_OF_A_BODY):
        copies *= shape[axes.pop(0)]
    return sorted(axes)


def _visited(shape: Shape, looped: Sequence[int], counters: Index) -> Iterator[Index]:
    moving = dict(zip(looped, counters, strict=True))
    for index in arrays.indices([1 if axis in moving else length for axis, length in enumerate(shape)]):
        yield tuple(moving.get(axis, place) for axis, place in enumerate(index))


def sweep(space: Workspace, jobs: Sequence[Write | Fold]) -> None:
    groups: dict[Shape, list[Write | Fold]] = {}
    for job in jobs:
        groups.setdefault(tuple(job.array.shape[axis] for axis in _looped_axes(job)), []).append(job)
    # A smaller array may be broadcast into a larger one, which can then read it from memory.
    for lengths in sorted(groups, key=math.prod):
        group = groups[lengths]
        rows = [job for job in group if isinstance(job, Write) and _is_expression_of_rows(job.array)]
        at_once = 1 if space.over_rows else max(map(_rows_at_once, rows), default=1)
        if at_once > 1:
            _write_interleaved(space, rows, at_once)
            group = [job for job in group if job not in rows]
        if group:
            _one_pass(space, lengths, group)


def _rows_at_once(job: Write) -> int:
    return _ROWS_OF_A_LONG_CHAIN if job.array.depth >= _LONG_CHAIN else _SLOW_ROWS if job.is_slow else 1


def _is_expression_of_rows(array: Array) -> bool:
    return isinstance(array, Lazy) and len(array.shape) == 1 and array.size > MOST_UNROLLED


def _one_pass(space: Workspace, lengths: Shape, jobs: Sequence[Write | Fold]) -> None:
    code, in_lanes = space.code, space.fills_lanes(lengths)
    folds = [job for job in jobs if isinstance(job, Fold)]
    cells = [(fold, index) for fold in folds for index in arrays.indices(fold.kept(fold.array.shape))]

    def step(counters: Index, fresh: Value | None, state: list[Value]) -> list[Value]:
        totals = dict(zip(cells, state, strict=True))
        for job in jobs:
            for index in _visited(job.array.shape, _looped_axes(job), counters):
                if isinstance(job, Write):
                    job.put(index, job.array.at(index))
                else:
                    cell = job, job.kept(index)
                    totals[cell] = job.reducer.include(totals[cell], job.array, index)
        if fresh is None:
            return list(totals.values())
        return [fresh.select(new, old) for new, old in zip(totals.values(), state, strict=True)]

    first = [code.widened(fold.reducer.identity, in_lanes or fold.array.varying) for fold, _ in cells]
    totals = space.loop(lengths, step, first, in_lanes=in_lanes)
    for fold in folds:
        values = [total for (owner, _), total in zip(cells, totals, strict=True) if owner is fold]
        if in_lanes:
            lanes = ([code.lane(value, lane) for lane in range(code.lanes)] for value in values)
            values = [functools.reduce(fold.reducer.combine, parts) for parts in lanes]
        fold.result = Unrolled(fold.kept(fold.array.shape), fold.array.dtype, values)
    for job in jobs:
        if isinstance(job, Write):
            job.then()


def _write_interleaved(space: Workspace, jobs: Sequence[Write], rows: int) -> None:
    size = jobs[0].array.size

    def step(first: Value, _: Any) -> None:
        # The last rows reach back over those before, and write the same values again.
        if size % rows:
            first = (first > size - rows).select(size - rows, first)
        places = [(first + row,) for row in range(rows)]
        for job in jobs:
            for index, value in zip(places, cast(Lazy, job.array).at_each(places), strict=True):
                job.put(index, value)

    space.code.count(size, step, by=rows)
    for job in jobs:
        job.then()


def keeping(space: Workspace, array: Lazy, *, is_slow: bool = False) -> Write:
    """A write after which the array is read from memory."""
    memory = space.allocate(array, array.varying)

    def kept() -> None:
        array.stored, array.depth = memory, 0

    return Write(array, memory.put, kept, is_slow)


def copied(space: Workspace, array: Array, varying: bool) -> Stored:
    memory = space.allocate(array, varying)
    sweep(space, [Write(array, memory.put)])
    return memory


def in_memory(space: Workspace, array: Array) -> Stored:
    """For reading only."""
    if isinstance(array, Lazy) and array.stored is not None:
        return array.stored
    return array if isinstance(array, Stored) else copied(space, array, array.varying)
