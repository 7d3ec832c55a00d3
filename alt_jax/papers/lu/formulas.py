"""Lu's formulas for a finite test, corrected, in NumPy and in his symbols.

Vectors and matrices are in the order (α, γ, η), and covariances are in units of η².
"""

from typing import NamedTuple

import numpy as np

from alt_jax.estimators.order_statistics import order_statistic_moments


class StageOne(NamedTuple):
    """For the first r of n order statistics."""

    deltas: tuple[float, float, float]
    """Δ1, Δ2 and Δ3."""
    row_sums: np.ndarray
    """Σ σ^jj′ over j′."""
    weighted_means: np.ndarray
    """Σ α_j′ σ^jj′ over j′."""

    @classmethod
    def of(cls, n: int, r: int) -> "StageOne":
        mean, cov = order_statistic_moments(n, r)
        ones, means = np.linalg.solve(cov, np.column_stack([np.ones(r), mean])).T
        return cls((ones.sum(), means.sum(), mean @ means), ones, means)

    @property
    def determinant(self) -> float:
        return self.deltas[0] * self.deltas[2] - self.deltas[1] ** 2

    def combination(self, constant: float, of_mean: float) -> np.ndarray:
        return (constant * self.row_sums + of_mean * self.weighted_means) / self.determinant

    @property
    def a(self) -> np.ndarray:
        """(3.2): the weights of τ*."""
        return self.combination(self.deltas[2], -self.deltas[1])

    @property
    def b(self) -> np.ndarray:
        """(3.2): the weights of η*."""
        return self.combination(-self.deltas[1], self.deltas[0])

    def c(self, m: float) -> np.ndarray:
        """The weights of λ*, one component's log scale, from systems of m independent components."""
        first, second, third = self.deltas
        return self.combination(third - second * np.log(m), first * np.log(m) - second)

    @property
    def d(self) -> np.ndarray:
        """(3.3): d1, d2 and d3."""
        return np.array([self.deltas[2], -self.deltas[1], self.deltas[0]]) / self.determinant


class Plan(NamedTuple):
    """A test, with an entry for each cell."""

    X: np.ndarray
    m: np.ndarray
    n: np.ndarray
    r: np.ndarray

    @property
    def zeta(self) -> np.ndarray:
        return -np.log(self.m)

    @property
    def stages(self) -> list[StageOne]:
        return [StageOne.of(int(n), int(r)) for n, r in zip(self.n, self.r, strict=True)]

    @property
    def d(self) -> np.ndarray:
        """The diagonals of D1, D2 and D3."""
        return np.array([stage.d for stage in self.stages]).T

    @property
    def exact_covariance(self) -> np.ndarray:
        """Of the two-stage estimates."""
        d = self.d
        return covariance(two_stage_weights(self, d), d)

    def times(self, factor: int) -> "Plan":
        """The same test with more units."""
        return self._replace(n=factor * self.n, r=factor * self.r)


class Projection(NamedTuple):
    P: np.ndarray
    residual: np.ndarray
    """ζ′D1⁻¹Q."""
    sigma: float
    """σ*."""

    @classmethod
    def of(cls, X: np.ndarray, zeta: np.ndarray, d1: np.ndarray) -> "Projection":
        P = np.linalg.solve(X.T / d1 @ X, X.T / d1)
        residual = zeta / d1 @ (np.eye(len(X)) - X @ P)
        return cls(P, residual, residual @ zeta)


def two_stage_weights(plan: Plan, d: np.ndarray) -> np.ndarray:
    """(3.6) and η̃, as one matrix to apply to τ* followed by η*."""
    P, residual, sigma = Projection.of(plan.X, plan.zeta, d[0])
    on_tau = np.vstack([P - np.outer(P @ plan.zeta, residual / sigma), residual / sigma])
    zeros = np.zeros_like(on_tau)
    return np.block([[on_tau, zeros], [zeros[0], 1 / d[2] / np.sum(1 / d[2])]])


def stage_one_covariance(d: np.ndarray) -> np.ndarray:
    """Of τ* followed by η*."""
    return np.block([[np.diag(d[0]), np.diag(d[1])], [np.diag(d[1]), np.diag(d[2])]])


def covariance(weights: np.ndarray, d: np.ndarray) -> np.ndarray:
    """Exact, for any linear function of τ* and η*. The paper leaves out the covariances with η̃."""
    return weights @ stage_one_covariance(d) @ weights.T


def regression_covariance(plan: Plan, d1: np.ndarray) -> np.ndarray:
    """Of (α̃, γ̃), by the three formulas that follow (3.6)."""
    X, zeta = plan.X, plan.zeta
    A1, A2, A3 = X.T / d1 @ X, zeta / d1 @ zeta, X.T / d1 @ zeta
    of_alpha = np.linalg.inv(A1 - np.outer(A3, A3) / A2)
    of_gamma = 1 / (A2 - A3 @ np.linalg.solve(A1, A3))
    between = -np.linalg.solve(A1, A3) * of_gamma
    return np.block([[of_alpha, between[:, None]], [between, of_gamma]])


def _generalised_least_squares(mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    weighted = np.linalg.solve(cov, mean).T
    return np.linalg.solve(weighted @ mean, weighted)


def one_stage_weights(plan: Plan, d: np.ndarray) -> np.ndarray:
    """The BLUE of the remark after (3.6), which also uses the covariance of each τ* with its η*."""
    regressors, ones = np.column_stack([plan.X, plan.zeta]), np.ones((len(plan.X), 1))
    mean = np.block([[regressors, 0 * ones], [0 * regressors, ones]])
    return _generalised_least_squares(mean, stage_one_covariance(d))


def independence_weights(plan: Plan, d: np.ndarray) -> np.ndarray:
    """For (α, η) when δ is known to be 1: the second stage on λ* = τ* + η*·log m."""
    to_lambda = np.hstack([np.eye(len(plan.X)), -np.diag(plan.zeta)])
    on_lambda = _generalised_least_squares(plan.X, covariance(to_lambda, d))
    return np.vstack([on_lambda @ to_lambda, np.append(0 * d[2], 1 / d[2] / np.sum(1 / d[2]))])


class Sums(NamedTuple):
    """The weighted sums of Examples 1 to 3: of 1, x and x², over all cells and over the systems' cells."""

    x: np.ndarray
    is_system: np.ndarray
    weight: np.ndarray
    log_m: float

    @classmethod
    def of(cls, plan: Plan, d1: np.ndarray) -> "Sums":
        return cls(plan.X[:, 1], plan.m > 1, 1 / d1, np.log(plan.m.max()))

    @property
    def overall(self) -> np.ndarray:
        return self.weight @ np.vander(self.x, 3, increasing=True)

    @property
    def systems(self) -> np.ndarray:
        return (self.weight * self.is_system) @ np.vander(self.x, 3, increasing=True)

    @property
    def determinant(self) -> float:
        return self.overall[0] * self.overall[2] - self.overall[1] ** 2

    @property
    def b(self) -> np.ndarray:
        (S0, S1, S2), (s0, s1, _) = self.overall, self.systems
        return np.array([s0 * S2 - S1 * s1, S0 * s1 - s0 * S1])

    @property
    def a(self) -> np.ndarray:
        (S0, S1, S2), (s0, s1, _) = self.overall, self.systems
        return self.weight * (S2 * s0 + self.x * S0 * s1 - S1 * (self.x * s0 + s1))

    @property
    def sigma(self) -> float:
        (S0, S1, S2), (s0, s1, _), determinant = self.overall, self.systems, self.determinant
        return self.log_m**2 / determinant * (determinant * s0 - s0**2 * S2 + 2 * s0 * s1 * S1 - S0 * s1**2)

    def estimates(self, tau: np.ndarray) -> np.ndarray:
        """α̃0, α̃1 and γ̃."""
        (S0, S1, S2), determinant = self.overall, self.determinant
        T0, T1 = self.weight @ tau, self.weight @ (self.x * tau)
        contrast = determinant * (self.weight * self.is_system) @ tau - self.a @ tau
        gamma = -self.log_m / (determinant * self.sigma) * contrast
        alpha = (np.array([S2 * T0 - S1 * T1, S0 * T1 - S1 * T0]) + self.log_m * self.b * gamma) / determinant
        return np.append(alpha, gamma)
