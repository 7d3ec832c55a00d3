"""Freund's bivariate exponential, and Tosch and Holmes's extension of it to simultaneous failure."""

from dataclasses import dataclass

from alt_jax.engine.domains import POSITIVE, UNIT_INTERVAL
from alt_jax.engine.layout import Params
from alt_jax.pairs.chain import Chain
from alt_jax.pairs.chain_statistics import Exposure, Transitions
from alt_jax.runtime.frozen import FrozenDict


@dataclass(frozen=True)
class Freund(Chain):
    """x and y fail at rates `alpha` and `beta`, which change to `alpha_prime` and `beta_prime` once alone."""

    name = "freund"
    allows_ties = False
    own_domains = FrozenDict(dict.fromkeys(("alpha", "beta", "alpha_prime", "beta_prime"), POSITIVE))

    def rates(self, params: Params) -> Transitions:
        return Transitions(params["alpha"], params["beta"], 0.0, params["alpha_prime"], params["beta_prime"])

    def guess(self, counts: Transitions, exposure: Exposure) -> list[Params]:
        return [_ratios(counts, exposure)]


@dataclass(frozen=True)
class ToschHolmes(Chain):
    """Freund's model, in which the first failure takes the other component with it with probability `p`."""

    name = "tosch-holmes"
    allows_ties = True
    own_domains = FrozenDict({**Freund.own_domains, "p": UNIT_INTERVAL})
    unitless = ("p",)

    def rates(self, params: Params) -> Transitions:
        alpha, beta, p = params["alpha"], params["beta"], params["p"]
        return Transitions(
            (1 - p) * alpha, (1 - p) * beta, p * (alpha + beta), params["alpha_prime"], params["beta_prime"]
        )

    def guess(self, counts: Transitions, exposure: Exposure) -> list[Params]:
        return [_ratios(counts, exposure)]


def _ratios(counts: Transitions, exposure: Exposure) -> Params:
    """Events over exposure, which is the maximum itself when there is no stress and no gap."""
    rate_per_count = counts.first / (exposure.together * (counts.x_first + counts.y_first))
    return {
        "alpha": counts.x_first * rate_per_count,
        "beta": counts.y_first * rate_per_count,
        "alpha_prime": counts.x_after / exposure.x_alone,
        "beta_prime": counts.y_after / exposure.y_alone,
        "p": counts.both / counts.first,
    }
