"""Eguchi's D² test in his Case 1: its size, and whether it finds a level that breaks the power rule.

Run as `python -m benchmarks.accuracy.eguchi`.
"""

import sys

import numpy as np

import alt_jax as aj
from alt_jax.papers.eguchi.cases import MODEL, truth
from alt_jax.papers.eguchi.printed import STRESSES, UNITS

SIZE_REPLICATES, BROKEN_REPLICATES = 100_000, 20_000
LEVEL, SIZE_RANGE, LEAST_SHARE = 0.05, (0.04, 0.06), 0.9
# How many times faster than the rule says the broken level fails.
SPEED_UP = 4


def share(happened: np.ndarray) -> str:
    return f"{happened.mean():.2%} ± {happened.std() / np.sqrt(len(happened)):.2%}"


def details_of(data: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    fits = aj.fit_many(MODEL, data, estimator="projection")
    return {name: values[fits.ok] for name, values in fits.details.items()}


def main() -> int:
    data = aj.simulate(MODEL, truth(1), {"V": STRESSES, "units": UNITS}, SIZE_REPLICATES, seed=2024)
    details = details_of(data)
    rejected = details["D2_p_value"] < LEVEL
    print(f"size {share(rejected)} and mean D² {details['D2'].mean():.2f}, in {len(rejected):,} tests with estimates")
    met = SIZE_RANGE[0] <= rejected.mean() <= SIZE_RANGE[1]

    for level, stress in enumerate(STRESSES):
        speed = np.where(data["V"] == stress, SPEED_UP, 1)
        details = details_of(data | {life: data[life][:BROKEN_REPLICATES] / speed for life in ("x", "y")})
        rejected, by_rule = details["D2_p_value"] < LEVEL, details["outlying_level"][:, 0] == stress
        by_drop = details["outlying_level_by_drop"][:, 0] == stress
        print(
            f"V = {stress:g} fails {SPEED_UP} times too fast: rejected {share(rejected)}, named by Eguchi's rule "
            f"{share(by_rule)}, by the largest drop {share(by_drop)}"
        )
        # The fitted line follows an end level, and Eguchi's rule then names its neighbour.
        is_inner = 0 < level < len(STRESSES) - 1
        met &= min(rejected.mean(), by_drop.mean(), by_rule.mean() if is_inner else 1) >= LEAST_SHARE
    print("every target is met" if met else "A TARGET IS MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
