"""The XLA back end: a task under `vmap`, a chunk at a time, on any device and through public JAX alone."""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap, sequential_vmap

from alt_jax.runtime import programs, threads
from alt_jax.runtime.graph import Graph, Node
from alt_jax.runtime.memory import aligned_empty
from alt_jax.runtime.programs import Signature, Task

# Elements of the largest array, over all the data sets of a chunk. A CPU wants cache; a GPU wants to be full.
_ELEMENTS_ON_CPU, _ELEMENTS_ON_GPU = 2**18, 2**26
_MOST_CPU_LANES = 4096
_BLOCKS_IN_CHUNK, _LEAST_BLOCK = 8, 8
_LAPACK = {"cholesky", "lu", "triangular_solve", "eig", "eigh", "svd", "qr", "geqrf", "geqp3", "ormqr", "schur"}
_LAPACK |= {"householder_product", "hessenberg", "tridiagonal", "tridiagonal_solve"}

_compiling = threading.RLock()


def _evaluate(graph: Graph, inputs: Sequence[Any], on_cpu: bool, in_blocks: bool) -> list[Any]:
    values = graph.constants | dict(zip(graph.inputs, inputs, strict=True))
    for node in graph.nodes:
        results = _apply(node, [values[number] for number in node.inputs], on_cpu, in_blocks)
        values.update(zip(node.outputs, results, strict=True))
    return [jnp.asarray(values[number]) for number in graph.outputs]


def _apply(node: Node, inputs: list[Any], on_cpu: bool, in_blocks: bool) -> Sequence[Any]:
    def body(graph: Graph, *given: Any) -> list[Any]:
        return _evaluate(graph, given, on_cpu, in_blocks and node.name != "while")

    if on_cpu and node.name in _LAPACK:
        return _one_matrix_at_a_time(node, inputs)
    if node.name == "cond" and node.params.get("branches_platforms") is None:
        return lax.switch(inputs[0], [functools.partial(body, branch) for branch in node.bodies], *inputs[1:])
    if node.name == "scan":
        fixed, first, scanned = node.scan_parts(inputs)

        def turn(state: list[Any], row: list[Any]) -> tuple[list[Any], list[Any]]:
            outputs = body(node.bodies[0], *fixed, *state, *row)
            return outputs[: len(state)], outputs[len(state) :]

        last, stacked = lax.scan(turn, first, scanned, node.params["length"], node.params["reverse"])
        return last + stacked
    if node.name != "while":
        return node.bind(inputs)
    tested, fixed, first = node.while_parts(inputs)
    loop = _while_in_blocks if in_blocks and not node.equation.effects else _while
    return loop(
        lambda constants, state: body(node.bodies[0], *constants[0], *state)[0],
        lambda constants, state: body(node.bodies[1], *constants[1], *state),
        (tested, fixed),
        first,
    )


def _one_matrix_at_a_time(node: Node, inputs: Sequence[Any]) -> Sequence[Any]:
    """Given a batch, jaxlib's LAPACK calls wait for a thread pool that their callers may have filled."""
    function = sequential_vmap(lambda *matrices: node.bind(matrices))
    for _ in range(np.ndim(inputs[-1 if node.name == "tridiagonal_solve" else 0]) - 2):
        function = jax.vmap(function)
    return function(*inputs)


def _while(test: Callable[..., Any], step: Callable[..., Any], constants: Any, first: Any) -> Any:
    return lax.while_loop(functools.partial(test, constants), functools.partial(step, constants), first)


def _while_in_blocks(test: Callable[..., Any], step: Callable[..., Any], constants: Any, first: Any) -> Any:
    """A loop that under `vmap` works on a block of unfinished lanes, and takes a new block when half are done."""
    loop = custom_vmap(functools.partial(_while, test, step))

    @loop.def_vmap
    def batched(lanes: int, is_batched: Any, constants: Any, first: Any) -> tuple[Any, Any]:
        axes = jax.tree.map(lambda flag: 0 if flag else None, is_batched[0])
        width = lanes // _BLOCKS_IN_CHUNK
        first = [
            x if flag else jnp.broadcast_to(x, (lanes, *np.shape(x)))
            for x, flag in zip(first, is_batched[1], strict=True)
        ]
        tests, steps = (jax.vmap(function, (axes, 0)) for function in (test, step))

        def one_round(whole: tuple[Any, Any]) -> tuple[Any, Any]:
            (chosen,) = jnp.nonzero(whole[0], size=width, fill_value=lanes)

            def part(array: Any) -> Any:
                return array.at[chosen].get(mode="clip")

            own = jax.tree.map(lambda array, flag: part(array) if flag else array, constants, is_batched[0])

            def advance(block: tuple[Any, Any]) -> tuple[Any, Any]:
                going, state = block
                state = jax.tree.map(lambda new, old: jax.vmap(jnp.where)(going, new, old), steps(own, state), state)
                return going & tests(own, state), state

            going = chosen < lanes
            half = jnp.sum(going) // 2
            block = lax.while_loop(lambda block: jnp.sum(block[0]) > half, advance, (going, list(map(part, whole[1]))))
            return jax.tree.map(lambda array, new: array.at[chosen].set(new, mode="drop"), whole, block)

        _, last = lax.while_loop(lambda whole: jnp.any(whole[0]), one_round, (tests(constants, first), first))
        return last, [True] * len(last)

    return loop(constants, first)


def chunk_function(graph: Graph, lanes: int, platform: str) -> Callable[[list[Any], list[Any]], list[Any]]:
    """A function of the shared leaves and of a chunk's."""

    def one(shared: list[Any], own: list[Any]) -> list[Any]:
        return _evaluate(graph, shared + own, platform == "cpu", lanes >= _BLOCKS_IN_CHUNK * _LEAST_BLOCK)

    if lanes == 1:
        # Without `vmap`, a branch that is not taken costs nothing.
        return lambda shared, chunk: [result[None] for result in one(shared, [array[0] for array in chunk])]
    return jax.vmap(one, (None, 0), axis_size=lanes)


@functools.lru_cache(maxsize=256)
def _graph(task: Task, signature: Signature) -> tuple[Graph, int]:
    """With the size of its largest array."""
    graph = Graph(programs.trace(task, signature).closed, nested=True)
    return graph, max(math.prod(getattr(like, "shape", ())) for part in graph.walk() for like in [None, *part.types])


@functools.lru_cache(maxsize=256)
def _compiled(task: Task, signature: Signature, lanes: int, device: Any) -> Any:
    place = jax.sharding.NamedSharding(jax.sharding.Mesh(np.array([device]), ("device",)), jax.sharding.PartitionSpec())
    shared = [jax.ShapeDtypeStruct(shape, dtype, sharding=place) for shape, dtype in signature.shared]
    each = [jax.ShapeDtypeStruct((lanes, *shape), dtype, sharding=place) for shape, dtype in signature.each]
    return jax.jit(chunk_function(_graph(task, signature)[0], lanes, device.platform)).lower(shared, each).compile()


def _lanes(largest_array: int, size: int, exactly: bool) -> int:
    """The chunk size. Only a few sizes occur, since each is a separate compilation."""
    on_cpu = jax.default_backend() == "cpu"
    full = 2 ** max(((_ELEMENTS_ON_CPU if on_cpu else _ELEMENTS_ON_GPU) // largest_array).bit_length() - 1, 0)
    full = min(full, _MOST_CPU_LANES) if on_cpu else full
    return full if exactly else min(full, 8 ** -(-int(size - 1).bit_length() // 3))


def run(
    task: Task, signature: Signature, shared: list[np.ndarray], each: list[np.ndarray], size: int, exactly: bool
) -> Any:
    with _compiling:
        (graph, largest_array), structure = _graph(task, signature), programs.trace(task, signature).outputs
    lanes = _lanes(largest_array, size, exactly)
    results = [aligned_empty((size, *graph.types[n].shape), graph.types[n].dtype) for n in graph.outputs]

    def work(job: int) -> None:
        with _compiling:
            program = _compiled(task, signature, lanes, threads.current_device())
        first, end = job * lanes, min((job + 1) * lanes, size)
        # A short last chunk reaches back over the one before, which saves copying it.
        parts = program(shared, [_padded(column[max(end - lanes, 0) : end], lanes) for column in each])
        for whole, part in zip(results, parts, strict=True):
            whole[first:end] = np.asarray(part)[first - end :]

    threads.in_parallel(work, -(-size // lanes))
    return structure.unflatten(results)


def _padded(part: np.ndarray, lanes: int) -> np.ndarray:
    if len(part) == lanes:
        return part
    padded = np.empty((lanes, *part.shape[1:]), part.dtype)
    padded[: -len(part)], padded[-len(part) :] = part[0], part
    return padded
