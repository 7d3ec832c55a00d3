"""A traced function as a flat list of operations, with its calls inlined and its repeats merged."""

import functools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.extend import core

_CALLS = {"jit": "jaxpr", "checkpoint": "jaxpr", "remat2": "jaxpr", "closed_call": "call_jaxpr"}
_CALLS |= {"custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr", "eval_jaxpr": "call_jaxpr"}
_IDENTITIES = {"copy", "copy_p", "stop_gradient", "name", "optimization_barrier", "stage", "device_put"}

Rewrites = Mapping[str, Callable[..., Any]]
"""For some primitives, a JAX function of their operands and parameters to use in their place."""


@dataclass(frozen=True, eq=False)
class Node:
    name: str
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    equation: core.JaxprEqn
    bodies: tuple["Graph", ...] = ()
    """A `while`'s test and step, a `cond`'s branches, or a `scan`'s step."""

    @property
    def params(self) -> Mapping[str, Any]:
        return self.equation.params

    @property
    def operands(self) -> list[Any]:
        return [atom.aval for atom in self.equation.invars]

    @property
    def results(self) -> list[Any]:
        """The shape and type of each output."""
        return [variable.aval for variable in self.equation.outvars]

    def bind(self, inputs: Sequence[Any]) -> Sequence[Any]:
        primitive = self.equation.primitive
        with self.equation.ctx.manager:
            result = primitive.bind(*inputs, **primitive.get_bind_params(self.equation.params))
        return result if primitive.multiple_results else [result]

    def while_parts(self, inputs: Sequence[Any]) -> tuple[list[Any], list[Any], list[Any]]:
        """The test's constants, the step's, and the state."""
        first, second = len(self.bodies[0].inputs) - len(self.outputs), len(inputs) - len(self.outputs)
        return list(inputs[:first]), list(inputs[first:second]), list(inputs[second:])

    def scan_parts(self, inputs: Sequence[Any]) -> tuple[list[Any], list[Any], list[Any]]:
        """The constants, the state, and what is scanned. Shapes tell, since JAX's own record keeps changing."""
        (step,) = self.bodies

        def unstacked(outer: Sequence[Any], inner: Sequence[int]) -> int:
            return sum(atom.aval.ndim == step.types[number].ndim for atom, number in zip(outer, inner, strict=True))

        carried = unstacked(self.equation.outvars, step.outputs)
        whole = unstacked(self.equation.invars, step.inputs)
        return list(inputs[: whole - carried]), list(inputs[whole - carried : whole]), list(inputs[whole:])


class Graph:
    """Values are numbered. Custom derivative rules are dropped, so differentiate before making one.

    With `nested`, the bodies of loops and branches become graphs too, and nothing is kept for a later derivative.
    """

    def __init__(self, closed: Any, *, nested: bool = False, rewrites: Rewrites | None = None) -> None:
        self.types: list[Any] = []
        self.constants: dict[int, Any] = {}
        self.nodes: list[Node] = []
        self._nested, self._rewrites = nested, rewrites or {}
        self._seen: dict[Hashable, tuple[int, ...]] = {}
        self._ones: set[int] = set()
        self.inputs = self._fresh(getattr(closed, "jaxpr", closed).invars)
        self.outputs = self._inline(closed, self.inputs)
        self._seen.clear()
        self.prune()

    def size(self, number: int) -> int:
        return math.prod(getattr(self.types[number], "shape", ()))

    def walk(self) -> Iterator["Graph"]:
        """This graph and all those within it."""
        yield self
        for node in self.nodes:
            for body in node.bodies:
                yield from body.walk()

    def prune(self) -> None:
        needed, kept = set(self.outputs), []
        for node in reversed(self.nodes):
            if node.equation.effects or not needed.isdisjoint(node.outputs):
                needed.update(node.inputs)
                kept.append(node)
        self.nodes = kept[::-1]
        self.constants = {number: value for number, value in self.constants.items() if number in needed}

    def _fresh(self, atoms: Sequence[Any]) -> tuple[int, ...]:
        self.types += (atom.aval for atom in atoms)
        return tuple(range(len(self.types) - len(atoms), len(self.types)))

    def _constant(self, atom: Any, value: Any, key: Hashable) -> int:
        if key not in self._seen:
            self._seen[key] = self._fresh([atom])
            self.constants[self._seen[key][0]] = value
            if _is_ones(value):
                self._ones.update(self._seen[key])
        return self._seen[key][0]

    def _inline(self, closed: Any, arguments: Sequence[int]) -> list[int]:
        jaxpr = getattr(closed, "jaxpr", closed)
        numbers = dict(zip(jaxpr.invars, arguments, strict=True))
        for variable, value in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True):
            numbers[variable] = self._constant(variable, value, id(value))

        def read(atom: Any) -> int:
            if isinstance(atom, core.Literal):
                return self._constant(atom, atom.val, (atom.aval, np.asarray(atom.val).tobytes()))
            return numbers[atom]

        for equation in jaxpr.eqns:
            outputs = self._outputs(equation, tuple(map(read, equation.invars)))
            numbers.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, jaxpr.outvars))

    def _outputs(self, equation: core.JaxprEqn, inputs: tuple[int, ...]) -> Sequence[int]:
        name, params = equation.primitive.name, equation.params
        if _CALLS.get(name) in params:
            return self._inline(params[_CALLS[name]], inputs)
        if self._nested and name in _IDENTITIES:
            return inputs
        if self._nested and name == "custom_linear_solve":
            lengths = params["const_lengths"]
            own = inputs[lengths.matvec + lengths.vecmat :][: lengths.solve]
            return self._inline(params["jaxprs"].solve, own + inputs[sum(lengths) :])
        rewrite = self._rewrites.get(name)
        if self._nested and name == "while" and params["cond_jaxpr"].out_avals[0].shape:
            rewrite = _while_any
        if self._nested and name == "call_hi_primitive" and hasattr(params.get("_prim"), "expand"):
            rewrite = _expanded
        if rewrite is not None:
            shapes = (jax.ShapeDtypeStruct(self.types[number].shape, self.types[number].dtype) for number in inputs)
            return self._inline(jax.make_jaxpr(functools.partial(rewrite, **params))(*shapes), inputs)
        if name == "mul" and (factor := self._other_than_ones(inputs, equation.outvars[0].aval)) is not None:
            return [factor]
        name = "add" if name == "add_any" else name
        key: Hashable = (name, tuple(sorted(inputs)) if name in ("add", "mul") else inputs, *params.items())
        try:
            found = None if equation.effects else self._seen.get(key)
        except TypeError:
            key, found = len(self.nodes), None
        if found is None:
            found = self._fresh(equation.outvars)
            self.nodes.append(Node(name, inputs, found, equation, self._bodies(name, params) if self._nested else ()))
            if not equation.effects:
                self._seen[key] = found
            if name in ("broadcast_in_dim", "convert_element_type") and inputs[0] in self._ones:
                self._ones.update(found)
        return found

    def _other_than_ones(self, factors: Sequence[int], product: Any) -> int | None:
        """Autodiff multiplies by ones throughout, and so do rows that have no weights."""
        for ones, other in (factors, factors[::-1]):
            like = self.types[other]
            if ones in self._ones and (like.shape, like.dtype) == (product.shape, product.dtype):
                return other
        return None

    def _bodies(self, name: str, params: Mapping[str, Any]) -> tuple["Graph", ...]:
        keys = {"while": ("cond_jaxpr", "body_jaxpr"), "scan": ("jaxpr",)}.get(name, ())
        bodies = params["branches"] if name == "cond" else [params[key] for key in keys]
        return tuple(Graph(body, nested=True, rewrites=self._rewrites) for body in bodies)


def _is_ones(value: Any) -> bool:
    is_known = isinstance(value, np.ndarray | np.generic | float)
    return is_known and np.asarray(value).dtype.kind in "fiu" and bool(np.all(value == 1))


def _expanded(*inputs: Any, _prim: Any, **_: Any) -> list[Any]:
    """Newer JAX keeps functions such as `searchsorted` whole, as `hijax` primitives that know their definitions."""
    return jax.tree.leaves(_prim.expand(*jax.tree.unflatten(_prim.in_tree, inputs)))


def _while_any(*inputs: Any, cond_jaxpr: Any, body_jaxpr: Any, cond_nconsts: int, body_nconsts: int) -> list[Any]:
    """`vmap` leaves a loop with an array of tests. This has a single test, and finished entries keep their state."""
    tested, fixed = inputs[:cond_nconsts], inputs[cond_nconsts : cond_nconsts + body_nconsts]

    def going(state: list[Any]) -> Any:
        return core.jaxpr_as_fun(cond_jaxpr)(*tested, *state)[0]

    def step(state: list[Any]) -> list[Any]:
        mask, moved = going(state), core.jaxpr_as_fun(body_jaxpr)(*fixed, *state)
        return [
            jax.lax.select(jax.lax.broadcast_in_dim(mask, old.shape, range(mask.ndim)), new, old)
            for new, old in zip(moved, state, strict=True)
        ]

    return jax.lax.while_loop(lambda state: going(state).any(), step, list(inputs[cond_nconsts + body_nconsts :]))
