"""The formulas as our copy prints them, where that is wrong. It is a scan, so a slip may be the scanner's."""

import numpy as np

from alt_jax.papers.achcar import formulas, log_scale
from alt_jax.papers.achcar.formulas import P, Summary, sums, symmetric


def _with(tensor: np.ndarray, printed: dict[tuple[int, ...], float]) -> np.ndarray:
    replaced = symmetric(len(tensor), dict.fromkeys(printed, 1.0)) == 1
    return np.where(replaced, symmetric(len(tensor), printed), tensor)


def _log_rate_factors(psi: np.ndarray, s: Summary) -> dict[str, float]:
    """The log of the product of powers of the rates, in each equation that garbles it. (5) is summed over levels."""
    (c1, c2, c3), (c12, c13, c23, c123), n, r = np.log(psi[:P]), np.log(sums(psi)), s.n, s.r
    return {
        "(5)": n * c123 + r * c1 + (n - r) * c23 + (n - r) * c13 - n * c12,
        "(7)": r * c1 + r * c2 + (n - r) * c3 + (n - r) * c12 + n * c123 - n * c12,
        "(15)": r * c1 + r * c23 + (n - r) * c2 + (n - r) * c13 + n * c12 - n * c12,
        "(19)": r * c1 + (n - r) * c2 + (n - r) * c3 + (n - r) * c1 + r * c2 + (n - r) * c3 - n * c12,
    }


def logliks(psi: np.ndarray, s: Summary) -> dict[str, float]:
    """The log-likelihood that each of those equations implies."""
    rest = 2 * psi[P] * s.log_stress - psi[:P] @ s.exposures(psi[P])
    return {equation: factor + rest for equation, factor in _log_rate_factors(psi, s).items()}


def observed_information(psi: np.ndarray, s: Summary) -> np.ndarray:
    """(11), with r/c1 in b11."""
    c1, (c12, c13, _, c123), n, r = psi[0], sums(psi), s.n, s.r
    b11 = r / c1 + (n - r) / c13**2 + n / c123**2 - n / c12**2
    return _with(formulas.observed_information(psi, s), {(0, 0): b11})


def expected_information(rates: np.ndarray, n: float) -> np.ndarray:
    """(13), with c1 or c2 for c12 in the last terms of d11, d12 and d22."""
    (c1, c2, *_), (c12, c13, c23, c123) = rates, sums(rates)
    d11 = n * (1 / (c1 * c12) + c2 / (c12 * c13**2) + 1 / c123**2 - 1 / c1**2)
    d12 = n * (1 / c123**2 - 1 / c1**2)
    d22 = n * (c1 / (c12 * c23**2) + 1 / (c2 * c12) + 1 / c123**2 - 1 / c2**2)
    return _with(formulas.expected_information(rates, n), {(0, 0): d11, (0, 1): d12, (1, 1): d22})


def log_third_derivatives(theta: np.ndarray, s: Summary) -> np.ndarray:
    """Appendix, part 2, with 2·exp(Θ1) for 2·exp(2Θ1) in ∂³/∂Θ1³, and n for r in ∂³/∂Θ3²∂Θ2."""
    rates, n, r = np.exp(theta[:P]), s.n, s.r
    (c1, c2, c3), (c12, c13, c23, c123), second = rates, sums(rates), log_scale.hessian(theta, s)[0, 0]
    printed: dict[tuple[int, ...], float] = {
        (0, 0, 0): second + 2 * c1 * (n * c2 / c12**3 - (n - r) * c3 / c13**3 - n * c23 / c123**3),
        (2, 2, 1): c3 * c2 * (r / c23**2 - 2 * n * c2 / c23**3 + n / c123**2 - 2 * n * c12 / c123**3),
    }
    return _with(log_scale.third_derivatives(theta, s), printed)


def log_third_without_r(theta: np.ndarray, s: Summary) -> float:
    """∂³/∂Θ3²∂Θ2 with neither n nor r in its second term, which gives the value in his section 6."""
    rates, n, r = np.exp(theta[:P]), s.n, s.r
    (_, c2, c3), (c12, _, c23, c123) = rates, sums(rates)
    return c3 * c2 * (r / c23**2 - 2 * c2 / c23**3 + n / c123**2 - 2 * n * c12 / c123**3)
