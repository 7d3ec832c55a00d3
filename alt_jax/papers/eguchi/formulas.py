"""Eguchi's formulas in his own matrix form, corrected, in NumPy. The estimators do not use them.

His λ is (λ1, λ2, λ0) in the first stage. The second stage, like our parameters, is in the order (0, 1, 2).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from alt_jax.pairs.marshall_olkin import MarshallOlkin

A = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]], float)
"""σ = Aλ under Marshall and Olkin's distribution."""
ZERO_FIRST = [2, 0, 1]


def statistics(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """t: the shares of x > y and of x < y, and the means of x, y and their maximum."""
    return np.stack([rows.mean(axis=-1) for rows in (x > y, x < y, x, y, np.maximum(x, y))], axis=-1)


def mean_of_statistics(rates: np.ndarray) -> np.ndarray:
    (l1, l2, l0), total = rates, np.sum(rates)
    return np.array([l2 / total, l1 / total, 1 / (l1 + l0), 1 / (l2 + l0), 1 / (l1 + l0) + 1 / (l2 + l0) - 1 / total])


def loglik(rates: np.ndarray, t: np.ndarray, n: float) -> float:
    """(2.1)."""
    l1, l2, l0 = rates
    return extended_loglik(np.array([l2 * (l1 + l0), l1 * (l2 + l0), l1, l2, l0]), t, n)


def extended_loglik(extended: np.ndarray, t: np.ndarray, n: float) -> float:
    """(2.3), at (α1, α2, λ1, λ2, λ0)."""
    (a1, a2, l1, l2, l0), (p1, p2, x, y, z) = extended, t
    a0 = l0 + l1 + l2 - a1 / (l0 + l1) - a2 / (l0 + l2)
    return n * ((1 - p1 - p2) * np.log(a0) + p1 * np.log(a1) + p2 * np.log(a2) - l1 * x - l2 * y - l0 * z)


def extended_estimates(t: np.ndarray) -> np.ndarray:
    p1, p2, x, y, z = t
    w, x_after, y_after = x + y - z, p1 / (z - y), p2 / (z - x)
    return np.array([p1 * x_after / w, p2 * y_after / w, 1 / w - y_after, 1 / w - x_after, x_after + y_after - 1 / w])


def free_rates(t: np.ndarray) -> np.ndarray:
    """s = φ(t) of (2.4)."""
    p1, p2, x, y, z = t
    w = x + y - z
    return np.array([p1 / w, p2 / w, (1 - p1 - p2) / w, p1 / (z - y), p2 / (z - x)])


def extended_from_free(sigma: np.ndarray) -> np.ndarray:
    """The inverse transformation, from σ to (α1, α2, λ1, λ2, λ0)."""
    s1, s2, s3, s4, s5 = sigma
    total = s1 + s2 + s3
    return np.array([s1 * s4, s2 * s5, total - s5, total - s4, s4 + s5 - total])


def free_information(t: np.ndarray) -> np.ndarray:
    """(2.5), for one pair. At the mean of t it is the Fisher information of σ."""
    p1, p2 = t[:2]
    return np.diag(np.array([p1, p2, 1 - p1 - p2, p1, p2]) / free_rates(t) ** 2)


class FirstStage(NamedTuple):
    rates: np.ndarray
    """(2.6), reordered as (λ0, λ1, λ2)."""
    information: np.ndarray
    """Of the whole sample, in the same order."""
    distance: np.ndarray
    """D0² of (2.7)."""


def first_stage(t: np.ndarray, n: float) -> FirstStage:
    s, weight = free_rates(t), n * free_information(t)
    information = A.T @ weight @ A
    rates = np.linalg.solve(information, A.T @ weight @ s)
    distance = s @ (weight - weight @ A @ np.linalg.solve(information, A.T @ weight)) @ s
    return FirstStage(rates[ZERO_FIRST], information[np.ix_(ZERO_FIRST, ZERO_FIRST)], distance)


def level_designs(stresses: np.ndarray) -> np.ndarray:
    """The matrices X_j."""
    return np.array([np.column_stack([np.eye(3), np.full(3, np.log(stress))]) for stress in stresses])


def log_weights(rates: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The information of each level's log rates, from that of its rates in the whole sample."""
    return rates[..., :, None] * information * rates[..., None, :]


def first_stages(x: np.ndarray, y: np.ndarray) -> FirstStage:
    """For levels of one size, a row each."""
    stages = [first_stage(t, x.shape[1]) for t in statistics(x, y)]
    return FirstStage(*map(np.array, zip(*stages, strict=True)))


class SecondStage(NamedTuple):
    params: np.ndarray
    """(C0, C1, C2, P)."""
    information: np.ndarray
    """Of θ = (log C0, log C1, log C2, P)."""
    parts: np.ndarray
    """Each D²_j."""
    expected_parts: np.ndarray


def second_stage(stresses: np.ndarray, rates: np.ndarray, weights: np.ndarray) -> SecondStage:
    """(2.8) to (2.10) and section 4. `rates` has a row a level, after any axes of data sets."""
    designs, u = level_designs(stresses), np.log(rates)[..., None]
    by_level = designs.mT @ weights @ designs
    information = by_level.sum(axis=-3)
    theta = np.linalg.solve(information, (designs.mT @ weights @ u).sum(axis=-3))
    residual = u - designs @ theta[..., None, :, :]
    leverage = np.trace(by_level @ np.linalg.inv(information)[..., None, :, :], axis1=-2, axis2=-1)
    params = np.concatenate([np.exp(theta[..., :3, 0]), theta[..., 3:, 0]], axis=-1)
    return SecondStage(params, information, (residual.mT @ weights @ residual)[..., 0, 0], 3 - leverage)


def natural_information(params: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Of (C0, C1, C2, P), from that of θ."""
    slopes = np.append(1 / params[:3], 1.0)
    return slopes[:, None] * information * slopes


def limit_of_expected_parts(stresses: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """3 − δ_j at the true rates. It turns out to depend on the design alone."""
    centred = np.log(stresses) - np.average(np.log(stresses), weights=sizes)
    return 3 - 3 * sizes / sizes.sum() - sizes * centred**2 / np.sum(sizes * centred**2)


def fisher_information(rates: np.ndarray) -> np.ndarray:
    """AᵀIA for one pair, at (λ0, λ1, λ2) along the last axis."""
    design = A[:, ZERO_FIRST]
    sigma = rates @ design.T
    shares = sigma[..., [0, 1, 2, 0, 1]] / rates.sum(axis=-1, keepdims=True)
    return (design.T * (shares / sigma**2)[..., None, :]) @ design


def asymptotic_covariance(estimator: str, rates: np.ndarray) -> np.ndarray:
    """n times the covariance of the estimates of (λ0, λ1, λ2), from n complete pairs."""
    (l0, l1, l2), total = rates, rates.sum()
    if estimator in ("ml", "projection"):
        return np.linalg.inv(fisher_information(rates))
    if estimator == "arnold":
        return np.diag(rates * total)
    if estimator != "proschan-sullo":
        raise ValueError(f"unknown estimator {estimator!r}; use 'arnold', 'proschan-sullo', 'projection' or 'ml'")
    # Slopes in the shares of ties, x first, y first, x second and y second, each of which has Poisson variance.
    x_rate, y_rate = l0 + l1, l0 + l2
    x_shift, y_shift = l2 / x_rate**2, l1 / y_rate**2
    boost = 1 + l2 / x_rate + l1 / y_rate
    slopes = np.array(
        [
            [boost - l0 * (x_shift + y_shift), -l0 * x_shift, -l0 * y_shift, l0 / x_rate, l0 / y_rate],
            [-l1 * x_shift, total / x_rate - l1 * x_shift, 0, l1 / x_rate, 0],
            [-l2 * y_shift, 0, total / y_rate - l2 * y_shift, 0, l2 / y_rate],
        ]
    ) * np.array([[total / boost], [x_rate], [y_rate]])
    return (slopes * np.array([l0, l1, l2, l2, l1]) / total) @ slopes.T


def efficiency(estimator: str, params: Mapping[str, float]) -> dict[str, float]:
    """Maximum likelihood's asymptotic variance over the estimator's, for complete pairs at one stress level.

    There is an entry for each of `c0`, `c1` and `c2`, and `joint`: the cube root of the ratio of the determinants.
    Only the ratios of the three rates matter, so a stress parameter in `params` is ignored.
    """
    layout = MarshallOlkin().layout
    given = {name: value for name, value in params.items() if name in layout.labels}
    rates = layout.flatten_on_host(layout.checked(given, "params", complete=True))
    if rates[0] == 0:
        raise ValueError("params gives c0 = 0, where the estimates are not asymptotically normal; give a small c0")
    best, own = (asymptotic_covariance(name, rates / rates.sum()) for name in ("ml", estimator))
    ratios = [*np.diag(best) / np.diag(own), np.cbrt(np.linalg.det(best) / np.linalg.det(own))]
    return {name: float(ratio) for name, ratio in zip((*layout.labels, "joint"), ratios, strict=True)}
