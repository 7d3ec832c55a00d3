"""Tosch and Holmes's formulas as our copy prints them. The copy is a scan, so a slip may be the scanner's."""

from typing import Any

import numpy as np

from alt_jax.papers.tosch_holmes import formulas
from alt_jax.papers.tosch_holmes.formulas import Theta, Totals, unpack


def transform_of_u(theta: Theta, a: float) -> float:
    alpha, _, alpha_prime, _, p, q = unpack(theta)
    return p + alpha_prime * q / (a + alpha)


def variance_of_u(theta: Theta) -> float:
    _, _, alpha_prime, _, _, q = unpack(theta)
    return q / alpha_prime**2


def variance_of_s(theta: Theta) -> float:
    """Theorem 2 (iii)."""
    alpha, beta, alpha_prime, _, _, q = unpack(theta)
    return (alpha_prime**2 + q * beta * (2 - q * beta + 2 * alpha)) / (alpha_prime * (alpha + beta)) ** 2


def survival_of_t(theta: Theta, t: float) -> float:
    """Corollary 5 (ii)."""
    alpha, beta, _, beta_prime, p, q = unpack(theta)
    both = (alpha + beta * p - beta_prime) * np.exp(-(alpha + beta) * t)
    return (both + q * alpha * np.exp(-beta_prime * t)) / (alpha + beta - beta_prime)


def density(theta: Theta, s: float, t: float) -> float:
    """Theorem 7, which is right where s > t."""
    alpha, beta, _, beta_prime, _, q = unpack(theta)
    if s > t:
        return formulas.density(theta, s, t)
    return alpha * beta_prime * (q if s < t else 1) * np.exp(-(alpha + beta) * t)


def loglik(theta: Theta, seen: Totals) -> float:
    """The log of (4.2), which has (αβ′)^N2 for (βα′)^N2."""
    alpha, beta, alpha_prime, beta_prime, _, _ = unpack(theta)
    return formulas.loglik(theta, seen) + seen.n2 * np.log(alpha * beta_prime / (beta * alpha_prime))


def score(theta: Theta, seen: Totals) -> np.ndarray:
    """(4.4)."""
    singles = seen.n1 + seen.n2
    return np.append(formulas.score(theta, seen)[:4], (singles + seen.n3) / theta["p"] - singles / (1 - theta["p"]))


def observed_information(theta: Theta, seen: Totals) -> np.ndarray:
    """(5.3)."""
    matrix = formulas.observed_information(theta, seen)
    matrix[3, 3] = seen.n1 / theta["alpha_prime"] ** 2
    return matrix


def expected_counts(theta: Theta, n: int) -> np.ndarray:
    """As given after (5.3)."""
    alpha, beta, _, _, p, q = unpack(theta)
    return np.array([n * alpha / (alpha + beta), n * q * beta / (alpha + beta), p**n])


def estimates(seen: Totals) -> dict[str, Any]:
    """Theorem 15, with M1 + M2 in the estimate of α."""
    right = formulas.estimates(seen)
    return right | {"alpha": right["alpha"] * (seen.m1 + seen.m2) / (seen.n1 + seen.m1)}
