"""A single fit's profile likelihood as a curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.display import Printable, Sheet
from alt_jax.inference import profile, wald
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.levels import normal_quantile
from alt_jax.inference.targets import Target
from alt_jax.models.sampling import whole_number
from alt_jax.runtime.frozen import FrozenDict, read_only

# How many standard errors to draw on a side where the profile never falls far enough.
_OPEN_END = 6.0


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Printable):
    label: str
    estimate: float
    se: float
    values: np.ndarray
    loglik: np.ndarray
    """The highest log-likelihood with the target held at each value. NaN where it cannot take the value."""
    root: np.ndarray
    """The signed likelihood root, √(2 × the fall in log-likelihood), positive above the estimate."""
    params: FrozenDict[np.ndarray]
    """The parameters that attain each."""

    def _sheet(self) -> Sheet:
        rows = list(zip(self.values, self.loglik, self.root, strict=True))
        return Sheet(f"profile likelihood of {self.label}", (self.label, "loglik", "root"), rows)


def profile_curve(fitted: Fitted, target: Target, values: Any, level: float, points: int) -> Profile:
    if values is None:
        z = normal_quantile(level)
        ends = profile.crossings(fitted, target, np.zeros(2, int), np.array([-z, z])).value
        centre, error = wald.on_link_scale(fitted, target)
        ends = np.where(np.isfinite(ends), ends, centre + _OPEN_END * np.array([-1, 1]) * error)
        linked = np.linspace(ends[0], ends[1], whole_number(points, "points", 2))
        values = target.link.back(linked)
    else:
        values = np.array(values, float, ndmin=1).ravel()
        linked = np.asarray(target.link.forward(values))
    found = profile.heights(fitted, target, np.zeros(len(values), int), linked)
    estimate, error = (field[0] for field in wald.estimate_and_error(fitted, target))
    root = np.sign(values - estimate) * np.sqrt(2 * np.maximum(fitted.estimate.loglik[0] - found.loglik, 0.0))
    params = FrozenDict({name: read_only(path) for name, path in target.layout.unflatten(found.params).items()})
    return Profile(target.label, estimate, error, read_only(values), read_only(found.loglik), read_only(root), params)
