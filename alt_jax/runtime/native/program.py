"""A compiled task, and the checks that stand between it and memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.runtime.graph import Graph
from alt_jax.runtime.memory import address, aligned_empty
from alt_jax.runtime.native import kernel, machine, reductions

# Unoptimised code gives each value a slot on the stack, and past this length that would take megabytes.
_LONG_TEXT = 2_500_000

Types = list[tuple[list[int], str]]
"""Shapes and types, as JSON can hold them."""


@dataclass(frozen=True)
class Built:
    """All that is needed to run a task, as plain data."""

    object_code: bytes
    constants: bytes
    scratch_bytes: int
    sets_at_once: int
    library_calls: list[str]
    shared: Types
    each: Types
    results: Types


def build(closed: Any, shared: int, processor: machine.Processor, *, optimise: bool) -> Built:
    graph = Graph(closed, nested=True, rewrites=reductions.REWRITES)
    source = kernel.write(graph, shared, has_fma=processor.has_fma)
    groups = graph.inputs[:shared], graph.inputs[shared:], graph.outputs
    types = ([(list(graph.types[n].shape), graph.types[n].dtype.name) for n in group] for group in groups)
    code = machine.compile_text(source.text, processor, optimise=optimise or len(source.text) > _LONG_TEXT)
    return Built(code, source.constants, source.scratch_bytes, source.sets_at_once, source.library_calls, *types)


def _checked(arrays: Sequence[np.ndarray], types: Types, leading: tuple[int, ...]) -> list[np.ndarray]:
    if len(arrays) != len(types):
        raise ValueError(f"the program takes {len(types)} arrays, not {len(arrays)}")
    for array, (shape, dtype) in zip(arrays, types, strict=True):
        if array.shape != (*leading, *shape) or array.dtype != dtype:
            raise ValueError(f"the program takes {dtype}{[*leading, *shape]}, not {array.dtype}{list(array.shape)}")
    return list(arrays)


def _is_plain(array: np.ndarray) -> bool:
    return array.flags.c_contiguous and array.flags.aligned


def _plain(array: np.ndarray) -> np.ndarray:
    return array if _is_plain(array) else np.array(array, order="C")


class Program:
    def __init__(self, built: Built) -> None:
        self.built = built
        self._function = machine.load(built.object_code, kernel.NAME, built.library_calls)
        self._constants = aligned_empty([len(built.constants)], np.uint8)
        self._constants[:] = np.frombuffer(built.constants, np.uint8)

    def empty_results(self, size: int) -> list[np.ndarray]:
        return [aligned_empty((size, *shape), dtype) for shape, dtype in self.built.results]

    def worker(
        self, shared: Sequence[np.ndarray], each: Sequence[np.ndarray], results: Sequence[np.ndarray], size: int
    ) -> Callable[[int, int], None]:
        """A function, for one thread, that fills the results from `first` up to `end`."""
        built = self.built
        fixed = [aligned_empty([built.scratch_bytes], np.uint8), self._constants]
        fixed += map(_plain, _checked(shared, built.shared, ()))
        each, results = _checked(each, built.each, (size,)), _checked(results, built.results, (size,))
        if not all(_is_plain(result) and result.flags.writeable for result in results):
            raise ValueError("the program cannot write to these arrays")
        whole = [*fixed, *each, *results]
        in_place = _addresses(whole) if all(map(_is_plain, each)) else None

        def work(first: int, end: int) -> None:
            if not 0 <= first < end <= size:
                raise IndexError(f"there are no data sets from {first} up to {end} among {size}")
            if in_place is not None:
                self._function(address(in_place), first, end)
                return
            # Copied a part at a time, since a broadcast view may stand for far more than memory holds.
            arrays = [*fixed, *(_plain(x[first:end]) for x in each), *(x[first:end] for x in results)]
            part = _addresses(arrays)
            self._function(address(part), 0, end - first)

        return work


def _addresses(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.array(list(map(address, arrays)), np.uintp)
