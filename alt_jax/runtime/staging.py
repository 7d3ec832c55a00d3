"""Rearranging a traced function so that a solver's loop does as little as it can.

Autodiff leaves a function in a shape that suits no loop: it repeats itself, and recomputes what depends on the
data alone. `stage` removes the repeats and computes the fixed part once. It works on the traced program, so a
user's own likelihood gains as much as a built-in one.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np
from jax import lax

from alt_jax.runtime.factoring import factor_sums
from alt_jax.runtime.graph import Graph, Node

# Cheaper to redo than to store: hoisting these would turn a scalar into a row-sized array.
_SPREADING = {"broadcast_in_dim", "iota"}


def stage(function: Callable[..., Any], *example: Any, smooth: bool = False) -> Callable[..., Any]:
    """Compute now what `function` derives from the values it closes over, and return the rest.

    The result takes arguments shaped like `example`. Custom derivative rules are dropped, so differentiate
    before staging, not after. If the function is `smooth` in its arguments, a last-place error cannot matter,
    so scalars are taken out of sums, and each divisor that depends on the arguments is inverted once.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*example)
    graph = Graph(closed)
    if smooth:
        factor_sums(graph)
    varying, spread = set(graph.inputs), set[int]()
    fixed, repeated = [], []
    for node in graph.nodes:
        if node.equation.effects or varying.intersection(node.inputs):
            varying.update(node.outputs)
            repeated.append(node)
            continue
        fixed.append(node)
        shape = getattr(node.results[0], "shape", ()) if node.outputs else ()
        if node.name in _SPREADING or (shape and spread.issuperset(node.inputs)):
            spread.update(node.outputs)
            repeated.append(node)
    known = _evaluate(fixed, graph.constants, set())

    def staged(*arguments: Any) -> Any:
        given = known | dict(zip(graph.inputs, jax.tree.leaves(arguments), strict=True))
        values = _evaluate(repeated, given, varying if smooth else set())
        return jax.tree.unflatten(jax.tree.structure(shapes), [values[number] for number in graph.outputs])

    return staged


def _divides(node: Node) -> bool:
    divides = node.name == "div" or (node.name == "integer_pow" and node.params["y"] < 0)
    return divides and getattr(node.results[0], "dtype", None) == np.float64


def _with_inverse(node: Node, first: Any, inverse: Any) -> Any:
    return lax.mul(first, inverse) if node.name == "div" else lax.integer_pow(inverse, -node.params["y"])


def _evaluate(nodes: Iterable[Node], given: dict[int, Any], invertible: set[int]) -> dict[int, Any]:
    values = dict(given)
    inverse = functools.cache(lambda number: 1 / values[number])
    for node in nodes:
        if _divides(node) and node.inputs[-1] in invertible:
            values[node.outputs[0]] = _with_inverse(node, values[node.inputs[0]], inverse(node.inputs[-1]))
        else:
            values.update(zip(node.outputs, node.bind([values[number] for number in node.inputs]), strict=True))
    return values
