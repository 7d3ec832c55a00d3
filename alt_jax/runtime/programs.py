"""Tracing a task: a function of what all data sets share and of one data set's own arrays."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

Task = Callable[[Any, Any], Any]
"""It is hashable, as a frozen dataclass is, since it keys its compiled programs."""


class Signature(NamedTuple):
    """The structure, shapes and types of a task's two arguments."""

    structure: Any
    shared: tuple[tuple[tuple[int, ...], Any], ...]
    each: tuple[tuple[tuple[int, ...], Any], ...]


class Traced(NamedTuple):
    closed: Any
    """The jaxpr, whose inputs are the shared leaves and then one data set's."""
    outputs: Any
    """The structure of the results."""


@functools.lru_cache(maxsize=256)
def trace(task: Task, signature: Signature) -> Traced:
    leaves = [jax.ShapeDtypeStruct(shape, dtype) for shape, dtype in signature.shared + signature.each]
    closed, outputs = jax.make_jaxpr(task, return_shape=True)(*signature.structure.unflatten(leaves))
    return Traced(closed, jax.tree.structure(outputs))


def program_text(function: Callable[..., Any], *arguments: Any) -> str:
    """What a function computes now. Unlike its source or its identity, this shows a changed closure or global."""
    # Wrapped, so that the function's name is no part of the text; for a CPU, so that the machine is none either.
    traced = jax.jit(lambda *values: function(*values)).trace(*arguments)
    return traced.lower(lowering_platforms=("cpu",)).as_text()
