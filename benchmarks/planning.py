"""Planning a test, against surpyval. `python -m benchmarks.planning` runs this part alone."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import alt_jax as aj
from benchmarks.timing import HEADER, Row, race

MODEL = aj.Weibull(stress={"V": "power"})
GUESS = {"intercept": math.log(1e6), "P": 2.0, "sigma": 0.5}
UNITS, STOP_TIME, USE, HIGHEST = 40, 1000.0, 10.0, 60.0
KINDS = {"optimal": 2, "compromise": 3}


def ours(kind: str, criterion: str) -> Any:
    """With its default assessment by simulation, which surpyval's plan does not have."""
    region = {"use": {"V": USE}, "limits": {"V": (USE, HIGHEST)}, "stop_time": STOP_TIME}
    return aj.plan(MODEL, GUESS, units=UNITS, kind=kind, criterion=criterion, progress=False, **region)


def theirs(kind: str) -> Any:
    import surpyval
    from surpyval.test_planning import accelerated_test_plan

    life = surpyval.Weibull, surpyval.life_models.Power, {"a": 1e6, "n": -GUESS["P"]}, 1 / GUESS["sigma"]
    return accelerated_test_plan(
        *life, use_stress=USE, high_stress=HIGHEST, n=UNITS, censor_time=STOP_TIME, levels=KINDS[kind]
    )


def _simulate(plan: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return plan.simulate(200, random_state=0)


def plans(rounds: int = 3) -> Iterator[Row]:
    """Each ratio is surpyval's time over ours."""
    for kind in KINDS:
        timed = race({"ours": partial(ours, kind, "variance"), "theirs": partial(theirs, kind)}, rounds)
        (own_time, own), (peer_time, peer) = timed["ours"], timed["theirs"]
        design = {"V": peer.stresses, "units": peer.units, "stop_time": STOP_TIME}
        peer_se = aj.assess(MODEL, GUESS, design, use={"V": USE}, replicates=0).se
        if own.assessment.se > 1.001 * peer_se:
            raise SystemExit(f"surpyval's {kind} plan is better: se {peer_se:.4f} against {own.assessment.se:.4f}")
        detail = f"{own_time:.2f} s with {own.assessment.replicates:,} simulated tests; se {own.assessment.se:.4f}"
        yield Row(f"A large-sample plan, {kind}", "surpyval", peer_time / own_time, 1, detail=detail)
    searches = {kind: partial(ours, kind, "simulated") for kind in KINDS}
    timed = race(searches | {"theirs": partial(_simulate, peer)}, rounds=1)
    for kind in KINDS:
        own_time, own = timed[kind]
        detail = f"{own_time:.1f} s; error90 {own.assessment.error90:.3f}"
        against = "surpyval simulating one plan 200 times"
        yield Row(f"A simulated plan, {kind}", against, timed["theirs"][0] / own_time, 1, detail=detail)


if __name__ == "__main__":
    print(HEADER)
    rows = []
    for row in plans():
        print(row, flush=True)
        rows.append(row)
    raise SystemExit(not all(row.met for row in rows))
