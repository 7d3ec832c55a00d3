"""Statuses on 100,000 repeats of Achcar's test, and their maxima against an independent optimiser."""

import numpy as np
from scipy import optimize

import alt_jax as aj
from benchmarks.workloads import BLOCK_BASU

_SAMPLE = 500


def independent_maximum(volts: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Achcar's (8) in NumPy, by L-BFGS-B from three starts that know nothing of alt_jax's. Also gives its c1."""
    n, r, larger = len(x), np.sum(x < y), np.maximum(x, y)

    def loss(point: np.ndarray) -> float:
        c1, c2, c3, power = *np.exp(point[:2]), *point[2:]
        orders = r * np.log(c1 * (c2 + c3)) + (n - r) * np.log(c2 * (c1 + c3)) + n * np.log1p(c3 / (c1 + c2))
        return (c1 * x + c2 * y + c3 * larger) @ volts**power - orders - 2 * power * np.log(volts).sum()

    bounds = [(-40, 5), (-40, 5), (0, 50), (-5, 10)]
    starts = ([-2, -2, 0.1, 1], [-1, -1, 0, 3], [-6, -5, 0.3, 2])
    found = (optimize.minimize(loss, s, method="L-BFGS-B", jac="3-point", bounds=bounds, tol=1e-14) for s in starts)
    best = min(found, key=lambda result: result.fun)
    return -best.fun, np.exp(best.x[0])


def main() -> int:
    data = BLOCK_BASU.data()
    fits = aj.fit_many(BLOCK_BASU.model, data)
    # The slowest fits are the likeliest to be wrong, so they join the sample.
    slowest = np.argsort(np.where(fits.ok, fits.iterations, 0))[-100:]
    sample = np.union1d(np.flatnonzero(fits.ok)[:_SAMPLE], slowest)
    maxima, rest = (
        np.array([independent_maximum(data["V"], data["x"][i], data["y"][i]) for i in sets])
        for sets in (sample, np.flatnonzero(~fits.ok))
    )
    gaps = maxima[:, 0] - fits.loglik[sample]
    runs_off = np.all(rest[:, 1] < 1e-7) and np.allclose(rest[:, 0], fits.loglik[~fits.ok], rtol=0, atol=1e-6)
    true_statuses = runs_off and set(fits.status[~fits.ok]) <= {"no_maximum"}
    print(
        f"{dict(fits.statuses)}\nestimates: {fits.ok.mean():.3%}; c3 exactly 0: {np.mean(fits.params['c3'] == 0):.2%}"
    )
    print(f"on {len(sample):,} of them the independent maximum is at most {gaps.max():.1e} above ours")
    print(f"the rest are no_maximum, and the independent c1 runs off to 0 at the same supremum: {true_statuses}")
    return int(not (fits.ok.mean() >= 0.9995 and gaps.max() <= 1e-6 and true_statuses))


if __name__ == "__main__":
    raise SystemExit(main())
