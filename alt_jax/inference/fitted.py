"""Data sets together with their estimates: what every interval method starts from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import is_estimate
from alt_jax.estimators.base import Details, Estimator
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.estimators.search import Trail
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch


@dataclass(frozen=True)
class Fitted:
    """Every array has a leading axis of data sets, even for a single fit."""

    estimator: Estimator
    batch: Batch
    estimate: Estimate
    details: Details
    trail: Trail | None = None

    @classmethod
    def of(cls, estimator: Estimator, batch: Batch, own_start: dict[str, np.ndarray] | None = None) -> "Fitted":
        if isinstance(estimator, MaximumLikelihood):
            estimate, trail = estimator.search(batch, own_start)
            return cls(estimator, batch, estimate, {}, trail)
        if own_start:
            raise ValueError(f"start= is for maximum likelihood, not for the {estimator.name!r} estimator")
        return cls(estimator, batch, *estimator.run(batch))

    @property
    def model(self) -> BaseModel:
        return self.estimator.model

    @property
    def params(self) -> np.ndarray:
        return np.asarray(self.estimate.params)

    @property
    def last(self) -> np.ndarray:
        """The solver's final point, whatever the status."""
        if self.trail is None or not self.trail.sets.size:
            return self.params
        last = self.params.copy()
        last[self.trail.sets] = self.trail.last
        return last

    def maxima(self) -> list["Fitted"]:
        """Of a single data set: each distinct maximum that was met, highest first."""
        if self.trail is None or self.trail.maxima is None or not self.trail.sets.size:
            return [self] if self.ok[0] else []
        listed = self.trail.maxima
        return [
            replace(self, estimate=Estimate(*(field[:, place] for field in listed)), trail=None)
            for place in np.flatnonzero(is_estimate(listed.status[0]))
        ]

    @property
    def ok(self) -> np.ndarray:
        return is_estimate(self.estimate.status)

    @property
    def is_ml(self) -> bool:
        return isinstance(self.estimator, MaximumLikelihood)

    @cached_property
    def arranged(self) -> Batch:
        """The data in the form that the model's likelihood is quickest on."""
        return self.model.arrange(self.batch)

    @cached_property
    def findings(self) -> dict[str, Any]:
        """What one interval learnt of these likelihoods and the next can use."""
        return {}

    def require_ml(self, what: str) -> None:
        if not self.is_ml:
            raise ValueError(f"{what} needs a maximum-likelihood fit, not the {self.estimator.name!r} estimator")

    def take(self, indices: np.ndarray) -> "Fitted":
        estimate = Estimate(*(field[indices] for field in self.estimate))
        details = {name: values[indices] for name, values in self.details.items()}
        trail = None if self.trail is None else self.trail.take(indices)
        return Fitted(self.estimator, self.batch.take(indices), estimate, details, trail)
