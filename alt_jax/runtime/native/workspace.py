"""What the rules write into: the code, the scratch memory, the constants, and loops over arrays."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from alt_jax.runtime.memory import ALIGNMENT
from alt_jax.runtime.native import arrays
from alt_jax.runtime.native.arrays import MOST_UNROLLED, Array, Consecutive, Index, Stored, Unrolled
from alt_jax.runtime.native.ir import INDEX, Code, Value, scalar_type

# Few fits take fewer turns of the solver's loop than this.
_PARTS = 4

Step = Callable[[Index, Value | None, list[Value]], Sequence[Value] | None]
"""Takes the counters, the lanes that have not seen this index before (or None for all), and the state."""


class Workspace:
    """With `over_rows` the lanes hold neighbouring rows of one data set, and no array is varying."""

    def __init__(self, code: Code, scratch: str, constants: str, *, over_rows: bool) -> None:
        self.code, self.over_rows = code, over_rows
        self._scratch, self._constants = scratch, constants
        self.scratch_bytes, self.constants = 0, bytearray()
        self.upcoming: list[tuple[str, int]] = []
        """Where the next data sets lie, and their lengths in bytes."""

    def allocate(self, like: Any, varying: bool) -> Stored:
        """Memory that is this array's alone for the whole program."""
        pointer = self.code.moved(self._scratch, self.scratch_bytes)
        length = math.prod(like.shape) * np.dtype(like.dtype).itemsize * (self.code.lanes if varying else 1)
        self.scratch_bytes += length + -length % ALIGNMENT
        return Stored(self.code, pointer, like.shape, like.dtype, varying)

    def constant(self, value: Any, like: Any) -> Array:
        scalar_type(like.dtype)
        code, array = self.code, np.asarray(value, like.dtype).reshape(like.shape)
        if array.size <= MOST_UNROLLED:
            return Unrolled(array.shape, array.dtype, [code.constant(number, array.dtype) for number in array.flat])
        content = array.tobytes()
        if content == content[: array.itemsize] * array.size:
            return arrays.computed(code, array, (), lambda _: code.constant(array.flat[0], array.dtype))
        pointer = code.moved(self._constants, len(self.constants))
        self.constants += content + bytes(-len(content) % ALIGNMENT)
        return Stored(code, pointer, array.shape, array.dtype, False)

    def prefetcher(self) -> Callable[[], None]:
        """For the turns of a loop: each fetches a part of the next data sets, so that memory works while we do."""
        code, upcoming, self.upcoming = self.code, self.upcoming, []
        if not upcoming:
            return lambda: None
        turn = self.allocate(Array((), INDEX, False), False)
        turn.put((), code.constant(0, INDEX))

        def fetch() -> None:
            done = turn.at(())
            turn.put((), done + 1)
            for pointer, length in upcoming:
                part = -(-length // _PARTS)
                _prefetch(code, code.moved(pointer, (done < _PARTS).select(done, 0) * part), part)

        return fetch

    def fills_lanes(self, lengths: Sequence[int]) -> bool:
        return self.over_rows and bool(lengths) and lengths[-1] >= self.code.lanes

    def loop(
        self, lengths: Sequence[int], step: Step, state: Sequence[Value] = (), *, in_lanes: bool = False
    ) -> list[Value]:
        """`step` for every index, in C order. `in_lanes` takes several of the last axis at once."""
        code = self.code

        def nest(outer: Index, state: list[Value]) -> Sequence[Value] | None:
            if len(outer) == len(lengths):
                return step(outer, None, state)
            length = lengths[len(outer)]
            if length <= 1:
                return nest((*outer, 0), state) if length else state
            if not in_lanes or len(outer) < len(lengths) - 1:
                return code.count(length, lambda place, state: nest((*outer, place), state), state)

            def strip(first: Value, state: list[Value]) -> Sequence[Value] | None:
                if length % code.lanes == 0:
                    return step((*outer, Consecutive.starting(first)), None, state)
                # The last strip reaches back over the one before, so that nothing is read past the end.
                places = Consecutive.starting((first > length - code.lanes).select(length - code.lanes, first))
                return step((*outer, places), places >= first, state)

            return code.count(length, strip, state, by=code.lanes)

        return list(nest((), list(state)) or ())


def _prefetch(code: Code, pointer: str, length: int) -> None:
    code.count(length, lambda place, _: code.prefetch(code.moved(pointer, place)), by=ALIGNMENT)
