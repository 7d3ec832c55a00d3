"""Achcar's formulas in (Θ1, Θ2, Θ3, P), where Θi = log ci, corrected. Here ci stands for his exp(Θi)."""

import numpy as np

from alt_jax.papers.achcar.formulas import P, Summary, sums, symmetric


def to_theta(psi: np.ndarray) -> np.ndarray:
    return np.append(np.log(psi[:P]), psi[P])


def hessian(theta: np.ndarray, s: Summary) -> np.ndarray:
    """(21)."""
    rates, power, n, r = np.exp(theta[:P]), theta[P], s.n, s.r
    (c1, c2, c3), (c12, c13, c23, c123), (s_x, s_y, t) = rates, sums(rates), s.exposures(power)
    entries = {
        (0, 0): c1 * ((n - r) * c3 / c13**2 - n * c2 / c12**2 + n * c23 / c123**2 - s_x),
        (1, 1): c2 * (r * c3 / c23**2 - n * c1 / c12**2 + n * c13 / c123**2 - s_y),
        (2, 2): c3 * (r * c2 / c23**2 + (n - r) * c1 / c13**2 + n * c12 / c123**2 - t),
        (0, 1): n * c1 * c2 * (1 / c12**2 - 1 / c123**2),
        (0, 2): -c1 * c3 * ((n - r) / c13**2 + n / c123**2),
        (1, 2): -c2 * c3 * (r / c23**2 + n / c123**2),
        (P, P): -rates @ s.exposures(power, 2),
    }
    return symmetric(4, entries | {(P, i): -value for i, value in enumerate(rates * s.exposures(power, 1))})


def third_derivatives(theta: np.ndarray, s: Summary) -> np.ndarray:
    """Appendix, part 2."""
    rates, power, n, r = np.exp(theta[:P]), theta[P], s.n, s.r
    (c1, c2, c3), (c12, c13, c23, c123), second = rates, sums(rates), np.diag(hessian(theta, s))
    entries = {
        (0, 0, 0): second[0] + 2 * c1**2 * (n * c2 / c12**3 - (n - r) * c3 / c13**3 - n * c23 / c123**3),
        (0, 0, 1): c1 * c2 * (-n / c12**2 + 2 * n * c2 / c12**3 + n / c123**2 - 2 * n * c23 / c123**3),
        (0, 0, 2): c1 * c3 * ((n - r) / c13**2 - 2 * (n - r) * c3 / c13**3 + n / c123**2 - 2 * n * c23 / c123**3),
        (1, 1, 1): second[1] + 2 * c2**2 * (n * c1 / c12**3 - r * c3 / c23**3 - n * c13 / c123**3),
        (1, 1, 0): c2 * c1 * (-n / c12**2 + 2 * n * c1 / c12**3 + n / c123**2 - 2 * n * c13 / c123**3),
        (1, 1, 2): c2 * c3 * (r / c23**2 - 2 * r * c3 / c23**3 + n / c123**2 - 2 * n * c13 / c123**3),
        (2, 2, 2): second[2] + 2 * c3**2 * (-r * c2 / c23**3 - (n - r) * c1 / c13**3 - n * c12 / c123**3),
        (2, 2, 0): c3 * c1 * ((n - r) / c13**2 - 2 * (n - r) * c1 / c13**3 + n / c123**2 - 2 * n * c12 / c123**3),
        (2, 2, 1): c3 * c2 * (r / c23**2 - 2 * r * c2 / c23**3 + n / c123**2 - 2 * n * c12 / c123**3),
        (0, 1, 2): 2 * n * c1 * c2 * c3 / c123**3,
        (P, P, P): -rates @ s.exposures(power, 3),
    }
    for i in range(P):
        entries[i, i, P] = -rates[i] * s.exposures(power, 1)[i]
        entries[P, P, i] = -rates[i] * s.exposures(power, 2)[i]
    return symmetric(4, entries)
