"""Both tail errors of every interval method, over a grid of small tests.

The costly methods are run on a stratified sample of the repeats: all whose 85% profile bound misses the truth or is
among the 15% nearest to missing, and one in twenty of the rest, with a weight of twenty. That is unbiased, and the
Monte Carlo errors allow for it.
"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

import alt_jax as aj
from benchmarks.accuracy.coverage_cells import SIZES, Cell, cells

FAMILIES = ["Weibull", "lognormal", "step", "c3", "mean"]
METHODS = ["wald", "bootstrap", "profile", "rstar", "calibrated"]
TAIL, GOAL = 0.025, 0.005
_SCREEN, _THINNING = 0.85, 20


class Tail(NamedTuple):
    """Shares of the repeats that have an estimate."""

    missed: float
    error: float
    no_end: float


def _bound(cell: Cell, fits: Any, method: str, side: str, level: float, resamples: int) -> np.ndarray:
    found = fits.interval(cell.target, method, level, side=side, design=cell.design, replicates=resamples, seed=1)
    return getattr(found, side)


def _is_beyond(cell: Cell, bound: np.ndarray, side: str) -> np.ndarray:
    return bound > cell.value if side == "lower" else bound < cell.value


def tails(cell: Cell, data: dict[str, np.ndarray], fits: Any, side: str, options: Any) -> dict[str, Tail]:
    screen = _bound(cell, fits, "profile", side, _SCREEN, options.resamples)
    excess = np.where(np.isnan(screen), -np.inf, screen if side == "lower" else -screen)
    is_suspect = (
        _is_beyond(cell, screen, side) | np.isnan(screen) | (excess > np.sort(excess)[int(_SCREEN * len(excess))])
    )
    sample = np.flatnonzero(fits.ok & (is_suspect | (np.arange(len(fits)) % _THINNING == 0)))
    some = aj.fit_many(cell.model, {name: rows[sample] if rows.ndim > 1 else rows for name, rows in data.items()})
    found, count = {}, fits.ok.sum()
    for method in options.methods:
        if method in ("wald", "profile"):
            bound, weight = _bound(cell, fits, method, side, 1 - TAIL, options.resamples), 1.0 * fits.ok
        else:
            bound = _bound(cell, some, method, side, 1 - TAIL, options.resamples)
            weight = np.where(is_suspect[sample], 1.0, _THINNING)
        misses = weight * _is_beyond(cell, bound, side)
        missed = misses.sum() / count
        error = np.sqrt((np.sum(misses**2) / count - missed**2) / count)
        found[method] = Tail(missed, error, weight @ np.isnan(bound) / weight.sum())
    return found


def _entry(below: Tail, above: Tail) -> str:
    no_end = max(below.no_end, above.no_end)
    return f"{100 * below.missed:.1f} / {100 * above.missed:.1f}" + (f" ({no_end:.0%})" if no_end >= 0.005 else "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10_000)
    parser.add_argument("--resamples", type=int, default=199)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--failures", nargs="+", type=int, choices=list(SIZES), default=list(SIZES))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", aj.FitWarning)
    print("Percent of 95% intervals wholly below / above the truth, and in brackets the share that lack an end.\n")
    header = ["Test", "Censoring", "Failures", "No estimate", *options.methods, "Largest MC error"]
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    outside = []
    for cell in cells(options.families, options.failures):
        data = aj.simulate(cell.model, cell.truth, cell.design, options.repeats, seed=0)
        fits = aj.fit_many(cell.model, data)
        below, above = (tails(cell, data, fits, side, options) for side in ("upper", "lower"))
        entries = [_entry(below[method], above[method]) for method in options.methods]
        error = max(side[method].error for side in (below, above) for method in options.methods)
        row = [cell.family, cell.censoring, cell.failures, f"{1 - fits.ok.mean():.0%}", *entries, f"{100 * error:.2f}"]
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        for tail in (side["calibrated"] for side in (below, above) if "calibrated" in side and cell.failures >= 10):
            if abs(tail.missed - TAIL) > GOAL:
                outside.append(f"{', '.join(map(str, row[:3]))}: {tail.missed:.2%} ± {100 * tail.error:.2f}")
    print(f"\n{time.process_time():.0f} s of processor time. With 10 or more failures, calibrated is more than")
    print(f"{100 * GOAL:g} point from {TAIL:.1%} in {len(outside)} tails", *outside, sep="\n  ")
    return int(bool(outside))


if __name__ == "__main__":
    raise SystemExit(main())
