"""The two headline workloads, and their likelihoods as a careful user of a general optimiser would write them.

The peers get sufficient statistics, centred stress, log-scale parameters and alt_jax's own rule for starts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

import alt_jax as aj
from alt_jax.catalogue import MODELS


@dataclass(frozen=True)
class Workload:
    title: str
    model: Any
    truth: dict[str, float]
    design: dict[str, Any]
    size: int
    outcomes: tuple[str, str]
    prepare: Callable[..., tuple[Any, Any]]
    """From one data set's two outcome columns to its statistics and its start."""
    loss: Callable[[Any, Any], Any]
    natural: Callable[[Any], Any]

    def data(self, size: int | None = None) -> dict[str, np.ndarray]:
        return aj.simulate(self.model, self.truth, self.design, replicates=size or self.size, seed=1)


_LEVELS = np.log([1.0, 2.0, 3.0])
_CENTRED = _LEVELS - _LEVELS.mean()


def _prepare_pairs(x: Any, y: Any) -> tuple[Any, Any]:
    x, y = x.reshape(3, 15), y.reshape(3, 15)
    sums = jnp.stack([x.sum(axis=1), y.sum(axis=1), jnp.maximum(x, y).sum(axis=1)])
    x_first = jnp.sum(x < y).astype(float)
    states = [(45, sums[0] + sums[1] - sums[2]), (45 - x_first, sums[2] - sums[1]), (x_first, sums[2] - sums[0])]
    weighted = sum(ended * time / (time.sum() + 1e-100) for ended, time in states)
    power = -jnp.sum(_CENTRED * jnp.log(weighted)) / np.sum(_CENTRED**2)
    x_sum, y_sum, larger = jnp.sum(sums * jnp.exp(power * _CENTRED), axis=1)
    total, share = 45 / (x_sum + y_sum - larger), jnp.clip(x_first, 0.5, 44.5) / 45
    x_alone, y_alone = larger - y_sum, larger - x_sum
    own = (total * (x_alone + y_alone) - 45) / ((1 - share) * x_alone + share * y_alone)
    own = jnp.clip(own, 0.1 * total, 0.99 * total)
    return (sums, x_first), jnp.stack([jnp.log(share * own), jnp.log((1 - share) * own), jnp.sqrt(total - own), power])


def _pair_loss(x: Any, statistics: Any) -> Any:
    # c3 is a square, so that an unconstrained optimiser reaches zero quickly.
    (sums, x_first), c1, c2, c3 = statistics, jnp.exp(x[0]), jnp.exp(x[1]), x[2] ** 2
    exposure = jnp.sum((c1 * sums[0] + c2 * sums[1] + c3 * sums[2]) * jnp.exp(x[3] * _CENTRED))
    orders = x_first * (x[0] + jnp.log(c2 + c3)) + (45 - x_first) * (x[1] + jnp.log(c1 + c3))
    return exposure - orders - 45 * jnp.log1p(c3 / (c1 + c2))


def _pair_params(x: Any) -> Any:
    return jnp.append(jnp.stack([jnp.exp(x[0]), jnp.exp(x[1]), x[2] ** 2]) * jnp.exp(-x[3] * _LEVELS.mean()), x[3])


BLOCK_BASU = Workload(
    "Block–Basu, Achcar's design",
    aj.BlockBasu({"V": "power"}),
    {"c1": 0.0571, "c2": 0.2643, "c3": 0.0602, "P": 2.03},
    {"V": [1, 2, 3], "units": 15},
    100_000,
    ("x", "y"),
    _prepare_pairs,
    _pair_loss,
    _pair_params,
)

_VOLTS = [1.0, 1.5, 2.0, 3.0]
_TERM = -np.log(np.repeat(_VOLTS, 25))
STANDARD_TERM = (_TERM - _TERM.mean()) / _TERM.std()


def _prepare_lives(time: Any, failed: Any) -> tuple[Any, Any]:
    logged, failures = jnp.log(time), jnp.sum(failed)
    slope = jnp.mean(logged * STANDARD_TERM)
    residuals = logged - jnp.mean(logged) - slope * STANDARD_TERM
    sigma = jnp.sqrt(jnp.sum(residuals**2) / failures) * np.sqrt(6) / np.pi
    intercept = jnp.mean(logged) + sigma * jnp.log(jnp.sum(jnp.exp(residuals / sigma)) / failures)
    return (logged, failed, failures, jnp.sum(failed * logged)), jnp.stack([intercept, slope, jnp.log(sigma)])


def _life_loss(x: Any, statistics: Any) -> Any:
    logged, failed, failures, jacobian = statistics
    z = (logged - x[0] - x[1] * STANDARD_TERM) * jnp.exp(-x[2])
    return jnp.sum(jnp.exp(z) - failed * z) + failures * x[2] + jacobian


def _life_params(x: Any) -> Any:
    return jnp.stack([x[0] - x[1] * _TERM.mean() / _TERM.std(), x[1] / _TERM.std(), jnp.exp(x[2])])


WEIBULL = Workload(
    "Weibull, 100 censored lives",
    aj.Weibull({"V": "power"}),
    {"intercept": 3.0, "P": 2.0, "sigma": 0.5},
    {"V": _VOLTS, "units": 25, "stop_time": 10.0},
    20_000,
    ("time", "failed"),
    _prepare_lives,
    _life_loss,
    _life_params,
)


def _plain_weibull(params: dict[str, Any], data: dict[str, Any]) -> Any:
    z = (jnp.log(data["time"]) - params["intercept"] + params["P"] * jnp.log(data["V"])) / params["sigma"]
    return jnp.sum(data["failed"] * (z - jnp.log(params["sigma"]) - jnp.log(data["time"])) - jnp.exp(z))


# As a user would first write it: nothing centred or hoisted, and one rough start for every data set.
USER_WEIBULL = aj.Model(_plain_weibull, {"intercept": aj.real(2.0), "P": aj.real(1.0), "sigma": aj.positive(1.0)})

_PAIRS, _LIVES = {"V": [1, 2, 3], "units": 15}, {"V": [1, 2, 3], "units": 15, "stop_time": 15}
_FREUND, _SCALED = {"alpha": 1, "beta": 1.5, "alpha_prime": 2, "beta_prime": 3, "P": 2}, WEIBULL.truth
_CASES = {
    "block-basu": (BLOCK_BASU.truth, _PAIRS, 200),
    "marshall-olkin": ({"c0": 0.9, "c1": 1.3, "c2": 1.6, "P": 1.4}, _PAIRS, 200),
    "freund": (_FREUND, _PAIRS, 200),
    "tosch-holmes": (_FREUND | {"p": 0.2}, _PAIRS, 200),
    "hougaard": ({"theta1": 5, "theta2": 8, "beta1": 1.5, "beta2": 2, "delta": 0.6, "P": 2}, _PAIRS, 50),
    "hougaard-series": (
        _SCALED | {"delta": 0.5},
        {"V": [2, 3, 1, 2], "components": [1, 1, 5, 5], "units": 12, "stop_failures": 9},
        50,
    ),
    "weibull": (_SCALED, _LIVES, 50),
    "lognormal": (_SCALED, _LIVES, 50),
    "loglogistic": (_SCALED, _LIVES, 50),
    "exponential": ({"intercept": 3, "P": 2}, _LIVES, 50),
    "linear-exponential": ({"beta0": 20, "beta1": -5}, _LIVES, 50),
}
MODEL_CASES = {
    name: (MODELS[name].described({"V": "linear" if name == "linear-exponential" else "power"}), *case)
    for name, case in _CASES.items()
}
"""For each model: itself, a truth, a design, and the least multiple of a SciPy loop's rate that it should reach."""
