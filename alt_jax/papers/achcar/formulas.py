"""Achcar's hand-derived formulas in (c1, c2, c3, P), corrected, in plain NumPy. Numbers are his equations'."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

P = 3
"""The position of the power. The rates are at 0, 1 and 2."""


class Summary(NamedTuple):
    """The sufficient statistics of Table 3, with an entry for each stress level."""

    stress: np.ndarray
    units: np.ndarray
    x_first: np.ndarray
    totals: np.ndarray
    """Rows for the sums of x, of y and of the longer life, which c1, c2 and c3 multiply."""

    @classmethod
    def of(cls, data: Any) -> "Summary":
        x, y = np.asarray(data["x"], float), np.asarray(data["y"], float)
        stress, level = np.unique(np.asarray(data["V"], float), return_inverse=True)
        totals = np.array([np.bincount(level, life) for life in (x, y, np.maximum(x, y))])
        return cls(stress, np.bincount(level), np.bincount(level, x < y), totals)

    @property
    def n(self) -> float:
        return self.units.sum()

    @property
    def r(self) -> float:
        return self.x_first.sum()

    @property
    def log_stress(self) -> float:
        return self.units @ np.log(self.stress)

    def exposures(self, power: float, derivative: int = 0) -> np.ndarray:
        """S_x(P), S_y(P) and T(P), or one of their derivatives in P."""
        return self.totals @ (self.stress**power * np.log(self.stress) ** derivative)


def symmetric(size: int, entries: Mapping[Any, Any]) -> np.ndarray:
    """The tensor with these entries and their permutations, and zero elsewhere."""
    tensor = np.zeros((size,) * len(next(iter(entries))))
    for index, value in entries.items():
        for permuted in itertools.permutations(index):
            tensor[permuted] = value
    return tensor


def sums(rates: Any) -> tuple[Any, Any, Any, Any]:
    """c12, c13, c23 and c123."""
    c1, c2, c3 = rates[:3]
    return c1 + c2, c1 + c3, c2 + c3, c1 + c2 + c3


def loglik(psi: np.ndarray, s: Summary) -> float:
    """(8)."""
    (c1, c2, _, power), (c12, c13, c23, c123), n, r = psi, sums(psi), s.n, s.r
    rates = r * np.log(c1 * c23) + (n - r) * np.log(c2 * c13) + n * np.log(c123 / c12)
    return rates + 2 * power * s.log_stress - psi[:P] @ s.exposures(power)


def score(psi: np.ndarray, s: Summary) -> np.ndarray:
    """(9), as the difference of its two sides."""
    (c1, c2, _, power), (c12, c13, c23, c123), n, r = psi, sums(psi), s.n, s.r
    left = [
        r / c1 + (n - r) / c13 + n / c123 - n / c12,
        r / c23 + (n - r) / c2 + n / c123 - n / c12,
        r / c23 + (n - r) / c13 + n / c123,
    ]
    return np.append(left - s.exposures(power), 2 * s.log_stress - psi[:P] @ s.exposures(power, 1))


def observed_information(psi: np.ndarray, s: Summary) -> np.ndarray:
    """(11)."""
    (c1, c2, _, power), (c12, c13, c23, c123), n, r = psi, sums(psi), s.n, s.r
    entries = {
        (0, 0): r / c1**2 + (n - r) / c13**2 + n / c123**2 - n / c12**2,
        (0, 1): n / c123**2 - n / c12**2,
        (0, 2): (n - r) / c13**2 + n / c123**2,
        (1, 1): r / c23**2 + (n - r) / c2**2 + n / c123**2 - n / c12**2,
        (1, 2): r / c23**2 + n / c123**2,
        (2, 2): r / c23**2 + (n - r) / c13**2 + n / c123**2,
        (P, P): psi[:P] @ s.exposures(power, 2),
    }
    return symmetric(4, entries | {(i, P): value for i, value in enumerate(s.exposures(power, 1))})


def third_derivatives(psi: np.ndarray, s: Summary) -> np.ndarray:
    """Appendix, part 1."""
    (c1, c2, _, power), (c12, c13, c23, c123), n, r = psi, sums(psi), s.n, s.r
    entries = {
        (0, 0, 0): 2 * r / c1**3 + 2 * (n - r) / c13**3 + 2 * n / c123**3 - 2 * n / c12**3,
        (0, 0, 1): 2 * n / c123**3 - 2 * n / c12**3,
        (0, 0, 2): 2 * (n - r) / c13**3 + 2 * n / c123**3,
        (1, 1, 1): 2 * r / c23**3 + 2 * (n - r) / c2**3 + 2 * n / c123**3 - 2 * n / c12**3,
        (1, 1, 0): 2 * n / c123**3 - 2 * n / c12**3,
        (1, 1, 2): 2 * r / c23**3 + 2 * n / c123**3,
        (2, 2, 2): 2 * r / c23**3 + 2 * (n - r) / c13**3 + 2 * n / c123**3,
        (2, 2, 0): 2 * (n - r) / c13**3 + 2 * n / c123**3,
        (2, 2, 1): 2 * r / c23**3 + 2 * n / c123**3,
        (0, 1, 2): 2 * n / c123**3,
        (P, P, P): -psi[:P] @ s.exposures(power, 3),
    }
    return symmetric(4, entries | {(P, P, i): -value for i, value in enumerate(s.exposures(power, 2))})


def expected_information(rates: np.ndarray, n: float) -> np.ndarray:
    """(13): of the three rates, given P."""
    (c1, c2, *_), (c12, c13, c23, c123) = rates, sums(rates)
    entries = {
        (0, 0): 1 / (c1 * c12) + c2 / (c12 * c13**2) + 1 / c123**2 - 1 / c12**2,
        (0, 1): 1 / c123**2 - 1 / c12**2,
        (0, 2): c2 / (c12 * c13**2) + 1 / c123**2,
        (1, 1): c1 / (c12 * c23**2) + 1 / (c2 * c12) + 1 / c123**2 - 1 / c12**2,
        (1, 2): c1 / (c12 * c23**2) + 1 / c123**2,
        (2, 2): c1 / (c12 * c23**2) + c2 / (c12 * c13**2) + 1 / c123**2,
    }
    return n * symmetric(3, entries)


def determinant(m: np.ndarray) -> float:
    """Of the rates' block, expanded as in (14) and (19). Its roots are his a and b."""
    added = m[0, 0] * m[1, 1] * m[2, 2] + 2 * m[0, 1] * m[1, 2] * m[0, 2]
    return added - m[1, 1] * m[0, 2] ** 2 - m[0, 0] * m[1, 2] ** 2 - m[2, 2] * m[0, 1] ** 2


def log_marginal(psi: np.ndarray, s: Summary) -> float:
    """The log of (19), Laplace's marginal posterior of P. The rates must be the best for this P."""
    ratio = determinant(expected_information(psi, s.n)) / determinant(observed_information(psi, s))
    return loglik(psi, s) + 0.5 * np.log(ratio)


def correlation(rates: np.ndarray) -> float:
    """(2)."""
    (c1, c2, c3, *_), (c12, _, _, c123) = rates, sums(rates)
    x_part = c12**2 * c123**2 + c2 * c3 * (2 * c1 * c123 + c3 * c2)
    y_part = c12**2 * c123**2 + c1 * c3 * (2 * c2 * c123 + c3 * c1)
    return c3 * ((c1**2 + c2**2) * c123 + c1 * c2 * c3) / np.sqrt(x_part * y_part)


def means(psi: np.ndarray, stress: float) -> np.ndarray:
    """(23): of x and of y."""
    (c1, c2, c3, power), (c12, c13, c23, c123) = psi, sums(psi)
    at_unit_stress = [(c123 * c12 + c2 * c3) / (c123 * c12 * c13), (c123 * c12 + c1 * c3) / (c123 * c12 * c23)]
    return np.array(at_unit_stress) * stress**-power


def solve(start: np.ndarray, s: Summary, *, hold_power: bool) -> np.ndarray:
    """Newton–Raphson on (9) and (11), as in his section 6. It needs a close start."""
    psi, free = np.array(start, float), slice(P if hold_power else None)
    for _ in range(50):
        step = np.linalg.solve(observed_information(psi, s)[free, free], score(psi, s)[free])
        psi[free] += step
        if np.all(np.abs(step) <= 1e-12 * np.abs(psi[free])):
            return psi
    raise ArithmeticError(f"Newton–Raphson did not converge from {start}")
