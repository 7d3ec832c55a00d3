"""Primitives that combine the elements along axes: reductions, products of matrices, running totals and sorting."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from alt_jax.runtime.graph import Node
from alt_jax.runtime.native import arrays, scalars, sweeps
from alt_jax.runtime.native.arrays import MOST_UNROLLED, Array, Index, Lazy, Need, computed
from alt_jax.runtime.native.ir import BOOL, INDEX, Code, UnsupportedError, Value
from alt_jax.runtime.native.shapes import Rule
from alt_jax.runtime.native.sweeps import Fold, Reducer
from alt_jax.runtime.native.workspace import Workspace

# Past these sizes XLA's blocked products and its comparison sort are faster.
_MOST_MULTIPLICATIONS = 2**18
_LONGEST_SORT = 4096

_COMBINE = {"sum": operator.add, "prod": operator.mul, "max": scalars.maximum, "min": scalars.minimum}
_COMBINE |= {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
REDUCTIONS = {"dot_general", *(f"reduce_{kind}" for kind in _COMBINE)}


def _reducer(code: Code, kind: str, dtype: np.dtype) -> Reducer:
    identity: Any = kind == "prod"
    if kind == "and":
        identity = ~dtype.type(0)
    elif kind in ("max", "min"):
        whole = (0, 1) if dtype.kind in "bf" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        identity = ((-math.inf, math.inf) if dtype.kind == "f" else whole)[kind == "min"]
    return Reducer(_COMBINE[kind], code.constant(identity, dtype), kind == "sum")


def terms_of(node: Node) -> int:
    """How many elements go into each result of a reduction."""
    axes = node.params["dimension_numbers"][0][0] if node.name == "dot_general" else node.params["axes"]
    return math.prod(node.operands[0].shape[axis] for axis in axes)


def is_fold(node: Node) -> bool:
    """Whether this is a reduction that waits for a pass over the rows."""
    return node.name in REDUCTIONS and terms_of(node) > MOST_UNROLLED >= math.prod(node.results[0].shape) > 0


def as_fold(space: Workspace, node: Node, *inputs: Array) -> Fold:
    (like,) = node.results
    if node.name != "dot_general":
        return Fold(inputs[0], node.params["axes"], _reducer(space.code, node.name[len("reduce_") :], like.dtype))
    summed, batched = node.params["dimension_numbers"]
    shape = (*like.shape, *(inputs[0].shape[axis] for axis in summed[0]))
    if like.dtype == BOOL:
        raise UnsupportedError("it multiplies matrices of booleans")
    if math.prod(shape) > _MOST_MULTIPLICATIONS and min(math.prod(like.shape), terms_of(node)) > MOST_UNROLLED:
        raise UnsupportedError("it multiplies large matrices, which XLA does faster")
    # The products have the batch axes, each operand's own, and then those that are summed.
    own, sources = iter(range(len(batched[0]), len(shape))), []
    for side, x in enumerate(inputs):
        named = {axis: number for number, axis in enumerate(batched[side])}
        named |= {axis: len(like.shape) + number for number, axis in enumerate(summed[side])}
        sources.append([named[axis] if axis in named else next(own) for axis in range(len(x.shape))])

    def needs(index: Index) -> list[Need]:
        return [(x, tuple(index[axis] for axis in axes)) for x, axes in zip(inputs, sources, strict=True)]

    def product(_: Index, x: Value, y: Value) -> Value:
        return scalars.convert(x, like.dtype) * scalars.convert(y, like.dtype)

    varying = any(x.varying for x in inputs)
    products = Lazy(space.code, Array(shape, like.dtype, varying), varying, needs, product)
    products.is_product = all(x.dtype == like.dtype for x in inputs)
    return Fold(products, range(len(like.shape), len(shape)), _reducer(space.code, "sum", like.dtype))


def _reduce(space: Workspace, node: Node, *inputs: Array) -> Array:
    """Each result by itself, where they are many or have few terms."""
    fold = as_fold(space, node, *inputs)
    x, reducer = fold.array, fold.reducer
    lengths = [length for axis, length in enumerate(x.shape) if axis in fold.axes]

    def element(index: Index) -> Value:
        def term(inner: Index) -> Index:
            kept, reduced = iter(index), iter(inner)
            return tuple(next(reduced if axis in fold.axes else kept) for axis in range(len(x.shape)))

        if math.prod(lengths) > MOST_UNROLLED:
            wide = x.varying or any(isinstance(place, Value) and place.varying for place in index)
            first = [space.code.widened(reducer.identity, wide)]
            return space.loop(lengths, lambda inner, _, state: [reducer.include(state[0], x, term(inner))], first)[0]
        total = reducer.identity
        for number, inner in enumerate(arrays.indices(lengths)):
            total = reducer.include(total, x, term(inner)) if number else x.at(term(inner))
        return total

    return computed(space.code, node.results[0], inputs, element)


def _running(kind: str) -> Rule:
    def rule(space: Workspace, node: Node, x: Array) -> Array:
        axis, reducer, memory = node.params["axis"], _reducer(space.code, kind, x.dtype), space.allocate(x, x.varying)

        def along(outer: Index, *_: Any) -> None:
            def step(inner: Index, _: Any, state: list[Value]) -> list[Value]:
                place = x.shape[axis] - 1 - inner[0] if node.params["reverse"] else inner[0]
                index = (*outer[:axis], place, *outer[axis:])
                total = reducer.combine(state[0], x.at(index))
                memory.put(index, total)
                return [total]

            space.loop([x.shape[axis]], step, [space.code.widened(reducer.identity, x.varying)])

        space.loop(x.shape[:axis] + x.shape[axis + 1 :], along)
        return memory

    return rule


def _exchanges(length: int) -> Iterator[tuple[int, int]]:
    """Batcher's merge exchange: comparisons that sort any values, and so suit all lanes at once."""
    top = 1 << (length - 1).bit_length() - 1
    for p in (top >> shift for shift in range(top.bit_length())):
        q, r, distance = top, 0, p
        while distance:
            yield from ((i, i + distance) for i in range(length - distance) if i & p == r)
            q, r, distance = q >> 1, p, q - p


def _precedes(keys: Sequence[Value], others: Sequence[Value]) -> Value:
    """In JAX's order, where the zeros are equal and NaN is last."""
    result = keys[0].code.constant(False, BOOL)
    for x, y in zip(reversed(keys), reversed(others), strict=True):
        less, same = x < y, x.equals(y)
        if x.dtype.kind == "f":
            less, same = less | (y.differs(y) & x.equals(x)), same | (x.differs(x) & y.differs(y))
        result = less | (same & result)
    return result


def _sort(space: Workspace, node: Node, *inputs: Array) -> Sequence[Array]:
    code, axis, shape = space.code, node.params["dimension"], inputs[0].shape
    if shape[axis] > _LONGEST_SORT:
        raise UnsupportedError("it sorts a long array, which XLA does faster")
    if shape[axis] <= 1:
        return inputs
    columns, keys = list(inputs), list(range(node.params["num_keys"]))
    if len(inputs) > len(keys) or inputs[0].dtype.kind == "f":
        # The first place is the last key, which makes the sort stable.
        keys.append(len(columns))
        columns.append(computed(code, Array(shape, INDEX, False), (), lambda i: arrays.as_value(code, i[axis])))
    memories = [sweeps.copied(space, x, any(x.varying for x in inputs)) for x in columns]
    pairs = np.array(list(_exchanges(shape[axis])), INDEX)
    table = space.constant(pairs, pairs)

    def exchange(index: Index, *_: Any) -> None:
        low, high = ((*index[:axis], table.at((index[-1], side)), *index[axis:-1]) for side in (0, 1))
        first, second = ([memory.at(place) for memory in memories] for place in (low, high))
        swap = _precedes([second[key] for key in keys], [first[key] for key in keys])
        for memory, x, y in zip(memories, first, second, strict=True):
            memory.put(low, swap.select(y, x))
            memory.put(high, swap.select(x, y))

    space.loop((*shape[:axis], *shape[axis + 1 :], len(pairs)), exchange)
    return memories[: len(inputs)]


def _place_of(extreme: Any) -> Any:
    def rewritten(x: Any, *, axes: tuple[int], index_dtype: Any) -> Any:
        found = (x == extreme(x, axes, keepdims=True)) | (x != x)
        return jnp.min(jnp.where(found, lax.broadcasted_iota(index_dtype, x.shape, axes[0]), x.shape[axes[0]]), axes)

    return rewritten


REWRITES = {"argmax": _place_of(jnp.max), "argmin": _place_of(jnp.min)}
RULES: dict[str, Rule] = dict.fromkeys(REDUCTIONS, _reduce) | {"sort": _sort}
RULES |= {f"cum{kind}": _running(kind) for kind in ("sum", "prod", "max", "min")}
