"""Rearranging a traced function so that a solver's loop does as little as it can.

Autodiff leaves a function in a shape that suits no loop: it repeats itself, recomputes what depends on
the data alone, and passes over the rows once for every entry of the gradient and the Hessian. `stage`
removes the repeats, computes the fixed part once, and merges the row sums into one pass. It works on the
traced program, so a user's own likelihood gains as much as a built-in one.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.extend import core

from alt_jax.runtime import elementary

_INLINED = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}
_INLINED |= {"custom_vjp_call": "call_jaxpr"}
# Cheaper to redo than to store: hoisting these would turn a scalar into a row-sized array.
_SPREADING = {"broadcast_in_dim", "iota"}
# Beyond this, one pass runs out of registers.
_MOST_SUMS_A_PASS = 32


@dataclass(frozen=True)
class _Node:
    equation: core.JaxprEqn
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]

    @property
    def name(self) -> str:
        return self.equation.primitive.name


class _Graph:
    """A jaxpr with its calls inlined and its repeats merged. Values are numbered."""

    def __init__(self, closed: core.ClosedJaxpr) -> None:
        self.constants: dict[int, Any] = {}
        self.nodes: list[_Node] = []
        self._seen: dict[Hashable, tuple[int, ...]] = {}
        self._values = 0
        self.inputs = self._fresh(len(closed.jaxpr.invars))
        self.outputs = self._inline(closed, self.inputs)
        self._prune()

    def _fresh(self, count: int) -> tuple[int, ...]:
        self._values += count
        return tuple(range(self._values - count, self._values))

    def _constant(self, value: Any, key: Hashable) -> int:
        if key not in self._seen:
            self._seen[key] = self._fresh(1)
            self.constants[self._seen[key][0]] = value
        return self._seen[key][0]

    def _inline(self, closed: core.ClosedJaxpr, arguments: Sequence[int]) -> list[int]:
        numbers = dict(zip(closed.jaxpr.invars, arguments, strict=True))
        for variable, value in zip(closed.jaxpr.constvars, closed.consts, strict=True):
            numbers[variable] = self._constant(value, id(value))

        def read(atom: Any) -> int:
            if isinstance(atom, core.Literal):
                return self._constant(atom.val, (atom.aval, np.asarray(atom.val).tobytes()))
            return numbers[atom]

        for equation in closed.jaxpr.eqns:
            inputs = tuple(map(read, equation.invars))
            body = equation.params.get(_INLINED.get(equation.primitive.name, ""))
            outputs = self._add(equation, inputs) if body is None else self._inline(body, inputs)
            numbers.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, closed.jaxpr.outvars))

    def _add(self, equation: core.JaxprEqn, inputs: tuple[int, ...]) -> Sequence[int]:
        commutes = equation.primitive.name in ("add", "mul")
        key: Hashable = (equation.primitive, tuple(sorted(inputs)) if commutes else inputs, *equation.params.items())
        if equation.effects or not all(isinstance(value, Hashable) for value in equation.params.values()):
            key = len(self.nodes)
        if key not in self._seen:
            self._seen[key] = self._fresh(len(equation.outvars))
            self.nodes.append(_Node(equation, inputs, self._seen[key]))
        return self._seen[key]

    def _prune(self) -> None:
        needed, kept = set(self.outputs), []
        for node in reversed(self.nodes):
            if node.equation.effects or needed.intersection(node.outputs):
                needed.update(node.inputs)
                kept.append(node)
        self.nodes = kept[::-1]


def stage(function: Callable[..., Any], *example: Any, smooth: bool = False) -> Callable[..., Any]:
    """Compute now what `function` derives from the values it closes over, and return the rest.

    The result takes arguments shaped like `example`. Custom derivative rules are dropped, so differentiate
    before staging, not after. If the function is `smooth` in its arguments, a last-place error cannot matter,
    and each divisor that depends on them is inverted once.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*example)
    graph = _Graph(closed)
    varying, spread = set(graph.inputs), set[int]()
    fixed, repeated = [], []
    for node in graph.nodes:
        if node.equation.effects or varying.intersection(node.inputs):
            varying.update(node.outputs)
            repeated.append(node)
            continue
        fixed.append(node)
        shape = getattr(node.equation.outvars[0].aval, "shape", ()) if node.outputs else ()
        if node.name in _SPREADING or (shape and spread.issuperset(node.inputs)):
            spread.update(node.outputs)
            repeated.append(node)
    known = _evaluate(fixed, graph.constants, set())

    def staged(*arguments: Any) -> Any:
        given = known | dict(zip(graph.inputs, jax.tree.leaves(arguments), strict=True))
        values = _evaluate(repeated, given, varying if smooth else set())
        return jax.tree.unflatten(jax.tree.structure(shapes), [values[number] for number in graph.outputs])

    return staged


def _is_row_sum(node: _Node) -> bool:
    return node.name == "reduce_sum" and len(node.equation.params["axes"]) > 0


def _divides(node: _Node) -> bool:
    divides = node.name == "div" or (node.name == "integer_pow" and node.equation.params["y"] < 0)
    return divides and getattr(node.equation.outvars[0].aval, "dtype", None) == np.float64


def _with_inverse(node: _Node, first: Any, inverse: Any) -> Any:
    return lax.mul(first, inverse) if node.name == "div" else lax.integer_pow(inverse, -node.equation.params["y"])


def _evaluate(nodes: Iterable[_Node], given: dict[int, Any], invertible: set[int]) -> dict[int, Any]:
    """Emit the nodes in rounds. The sums that end a round do not depend on one another, so can share a pass."""
    values = dict(given)
    inverse = functools.cache(lambda number: 1 / values[number])
    ready: dict[int, int] = defaultdict(int)
    rounds: dict[int, list[_Node]] = defaultdict(list)
    for node in nodes:
        turn = max((ready[number] for number in node.inputs), default=0)
        ready.update(dict.fromkeys(node.outputs, turn + _is_row_sum(node)))
        rounds[turn].append(node)
    for turn in sorted(rounds):
        passes = defaultdict(list)
        for node in rounds[turn]:
            if _is_row_sum(node):
                operand = values[node.inputs[0]]
                passes[np.shape(operand), jax.typeof(operand).dtype, node.equation.params["axes"]].append(node)
            elif _divides(node) and node.inputs[-1] in invertible:
                values[node.outputs[0]] = _with_inverse(node, values[node.inputs[0]], inverse(node.inputs[-1]))
            else:
                values.update(zip(node.outputs, _emit(node, [values[n] for n in node.inputs]), strict=True))
        for (_, dtype, axes), sums in passes.items():
            for first in range(0, len(sums), _MOST_SUMS_A_PASS):
                group = sums[first : first + _MOST_SUMS_A_PASS]
                totals = _sum_together(tuple(values[node.inputs[0]] for node in group), dtype, axes)
                values.update(zip((node.outputs[0] for node in group), totals, strict=True))
    return values


def _sum_together(operands: tuple[Any, ...], dtype: Any, axes: Sequence[int]) -> Sequence[Any]:
    def add(left: tuple[Any, ...], right: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(map(lax.add, left, right))

    return lax.reduce(operands, (np.zeros((), dtype),) * len(operands), add, axes)


def _emit(node: _Node, inputs: list[Any]) -> Sequence[Any]:
    if node.name in elementary.REPLACEMENTS and elementary.suits(inputs[0]):
        return [elementary.REPLACEMENTS[node.name](inputs[0])]
    primitive = node.equation.primitive
    with node.equation.ctx.manager:
        result = primitive.bind(*inputs, **primitive.get_bind_params(node.equation.params))
    return result if primitive.multiple_results else [result]
