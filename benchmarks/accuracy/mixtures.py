"""`python -m benchmarks.accuracy.mixtures`: how often SciPy finds a higher maximum of two overlapping Weibulls.

Only sound maxima count for SciPy: each population holds four units or more, and the sigmas are within a factor of 10.
"""

import warnings

import numpy as np
from scipy import optimize, special

import alt_jax as aj
from benchmarks import life_peers as peers

MODEL = aj.Mixture(aj.Weibull(), aj.Weibull())
_SETS, _RANDOM_STARTS, _TOLERANCE = 500, 20, 1e-4


def _random_truth(random: np.random.Generator) -> np.ndarray:
    first, second = random.uniform(0.15, 1, 2)
    return np.array(
        [-random.uniform(0, 3), np.log(first), 0.0, np.log(second), special.logit(random.uniform(0.1, 0.9))]
    )


def simulated(sets: int, units: int, seed: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Tests stopped at twice the later scale, each with its own truth, in the coordinates of `peers.mixture`."""
    random = np.random.default_rng(seed)
    truths = np.array([_random_truth(random) for _ in range(sets)])
    is_first = random.uniform(size=(sets, units)) < special.expit(truths[:, 4:])
    location, log_sigma = (np.where(is_first, truths[:, [k]], truths[:, [k + 2]]) for k in (0, 1))
    lives = np.exp(location) * random.exponential(size=(sets, units)) ** np.exp(log_sigma)
    return {"time": np.minimum(lives, 2.0), "failed": 1.0 * (lives < 2.0)}, truths


def sound_maximum(data: peers.Data, start: np.ndarray) -> float:
    found = optimize.minimize(lambda x: -peers.mixture(x, data), start, method="BFGS")
    holds = special.expit(-abs(found.x[4])) * len(data["time"])
    is_sound = np.all(np.abs(found.jac) < 1e-3) and holds >= 4 and abs(found.x[1] - found.x[3]) < np.log(10)
    return -found.fun if is_sound and np.max(found.x[[0, 2]]) < 3 else -np.inf


def _random_start(data: peers.Data, random: np.random.Generator) -> np.ndarray:
    first, second = random.choice(data["log_time"], 2)
    log_sigmas = np.log(np.std(data["log_time"])) + random.uniform(-2, 0, 2)
    return np.array([first, log_sigmas[0], second, log_sigmas[1], random.uniform(-2, 2)])


def _rows(units: int) -> None:
    (data, truths), random, theirs = simulated(_SETS, units, seed=units), np.random.default_rng(0), []
    for index, truth in enumerate(truths):
        one = peers.with_derived({name: column[index] for name, column in data.items()})
        starts = [truth, *(_random_start(one, random) for _ in range(_RANDOM_STARTS))]
        theirs.append([sound_maximum(one, start) for start in starts])
    for starts in (None, 50):
        fits = aj.fit_many(MODEL, data, starts=starts)
        gaps = np.array(theirs) - np.where(fits.ok, fits.loglik, -np.inf)[:, None]
        shares = (np.mean(higher) for higher in (gaps[:, 0] > _TOLERANCE, np.any(gaps > _TOLERANCE, axis=1)))
        print(f"| {units} | {starts or 'Default'} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    print(f"| Units | `starts=` | Higher from the truth | Or from {_RANDOM_STARTS} random starts |")
    print("| ---: | --- | ---: | ---: |")
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for units in (30, 100):
            _rows(units)
