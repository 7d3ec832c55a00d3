"""Intervals from the modified likelihood root r* = r + log(u/r)/r, with Skovgaard's approximation to u.

A hat marks the estimate and a tilde the maximum under the constraint on the target ψ. Over repeats of the test at
the estimate, let i = var(Û), S = cov(Û, Ũ) and q = cov(Û, l̂ − l̃), for the score U. Then

    u = |ĵ|^½ |S| / |i| · ψ'ᵀS⁻¹q / |j̃|^½,

where |j̃| is the determinant of the Lagrangian's negated Hessian, bordered by the gradient ψ' at the tilde.
This form needs no parametrisation in which the target is a coordinate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from alt_jax.engine import user_code
from alt_jax.engine.layout import Layout, Params
from alt_jax.engine.status import Status
from alt_jax.errors import FitWarning, warn
from alt_jax.expectations import frames
from alt_jax.expectations.cumulants import Covariances
from alt_jax.expectations.frames import Derivatives
from alt_jax.expectations.repeats import Repeats
from alt_jax.inference import profile
from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile import END_TYPE, End
from alt_jax.inference.targets import Target

# The correction is 0/0 at the estimate, so between the roots ± this it is interpolated.
_NEAR_ZERO = 0.1
# The last secant step is taken unchecked, which leaves a far smaller error.
_CLOSE_ROOT = 1e-3
_MOST_ROUNDS = 15
# In standard errors, within the constraint. A larger score means that a bound is holding a parameter, and a longer
# Newton step that one is running off.
_STATIONARY = 1e-3
_SETS_AT_ONCE = 2**14


@dataclass(frozen=True)
class _TargetDerivatives:
    layout: Layout
    function: Callable[[Params, Any], Array]

    def __call__(self, arguments: Any, own: Any) -> Derivatives:
        return frames.second_order(lambda flat: self.function(frames.inside(self.layout, flat), arguments), *own)


@dataclass(frozen=True)
class _ModifiedRoot:
    """For data sets whose estimates are interior. Roots are positive above the estimate."""

    fitted: Fitted
    target: Target
    repeats: Repeats
    frame: np.ndarray
    top: Derivatives
    at_estimate: Covariances
    log_factor: np.ndarray
    """The log of |ĵ|^½ / |i|. NaN where the model is not regular."""

    @classmethod
    def of(cls, fitted: Fitted, target: Target, resampling: Resampling, streams: np.ndarray) -> "_ModifiedRoot":
        model, params, sets = fitted.model, fitted.params, np.arange(fitted.batch.size)
        frame = frames.observed_frame(model, fitted.arranged, params, fitted.estimator.held)
        top = fitted.arranged.run(frames.LoglikDerivatives(model), (), (params, frame))
        repeats = Repeats.of(model, fitted.batch, resampling.design, resampling.replicates, resampling.seed, streams)
        repeats = repeats.checked(params, frame)
        at_estimate = repeats.covariances(sets, params, params, frame)
        observed, expected = (frames.completed(matrix, frame) for matrix in (-top.hessian, at_estimate.with_score))
        log_factor = 0.5 * _log_determinant(observed) - _log_determinant(expected)
        log_factor[~repeats.is_regular(at_estimate, frame)] = np.nan
        return cls(fitted, target, repeats, frame, top, at_estimate, log_factor)

    def at(self, sets: np.ndarray, params: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """r and r* − r at constrained maxima. The second is NaN where r* does not exist."""
        model, frame, target = self.fitted.model, self.frame[sets], self.target
        here = self.fitted.arranged.take(sets).run(frames.LoglikDerivatives(model), (), (params, frame))
        psi = user_code.run(
            _TargetDerivatives(model.layout, target.function), target.arguments, (params, frame), len(sets)
        )
        found = self.repeats.covariances(sets, self.fitted.params[sets], params, frame)
        with np.errstate(all="ignore"):
            root = signs * np.sqrt(2 * np.maximum(self.top.value[sets] - here.value, 0.0))
            length = np.linalg.norm(psi.gradient, axis=1, keepdims=True)
            normal = psi.gradient / length
            slope = np.sum(here.gradient * normal, axis=1, keepdims=True)
            lagrangian = frames.completed((slope / length)[..., None] * psi.hessian - here.hessian, frame)
            outer = normal[:, :, None] * normal[:, None, :]
            across = np.eye(frame.shape[-1]) - outer
            curvature, pull = across @ lagrangian @ across + outer, here.gradient - slope * normal
            nuisance = _log_determinant(curvature)
            is_stationary = np.linalg.norm(np.hstack([pull, frames.solve(curvature, pull)]), axis=1) < _STATIONARY
            s = frames.completed(found.with_score, frame)
            q = self.at_estimate.with_loglik[sets] - found.with_loglik
            # q points from the tilde to the hat, against the sign of the root.
            ratio = -np.sum(normal * frames.solve(s, q), axis=1) / root
            sign, log_s = np.linalg.slogdet(s)
            correction = (self.log_factor[sets] + log_s - 0.5 * nuisance + np.log(sign * ratio)) / root
        return root, np.where(is_stationary & np.isfinite(correction), correction, np.nan)

    def along_profile(self, sets: np.ndarray, roots: np.ndarray) -> tuple[profile.Crossings, np.ndarray, np.ndarray]:
        """The crossings of `roots`, and r and r* − r there. At the edge of the range, r falls short."""
        found = profile.crossings(self.fitted, self.target, sets, roots)
        reached, correction = np.full((2, len(sets)), np.nan)
        usable = np.flatnonzero(np.isin(found.status, (End.FOUND, End.BOUND)) & np.isfinite(found.params).all(axis=1))
        if usable.size:
            reached[usable], correction[usable] = self.at(sets[usable], found.params[usable], np.sign(roots[usable]))
        return found, reached, correction

    def near_zero(self, sets: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """r* − r on the line through its values on either side. Beside a bound, one side has to serve."""
        found, _, sides = self.along_profile(np.tile(sets, 2), np.repeat([-_NEAR_ZERO, _NEAR_ZERO], len(sets)))
        below, above = np.where(found.status == End.FOUND, sides, np.nan).reshape(2, -1)
        below, above = np.where(np.isnan(below), above, below), np.where(np.isnan(above), below, above)
        return below + (above - below) * (roots + _NEAR_ZERO) / (2 * _NEAR_ZERO)

    def plain_roots(self, sets: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """The r at which r* equals each goal, by the secant method. NaN where there is none."""
        result, trial = np.full(len(sets), np.nan), goals.copy()
        last_root, last_miss = np.full((2, len(sets)), np.nan)
        undefined = np.full(len(sets), np.nan)
        going = np.flatnonzero(np.isfinite(self.log_factor[sets]))
        for _ in range(_MOST_ROUNDS):
            if not going.size:
                break
            tried = trial[going]
            found, root, correction = self.along_profile(sets[going], tried)
            is_fixed = (
                (found.status == End.FOUND) & (np.abs(tried) > _CLOSE_ROOT) & (np.abs(root) < 0.01 * np.abs(tried))
            )
            root = np.where(np.abs(tried) > _CLOSE_ROOT, root, tried)
            small = np.abs(root) < 0.99 * _NEAR_ZERO
            if small.any():
                correction[small] = self.near_zero(sets[going[small]], root[small])
            miss = root + correction - goals[going]
            with np.errstate(all="ignore"):
                slope = (miss - last_miss[going]) / (root - last_root[going])
            onwards = root - miss / np.where(np.isfinite(slope), np.clip(slope, 0.2, 5.0), 1.0)
            at_edge = (found.status == End.UNBOUNDED) | ((found.status == End.BOUND) & (miss * tried <= 0))
            close, exists = np.abs(miss) < _CLOSE_ROOT, np.isfinite(miss)
            result[going] = np.where(at_edge | is_fixed, tried, np.where(close, onwards, np.nan))

            # r* may exist at the end although not at a first guess beyond it, so one step back is tried.
            stuck = np.where(exists, onwards / undefined[going] >= 1, np.isfinite(undefined[going]))
            undefined[going] = np.where(exists, undefined[going], tried)
            trial[going] = np.where(exists, onwards, 0.5 * (tried + np.nan_to_num(last_root[going])))
            last_root[going[exists]], last_miss[going[exists]] = root[exists], miss[exists]
            going = going[~(at_edge | is_fixed | close | stuck)]
        return result


def _log_determinant(matrices: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        sign, value = np.linalg.slogdet(matrices)
    return np.where(sign > 0, value, np.nan)


def ends(fitted: Fitted, target: Target, goals: np.ndarray, resampling: Resampling) -> tuple[np.ndarray, np.ndarray]:
    """Where r* reaches each of the `goals`, on the link scale, and the status: a row a goal, a column a data set."""
    shape = len(goals), fitted.batch.size
    values, statuses = np.full(shape, np.nan), np.full(shape, End.FAILED, END_TYPE)
    interior = np.flatnonzero(np.asarray(fitted.estimate.status) == Status.CONVERGED.code)
    for first in range(0, len(interior), _SETS_AT_ONCE):
        chosen = interior[first : first + _SETS_AT_ONCE]
        part = fitted if len(chosen) == fitted.batch.size else fitted.take(chosen)
        streams = chosen if resampling.indices is None else resampling.indices[chosen]
        sets = np.tile(np.arange(len(chosen)), len(goals))
        roots = _ModifiedRoot.of(part, target, resampling, streams).plain_roots(sets, np.repeat(goals, len(chosen)))
        found = profile.crossings(part, target, sets, roots)
        values[:, chosen], statuses[:, chosen] = (
            field.reshape(len(goals), -1) for field in (found.value, found.status)
        )
    return values, statuses


def warn_of_missing(status: Any, label: str, failed: np.ndarray) -> None:
    """`failed` marks the data sets that lack an end."""
    on_bound = status == Status.BOUNDARY.code
    causes = [
        (on_bound, "the estimate is on a bound"),
        (
            failed & (status == Status.CONVERGED.code),
            "before the end is reached another parameter meets its bound or runs off, or a threshold moves past a "
            "possible failure, or else a sampler does not match its likelihood",
        ),
    ]
    for affected, cause in causes:
        if affected.any():
            where = f" in {affected.sum():,} of {len(affected):,} data sets" if len(affected) > 1 else ""
            warn(f"rstar does not apply to {label}{where}: {cause}. Use method='calibrated'", FitWarning)
