"""General optimisers as peers. Each goes from raw arrays to estimates, standard errors and the maximum."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

from alt_jax.engine import linalg
from alt_jax.runtime.precision import in_float64
from alt_jax.runtime.threads import thread_count
from benchmarks.workloads import Workload


def _with_errors(loss: Callable[..., Any], natural: Callable[..., Any], x: Any, statistics: Any) -> tuple[Any, ...]:
    # alt_jax's unrolled inverse, since batched LAPACK would slow the peer and can hang on two threads.
    jacobian, inverse = jax.jacfwd(natural)(x), linalg.invert(jax.hessian(loss)(x, statistics))
    variance = jnp.sum(jacobian[:, :, None] * inverse * jacobian[:, None, :], axis=(1, 2))
    return natural(x), jnp.sqrt(variance), -loss(x, statistics)


@functools.cache
def _optimistix_program(prepare: Callable[..., Any], loss: Callable[..., Any], natural: Callable[..., Any]) -> Any:
    import optimistix

    def one(*outcomes: Any) -> tuple[Any, ...]:
        statistics, start = prepare(*outcomes)
        # The loosest power of ten at which it reaches the maxima to 1e-6.
        solver = optimistix.BFGS(rtol=1e-5, atol=1e-5)
        found = optimistix.minimise(loss, solver, start, statistics, max_steps=256, throw=False)
        return _with_errors(loss, natural, found.value, statistics)

    return jax.jit(jax.vmap(one))


@in_float64
def optimistix_bfgs(workload: Workload, data: dict[str, np.ndarray], chunk: int | None = None) -> np.ndarray:
    """Under one `vmap`, or, given `chunk`, under many on a pool of threads."""
    program = _optimistix_program(workload.prepare, workload.loss, workload.natural)
    first, second = (data[name] for name in workload.outcomes)

    @in_float64
    def part(start: int) -> np.ndarray:
        rows = slice(start, start + (chunk or len(first)))
        return jax.device_get(program(first[rows], second[rows]))[2]

    with ThreadPoolExecutor(thread_count()) as pool:
        return np.concatenate(list(pool.map(part, range(0, len(first), chunk or len(first)))))


def scipy_loop(
    prepare: Callable[..., Any], loss: Callable[..., Any], finish: Callable[..., Any], bounds: Any = None
) -> Callable[[list[Any]], np.ndarray]:
    """BFGS, or L-BFGS-B where there are bounds, with everything but the optimiser compiled."""
    prepare, objective, finish = jax.jit(prepare), jax.jit(jax.value_and_grad(loss)), jax.jit(finish)
    options = {"method": "L-BFGS-B", "bounds": bounds, "tol": 1e-10} if bounds else {"method": "BFGS", "tol": 1e-3}

    def evaluate(x: np.ndarray, statistics: Any) -> tuple[float, np.ndarray]:
        value, gradient = objective(x, statistics)
        return float(value), np.asarray(gradient)

    @in_float64
    def loop(data_sets: list[Any]) -> np.ndarray:
        maxima = []
        for columns in data_sets:
            statistics, start = prepare(*columns)
            found = optimize.minimize(evaluate, np.asarray(start), args=(statistics,), jac=True, **options)
            maxima.append(jax.device_get(finish(found.x, statistics))[2])
        return np.array(maxima)

    return loop


def scipy_for(workload: Workload) -> Callable[[list[Any]], np.ndarray]:
    return scipy_loop(workload.prepare, workload.loss, functools.partial(_with_errors, workload.loss, workload.natural))


def scipy_for_model(model: Any, shared: dict[str, np.ndarray]) -> Callable[[list[Any]], np.ndarray]:
    """With the model's own statistics, scaling and first start."""
    layout = model.layout

    def prepare(columns: dict[str, Any]) -> tuple[Any, Any]:
        prepared = model.prepare({name: jnp.asarray(column) for name, column in (shared | columns).items()})
        return prepared, layout.flatten(model.starts(prepared)[0])

    def loss(x: Any, prepared: Any) -> Any:
        return -model.kernel(layout.unflatten(x), prepared)

    def finish(x: Any, prepared: Any) -> tuple[Any, ...]:
        return _with_errors(
            loss, lambda x: layout.flatten(model.to_natural(layout.unflatten(x), prepared)), x, prepared
        )

    # A hair inside a bound, where a likelihood may be minus infinity and L-BFGS-B would stop.
    bounds = layout.per_entry(lambda _, domain: domain.working_bounds) + np.array([1e-10, -1e-10])
    return scipy_loop(prepare, loss, finish, bounds.tolist() if np.isfinite(bounds).any() else None)
