"""`python -m benchmarks.accuracy.generalized_gamma [SETS]`: profile ends of quantiles against a grid in Q and sigma."""

import sys
import warnings

import numpy as np
from scipy import optimize, special

import alt_jax as aj

_SIZES = np.concatenate([np.arange(0.05, 4, 0.1), np.geomspace(4, 30, 12), [100.0, 1e4]])
_QS = np.concatenate([-_SIZES, _SIZES])[:, None, None]


def simulated(sets: int, units: int, seed: int) -> dict[str, np.ndarray]:
    """Lognormal lives, a third of them censored."""
    lives = 100 * np.exp(0.6 * np.random.default_rng(seed).normal(size=(sets, units)))
    return {"time": np.minimum(lives, 130.0), "failed": 1.0 * (lives < 130)}


def _loglik(data: dict[str, np.ndarray], quantile: float, p: float, q: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    shape, below = q**-2, np.where(q > 0, p, 1 - p)
    # For a tiny variate u, the lower tail is u^shape / shape!.
    tiny = (np.log(below) + special.gammaln(shape + 1)) / shape
    at_quantile = np.where(tiny < -40, tiny, np.log(special.gammaincinv(shape, below)))
    log_u = at_quantile + q * np.log(data["time"] / quantile) / sigma
    u, small = np.exp(log_u), np.exp(shape * log_u - special.gammaln(shape + 1))
    density = np.log(np.abs(q) / (sigma * data["time"])) + shape * log_u - u - special.gammaln(shape)
    lower = np.where(log_u < -40, small, special.gammainc(shape, u))
    survival = np.where(q > 0, np.where(log_u < -40, 1 - small, special.gammaincc(shape, u)), lower)
    return np.nan_to_num(np.where(data["failed"] > 0, density, np.log(survival)).sum(axis=-1), nan=-1e300)


def profile_height(data: dict[str, np.ndarray], quantile: float, p: float) -> float:
    """The highest log-likelihood with this quantile. For each Q, a grid in log sigma closes in on the top."""

    def best(q: np.ndarray) -> np.ndarray:
        centre, width = -np.log(1 + np.abs(q)), 4.0
        for _ in range(11):
            grid = centre + width * np.linspace(-1, 1, 11)[:, None]
            heights = _loglik(data, quantile, p, q, np.exp(grid))
            centre, width = np.take_along_axis(grid, heights.argmax(axis=1)[:, None, None], 1), width / 5
        return heights.max(axis=1)

    with np.errstate(all="ignore"):
        heights = best(_QS)
        q = _QS.flat[heights.argmax()]
        if abs(q) > 30:
            return heights.max()
        around = q + np.array([-1, 1]) * max(0.1, 0.2 * abs(q))
        found = optimize.minimize_scalar(lambda q: -best(np.full((1, 1, 1), q))[0], bounds=around, method="bounded")
    return max(heights.max(), -found.fun)


def misses(data: dict[str, np.ndarray], p: float) -> tuple[np.ndarray, np.ndarray]:
    """For the ends of each fit that has an estimate: their statuses, and the profile's height above the cut there."""
    fits = aj.fit_many(aj.GeneralizedGamma(), data)
    ends, found = fits.predict("quantile", p=p, method="profile"), []
    for index in np.flatnonzero(fits.ok):
        one, cut = {name: data[name][index] for name in data}, fits.loglik[index] - special.chdtri(1, 0.05) / 2
        for end, status in (ends.lower, ends.lower_status), (ends.upper, ends.upper_status):
            found.append((status[index], profile_height(one, end[index], p) - cut if status[index] == "found" else 0.0))
    statuses, heights = zip(*found, strict=True)
    return np.array(statuses), np.array(heights)


def main(sets: int = 100) -> int:
    warnings.simplefilter("ignore", aj.FitWarning)
    print("| Units | Quantile | Ends | Wrong | `failed` |\n| ---: | --- | ---: | ---: | ---: |")
    wrong = 0
    for units in (20, 50):
        for p in (0.1, 0.9):
            statuses, heights = misses(simulated(sets, units, seed=units), p)
            wrong += (own := np.sum(np.abs(heights) > 1e-3))
            print(f"| {units} | B{100 * p:.0f} | {len(heights)} | {own} | {np.sum(statuses == 'failed')} |", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    raise SystemExit(main(*map(int, sys.argv[1:])))
