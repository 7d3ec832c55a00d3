"""The cumulants that higher-order inference needs. Each has a leading axis of data sets, and lies along a frame."""

from typing import Any, NamedTuple


class Covariances(NamedTuple):
    """Of the score at the truth, over tests drawn there, with quantities at other parameters."""

    with_score: Any
    """A row for each component at the truth. Where the two points are one, this is the expected information."""
    with_loglik: Any
    mean_score: Any
    """At the other parameters."""


class Adjustment(NamedTuple):
    """Σₛ E[½ lᵣₛₛ + lᵣₛ lₛ]. Where the information is the identity, it is the first-order bias of the maximum."""

    value: Any
    noise: Any
    """The covariance of its Monte Carlo error."""
