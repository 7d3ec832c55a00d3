"""Tosch and Holmes's explicit maximum-likelihood estimates (their Theorems 8 and 15), which include Freund's."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from alt_jax.engine import linalg
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status
from alt_jax.engine.vectors import add_up
from alt_jax.estimators import pair_levels
from alt_jax.estimators.base import Details, Estimator
from alt_jax.models import special
from alt_jax.pairs.chain_statistics import Exposure, Transitions, row_statistics
from alt_jax.pairs.tosch_holmes import Freund, ToschHolmes
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns


@dataclass(frozen=True)
class ClosedForm(Estimator):
    """Where there is no estimate of the whole, it still gives each value that Theorem 8 gives, zeros included."""

    name = "closed-form"
    models = (ToschHolmes, Freund)
    model: ToschHolmes | Freund

    def __post_init__(self) -> None:
        if self.model.stresses:
            raise ValueError(
                "the closed-form estimator takes no stress, since the maximum then has no closed form. Use maximum "
                "likelihood, or drop the stress and fit each level on its own with fit_many(..., by=)"
            )

    def arrange(self, batch: Batch) -> Batch:
        return self.model.arrange(batch)

    def _totals(self, data: Data) -> tuple[Transitions, Exposure]:
        counts, exposure, _ = row_statistics(data, allows_ties=self.model.allows_ties)
        return Transitions(*(jnp.sum(rows) for rows in counts)), Exposure(*(jnp.sum(rows) for rows in exposure))

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Details]:
        usable = self.model.is_usable(data) & (pair_levels.pairs_with_gaps(data) == 0)
        counts, exposure = self._totals(data)
        size = self.model.layout.size
        params, cov = _maximum(counts, exposure)
        params = [jnp.where(usable & jnp.isfinite(value), value, jnp.nan) for value in params[:size]]
        blank = tuple(jnp.where(value > 0, 0.0, jnp.nan) for value in params)
        if self.model.allows_ties:
            blank = (*blank[:4], jnp.where(params[4] < 1, blank[4], jnp.nan))
        loglik = _supremum(counts, exposure)
        estimate = Estimate(
            jnp.stack(params),
            linalg.to_array(linalg.plus_margins(cov[:size], blank)),
            jnp.where(usable & jnp.isfinite(loglik) & (counts.first > 0), loglik, jnp.nan),
            jnp.where(usable, self._status(counts, exposure), Status.INVALID_DATA.code).astype(jnp.int32),
            jnp.zeros((), jnp.int32),
        )
        return estimate, self._unbiased(params, counts, jnp.sum(data.get("count", jnp.ones_like(data["x"]))))

    def _status(self, counts: Transitions, exposure: Exposure) -> Array:
        """As maximum likelihood ranks them: a rate that no data bear on comes before one that tends to zero."""
        x_never_alone, y_never_alone = exposure.x_alone == 0, exposure.y_alone == 0
        unbounded = (x_never_alone & (counts.x_after > 0)) | (y_never_alone & (counts.y_after > 0))
        status = jnp.where((counts.both == 0) & self.model.allows_ties, Status.BOUNDARY.code, Status.CONVERGED.code)
        status = jnp.where((counts.x_after == 0) | (counts.y_after == 0), Status.NO_MAXIMUM.code, status)
        status = jnp.where(x_never_alone | y_never_alone, Status.NOT_IDENTIFIED.code, status)
        return jnp.where(unbounded | (counts.first == 0), Status.NO_MAXIMUM.code, status)

    def _unbiased(self, params: list[Array], counts: Transitions, units: Array) -> Details:
        """Theorems 9 and 10, which hold for complete samples only."""
        complete = add_up(counts) + counts.both == 2 * units
        events = (counts.first, counts.first, counts.x_after, counts.y_after)
        factors: list[Any] = [*(jnp.where(count > 1, 1 - 1 / count, jnp.nan) for count in events), 1.0]
        return {
            f"unbiased_{name}": jnp.where(complete, factor * value, jnp.nan)
            for name, value, factor in zip(self.model.parameter_names, params, factors, strict=False)
        }

    def explain(self, status: Status, columns: Columns) -> str | None:
        if status == Status.INVALID_DATA:
            return pair_levels.explain_gaps(self.name, columns)
        counts, exposure = self._totals(columns)
        if counts.first == 0:
            return self.model.explain(status, columns)
        if counts.both == counts.first:
            return "every failure was of both components at once, so p = 1 and only alpha + beta can be measured"
        if counts.x_first == 0 or counts.y_first == 0:
            seen, unseen, rate = ("y", "x", "alpha") if counts.x_first == 0 else ("x", "y", "beta")
            return f"{unseen} never failed first, so {rate} tends to zero and {seen} never ran alone. Test more pairs"
        survivors = (
            ("x", "alpha_prime", counts.x_after, exposure.x_alone),
            ("y", "beta_prime", counts.y_after, exposure.y_alone),
        )
        for life, rate, failures, time in survivors:
            if time == 0 and failures > 0:
                return f"{life} failed second only in ties, so {rate} has no upper limit. Use tosch-holmes"
            if failures == 0:
                outcome = "tends to zero" if time > 0 else "cannot be measured"
                return f"{life} never failed while running alone, so {rate} {outcome}. Run the test longer"
        return None


def _maximum(counts: Transitions, exposure: Exposure) -> tuple[list[Array], linalg.Matrix]:
    """The five parameters, and the inverse of their observed information."""
    singles = counts.x_first + counts.y_first
    total, x_share, y_share = counts.first / exposure.together, counts.x_first / singles, counts.y_first / singles
    alpha, beta, p = total * x_share, total * y_share, counts.both / counts.first
    alpha_prime, beta_prime = counts.x_after / exposure.x_alone, counts.y_after / exposure.y_alone
    # The total rate and its split are estimated independently.
    split = alpha * beta / singles
    cov = (
        (alpha**2 / counts.first + split,),
        (alpha * beta / counts.first - split, beta**2 / counts.first + split),
        (0.0, 0.0, alpha_prime**2 / counts.x_after),
        (0.0, 0.0, 0.0, beta_prime**2 / counts.y_after),
        (0.0, 0.0, 0.0, 0.0, p * (1 - p) / counts.first),
    )
    return [alpha, beta, alpha_prime, beta_prime, p], cov


def _supremum(counts: Transitions, exposure: Exposure) -> Array:
    """The log-likelihood where each rate is its count over its exposure. It exists in the degenerate cases too."""
    times = (exposure.together, exposure.together, *exposure)
    return add_up(special.times_log(count, count / time) - count for count, time in zip(counts, times, strict=True))
