"""Likelihood-ratio tests between nested fits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.display import Printable, Sheet
from alt_jax.estimators.base import Estimator
from alt_jax.inference import nesting
from alt_jax.models.custom import Model

ROUNDING = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class RatioTest(Printable):
    """From `fit_many` results, `statistic` and `p_value` have an entry for each data set."""

    null: str
    statistic: Any
    df: int
    p_value: Any
    reference: str
    """The distribution that gave the p-value."""
    notes: tuple[str, ...] = ()

    def _sheet(self) -> Sheet:
        rows = [(value, self.df, p) for value, p in zip(np.ravel(self.statistic), np.ravel(self.p_value), strict=True)]
        notes = [f"referred to {self.reference}", *self.notes]
        return Sheet(f"likelihood-ratio test of {self.null}", ("statistic", "df", "p-value"), rows, notes)


def ratio_test(null: str, gain: Any, df: int, on_bounds: int = 0, notes: tuple[str, ...] = ()) -> RatioTest:
    """`gain` is the rise in log-likelihood. A fall means that the larger fit failed, and gives NaN."""
    from scipy.special import chdtrc

    statistic = np.where(gain < -ROUNDING, np.nan, np.where(gain < 1e-10, 0.0, 2 * gain))
    p_value, reference = chdtrc(df, statistic), f"χ²({df})"
    if on_bounds:
        fewer = chdtrc(df - 1, statistic) if df > 1 else np.where(statistic > 0, 0.0, 1.0)
        p_value = 0.5 * (p_value + fewer)
        reference = f"½χ²({df - 1}) + ½χ²({df}), Self and Liang's mixture for a null on the boundary"
    if on_bounds > 1:
        notes += ("with more than one parameter on a bound, this p-value is an upper limit",)
    return RatioTest(null, statistic[()], df, np.asarray(p_value)[()], reference, notes)


def free_parameters(estimator: Estimator) -> int:
    return estimator.model.layout.dimension(estimator.held)


def bounds_of_null(null: Estimator, full: Estimator) -> nesting.Nesting:
    """How many of `full`'s free parameters the null puts on a bound. Raises unless it is nested in `full`."""
    small, large = null.model, full.model
    if isinstance(small, Model) or isinstance(large, Model):
        # A user's own likelihoods can be nested in ways that cannot be seen from here.
        found = nesting.Nesting()
    else:
        found = nesting.between(small, large)
        for name, value in full.held.items():
            if name not in null.held or not np.array_equal(null.held[name], value):
                raise ValueError(f"the fits are not nested: only the larger has {name} fixed at {value}")
    newly_fixed = [(small.domains[name], value) for name, value in null.held.items() if name not in full.held]
    resting = sum(int(np.sum((value == d.lower) | (value == d.upper))) for d, value in newly_fixed)
    return found._replace(on_bounds=found.on_bounds + resting)


def unseen_bounds(null: Estimator, full: Estimator) -> tuple[str, ...]:
    """A note, if the null is a separate likelihood that may stand for a parameter of `full` on its bound."""
    if not isinstance(null.model, Model) and not isinstance(full.model, Model):
        return ()
    kept = {name: domain.shape for name, domain in null.model.domains.items()}
    for name, domain in full.model.domains.items():
        if (
            name in full.held
            or kept.get(name) == domain.shape
            or (math.isinf(domain.lower) and math.isinf(domain.upper))
        ):
            continue
        bound = domain.upper if math.isinf(domain.lower) else domain.lower
        how = f"make {name} nonnegative, and " if domain.logged else ""
        return (
            f"the null is a separate model, so it is taken to lie in the interior of the larger. If it has {name} on "
            f"a bound, this p-value is too large: {how}fit the null as the larger model with "
            f"fixed={{{name!r}: {bound:g}}}",
        )
    return ()
