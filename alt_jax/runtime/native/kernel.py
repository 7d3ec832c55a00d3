"""A task's whole function: `void task(library, pointers, first, end)` runs it on data sets `first` to `end` − 1.

The pointers are to the scratch memory, the constants, the shared inputs, each data set's inputs, and the results.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from alt_jax.runtime.graph import Graph
from alt_jax.runtime.native import arrays, lowering, sweeps
from alt_jax.runtime.native.arrays import MOST_UNROLLED, Array, Consecutive, Place, Stored, Unrolled
from alt_jax.runtime.native.ir import BOOL, INDEX, Code, Value
from alt_jax.runtime.native.workspace import Workspace

NAME = "task"
# On a processor with narrower vectors, each value takes several registers, whose chains then overlap. An array
# that is not unrolled must fill the lanes, since its last strip reaches back.
_LANES = MOST_UNROLLED
# Left alone, LLVM spills vectors across cache lines.
_ATTRIBUTES = "nounwind alignstack(64)"
# From these sizes one data set fills the lanes by itself, and several would not fit in the processor's cache.
_LONG_AXIS = 1024
_LARGE_ARRAY = 2**15


class Source(NamedTuple):
    text: str
    constants: bytes
    scratch_bytes: int
    sets_at_once: int
    library_calls: list[str]


def _has_large_arrays(graph: Graph) -> bool:
    shapes = {getattr(like, "shape", ()) for part in graph.walk() for like in part.types}
    return any(max(shape, default=0) >= _LONG_AXIS or math.prod(shape) >= _LARGE_ARRAY for shape in shapes)


def write(graph: Graph, shared: int, *, has_fma: bool) -> Source:
    """The first `shared` inputs are the same for all data sets. Only shapes decide how the lanes are used."""
    lowering.refuse_the_unknown(graph)
    code = Code(_LANES, has_fma=has_fma)
    count = 2 + len(graph.inputs) + len(graph.outputs)
    scratch, constants, *pointers = (code.pointer("%pointers", number) for number in range(count))
    space = Workspace(code, scratch, constants, over_rows=shared == len(graph.inputs) or _has_large_arrays(graph))
    first, end, everywhere = (
        Value(code, "%first", INDEX, False),
        Value(code, "%end", INDEX, False),
        code.constant(1, BOOL),
    )

    values = lowering.constants_of(space, graph)
    for number, pointer in zip(graph.inputs[:shared], pointers, strict=False):
        like = graph.types[number]
        values[number] = arrays.settled(Stored(code, pointer, like.shape, like.dtype, False))
    own, once, each = set(graph.inputs[shared:]), [], []
    for node in graph.nodes:
        if own.isdisjoint(node.inputs):
            once.append(node)
        else:
            own.update(node.outputs)
            each.append(node)
    needed = [*graph.outputs, *(number for node in each for number in node.inputs)]
    lowering.lower_nodes(space, graph, once, values, needed, everywhere, reused=True)
    at_once = 1 if space.over_rows else _LANES

    def step(done: Value, _: Any) -> None:
        # Lanes past the end repeat the last data set.
        sets = [(first + done + lane < end).select(first + done + lane, end - 1) for lane in range(at_once)]
        for number, pointer in zip(graph.inputs[shared:], pointers[shared:], strict=False):
            homes = _homes(code, pointer, graph.types[number], sets)
            values[number], length = _read(space, homes), at_once * homes[0].size * homes[0].dtype.itemsize
            if homes[0].size > MOST_UNROLLED and not space.over_rows:
                space.upcoming.append((code.moved(homes[0].pointer, length), length))
        lowering.lower_nodes(space, graph, each, values, graph.outputs, everywhere)
        targets = zip(graph.outputs, pointers[len(graph.inputs) :], strict=True)
        _write(
            space, [(values[number], _homes(code, pointer, graph.types[number], sets)) for number, pointer in targets]
        )

    code.count(end - first, step, by=at_once)
    head = f"define void @{NAME}(i8** %library, i8** %pointers, i64 %first, i64 %end) {_ATTRIBUTES} {{\nentry:"
    text = "\n".join([*code.preamble, head, *code.lines, "ret void\n}\n"])
    return Source(text, bytes(space.constants), space.scratch_bytes, at_once, list(code.library_calls))


def _homes(code: Code, pointer: str, like: Any, sets: Sequence[Value]) -> list[Stored]:
    length = math.prod(like.shape) * like.dtype.itemsize
    return [Stored(code, code.moved(pointer, number * length), like.shape, like.dtype, False) for number in sets]


def _transposed(code: Code, rows: Sequence[Value]) -> list[Value]:
    result, half = [code.widened(row) for row in rows], code.lanes // 2
    while half:
        low = [lane + (code.lanes - half) * bool(lane & half) for lane in range(code.lanes)]
        for row in range(code.lanes):
            if not row & half:
                pair = result[row], result[row + half]
                result[row] = code.shuffled(*pair, low)
                result[row + half] = code.shuffled(*pair, [lane + half for lane in low])
        half //= 2
    return result


def _in_blocks(space: Workspace, size: int, block: Callable[[Consecutive, list[Place]], None]) -> None:
    """Call `block` for each square of as many elements as there are lanes."""

    def step(index: Any, *_: Any) -> None:
        block(index[0], [index[0].first + lane for lane in range(space.code.lanes)])

    space.loop([size], step, in_lanes=True)


def _read(space: Workspace, homes: Sequence[Stored]) -> Array:
    code, like = space.code, homes[0]
    if space.over_rows:
        return arrays.settled(like)
    if like.size <= MOST_UNROLLED:
        lanes = zip(*(home.elements() for home in homes), strict=True)
        return Unrolled(like.shape, like.dtype, [code.joined(values) for values in lanes])
    memory = space.allocate(like, True).reshaped([like.size])

    def block(strip: Consecutive, places: list[Place]) -> None:
        rows = [home.reshaped([like.size]).at((strip,)) for home in homes]
        for place, value in zip(places, _transposed(code, rows), strict=True):
            memory.put((place,), value)

    _in_blocks(space, like.size, block)
    return memory.reshaped(like.shape)


def _write(space: Workspace, results: Sequence[tuple[Array, Sequence[Stored]]]) -> None:
    code = space.code
    if space.over_rows:
        sweeps.sweep(space, [sweeps.Write(array, homes[0].put) for array, homes in results])
        return
    lazy = dict.fromkeys(array for array, _ in results if isinstance(array, arrays.Lazy) and array.stored is None)
    sweeps.sweep(space, [sweeps.keeping(space, array) for array in lazy])
    for array, homes in results:
        if array.size <= MOST_UNROLLED:
            for index in arrays.indices(array.shape):
                value = array.at(index)
                for lane, home in enumerate(homes):
                    home.put(index, code.lane(value, lane))
            continue
        memory = sweeps.in_memory(space, array).reshaped([array.size])

        def block(strip: Consecutive, places: list[Place], memory: Stored = memory, homes: Any = homes) -> None:
            for home, value in zip(homes, _transposed(code, [memory.at((place,)) for place in places]), strict=True):
                home.reshaped([memory.size]).put((strip,), value)

        _in_blocks(space, memory.size, block)
