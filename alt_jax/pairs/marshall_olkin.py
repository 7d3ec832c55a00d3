"""Marshall and Olkin's bivariate exponential, as Eguchi uses it."""

from dataclasses import dataclass

from alt_jax.engine.domains import NONNEGATIVE, POSITIVE
from alt_jax.engine.layout import Params
from alt_jax.pairs.chain import Chain
from alt_jax.pairs.chain_statistics import Exposure, Transitions
from alt_jax.runtime.frozen import FrozenDict


@dataclass(frozen=True)
class MarshallOlkin(Chain):
    """Shocks at rates `c1`, `c2` and `c0` kill x, y and both. `c0` = 0 is independence."""

    name = "marshall-olkin"
    allows_ties = True
    own_domains = FrozenDict({"c0": NONNEGATIVE, "c1": POSITIVE, "c2": POSITIVE})

    def rates(self, params: Params) -> Transitions:
        c0, c1, c2 = params["c0"], params["c1"], params["c2"]
        return Transitions(c1, c2, c0, c1 + c0, c2 + c0)

    def guess(self, counts: Transitions, exposure: Exposure) -> list[Params]:
        """Each survivor's failure is shared between its own shock and the common one."""
        x_own, y_own = (first / (first + counts.both) for first in (counts.x_first, counts.y_first))
        common = counts.both + counts.x_after * (1 - x_own) + counts.y_after * (1 - y_own)
        return [
            {
                "c0": common / sum(exposure),
                "c1": (counts.x_first + counts.x_after * x_own) / (exposure.together + exposure.x_alone),
                "c2": (counts.y_first + counts.y_after * y_own) / (exposure.together + exposure.y_alone),
            }
        ]
