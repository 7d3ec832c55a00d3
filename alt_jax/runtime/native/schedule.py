"""The order in which a graph is written, and which of its arrays are worth keeping in memory.

Neither choice changes a result: an array that is not kept is worked out again, to the same bits.
"""

import collections
import dataclasses
from collections.abc import Collection, Hashable, Sequence

from alt_jax.runtime.graph import Graph, Node
from alt_jax.runtime.native import reductions, scalars
from alt_jax.runtime.native.arrays import MOST_UNROLLED

_VIEWS = {"broadcast_in_dim", "slice", "squeeze", "rev", "transpose", "reshape", "split", "unstack", "iota", "tile"}
_READ_ONCE = _VIEWS | {"stack", "concatenate", "sort", "cumsum", "cumprod", "cummax", "cummin"}
_MADE_IN_MEMORY = ("while", "scan", "cond", "sort", "cum", "scatter")
# About what a store and a load cost, in arithmetic instructions.
_WORTH_KEEPING = 3
_FEWEST_SLOW_ROWS = 16
# Beyond this, keeping them all would outgrow the processor's cache and double the program's length.
_MOST_SLOW_ELEMENTS, _MOST_SLOW_ARRAYS = 2**13, 64
_REPEATEDLY = "repeatedly"


def with_fused_products(graph: Graph, nodes: Sequence[Node], used_later: Collection[int]) -> list[Node]:
    """Merge each product into the one sum that uses it. Left to LLVM, that would depend on the code around it."""
    uses = collections.Counter([*used_later, *(number for node in nodes for number in node.inputs)])
    products = {node.outputs[0]: node for node in nodes if node.name == "mul" and uses[node.outputs[0]] == 1}
    result, merged = [], set()
    for node in nodes:
        if node.name in ("add", "sub"):
            for side, number in enumerate(node.inputs):
                if number in products and graph.size(number) == graph.size(node.outputs[0]):
                    name = "multiply_add" if node.name == "add" else ("multiply_subtract", "subtract_product")[side]
                    node = dataclasses.replace(
                        node, name=name, inputs=(*products[number].inputs, node.inputs[1 - side])
                    )
                    merged.add(products[number])
                    break
        result.append(node)
    return [node for node in result if node not in merged]


def slow_rows(graph: Graph, nodes: Sequence[Node]) -> set[int]:
    """Rows that take a long chain of instructions, as exp does, and that other work on rows waits for.

    A processor overlaps the turns of a loop only if they are short, so each of these gets a pass of its own.
    """
    awaited = {number for node in nodes if node.name in scalars.RULES for number in node.inputs}
    slow = (node.outputs[0] for node in nodes if node.name in scalars.COSTLY or node.name == "div")
    rows = {n for n in slow if n in awaited and len(graph.types[n].shape) == 1 and graph.size(n) >= _FEWEST_SLOW_ROWS}
    return rows if len(rows) <= _MOST_SLOW_ARRAYS and sum(map(graph.size, rows)) <= _MOST_SLOW_ELEMENTS else set()


def in_rounds(nodes: Sequence[Node], slow: Collection[int]) -> list[list[Node]]:
    """A round ends with passes for its reductions and its `slow` arrays, and the next has what waited for them."""
    ready: dict[int, int] = {}
    rounds: list[list[Node]] = [[]]
    for node in nodes:
        turn = max((ready.get(number, 0) for number in node.inputs), default=0)
        rounds += [[]] * (turn == len(rounds))
        rounds[turn].append(node)
        ready.update((number, turn + (number in slow or reductions.is_fold(node))) for number in node.outputs)
    return rounds


def _costs(graph: Graph, nodes: Sequence[Node]) -> dict[int, int]:
    """Roughly the instructions for one element of each array that is an expression."""
    costs: dict[int, int] = {}
    for node in nodes:
        if not node.name.startswith(_MADE_IN_MEMORY):
            cheap = node.name in scalars.RULES and node.name not in (*scalars.COSTLY, "div", "rem")
            own = 0 if node.name in _VIEWS else 1 if cheap else _WORTH_KEEPING
            cost = min(own + sum(costs.get(number, 0) for number in set(node.inputs)), _WORTH_KEEPING)
            costs.update((number, cost) for number in node.outputs if graph.size(number) > MOST_UNROLLED)
    return costs


def worth_keeping(
    graph: Graph, rounds: Sequence[Sequence[Node]], outputs: Sequence[int], slow: Collection[int], *, reused: bool
) -> set[int]:
    """The costly arrays that more than one pass would work out. `reused` outputs are read many times."""
    costs, kept = _costs(graph, [node for nodes in rounds for node in nodes]), set(slow)
    readers: dict[int, set[Hashable]] = collections.defaultdict(set)
    for number in outputs:
        readers[number].add(_REPEATEDLY if reused else "output")
    for turn, nodes in reversed(list(enumerate(rounds))):
        for node in reversed(nodes):
            passes: set[Hashable] = set()
            for number in costs.keys() & node.outputs:
                own = readers[number]
                if costs[number] >= (1 if _REPEATEDLY in own else _WORTH_KEEPING if len(own) > 1 else float("inf")):
                    kept.add(number)
                passes |= {turn} if number in kept else own
            for number in costs.keys() & node.inputs:
                readers[number] |= _passes_over(graph, node, number, passes or {turn})
    return kept


def _passes_over(graph: Graph, node: Node, number: int, passes: set[Hashable]) -> set[Hashable]:
    """The passes that read an operand, given those that work out the node."""
    results = sum(map(graph.size, node.outputs))
    if node.name in scalars.RULES:
        return passes if graph.size(number) == results else {_REPEATEDLY}
    if node.name in reductions.REDUCTIONS:
        once = reductions.is_fold(node) or graph.size(number) == results * reductions.terms_of(node)
        return passes if once else {_REPEATEDLY}
    if node.name not in _READ_ONCE or (node.name in _VIEWS and results > graph.size(number)):
        return {_REPEATEDLY}
    in_step = node.name in ("broadcast_in_dim", "squeeze", "stack")
    return passes if in_step or _REPEATEDLY in passes else {(node, one) for one in passes}
