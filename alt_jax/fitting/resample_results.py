"""The result of a parametric bootstrap."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.display import Printable, Sheet
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import count_statuses, is_estimate
from alt_jax.fitting.interval_results import Interval, as_interval
from alt_jax.inference.bootstrap import percentile_ends, require_enough, warn_of_loss
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.intervals import Ends, end_status, one_sided
from alt_jax.inference.levels import tail_probability
from alt_jax.inference.requests import parse_target
from alt_jax.runtime.frozen import FrozenDict, read_only
from alt_jax.runtime.precision import in_float64


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(Printable):
    """Refits of tests simulated at the estimate. Summaries use those with an estimate; `statuses` counts all."""

    _original: Fitted
    _refits: Estimate

    def _by_name(self, flat: np.ndarray) -> FrozenDict[Any]:
        return FrozenDict({name: read_only(v)[()] for name, v in self._original.model.layout.unflatten(flat).items()})

    @property
    def _kept(self) -> np.ndarray:
        kept = np.asarray(self._refits.params)[is_estimate(self._refits.status)]
        return kept if len(kept) > 1 else np.full((2, kept.shape[1]), np.nan)

    @property
    def params(self) -> FrozenDict[np.ndarray]:
        """Every replicate's estimate, with NaN where it had none."""
        return self._by_name(np.where(is_estimate(self._refits.status)[:, None], self._refits.params, np.nan))

    @property
    def statuses(self) -> FrozenDict[int]:
        return FrozenDict(count_statuses(np.asarray(self._refits.status)))

    @property
    def se(self) -> FrozenDict[Any]:
        return self._by_name(self._kept.std(axis=0, ddof=1))

    @property
    def _bias(self) -> np.ndarray:
        return self._kept.mean(axis=0) - self._original.params[0]

    @property
    def bias(self) -> FrozenDict[Any]:
        return self._by_name(self._bias)

    @property
    def _corrected(self) -> np.ndarray:
        layout = self._original.model.layout
        estimate, bias = layout.unflatten(self._original.params[0]), layout.unflatten(self._bias)
        return layout.flatten_on_host(
            {name: domain.less_bias(estimate[name], bias[name]) for name, domain in layout.domains.items()}
        )

    @property
    def corrected(self) -> FrozenDict[Any]:
        """The estimate less its bias, kept in range. Where that is not positive but must be, the ratio is used.

        Shares are scaled to sum to one again.
        """
        return self._by_name(self._corrected)

    @in_float64
    def interval(self, target: Any, level: float = 0.95, *, side: str | None = None) -> Interval:
        """The percentile interval for a parameter or a function, from these replicates, or one `side` of it."""
        parsed = parse_target(self._original.model, target)
        require_enough(len(self._refits.status), level, side)
        warn_of_loss(1 - is_estimate(self._refits.status).mean(), parsed.label, "bootstrap")
        values = parsed.values(self._kept)[None]
        lower, upper = percentile_ends(values, tail_probability(level, side))
        with np.errstate(invalid="ignore"):
            error = values.std(axis=1, ddof=1)
        ends = Ends(
            parsed.values(self._original.params), error, lower, upper, end_status(lower), end_status(upper), np.zeros(1)
        )
        ends = one_sided(ends, parsed, side, self._original.ok)
        return as_interval(parsed.label, "bootstrap", level, ends, single=True)

    def _sheet(self) -> Sheet:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.statuses.items() if count)
        columns = (self._original.params[0], self._bias, self._corrected, self._kept.std(axis=0, ddof=1))
        rows = list(zip(self._original.model.parameter_names, *columns, strict=True))
        return Sheet(f"parametric bootstrap: {counts}", ("parameter", "estimate", "bias", "corrected", "se"), rows)
