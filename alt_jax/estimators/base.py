"""What every estimator provides."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from alt_jax.designs.design import Design
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns

Details = dict[str, Any]
"""Results beyond the estimate, such as a test statistic. Users find them in `fit.details`."""


@dataclass(frozen=True)
class Estimator:
    """A pure function of one data set, run over a batch by `run`. One that needs several passes replaces `run`."""

    name: ClassVar[str]
    models: ClassVar[tuple[type[BaseModel], ...]]
    """The models that it can estimate."""
    pools_groups: ClassVar[bool] = False
    """Whether data sets of different designs and sizes may share a batch, padded with rows of count 0."""
    model: BaseModel

    @property
    def held(self) -> dict[str, np.ndarray]:
        """The parameters that are fixed, with their values."""
        return {}

    @property
    def has_covariance(self) -> bool:
        """False if only the standard errors are known, so that a function of several parameters has none."""
        return True

    def under(self, design: Design) -> Self:
        """For data sets that are known to come from this design."""
        return self

    def arrange(self, batch: Batch) -> Batch:
        """Reshape the batch on the host. Raises `DataError` if the design that all share does not suit."""
        return batch

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, Details]:
        """One data set, inside a trace. A data set that breaks the model's rules gets `invalid_data`."""
        raise NotImplementedError(f"the {self.name} estimator works on whole batches: call `run`")

    def run(self, batch: Batch) -> tuple[Estimate, Details]:
        """NumPy results, with a leading axis of data sets."""
        return self.arrange(batch).run(self)

    def explain(self, status: Status, columns: Columns) -> str | None:
        """The cause and the remedy when one data set gave no estimate."""
        return self.model.explain(status, columns)

    def cautions(self, params: Params, details: dict[str, np.ndarray]) -> list[str]:
        """Warnings about one data set's estimate."""
        return []
