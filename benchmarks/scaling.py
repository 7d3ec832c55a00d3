"""How the cost of a Weibull fit grows with rows, data sets and parameters."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np

import alt_jax as aj
from benchmarks.throughput import fit_many
from benchmarks.timing import Row, race, timed
from benchmarks.workloads import WEIBULL


def _growth(what: str, cases: dict[int, tuple[Any, dict[str, np.ndarray]]]) -> Iterator[Row]:
    base = None
    for size, (model, data) in cases.items():
        first = timed(lambda model=model, data=data: fit_many(model, data))[0]
        seconds, maxima = race({"": lambda model=model, data=data: fit_many(model, data)}, rounds=3)[""]
        if np.isnan(maxima).mean() > 0.01:
            raise SystemExit(f"too many fits failed with {size} {what}")
        each = seconds / len(maxima)
        base = base or (size, each)
        detail = f"{1e6 * each:,.1f} µs a fit; {max(first - seconds, 0):.1f} s to compile"
        yield Row(f"Time a fit, {size:,} {what}", f"{base[0]:,} {what}", each / base[1], detail=detail)


def _regression(params: dict[str, Any], data: dict[str, Any]) -> Any:
    logged = jnp.log(data["time"])
    z = (logged - data["x"] @ params["beta"]) / params["sigma"]
    return jnp.sum(z - jnp.exp(z) - logged - jnp.log(params["sigma"]))


def _with_parameters(count: int, rows: int = 1000, sets: int = 128) -> tuple[Any, dict[str, np.ndarray]]:
    rng = np.random.default_rng(count)
    x = np.column_stack([np.ones(rows), rng.normal(size=(rows, count - 2))])
    model = aj.Model(_regression, {"beta": aj.real(np.zeros(count - 1)), "sigma": aj.positive(1.0)})
    return model, {"x": x[None], "time": np.exp(x.sum(axis=1) / count) * rng.weibull(1.5, (sets, rows))}


def growth() -> Iterator[Row]:
    model, truth, design = WEIBULL.model, WEIBULL.truth, WEIBULL.design
    by_rows = {
        n: (model, aj.simulate(model, truth, design | {"units": n // 4}, 4_000_000 // n))
        for n in (40, 400, 4000, 40_000)
    }
    yield from _growth("rows", by_rows)
    yield from _growth("data sets", {n: (model, WEIBULL.data(n)) for n in (10, 1000, 10_000, 100_000)})
    yield from _growth("parameters", {n: _with_parameters(n) for n in (2, 5, 10, 30, 100)})
