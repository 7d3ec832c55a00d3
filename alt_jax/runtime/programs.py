"""Compiling a function of one data set into a program for a chunk of them."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core

from alt_jax.runtime.staging import stage

Task = Callable[[Any, Any], Any]
"""Takes what all data sets share and one data set's own arrays. It is hashable, as a frozen dataclass is."""

# XLA's newer CPU emitters do not vectorise a pass that makes several sums, and its tree of partial sums is slow.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}

# What XLA can emit inside one native function. Anything else needs its runtime, and so `vmap`.
_NATIVE_NAMES = """
    abs acos acosh add add_any and asin asinh atan atan2 atanh bitcast_convert_type broadcast_in_dim cbrt ceil clamp
    closed_call concatenate cond convert_element_type copy cos cosh custom_jvp_call digamma div dynamic_slice
    dynamic_update_slice eq erf erf_inv erfc exp exp2 expm1 floor gather ge gt integer_pow iota is_finite jit le
    lgamma log log1p logistic lt lt_to le_to max min mul ne neg not or pad polygamma pow reduce reduce_and
    reduce_max reduce_min reduce_or reduce_prod reduce_sum rem reshape rev round rsqrt scan select_n shift_left
    shift_right_arithmetic shift_right_logical sign sin sinh slice split sqrt square squeeze stack stop_gradient sub
    tan tanh transpose unstack while xor zeta
"""
_NATIVE = frozenset(_NATIVE_NAMES.split())


@dataclass(frozen=True)
class Traced:
    """A task traced once, with what batching needs to know of it."""

    call: Task
    outputs: Any
    """The shapes of one data set's results."""
    is_native: bool
    largest_array: int


def trace(task: Task, shared: Any, one: Any) -> Traced:
    closed, outputs = jax.make_jaxpr(task, return_shape=True)(shared, one)
    equations = list(_equations(closed.jaxpr))

    def call(shared: Any, one: Any) -> Any:
        results = core.jaxpr_as_fun(closed)(*jax.tree.leaves((shared, one)))
        return jax.tree.unflatten(jax.tree.structure(outputs), results)

    sizes = (math.prod(getattr(result.aval, "shape", ())) for equation in equations for result in equation.outvars)
    native = all(equation.primitive.name in _NATIVE for equation in equations)
    return Traced(call, outputs, native, max(sizes, default=1))


def program_text(function: Callable[..., Any], *arguments: Any) -> str:
    """What a function computes now. Unlike its source or its identity, this shows a changed closure or global."""
    # Wrapped, so that the function's name is no part of the text; for a CPU, so that the machine is none either.
    traced = jax.jit(lambda *values: function(*values)).trace(*arguments)
    return traced.lower(lowering_platforms=("cpu",)).as_text()


def _equations(jaxpr: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in core.jaxprs_in_params(equation.params):
            yield from _equations(inner)


def chunk_function(traced: Traced, lanes: int, *, in_turn: bool) -> Callable[[Any, Any, Any], Any]:
    """A function of (shared, chunk, count) whose last `count` results are meaningful.

    In lockstep (`vmap`) every lane runs as long as the slowest, and takes both sides of every branch: right
    for a GPU. `in_turn`, a CPU core finishes one data set while it is in cache, and then takes the next.
    """

    def for_each(shared: Any, chunk: Any) -> Callable[[Any], Any]:
        one = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape[1:], array.dtype), chunk)
        return stage(lambda one: traced.call(shared, one), one)

    def in_lockstep(shared: Any, chunk: Any, count: Any) -> Any:
        return jax.vmap(for_each(shared, chunk), axis_size=lanes)(chunk)

    @jax.jit
    def one_by_one(shared: Any, chunk: Any, count: Any) -> Any:
        task = for_each(shared, chunk)

        def fill(lane: Any, results: Any) -> Any:
            found = task(jax.tree.map(lambda array: _lane(array, lane), chunk))
            return jax.tree.map(lambda whole, part: _set_lane(whole, part, lane), results, found)

        empty = jax.tree.map(lambda out: jnp.zeros((lanes, *out.shape), out.dtype), traced.outputs)
        return lax.fori_loop(lanes - count, jnp.int32(lanes), fill, empty)

    def as_one_native_function(shared: Any, chunk: Any, count: Any) -> Any:
        # Unmarked, XLA's runtime would dispatch each small operation of the loop on its own.
        return set_xla_metadata(one_by_one(shared, chunk, count), xla_cpu_small_call="true", inlineable="false")

    return as_one_native_function if in_turn else in_lockstep


def _lane(array: Any, lane: Any) -> Any:
    return lax.dynamic_index_in_dim(array, lane, keepdims=False, allow_negative_indices=False)


def _set_lane(whole: Any, part: Any, lane: Any) -> Any:
    return lax.dynamic_update_index_in_dim(whole, part, lane, 0, allow_negative_indices=False)


@functools.cache
def compiler_options(platform: str, hasty: bool) -> dict[str, Any]:
    """The tuning that this XLA accepts. A release that drops an option is slower, not broken."""
    if platform != "cpu":
        return {}
    probe = jax.jit(lambda: 0).lower()

    def accepts(options: dict[str, Any]) -> bool:
        try:
            probe.compile(options)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    wanted = _CPU_OPTIONS | {"xla_backend_optimization_level": 0 if hasty else 3}
    if accepts(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if accepts({name: value})}
