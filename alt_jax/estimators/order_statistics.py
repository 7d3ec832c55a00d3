"""Moments of standard extreme-value order statistics, and the best linear estimators that they give.

The i-th of n is log X, where X is a sum of independent exponentials with rates n, n − 1, …, n − i + 1, and so has a
product for its Laplace transform. Frullani's integral, log x = ∫ (e^−s − e^−sx) d log s, turns that into moments.
The integrands are analytic and decay at both ends, so the trapezoid rule gives every digit. The classical
alternating sums lose all theirs as n grows.
"""

import functools
from typing import NamedTuple

import numpy as np

from alt_jax.models.sampling import whole_number
from alt_jax.runtime.frozen import read_only

MOST_FAILURES = 4096
"""The covariance matrix of this many takes 134 MB."""
# The rule's error is about exp(−π²/step), and each tail beyond the reach is about exp(−reach).
_STEP = 0.27
_REACH = 38.0


class Moments(NamedTuple):
    mean: np.ndarray
    cov: np.ndarray


class Coefficients(NamedTuple):
    """Lloyd's estimators from the first r of n ordered log lives."""

    weights: np.ndarray
    """Two rows of r: for the location, and for the scale."""
    cov: np.ndarray
    """Of the two estimates, when the scale is 1."""


def order_statistic_moments(n: int, r: int | None = None) -> Moments:
    """The means and covariances of the smallest `r` of `n` standard extreme-value variables, or of all `n`."""
    n = whole_number(n, "n", 1)
    r = n if r is None else whole_number(r, "r", 1)
    if r > min(n, MOST_FAILURES):
        raise ValueError(f"r must be at most n and at most {MOST_FAILURES:,}, but n = {n:,} and r = {r:,}")
    # Rounded up, so that samples of one size with different numbers of failures share the work.
    mean, cov = _moments(n, min(n, 1 << (r - 1).bit_length()))
    return Moments(mean[:r], cov[:r, :r])


@functools.lru_cache(maxsize=16)
def _moments(n: int, r: int) -> Moments:
    rates = float(n) - np.arange(r)
    centres = np.cumsum(1 / rates)
    s = np.exp(np.arange(-_REACH - np.log(centres[-1]), _REACH + np.log(float(n)), _STEP))
    transforms = np.exp(-np.cumsum(np.log1p(s / rates[:, None]), axis=0))
    mean = np.log(centres) + _STEP * np.sum(np.exp(-centres[:, None] * s) - transforms, axis=1)

    # For i ≤ j, Cov(i, j) = ∬ φ_j(t)·excess_i(t, s), with excess_i = φ_i(s + t)/φ_i(t) − φ_i(s). Its recurrence
    # has positive terms only.
    t, before = s[:, None], np.ones_like(s)
    excess, integrals = np.zeros((len(s), len(s))), np.empty_like(transforms)
    for i, rate in enumerate(rates):
        excess *= rate + t
        excess += t * (before * s / (rate + s))
        excess /= (rate + t) + s
        integrals[i], before = excess.sum(axis=1), transforms[i]
    upper = np.triu(_STEP**2 * integrals @ transforms.T)
    return Moments(read_only(mean), read_only(upper + np.triu(upper, 1).T))


@functools.lru_cache(maxsize=1024)
def best_linear(n: int, r: int) -> Coefficients:
    """Generalised least squares on the order statistics. It needs r ≥ 2."""
    mean, cov = order_statistic_moments(n, r)
    regressors = np.column_stack([np.ones(r), mean])
    weighted = np.linalg.solve(cov, regressors)
    inverse = np.linalg.inv(regressors.T @ weighted)
    return Coefficients(read_only(inverse @ weighted.T), read_only(0.5 * (inverse + inverse.T)))
