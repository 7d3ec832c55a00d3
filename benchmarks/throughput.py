"""Fits a second on many data sets, beside the peers."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import alt_jax as aj
from alt_jax.tables.batch import Batch
from benchmarks import optimisers, packages
from benchmarks.timing import Row, race, same_maxima
from benchmarks.workloads import BLOCK_BASU, MODEL_CASES, WEIBULL, Workload


def fit_many(model: Any, data: dict[str, np.ndarray]) -> np.ndarray:
    fits = aj.fit_many(model, data)
    assert len(fits.params) == len(fits.se)
    return np.where(fits.ok, fits.loglik, np.nan)


def compared(
    work: str,
    peer: str,
    ours: tuple[float, Any],
    theirs: tuple[float, Any],
    target: float | None,
    tolerance: float = 1e-6,
) -> Row:
    rate, peer_rate = (len(maxima) / seconds for seconds, maxima in (ours, theirs))
    detail = f"{rate:,.0f} against {peer_rate:,.0f} fits a second; {same_maxima(peer, ours[1], theirs[1], tolerance)}"
    return Row(work, peer, rate / peer_rate, target, detail=detail)


def _general_optimisers(workload: Workload, data: dict[str, np.ndarray], scipy_target: float | None) -> Iterator[Row]:
    work, loop = f"{workload.title}, {workload.size:,} data sets", optimisers.scipy_for(workload)
    some = list(zip(*(data[name][:500] for name in workload.outcomes), strict=True))
    contenders = {
        "ours": lambda: fit_many(workload.model, data),
        "optimistix": lambda: optimisers.optimistix_bfgs(workload, data),
        "scipy": lambda: loop(some),
    }
    results = race(contenders, rounds=3)
    yield compared(work, "optimistix under one `vmap`", results["ours"], results["optimistix"], None)
    yield compared(work, "SciPy BFGS in a loop", results["ours"], results["scipy"], scipy_target)


def other_peers() -> Iterator[Row]:
    yield from _general_optimisers(BLOCK_BASU, BLOCK_BASU.data(), 800)
    work, data = f"{WEIBULL.title}, {WEIBULL.size:,} data sets", WEIBULL.data()
    yield from _general_optimisers(WEIBULL, data, None)
    some = [{"V": data["V"], "time": data["time"][i], "failed": data["failed"][i]} for i in range(10)]
    loops = {
        peer.__name__: lambda peer=peer: np.array([peer(lives) for lives in some])
        for peer in (packages.surpyval, packages.lifelines, packages.reliability)
    }
    results = race({"ours": lambda: fit_many(WEIBULL.model, data), **loops}, rounds=3)
    if survreg := packages.survreg(data, 2000):
        yield compared(work, "R's `survreg.fit` in a loop", results["ours"], survreg, 100)
    for name in loops:
        # They stop at their own, looser tolerances.
        yield compared(work, f"{name} in a loop", results["ours"], results[name], 5000, 1e-3)


def every_model() -> Iterator[Row]:
    for name, (model, truth, design, target) in MODEL_CASES.items():
        data = aj.simulate(model, truth, design, replicates=20_000, seed=1)
        shared, each = ({key: column for key, column in data.items() if column.ndim == ndim} for ndim in (1, 2))
        loop = optimisers.scipy_for_model(model, model.arrange(Batch(shared, each, 20_000)).shared)
        some = [({key: column[index] for key, column in each.items()},) for index in range(200)]
        results = race({"ours": functools.partial(fit_many, model, data), "scipy": functools.partial(loop, some)}, 3)
        yield compared(f"{name}, {len(data['V'])} units", "SciPy in a loop", results["ours"], results["scipy"], target)
