"""Maximum likelihood."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate, Problem
from alt_jax.estimators.base import Details, Estimator
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch


@dataclass(frozen=True)
class MaximumLikelihood(Estimator):
    name = "ml"
    models = (BaseModel,)
    method: Any = "newton"
    # These reach the program as arguments, so new values do not compile it again.
    start: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    fixed: dict[str, np.ndarray] = field(default_factory=dict, compare=False)

    @property
    def held(self) -> dict[str, np.ndarray]:
        return self.fixed

    def arrange(self, batch: Batch) -> Batch:
        return self.model.arrange(batch)

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Details]:
        start, fixed = settings
        problem = Problem(self.model, self.model.prepare(data), fixed)
        return problem.maximise(self.method, start, self.model.is_usable(data)), {}

    def run(self, batch: Batch) -> tuple[Estimate, Details]:
        return self.arrange(batch).run(self, (self.start, self.fixed))
