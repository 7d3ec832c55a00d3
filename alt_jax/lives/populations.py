"""Units that come from two populations: one that cannot fail, or one that fails in another way."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine.domains import UNIT_INTERVAL, UP_TO_ONE, Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import Status
from alt_jax.lives import explanations
from alt_jax.lives.combined_laws import Limited, Mixed
from alt_jax.lives.laws import Law
from alt_jax.lives.observation import Rows
from alt_jax.lives.unit_life import Reweighting, UnitLife
from alt_jax.lives.wrapper import Prepared, Wrapper, after, own, prefixed, require_part
from alt_jax.models.base import TRUNCATED_ABOVE
from alt_jax.models.causes import rows_with_failures
from alt_jax.tables.rules import Columns

SUSCEPTIBLE = "susceptible"
_FIRST, _SECOND = "first.", "second."
# A mixture starts from failures split at these many standard deviations from their middle.
_CUTS = (-1.0, 0.0, 0.8)


@dataclass(frozen=True)
class LimitedFailure(Wrapper):
    """Only the share `p` of units can fail, and their lives follow `model`.

    Predictions are for any `unit`, whose mean life is infinite, or for the `susceptible` ones.
    """

    name = "limited-failure"
    own_domains: ClassVar[Mapping[str, Domain]] = {"p": UP_TO_ONE}
    model: UnitLife

    def __post_init__(self) -> None:
        if isinstance(require_part(self.model, self.name), LimitedFailure | Mixture) or "p" in getattr(
            self.model, "params", ()
        ):
            raise ValueError(
                f"{self.name} cannot wrap a model that has a parameter p of its own. For a mixture in which some "
                "units never fail, wrap one of its two models"
            )

    @property
    def parts(self) -> Mapping[str, UnitLife]:
        return {"": self.model}

    def with_parts(self, change: Callable[[str, UnitLife], UnitLife]) -> Self:
        return type(self)(change("", self.model))

    @property
    def lives(self) -> tuple[str, ...]:
        return (*self.model.lives, SUSCEPTIBLE)

    @property
    def may_never_fail(self) -> bool:
        return True

    def part_named(self, of: str) -> tuple[str, str]:
        return "", of if of in self.model.lives else self.model.lives[0]

    def can_be_infinite(self, of: str) -> bool:
        return of != SUSCEPTIBLE or super().can_be_infinite(of)

    def law_of(self, params: Params, at: Data, of: str) -> Law:
        among: Law = super().law_of(params, at, of)
        return among if of == SUSCEPTIBLE else Limited(among.capped(), params["p"], jnp.log(params["p"]))

    def law(self, params: Params, at: Data) -> Law:
        return Limited(self.model.law(params, at).capped(), params["p"], jnp.log(params["p"]))

    def working_law(self, working: Params, prepared: Prepared) -> Law:
        among = self.model.working_law(working, prepared.parts[""])
        return Limited(among.capped(), jnp.exp(working["p"]), working["p"])

    def starts_among(self, prepared: Prepared, reweighting: Reweighting | None) -> list[Params]:
        """As if most of those that can fail have, and as if nearly all can."""
        rows = prepared.rows if reweighting is None else reweighting(prepared.rows)
        failed, part = prepared.rows.failed, prepared.parts[""]
        share = jnp.clip(1.1 * rows.failures / jnp.sum(rows.weight), 1e-9, 0.97)
        early = self.model.starts_among(part, after(reweighting, lambda rows: rows.weighted(failed)))
        late = self.model.starts_among(part, reweighting)
        return [{**start, "p": jnp.log(p)} for starts, p in ((early, share), (late, 0.98)) for start in starts]

    def explain(self, status: Status, columns: Columns) -> str | None:
        if rows_with_failures(columns).any() and np.all(np.isfinite(columns.get(TRUNCATED_ABOVE, np.inf))):
            return "truncated data hold only units that fail, so they say nothing of p. Fit the model alone, or fix p"
        return self.model.explain(status, columns)


@dataclass(frozen=True)
class Mixture(Wrapper):
    """Two populations: the share `p` follows `first`, and the rest `second`. Parameters are named like `first.sigma`.

    If the two are the same model, the first is the one that fails earlier. On exact times the likelihood is
    unbounded, and the estimate is its highest interior maximum.
    """

    name = "mixture"
    own_domains: ClassVar[Mapping[str, Domain]] = {"p": UNIT_INTERVAL}
    first: UnitLife
    second: UnitLife

    def __post_init__(self) -> None:
        for part in (self.first, self.second):
            if isinstance(require_part(part, self.name), Mixture):
                raise ValueError("a mixture has two populations, and cannot hold another mixture")
            if part.has_threshold:
                raise ValueError(
                    "a population of a mixture cannot have a threshold: the likelihood would have a spike as the "
                    "threshold nears each failure in turn"
                )
        self._check_parts()

    @property
    def parts(self) -> Mapping[str, UnitLife]:
        return {_FIRST: self.first, _SECOND: self.second}

    def with_parts(self, change: Callable[[str, UnitLife], UnitLife]) -> Self:
        return type(self)(change(_FIRST, self.first), change(_SECOND, self.second))

    @property
    def lives(self) -> tuple[str, ...]:
        return (self.first.lives[0], "first", "second")

    def part_named(self, of: str) -> tuple[str, str] | None:
        return (f"{of}.", self.parts[f"{of}."].lives[0]) if f"{of}." in self.parts else None

    def law(self, params: Params, at: Data) -> Law:
        first, second = (part.law(own(params, prefix), at).capped() for prefix, part in self.parts.items())
        return Mixed(first, second, params["p"])

    def _working_laws(self, working: Params, prepared: Prepared) -> list[Law]:
        return [
            part.working_law(own(working, prefix), prepared.parts[prefix]).capped()
            for prefix, part in self.parts.items()
        ]

    def working_law(self, working: Params, prepared: Prepared) -> Law:
        first, second = self._working_laws(working, prepared)
        return Mixed(first, second, working["p"])

    @property
    def often_has_several_maxima(self) -> bool:
        return True

    @property
    def sharpening_parameters(self) -> tuple[str, ...]:
        """A population's sharp end could rest on any failure, so holding one would not leave a single hill."""
        return ()

    def is_unbounded(self, prepared: Prepared) -> Any:
        rows = prepared.rows
        if not self.shape_parameters:
            return False
        return True if rows.exact is None else jnp.sum(rows.weight * rows.exact) > 0

    def relabelled(self, params: Params, prepared: Prepared) -> Params:
        if self.first != self.second:
            return params
        first, second = (
            part.central_location(own(params, prefix), prepared.parts[prefix]) for prefix, part in self.parts.items()
        )
        swapped = (
            prefixed(own(params, _FIRST), _SECOND) | prefixed(own(params, _SECOND), _FIRST) | {"p": 1 - params["p"]}
        )
        return {name: jnp.where(second < first, swapped[name], value) for name, value in params.items()}

    def _splits(self, prepared: Prepared, rows: Rows, reweighting: Reweighting | None) -> list[Array]:
        """Guesses at each row's chance of being in the first population: the early, middle or late failures."""
        part = prepared.parts[_FIRST]
        whole = self.first.working_law(self.first.starts_among(part, reweighting)[0], part).capped()
        lateness, weight = jnp.clip(whole.log_cumulative_hazard(rows.latest), -50, 50), rows.weight * rows.failed
        lateness -= jnp.sum(weight * lateness) / jnp.sum(weight)
        lateness /= jnp.sqrt(jnp.sum(weight * lateness**2) / jnp.sum(weight)) + 1e-9
        scores = [cut - lateness for cut in _CUTS] + [0.6 - jnp.abs(lateness), lateness]
        return [rows.failed / (1 + jnp.exp(jnp.minimum(-6 * score, 50))) for score in scores]

    def starts_among(self, prepared: Prepared, reweighting: Reweighting | None) -> list[Params]:
        rows = prepared.rows if reweighting is None else reweighting(prepared.rows)
        splits = self._splits(prepared, rows, reweighting)

        def start(shares: Array) -> Params:
            found = {"p": jnp.sum(rows.weight * shares) / jnp.sum(rows.weight)}
            for (prefix, part), weights in zip(self.parts.items(), (shares, 1 - shares), strict=True):
                among = after(reweighting, lambda rows, weights=weights: rows.weighted(weights))  # type: ignore[misc]
                found |= prefixed(part.starts_among(prepared.parts[prefix], among)[0], prefix)
            return found

        return list(map(start, splits + [1 - shares for shares in splits] * (self.first != self.second)))

    def loosened(self, working: Params, prepared: Prepared, given: Collection[str]) -> Params:
        """Each population need explain only some of the rows."""
        return working

    def remark(self, params: Params, columns: Columns) -> str | None:
        is_timed = "time" in columns or np.any(columns["lower"] == columns["upper"])
        if not is_timed or params.keys().isdisjoint(self.shape_parameters):
            return None
        return "The maximum is local: a mixture's likelihood is unbounded, as one population narrows onto one failure"

    def explain(self, status: Status, columns: Columns) -> str | None:
        if not rows_with_failures(columns).any():
            return explanations.NO_FAILURES
        return self.first.explain(Status.ITERATION_LIMIT, columns) or (
            "the data do not show two populations: the likelihood rises as one of them vanishes, narrows onto a few "
            "failures or leaves the range of the test, or the two coincide. Fit one model, try aj.LimitedFailure, "
            "or fix some parameters"
        )
