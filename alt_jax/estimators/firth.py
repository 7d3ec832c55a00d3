"""Firth's estimator: the root of the score less the information times the first-order bias.

The equation is the gradient of nothing in general, and its Jacobian needs fourth cumulants. So it is solved by
Fisher scoring, with Broyden's updates for what the expected information leaves out of the Jacobian.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate, Problem
from alt_jax.engine.status import Status, is_estimate
from alt_jax.estimators.bias_correction import Bias, BiasAdjusted, LoglikAndScore, limits
from alt_jax.expectations import frames
from alt_jax.expectations.repeats import Repeats
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch

_MOST_ROUNDS = 100
# Lengths of the adjusted score, in standard errors. Rounding can keep it above the first.
_SOLVED = 1e-9
_ROUNDING_FLOOR = 1e-6
# Simulated cumulants jump whenever a discrete outcome flips, by far less than their Monte Carlo error.
_SHARE_OF_NOISE = 0.2
_LONGEST_IN_LOGS = 1.0
_SHORTEST_SHARE = 1e-4
# A step towards a bound stops short of it, and a parameter that is sent there this often in a row is put on it.
_TOWARDS_BOUND = 0.9
_PUSHES = 4


@dataclass(frozen=True)
class _Start:
    model: BaseModel

    def __call__(self, data: Data, settings: Any, own: Any) -> Array:
        problem = Problem(self.model, self.model.prepare(data), settings[1])
        start = problem.starts(settings[0])[0]
        return jnp.where(jnp.isfinite(problem.loglik(start)), self.model.layout.flatten(problem.params(start)), jnp.nan)


class _Point(NamedTuple):
    """The equation at some parameters. Its vectors and matrices lie along the axes of the search."""

    params: np.ndarray
    adjusted_score: np.ndarray
    information: np.ndarray
    distance: np.ndarray
    """The adjusted score's length in standard errors."""
    frame: np.ndarray
    bias: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True)
class _Search:
    model: BaseModel
    data: Batch
    repeats: Repeats
    axes: np.ndarray
    """A frame that stays the same throughout, in the log of each positive parameter."""

    def point(self, sets: np.ndarray, params: np.ndarray) -> _Point:
        frame = self.axes[sets] * np.where(limits(self.model.layout)[2], params, 1.0)[..., None]
        information = frames.completed(self.repeats.information(sets, params, frame), frame)
        whitening = frames.whitening(information, frame)
        white = frame @ whitening
        bias, noise = self.repeats.adjustment(sets, params, white)
        excess = self.data.take(sets).run(LoglikAndScore(self.model), (), (params, white))[1] - bias
        adjusted = frames.times(information @ whitening, excess)
        return _Point(params, adjusted, information, np.linalg.norm(excess, axis=1), white, bias, noise)

    def solve(self, sets: np.ndarray, start: np.ndarray) -> tuple[_Point, np.ndarray]:
        """The last points, and whether each is a root. One that was put on a bound has parameters but is no root."""
        lower, upper, logged = limits(self.model.layout)
        now = self.point(sets, start.copy())
        unexplained, share = np.zeros(now.information.shape), np.ones(len(sets))
        pushes, is_root, is_pinned = np.zeros(start.shape, int), np.zeros(len(sets), bool), np.zeros(len(sets), bool)
        for _ in range(_MOST_ROUNDS):
            tolerance = np.maximum(_SOLVED, _SHARE_OF_NOISE * np.sqrt(np.trace(now.noise, axis1=1, axis2=2)))
            is_root |= now.distance < np.where(share < 0.1, np.maximum(tolerance, _ROUNDING_FLOOR), tolerance)
            going = np.flatnonzero(~is_root & ~is_pinned & np.isfinite(now.distance) & (share > _SHORTEST_SHARE))
            if not going.size:
                break
            last = _Point(*(field[going] for field in now))
            step = frames.solve(last.information + unexplained[going], last.adjusted_score)
            # An update that turns the step against the score is forgotten.
            misled = ~(np.sum(step * last.adjusted_score, axis=1) > 0)
            unexplained[going[misled]] = 0.0
            step[misled] = frames.solve(last.information[misled], last.adjusted_score[misled])

            move = frames.times(self.axes[sets[going]], step)
            edge = np.where(move > 0, upper, lower)
            room = np.where(logged, np.log(edge / last.params), edge - last.params) / move
            room = np.where(move == 0, np.inf, room)
            reach = np.where(logged, _LONGEST_IN_LOGS / np.abs(move), np.inf)
            length = np.minimum(np.where(room <= 1, _TOWARDS_BOUND * room, 1.0), reach).min(axis=1) * share[going]
            step, move = step * length[:, None], move * length[:, None]
            trial = self.point(sets[going], np.where(logged, last.params * np.exp(move), last.params + move))

            information = 0.5 * (last.information + trial.information)
            pull = frames.times(information, step)
            surprise = last.adjusted_score - trial.adjusted_score - pull - frames.times(unexplained[going], step)
            update = surprise[:, :, None] * pull[:, None, :] / np.sum(step * pull, axis=1)[:, None, None]
            # Far from the root its distance may have to rise, so a step that does not overshoot is also taken.
            before, after = (np.sum(step * point.adjusted_score, axis=1) for point in (last, trial))
            accepted = (trial.distance < last.distance) | ((after > 0) & (trial.distance < 2 * last.distance))
            accepted &= after > -before
            unexplained[going] = np.where(accepted[:, None, None], np.nan_to_num(unexplained[going] + update), 0.0)
            share[going] = np.where(accepted, np.minimum(2 * share[going], 1.0), 0.3 * share[going])
            for whole, part in zip(now, trial, strict=True):
                whole[going[accepted]] = part[accepted]

            pushes[going] = np.where(room <= 1, pushes[going] + accepted[:, None], 0)
            arrived = (pushes[going] >= _PUSHES) & (room == room.min(axis=1, keepdims=True))
            pinned = arrived.any(axis=1)
            # The whole step is lengthened to end on the bound, which keeps any constraint.
            move *= (room.min(axis=1) / length)[:, None]
            landing = np.where(arrived, edge, np.where(logged, last.params * np.exp(move), last.params + move))
            now.params[going[pinned]], is_pinned[going[pinned]] = landing[pinned], True
            now.distance[going[pinned]] = np.nan
        now.params[~is_root & ~is_pinned] = np.nan
        return now, is_root


@dataclass(frozen=True)
class Firth(BiasAdjusted):
    name = "firth"

    def _starts(self, batch: Batch, ml: Estimate) -> np.ndarray:
        """The equation often has a root where the likelihood has no maximum."""
        starts = np.where(is_estimate(ml.status)[:, None], ml.params, np.nan)
        sets = np.flatnonzero(~is_estimate(ml.status) & (ml.status != Status.INVALID_DATA.code))
        if sets.size:
            settings = self.maximum.start, self.maximum.fixed
            starts[sets] = self.model.arrange(batch.take(sets)).run(_Start(self.model), settings)
        return starts

    def _adjusted(
        self, data: Batch, repeats: Repeats, params: np.ndarray, frame: np.ndarray
    ) -> tuple[np.ndarray, Bias]:
        logged, params, axes = limits(self.model.layout)[2], params.copy(), np.zeros(frame.shape)
        bias = Bias(*(np.full(shape, np.nan) for shape in (frame.shape, params.shape, frame.shape)))
        sets = np.arange(len(params))
        # Each further pass has one more parameter on its bound.
        while sets.size:
            plain = self._plain_frame(params[sets])
            white = plain @ frames.whitening(repeats.information(sets, params[sets], plain), plain)
            axes[sets] = white / np.where(logged, params[sets], 1.0)[..., None]
            found, is_root = _Search(self.model, data, repeats, axes).solve(sets, params[sets])
            params[sets] = found.params
            for whole, part in zip(bias, (found.frame, found.bias, found.noise), strict=True):
                whole[sets[is_root]] = part[is_root]
            sets = sets[~is_root & np.isfinite(found.params).all(axis=1)]
        return params, bias
