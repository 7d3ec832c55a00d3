"""Profile intervals whose cut-offs are simulated.

An end is the value whose own test, simulated at the constrained maximum there, just rejects. That is where the test
has its null, so it stays right when the estimate is on or near a bound. The root's distribution changes along the
profile, and so the simulation is repeated, from the same random numbers, until the cut-off settles.
"""

from statistics import NormalDist

import numpy as np

from alt_jax.inference import bootstrap, profile, profile_checks
from alt_jax.inference.bootstrap import Resampling
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile import Crossings, End
from alt_jax.inference.targets import Target

# Far below the Monte Carlo error of a quantile of the root.
_ROOT_TOLERANCE = 0.05
# About that error with the default number of resamples. The last step is taken unchecked, which leaves much less.
_SETTLED = 0.06
_MOST_PASSES = 6
_FEWEST_BEYOND = 0.5


def calibrate(
    fitted: Fitted, target: Target, sets: np.ndarray, roots: np.ndarray, resampling: Resampling
) -> tuple[Crossings, np.ndarray]:
    """Profile ends, with each normal quantile in `roots` replaced by the root's simulated one, and the largest share
    of resamples that had no estimate."""
    probability, trial, lost = np.vectorize(NormalDist().cdf)(roots), roots.copy(), np.zeros(len(sets))
    below, above = np.full(len(sets), -np.inf), np.full(len(sets), np.inf)
    last_trial, last_gap = np.full((2, len(sets)), np.nan)
    going, was_on_bound = np.arange(len(sets)), np.zeros(len(sets), bool)
    for _ in range(_MOST_PASSES):
        found = profile.crossings(fitted, target, sets[going], trial[going])
        # If the cut-off that was simulated on a bound leads back to it, the interval reaches that bound.
        on_bound = found.status == End.BOUND
        testable = (found.status == End.FOUND) | (on_bound & ~was_on_bound[going])
        was_on_bound[going] = on_bound
        going, params, on_bound = going[testable], found.params[testable], on_bound[testable]
        cutoff, missing = _cutoffs(fitted, target, sets[going], params, probability[going], resampling)
        lost[going] = np.maximum(lost[going], missing)

        # Where too few resamples have an estimate to give the quantile, the cut-off stays as it was.
        tail = np.minimum(probability[going], 1 - probability[going])
        is_known = ((1 - missing) * resampling.replicates + 1) * tail > _FEWEST_BEYOND
        tried, gap = trial[going], np.where(is_known, cutoff - trial[going], 0.0)
        below[going], above[going] = np.where(gap > 0, tried, below[going]), np.where(gap < 0, tried, above[going])
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = np.where(on_bound, np.nan, (last_gap[going] - gap) / (tried - last_trial[going]))
            secant = tried + gap / np.where(np.isfinite(slope), np.clip(slope, 0.3, 3.0), 1.0)
            is_outside = (secant < below[going]) | (secant > above[going])
            trial[going] = np.where(is_outside, 0.5 * (below[going] + above[going]), secant)
        last_trial[going], last_gap[going] = tried, np.where(on_bound, np.nan, gap)
        going = going[np.abs(trial[going] - tried) > _SETTLED]
        if not going.size:
            break
    return profile.crossings(fitted, target, sets, trial), lost


def _cutoffs(
    fitted: Fitted,
    target: Target,
    sets: np.ndarray,
    params: np.ndarray,
    probability: np.ndarray,
    resampling: Resampling,
) -> tuple[np.ndarray, np.ndarray]:
    """Quantiles of the root in tests drawn at `params`, and the share of those that had none.

    Only a test with an estimate is given an interval, so the quantile is among those.
    """
    cutoff, lost = np.zeros((2, len(sets)))
    for jobs in bootstrap.in_groups(np.arange(len(sets)), resampling):
        truth = target.linked(params[jobs])[0]
        draws = np.full((len(jobs), resampling.replicates), np.nan)
        wanted, is_second_look = np.ones(draws.shape, bool), False
        unchecked = wanted & profile_checks.has_branches(fitted, target)
        while wanted.any():
            for job, draw, refit in bootstrap.refits(fitted, sets[jobs], params[jobs], resampling, wanted):
                draws[job, draw] = _signed_roots(refit, target, truth[job], is_second_look)
            wanted, is_second_look = unchecked & _could_move_quantile(draws, probability[jobs]), True
            unchecked &= ~wanted
        cutoff[jobs], lost[jobs] = bootstrap.quantiles(draws, probability[jobs]), np.isnan(draws).mean(axis=1)
    return cutoff, lost


def _could_move_quantile(roots: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """A search for other branches of a profile costs about a hundred fits. It can only bring a root nearer to zero,
    so it is needed only for those that lie at the quantile or further out."""
    below, above = (end[:, None] for end in bootstrap.order_statistics(roots, probability)[:2])
    return np.where(roots > 0, (roots >= below) & (above > 0), (roots <= above) & (below < 0))


def _signed_roots(fitted: Fitted, target: Target, values: np.ndarray, checked: bool) -> np.ndarray:
    """Positive where the value lies above the estimate."""
    height = profile.heights(fitted, target, np.arange(len(values)), values, _ROOT_TOLERANCE, checked).loglik
    drop = np.maximum(np.asarray(fitted.estimate.loglik) - height, 0.0)
    return np.sign(values - target.linked(fitted.params)[0]) * np.sqrt(2 * drop)
