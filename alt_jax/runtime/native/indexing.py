"""Primitives whose places come from the data. Each is clamped before it reaches memory."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from jax import lax

from alt_jax.runtime.graph import Node
from alt_jax.runtime.native import arrays, scalars, sweeps
from alt_jax.runtime.native.arrays import (
    MOST_UNROLLED,
    Array,
    Index,
    Place,
    Unrolled,
    as_place,
    as_value,
    clamped,
    computed,
)
from alt_jax.runtime.native.ir import BITS, BOOL, INDEX, UnsupportedError, Value
from alt_jax.runtime.native.shapes import Rule
from alt_jax.runtime.native.workspace import Workspace


def _as_start(value: Value) -> Place:
    if value.dtype == BITS:
        value = (value > 2**62).select(2**62, value)
    return as_place(scalars.convert(value, INDEX))


def _starts(x: Array, window: Sequence[int], starts: Sequence[Array]) -> list[Place]:
    limits = (length - width for length, width in zip(x.shape, window, strict=True))
    return [clamped(_as_start(start.at(())), limit) for start, limit in zip(starts, limits, strict=True)]


def _dynamic_slice(space: Workspace, node: Node, x: Array, *given: Array) -> Array:
    starts = _starts(x, node.results[0].shape, given)
    return computed(space.code, node.results[0], (x, *given), lambda i: x.at(tuple(map(operator.add, i, starts))))


def _dynamic_update(space: Workspace, node: Node, x: Array, update: Array, *given: Array) -> Array:
    starts = _starts(x, update.shape, given)

    def element(index: Index) -> Value:
        inside, source = space.code.constant(True, BOOL), []
        for place, start, width, length in zip(index, starts, update.shape, x.shape, strict=True):
            own = as_value(space.code, place - start)
            if width < length:
                inside &= (own >= 0) & (own < width)
            source.append(place if width == length else clamped(as_place(own), width - 1))
        return inside.select(update.at(tuple(source)), x.at(index))

    return computed(space.code, x, (x, update, *given), element) if update.size else x


class _Windows:
    """Where in the operand an element of a gather's result, or of a scatter's updates, belongs."""

    def __init__(self, x: Array, starts: Array, numbers: Sequence[Sequence[int]]) -> None:
        self.x, self.starts = x, starts
        self.window_axes, dropped, self.start_axes, self.batch_axes, self.batch_of_starts = numbers
        self.spanned = [axis for axis in range(len(x.shape)) if axis not in (*dropped, *self.batch_axes)]

    def locate(self, space: Workspace, shape: Sequence[int], index: Index) -> tuple[Index, Value]:
        """The clamped place, and whether the whole window was inside."""
        outer = tuple(place for axis, place in enumerate(index) if axis not in self.window_axes)
        places: list[Place] = [0] * len(self.x.shape)
        widths, inside = [1] * len(places), space.code.constant(True, BOOL)
        for axis, own in zip(self.spanned, self.window_axes, strict=True):
            places[axis], widths[axis] = index[own], shape[own]
        for axis, own in zip(self.batch_axes, self.batch_of_starts, strict=True):
            places[axis] = outer[own]
        for number, axis in enumerate(self.start_axes):
            start, limit = _as_start(self.starts.at((*outer, number))), self.x.shape[axis] - widths[axis]
            if limit < 0:
                raise UnsupportedError("it indexes an empty array")
            inside &= (as_value(space.code, start) >= 0) & (as_value(space.code, start) <= limit)
            places[axis] = as_place(places[axis] + clamped(start, limit))
        return tuple(places), inside


def _gather(space: Workspace, node: Node, x: Array, starts: Array) -> Array:
    (like,), windows = node.results, _Windows(x, starts, node.params["dimension_numbers"])

    def element(index: Index) -> Value:
        place, inside = windows.locate(space, like.shape, index)
        if node.params["mode"] == lax.GatherScatterMode.FILL_OR_DROP:
            return inside.select(x.at(place), node.params["fill_value"])
        return x.at(place)

    return computed(space.code, like, (x, starts), element)


def _scatter(combine: Callable[[Value, Value], Value]) -> Rule:
    def rule(space: Workspace, node: Node, x: Array, starts: Array, updates: Array) -> Array:
        code, windows = space.code, _Windows(x, starts, node.params["dimension_numbers"])
        if node.name == "scatter" and node.params["update_jaxpr"] is not None:
            raise UnsupportedError("it scatters with a function of its own")

        def locate(index: Index) -> tuple[Index, Value]:
            place, inside = windows.locate(space, updates.shape, index)
            return place, code.constant(True, BOOL) if node.params["mode"] == lax.GatherScatterMode.CLIP else inside

        if max(x.size, updates.size) <= MOST_UNROLLED:
            values = list(x.elements())
            for index in arrays.indices(updates.shape):
                place, inside = locate(index)
                flat = as_value(code, arrays.flat_place(x.shape, place))
                hits = (inside & flat.equals(number) for number in range(x.size))
                new = updates.at(index)
                values = [hit.select(combine(old, new), old) for hit, old in zip(hits, values, strict=True)]
            return Unrolled(x.shape, x.dtype, values)
        memory = sweeps.copied(space, x, x.varying or starts.varying or updates.varying)

        def step(index: Index, *_: Any) -> None:
            place, inside = locate(index)
            old = memory.at(place)
            memory.put(place, inside.select(combine(old, updates.at(index)), old))

        space.loop(updates.shape, step)
        return memory

    return rule


RULES: dict[str, Rule] = {
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "gather": _gather,
    "scatter": _scatter(lambda _, new: new),
    "scatter-add": _scatter(operator.add),
    "scatter-sub": _scatter(operator.sub),
    "scatter-mul": _scatter(operator.mul),
    "scatter-min": _scatter(scalars.minimum),
    "scatter-max": _scatter(scalars.maximum),
}
