"""Cumulants of the log-likelihood's derivatives, from simulated tests.

The score is used as a control variate. In a full exponential family everything is linear in the score, so the
results then have no Monte Carlo error.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.designs.design import Design
from alt_jax.engine.likelihood import Data
from alt_jax.expectations import frames
from alt_jax.expectations.cumulants import Adjustment, Covariances
from alt_jax.models.base import BaseModel
from alt_jax.models.sampling import simulate_batch
from alt_jax.tables.batch import Batch, DataTask

# In memory at once: simulated rows, and numbers derived from them.
_ROWS_AT_ONCE = 2**21
_NUMBERS_AT_ONCE = 2**22
# A covariance matrix needs far more draws than it has rows.
_DRAWS_A_PARAMETER = 20
_MOST_NOISE = 0.3


def resamples(
    model: BaseModel, design: Design, params: np.ndarray, wanted: np.ndarray, seed: int, streams: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, Batch]]:
    """Tests drawn at each row of `params`, a part at a time: the row, the draw's number and the data.

    `wanted` marks the draws to make, with a column for each number.
    """
    step, places = max(_ROWS_AT_ONCE // design.size, 1), np.flatnonzero(wanted)
    for start in range(0, len(places), step):
        row, draw = np.divmod(places[start : start + step], wanted.shape[1])
        yield row, draw, simulate_batch(model, params[row], design, seed, streams[row], draw)


def _loglik(model: BaseModel, data: Data) -> Callable[[Array], Array]:
    return lambda flat: model.evaluate(frames.inside(model.layout, flat), data)


@dataclass(frozen=True)
class _TwoScores:
    model: BaseModel

    def __call__(self, data: Data, common: Any, own: Any) -> tuple[Array, Array, Array]:
        (truth, flat, frame), function = own, jax.value_and_grad(_loglik(self.model, data))
        (_, score), (loglik, other) = function(truth), function(flat)
        return frames.along(frame, score), frames.along(frame, other), loglik


@dataclass(frozen=True)
class _ThirdOrder:
    """The score, the Hessian and the gradient of the Hessian's trace."""

    model: BaseModel

    def __call__(self, data: Data, common: Any, own: Any) -> tuple[Array, Array, Array]:
        (flat, frame), score = own, jax.grad(_loglik(self.model, data))

        def one(direction: Array) -> list[Array]:
            (first, second), (_, third) = jax.jvp(lambda at: jax.jvp(score, (at,), (direction,)), (flat,), (direction,))
            return [frames.along(frame, gradient) for gradient in (first, second, third)]

        first, second, third = lax.map(one, frame.T)
        return first[0], second, jnp.sum(third, axis=0)


@dataclass(frozen=True)
class MonteCarlo:
    model: BaseModel
    design: Design
    replicates: int
    seed: int

    def covariances(self, streams: np.ndarray, truth: np.ndarray, params: np.ndarray, frame: np.ndarray) -> Covariances:
        return self._reduced(_TwoScores(self.model), _covariances, streams, (truth, params, frame))

    def information(self, streams: np.ndarray, params: np.ndarray, frame: np.ndarray) -> np.ndarray:
        return self._reduced(frames.LoglikDerivatives(self.model), _information, streams, (params, frame))

    def adjustment(self, streams: np.ndarray, params: np.ndarray, frame: np.ndarray) -> Adjustment:
        return self._reduced(_ThirdOrder(self.model), _adjustment, streams, (params, frame))

    def _reduced(self, task: DataTask, reduce: Callable[..., Any], streams: np.ndarray, own: Any) -> Any:
        """`own` begins with the parameters to draw at. `reduce` sees arrays of (data sets, draws, ...)."""
        size = self.model.layout.size
        replicates = max(self.replicates, _DRAWS_A_PARAMETER * size)
        step, results = max(_NUMBERS_AT_ONCE // (replicates * size**2), 1), []
        for first in range(0, len(streams), step):
            part = [array[first : first + step] for array in own]
            every = np.ones((len(part[0]), replicates), bool)
            drawn = resamples(self.model, self.design, part[0], every, self.seed, streams[first:])
            found = joined([self.model.arrange(b).run(task, (), [array[row] for array in part]) for row, _, b in drawn])
            with np.errstate(all="ignore"):
                results.append(reduce(*(draws.reshape(-1, replicates, *draws.shape[1:]) for draws in found)))
        return joined(results)


def joined(parts: list[Any]) -> Any:
    """Pytrees of arrays, end to end."""
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def _centred(draws: np.ndarray) -> np.ndarray:
    return draws - draws.mean(axis=1, keepdims=True)


def _regression_weights(score: np.ndarray) -> np.ndarray:
    """Sums over the draws with these weights are the slopes of a regression on the score."""
    centred = _centred(np.nan_to_num(score, posinf=0.0, neginf=0.0))
    spread = centred.std(axis=1, keepdims=True)
    spread = np.where(spread > 0, spread, 1.0)
    scaled = np.nan_to_num(centred / spread)
    return scaled @ np.linalg.pinv(scaled.swapaxes(1, 2) @ scaled, hermitian=True) / spread


def _mean_weights(score: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """These give the regression's value at the score's true mean, which is zero."""
    return 1 / score.shape[1] - frames.times(slopes, score.mean(axis=1))


def _covariances(score: np.ndarray, other: np.ndarray, loglik: np.ndarray) -> Covariances:
    weights = _centred(score).swapaxes(1, 2) / (score.shape[1] - 1)
    return Covariances(weights @ _centred(other), frames.times(weights, _centred(loglik)), other.mean(axis=1))


def _information(loglik: np.ndarray, score: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    return -np.einsum("nb,nbrs->nrs", _mean_weights(score, _regression_weights(score)), hessian)


def _adjustment(score: np.ndarray, hessian: np.ndarray, third: np.ndarray) -> Adjustment:
    """The score's variance is the identity, so the Hessian's covariances with it are slopes of a regression."""
    count, draws = score.shape[:2]
    slopes = _regression_weights(score)
    means = _mean_weights(score, slopes)

    def residuals(values: np.ndarray) -> np.ndarray:
        flat = _centred(values.reshape(count, draws, -1))
        return (flat - _centred(score) @ (slopes.swapaxes(1, 2) @ flat)).reshape(values.shape)

    value = 0.5 * np.einsum("nb,nbr->nr", means, third) + np.einsum("nbs,nbrs->nr", slopes, hessian)
    errors = 0.5 * means[..., None] * residuals(third) + np.einsum("nbs,nbrs->nbr", slopes, residuals(hessian))
    # A mean that does not exist is set by one or two draws, and so is about as large as its error.
    converges = np.linalg.norm(errors, axis=(1, 2)) < _MOST_NOISE * (np.linalg.norm(value, axis=1) + 0.2)
    usable = converges & has_mean_zero(score.mean(axis=1), draws)
    return Adjustment(np.where(usable[:, None], value, np.nan), errors.swapaxes(1, 2) @ errors)


def has_mean_zero(mean_score: np.ndarray, draws: int) -> np.ndarray:
    """For a score of variance one. If not, the sampler does not match the likelihood, or the model is not regular."""
    size = mean_score.shape[1]
    # Beyond this a χ² variable has a chance under 1e-10, by Laurent and Massart's bound.
    return draws * np.sum(mean_score**2, axis=1) < size + 10 * np.sqrt(size) + 50
