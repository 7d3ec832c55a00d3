"""One measurement in this process, printed as JSON. `processes` starts it."""

import json
import os
import resource
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import race, timed


def pinned(name: str, cores: str) -> dict[str, Any]:
    # Before JAX starts its threads, so that they are confined too.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores)])
    from benchmarks import reference, throughput, workloads

    workload = getattr(workloads, name)
    data = workload.data()
    contenders = {"seconds": lambda: throughput.fit_many(workload.model, data)}
    contenders |= {"C": lambda: reference.fit(data)} if reference.library() else {}
    return {"title": workload.title} | {name: result[0] for name, result in race(contenders, rounds=20).items()}


def _lives(rows: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    volts = np.resize([1.0, 1.5, 2.0, 3.0], rows)
    lives = np.exp(3) / volts**2 * rng.weibull(2, rows)
    return {"V": volts, "time": np.minimum(lives, 10), "failed": (lives < 10) * 1.0}


def sizes(package: str) -> dict[str, Any]:
    """Imports are left out of the time, and compilation is not."""
    rng = np.random.default_rng(0)
    data_sets = [_lives(rows, rng) for rows in rng.permutation(np.arange(20, 420, 2))]
    if package == "surpyval":
        import surpyval  # noqa: F401

        from benchmarks.packages import surpyval as fit
    else:
        import alt_jax as aj

        model, fit_model = aj.Weibull({"V": "power"}), aj.fit

        def fit(lives: dict[str, np.ndarray]) -> float:
            return fit_model(model, lives).loglik

    seconds, total = timed(lambda: sum(map(fit, data_sets)))
    return {"seconds": seconds, "loglik": total}


def rows(count: str) -> dict[str, Any]:
    import alt_jax as aj

    lives, model, fit = _lives(int(count), np.random.default_rng(0)), aj.Weibull({"V": "power"}), aj.fit
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lives.csv")
        np.savetxt(path, np.column_stack(list(lives.values())), "%.8g", ",", header=",".join(lives), comments="")
        first, result = timed(lambda: fit(model, path))
    if result.status != "converged" or abs(result.params["P"] - 2) > 5 * result.se["P"]:
        raise SystemExit(f"the fit is wrong:\n{result}")
    return {"first": first, "again": race({"": lambda: fit(model, lives)}, rounds=9)[""][0]}


if __name__ == "__main__":
    found = {"pinned": pinned, "sizes": sizes, "rows": rows}[sys.argv[1]](*sys.argv[2:])
    status = Path("/proc/self/status")
    # On Linux, getrusage would report the parent's peak if that was higher.
    peak = (
        status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else resource.getrusage(0).ru_maxrss / 1024
    )
    print(json.dumps(found | {"gigabytes": float(peak) * 1024 / 1e9}))
