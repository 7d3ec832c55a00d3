"""The upper end of a quantile's profile interval, where some units never fail.

As the share that can fail falls to the quantile's probability, the quantile grows without limit. It does so too slowly
for a search to follow, which meets rounding first.
"""

import numpy as np

from alt_jax.inference import predictions, profile_checks, targets
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.profile_search import Branch, End, follow


def open_ends(fitted: Fitted, target: targets.Target, sets: np.ndarray, roots: np.ndarray, ends: Branch) -> None:
    """Make `ends` infinite where the confidence set holds so small a share."""
    if not predictions.may_never_come(target):
        _open_beside_infinity(fitted, target, sets, roots, ends)
        return
    jobs = np.flatnonzero((roots > 0) & ~ends.is_higher & np.isfinite(target.linked(fitted.params[sets])[0]))
    if not jobs.size:
        return
    # With several shares, the end may need them all to fall. The search has then stopped at rounding.
    is_endless = ends.status[jobs] == End.BOUND
    for name in fitted.model.parameter_names:
        if name.rpartition(".")[2] == "p" and name not in fitted.estimator.held:
            least = follow(fitted, targets.of_parameter(fitted.model, name), sets[jobs], -roots[jobs])
            is_endless |= (least.status != End.FAILED) & (target.linked(least.params)[0] == np.inf)
    ends.value[jobs[is_endless]], ends.status[jobs[is_endless]] = np.inf, End.UNBOUNDED


def _open_beside_infinity(
    fitted: Fitted, target: targets.Target, sets: np.ndarray, roots: np.ndarray, ends: Branch
) -> None:
    """A user's distribution does not say whether some units never fail, so look past where the search stopped."""
    jobs = np.flatnonzero((roots > 0) & (ends.status == End.BOUND) & np.isfinite(ends.value))
    if jobs.size and target.index is None and not target.is_users_function:
        values = profile_checks.just_beyond(fitted, target, sets[jobs], roots[jobs], ends.params[jobs])
        ends.value[jobs[np.any(np.array(list(values)) == np.inf, axis=0)]] = np.inf
