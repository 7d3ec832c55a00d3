"""Hougaard's joint distribution of any number of Weibull components: Lu's (2.1)."""

import numpy as np
from numpy.typing import ArrayLike

from alt_jax.engine.domains import POSITIVE, UP_TO_ONE
from alt_jax.models.sampling import whole_number


def _checked(theta: ArrayLike, beta: ArrayLike, delta: float, components: int) -> list[np.ndarray]:
    if np.ndim(delta) or not UP_TO_ONE.contains(delta):
        raise ValueError(f"delta must be a number {UP_TO_ONE.name}, not {delta!r}")
    for name, values in (("theta", theta), ("beta", beta)):
        if np.shape(values) not in ((), (components,)):
            raise ValueError(f"{name} has shape {np.shape(values)}; give one value, or {components}, one a component")
        if not POSITIVE.contains(values):
            raise ValueError(f"{name} must be positive and finite, not {values!r}")
    return [np.asarray(values, float) for values in (theta, beta)]


def joint_survival(times: ArrayLike, theta: ArrayLike, beta: ArrayLike, delta: float) -> np.ndarray:
    """The probability that every component outlives its time: exp(−[Σ (time/theta)^(beta/delta)]^delta).

    The last axis of `times` runs over the components. The scale `theta` and the shape `beta` are each one value, or
    one for each component.
    """
    times = np.asarray(times, float)
    if not times.ndim or not times.shape[-1]:
        raise ValueError("times needs an entry for each component along its last axis")
    if not np.all(times >= 0):
        raise ValueError(f"a time must be zero or positive, not {times[~(times >= 0)][0]}")
    scale, shape = _checked(theta, beta, delta, times.shape[-1])
    with np.errstate(divide="ignore", over="ignore"):
        log_hazards = shape * (np.log(times) - np.log(scale))
        return np.exp(-np.exp(delta * np.logaddexp.reduce(log_hazards / delta, axis=-1)))


def sample_components(
    systems: int, components: int, theta: ArrayLike, beta: ArrayLike, delta: float, seed: int = 0
) -> np.ndarray:
    """Lives with that joint survival, in a row for each system. Row i depends on the seed and on i alone.

    The components of a system are independent, given a shared frailty whose Laplace transform is exp(−s^delta).
    """
    shape = whole_number(systems, "systems", 1), whole_number(components, "components", 1) + 2
    scale, power = _checked(theta, beta, delta, components)
    # Strictly inside (0, 1), so that every logarithm is finite.
    uniform = (np.random.default_rng(whole_number(seed, "seed", 0)).integers(2**52, size=shape) + 0.5) / 2**52
    angle, log_exponential = np.pi * uniform[:, :1], np.log(-np.log(uniform[:, 1:]))
    # Kanter's form of a positive stable variable. Its log is taken times delta, which stays moderate as delta → 0.
    frailty = delta * np.log(np.sin(delta * angle)) - np.log(np.sin(angle))
    if delta < 1:
        frailty += (1 - delta) * (np.log(np.sin((1 - delta) * angle)) - log_exponential[:, :1])
    return scale * np.exp((delta * log_exponential[:, 1:] - frailty) / power)
