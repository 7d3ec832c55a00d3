"""Choosing among the ends of several climbs on the same data."""

from typing import Any

import jax
import numpy as np

from alt_jax.engine.attempts import Attempt
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status, is_estimate

# Two maxima are one if they are this close, in standard errors.
_SAME_PLACE = 0.01
_COARSE = 1e-4


def tolerance(found: Attempt, leeway: float = 1.0) -> np.ndarray:
    """Log-likelihoods closer than this are equal. A climb towards a supremum stops a little short of it."""
    size = np.abs(np.nan_to_num(found.value, posinf=0.0, neginf=0.0))
    return (
        leeway * (1e-8 + 1e-12 * size) + np.where(_is_level(found.estimate), 2e-6, 0.0) + np.minimum(found.noise, 0.1)
    )


class Candidates:
    """The attempts on some data sets. Each array has an axis of attempts, and then one of data sets."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._parts: list[Attempt] = []

    def add(self, sets: np.ndarray, found: Attempt) -> None:
        """Some attempts on each of `sets`."""

        def widened(part: np.ndarray) -> np.ndarray:
            whole = np.full(
                (len(part), self.size, *part.shape[2:]), np.nan if part.dtype.kind == "f" else 0, part.dtype
            )
            whole[:, sets] = part
            return whole

        self._parts.append(jax.tree.map(widened, found))
        self._parts[-1].estimate.status[~np.isfinite(self._parts[-1].value)] = Status.INVALID_DATA.code

    @property
    def all(self) -> Attempt:
        if len(self._parts) > 1:
            self._parts = [jax.tree.map(lambda *parts: np.concatenate(parts), *self._parts)]
        return self._parts[0]

    @property
    def is_unbounded(self) -> np.ndarray:
        """A climb that left all bounds while below a maximum shows no singularity."""
        found = self.all
        top = np.where(found.is_maximum, found.value, -np.inf).max(axis=0)
        return np.any(found.model_is_unbounded | (found.escaped & ~(found.value < top)), axis=0)

    def best(self) -> Attempt:
        """The highest end, or the highest maximum of a likelihood that is unbounded.

        Among equals, a confirmed maximum comes first, then a supremum, a ridge, and a stall.
        """
        found = self.all
        status = found.estimate.status
        is_valid = status != Status.INVALID_DATA.code
        only_maxima = self.is_unbounded & found.is_maximum.any(axis=0)
        is_valid &= found.is_maximum | ~only_maxima
        # Where rounding is large, a value may be high by luck. So each is judged by the least that it can be.
        # Coarse rounding moves in steps, which the few values that measure it may miss.
        luck = np.where(found.noise > _COARSE, 10, 2) * found.noise
        top = np.where(is_valid, found.value - np.where(found.escaped, 0, luck), -np.inf).max(axis=0)
        equal = is_valid & (found.value >= top - tolerance(found))
        least_noise = np.where(equal, found.noise, np.inf).min(axis=0)
        equal &= found.is_maximum | found.escaped | (found.noise <= 1e-5 + 10 * least_noise)
        is_level, runs_off = _is_level(found.estimate), status == Status.NO_MAXIMUM.code
        # Climbs into one singularity end at any height, and some of them stall on the way.
        rank = np.select([found.is_maximum, is_level & runs_off, is_level, runs_off], [5, 4, 3, 2], 1) * equal
        rank = np.where(is_valid & found.escaped, np.maximum(rank, 2), rank)
        return self._picked(found, rank.argmax(axis=0))

    def _picked(self, found: Any, rows: np.ndarray) -> Any:
        return jax.tree.map(lambda part: part[rows, np.arange(self.size)], found)

    def verdict(self) -> tuple[Estimate, np.ndarray, np.ndarray]:
        """The estimate, the last point, and whether a higher likelihood was met away from any maximum."""
        found, best = self.all, self.best()
        estimate: Any = best.estimate
        params, cov = estimate.params, estimate.cov
        # Without a maximum, a parameter is determined only if every climb that got as high agrees on it.
        equal = _is_level(found.estimate) & (np.abs(found.value - best.value) <= tolerance(best, 100))
        differs = np.abs(found.last - best.last) > 10 * _SAME_PLACE * _errors(cov) + 1e-9 * np.abs(best.last)
        lost = _is_level(best.estimate)[:, None] & np.any(equal[..., None] & differs, axis=0)
        cov = np.where(lost[:, None] | lost[:, :, None], np.nan, cov)
        is_local = best.is_maximum & np.any(found.escaped & (found.value > best.value), axis=0)
        return estimate._replace(params=np.where(lost, np.nan, params), cov=cov), best.last, is_local

    def maxima(self) -> Estimate:
        """The distinct maxima, highest first along a second axis. The rest of it has the status `invalid_data`."""
        found, best = self.all, self.best()
        is_best = np.all(found.last == best.last, axis=-1) & found.is_maximum
        left, rows, kept = found.is_maximum.copy(), list[np.ndarray](), []
        while not rows or left.any():
            rows.append(np.where(left, np.where(is_best, np.inf, found.value), -np.inf).argmax(axis=0))
            kept.append(left.any(axis=0))
            one = self._picked(found.estimate, rows[-1])
            near = np.abs(found.last - one.params) <= _SAME_PLACE * _errors(one.cov) + 1e-9 * np.abs(one.params)
            left &= ~near.all(axis=-1) & (np.arange(len(left))[:, None] != rows[-1])
        listed = Estimate(*(np.swapaxes(part, 0, 1) for part in self._picked(found.estimate, np.array(rows))))
        return listed._replace(status=np.where(np.array(kept).T, listed.status, Status.INVALID_DATA.code))  # type: ignore[arg-type]


def _errors(cov: Any) -> np.ndarray:
    return np.sqrt(np.abs(np.nan_to_num(np.diagonal(cov, axis1=-2, axis2=-1))))


def _is_level(estimate: Estimate) -> np.ndarray:
    """Whether the climb ended on a supremum or a ridge."""
    return np.isfinite(estimate.loglik) & ~is_estimate(estimate.status)
