"""The paper's closed forms, corrected, in NumPy. `theta` is a mean life and `c` a censoring time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


def cdf(theta: Any, c: Any) -> Any:
    """(3.2)."""
    return -np.expm1(-c / theta)


def survival(theta: Any, c: Any) -> Any:
    return np.exp(-c / theta)


def survival_after(x: float, t: float, theta: float) -> float:
    """P(X > t + x | X > t), which lack of memory makes P(X > x)."""
    return survival(theta, t + x) / survival(theta, t)


def truncated_density(x: float, theta: float, c: float) -> float:
    """(3.3)."""
    return survival(theta, x) / (theta * cdf(theta, c)) if 0 < x < c else 0.0


def truncated_cdf(x: float, theta: float, c: float) -> float:
    """(3.4)."""
    return cdf(theta, min(max(x, 0.0), c)) / cdf(theta, c)


def truncated_mean(theta: float, c: float) -> float:
    """(3.5)."""
    return theta - c * survival(theta, c) / cdf(theta, c)


def truncated_variance(theta: float, c: float) -> float:
    """(3.6)."""
    return theta**2 - c**2 * survival(theta, c) / cdf(theta, c) ** 2


def failures_probability(r: int, n: int, theta: float, c: float) -> float:
    """Theorem 1: P(R = r), where R counts the failures among n units."""
    return math.comb(n, r) * cdf(theta, c) ** r * survival(theta, c) ** (n - r)


def failures_mean(n: Any, theta: Any, c: Any) -> Any:
    return n * cdf(theta, c)


def failures_variance(n: int, theta: float, c: float) -> float:
    return n * cdf(theta, c) * survival(theta, c)


def ordered_density(lives: Sequence[float], theta: float) -> float:
    """Of all n order statistics."""
    return math.factorial(len(lives)) * theta ** -len(lives) * math.exp(-sum(lives) / theta)


def ordered_density_given_failures(lives: Sequence[float], theta: float, c: float) -> float:
    """Theorem 2: given the number of them that are below c."""
    return ordered_density(lives, theta) / failures_probability(sum(y <= c for y in lives), len(lives), theta, c)


def ordered_integral(a: float, b: float, n: int) -> float:
    """The lemma (3.11): the integral of exp(−Σy) over a < y1 < … < yn < b."""
    return (math.exp(-a) - math.exp(-b)) ** n / math.factorial(n)


def joint_density(times: Sequence[float], n: int, theta: float, c: float) -> float:
    """Theorem 4: of the ordered failure times and their number."""
    r = len(times)
    return math.perm(n, r) * theta**-r * math.exp(-(sum(times) + (n - r) * c) / theta)


def density_given_failures(times: Sequence[float], n: int, theta: float, c: float) -> float:
    """Theorem 3: of the ordered failure times, given their number."""
    return joint_density(times, n, theta, c) / failures_probability(len(times), n, theta, c)


def time_on_test_mean(n: int, theta: float, c: float) -> float:
    """Theorem 5: E(S), where S is the total time on test of n units."""
    return theta * failures_mean(n, theta, c)


def time_on_test_variance(n: int, theta: float, c: float) -> float:
    """Theorem 5: V(S)."""
    return n * (theta**2 * (1 - survival(theta, c) ** 2) - 2 * theta * c * survival(theta, c))


class Levels(NamedTuple):
    """The sufficient statistics, with an entry for each stress level."""

    x: np.ndarray
    failures: np.ndarray
    time_on_test: np.ndarray

    def means(self, beta: np.ndarray) -> np.ndarray:
        return beta[0] + beta[1] * self.x

    @property
    def powers(self) -> np.ndarray:
        return np.stack([np.ones_like(self.x), self.x])


def loglik(beta: np.ndarray, levels: Levels) -> float:
    """(4.1), without its combinatorial constant."""
    theta = levels.means(beta)
    return -np.sum(levels.failures * np.log(theta) + levels.time_on_test / theta)


def score(beta: np.ndarray, levels: Levels) -> np.ndarray:
    """(4.2)."""
    theta = levels.means(beta)
    return levels.powers @ (levels.time_on_test / theta**2 - levels.failures / theta)


def hessian(beta: np.ndarray, levels: Levels) -> np.ndarray:
    """(4.4), which is also the matrix A of the Newton–Raphson equations."""
    theta = levels.means(beta)
    return levels.powers * (levels.failures / theta**2 - 2 * levels.time_on_test / theta**3) @ levels.powers.T


def newton_iterate(beta: np.ndarray, levels: Levels) -> np.ndarray:
    """The solution of the Newton–Raphson equations of section 4."""
    theta = levels.means(beta)
    right = levels.powers @ (2 * levels.failures / theta - 3 * levels.time_on_test / theta**2)
    return np.linalg.solve(hessian(beta, levels), right)


def asymptotic_covariance(beta: Any, x: Any, n: Any, c: Any) -> np.ndarray:
    """(4.5): of the estimates of (beta0, beta1), with n units at each stress x, stopped at c."""
    x = np.asarray(x, float)
    theta = beta[0] + beta[1] * x
    if np.any(theta <= 0):
        raise ValueError("the mean life must be positive at every stress")
    weights = failures_mean(np.asarray(n), theta, np.asarray(c)) / theta**2
    plain, first, second = (np.sum(weights * x**power) for power in range(3))
    return np.array([[second, -first], [-first, plain]]) / (plain * second - first**2)
