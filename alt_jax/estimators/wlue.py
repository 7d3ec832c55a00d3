"""Lu's two-stage weighted least-squares unbiased estimator.

Stage one estimates a location and a scale in each cell from its order statistics. Stage two regresses the locations
on the stress terms and on −log(components), whose coefficient is gamma = sigma·delta, and pools the scales.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import linalg
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status, is_estimate
from alt_jax.engine.vectors import add_up
from alt_jax.errors import DataError
from alt_jax.estimators import ordered_cells
from alt_jax.estimators.base import Details, Estimator
from alt_jax.estimators.ordered_cells import Cells
from alt_jax.models import stress
from alt_jax.models.base import AcceleratedModel
from alt_jax.pairs.hougaard_series import HougaardSeries
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns

# A scale this small is the rounding of log times that are all equal.
_LEAST_SIGMA = 1e-11
_NEGLIGIBLE = 1e-9
_REMEDY = "Use maximum likelihood, which takes any censoring"


class _Regression(NamedTuple):
    weights: Array
    """What each cell's location adds to the intercept, the slopes and gamma: a row each."""
    known: Array
    """Which of those the design identifies."""


@dataclass(frozen=True)
class TwoStage(Estimator):
    name = "wlue"
    models = (HougaardSeries,)
    model: HougaardSeries

    def run(self, batch: Batch) -> tuple[Estimate, Details]:
        if "time" not in batch.columns:
            raise DataError(f"wlue needs Type II censored `time` and `failed`, not `lower` and `upper`. {_REMEDY}")
        cell = ordered_cells.number_cells(batch.columns, self.model.conditions)
        tables, starts = ordered_cells.look_up(batch, cell)
        common, own = (cell, None) if cell.ndim == 1 else (None, cell)
        return batch.run(self, (tables, common), (starts, own))

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Details]:
        model, (tables, common_cell), (starts, own_cell) = self.model, settings, own
        count = data.get("count", jnp.ones_like(data["time"]))
        frame = stress.standardise(model.stresses, data, count)
        offset = stress.offset(model.stresses, data) + jnp.zeros_like(count)
        log_time = jnp.log(data["time"]) - offset
        centre = jnp.sum(count * log_time) / jnp.sum(count)
        averaged = [offset, -jnp.log(data["components"]), *frame.terms.values()]
        cell = common_cell if own_cell is None else own_cell
        cells = ordered_cells.estimate_cells(data, log_time - centre, averaged, cell, tables, starts)

        regression = _regress(cells, frame)
        linear, unit_cov = _combine(cells, regression.weights)
        linear += centre * (np.arange(len(linear)) == 0)
        sigma, gamma = linear[-2], linear[-1]
        usable = model.is_usable(data) & cells.suitable & (jnp.sum(count * data.get("entry", 0.0)) == 0)
        status = jnp.where(jnp.all(regression.known), Status.CONVERGED.code, Status.NOT_IDENTIFIED.code)
        status = jnp.where(sigma > _LEAST_SIGMA, status, Status.NO_MAXIMUM.code)
        status = jnp.where(usable, status, Status.INVALID_DATA.code).astype(jnp.int32)
        known = jnp.concatenate([regression.known[:-1], np.ones(1, bool), regression.known[-1:]])
        blank = jnp.where(known & usable & (sigma > _LEAST_SIGMA), 0.0, jnp.nan)

        # The delta method. Only the last parameter, delta = gamma/sigma, is not linear.
        delta, cov = gamma / sigma, sigma**2 * unit_cov
        for _ in range(2):
            cov = jnp.concatenate([cov[:-1], (cov[-1:] - delta * cov[-2:-1]) / sigma]).T
        params = jnp.concatenate([linear[:-1], delta[None]]) + blank
        in_range = is_estimate(status) & (delta > 0) & (delta <= 1)
        loglik = jnp.where(in_range, model.evaluate(model.layout.unflatten(params), data), jnp.nan)
        shown = jnp.where(cells.present & usable, 0.0, jnp.nan)
        details = {
            "delta_in_range": in_range,
            "gamma": gamma + blank[-1],
            "linear_cov": sigma**2 * unit_cov + blank + blank[:, None],
            "cell_location": cells.location + centre + cells.means[0] + shown,
            "cell_sigma": cells.scale + shown,
        }
        return Estimate(params, cov + blank + blank[:, None], loglik, status, jnp.int32(0)), details

    def explain(self, status: Status, columns: Columns) -> str | None:
        if status == Status.NO_MAXIMUM:
            return "within each cell the failure times are all equal, so sigma is zero. Record the times more finely"
        if status == Status.NOT_IDENTIFIED:
            cause = AcceleratedModel.explain(self.model, status, columns) or self.model.why_delta_is_hidden(columns)
            return cause and f"{cause} (only maximum likelihood can fix a parameter)"
        if "time" not in columns:
            cause = "it needs Type II censored `time` and `failed`"
        elif np.any(columns.get("entry", 0.0) > 0):
            cause = "it needs every unit observed from age 0, but some have an `entry`"
        else:
            cause = ordered_cells.why_unsuitable(columns, self.model.conditions)
        return cause and f"wlue cannot use these data: {cause}. {_REMEDY}"

    def cautions(self, params: Params, details: dict[str, np.ndarray]) -> list[str]:
        if details["delta_in_range"]:
            return []
        return [
            f"the least-squares delta is {params['delta']:.4g}, outside (0, 1], so it describes no joint distribution "
            "and has no log-likelihood. It is left as it is, which keeps the intercept and slopes unbiased. Maximum "
            "likelihood keeps delta in range"
        ]


def _regress(cells: Cells, frame: stress.Standardised) -> _Regression:
    """The stress terms come first, and gamma from what they leave of the size term, as in Lu's (3.6)."""
    precision = jnp.where(cells.present, 1 / cells.cov[0], 0.0)
    _, size, *terms = cells.means
    regressors = [jnp.ones_like(size), *terms]
    moments = tuple(
        tuple(jnp.sum(precision * first * second) for second in regressors[: row + 1])
        for row, first in enumerate(regressors)
    )
    factor = linalg.factor(moments)
    fitting = linalg.solve(factor, tuple(precision * regressor for regressor in regressors))
    absorbed = [jnp.sum(row * size) for row in fitting]
    rest = size - add_up(part * regressor for part, regressor in zip(absorbed, regressors, strict=True))
    information = jnp.sum(precision * rest**2)
    identified = information > linalg.SINGULAR * jnp.sum(precision * size**2)
    gamma = jnp.where(identified, precision * rest / information, 0.0)

    def natural(values: Any) -> list[Any]:
        slopes = frame.natural_slopes(dict(zip(frame.terms, values[1:], strict=True)))
        return [values[0] - frame.shift_at_centre(slopes), *slopes.values()]

    weights = natural([row - part * gamma for row, part in zip(fitting, absorbed, strict=True)])
    # Without gamma, a coefficient is still known if it would absorb none of it.
    parts = [jnp.where(jnp.abs(part) > _NEGLIGIBLE, part, 0.0) for part in absorbed]
    parts[0] = jnp.where(jnp.abs(natural(parts)[0]) > _NEGLIGIBLE, 1.0, 0.0)
    known = jnp.stack([*(identified | (part == 0) for part in parts), identified]) & factor.positive_definite
    return _Regression(jnp.where(factor.positive_definite, jnp.stack([*weights, gamma]), 0.0), known)


def _combine(cells: Cells, regression: Array) -> tuple[Array, Array]:
    """The intercept, slopes, sigma and gamma, with their exact covariance in units of sigma squared."""
    location_variance, covariance, scale_variance = cells.cov
    precision = jnp.where(cells.present, 1 / scale_variance, 0.0)
    on_location = jnp.concatenate([regression[:-1], jnp.zeros_like(regression[:1]), regression[-1:]])
    on_scale = (np.arange(len(on_location)) == len(on_location) - 2)[:, None] * (precision / jnp.sum(precision))
    first = on_location * location_variance + on_scale * covariance
    second = on_location * covariance + on_scale * scale_variance
    return (
        jnp.sum(on_location * cells.location + on_scale * cells.scale, axis=1),
        jnp.sum(first[:, None] * on_location + second[:, None] * on_scale, axis=2),
    )
