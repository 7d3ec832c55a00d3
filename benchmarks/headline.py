"""The figures that the project leads with: against C, against optimistix at its best, and from a cold start."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import alt_jax as aj
from benchmarks import optimisers, processes, reference
from benchmarks.throughput import compared, fit_many
from benchmarks.timing import Row, race
from benchmarks.workloads import BLOCK_BASU, MODEL_CASES, USER_WEIBULL, WEIBULL, Workload

_CHUNKS = (100, 250, 1000, 4000)
_ROUNDS = 15


def _against_peers(workload: Workload, data: dict[str, np.ndarray], optimistix_target: float) -> Iterator[Row]:
    work, ours = f"{workload.title}, {workload.size:,} data sets", functools.partial(fit_many, workload.model, data)
    if reference.library():
        results = race({"ours": ours, "C": lambda: reference.fit(data)[:, -1]}, _ROUNDS)
        yield compared(work, "C with hand-derived Hessians", results["ours"], results["C"], 1)
    chunked = {chunk: functools.partial(optimisers.optimistix_bfgs, workload, data, chunk) for chunk in _CHUNKS}
    results = race({"ours": ours, **chunked})
    best = min(_CHUNKS, key=lambda chunk: results[chunk][0])
    peer = f"optimistix, in chunks of {best:,} on every core"
    yield compared(work, peer, results["ours"], results[best], optimistix_target)


def _relative_rate(work: str, against: str, size: int, first: Any, second: Any, target: float) -> Row:
    results = race({work: first, against: second}, _ROUNDS)
    rates = [size / results[name][0] for name in (work, against)]
    return Row(work, against, rates[0] / rates[1], target, detail=f"{rates[0]:,.0f} against {rates[1]:,.0f} a second")


def _fitting(name: str) -> Any:
    model, truth, design, _ = MODEL_CASES[name]
    return functools.partial(fit_many, model, aj.simulate(model, truth, design, replicates=20_000, seed=1))


def headline() -> Iterator[Row]:
    pairs, lives = BLOCK_BASU.data(), WEIBULL.data()
    yield from _against_peers(BLOCK_BASU, pairs, 12)
    yield from _against_peers(WEIBULL, lives, 10)
    own, built_in = (functools.partial(fit_many, model, lives) for model in (USER_WEIBULL, WEIBULL.model))
    results = race({"own": own, "built-in": built_in}, _ROUNDS)
    yield compared("That Weibull as a user's `aj.Model`", "the built-in", results["own"], results["built-in"], 0.7)
    yield _relative_rate("Lognormal, 45 units", "Weibull", 20_000, _fitting("lognormal"), _fitting("weibull"), 0.35)

    def study() -> Any:
        return aj.study(BLOCK_BASU.model, BLOCK_BASU.truth, BLOCK_BASU.design, BLOCK_BASU.size, 1).summary

    fitting = functools.partial(fit_many, BLOCK_BASU.model, pairs)
    yield _relative_rate(
        "Block–Basu `study`: simulate, fit, summarise", "`fit_many`", BLOCK_BASU.size, study, fitting, 0.5
    )
    yield from processes.command_line()
