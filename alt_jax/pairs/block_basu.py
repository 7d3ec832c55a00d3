"""Block and Basu's bivariate exponential, as Achcar uses it."""

from dataclasses import dataclass

import jax.numpy as jnp

from alt_jax.engine.domains import NONNEGATIVE, POSITIVE
from alt_jax.engine.layout import Params
from alt_jax.engine.status import Status
from alt_jax.pairs.chain import Chain
from alt_jax.pairs.chain_statistics import Exposure, Transitions
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.tables.rules import Columns


@dataclass(frozen=True)
class BlockBasu(Chain):
    """The part of Marshall and Olkin's distribution without ties. `c3` = 0 is independence."""

    name = "block-basu"
    allows_ties = False
    own_domains = FrozenDict({"c1": POSITIVE, "c2": POSITIVE, "c3": NONNEGATIVE})

    def rates(self, params: Params) -> Transitions:
        c1, c2, c3 = params["c1"], params["c2"], params["c3"]
        boost = 1 + c3 / (c1 + c2)
        return Transitions(c1 * boost, c2 * boost, 0.0, c1 + c3, c2 + c3)

    def guess(self, counts: Transitions, exposure: Exposure) -> list[Params]:
        """The first failures give c1 + c2 + c3 and c1/c2. The second failures then give c1 + c2."""
        total, x_share = counts.first / exposure.together, counts.x_first / counts.first
        shortfall = total * (exposure.x_alone + exposure.y_alone) - counts.x_after - counts.y_after
        own = shortfall / ((1 - x_share) * exposure.x_alone + x_share * exposure.y_alone)
        own = jnp.clip(own, 0.1 * total, total)
        return [{"c1": x_share * own, "c2": (1 - x_share) * own, "c3": total - own}]

    def explain(self, status: Status, columns: Columns) -> str | None:
        return super().explain(status, columns) or (
            "second failures follow the first more quickly than Block–Basu allows, so c1 and c2 tend to zero. "
            "Use freund, or, if there are ties, marshall-olkin or tosch-holmes"
        )
