"""Writing a graph as code, one rule a primitive."""

import functools
from collections.abc import Sequence

from alt_jax.runtime.graph import Graph, Node
from alt_jax.runtime.native import arrays, control, indexing, reductions, scalars, schedule, shapes, sweeps
from alt_jax.runtime.native.arrays import MOST_UNROLLED, Array, Lazy
from alt_jax.runtime.native.ir import UnsupportedError, Value, scalar_type
from alt_jax.runtime.native.workspace import Workspace

_RULES = dict.fromkeys(scalars.RULES, shapes.elementwise) | shapes.RULES | indexing.RULES | reductions.RULES
# These read other elements than the one being made, so what they read must be in memory first. Otherwise a chain of
# them would take time exponential in its length.
_REARRANGING = "pad", "slice", "rev", "transpose", "stack", "concatenate", "gather", "scatter", "dynamic_"
_READ_AT_ONCE = *control.RULES, *_REARRANGING, "sort", "cum", "reduce_", "dot_general"


def refuse_the_unknown(graph: Graph) -> None:
    for part in graph.walk():
        for node in part.nodes:
            if node.equation.effects and not node.bodies:
                raise UnsupportedError(f"it has a side effect, `{node.name}`")
            if node.name not in _RULES and node.name not in control.RULES:
                raise UnsupportedError(f"it uses `{node.name}`, which has no native rule")
            for result in node.results:
                scalar_type(result.dtype)


def constants_of(space: Workspace, graph: Graph) -> dict[int, Array]:
    return {number: space.constant(value, graph.types[number]) for number, value in graph.constants.items()}


def lower(space: Workspace, graph: Graph, inputs: Sequence[Array], active: Value) -> list[Array]:
    values = constants_of(space, graph) | dict(zip(graph.inputs, inputs, strict=True))
    lower_nodes(space, graph, graph.nodes, values, graph.outputs, active)
    return [values[number] for number in graph.outputs]


def lower_nodes(
    space: Workspace,
    graph: Graph,
    nodes: Sequence[Node],
    values: dict[int, Array],
    outputs: Sequence[int],
    active: Value,
    *,
    reused: bool = False,
) -> None:
    """Add the nodes' results to `values`. `active` marks the lanes whose results matter."""
    nodes = schedule.with_fused_products(graph, nodes, outputs)
    slow = set() if space.over_rows else schedule.slow_rows(graph, nodes)
    rounds = schedule.in_rounds(nodes, slow)
    kept = schedule.worth_keeping(graph, rounds, outputs, slow, reused=reused)
    for turn in rounds:
        writes: list[sweeps.Write] = []
        folds: dict[int, sweeps.Fold] = {}
        for node in turn:
            inputs = [values[number] for number in node.inputs]
            if reductions.is_fold(node):
                folds[node.outputs[0]] = reductions.as_fold(space, node, *inputs)
                continue
            if writes and node.name.startswith(_READ_AT_ONCE) and any(x.size > MOST_UNROLLED for x in inputs):
                sweeps.sweep(space, writes)
                writes = []
            for number, result in zip(node.outputs, _results(space, node, inputs, active), strict=True):
                like = graph.types[number]
                if (result.shape, result.dtype) != (like.shape, like.dtype):
                    raise TypeError(f"{node.name} gave {result.dtype}{list(result.shape)} for {like}")
                values[number] = result = arrays.settled(result)
                if number in kept and isinstance(result, Lazy):
                    writes.append(sweeps.keeping(space, result, is_slow=number in slow))
        sweeps.sweep(space, [*writes, *folds.values()])
        values.update((number, fold.result) for number, fold in folds.items())


def _results(space: Workspace, node: Node, inputs: Sequence[Array], active: Value) -> Sequence[Array]:
    if node.bodies:
        return control.RULES[node.name](space, functools.partial(lower, space), node, inputs, active)
    results = _RULES[node.name](space, node, *inputs)
    return [results] if isinstance(results, Array) else results
