"""Marshall–Olkin estimators that find the three rates at each stress level, and then regress their logs."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status, is_estimate
from alt_jax.estimators import log_rate_regression, pair_levels
from alt_jax.estimators.base import Details, Estimator
from alt_jax.estimators.pair_levels import Levels
from alt_jax.models.base import AcceleratedModel
from alt_jax.pairs.chain_statistics import Exposure, Transitions
from alt_jax.pairs.marshall_olkin import MarshallOlkin
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns

_EMPTY_CELLS = {
    "x_first": "x never failed first",
    "y_first": "y never failed first",
    "both": "there are no ties",
    "x_after": "x never failed after y",
    "y_after": "y never failed after x",
}


class LevelEstimate(NamedTuple):
    rates: Array
    """c0, c1 and c2."""
    cov: Array
    distance: Array | None = None
    """From the five free rates to Marshall and Olkin's, as a χ² on two degrees of freedom."""


@dataclass(frozen=True)
class LevelByLevel(Estimator):
    models = (MarshallOlkin,)
    model: MarshallOlkin
    needs: ClassVar[tuple[str, ...]] = ("x_first", "y_first")
    """The transitions that every level must show."""

    @abstractmethod
    def at_level(self, counts: Transitions, exposure: Exposure) -> LevelEstimate: ...

    @property
    def _cells(self) -> tuple[str, ...]:
        # A level without ties has c0 = 0. That is an estimate, but it has no logarithm to regress.
        return (*self.needs, "both") if self.model.stresses else self.needs

    def arrange(self, batch: Batch) -> Batch:
        return pair_levels.with_levels(self.model.arrange(batch), self.model.stress_columns)

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Details]:
        usable = self.model.is_usable(data) & (pair_levels.pairs_with_gaps(data) == 0)
        levels = pair_levels.total_by_level(data)
        present, unit = usable & (levels.units > 0), levels.exposure.together
        # Each level has its own unit of time, so that no square overflows.
        found = jax.vmap(self.at_level)(levels.counts, Exposure(*(time / unit for time in levels.exposure)))
        filled = present & jnp.stack([getattr(levels.counts, cell) > 0 for cell in self._cells]).all(axis=0)
        no_ties = (levels.counts.both == 0)[:, None] & np.array([True, False, False])
        sound = filled & ((found.rates > 0) | no_ties).all(axis=1)
        details = {
            "levels": _where(present, levels.settings),
            "counts_by_level": _where(present, jnp.stack(levels.counts, axis=1)),
            "rates_by_level": _where(filled, found.rates / unit[:, None]),
            "cov_by_level": _where(sound, found.cov / unit[:, None, None] / unit[:, None, None]),
        }
        if found.distance is not None:
            details |= _chi_square("D02", _where(filled, found.distance), present, 2 * present.sum())

        all_sound = usable & (sound | ~present).all()
        if self.model.stresses:
            params, cov, test = self._across_levels(levels, found, present, all_sound)
            details, status = details | test, jnp.asarray(Status.CONVERGED.code)
        else:
            params = details["rates_by_level"][0]
            cov = jnp.where(no_ties | no_ties.T, jnp.nan, details["cov_by_level"][0])
            status = jnp.where(no_ties.any(), Status.BOUNDARY.code, Status.CONVERGED.code)
        loglik = self.model.evaluate(self.model.layout.unflatten(params), data)
        status = jnp.where(jnp.isfinite(loglik), status, Status.NOT_IDENTIFIED.code)
        status = jnp.where(all_sound, status, jnp.where(usable, Status.NO_MAXIMUM.code, Status.INVALID_DATA.code))
        params, cov, loglik = (_where(is_estimate(status), field) for field in (params, cov, loglik))
        return Estimate(params, cov, loglik, status.astype(jnp.int32), jnp.zeros((), jnp.int32)), details

    def _across_levels(
        self, levels: Levels, found: LevelEstimate, present: Array, all_sound: Array
    ) -> tuple[Array, Array, Details]:
        log_rates = jnp.log(found.rates) - jnp.log(levels.exposure.together)[:, None]
        log_cov = found.cov / (found.rates[:, :, None] * found.rates[:, None, :])
        fit = log_rate_regression.regress(self.model.stresses, levels.settings, levels.units, log_rates, log_cov)
        shown = present & all_sound
        parts, expected, drops = (_where(shown, field) for field in (fit.parts, fit.expected_parts, fit.drops))
        test = _chi_square("D2", parts, present, 3 * present.sum() - self.model.layout.size) | {
            "D2_expected_by_level": expected,
            "D2_drop_by_level": drops,
            "outlying_level": _level_of_largest(jnp.abs(parts - expected), levels.settings),
            "outlying_level_by_drop": _level_of_largest(drops, levels.settings),
        }
        return fit.params, fit.cov, test

    def run(self, batch: Batch) -> tuple[Estimate, Details]:
        # The incomplete gamma function has no native rule.
        from scipy.special import chdtrc

        estimate, details = super().run(batch)
        tests = [name for name in ("D02", "D2") if name in details]
        return estimate, details | {f"{name}_p_value": chdtrc(details[f"{name}_df"], details[name]) for name in tests}

    def explain(self, status: Status, columns: Columns) -> str | None:
        if status == Status.INVALID_DATA:
            return pair_levels.explain_gaps(self.name, columns)
        if status == Status.NOT_IDENTIFIED:
            return AcceleratedModel.explain(self.model, status, columns)
        details = self.run(Batch(dict(columns), {}, 1))[1]
        by_level = (details[name][0] for name in ("levels", "counts_by_level", "rates_by_level"))
        faults = [fault for level in zip(*by_level, strict=True) if (fault := self._fault(*level))]
        others = f" ({len(faults) - 1:,} more of the levels cannot be used either)" if len(faults) > 1 else ""
        return f"{faults[0]}{others}. Use maximum likelihood, or test more pairs" if faults else None

    def _fault(self, setting: np.ndarray, counts: np.ndarray, rates: np.ndarray) -> str | None:
        values = (f"{name} = {value:.12g}" for name, value in zip(self.model.stress_columns, setting, strict=True))
        place = f"at {', '.join(values)}, " if len(setting) else ""
        for cell in self._cells:
            if getattr(Transitions(*counts), cell) == 0:
                return f"{place}{_EMPTY_CELLS[cell]}, and the {self.name} estimator cannot use an empty cell"
        if np.any(rates < 0):
            name = self.model.parameter_names[np.argmin(rates)]
            return f"{place}the estimate of the rate {name} is negative: those pairs are far from Marshall–Olkin"
        return None


def _where(known: Array, values: Array) -> Array:
    """NaN for what is not known, along the leading axes."""
    return jnp.where(known.reshape(known.shape + (1,) * (values.ndim - known.ndim)), values, jnp.nan)


def _level_of_largest(scores: Array, settings: Array) -> Array:
    """The stresses of the first level with the highest score, ignoring NaN."""
    known = scores >= 0
    return _where(known.any(), settings[jnp.argmax(jnp.where(known, scores, -1.0))])


def _chi_square(name: str, parts: Array, present: Array, df: Array) -> Details:
    total = _where(present.any(), jnp.sum(jnp.where(present, parts, 0.0)))
    return {name: total, f"{name}_by_level": parts, f"{name}_df": _where(jnp.isfinite(total), df.astype(float))}
