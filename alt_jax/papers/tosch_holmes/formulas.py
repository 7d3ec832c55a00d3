"""Tosch and Holmes's formulas in their own form, corrected, in NumPy. No fit or prediction uses them.

S is our x and T our y. Like the paper's, the survival functions are 0/0 where α′ or β′ equals α + β.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

Theta = Mapping[str, Any]
NAMES = ("alpha", "beta", "alpha_prime", "beta_prime", "p")


def unpack(theta: Theta) -> tuple[Any, ...]:
    """α, β, α′, β′, p and q."""
    return (*(theta[name] for name in NAMES), 1 - theta["p"])


def mirrored(theta: Theta) -> Theta:
    """The parameters of (T, S), which turn each formula for S into the one for T."""
    alpha, beta, alpha_prime, beta_prime, p, _ = unpack(theta)
    return dict(zip(NAMES, (beta, alpha, beta_prime, alpha_prime, p), strict=True))


def transform_of_u(theta: Theta, a: float) -> float:
    """U is the time for which S outlives T, given that T's shock came first."""
    _, _, alpha_prime, _, p, q = unpack(theta)
    return p + alpha_prime * q / (a + alpha_prime)


def variance_of_u(theta: Theta) -> float:
    _, _, alpha_prime, _, _, q = unpack(theta)
    return q * (2 - q) / alpha_prime**2


def laplace_transform(theta: Theta, a: float, b: float) -> float:
    """Lemma 1 (i) and Theorem 2 (i)."""
    alpha, beta = theta["alpha"], theta["beta"]
    return (alpha * transform_of_u(mirrored(theta), b) + beta * transform_of_u(theta, a)) / (a + b + alpha + beta)


def mean_of_s(theta: Theta) -> float:
    """Theorem 2 (ii)."""
    alpha, beta, alpha_prime, _, _, q = unpack(theta)
    return (alpha_prime + beta * q) / (alpha_prime * (alpha + beta))


def variance_of_s(theta: Theta) -> float:
    """Theorem 2 (iii)."""
    alpha, beta, alpha_prime, _, _, q = unpack(theta)
    return (alpha_prime**2 + q * beta * (2 * beta - q * beta + 2 * alpha)) / (alpha_prime * (alpha + beta)) ** 2


def covariance(theta: Theta) -> float:
    """Theorem 2 (iv)."""
    alpha, beta, alpha_prime, beta_prime, _, q = unpack(theta)
    return (alpha_prime * beta_prime - q**2 * alpha * beta) / (alpha_prime * beta_prime * (alpha + beta) ** 2)


def survival(theta: Theta, s: float, t: float) -> float:
    """Theorem 4."""
    if s < t:
        return survival(mirrored(theta), t, s)
    alpha, beta, alpha_prime, _, _, q = unpack(theta)
    excess = alpha + beta - alpha_prime
    window = np.exp(-excess * t) - np.exp(-excess * s)
    return np.exp(-(alpha + beta) * s) + q * beta * np.exp(-alpha_prime * s) * window / excess


def survival_at_singularity(theta: Theta, s: float, t: float) -> float:
    """(3.2), for s > t and α′ = α + β."""
    alpha, beta, alpha_prime, _, _, q = unpack(theta)
    return np.exp(-(alpha + beta) * s) + q * beta * np.exp(-alpha_prime * s) * (s - t)


def survival_of_s(theta: Theta, s: float) -> float:
    """Corollary 5 (i)."""
    alpha, beta, alpha_prime, _, p, q = unpack(theta)
    both = (alpha + p * beta - alpha_prime) * np.exp(-(alpha + beta) * s)
    return (both + q * beta * np.exp(-alpha_prime * s)) / (alpha + beta - alpha_prime)


def survival_of_t(theta: Theta, t: float) -> float:
    """Corollary 5 (ii)."""
    return survival_of_s(mirrored(theta), t)


def density(theta: Theta, s: float, t: float) -> float:
    """Theorem 7."""
    alpha, beta, alpha_prime, beta_prime, p, _ = unpack(theta)
    if s == t:
        return p * (alpha + beta) * np.exp(-(alpha + beta) * s)
    return (beta_prime if s < t else alpha_prime) * one_failure(theta, s, t)


def one_failure(theta: Theta, s: float, t: float) -> float:
    """Lemma 14: the density of a failure at the earlier time, with the other still running at the later."""
    if s > t:
        return one_failure(mirrored(theta), t, s)
    alpha, beta, _, beta_prime, _, q = unpack(theta)
    return q * alpha * np.exp(-beta_prime * t - (alpha + beta - beta_prime) * s)


class Totals(NamedTuple):
    """The sufficient statistic of Theorem 11, with section 6's additions. Each may have an axis of data sets."""

    n1: Any
    n2: Any
    n3: Any
    m1: Any
    m2: Any
    together: Any
    """S1 + R + T2 + S1′ + R′ + T2′."""
    s_alone: Any
    """S2 − T2 + S2′ − T2′."""
    t_alone: Any


def totals(data: Mapping[str, Any]) -> Totals:
    """For pairs whose components are stopped together, if at all."""
    s, t = np.asarray(data["x"]), np.asarray(data["y"])
    a, b = (np.asarray(data.get(name, 1)) * np.ones_like(s) > 0 for name in ("x_failed", "y_failed"))
    counts = (a & b & (s < t), a & b & (s > t), a & b & (s == t), a & ~b, b & ~a)
    times = (np.minimum(s, t), np.maximum(s - t, 0), np.maximum(t - s, 0))
    return Totals(*(np.sum(rows, axis=-1) for rows in (*counts, *times)))


def loglik(theta: Theta, seen: Totals) -> float:
    """The log of (6.1), which is (4.3) for a complete sample."""
    alpha, beta, alpha_prime, beta_prime, p, q = unpack(theta)
    counts = (seen.n1 + seen.m1, seen.n2 + seen.m2, seen.n2, seen.n1, seen.n3)
    rates = (q * alpha, q * beta, alpha_prime, beta_prime, p * (alpha + beta))
    exposure = (alpha + beta) * seen.together + alpha_prime * seen.s_alone + beta_prime * seen.t_alone
    return np.dot(counts, np.log(rates)) - exposure


def score(theta: Theta, seen: Totals) -> np.ndarray:
    """(4.4), with the terms of section 6."""
    alpha, beta, alpha_prime, beta_prime, p, q = unpack(theta)
    s_first, t_first = seen.n1 + seen.m1, seen.n2 + seen.m2
    return np.array(
        [
            s_first / alpha + seen.n3 / (alpha + beta) - seen.together,
            t_first / beta + seen.n3 / (alpha + beta) - seen.together,
            seen.n2 / alpha_prime - seen.s_alone,
            seen.n1 / beta_prime - seen.t_alone,
            seen.n3 / p - (s_first + t_first) / q,
        ]
    )


def observed_information(theta: Theta, seen: Totals) -> np.ndarray:
    """(5.3), with the terms of section 6."""
    alpha, beta, alpha_prime, beta_prime, p, q = unpack(theta)
    s_first, t_first = seen.n1 + seen.m1, seen.n2 + seen.m2
    ties = seen.n3 / p**2 + (s_first + t_first) / q**2
    matrix = np.diag([s_first / alpha**2, t_first / beta**2, seen.n2 / alpha_prime**2, seen.n1 / beta_prime**2, ties])
    matrix[:2, :2] += seen.n3 / (alpha + beta) ** 2
    return matrix


def expected_counts(theta: Theta, n: int) -> np.ndarray:
    """The means of N1, N2 and N3, by (5.1)."""
    alpha, beta, _, _, p, q = unpack(theta)
    return n * np.array([q * alpha / (alpha + beta), q * beta / (alpha + beta), p])


def expected_information(theta: Theta) -> np.ndarray:
    """Σ⁻¹, for one complete pair."""
    alpha, beta, alpha_prime, beta_prime, p, q = unpack(theta)
    total = alpha + beta
    matrix = np.diag(
        [
            (total - p * beta) / (alpha * total**2),
            (total - p * alpha) / (beta * total**2),
            q * beta / (alpha_prime**2 * total),
            q * alpha / (beta_prime**2 * total),
            1 / (p * q),
        ]
    )
    matrix[0, 1] = matrix[1, 0] = p / total**2
    return matrix


def estimates(seen: Totals) -> dict[str, Any]:
    """Theorem 15, which is Theorem 8 (iv) for a complete sample."""
    s_first, t_first = seen.n1 + seen.m1, seen.n2 + seen.m2
    failed = s_first + t_first + seen.n3
    rate = failed / seen.together / (s_first + t_first)
    values = (rate * s_first, rate * t_first, seen.n2 / seen.s_alone, seen.n1 / seen.t_alone, seen.n3 / failed)
    return dict(zip(NAMES, values, strict=True))
