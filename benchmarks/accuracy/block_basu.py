"""Statuses on 100,000 repeats of Achcar's test, and their maxima against an independent optimiser."""

import numpy as np
from scipy import optimize

import alt_jax as aj
from benchmarks.workloads import BLOCK_BASU

_SAMPLE = 1000


def independent_maximum(volts: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    """Achcar's (8) in NumPy, by L-BFGS-B from three starts that know nothing of alt_jax's."""
    n, r, larger = len(x), np.sum(x < y), np.maximum(x, y)

    def loss(point: np.ndarray) -> float:
        c1, c2, c3, power = *np.exp(point[:2]), *point[2:]
        orders = r * np.log(c1 * (c2 + c3)) + (n - r) * np.log(c2 * (c1 + c3)) + n * np.log1p(c3 / (c1 + c2))
        return (c1 * x + c2 * y + c3 * larger) @ volts**power - orders - 2 * power * np.log(volts).sum()

    bounds = [(-40, 5), (-40, 5), (0, 50), (-5, 10)]
    starts = ([-2, -2, 0.1, 1], [-1, -1, 0, 3], [-6, -5, 0.3, 2])
    return -min(
        optimize.minimize(loss, s, method="L-BFGS-B", jac="3-point", bounds=bounds, tol=1e-14).fun for s in starts
    )


def main() -> int:
    data = BLOCK_BASU.data()
    fits = aj.fit_many(BLOCK_BASU.model, data)
    # The slowest fits are the likeliest to be wrong, so they join the sample.
    slowest = np.argsort(np.where(fits.ok, fits.iterations, 0))[-200:]
    sample = np.union1d(np.flatnonzero(fits.ok)[:_SAMPLE], slowest)
    gaps = np.array([independent_maximum(data["V"], data["x"][i], data["y"][i]) - fits.loglik[i] for i in sample])
    one_order = ~(data["x"] < data["y"]).any(axis=1)
    true_statuses = np.array_equal(~fits.ok, one_order) and set(fits.status[~fits.ok]) <= {"no_maximum"}
    print(
        f"{dict(fits.statuses)}\nestimates: {fits.ok.mean():.3%}; c3 exactly 0: {np.mean(fits.params['c3'] == 0):.2%}"
    )
    print(f"on {len(sample):,} of them the independent maximum is at most {gaps.max():.1e} above ours")
    print(f"the rest are no_maximum, and are exactly those in which x never failed first: {true_statuses}")
    return int(not (fits.ok.mean() >= 0.9995 and gaps.max() <= 1e-6 and true_statuses))


if __name__ == "__main__":
    raise SystemExit(main())
