"""What the engine needs to know of a model."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from alt_jax.engine.domains import Domain
from alt_jax.engine.layout import Layout, Params
from alt_jax.engine.status import UNDECIDED
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.runtime.precision import require_float64

Data = Mapping[str, Any]


class Likelihood(ABC):
    """One log-likelihood, written in working coordinates on prepared data.

    Subclasses are frozen dataclasses, because they key compiled programs. Every method is pure JAX and
    sees one data set. Working coordinates carry the parameters' names. A model may centre and scale them
    by the data, provided that each stays within its domain's `working_bounds` exactly when its parameter
    is in range.
    """

    @property
    def is_regular(self) -> bool:
        """Whether the model's own starts are sure to lead to its maximum, and to the right branch of each profile.

        A model that cannot promise this has every verdict and every end of a profile interval checked from other
        starts.
        """
        return True

    @property
    def often_has_several_maxima(self) -> bool:
        """If so, the first climbs are on a leash, and a single fit lists the maximum that each start leads to."""
        return False

    @property
    def sharpening_parameters(self) -> tuple[str, ...]:
        """Those that give the distribution a sharp end as they run off. A profile looks at those limits too."""
        return ()

    def is_unbounded(self, prepared: Any) -> Any:
        """Whether the likelihood is known to reach infinity. Its highest interior maximum is then the estimate."""
        return False

    def relabelled(self, params: Params, prepared: Any) -> Params:
        """Of the parameters that differ only by a symmetry, such as the order of a mixture, those to report."""
        return params

    @property
    @abstractmethod
    def domains(self) -> Mapping[str, Domain]:
        """The parameters, in order."""

    @abstractmethod
    def kernel(self, working: Params, prepared: Any) -> Array:
        """The log-likelihood. Everything else is derived from this."""

    @abstractmethod
    def starts(self, prepared: Any) -> list[Params]:
        """One or more working points to climb from. The highest maximum wins."""

    def starts_holding(self, prepared: Any, fixed: Params) -> list[Params]:
        """`starts`, for a model whose hills, or whose feasible points, move with the `fixed` values."""
        return self.starts(prepared)

    def outlying_starts(self, prepared: Any) -> list[Params]:
        """More starts for a profile, if it may have a branch that none of the likelihood's own hills leads to."""
        return []

    def loosened(self, working: Params, prepared: Any, given: Collection[str]) -> Params:
        """A start whose `given` parameters were put in by the user, with the others changed to suit them."""
        return working

    def just_inside(self, params: Params) -> Params:
        """Parameters on a bound, moved by rounding to where the formula can be evaluated."""
        return params

    def prepare(self, data: Data) -> Any:
        """Whatever does not depend on the parameters: sufficient statistics, centres and scales."""
        return data

    def is_usable(self, data: Data) -> Any:
        """Whether the data are valid, inside a trace."""
        return True

    def screen(self, prepared: Any) -> Any:
        """A status code that the data imply before any iteration, or `UNDECIDED`."""
        return UNDECIDED

    def to_natural(self, working: Params, prepared: Any) -> dict[str, Any]:
        return {name: domain.to_natural(working[name]) for name, domain in self.domains.items()}

    def to_working(self, params: Params, prepared: Any) -> dict[str, Any]:
        return {name: domain.to_working(params[name]) for name, domain in self.domains.items()}

    @property
    def layout(self) -> Layout:
        return Layout(FrozenDict(self.domains))

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The order of the rows and columns of every vector and matrix."""
        return self.layout.labels

    def arrays(self, data: Any) -> Data:
        """The pure layer's data, which may hold tracers, as a dict of JAX arrays."""
        return {name: jnp.asarray(data[name]) for name in data}

    def loglik(self, params: Params, data: Any) -> Array:
        """The log-likelihood of one data set. It works under `jit`, `vmap` and `grad`."""
        require_float64()
        return self.evaluate(self.layout.unflatten(self.layout.flatten(params)), self.arrays(data))

    def evaluate(self, params: Params, data: Data) -> Array:
        """`loglik`, for columns that are already selected and converted."""
        prepared = self.prepare(data)
        return self.kernel(self.to_working(params, prepared), prepared)
