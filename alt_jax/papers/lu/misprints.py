"""Lu's formulas as our copy prints them. The copy is a scan, so a slip may be the scanner's.

Each function keeps its own slip and takes everything else corrected, so that the slips show one at a time.
"""

import numpy as np

from alt_jax.papers.lu import asymptotics, formulas
from alt_jax.papers.lu.asymptotics import Limits
from alt_jax.papers.lu.formulas import Plan, Projection, StageOne, Sums


def joint_survival(times: np.ndarray, theta: float, beta: float, delta: float) -> float:
    """(2.1), with the power δ on the exponential."""
    return np.exp(-np.sum((times / theta) ** (beta / delta))) ** delta


def c(stage: StageOne, m: float) -> np.ndarray:
    first, second, third = stage.deltas
    return stage.combination(third - second * np.log(m), first - second * np.log(m))


def example_sigma(sums: Sums) -> float:
    (S0, S1, S2), (s0, s1, s2) = sums.overall, sums.systems
    return sums.log_m**2 / sums.determinant * (s0 - s0**2 * S2 + 2 * s0 * s1 * S1 - S0 * s2**2)


def example_a(sums: Sums) -> np.ndarray:
    (S0, _, S2), (s0, s1, _) = sums.overall, sums.systems
    return sums.weight * (S2 * s0 + sums.x * S0 * s1 - (sums.x * s0 + s1))


def example_estimates(sums: Sums, tau: np.ndarray) -> np.ndarray:
    (S0, S1, S2), (b1, b2), determinant = sums.overall, sums.b, sums.determinant
    contrast = determinant * tau[sums.is_system].sum() - sums.a @ tau
    return np.array(
        [
            (sums.weight @ tau * (S2 + S1) - sums.weight @ (sums.x * tau) * (S1 + S0)) / determinant,
            sums.log_m**2 / (determinant**2 * sums.sigma) * (b1 - b2) * contrast,
            -sums.log_m / (determinant * sums.sigma) * contrast,
        ]
    )


def example_2_b1(sums: Sums) -> float:
    (s0, s1, s2), components = sums.systems, sums.x[~sums.is_system]
    return (s0 * np.sum(components**2) + s2) - s1 * sums.overall[1]


def example_3_b2(sums: Sums) -> float:
    return len(sums.x) * sums.x[~sums.is_system].sum() - sums.is_system.sum() * sums.x.sum()


def example_3_covariance(plan: Plan) -> np.ndarray:
    """Without the factor d1."""
    return formulas.regression_covariance(plan, np.ones(len(plan.X)))


def theorem_1_without_shares(plan: Plan) -> np.ndarray:
    """C_j holds c_ji, where the limit of the weights needs c_ji/π_i."""
    d = asymptotics.limiting_d(plan)
    return formulas.covariance(formulas.two_stage_weights(plan, d * plan.n / plan.n.sum()), d)


def theorem_1_with_sigma(plan: Plan) -> np.ndarray:
    """B1 has σ_c for σ_c⁻¹."""
    d = asymptotics.limiting_d(plan)
    weights, (P, residual, sigma) = formulas.two_stage_weights(plan, d), Projection.of(plan.X, plan.zeta, d[0])
    weights[: len(P), : len(plan.X)] = P - np.outer(P @ plan.zeta, residual * sigma)
    return formulas.covariance(weights, d)


def theorem_1_with_c2(plan: Plan) -> np.ndarray:
    """B3 weights by C2."""
    d = asymptotics.limiting_d(plan)
    return formulas.covariance(formulas.two_stage_weights(plan, d[[0, 2, 1]]), d)


def limits(plan: Plan) -> Limits:
    """With D2 and D3 exchanged."""
    return Limits.of(plan, plan.d[[0, 2, 1]])


def theorem_2(limits: Limits) -> np.ndarray:
    """Σ_βγ multiplies by σ_a, and the covariance of γ̃ and η̃ lacks 1/w2. The undefined z is read as w2."""
    cov = asymptotics.theorem_2(limits)
    cov[:-2, -2] = cov[-2, :-2] = -np.linalg.solve(limits.B, limits.c) * limits.sigma_a
    cov[-2, -1] = cov[-1, -2] = limits.sigma_b / limits.sigma_a
    return cov
