"""Timing on a noisy machine, and the rows of the results table."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def race(contenders: Mapping[str, Callable[[], Any]], rounds: int = 5) -> dict[str, tuple[float, Any]]:
    """Each one's best time and its result. They take turns, so that a slow spell falls on all alike.

    The first call of each is not counted, which leaves compilation out.
    """
    results = {name: work() for name, work in contenders.items()}
    times = [{name: timed(work)[0] for name, work in contenders.items()} for _ in range(rounds)]
    return {name: (min(taken[name] for taken in times), results[name]) for name in contenders}


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    ratio: float
    target: float | None = None
    at_most: bool = False
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.target is None or (self.ratio <= self.target if self.at_most else self.ratio >= self.target)

    def __str__(self) -> str:
        target = "" if self.target is None else f"{'≤' if self.at_most else '≥'} {self.target:,g}"
        verdict = "" if self.target is None else "met" if self.met else "SHORT"
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        return f"| {self.work} | {self.against} | {ratio} | {target} | {verdict} | {self.detail} |"


HEADER = "| Work | Against | Ratio | Target | | Detail |\n| --- | --- | ---: | ---: | --- | --- |"


def same_maxima(name: str, ours: np.ndarray, theirs: np.ndarray, tolerance: float = 1e-6) -> str:
    """Stop if a peer found a higher maximum, or mostly missed ours: the times would not be comparable."""
    gap = (ours[: len(theirs)] - theirs)[np.isfinite(ours[: len(theirs)])]
    if np.any(gap < -tolerance):
        raise SystemExit(f"{name} found a maximum {-np.nanmin(gap):.2g} above alt_jax's")
    agreeing = np.mean(gap <= tolerance)
    if agreeing < 0.9:
        raise SystemExit(f"{name} reached only {agreeing:.1%} of the maxima")
    return f"{agreeing:.2%} within {tolerance:g}"
