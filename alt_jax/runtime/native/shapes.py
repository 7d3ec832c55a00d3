"""Primitives that move elements to places known when the program is written."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from alt_jax.runtime.graph import Node
from alt_jax.runtime.native import scalars, sweeps
from alt_jax.runtime.native.arrays import (
    MOST_UNROLLED,
    Array,
    Index,
    Lazy,
    Place,
    Unrolled,
    as_place,
    as_value,
    clamped,
    computed,
    spread,
    view,
)
from alt_jax.runtime.native.ir import BOOL, Value
from alt_jax.runtime.native.workspace import Workspace

Rule = Callable[..., Array | Sequence[Array]]
"""Takes the workspace, the node and its operands."""


def elementwise(space: Workspace, node: Node, *inputs: Array) -> Array:
    rule, (like,) = scalars.RULES[node.name], node.results
    if not like.shape:
        value = rule(*(array.at(()) for array in inputs), **node.params)
        if value.dtype != like.dtype:
            raise TypeError(f"{node.name} gave {value.dtype} for {like.dtype}")
        return Unrolled((), like.dtype, [value])
    result = Lazy(
        space.code,
        like,
        any(array.varying for array in inputs),
        lambda index: [spread(array, index) for array in inputs],
        lambda _, *values: rule(*values, **node.params),
    )
    result.depth = 1 + max(array.depth for array in inputs)
    result.is_product = node.name == "mul"
    return result


def _moved(index: Index, axis: int, *places: Place, replacing: int = 1) -> Index:
    return *index[:axis], *map(as_place, places), *index[axis + replacing :]


def _rearranging(where: Callable[..., Sequence[Place]]) -> Rule:
    """From a function of the result's index, the operand's shape and the parameters, to the operand's index."""
    return lambda space, node, x: view(space.code, node.results[0], x, lambda i: where(i, x.shape, **node.params))


def _broadcast(index: Index, lengths: Sequence[int], /, broadcast_dimensions: Sequence[int], **_: Any) -> list[Place]:
    return [0 if length == 1 else index[axis] for axis, length in zip(broadcast_dimensions, lengths, strict=True)]


def _slice(index: Index, lengths: Any, /, start_indices: Any, strides: Any, **_: Any) -> list[Place]:
    steps = strides or [1] * len(index)
    return [place * int(step) + int(start) for place, step, start in zip(index, steps, start_indices, strict=True)]


def _squeeze(index: Index, lengths: Sequence[int], /, dimensions: Sequence[int]) -> list[Place]:
    places = iter(index)
    return [0 if axis in dimensions else next(places) for axis in range(len(lengths))]


def _reverse(index: Index, lengths: Sequence[int], /, dimensions: Sequence[int]) -> list[Place]:
    return [lengths[axis] - 1 - place if axis in dimensions else place for axis, place in enumerate(index)]


def _transpose(index: Index, lengths: Any, /, permutation: Sequence[int]) -> list[Place]:
    return [index[list(permutation).index(axis)] for axis in range(len(index))]


def _tile(index: Index, lengths: Sequence[int], /, **_: Any) -> list[Place]:
    return [
        place % length if isinstance(place, int) else place.code.binary("urem", place, length)
        for place, length in zip(index, lengths, strict=True)
    ]


def _reshape(space: Workspace, node: Node, x: Array) -> Array:
    (like,), order = node.results, node.params.get("dimensions")
    if order is not None:
        permuted = Array([x.shape[axis] for axis in order], x.dtype, x.varying)
        x = view(space.code, permuted, x, lambda index: _transpose(index, (), order))
    if x.size <= MOST_UNROLLED:
        return Unrolled(like.shape, like.dtype, x.elements())
    if [length for length in like.shape if length != 1] != [length for length in x.shape if length != 1]:
        return sweeps.in_memory(space, x).reshaped(like.shape)
    ones = [axis for axis, length in enumerate(x.shape) if length == 1]

    def where(index: Index) -> list[Place]:
        return _squeeze(tuple(place for place, n in zip(index, like.shape, strict=True) if n != 1), x.shape, ones)

    return view(space.code, like, x, where)


def _iota(space: Workspace, node: Node) -> Array:
    (like,), axis = node.results, node.params["dimension"]
    return computed(space.code, like, (), lambda index: scalars.convert(as_value(space.code, index[axis]), like.dtype))


def _split(space: Workspace, node: Node, x: Array) -> list[Array]:
    axis, starts = node.params["axis"], itertools.accumulate(map(int, node.params["sizes"]), initial=0)

    def part(like: Any, start: int) -> Array:
        return view(space.code, like, x, lambda index: _moved(index, axis, index[axis] + start))

    return list(map(part, node.results, starts))


def _unstack(space: Workspace, node: Node, x: Array) -> list[Array]:
    def part(like: Any, place: int) -> Array:
        return view(space.code, like, x, lambda index: _moved(index, node.params["axis"], place, replacing=0))

    return list(map(part, node.results, itertools.count()))


def _stack(space: Workspace, node: Node, *parts: Array) -> Array:
    axis = node.params["axis"]
    like = Array((*parts[0].shape[:axis], 1, *parts[0].shape[axis:]), parts[0].dtype, False)
    return _joined(space, node, axis, [view(space.code, like, x, lambda index: _moved(index, axis)) for x in parts])


def _joined(space: Workspace, node: Node, axis: int, parts: Sequence[Array]) -> Array:
    (like,), parts = node.results, [part for part in parts if part.shape[axis]]
    starts = list(itertools.accumulate((part.shape[axis] for part in parts), initial=0))[:-1]

    def element(index: Index) -> Value:
        place, result = index[axis], None
        for part, start in zip(parts, starts, strict=True):
            if isinstance(place, Value) or start <= place < start + part.shape[axis]:
                value = part.at(_moved(index, axis, clamped(place - start, part.shape[axis] - 1)))
                result = value if result is None else (as_value(space.code, place) >= start).select(value, result)
        assert result is not None
        return result

    result = computed(space.code, like, parts, element)
    if result.size <= MOST_UNROLLED or (like.shape[axis] <= 8 and parts[0].size > MOST_UNROLLED):
        return result
    memory = space.allocate(like, result.varying)

    def write(part: Array, start: int) -> sweeps.Write:
        return sweeps.Write(part, lambda index, value: memory.put(_moved(index, axis, index[axis] + start), value))

    sweeps.sweep(space, list(map(write, parts, starts)))
    return memory


def _pad(space: Workspace, node: Node, x: Array, filling: Array) -> Array:
    code = space.code

    def element(index: Index) -> Value:
        inside, source = code.constant(True, BOOL), []
        for place, length, (low, _, gaps) in zip(index, x.shape, node.params["padding_config"], strict=True):
            shifted = as_value(code, place) - low
            own = scalars.divide(shifted, as_value(code, gaps + 1)) if gaps else shifted
            inside &= (shifted >= 0) & (own < length) & (own * (gaps + 1)).equals(shifted)
            source.append(clamped(as_place(own), length - 1))
        return inside.select(x.at(tuple(source)), filling.at(())) if x.size else filling.at(())

    return computed(code, node.results[0], (x, filling), element)


def _zeros(space: Workspace, node: Node, *_: Array) -> Array:
    return computed(space.code, node.results[0], (), lambda _: space.code.constant(0, node.results[0].dtype))


def _platform_index(space: Workspace, node: Node) -> Array:
    suits = [platforms is None or "cpu" in platforms for platforms in node.params["platforms"]]
    return space.constant(suits.index(True), node.results[0])


RULES: dict[str, Rule] = {
    "platform_index": _platform_index,
    "empty": _zeros,
    "zeros_like": _zeros,
    "broadcast_in_dim": _rearranging(_broadcast),
    "slice": _rearranging(_slice),
    "squeeze": _rearranging(_squeeze),
    "rev": _rearranging(_reverse),
    "transpose": _rearranging(_transpose),
    "tile": _rearranging(_tile),
    "reshape": _reshape,
    "iota": _iota,
    "split": _split,
    "unstack": _unstack,
    "stack": _stack,
    "concatenate": lambda space, node, *parts: _joined(space, node, node.params["dimension"], parts),
    "pad": _pad,
}
