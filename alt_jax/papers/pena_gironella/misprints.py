"""Formulas as our scan of the paper has them. A slip may be the scanner's and not the authors'."""

import math

import numpy as np

from alt_jax.papers.pena_gironella.formulas import Levels, cdf, hessian, survival


def survival_after(x: float, t: float, theta: float) -> float:
    """Section 3 has P(X > x | X > t), without the t in the first event."""
    return survival(theta, max(x, t)) / survival(theta, t)


def ordered_integral(a: float, b: float, n: int) -> float:
    """The lemma (3.11) has exp(−1) for exp(−a)."""
    return (-1) ** n * (math.exp(-b) - math.exp(-1)) ** n / math.factorial(n)


def time_on_test_variance(n: int, theta: float, c: float) -> float:
    """Theorem 5's statement has F for its complement in 1 + F̄."""
    failing = cdf(theta, c)
    return theta * n * failing * (theta * (1 + failing) - 2 * c * survival(theta, c) / failing)


def time_on_test_variance_in_proof(n: int, theta: float, c: float) -> float:
    """The proof's last line takes θ out of the braces, yet keeps θ² inside."""
    failing, surviving = cdf(theta, c), survival(theta, c)
    return theta * n * failing * (theta**2 * (1 + surviving) - 2 * c * surviving / failing)


def newton_iterate(beta: np.ndarray, levels: Levels) -> np.ndarray:
    """The right-hand sides lack the factors 2 and 3, and so give Newton's step, not the next iterate."""
    theta = levels.means(beta)
    right = levels.powers @ (levels.failures / theta - levels.time_on_test / theta**2)
    return np.linalg.solve(hessian(beta, levels), right)
