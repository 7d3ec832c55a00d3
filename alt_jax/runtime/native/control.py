"""Loops and branches. Lanes that have finished, or that took another branch, are carried along under a mask."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from alt_jax.runtime.graph import Graph, Node
from alt_jax.runtime.native import arrays
from alt_jax.runtime.native.arrays import MOST_UNROLLED, Array, Index, Stored, Unrolled
from alt_jax.runtime.native.ir import UnsupportedError, Value
from alt_jax.runtime.native.sweeps import Write, sweep
from alt_jax.runtime.native.workspace import Workspace

Lower = Callable[[Graph, Sequence[Array], Value], list[Array]]
"""Writes a graph, given its inputs and the lanes whose results matter."""

# A carried array is copied in each turn, where XLA can update it in place.
_LARGEST_UPDATED = 4096


def _varying_outputs(graph: Graph, inputs: Sequence[bool]) -> list[bool]:
    varying = {number for number, varies in zip(graph.inputs, inputs, strict=True) if varies}
    for node in graph.nodes:
        if not varying.isdisjoint(node.inputs):
            flags = [number in varying for number in node.inputs]
            results = _varying_results(node, flags) if node.bodies else [True] * len(node.outputs)
            varying.update(number for number, varies in zip(node.outputs, results, strict=True) if varies)
    return [number in varying for number in graph.outputs]


def _varying_results(node: Node, inputs: Sequence[bool]) -> list[bool]:
    """Which results differ between lanes. A counter that does not can index memory with one load."""
    if node.name == "cond":
        branches = (_varying_outputs(branch, inputs[1:]) for branch in node.bodies)
        return [inputs[0] or any(flags) for flags in zip(*branches, strict=True)]
    if node.name == "scan":
        fixed, state, scanned = node.scan_parts(inputs)
    else:
        (tested, fixed, state), scanned = node.while_parts(inputs), []
    while True:
        if node.name == "while" and _varying_outputs(node.bodies[0], tested + state)[0]:
            return [True] * len(state)
        outputs = _varying_outputs(node.bodies[-1], fixed + state + scanned)
        grown = [before or after for before, after in zip(state, outputs, strict=False)]
        if grown == state:
            return state + outputs[len(state) :]
        state = grown


class _Carried:
    """Arrays that pass between blocks: the small ones as values, and the others in memory."""

    def __init__(self, space: Workspace, likes: Sequence[Any], varying: Sequence[bool]) -> None:
        self.space = space
        self.homes: list[Array] = []
        for like, varies in zip(likes, varying, strict=False):
            plain = Array(like.shape, like.dtype, varies)
            self.homes.append(plain if plain.size <= MOST_UNROLLED else space.allocate(like, varies))

    def values(self, given: Sequence[Array]) -> list[Value]:
        small = ((home, x) for home, x in zip(self.homes, given, strict=True) if not isinstance(home, Stored))
        return [self.space.code.widened(value, home.varying) for home, x in small for value in x.elements()]

    def arrays(self, values: Iterable[Value]) -> list[Array]:
        rest = iter(values)
        return [
            home
            if isinstance(home, Stored)
            else Unrolled(home.shape, home.dtype, [next(rest) for _ in range(home.size)])
            for home in self.homes
        ]

    def writes(self, given: Sequence[Array], mask: Value | None = None) -> list[Write]:
        def write(home: Stored, x: Array) -> Write:
            if mask is None or not mask.varying:
                return Write(x, home.put)
            return Write(x, lambda index, value: home.put(index, mask.select(value, home.at(index))))

        pairs = zip(self.homes, given, strict=True)
        return [write(home, x) for home, x in pairs if isinstance(home, Stored) and x is not home]

    def replace(self, given: Sequence[Array], mask: Value | None = None) -> None:
        """The new arrays may be expressions of the old, so all are worked out before any is overwritten."""
        drafts, writes = list(given), []
        for number, (home, x) in enumerate(zip(self.homes, given, strict=True)):
            if isinstance(home, Stored) and x is not home:
                drafts[number] = draft = self.space.allocate(home, home.varying)
                writes.append(Write(x, draft.put))
        sweep(self.space, writes)
        sweep(self.space, self.writes(drafts, mask))


def _refuse_large_updates(body: Graph) -> None:
    updated = (node.outputs[0] for node in body.nodes if node.name.startswith(("scatter", "dynamic_update")))
    if any(number in body.outputs and body.size(number) > _LARGEST_UPDATED for number in updated):
        raise UnsupportedError("a loop updates a long array, which XLA does faster")


def _while(space: Workspace, lower: Lower, node: Node, inputs: Sequence[Array], active: Value) -> list[Array]:
    (test, body), (tested, fixed, first) = node.bodies, node.while_parts(inputs)
    _refuse_large_updates(body)
    state = _Carried(space, node.results, _varying_results(node, [x.varying for x in inputs]))
    sweep(space, state.writes(first))
    prefetch = space.prefetcher()

    def going(values: list[Value]) -> Value:
        mask = lower(test, tested + state.arrays(values), active)[0].at(())
        # A lane whose result does not matter may hold values on which the loop would never end.
        return mask & active if mask.varying else mask

    def step(values: list[Value], mask: Value) -> list[Value]:
        prefetch()
        following = lower(body, fixed + state.arrays(values), mask if mask.varying else active)
        new = state.values(following)
        state.replace(following, mask)
        return [mask.select(x, old) for x, old in zip(new, values, strict=True)] if mask.varying else new

    return state.arrays(space.code.repeat(going, step, state.values(first)))


def _scan(space: Workspace, lower: Lower, node: Node, inputs: Sequence[Array], active: Value) -> list[Array]:
    (body,), (fixed, first, scanned), length = node.bodies, node.scan_parts(inputs), node.params["length"]
    _refuse_large_updates(body)
    varying = _varying_results(node, [x.varying for x in inputs])
    state = _Carried(space, node.results[: len(first)], varying)
    stacks = list(map(space.allocate, node.results[len(first) :], varying[len(first) :]))
    sweep(space, state.writes(first))

    def step(counter: Index, _: Any, values: list[Value]) -> list[Value]:
        place = length - 1 - counter[0] if node.params["reverse"] else counter[0]

        def row(x: Array) -> Array:
            like = Array(x.shape[1:], x.dtype, x.varying)
            return arrays.settled(arrays.view(space.code, like, x, lambda index: (place, *index)))

        def write(stack: Stored, x: Array) -> Write:
            return Write(x, lambda index, value: stack.put((place, *index), value))

        outputs = lower(body, [*fixed, *state.arrays(values), *map(row, scanned)], active)
        new = state.values(outputs[: len(first)])
        sweep(space, list(map(write, stacks, outputs[len(first) :])))
        state.replace(outputs[: len(first)])
        return new

    # In a scope even if there is one turn, since what was read from the state is stale after it.
    with space.code.scope():
        last = space.loop([length], step, state.values(first))
    return [*state.arrays(last), *stacks]


def _cond(space: Workspace, lower: Lower, node: Node, inputs: Sequence[Array], active: Value) -> list[Array]:
    code, which, last = space.code, inputs[0].at(()), len(node.bodies) - 1
    results = _Carried(space, node.results, _varying_results(node, [x.varying for x in inputs]))
    small = (home for home in results.homes if not isinstance(home, Stored))
    values = [code.widened(code.constant(0, home.dtype), home.varying) for home in small for _ in range(home.size)]
    for number, branch in enumerate(node.bodies):
        chosen = arrays.as_value(code, arrays.clamped(which, last)).equals(number)
        mask = chosen & active if chosen.varying else chosen

        def compute(branch: Graph = branch, mask: Value = mask) -> list[Value]:
            outputs = lower(branch, inputs[1:], mask if mask.varying else active)
            sweep(space, results.writes(outputs, mask))
            return results.values(outputs)

        values = code.when(mask, compute, values)
    return results.arrays(values)


RULES = {"while": _while, "scan": _scan, "cond": _cond}
