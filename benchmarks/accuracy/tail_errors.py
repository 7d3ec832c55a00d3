"""The tail errors and the cost of rstar, for B10 at use in tests of 15 or 18 units with about 9 failures."""

import time
import warnings
from typing import Any

import numpy as np

import alt_jax as aj
from benchmarks.accuracy.coverage_cells import LEVELS, LOGNORMAL_B10, TRUTH, WEIBULL_B10

TESTS = [
    ("Weibull, one end", aj.Weibull, {"V": LEVELS, "units": 6, "stop_time": 4.0}, WEIBULL_B10),
    ("Weibull, three ends", aj.Weibull, {"V": LEVELS, "units": 6, "stop_time": [7.4, 4.2, 1.85]}, WEIBULL_B10),
    ("Lognormal, Type II", aj.Lognormal, {"V": LEVELS, "units": 5, "stop_failures": 3}, LOGNORMAL_B10),
]
REPEATS, CALIBRATED_REPEATS = 10_000, 60


def seconds_each(fits: aj.Fits, method: str, design: dict) -> tuple[Any, float]:
    """Of processor time, once everything is compiled."""
    fits.predict("B10", {"V": 1.0}, method=method, design=design)
    start = time.process_time()
    found = fits.predict("B10", {"V": 1.0}, method=method, design=design)
    return found, (time.process_time() - start) / len(fits)


def main() -> int:
    warnings.simplefilter("ignore", aj.FitWarning)
    print(f"{REPEATS:,} repeats; each tail should be 2.5% ± {100 * np.sqrt(0.025 * 0.975 / REPEATS):.2f}\n")
    print("| Test | Failures | profile | rstar | No rstar interval | Cost beside calibrated |\n|" + " --- |" * 6)
    passed = True
    for name, kind, design, b10 in TESTS:
        model = kind({"V": "power"})
        data = aj.simulate(model, TRUTH, design, REPEATS, seed=0)
        fits, few = aj.fit_many(model, data), aj.fit_many(model, aj.simulate(model, TRUTH, design, CALIBRATED_REPEATS))
        rstar, seconds = seconds_each(fits, "rstar", design)
        cost = seconds / seconds_each(few, "calibrated", design)[1]
        tails = [
            np.array([np.mean(found.upper[fits.ok] < b10), np.mean(found.lower[fits.ok] > b10)])
            for found in (fits.predict("B10", {"V": 1.0}), rstar)
        ]
        missing = np.sum(fits.ok & np.isnan(rstar.lower) | fits.ok & np.isnan(rstar.upper))
        shown = " | ".join(f"{100 * below:.2f} / {100 * above:.2f}" for below, above in tails)
        failures = data["failed"].sum(axis=1).mean()
        print(f"| {name} | {failures:.1f} | {shown} | {missing} | 1/{1 / cost:.0f} |", flush=True)
        passed &= bool(np.all(np.abs(tails[1] - 0.025) <= 0.01) and cost <= 0.1 and missing <= 0.001 * REPEATS)
    return int(not passed)


if __name__ == "__main__":
    raise SystemExit(main())
