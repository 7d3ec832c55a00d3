"""The tests over which the intervals' tail errors are measured."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import alt_jax as aj
from benchmarks.workloads import BLOCK_BASU

TRUTH = {"intercept": 3.0, "P": 2.0, "sigma": 0.5}
B10 = {"quantity": "B10", "at": {"V": 1.0}}
WEIBULL_B10 = np.exp(3.0) * (-np.log(0.9)) ** 0.5
LOGNORMAL_B10 = np.exp(3.0 + 0.5 * stats.norm.ppf(0.1))
LEVELS = [1.5, 2.0, 3.0]
STEPS = {"profile": "steps", "start": [0.0, 3.5, 5.0], "V": LEVELS}
# For each number of failures: the units at each of three levels, and the failures planned there under Type II.
SIZES = {5: (3, [1, 2, 2]), 10: (6, [3, 3, 4]), 30: (18, [10, 10, 10])}


class Cell(NamedTuple):
    family: str
    censoring: str
    failures: int
    model: Any
    truth: dict[str, float]
    design: dict[str, Any]
    target: Any
    value: float


def _constant_stress(failures: int) -> Iterator[Cell]:
    units, planned = SIZES[failures]
    for name, kind, value, stop in [
        ("Weibull", aj.Weibull, WEIBULL_B10, 4.2),
        ("lognormal", aj.Lognormal, LOGNORMAL_B10, 5.2),
    ]:
        plans = {
            "Type I": {"stop_time": stop},
            "Type II": {"stop_failures": planned},
            "inspections": {"inspections": stop * np.arange(1, 7) / 6},
        }
        for censoring, plan in plans.items():
            design = {"V": LEVELS, "units": units} | plan
            yield Cell(name, censoring, failures, kind({"V": "power"}), TRUTH, design, B10, value)


def _step_stress(failures: int) -> Iterator[Cell]:
    model = aj.Weibull({"V": "power"}, profiles=STEPS)
    plans = {
        "Type I": {"stop_time": 5.9},
        "Type II": {"stop_failures": failures},
        "inspections": {"inspections": [1.75, 3.5, 4.25, 5.0, 5.45, 5.9]},
    }
    for censoring, plan in plans.items():
        design = {"profile": ["steps"], "units": round(1.4 * failures)} | plan
        yield Cell("step", censoring, failures, model, TRUTH, design, B10, WEIBULL_B10)


def _pairs(failures: int) -> Iterator[Cell]:
    """A pair counts as a failure when its first component fails. Pairs cannot be inspected."""
    (units, planned), truth, volts = SIZES[failures], dict(BLOCK_BASU.truth), np.array([1.0, 2.0, 3.0])
    c1, c2, c3, power = (truth[name] for name in ("c1", "c2", "c3", "P"))
    total = c1 + c2 + c3
    mean = (1 + c2 / (c1 + c2) * total / (c1 + c3)) / (total * 0.5**power)
    plans = {
        "Type I": {"stop_time": -np.log1p(-failures / (3 * units)) / (total * volts**power)},
        "Type II": {"stop_failures": planned},
    }
    targets = [("c3", "c3", c3), ("mean", {"quantity": "mean", "at": {"V": 0.5}, "of": "x"}, mean)]
    for name, target, value in targets:
        for censoring, plan in plans.items():
            design = {"V": volts, "units": units} | plan
            yield Cell(name, censoring, failures, BLOCK_BASU.model, truth, design, target, value)


def cells(families: list[str], sizes: list[int]) -> list[Cell]:
    makers = [_constant_stress, _pairs, *([_step_stress] if "step" in families else [])]
    found = [cell for make in makers for failures in sizes for cell in make(failures) if cell.family in families]
    return sorted(found, key=lambda cell: families.index(cell.family))
