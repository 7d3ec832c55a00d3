"""Products of integers that do not wrap round.

A column of cycles may be whole numbers whose square exceeds 64 bits. It cannot simply become floats, since another
may be an index. So each product is also made in floating point, and that stands in wherever it is turned into a float.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core

_GROWING = {"mul", "integer_pow", "square", "dot_general", "reduce_prod", "cumprod"}
_CARRYING = {"add", "sub", "neg", "abs", "max", "min", "select_n", "reduce_sum", "reduce_max", "reduce_min", "cumsum"}
_CARRYING |= {"broadcast_in_dim", "reshape", "squeeze", "transpose", "slice", "concatenate", "stack", "rev"}
# Their other operands are indices.
_PICKING = {"gather", "dynamic_slice"}


def without_overflow(function: Callable[[dict[str, Any]], Any], columns: dict[str, Any]) -> Any:
    """`function(columns)`."""
    whole = {name: column for name, column in columns.items() if getattr(column, "dtype", None) == jnp.int64}
    if not whole:
        return function(columns)
    try:
        closed, shape = jax.make_jaxpr(lambda whole: function(columns | whole), return_shape=True)(whole)
    except (TypeError, IndexError):
        # It may still run on concrete values, and otherwise it raises its own error.
        return function(columns)
    results = _evaluate(closed, [(column, None) for column in jax.tree.leaves(whole)])
    return jax.tree.unflatten(jax.tree.structure(shape), [value if twin is None else twin for value, twin in results])


def _evaluate(closed: Any, arguments: Sequence[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Each value comes with its twin in floating point, or with None."""
    jaxpr = closed.jaxpr
    known = {variable: (value, None) for variable, value in zip(jaxpr.constvars, closed.consts, strict=True)}
    known.update(zip(jaxpr.invars, arguments, strict=True))

    def read(atom: Any) -> tuple[Any, Any]:
        return (atom.val, None) if isinstance(atom, core.Literal) else known[atom]

    for step in jaxpr.eqns:
        inputs = list(map(read, step.invars))
        if step.primitive.name == "jit" and any(map(_is_whole, step.invars)):
            results = _evaluate(step.params["jaxpr"], inputs)
        else:
            results = _apply(step, inputs)
        known.update(zip(step.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


def _is_whole(atom: Any) -> bool:
    return getattr(atom.aval, "dtype", None) == jnp.int64


def _apply(step: Any, inputs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    primitive, name = step.primitive, step.primitive.name

    def bind(operands: list[Any], **changes: Any) -> Any:
        with step.ctx.manager:
            return primitive.bind(*operands, **primitive.get_bind_params(step.params | changes))

    values, has_twin = [value for value, _ in inputs], any(twin is not None for _, twin in inputs)
    if name == "convert_element_type" and has_twin:
        if jnp.issubdtype(step.params["new_dtype"], jnp.floating):
            return [(bind([inputs[0][1]]), None)]
        return [(bind(values), inputs[0][1] if _is_whole(step.outvars[0]) else None)]
    if primitive.multiple_results:
        return [(result, None) for result in bind(values)]
    goes_on = (name in _CARRYING and has_twin) or (name in _PICKING and inputs[0][1] is not None)
    if not (name in _GROWING or goes_on) or not all(map(_is_whole, step.outvars)):
        return [(bind(values), None)]
    numbers = range(1) if name in _PICKING else range(name == "select_n", len(inputs))
    floats = [
        value if place not in numbers else jnp.asarray(value, float) if twin is None else twin
        for place, (value, twin) in enumerate(inputs)
    ]
    cleared = {key: None for key in ("preferred_element_type", "out_dtype") if key in step.params}
    return [(bind(values), bind(floats, **cleared))]
