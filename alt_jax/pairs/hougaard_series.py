"""Lu's test of single components beside series systems of them."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine.domains import UP_TO_ONE, Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.status import Status
from alt_jax.lives import families
from alt_jax.lives.laws import Law
from alt_jax.lives.location_scale import LocationScale
from alt_jax.lives.observation import Rows
from alt_jax.lives.predictor import weighted
from alt_jax.lives.prepared import Lives
from alt_jax.lives.unit_life import Reweighting
from alt_jax.models import stress
from alt_jax.models.base import AcceleratedModel, rows_with_failures
from alt_jax.tables.rules import Columns, Rule, whole_number


class Systems(NamedTuple):
    """Lives, with log(components) split into a constant, a part that follows the stresses, and the rest.

    The working intercept and slopes absorb the first two. Only the rest says anything about delta, so a design
    that cannot identify delta has a likelihood that is exactly flat along it.
    """

    lives: Lives
    size_centre: Array
    size_slopes: dict[str, Array]
    size_rest: Array

    @property
    def rows(self) -> Rows:
        return self.lives.rows

    @property
    def widened(self) -> Lives:
        """With the size of the system as one more stress, whose slope is sigma·delta."""
        frame = self.lives.frame
        return self.lives._replace(frame=frame._replace(terms=frame.terms | {"delta": -self.size_rest}))

    def absorbing(self, working: Params, sign: float) -> dict[str, Any]:
        gamma = sign * jnp.exp(working["sigma"] + working["delta"])
        parts = {"intercept": self.size_centre, **self.size_slopes}
        return dict(working) | {name: working[name] - gamma * part for name, part in parts.items()}


class HougaardSeries(LocationScale):
    """Weibull components whose lives follow Hougaard's joint distribution, tested alone or in series.

    A system of m `components` is Weibull too, with log scale `intercept` + stress terms − `sigma`·`delta`·log m.
    `delta` = 1 is independence.
    """

    name = "hougaard-series"
    family = families.SMALLEST_EXTREME_VALUE
    takes_ceiling = False
    _straightens_ridge = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if "components" in self.stress:
            raise ValueError(f"'components' cannot be a stress: {self.name} gives that column a meaning")
        if self.options:
            raise ValueError(f"{self.name} takes only stress=, not {next(iter(self.options))}=")

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {**super().domains, "delta": UP_TO_ONE}

    @property
    def conditions(self) -> tuple[str, ...]:
        return (*self.stress_columns, "components")

    @property
    def default_conditions(self) -> Mapping[str, float]:
        return {"components": 1.0}

    def condition_rules(self) -> list[Rule]:
        return [*super().condition_rules(), whole_number("components", 1)]

    def prepare_rows(self, rows: Rows, data: Data) -> Any:
        lives = super().prepare_rows(rows, data)
        terms, weight, size = lives.frame.terms, rows.weight, jnp.log(data["components"])
        centre = lax.stop_gradient(jnp.sum(weight * size) / jnp.sum(weight))
        rough = lax.stop_gradient(stress.regress(terms, size - centre, weight))
        # A second pass removes the bias of the ridge in the first.
        fine = lax.stop_gradient(stress.regress(terms, size - centre - weighted(rough, terms), weight))
        slopes = {name: rough[name] + fine[name] for name in rough}
        # Left in, rounding would tie a stress's parameter to a delta that it does not depend on.
        slopes = {name: jnp.where(jnp.abs(slope) > 1e-12, slope, 0.0) for name, slope in slopes.items()}
        rest = size - centre - weighted(slopes, terms)
        informative = jnp.sum(weight * rest**2) > 1e-20 * jnp.sum(weight * size**2)
        return Systems(lives, centre, slopes, jnp.where(informative, rest, rest - lax.stop_gradient(rest)))

    def working_law(self, working: Params, prepared: Any) -> Law:
        gamma = jnp.exp(working["sigma"] + working["delta"])
        return super().working_law({**working, "delta": gamma}, prepared.widened)

    def starts_among(self, prepared: Any, reweighting: Reweighting | None) -> list[Params]:
        (start,) = super().starts_among(prepared.widened, reweighting)
        # In log(delta) the likelihood is concave only above half the estimate, so it is better to start high.
        return [{**start, "delta": jnp.log(jnp.clip(start["delta"] * jnp.exp(-start["sigma"]), 0.5, 0.95))}]

    def loosened(self, working: Params, prepared: Any, given: Collection[str]) -> Params:
        return super().loosened(working, prepared.lives, given)

    def to_natural(self, working: Params, prepared: Any) -> dict[str, Any]:
        return super().to_natural(prepared.absorbing(working, -1.0), prepared.lives)

    def to_working(self, params: Params, prepared: Any) -> dict[str, Any]:
        return prepared.absorbing(super().to_working(params, prepared.lives), 1.0)

    def central_location(self, params: Params, prepared: Any) -> Array:
        return super().central_location(params, prepared.lives)

    def location(self, params: Params, at: Data) -> Any:
        return super().location(params, at) - params["sigma"] * params["delta"] * jnp.log(at.get("components", 1.0))

    def explain(self, status: Status, columns: Columns) -> str | None:
        if not rows_with_failures(columns).any():
            return super().explain(status, columns)
        cause = AcceleratedModel.explain(self, status, columns) or self.why_delta_is_hidden(columns)
        cause = cause or super().explain(status, columns)
        if cause or status != Status.NO_MAXIMUM:
            return cause
        return (
            "the larger systems lasted no less long than the smaller ones, so the likelihood keeps rising as delta "
            "tends to 0, where all components fail together. Test more units, or fix delta"
        )

    def why_delta_is_hidden(self, columns: Columns) -> str | None:
        """What keeps this design from identifying delta, if anything does."""
        size = np.log(columns["components"])
        if np.ptp(size) == 0:
            return (
                f"every unit has components = {columns['components'][0]:g}, and delta shows only in how life changes "
                "with that number. Test both single components and series systems, or fix delta"
            )
        terms = [np.asarray(term) for term in self.predictor.terms(columns).values()]
        varying = [(term - term.mean()) / term.std() for term in terms if np.ptp(term) > 0]
        known = np.column_stack([np.ones_like(size), *varying])
        if np.std(size - known @ np.linalg.lstsq(known, size)[0]) > 1e-5 * np.std(size):
            return None
        return (
            "the number of components changes only together with the stress, so delta cannot be told from the "
            "effect of stress. Test two sizes of system at one stress, add a stress level, or fix delta"
        )
