"""What a function computes at one moment, split into its operations and the numbers that it captured."""

import hashlib
import re
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from alt_jax.engine.closures import is_library_file


class Signature(NamedTuple):
    """The structure of a call's arguments, with each array's shape and type, and each other value itself."""

    structure: Any
    leaves: tuple[Any, ...]


def split_arguments(arguments: Sequence[Any]) -> tuple[Signature, list[Any]]:
    """A call's signature and its arrays."""
    # JAX sorts a plain dict, and a user may rely on the order of the parameters.
    leaves, structure = jax.tree.flatten([OrderedDict(one) if type(one) is dict else one for one in arguments])
    described = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) if _is_array(leaf) else leaf for leaf in leaves)
    return Signature(structure, described), list(filter(_is_array, leaves))


def _is_array(value: Any) -> bool:
    return hasattr(value, "shape") and hasattr(value, "dtype")


@dataclass(frozen=True)
class Program:
    """Two are equal when they do the same operations, whatever numbers they are given."""

    digest: str
    callbacks: tuple[Any, ...]
    """Python functions that run with the program, which a digest cannot describe."""
    jaxpr: Any = field(compare=False)
    outputs: Any = field(compare=False)

    def __call__(self, constants: Sequence[Any], arrays: Sequence[Any]) -> Any:
        supply = iter(constants)
        values = {variable: next(supply) for variable in self.jaxpr.constvars}
        values.update(zip(self.jaxpr.invars, arrays, strict=True))

        def read(atom: Any) -> Any:
            return atom.val if isinstance(atom, core.Literal) else values[atom]

        for equation in self.jaxpr.eqns:
            inputs = [next(supply) if _is_captured(equation, atom) else read(atom) for atom in equation.invars]
            primitive = equation.primitive
            with equation.ctx.manager:
                results = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
            values.update(zip(equation.outvars, results if primitive.multiple_results else [results], strict=True))
        return jax.tree.unflatten(self.outputs, [jnp.asarray(read(atom)) for atom in self.jaxpr.outvars])


class Recording(NamedTuple):
    program: Program
    constants: tuple[Any, ...]
    """NumPy arrays, or the tracers of a transformation that the caller is under."""
    uses_single_precision: bool


def is_single_precision(value: Any) -> bool:
    dtype = getattr(value, "dtype", None)
    return dtype is not None and jnp.issubdtype(dtype, jnp.floating) and dtype.itemsize < 8


def record(function: Callable[..., Any], signature: Signature) -> Recording:
    def on_arrays(*arrays: Any) -> Any:
        supply = iter(arrays)
        leaves = [next(supply) if _is_array(leaf) else leaf for leaf in signature.leaves]
        arguments = jax.tree.unflatten(signature.structure, leaves)
        return function(*(dict(one) if type(one) is OrderedDict else one for one in arguments))

    shapes = list(filter(_is_array, signature.leaves))
    closed, outputs = jax.make_jaxpr(on_arrays, return_shape=True)(*shapes)
    jaxpr: Any = closed.jaxpr
    structure = jax.tree.structure(outputs)
    literals = [
        np.asarray(atom.val, atom.aval.dtype) for step in jaxpr.eqns for atom in step.invars if _is_captured(step, atom)
    ]
    description = _Description()
    description.add_jaxpr(jaxpr, with_numbers=False)
    if description.has_users_rule:
        # A derivative rule is no part of the traced function, so the derivative is described as well.
        description.add(jax.make_jaxpr(lambda *arrays: _pulled_back(on_arrays, arrays))(*shapes))
    digest = hashlib.sha256(repr((description.parts, structure)).encode()).hexdigest()
    constants = (*map(_own_copy, closed.consts), *literals)
    atoms = [*jaxpr.constvars, *(atom for step in jaxpr.eqns for atom in (*step.invars, *step.outvars))]
    is_narrow = any(is_single_precision(atom.aval) for atom in atoms)
    return Recording(Program(digest, tuple(description.callbacks), jaxpr, structure), constants, is_narrow)


def _pulled_back(function: Callable[..., Any], arrays: Sequence[Any]) -> Any:
    def total(*arrays: Any) -> Any:
        return sum(jnp.sum(jnp.asarray(leaf, float)) for leaf in jax.tree.leaves(function(*arrays)))

    return jax.grad(total, tuple(range(len(arrays))), allow_int=True)(*arrays)


def _own_copy(value: Any) -> Any:
    if isinstance(value, jax.core.Tracer) or jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        return value
    return np.array(value)


def _is_captured(equation: Any, atom: Any) -> bool:
    """Whether an operand is a number to pass as an argument. An index or a simple power is quicker compiled in."""
    if not isinstance(atom, core.Literal):
        return False
    kind: Any = atom.aval
    if equation.primitive.name == "pow" and atom is equation.invars[1] and not kind.shape:
        return float(atom.val) not in (0.5, 2.0, 3.0)
    becomes = equation.params.get("new_dtype", kind.dtype)
    return bool(kind.shape) or jnp.issubdtype(becomes, jnp.floating)


class _Description:
    """A jaxpr as text that is the same in every process, and that rounds no number."""

    def __init__(self) -> None:
        self.parts: list[Any] = []
        self.callbacks: list[Any] = []
        self.has_users_rule = False

    def add_jaxpr(self, jaxpr: Any, *, with_numbers: bool) -> None:
        places = {variable: place for place, variable in enumerate((*jaxpr.constvars, *jaxpr.invars))}
        self.parts += [variable.aval.str_short() for variable in places]

        def operand(atom: Any, is_argument: bool = False) -> Any:
            if not isinstance(atom, core.Literal):
                return places[atom]
            return atom.aval.str_short(), None if is_argument else _fingerprint(atom.val)

        for step in jaxpr.eqns:
            operands = [operand(atom, not with_numbers and _is_captured(step, atom)) for atom in step.invars]
            self.parts.append((step.primitive.name, operands))
            for value in self._settings(step):
                self.add(value)
            for variable in step.outvars:
                places[variable] = len(places)
        self.parts.append(list(map(operand, jaxpr.outvars)))

    def _settings(self, step: Any) -> Iterator[Any]:
        is_rule = step.primitive.name.startswith(("custom_jvp", "custom_vjp"))
        for name, value in sorted(step.params.items()):
            if is_rule and hasattr(value, "eqns"):
                self.has_users_rule |= not is_library_file(getattr(value, "jaxpr", value).debug_info.func_filename)
            if name == "callback":
                self.callbacks.append(value)
            elif hasattr(value, "eqns") or not is_rule:
                yield value

    def add(self, value: Any) -> None:
        if hasattr(value, "eqns"):
            self.parts += map(_fingerprint, getattr(value, "consts", ()))
            self.add_jaxpr(getattr(value, "jaxpr", value), with_numbers=True)
        elif isinstance(value, tuple | list):
            self.parts.append(len(value))
            for entry in value:
                self.add(entry)
        else:
            self.parts.append(re.sub(r" at 0x\w+", "", repr(value)))


def _fingerprint(value: Any) -> str:
    if isinstance(value, jax.core.Tracer):
        return f"tracer {id(value)}"
    if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    return hashlib.sha256(np.asarray(value).tobytes()).hexdigest()


def same_constants(first: Sequence[Any], second: Sequence[Any]) -> bool:
    return list(map(_fingerprint, first)) == list(map(_fingerprint, second))
