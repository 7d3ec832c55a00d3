"""The tests on which Lu's formulas are checked, and what the package makes of them."""

from typing import Any, NamedTuple

import numpy as np

from alt_jax.fitting.many import Fits, fit_many
from alt_jax.pairs.hougaard_series import HougaardSeries
from alt_jax.papers.lu.formulas import Plan
from alt_jax.simulation.replicates import simulate

MODEL = HougaardSeries({"x": "loglinear"})
TRUTH = {"intercept": 6.0, "b": -1.2, "sigma": 0.5, "delta": 0.6}
SYMBOLS = ("α0", "α1", "γ", "η")
# From our order, (intercept, slope, sigma, gamma), to his.
_HIS_ORDER = [0, 1, 3, 2]


def plan(x: Any, m: Any, n: Any, r: Any) -> Plan:
    x, m, n, r = np.broadcast_arrays(x, m, n, r)
    return Plan(np.column_stack([np.ones(len(x)), x]), m, n, r)


# The design of the example data. Cells are in the estimator's order: by size of system, then by stress.
FIVE_CELLS = plan([1, 1.5, 2, 0.5, 1], [1, 1, 1, 4, 4], [20, 24, 16, 20, 30], [14, 16, 16, 10, 18])


def linear_truth(delta: float = TRUTH["delta"]) -> np.ndarray:
    return np.array([TRUTH["intercept"], TRUTH["b"], delta * TRUTH["sigma"], TRUTH["sigma"]])


def simulated(test: Plan, replicates: int, seed: int, delta: float = TRUTH["delta"]) -> dict[str, np.ndarray]:
    design = {"x": test.X[:, 1], "components": test.m, "units": test.n, "stop_failures": test.r}
    return simulate(MODEL, TRUTH | {"delta": delta}, design, replicates, seed)


class TwoStageRun(NamedTuple):
    """The package's estimates for simulated tests, in his order."""

    data: dict[str, np.ndarray]
    fits: Fits

    @classmethod
    def of(cls, test: Plan, replicates: int = 1, seed: int = 0, delta: float = TRUTH["delta"]) -> "TwoStageRun":
        data = simulated(test, replicates, seed, delta)
        return cls(data, fit_many(MODEL, data, estimator="wlue"))

    @property
    def linear(self) -> np.ndarray:
        params = self.fits.params
        return np.column_stack([params["intercept"], params["b"], self.fits.details["gamma"], params["sigma"]])

    @property
    def stage_one(self) -> np.ndarray:
        """τ* followed by η*."""
        return np.hstack([self.fits.details["cell_location"], self.fits.details["cell_sigma"]])

    @property
    def covariance(self) -> np.ndarray:
        """In units of η², and so the same for every data set."""
        return self.fits.details["linear_cov"][0][np.ix_(_HIS_ORDER, _HIS_ORDER)] / self.fits.params["sigma"][0] ** 2
