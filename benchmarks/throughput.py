"""Fits a second on many data sets, beside the peers."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import alt_jax as aj
from alt_jax.catalogue import MODELS
from alt_jax.tables.batch import Batch
from benchmarks import optimisers, packages, reference
from benchmarks.timing import Row, race, same_maxima, timed
from benchmarks.workloads import BLOCK_BASU, USER_WEIBULL, WEIBULL, Workload

_CHUNKS = (250, 1000)


def fit_many(model: Any, data: dict[str, np.ndarray]) -> np.ndarray:
    fits = aj.fit_many(model, data)
    assert len(fits.params) == len(fits.se)
    return np.where(fits.ok, fits.loglik, np.nan)


def _row(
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


def _headline(workload: Workload, data: dict[str, np.ndarray], extra: dict[str, Any]) -> dict[str, tuple[float, Any]]:
    loop, some = (
        optimisers.scipy_for(workload),
        list(zip(*(data[name][:500] for name in workload.outcomes), strict=True)),
    )
    contenders = {
        "alt_jax": lambda: fit_many(workload.model, data),
        "optimistix": lambda: optimisers.optimistix_bfgs(workload, data),
        **{f"chunks of {n}": functools.partial(optimisers.optimistix_bfgs, workload, data, n) for n in _CHUNKS},
        "scipy": lambda: loop(some),
        **({"C": lambda: reference.fit(data)[:, -1]} if reference.library() else {}),
    }
    results = race(contenders | extra, rounds=4)
    return results | {"chunked": min((results[f"chunks of {n}"] for n in _CHUNKS), key=lambda result: result[0])}


def _beside_optimistix(work: str, ours: tuple[float, Any], results: dict[str, Any], target: float) -> Iterator[Row]:
    yield _row(work, "optimistix BFGS under `vmap`", ours, results["optimistix"], target)
    yield _row(work, "the same, cut into chunks on every core", ours, results["chunked"], None)


def _compilation(work: str, model: Any, data: dict[str, np.ndarray]) -> Row:
    first, again = (timed(lambda: fit_many(model, data))[0] for _ in range(2))
    return Row(work, "its own first call, which compiles", first / again, detail=f"{first - again:.1f} s to compile")


def block_basu() -> Iterator[Row]:
    workload, data = BLOCK_BASU, BLOCK_BASU.data()
    work = f"{workload.title}, {workload.size:,} data sets"
    yield _compilation(work, workload.model, data)

    def study() -> np.ndarray:
        return aj.study(workload.model, workload.truth, workload.design, replicates=workload.size, seed=1).summary

    results = _headline(workload, data, {"study": study})
    ours = results["alt_jax"]
    yield from _beside_optimistix(work, ours, results, 25)
    yield _row(work, "SciPy BFGS in a loop", ours, results["scipy"], 800)
    if "C" in results:
        yield _row(work, "C with hand-derived Hessians (aim: 0.5)", ours, results["C"], None)
    detail = f"{workload.size / results['study'][0]:,.0f} replicates a second"
    yield Row(
        "`study` of the same: simulate, fit, summarise", "`fit_many`", ours[0] / results["study"][0], 0.5, detail=detail
    )


def weibull() -> Iterator[Row]:
    workload, data = WEIBULL, WEIBULL.data()
    work = f"{workload.title}, {workload.size:,} data sets"
    yield _compilation(work, workload.model, data)
    some = [{"V": data["V"], "time": data["time"][i], "failed": data["failed"][i]} for i in range(10)]
    loops = {
        peer.__name__: lambda peer=peer: np.array([peer(lives) for lives in some])
        for peer in (packages.surpyval, packages.lifelines, packages.reliability)
    }
    results = _headline(workload, data, loops | {"user": lambda: fit_many(USER_WEIBULL, data)})
    ours, fastest = results["alt_jax"], min(loops, key=lambda name: results[name][0])
    yield from _beside_optimistix(work, ours, results, 8)
    yield _row(work, "SciPy BFGS in a loop", ours, results["scipy"], None)
    if survreg := packages.survreg(data, 2000):
        yield _row(work, "R's `survreg.fit` in a loop", ours, survreg, 100)
    for name in loops:
        # They stop at their own, looser tolerances.
        yield _row(work, f"{name} in a loop", ours, results[name], 5000 if name == fastest else None, 1e-3)
    if "C" in results:
        yield _row(work, "C with hand-derived Hessians (aim: 0.5)", ours, results["C"], None)
    yield from _beside_optimistix("That Weibull as a user's `aj.Model`", results["user"], results, 5)


_PAIRS, _LIVES = {"V": [1, 2, 3], "units": 15}, {"V": [1, 2, 3], "units": 15, "stop_time": 15}
_FREUND, _SCALED = {"alpha": 1, "beta": 1.5, "alpha_prime": 2, "beta_prime": 3, "P": 2}, WEIBULL.truth
_CASES = {
    "block-basu": (BLOCK_BASU.truth, _PAIRS, 200),
    "marshall-olkin": ({"c0": 0.9, "c1": 1.3, "c2": 1.6, "P": 1.4}, _PAIRS, 200),
    "freund": (_FREUND, _PAIRS, 200),
    "tosch-holmes": (_FREUND | {"p": 0.2}, _PAIRS, 200),
    "hougaard": ({"theta1": 5, "theta2": 8, "beta1": 1.5, "beta2": 2, "delta": 0.6, "P": 2}, _PAIRS, 50),
    "hougaard-series": (
        _SCALED | {"delta": 0.5},
        {"V": [2, 3, 1, 2], "components": [1, 1, 5, 5], "units": 12, "stop_failures": 9},
        50,
    ),
    "weibull": (_SCALED, _LIVES, 50),
    "lognormal": (_SCALED, _LIVES, 50),
    "loglogistic": (_SCALED, _LIVES, 50),
    "exponential": ({"intercept": 3, "P": 2}, _LIVES, 50),
    "linear-exponential": ({"beta0": 20, "beta1": -5}, _LIVES, 50),
}


def every_model() -> Iterator[Row]:
    for name, (truth, design, target) in _CASES.items():
        model = MODELS[name].described({"V": "linear" if name == "linear-exponential" else "power"})
        data = aj.simulate(model, truth, design, replicates=20_000, seed=1)
        shared, each = ({key: column for key, column in data.items() if column.ndim == ndim} for ndim in (1, 2))
        loop = optimisers.scipy_for_model(model, model.arrange(Batch(shared, each, 20_000)).shared)
        some = [({key: column[index] for key, column in each.items()},) for index in range(200)]
        results = race({"ours": functools.partial(fit_many, model, data), "scipy": functools.partial(loop, some)}, 3)
        yield _row(f"{name}, {len(data['V'])} units", "SciPy in a loop", results["ours"], results["scipy"], target)
