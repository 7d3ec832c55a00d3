"""Peña and Gironella's three designs: is each fit the global maximum, and do the summaries agree with an earlier run?

Run as `python -m benchmarks.accuracy.pena_gironella`.
"""

import sys

import numpy as np

import alt_jax as aj
from alt_jax.papers.pena_gironella.simulation import COMBINATIONS, MODEL, TRUTH

REPLICATES = 20_000
TOLERANCE, LEAST_SHARE = 1e-6, 0.999
# From 20,000 repeats by a separate program: the share dropped and half its last digit, then beta0's mean and
# standard deviation, to two decimals, by each estimator.
EXPECTED = {
    1: (0.073, 0.0005, {"ml": (2.62, 2.65), "ils": (1.37, 0.72)}),
    2: (0.46, 0.005, {"ml": (1.67, 1.41), "ils": (0.70, 0.32)}),
    3: (0.0, 0.0005, {"ml": (2.26, 1.36), "ils": (1.30, 0.35)}),
}
_LOG_RATIOS = np.linspace(-25, 25, 10_001)


def loglik(
    beta0: np.ndarray, beta1: np.ndarray, stress: np.ndarray, time: np.ndarray, failed: np.ndarray
) -> np.ndarray:
    mean = beta0[:, None] + beta1[:, None] * stress
    return -np.sum(failed * np.log(mean) + time / mean, axis=1)


def grid_maximum(stress: np.ndarray, time: np.ndarray, failed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each data set's highest log-likelihood and its number of local maxima, in NumPy alone.

    The grid is over the ratio of the end means, and a parabola through three points gives the top of each hill.
    """
    share = (stress - stress.min()) / np.ptp(stress)
    shapes = 1 - share[:, None] + share[:, None] * np.exp(_LOG_RATIOS)
    inverses, logs = 1 / shapes, np.log(shapes)
    highest, hills = np.full(len(time), -np.inf), np.zeros(len(time), int)
    for first in range(0, len(time), 100):
        times, flags = time[first : first + 100], failed[first : first + 100]
        failures = flags.sum(axis=1, keepdims=True)
        height = -failures * (np.log(times @ inverses / failures) + 1) - flags @ logs
        row, place = np.nonzero((height[:, 1:-1] >= height[:, :-2]) & (height[:, 1:-1] > height[:, 2:]))
        before, middle, after = (height[row, place + step] for step in range(3))
        np.maximum.at(highest, first + row, middle + (after - before) ** 2 / (8 * (2 * middle - before - after)))
        np.add.at(hills, first + row, 1)
    return highest, hills


def _error_of_sd(values: np.ndarray) -> float:
    # The usual sd/√(2n) is far too small for so long a tail.
    return np.std((values - values.mean()) ** 2) / (2 * values.std() * np.sqrt(len(values)))


def _compare(label: str, ours: float, expected: float, error: float, rounding: float) -> bool:
    # Both runs have the same Monte Carlo error.
    tolerance = 3 * np.sqrt(2) * error + rounding
    agrees = bool(abs(ours - expected) <= tolerance)
    print(f"  {label}: {ours:.4f}, expected {expected} ± {tolerance:.4f}{'' if agrees else '  MISSED'}")
    return agrees


def check(number: int) -> bool:
    data = aj.simulate(MODEL, TRUTH, COMBINATIONS[number].design, replicates=REPLICATES, seed=number)
    kept = data["failed"].sum(axis=1) >= 2
    stress, time, failed = data["x"], data["time"][kept], data["failed"][kept]
    fits = {name: aj.fit_many(MODEL, data, estimator=name) for name in ("ml", "ils")}
    highest, hills = grid_maximum(stress, time, failed)
    reached = loglik(*(values[kept] for values in fits["ml"].params.values()), stress, time, failed)
    gap = np.maximum(np.abs(reached - highest), np.abs(fits["ml"].loglik[kept] - highest))
    close = (gap <= TOLERANCE) & (fits["ml"].status[kept] == "converged")
    print(
        f"combination {number}: {close.sum():,} of {kept.sum():,} within {TOLERANCE:g} of the grid's maximum "
        f"(largest gap {gap.max():.1e}); {np.mean(hills > 1):.1%} have several local maxima"
    )
    dropped, rounding, summaries = EXPECTED[number]
    error = np.sqrt(dropped * (1 - dropped) / REPLICATES)
    passed = [close.mean() >= LEAST_SHARE, _compare("dropped", 1 - kept.mean(), dropped, error, rounding)]
    for name, (mean, sd) in summaries.items():
        values = fits[name].params["beta0"][kept]
        passed += [
            _compare(f"{name} beta0 mean", values.mean(), mean, values.std() / np.sqrt(len(values)), 0.005),
            _compare(f"{name} beta0 sd", values.std(ddof=1), sd, _error_of_sd(values), 0.005),
        ]
    return all(passed)


if __name__ == "__main__":
    results = [check(number) for number in COMBINATIONS]
    sys.exit(0 if all(results) else 1)
