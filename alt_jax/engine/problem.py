"""From a likelihood and one data set to an estimate: fixed values, starts, the climb and the covariance."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import driver, first_order, linalg, vectors
from alt_jax.engine.driver import Summit
from alt_jax.engine.layout import Params
from alt_jax.engine.leash import Leashed
from alt_jax.engine.likelihood import Likelihood
from alt_jax.engine.newton import Newton
from alt_jax.engine.objective import Box, partial_derivatives
from alt_jax.engine.status import UNDECIDED, Status, is_estimate
from alt_jax.engine.trust_region import TrustRegion
from alt_jax.engine.vectors import Vector, each

METHODS = ("newton", "trust-region", "lbfgs")


class Estimate(NamedTuple):
    """One data set's result, in flat parameter order. Whatever cannot be estimated is NaN."""

    params: Array
    cov: Array
    """Zero for a fixed parameter and NaN for one on its bound. The rest treat those as known."""
    loglik: Array
    status: Array
    iterations: Array


def check_method(method: Any) -> None:
    is_optimiser = callable(getattr(method, "init", None)) and callable(getattr(method, "update", None))
    if not is_optimiser and not (isinstance(method, str) and method in METHODS):
        raise ValueError(f"unknown method {method!r}; use {', '.join(map(repr, METHODS))} or an optax optimiser")


@dataclass(frozen=True)
class Problem:
    """A likelihood bound to one data set, inside a trace."""

    likelihood: Likelihood
    prepared: Any
    fixed: Params = field(default_factory=dict)

    @property
    def box(self) -> Box:
        layout = self.likelihood.layout
        facts = [
            layout.per_entry(lambda _, domain: domain.working_bounds[0]),
            layout.per_entry(lambda _, domain: domain.working_bounds[1]),
            layout.per_entry(lambda _, domain: domain.logged),
            layout.per_entry(lambda _, domain: domain.horizon),
            layout.per_entry(lambda name, _: name in self.fixed),
        ]
        return Box(*map(vectors.from_array, facts))

    def _with_values(self, working: Params, values: Params) -> dict[str, Any]:
        """Move only the named coordinates, until their parameters take these values.

        A parameter may depend on other coordinates besides its own (an intercept on a slope), so each
        round settles one more link of that chain.
        """
        moved = dict(working)
        for _ in range(min(len(values), 3)):
            params = self.likelihood.to_natural(moved, self.prepared) | dict(values)
            target = self.likelihood.to_working(params, self.prepared)
            moved |= {name: target[name] for name in values}
        return moved

    def _working(self, x: Vector) -> dict[str, Any]:
        return self._with_values(self.likelihood.layout.from_vector(x), self.fixed)

    def params(self, x: Vector) -> dict[str, Any]:
        params = self.likelihood.to_natural(self._working(x), self.prepared)
        return params | dict(self.fixed) if self.fixed else dict(self.likelihood.relabelled(params, self.prepared))

    def loglik(self, x: Vector) -> Array:
        working = self._working(x)
        return self.likelihood.layout.anchored(self.likelihood.kernel(working, self.prepared), working)

    def starts(self, given: Params | None = None) -> list[Vector]:
        """The model's own starts, with the fixed values and any `given` ones put in."""
        layout, values = self.likelihood.layout, dict(given or {}) | dict(self.fixed)
        if len(values) == len(layout.domains):
            return [layout.to_vector(self.likelihood.to_working(values, self.prepared))]
        own = self.likelihood.starts_holding(self.prepared, self.fixed)
        if values:
            own = [self.likelihood.loosened(self._with_values(start, values), self.prepared, values) for start in own]
        return [layout.to_vector(self._with_values(start, values)) for start in own]

    def climb(
        self, function: Callable[[Vector], Array], starts: list[Vector], method: Any, screen: Any, limit: Any = None
    ) -> Summit:
        options = screen, limit, self.likelihood.is_unbounded(self.prepared)
        if method == "trust-region":
            return driver.climb(function, starts, self.box, TrustRegion(), *options)
        if isinstance(method, Leashed) and len(starts) > 1:
            return driver.climb(function, starts, self.box, method, *options, hurries=method.is_on)
        if method == "newton" or isinstance(method, Leashed):
            return driver.climb(function, starts, self.box, Newton(), *options)
        # Half of a limit is left for the Newton steps that judge the result.
        most = None if limit is None else limit // (2 * len(starts))
        arrivals, taken = zip(*(first_order.travel(function, x, self.box, method, most) for x in starts), strict=True)
        left = None if limit is None else limit - sum(taken)
        summit = driver.climb(function, list(arrivals), self.box, Newton(), screen, left, options[2])
        return summit._replace(iterations=summit.iterations + sum(taken))

    def screen(self, usable: Any) -> Array:
        """The status that is known before any iteration, or `UNDECIDED`."""
        # The model's screen speaks of the full model, and fixing a parameter may cure what it finds.
        screen = UNDECIDED if self.fixed else self.likelihood.screen(self.prepared)
        return jnp.where(usable, screen, Status.INVALID_DATA.code)

    def summit(self, method: Any, start: Params | None, usable: Any, limit: Any = None) -> Summit:
        starts = self.starts(start)
        # Where a model needs several starts, a user's own may lead to a lower hill.
        if start and len(own := self.starts()) > 1:
            starts += own
        return self.climb(self.loglik, starts, method, self.screen(usable), limit)

    def maximise(self, method: Any = "newton", start: Params | None = None, usable: Any = True) -> Estimate:
        return self.report(self.summit(method, start, usable))[0]

    def _jacobian(self, summit: Summit) -> tuple[Vector, Any]:
        """The parameters, and their derivatives in the coordinates that are free."""

        def natural(x: Vector) -> Vector:
            return self.likelihood.layout.to_vector(self.params(x))

        if not vectors.is_unrolled(summit.x):
            jacobian = jax.jacfwd(lambda flat: natural((flat,))[0])(summit.x[0])
            return natural(summit.x), jnp.where(summit.held[0], 0.0, jacobian)
        params, columns = partial_derivatives(natural, summit.x)
        return params, tuple(vectors.masked(summit.held, 0.0, row) for row in zip(*columns, strict=True))

    def report(self, summit: Summit) -> tuple[Estimate, Array]:
        """The estimate, and the last point whatever the status."""
        params, jacobian = self._jacobian(summit)
        weights = summit.factor.inverse_pivots
        settled = vectors.masked(summit.unsettled, 0.0, weights)
        cov = linalg.sandwich(summit.factor, jacobian, settled)
        found = is_estimate(summit.status)
        level = (summit.status == Status.NO_MAXIMUM.code) | (summit.status == Status.NOT_IDENTIFIED.code)
        level &= ~summit.unbounded & jnp.isfinite(summit.value)

        def left_alone() -> Vector:
            """Without a maximum, a parameter is still determined if the loose directions do not move it."""
            loose = linalg.diagonal(linalg.sandwich(summit.factor, jacobian, each(jnp.subtract, weights, settled)))
            return each(
                lambda loose, firm, held: held | (loose < 1e-3 * firm), loose, linalg.diagonal(cov), summit.held
            )

        known = self.box.or_fixed(
            lax.cond(level, left_alone, lambda: each(lambda x: jnp.full(x.shape, found), summit.x))
        )
        has_error = each(
            lambda known, held, fixed: known & ~(held & ~np.asarray(fixed)), known, summit.held, self.box.fixed
        )
        blank = each(lambda has: jnp.where(has, 0.0, jnp.nan), has_error)
        estimate = Estimate(
            params=vectors.to_array(each(lambda has, value: jnp.where(has, value, jnp.nan), known, params)),
            cov=linalg.to_array(linalg.plus_margins(cov, blank)),
            loglik=jnp.where(found | level, summit.value, jnp.nan),
            status=summit.status.astype(jnp.int32),
            iterations=summit.iterations.astype(jnp.int32),
        )
        return estimate, vectors.to_array(params)
