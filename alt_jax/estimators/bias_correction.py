"""Cox and Snell's correction, which takes the first-order bias from the maximum-likelihood estimate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from jax import Array

from alt_jax.designs.design import Design
from alt_jax.engine.layout import Layout
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status, is_estimate
from alt_jax.estimators.base import Details, Estimator
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.expectations import frames
from alt_jax.expectations.repeats import Repeats
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns

DRAWS = 4000
"""Of a model whose cumulants are simulated. Every data set uses one stream, so none depends on its position."""
_SETS_AT_ONCE = 2**15


@dataclass(frozen=True)
class LoglikAndScore:
    """A task for `Batch.run`, whose own arguments are flat parameters and a frame."""

    model: BaseModel

    def __call__(self, data: Data, common: Any, own: Any) -> tuple[Array, Array]:
        return frames.first_order(lambda flat: self.model.evaluate(frames.inside(self.model.layout, flat), data), *own)


class Bias(NamedTuple):
    """The first-order bias at some parameters. NaN where the expected information is not positive definite."""

    frame: np.ndarray
    """One along which the expected information is the identity."""
    value: np.ndarray
    """Along that frame, and so in standard errors."""
    noise: np.ndarray
    """The covariance of its Monte Carlo error."""


def bias_at(repeats: Repeats, sets: np.ndarray, params: np.ndarray, frame: np.ndarray) -> Bias:
    white = frame @ frames.whitening(repeats.information(sets, params, frame), frame)
    return Bias(white, *repeats.adjustment(sets, params, white))


def limits(layout: Layout) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entry's lower and upper bound, and whether the lower is an open one at zero."""
    lower, upper, logged = layout.per_entry(lambda _, domain: (domain.lower, domain.upper, domain.logged)).T
    return lower, upper, logged > 0


@dataclass(frozen=True)
class BiasAdjusted(Estimator, ABC):
    """An estimator that begins at the maximum of the likelihood. A parameter on its bound there stays on it."""

    models = (BaseModel,)
    pools_groups = True
    maximum: MaximumLikelihood
    design: Design | None = field(default=None, compare=False)
    """Without it, each data set's own is inferred from its censoring."""

    @property
    def held(self) -> dict[str, np.ndarray]:
        return self.maximum.held

    def under(self, design: Design) -> Self:
        return replace(self, design=design)

    @abstractmethod
    def _starts(self, batch: Batch, ml: Estimate) -> np.ndarray:
        """NaN for a data set that gets no estimate."""

    @abstractmethod
    def _adjusted(
        self, data: Batch, repeats: Repeats, params: np.ndarray, frame: np.ndarray
    ) -> tuple[np.ndarray, Bias]:
        """The estimates, with NaN where there are none, and the bias that was removed."""

    def run(self, batch: Batch) -> tuple[Estimate, Details]:
        ml, layout = self.maximum.run(batch)[0], self.model.layout
        starts, had_maximum = self._starts(batch, ml), is_estimate(ml.status)
        is_fixed = layout.per_entry(lambda name, _: name in self.held)
        params, bias, bias_error = np.full((3, *starts.shape), np.nan)
        cov, loglik = np.full(ml.cov.shape, np.nan), np.full(batch.size, np.nan)
        usable = np.flatnonzero(np.isfinite(starts).all(axis=1))
        for first in range(0, len(usable), _SETS_AT_ONCE):
            sets = usable[first : first + _SETS_AT_ONCE]
            with np.errstate(all="ignore"):
                params[sets], cov[sets], loglik[sets], found = self._part(batch.take(sets), starts[sets])
                bias[sets] = frames.times(found.frame, found.value)
                bias_error[sets] = np.sqrt(np.einsum("nij,njk,nik->ni", found.frame, found.noise, found.frame))
        ok = np.isfinite(params).all(axis=1) & np.isfinite(cov).all(axis=(1, 2)) & np.isfinite(loglik)
        for name, values in layout.unflatten(params).items():
            # Each entry can be in its own range while a matrix is not positive definite.
            if (domain := layout.domains[name]).is_constrained:
                ok &= np.array([domain.contains(value) for value in values], bool)
        on_bound = ~frames.free_entries(layout, params, ()) & ~is_fixed
        status = np.where(on_bound.any(axis=1), Status.BOUNDARY.code, Status.CONVERGED.code)
        failure = np.where(had_maximum, Status.NO_MAXIMUM.code, ml.status)
        blank = np.where(on_bound | ~ok[:, None], np.nan, 0.0)
        fields: dict[str, Any] = {
            "params": np.where(ok[:, None], params, np.where(is_fixed, ml.params, np.nan)),
            "cov": cov + blank[:, :, None] + blank[:, None, :],
            "loglik": np.where(ok, loglik, np.nan),
            "status": np.where(ok, status, failure).astype(np.int32),
        }
        return ml._replace(**fields), {"bias": bias, "bias_error": bias_error}

    def _part(self, batch: Batch, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, Bias]:
        """The estimates, the inverse expected information and the log-likelihood there, and the bias."""
        model, sets, data = self.model, np.arange(batch.size), self.model.arrange(batch)
        frame = self._plain_frame(starts)
        repeats = Repeats.of(model, batch, self.design, DRAWS, 0, np.zeros(batch.size, int)).checked(starts, frame)
        params, bias = self._adjusted(data, repeats, starts, frame)
        frame = self._plain_frame(params)
        white = frame @ frames.whitening(repeats.information(sets, params, frame), frame)
        return params, white @ white.swapaxes(1, 2), data.run(LoglikAndScore(model), (), (params, white))[0], bias

    def _plain_frame(self, params: np.ndarray) -> np.ndarray:
        return frames.plain_frame(self.model.layout, params, frames.free_entries(self.model.layout, params, self.held))

    def explain(self, status: Status, columns: Columns) -> str | None:
        ml = self.maximum.run(Batch(dict(columns), {}, 1))[0]
        if not is_estimate(ml.status[0]):
            return self.maximum.explain(status, columns)
        return (
            f"the likelihood has a maximum, but the {self.name} correction leaves the parameters' range, or does "
            "not exist: the test is too small for it, or the model is not regular, or a sampler does not match its "
            "likelihood. Use estimator='ml' with bootstrap()"
        )


@dataclass(frozen=True)
class CoxSnell(BiasAdjusted):
    name = "cox-snell"

    def _starts(self, batch: Batch, ml: Estimate) -> np.ndarray:
        return np.where(is_estimate(ml.status)[:, None], ml.params, np.nan)

    def _adjusted(
        self, data: Batch, repeats: Repeats, params: np.ndarray, frame: np.ndarray
    ) -> tuple[np.ndarray, Bias]:
        """A correction that passes a bound is shortened to end on it, which keeps any constraint."""
        lower, upper, is_open = limits(self.model.layout)
        bias = bias_at(repeats, np.arange(len(params)), params, frame)
        step = -frames.times(bias.frame, bias.value)
        edge = np.where(step > 0, upper, np.where(is_open, -np.inf, lower))
        room = np.where(step == 0, np.inf, (edge - params) / step)
        share = np.minimum(room.min(axis=1, keepdims=True), 1.0)
        corrected = np.where(room <= share, edge, params + share * step)
        return np.where(is_open & ~(corrected > 1e-9 * params), np.nan, corrected), bias
