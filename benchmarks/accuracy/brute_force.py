"""Statuses and profile ends of three awkward likelihoods, against brute force in NumPy.

python -m benchmarks.accuracy.brute_force [SETS] [NAME ...]

Each profile is computed by a grid over whatever is not concave, refined by golden section, for all sets at once.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr
from scipy import special, stats

import alt_jax as aj

CUT = stats.chi2.ppf(0.95, 1) / 2
TOLERANCE = 1e-4
Profile = Callable[[np.ndarray], np.ndarray]
"""From a value for each data set to the highest log-likelihood with the parameter held there."""


class Case(NamedTuple):
    model: aj.Model
    data: dict[str, np.ndarray]
    top: np.ndarray
    """The supremum of each likelihood."""
    is_attained: np.ndarray
    profiles: dict[str, Profile]


def highest(function: Profile, grid: np.ndarray, refinements: int = 24, hills: int = 2) -> np.ndarray:
    """The maximum of each data set's function, given increasing points along the first axis of `grid`."""
    heights = np.array([function(points) for points in grid])
    grid = np.broadcast_to(grid.reshape(len(grid), -1), heights.shape)
    padded = np.pad(heights, ((1, 1), (0, 0)), constant_values=-np.inf)
    peaks = np.where((heights >= padded[:-2]) & (heights >= padded[2:]), heights, -np.inf)
    order = np.argsort(-peaks, axis=0)[:hills]
    return np.max([_refined(function, grid, heights, best, refinements) for best in order], axis=0)


def _refined(
    function: Profile, grid: np.ndarray, heights: np.ndarray, best: np.ndarray, refinements: int
) -> np.ndarray:
    sets = np.arange(heights.shape[1])
    low, high = grid[np.maximum(best - 1, 0), sets], grid[np.minimum(best + 1, len(grid) - 1), sets]
    middle, top = grid[best, sets], heights[best, sets]
    for _ in range(refinements):
        upwards = high - middle > middle - low
        trial = middle + 0.382 * np.where(upwards, high - middle, low - middle)
        height = function(trial)
        wins = height > top
        edge = np.where(wins, middle, trial)
        low, high = np.where(upwards == wins, edge, low), np.where(upwards == wins, high, edge)
        middle, top = np.where(wins, trial, middle), np.maximum(height, top)
    return top


def _column(values: Any) -> np.ndarray:
    return np.reshape(values, (-1, 1))


def _random_effects(params: Any, data: Any, xp: Any = jnp) -> Any:
    variance = data["s"] ** 2 + params["tau2"]
    return -0.5 * xp.sum(xp.log(variance) + (data["y"] - params["mu"]) ** 2 / variance, axis=-1)


META_ANALYSIS = aj.Model(_random_effects, {"mu": aj.real(0.0), "tau2": aj.nonnegative(0.1)})


def meta_analysis(sets: int, seed: int = 0) -> Case:
    rng = np.random.default_rng(seed)
    s = rng.uniform(0.05, 0.6, (sets, 6))
    data = {"y": rng.normal(0, np.sqrt(s**2 + 0.05)), "s": s}
    grid = np.append(0.0, np.geomspace(1e-6, 1e3, 400))

    def height(mu: Any, tau2: Any) -> np.ndarray:
        return _random_effects({"mu": _column(mu), "tau2": _column(tau2)}, data, np)

    def of_tau2(tau2: np.ndarray) -> np.ndarray:
        return height(np.average(data["y"], 1, 1 / (s**2 + _column(tau2))), tau2)

    profiles = {"mu": lambda mu: highest(lambda tau2: height(mu, tau2), grid), "tau2": of_tau2}
    return Case(META_ANALYSIS, data, highest(of_tau2, grid), np.ones(sets, bool), profiles)


def _cauchy(params: Any, data: Any, xp: Any = jnp) -> Any:
    z = (data["x"] - params["location"]) / params["scale"]
    return -xp.sum(xp.log(params["scale"]) + xp.log1p(z**2), axis=-1)


CAUCHY = aj.Model(_cauchy, {"location": aj.real(0.0), "scale": aj.positive(1.0)})


def cauchy(sets: int, seed: int = 0) -> Case:
    x = np.random.default_rng(seed).standard_cauchy((sets, 6))
    ordered, shares = np.sort(x).T, 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 40, endpoint=False))
    between = (ordered[:-1, None] + np.diff(ordered, axis=0)[:, None] * shares[:, None]).reshape(-1, sets)
    places = np.vstack([between, ordered[-1]])

    def height(location: Any, scale: Any) -> np.ndarray:
        return _cauchy({"location": _column(location), "scale": _column(scale)}, {"x": x}, np)

    def of_location(location: np.ndarray) -> np.ndarray:
        return highest(lambda logged: height(location, np.exp(logged)), np.linspace(-12, 12, 13), 30, 1)

    profiles = {"location": of_location, "scale": lambda scale: highest(lambda at: height(at, scale), places)}
    return Case(CAUCHY, {"x": x}, highest(of_location, places[::4], 30, 1), np.ones(sets, bool), profiles)


def _mills(z: np.ndarray) -> np.ndarray:
    return np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))


def _concave_top(terms: Callable[..., Any], start: np.ndarray) -> np.ndarray:
    """Damped Newton steps. `terms(point, sets)` gives the values, gradients and negated Hessians."""
    point, going = start.copy(), np.arange(len(start))
    (value, slope, curvature), share = terms(point, going), np.ones(len(start))
    for _ in range(300):
        step = (np.linalg.pinv(curvature[going], hermitian=True) @ slope[going, :, None])[..., 0]
        unfinished = share[going] * np.sum(step * slope[going], axis=1) > 1e-9
        going, step = going[unfinished], step[unfinished]
        if not going.size:
            break
        trial = point[going] + share[going, None] * step
        found = terms(trial, going)
        wins = found[0] > value[going]
        for whole, part in zip((point, value, slope, curvature), (trial, *found), strict=True):
            whole[going[wins]] = part[wins]
        share[going] = np.where(wins, 1.0, 0.3 * share[going])
    return value


def _skew_normal(params: Any, data: Any) -> Any:
    z = (data["x"] - params["location"]) / params["scale"]
    return jnp.sum(log_ndtr(params["shape"] * z) - 0.5 * z**2 - jnp.log(params["scale"]))


SKEW_NORMAL = aj.Model(_skew_normal, {"location": aj.real(0.0), "scale": aj.positive(1.0), "shape": aj.real(0.0)})


def skew_normal(sets: int, seed: int = 0) -> Case:
    x = stats.skewnorm.rvs(3, size=(sets, 100), random_state=seed)
    rows, shapes = x.shape[1], np.array([-8.0, -4, -2.5, *np.arange(-1.5, 3, 0.3), 3.1, 3.5, 4, 4.5, 5, 6, 7, 9])

    def with_shape(shape: Any, scale: Any = None) -> np.ndarray:
        """Given the shape, it is concave in location/scale and 1/scale."""
        shape, free = np.broadcast_to(shape, sets), 2 if scale is None else 1
        delta = shape / np.hypot(1, shape)
        inverse = np.sqrt(1 - 2 / np.pi * delta**2) / x.std(axis=1) if scale is None else 1 / scale
        location = x.mean(axis=1) - np.sqrt(2 / np.pi) * delta / inverse
        location = np.where(np.abs(shape) > 20, np.where(shape > 0, x.min(axis=1), x.max(axis=1)), location)

        def terms(point: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, ...]:
            rate, a = point[:, 1] if scale is None else inverse[among], shape[among, None]
            z = rate[:, None] * x[among] - point[:, :1]
            value = np.sum(special.log_ndtr(a * z) - 0.5 * z**2, axis=1) + rows * np.log(rate)
            mills, along = _mills(a * z), np.stack([-np.ones_like(z), x[among]], axis=1)
            slope = np.einsum("sir,sr->si", along, a * mills - z)
            curvature = along * (1 + a**2 * np.clip(mills * (mills + a * z), 0, 1))[:, None] @ along.swapaxes(1, 2)
            slope[:, 1] += rows / rate
            curvature[:, 1, 1] += rows / rate**2
            return value, slope[:, :free], curvature[:, :free, :free]

        return _concave_top(terms, np.column_stack([location * inverse, inverse])[:, :free])

    def of_location(location: np.ndarray) -> np.ndarray:
        """Given the location, the scale has a closed form, and the rest is concave in shape/scale."""
        gaps = x - _column(location)
        skew = highest(
            lambda b: special.log_ndtr(np.sinh(_column(b)) * gaps).sum(axis=1), np.linspace(-30, 30, 11), 24, 1
        )
        return skew - 0.5 * rows * (1 + np.log(np.mean(gaps**2, axis=1)))

    def half_normal(scale: Any = None) -> np.ndarray:
        squares = np.minimum(*(np.mean((x - edge(x, 1)[:, None]) ** 2, axis=1) for edge in (np.min, np.max)))
        variance = squares if scale is None else scale**2
        return -0.5 * rows * (np.log(variance) + squares / variance)

    def of_scale(scale: np.ndarray) -> np.ndarray:
        return np.maximum(highest(lambda b: with_shape(np.sinh(b), scale), shapes, 12), half_normal(scale))

    finite = highest(lambda b: with_shape(np.sinh(b)), shapes, 12)
    profiles = {"location": of_location, "scale": of_scale, "shape": with_shape}
    return Case(SKEW_NORMAL, {"x": x}, np.maximum(finite, half_normal()), finite > half_normal(), profiles)


def faults_of(case: Case, beyond: tuple[float, ...] = (0.3, 3.0, 1e4)) -> tuple[Counter[str], dict[str, np.ndarray]]:
    """Counts of statuses and ends, and the data sets that show each kind of fault.

    An end is wrong unless the profile meets the cut there, or is above it at a bound or far out. The profile is
    also tried `beyond` each end, by these multiples of the end's distance from the estimate.
    """
    fits = aj.fit_many(case.model, case.data)
    counts = Counter({status: count for status, count in fits.statuses.items() if count})
    at_top = np.abs(fits.loglik - case.top) < TOLERANCE
    faults = {
        "estimate below the top": fits.ok & ~at_top,
        "false status": ~fits.ok & ((fits.status != "no_maximum") | case.is_attained),
    }
    for name, profile in case.profiles.items():
        interval, domain = fits.interval(name), case.model.domains[name]
        estimate = np.where(fits.ok, interval.estimate, 1.0)
        link, back = (np.log, np.exp) if domain.logged else (np.asarray, np.asarray)
        for side, end, status in [
            (-1, interval.lower, interval.lower_status),
            (1, interval.upper, interval.upper_status),
        ]:
            counts.update(f"end {one}" for one in status[fits.ok])
            place = np.select([status == "failed", status == "unbounded"], [estimate, estimate + side * 1e6], end)
            excess = profile(place) - (case.top - CUT)
            wrong = np.where(status == "found", np.abs(excess) > TOLERANCE, excess < -TOLERANCE)
            for multiple in beyond:
                further = back(
                    link(place) + (min(multiple, 3) if domain.logged else multiple) * (link(place) - link(estimate))
                )
                further = np.clip(further, max(domain.lower, -1e6), min(domain.upper, 1e6))
                wrong |= (status == "found") & (profile(further) > case.top - CUT + TOLERANCE)
            faults[f"wrong {'lower' if side < 0 else 'upper'} end of {name}"] = wrong & (status != "failed")
    return counts, {kind: np.flatnonzero(sets) for kind, sets in faults.items() if sets.any()}


CASES = {"meta-analysis": meta_analysis, "cauchy": cauchy, "skew-normal": skew_normal}


def main(sets: str = "2000", *names: str) -> bool:
    warnings.simplefilter("ignore")
    passes = True
    for name in names or CASES:
        counts, faults = faults_of(CASES[name](int(sets)))
        print(name, dict(counts))
        for kind, found in faults.items():
            print(f"  {kind}: {len(found)}, in sets {found[:12].tolist()}")
        ends = sum(count for kind, count in counts.items() if kind.startswith("end"))
        passes &= not faults.keys() - {"estimate below the top"} and counts["end failed"] < 0.01 * ends
    return passes


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
