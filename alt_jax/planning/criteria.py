"""The large-sample criteria, as functions of a test's points and of the share of its units at each.

Both are logarithms: of the target's variance, and of the determinant's root, each averaged over the guesses. A
`blend` of 0 is the first and of 1 the second. A small one keeps a search away from plans that are singular.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, optimize

from alt_jax.planning import cell_information
from alt_jax.planning.question import Question
from alt_jax.planning.region import Region

_GRID_POINTS = 2500
_GRID_MATRICES = 100_000
_PEAKS = 6
# Information below this share of the region's mean counts as this much, so that a singular plan has a finite value.
_FLOOR = 1e-11
_SINGULAR = 1e-7


class Support(NamedTuple):
    points: np.ndarray
    shares: np.ndarray


class Criterion:
    """Matrices here are in coordinates in which the mean information over the region is the identity."""

    def __init__(self, question: Question, region: Region) -> None:
        self.question, self.region = question, region
        self.grid, self._shape = region.grid(min(_GRID_POINTS, _GRID_MATRICES // len(question.guesses)))
        rows = region.rows(self.grid)
        for flat in question.guesses:
            question.model.check_truth(question.model.layout.unflatten(flat), rows)
        self._unit = (
            cell_information.exact(question, rows, region.moving)
            if region.is_exact
            else cell_information.simulated(question, rows)
        )
        self.failing = self._unit.failing
        """The chance that a unit fails, at each point of the grid and under each guess."""

    def standardise(self) -> None:
        """Raise unless some plan in the region determines every parameter."""
        mean = _finite(self._unit.matrix).mean(axis=0)
        open_ones = np.any([cell_information.undetermined(matrix) for matrix in mean], axis=0)
        if open_ones.any():
            names = ", ".join(itertools.compress(self.question.free_names, open_ones))
            raise ValueError(
                f"no test within these limits and levels can determine {names}. Allow more levels, wider limits or "
                "more inspections, or give known parameters in fixed="
            )
        sizes = np.sqrt(np.diagonal(mean, axis1=1, axis2=2))
        values, directions = np.linalg.eigh(mean / sizes[:, None, :] / sizes[:, :, None])
        self._basis = directions / sizes[:, :, None] / np.sqrt(values)[:, None, :]
        gradient = np.einsum("gij,gi->gj", self._basis, self.question.gradient)
        self._log_unit = 2 * np.log(np.abs(gradient).max())
        self._gradient = gradient / np.abs(gradient).max()
        self.on_grid = self._standard(self._unit.matrix)

    def _standard(self, matrices: np.ndarray) -> np.ndarray:
        return self._basis.mT @ _finite(matrices) @ self._basis

    def information(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of one unit at each point under each guess, and its derivative along each interval, which leads."""
        region = self.region
        if not region.intervals:
            matrices = self.on_grid[region.combination(points)]
            return matrices, np.zeros((0, *matrices.shape))
        unit = cell_information.exact(self.question, region.rows(points), region.moving)
        rates = np.array([axis.slopes(points[:, place]) for place, axis in region.intervals.items()])
        return self._standard(unit.matrix), self._standard(np.moveaxis(unit.slopes, 2, 0)) * rates[
            ..., None, None, None
        ]

    def failing_at(self, points: np.ndarray) -> np.ndarray:
        if not self.region.intervals:
            return self.failing[self.region.combination(points)]
        return cell_information.exact(self.question, self.region.rows(points), self.region.moving).failing

    def severity(self, points: np.ndarray) -> np.ndarray:
        """A number that is higher where life is shorter. Without a model of life, it rises with the levels."""
        found = cell_information.log_early_life(self.question, self.region.rows(points))
        return points.sum(axis=1) if found is None else -found

    def total(self, support: Support) -> np.ndarray:
        return np.tensordot(support.shares, self.information(support.points)[0], 1)

    def as_set(self, points: np.ndarray, units: np.ndarray) -> np.ndarray:
        """The `total` of a plan once its levels are rounded."""
        if not self.region.intervals:
            return self.total(Support(points, units / units.sum()))
        cells = self.region.cells(points, units)
        matrices = cell_information.exact(self.question, cells.rows, self.region.moving).matrix
        return np.tensordot(cells.units / units.sum(), self._standard(matrices), 1)

    def value(self, total: np.ndarray, blend: float) -> Any:
        """`total` is the information from one unit of a plan, under each guess. It may lead with more axes."""
        values, directions = np.linalg.eigh(total)
        values, weights = np.maximum(values, _FLOOR), self.question.weights
        variance = np.sum(np.einsum("...gij,gi->...gj", directions, self._gradient) ** 2 / values, axis=-1) @ weights
        return (1 - blend) * (np.log(variance) + self._log_unit) - blend * (np.log(values).mean(axis=-1) @ weights)

    def descent(self, total: np.ndarray, blend: float) -> np.ndarray:
        """Minus the derivative of `value` in `total`."""
        values, directions = np.linalg.eigh(total)
        inverse = directions / np.maximum(values, _FLOOR)[:, None, :] @ directions.mT
        solved, weights = np.einsum("gij,gj->gi", inverse, self._gradient), self.question.weights
        variance = np.sum(solved * self._gradient, axis=1) @ weights
        mixed = (1 - blend) / variance * solved[:, :, None] * solved[:, None, :] + blend / total.shape[-1] * inverse
        return mixed * weights[:, None, None]

    def tops(self, values: np.ndarray, most: int) -> np.ndarray:
        """The points of the grid at which these values have their highest local maxima."""
        window = [3 if place in self.region.intervals else 1 for place in range(len(self._shape))]
        nearby = ndimage.maximum_filter(values.reshape(self._shape), window, mode="nearest")
        tops = np.flatnonzero(values == nearby.ravel())
        return self.grid[tops[np.argsort(-values[tops])[:most]]]

    def peak(self, total: np.ndarray, blend: float) -> tuple[np.ndarray, float]:
        """Where one more unit would help most, and how much, relative to an average unit of the plan.

        By the equivalence theorem, that is 1 just when the plan is optimal, and no plan is better by more than it.
        """
        descent = self.descent(total, blend)
        gains = sensitivity(self.on_grid, descent)
        best = self.grid[np.argmax(gains)], float(gains.max())
        if not self.region.intervals:
            return best
        places = list(self.region.intervals)
        points = self.tops(gains, _PEAKS)

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            points[:, places] = x.reshape(len(points), -1)
            matrices, slopes = self.information(points)
            return -sensitivity(matrices, descent).sum() / best[1], -sensitivity(slopes, descent).T.ravel() / best[1]

        start = points[:, places].ravel()
        found = optimize.minimize(
            loss, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(start), options={"maxfun": 30}
        )
        points[:, places] = found.x.reshape(len(points), -1)
        gains = sensitivity(self.information(points)[0], descent)
        return (points[np.argmax(gains)], float(gains.max())) if gains.max() > best[1] else best

    def minimise(
        self,
        build: Callable[[np.ndarray], Support],
        start: np.ndarray,
        blend: float,
        bounds: list[tuple[float, float]],
        constraints: list[optimize.LinearConstraint],
    ) -> Support:
        """The best of a family of plans, whose points and shares are linear in the variables of `build`."""
        if not len(start):
            return build(start)
        places, origin = list(self.region.intervals), build(np.zeros(len(start)))
        steps = [build(step) for step in np.eye(len(start))]
        by_point = np.array([(step.points - origin.points)[:, places].T for step in steps])
        by_share = np.array([step.shares - origin.shares for step in steps])
        held = None if by_point.any() else self.information(build(start).points)

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            points, shares = build(x)
            matrices, slopes = held or self.information(points)
            total = np.tensordot(shares, matrices, 1)
            descent = self.descent(total, blend)
            gradient = by_share @ sensitivity(matrices, descent)
            gradient += np.tensordot(by_point, sensitivity(slopes, descent) * shares, 2)
            return self.value(total, blend), -gradient

        found = optimize.minimize(
            loss,
            start,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"ftol": 1e-11, "maxiter": 150},
        )
        x = np.clip(found.x, *np.transpose(bounds))
        is_feasible = all(np.min(constraint.residual(x)) > -1e-7 for constraint in constraints)
        return build(x if is_feasible and found.fun <= loss(start)[0] else start)


def is_singular(total: np.ndarray) -> bool:
    """Under any guess. Standardising magnifies rounding, so the threshold is far above the machine's precision."""
    values = np.linalg.eigvalsh(total)
    return bool(np.any(values[:, 0] <= _SINGULAR * values[:, -1]))


def sensitivity(matrices: np.ndarray, descent: np.ndarray) -> np.ndarray:
    return np.tensordot(matrices, descent, 3)


def _finite(matrices: np.ndarray) -> np.ndarray:
    """Conditions so extreme that the information overflows count as giving none, so that no plan uses them."""
    return np.where(np.isfinite(matrices).all(axis=(-2, -1), keepdims=True), matrices, 0.0)
