"""Taking scalar factors out of sums over rows.

Autodiff carries each parameter's scalar factors through every row, so the entries of a Hessian repeat the same few
sums, such as Σ w·x·z, under different factors. Here each such sum is made once. Only products and the sums that the
product rule makes are opened: a difference that the function itself takes, such as a residual, keeps its digits.
"""

import collections
import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import jax
import numpy as np
from jax import lax

from alt_jax.runtime.graph import Graph, Node

_MOST_TERMS, _MOST_FACTORS = 8, 6
_FREE = {"broadcast_in_dim", "neg"}
_MODERATE = _FREE | {"add", "sub", "mul", "log", "select_n", "convert_element_type", "lt", "le", "gt", "ge", "eq", "ne"}

Terms = dict[tuple[int, ...], int | None]
"""A sum of products. Each key lists row-sized factors, and its value is their scalar factor, if they have one."""


@functools.cache
def _equation(operation: Callable[..., Any], shape: tuple[int, ...], operands: int) -> Any:
    return jax.make_jaxpr(operation)(*[jax.ShapeDtypeStruct(shape, np.float64)] * operands).eqns[-1]


class _Rewrite:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.nodes = graph, list[Node]()
        self.terms: dict[int, Terms] = {}
        self._made: dict[Hashable, int] = {}

    def make(self, equation: Any, *inputs: int) -> int:
        key = id(equation), inputs
        if key not in self._made:
            self.graph.types.append(equation.outvars[0].aval)
            self._made[key] = len(self.graph.types) - 1
            self.nodes.append(Node(equation.primitive.name, inputs, (self._made[key],), equation))
        return self._made[key]

    def apply(self, operation: Callable[..., Any], *inputs: int | None) -> int:
        numbers = [self.constant(1.0) if number is None else number for number in inputs]
        return self.make(_equation(operation, self.graph.types[numbers[0]].shape, len(numbers)), *numbers)

    def constant(self, value: float) -> int:
        if value not in self._made:
            self.graph.types.append(_equation(lax.neg, (), 1).outvars[0].aval)
            self._made[value] = len(self.graph.types) - 1
            self.graph.constants[self._made[value]] = np.float64(value)
        return self._made[value]

    def times(self, left: int | None, right: int | None) -> int | None:
        return right if left is None else left if right is None else self.apply(lax.mul, left, right)

    def of(self, number: int) -> Terms:
        return self.terms.get(number) or ({(number,): None} if self.graph.types[number].shape else {(): number})

    def collected(self, terms: Iterable[tuple[tuple[int, ...], int | None]]) -> Terms:
        result: Terms = {}
        for rows, scalar in terms:
            result[rows] = self.apply(lax.add, result[rows], scalar) if rows in result else scalar
        return result

    def opened(self, node: Node) -> Terms | None:
        """The terms of a row-sized result, or None if it must stay whole."""
        like = node.results[0] if len(node.outputs) == 1 else None
        if getattr(like, "dtype", None) != np.float64 or like is None or not like.shape:
            return None
        if any(x.dtype != np.float64 or x.shape not in ((), like.shape) for x in node.operands) or not node.inputs:
            return None
        first, last = self.of(node.inputs[0]), self.of(node.inputs[-1])
        if node.name == "broadcast_in_dim" and not node.operands[0].shape:
            return first
        if node.name == "neg":
            return {rows: self.apply(lax.neg, scalar) for rows, scalar in first.items()}
        if node.name == "div" and list(last) == [()]:
            return {rows: self.apply(lax.div, scalar, last[()]) for rows, scalar in first.items()}
        if node.name == "mul" and min(len(first), len(last)) == 1:
            pairs = ((a, x, b, y) for a, x in first.items() for b, y in last.items())
            return self.collected((tuple(sorted(a + b)), self.times(x, y)) for a, x, b, y in pairs)
        if node.equation.primitive.name == "add_any":
            return self.collected([*first.items(), *last.items()])
        return None


def _is_whole_sum(node: Node) -> bool:
    return node.name == "reduce_sum" and not node.results[0].shape and node.results[0].dtype == np.float64


def _total(x: Any) -> Any:
    return x.sum()


def _of_any_size(graph: Graph) -> set[int]:
    """Rows such as exponentials. Without the scalars that offset them, a product of two could overflow."""
    found: set[int] = set()
    for node in graph.nodes:
        is_moderate = node.name in _MODERATE or (node.name == "div" and graph.size(node.inputs[1]) == 1)
        if not is_moderate or not found.isdisjoint(node.inputs):
            found.update(number for number in node.outputs if graph.size(number) > 1)
    return found


def _rewritten(graph: Graph) -> list[Node]:
    rewrite, before, extreme = _Rewrite(graph), {}, _of_any_size(graph)

    def is_safe(rows: tuple[int, ...]) -> bool:
        return len(rows) <= _MOST_FACTORS and sum(number in extreme for number in rows) <= 1

    for node in graph.nodes:
        terms = rewrite.opened(node)
        if terms and len(terms) <= _MOST_TERMS and all(map(is_safe, terms)):
            rewrite.terms[node.outputs[0]] = terms
        before[node], rewrite.nodes = rewrite.nodes, []
    sums = {
        node: rewrite.terms[node.inputs[0]]
        for node in graph.nodes
        if _is_whole_sum(node) and node.inputs[0] in rewrite.terms
    }
    # With the commonest factors first, products share their beginnings.
    uses = collections.Counter(number for rows in set().union(*sums.values()) for number in set(rows))
    for node in graph.nodes:
        rewrite.nodes += before[node]
        if node not in sums:
            rewrite.nodes.append(node)
            continue
        parts = []
        for rows, scalar in sums[node].items():
            ordered = sorted(rows, key=lambda number: (-uses[number], number))
            size = rewrite.constant(graph.size(node.inputs[0]))
            total = rewrite.apply(_total, functools.reduce(rewrite.times, ordered, None)) if rows else size
            parts.append(total if scalar is None else rewrite.apply(lax.mul, scalar, total))
        whole = functools.reduce(functools.partial(rewrite.apply, lax.add), parts)
        rewrite.nodes.append(Node("mul", (whole, rewrite.constant(1.0)), node.outputs, _equation(lax.mul, (), 2)))
    return rewrite.nodes


def _cost(graph: Graph, nodes: Sequence[Node]) -> int:
    """Elements worked out each time the inputs change."""
    varying, cost = set(graph.inputs), 0
    for node in nodes:
        if not varying.isdisjoint(node.inputs):
            varying.update(node.outputs)
            cost += 0 if node.name in _FREE else max(map(graph.size, node.inputs + node.outputs))
    return cost


def factor_sums(graph: Graph) -> None:
    """Rewrite the graph, if that leaves less to do. Results change by rounding."""
    nodes, constants = graph.nodes, dict(graph.constants)
    graph.nodes = _rewritten(graph)
    graph.prune()
    if _cost(graph, graph.nodes) >= _cost(graph, nodes):
        graph.nodes, graph.constants = nodes, constants
