"""`fit_many` of each combined life model, against a SciPy loop and surpyval.

`python -m benchmarks.life_models [--sets N] [NAME]...` runs this part alone. SciPy runs BFGS from the true values,
which no real user has. It is on one core, and alt_jax is on every core that the process may use.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

import alt_jax as aj
from alt_jax.runtime import batching
from benchmarks import life_peers as peers
from benchmarks.timing import HEADER, Row, race

_SETS, _SCIPY_SETS, _SURPYVAL_SETS = 20_000, 60, 6
_TOLERANCE = 1e-4


class Workload(NamedTuple):
    """100 units each."""

    model: Any
    truth: dict[str, float]
    design: dict[str, Any]
    loglik: Callable[[np.ndarray, peers.Data], float]


def workloads() -> dict[str, Workload]:
    volts, plain = {"V": "power"}, aj.Weibull()
    line, weibull = {"intercept": 1.0, "P": 2.0}, {"intercept": 1.0, "P": 2.0, "sigma": 0.5}
    levels, alone = {"V": [1, 1.4, 2, 2.8], "units": 25, "stop_time": 2.0}, {"units": 100, "stop_time": 4.0}
    steps = {"profile": 0, "start": peers.STEP_STARTS, "V": peers.STEP_VOLTS}
    ramps = {"profile": [0, 1, 2], "start": 0, "V": 0, "V_rate": peers.RAMP_RATES}
    own = aj.Distribution(lambda params, t: -(t ** (1 / params["sigma"])), {"sigma": aj.positive(1.0)}, volts)

    def named(prefix: str, values: dict[str, float]) -> dict[str, float]:
        return {f"{prefix}.{name}": value for name, value in values.items()}

    return {
        "gamma": Workload(aj.Gamma(volts), line | {"intercept": 0.0, "shape": 3.0}, levels, peers.gamma),
        "generalised gamma": Workload(
            aj.GeneralizedGamma(volts), weibull | {"Q": 0.6}, levels, peers.generalized_gamma
        ),
        "Fréchet": Workload(aj.Frechet(volts), weibull | {"intercept": 0.5}, levels, peers.frechet),
        "Birnbaum–Saunders": Workload(
            aj.BirnbaumSaunders(volts), line | {"alpha": 0.6}, levels, peers.birnbaum_saunders
        ),
        "a user's distribution": Workload(own, weibull, levels, peers.weibull),
        "factor and interaction": Workload(
            aj.Weibull(volts | {"maker": ["A", "B"]}, interactions=[("V", "maker")]),
            line | {"maker[B]": -0.3, "V*maker[B]": 0.4, "sigma": 0.5},
            levels | {"V": [1, 2, 1, 2], "maker": ["A", "A", "B", "B"]},
            peers.factor,
        ),
        "sigma by stress": Workload(
            aj.Weibull(volts, sigma_stress=volts),
            line | {"log_sigma": -0.5, "log_sigma_V": 0.4},
            levels,
            peers.varying_sigma,
        ),
        "threshold": Workload(
            aj.Weibull(threshold=True),
            {"intercept": 1.0, "sigma": 0.5, "threshold": 1.0},
            alone | {"stop_time": 5.0},
            peers.threshold,
        ),
        "right truncation": Workload(
            aj.Weibull(volts), weibull, {"V": levels["V"], "units": 25, "truncated_above": 3.0}, peers.truncated
        ),
        "steps": Workload(
            aj.Weibull(volts, profiles=steps),
            weibull | {"intercept": 0.3},
            alone | {"profile": 0, "stop_time": 1.0},
            peers.steps,
        ),
        "ramps": Workload(
            aj.Weibull(volts, profiles=ramps), weibull, {"profile": [0, 1, 2], "units": [34, 33, 33]}, peers.ramps
        ),
        "competing modes": Workload(
            aj.CompetingModes(dict.fromkeys("ab", aj.Weibull(volts))),
            named("a", weibull) | named("b", {"intercept": 0.8, "P": 1.2, "sigma": 0.8}),
            levels,
            peers.modes,
        ),
        "limited failure": Workload(
            aj.LimitedFailure(plain), {"intercept": 0.5, "sigma": 0.5, "p": 0.5}, alone, peers.limited
        ),
        "mixture": Workload(
            aj.Mixture(plain, plain),
            named("first", {"intercept": -1.5, "sigma": 0.6})
            | named("second", {"intercept": 1.0, "sigma": 0.3})
            | {"p": 0.3},
            alone,
            peers.mixture,
        ),
    }


def _unbounded(work: Workload) -> np.ndarray:
    def linked(name: str) -> float:
        value = work.truth[name]
        return special.logit(value) if name == "p" else np.log(value) if work.model.domains[name].logged else value

    return np.array(list(map(linked, work.model.parameter_names)))


def _agreement(ours: np.ndarray, theirs: Sequence[float]) -> str:
    gap = ours[: len(theirs)] - np.array(theirs)
    same, higher = np.sum(np.abs(gap) <= _TOLERANCE), np.sum(gap < -_TOLERANCE)
    return f"the same maximum in {same} of {len(gap)}, a higher one in {higher}"


def _rows(name: str, work: Workload, sets: int) -> Iterator[Row]:
    data = aj.simulate(work.model, work.truth, work.design, sets, seed=0)
    each = [
        peers.with_derived({key: column[index] if column.ndim > 1 else column for key, column in data.items()})
        for index in range(min(_SCIPY_SETS, sets))
    ]
    start, in_surpyval = _unbounded(work), peers.surpyval_fits().get(name)

    def in_scipy(one: peers.Data) -> float:
        return -optimize.minimize(lambda x: -work.loglik(x, one), start, method="BFGS").fun

    contenders = {"ours": lambda: aj.fit_many(work.model, data), "SciPy": lambda: list(map(in_scipy, each))}
    if in_surpyval:
        contenders["surpyval"] = lambda: list(map(in_surpyval, each[:_SURPYVAL_SETS]))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"), batching.watching() as used:
        found = race(contenders, rounds=2)
    seconds, fits = found.pop("ours")
    ours = f"{sets / seconds:,.0f} fits/s, {np.mean(fits.ok):.1%} with an estimate, {batching.slowest(used).name}"
    for peer, (taken, maxima) in found.items():
        detail = f"{ours}; {peer} {len(maxima) / taken:,.3g} fits/s, {_agreement(fits.loglik, maxima)}"
        yield Row(name, peer, (taken / len(maxima)) / (seconds / sets), 200 if peer == "SciPy" else 1000, detail=detail)


def life_models(names: Sequence[str] = (), sets: int = _SETS) -> Iterator[Row]:
    for name, work in workloads().items():
        if not names or any(part in name for part in names):
            yield from _rows(name, work, sets)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.life_models")
    parser.add_argument("names", nargs="*", metavar="NAME", help="a part of a workload's name; by default, all")
    parser.add_argument("--sets", type=int, default=_SETS)
    given = parser.parse_args()
    print(HEADER)
    for row in life_models(given.names, given.sets):
        print(row, flush=True)
