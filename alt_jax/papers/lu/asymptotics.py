"""Lu's section 4, corrected. The order is (α, γ, η), and covariances are in units of η²."""

from typing import NamedTuple

import numpy as np
from scipy import integrate

from alt_jax.papers.lu import formulas
from alt_jax.papers.lu.formulas import Plan


def cramer_rao(share: float) -> np.ndarray:
    """The limit of n·(d1, d2, d3) when this share of the units fail. It is (c1, −c2, c3) of (4.1)."""
    last = np.log(-np.log1p(-share)) if share < 1 else 4.0

    def moment(power: int) -> float:
        return integrate.quad(lambda w: (1 + w) ** power * np.exp(w - np.exp(w)), last - 50, last, epsabs=0)[0]

    information = [[moment(0), moment(1)], [moment(1), moment(2)]]
    return np.linalg.inv(information)[np.triu_indices(2)]


def limiting_d(plan: Plan) -> np.ndarray:
    """The limits of N·D1, N·D2 and N·D3, which are the diagonals of Σ1, Σ2 and Σ3."""
    return np.array([cramer_rao(share) for share in plan.r / plan.n]).T * plan.n.sum() / plan.n


def theorem_1(plan: Plan) -> np.ndarray:
    """The limit of N times the covariance, as every cell grows."""
    d = limiting_d(plan)
    return formulas.covariance(formulas.two_stage_weights(plan, d), d)


class Limits(NamedTuple):
    """Assumptions B1 and B2."""

    B: np.ndarray
    c: np.ndarray
    d: np.ndarray
    w1: float
    w2: float
    s: float

    @classmethod
    def of(cls, plan: Plan, d: np.ndarray) -> "Limits":
        """For a test whose cells, in the limit, are distributed as those of `plan`."""
        X, zeta, k, mixed = plan.X, plan.zeta, len(plan.X), d[1] / (d[0] * d[2])
        sums = X.T / d[0] @ X, X.T @ (zeta / d[0]), X.T @ mixed, zeta / d[0] @ zeta, np.sum(1 / d[2]), zeta @ mixed
        return cls._make(total / k for total in sums)

    @property
    def sigma_a(self) -> float:
        return self.w1 - self.c @ np.linalg.solve(self.B, self.c)

    @property
    def sigma_b(self) -> float:
        return self.s - self.c @ np.linalg.solve(self.B, self.d)


def theorem_2(limits: Limits) -> np.ndarray:
    """The limit of k times the covariance, as the number of cells grows."""
    inverse, c, sigma_a, sigma_b = np.linalg.inv(limits.B), limits.c, limits.sigma_a, limits.sigma_b
    of_alpha = inverse @ (np.eye(len(c)) + np.outer(c, c) @ inverse / sigma_a)
    beside = np.column_stack([-inverse @ c / sigma_a, inverse @ (limits.d - c * sigma_b / sigma_a) / limits.w2])
    between = sigma_b / (sigma_a * limits.w2)
    return np.block([[of_alpha, beside], [beside.T, np.array([[1 / sigma_a, between], [between, 1 / limits.w2]])]])


def simple_estimates(linear: np.ndarray, use: np.ndarray) -> np.ndarray:
    """(θ_u, β, δ) from (α, γ, η) along the last axis. `use` is the row of X at the use stress."""
    alpha, gamma, eta = linear[..., :-2], linear[..., -2], linear[..., -1]
    return np.stack([np.exp(alpha @ use), 1 / eta, gamma / eta], axis=-1)


def delta_method(linear: np.ndarray, cov: np.ndarray, use: np.ndarray) -> np.ndarray:
    """The covariance of (θ_u, β, δ), from that of (α, γ, η) in units of η²."""
    (theta, beta, delta), zeros = simple_estimates(linear, use), np.zeros_like(use)
    jacobian = np.array([[*(theta * use), 0, 0], [*zeros, 0, -(beta**2)], [*zeros, beta, -delta * beta]])
    return jacobian @ cov @ jacobian.T / beta**2


def boundary_limit(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean error and the covariance when δ, the last parameter, is 1 and its estimate is kept from exceeding 1.

    The limit is the unconstrained normal, with covariance `cov`, projected on to δ ≤ 1. Half of it lies on δ = 1.
    """
    along = cov[-1] / np.sqrt(cov[-1, -1])
    return -along / np.sqrt(2 * np.pi), cov - np.outer(along, along) * (0.5 + 0.5 / np.pi)
