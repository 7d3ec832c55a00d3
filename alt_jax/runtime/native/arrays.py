"""Arrays while a program is being written: a few separate values, an expression of the index, or memory.

Every index given to `at` must be within the shape, in every lane. Rules that compute one clamp it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from alt_jax.runtime.native.ir import BOOL, INDEX, Code, Value

MOST_UNROLLED = 8
BYTE = np.dtype(np.uint8)

Place = int | Value
Index = tuple[Place, ...]
Shape = tuple[int, ...]


class Consecutive(Value):
    """`first`, `first` + 1, ... across the lanes, which one instruction can load."""

    __slots__ = ("first",)
    first: Value

    @staticmethod
    def starting(first: Value) -> "Consecutive":
        code = first.code
        if (Consecutive, first) not in code.known:
            made = code.known[Consecutive, first] = Consecutive(code, (first + code.lane_numbers).name, INDEX, True)
            made.first = first
        return code.known[Consecutive, first]

    def __add__(self, other: Any) -> Value:
        if isinstance(other, Value) and other.varying:
            return super().__add__(other)
        return self.starting(self.first + other)

    def __radd__(self, other: Any) -> Value:
        return self + other


def indices(shape: Sequence[int]) -> Iterator[tuple[int, ...]]:
    return np.ndindex(*shape)


def as_place(value: Place) -> Place:
    return int(value.constant) if isinstance(value, Value) and value.constant is not None else value


def as_value(code: Code, place: Place) -> Value:
    return place if isinstance(place, Value) else code.constant(place, INDEX)


def clamped(place: Place, highest: int) -> Place:
    if isinstance(place, int) or highest == 0:
        return min(max(place, 0), highest) if isinstance(place, int) else 0
    return as_place((place < 0).select(0, (place > highest).select(highest, place)))


def flat_place(shape: Shape, index: Index) -> Place:
    result: Place = 0
    for axis, (place, length) in enumerate(zip(index, shape, strict=True)):
        if isinstance(place, int) and not 0 <= place < length:
            raise IndexError(f"{index} is outside {shape}")
        result = result + place * math.prod(shape[axis + 1 :])
    return as_place(result)


class Array:
    """It is `varying` if it may differ between the data sets of the lanes."""

    depth = 0
    """The longest chain of elementwise operations that one element waits for."""

    def __init__(self, shape: Sequence[int], dtype: Any, varying: bool) -> None:
        self.shape, self.dtype, self.varying, self.size = tuple(shape), np.dtype(dtype), varying, math.prod(shape)

    def at(self, index: Index) -> Value:
        raise NotImplementedError

    def elements(self) -> list[Value]:
        return [self.at(index) for index in indices(self.shape)]


class Unrolled(Array):
    def __init__(self, shape: Sequence[int], dtype: Any, values: Sequence[Value]) -> None:
        super().__init__(shape, dtype, any(value.varying for value in values))
        self.values = list(values)

    def elements(self) -> list[Value]:
        return self.values

    def at(self, index: Index) -> Value:
        for axis, place in enumerate(index):
            if isinstance(place, Value):
                cases = [self.at((*index[:axis], case, *index[axis + 1 :])) for case in range(self.shape[axis])]
                result = cases[0]
                for number, case in enumerate(cases[1:], 1):
                    result = place.equals(number).select(case, result)
                return result
        return self.values[flat_place(self.shape, index)]  # type: ignore[index]


class Stored(Array):
    """In memory, in C order. The lanes of a varying element lie side by side, and a boolean takes a byte."""

    def __init__(self, code: Code, pointer: str, shape: Sequence[int], dtype: Any, varying: bool) -> None:
        super().__init__(shape, dtype, varying)
        self.code, self.pointer = code, pointer
        self._held_as = BYTE if self.dtype == BOOL else self.dtype

    def reshaped(self, shape: Sequence[int]) -> "Stored":
        if math.prod(shape) != self.size:
            raise ValueError(f"{self.shape} cannot become {shape}")
        return Stored(self.code, self.pointer, shape, self.dtype, self.varying)

    def _addresses(self, index: Index) -> tuple[list[str], bool]:
        """One address and whether a vector lies there, or else an address for each lane."""
        code, place = self.code, as_value(self.code, flat_place(self.shape, index))
        stride = code.lanes if self.varying else 1
        if isinstance(place, Consecutive) and not self.varying:
            places, wide = [place.first], True
        elif place.varying:
            places, wide = [code.lane(place, lane) * stride + lane * self.varying for lane in range(code.lanes)], False
        else:
            places, wide = [place * stride], self.varying
        return [code.address(self.pointer, place, self._held_as, wide) for place in places], wide

    def at(self, index: Index) -> Value:
        addresses, wide = self._addresses(index)
        values = [self.code.load(address, self._held_as, wide) for address in addresses]
        value = values[0] if len(values) == 1 else self.code.joined(values)
        return value.differs(0) if self.dtype == BOOL else value

    def put(self, index: Index, value: Value) -> None:
        code, (addresses, wide) = self.code, self._addresses(index)
        if value.dtype != self.dtype or (value.varying and not wide and len(addresses) == 1):
            raise TypeError(f"{value.type} does not fit an element of this array")
        value = value.select(code.constant(1, BYTE), 0) if self.dtype == BOOL else value
        for lane, address in enumerate(addresses):
            code.store(address, code.widened(value) if wide else code.lane(value, lane))


Need = tuple[Array, Index]


class Lazy(Array):
    """Element `index` is `combine(index, *elements)`, of those that `needs(index)` lists, from fixed arrays."""

    def __init__(
        self,
        code: Code,
        like: Any,
        varying: bool,
        needs: Callable[[Index], Sequence[Need]],
        combine: Callable[..., Value],
    ) -> None:
        super().__init__(like.shape, like.dtype, varying)
        self.code, self.needs, self.combine = code, needs, combine
        self.stored: Stored | None = None
        self.is_product = False
        """Whether a sum of it can multiply and add at once."""

    def at(self, index: Index) -> Value:
        return self.at_each([index])[0]

    def at_each(self, places: Sequence[Index]) -> list[Value]:
        """Several elements, with their instructions interleaved, so that a processor can overlap them."""
        known = self.code.known
        # A chain of operations can be far longer than Python's recursion allows.
        stack: list[tuple[Sequence[Need], list[Sequence[Need]] | None]] = [([(self, i) for i in places], None)]
        while stack:
            keys, needed = stack.pop()
            array = keys[0][0]
            if all(key in known for key in keys):
                continue
            if not isinstance(array, Lazy) or array.stored is not None:
                source = getattr(array, "stored", None) or array
                known.update({key: source.at(key[1]) for key in keys if key not in known})
            elif needed is None:
                needed = [array.needs(index) for _, index in keys]
                stack += [(keys, needed), *((group, None) for group in reversed(list(zip(*needed, strict=True))))]
            else:
                for key, needs in zip(keys, needed, strict=True):
                    value = known[key] = array.combine(key[1], *(known[need] for need in needs))
                    if value.dtype != array.dtype:
                        raise TypeError(f"a rule gave {value.dtype} for {array.dtype}")
        return [known[self, index] for index in places]


def spread(array: Array, index: Index) -> Need:
    """The element that broadcasting puts at `index`."""
    return array, tuple(0 if length == 1 else place for place, length in zip(index, array.shape, strict=False))


def view(code: Code, like: Any, source: Array, where: Callable[[Index], Sequence[Place]]) -> Lazy:
    return Lazy(code, like, source.varying, lambda i: [(source, tuple(map(as_place, where(i))))], lambda _, x: x)


def computed(code: Code, like: Any, inputs: Sequence[Array], element: Callable[[Index], Value]) -> Lazy:
    return Lazy(code, like, any(array.varying for array in inputs), lambda _: (), element)


def settled(array: Array) -> Array:
    """A small array is worked out now, and so outside the loops that use it."""
    if isinstance(array, Unrolled) or array.size > MOST_UNROLLED:
        return array
    return Unrolled(array.shape, array.dtype, array.elements())
