"""Samples that are simulated inside the task that uses them, and so are never written to memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax.designs.design import Design
from alt_jax.engine import random, user_code
from alt_jax.models.base import BaseModel
from alt_jax.models.sampling import Sampler, simulate_batch
from alt_jax.tables.batch import Batch, DataTask


@dataclass(frozen=True, eq=False)
class _Outcomes(Mapping[str, np.ndarray]):
    """The simulated columns. Their names are known, and their values are made when one is first read."""

    model: BaseModel
    params: np.ndarray
    design: Design
    seed: int
    indices: np.ndarray
    example: Batch

    def of(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        return simulate_batch(self.model, self.params, self.design, self.seed, indices).each

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return self.of(self.indices)

    @property
    def is_made(self) -> bool:
        return "_columns" in vars(self)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self.example.each

    def __iter__(self) -> Iterator[str]:
        return iter(self.example.each)

    def __len__(self) -> int:
        return len(self.example.each)


@dataclass(frozen=True)
class DeferredBatch(Batch):
    """Behaves as the batch that `simulate_batch` gives. It is quicker if `run` is called once and nothing is read."""

    each: _Outcomes  # type: ignore[assignment]

    @classmethod
    def like(
        cls, example: Batch, model: BaseModel, params: np.ndarray, design: Design, seed: int, indices: np.ndarray
    ) -> "DeferredBatch":
        """`example` holds any replicates of the same design."""
        model.check_truth(model.layout.unflatten(params), design.units)
        return cls(example.shared, _Outcomes(model, params, design, seed, indices, example), len(indices))

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {**self.shared, **self.each}

    @property
    def rows(self) -> int:
        return self.each.example.rows

    def take(self, indices: np.ndarray) -> Batch:
        chosen = self.each.indices[indices]
        return Batch(self.shared, self.each.of(chosen), len(chosen))

    def run(self, task: DataTask, common: Any = (), own: Any = ()) -> Any:
        source = self.each
        if source.is_made:
            return Batch(self.shared, dict(source), self.size).run(task, common, own)
        shared = (source.design.units, random.split_words(source.seed), source.params), self.shared, common
        each = (random.split_words(source.indices), None, None), own
        return user_code.run(_OnSample(Sampler(source.model), task), shared, each, self.size)


@dataclass(frozen=True)
class _OnSample:
    sampler: Sampler
    task: DataTask

    def __call__(self, shared: tuple[Any, dict[str, Any], Any], one: tuple[Any, Any]) -> Any:
        return self.task(shared[1] | self.sampler(shared[0], one[0]), shared[2], one[1])
