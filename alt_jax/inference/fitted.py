"""Data sets together with their estimates: what every interval method starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import is_estimate
from alt_jax.estimators.base import Details, Estimator
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch


@dataclass(frozen=True)
class Fitted:
    """Every array has a leading axis of data sets, even for a single fit."""

    estimator: Estimator
    batch: Batch
    estimate: Estimate
    details: Details

    @classmethod
    def of(cls, estimator: Estimator, batch: Batch) -> "Fitted":
        return cls(estimator, batch, *estimator.run(batch))

    @property
    def model(self) -> BaseModel:
        return self.estimator.model

    @property
    def params(self) -> np.ndarray:
        return np.asarray(self.estimate.params)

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

    def require_ml(self, what: str) -> None:
        if not self.is_ml:
            raise ValueError(f"{what} needs a maximum-likelihood fit, not the {self.estimator.name!r} estimator")

    def take(self, indices: np.ndarray) -> "Fitted":
        estimate = Estimate(*(field[indices] for field in self.estimate))
        details = {name: values[indices] for name, values in self.details.items()}
        return Fitted(self.estimator, self.batch.take(indices), estimate, details)
