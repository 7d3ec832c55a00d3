"""A user's own distribution of life."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine.domains import Domain
from alt_jax.engine.status import Status
from alt_jax.lives import inversion
from alt_jax.lives.families import Family
from alt_jax.lives.location_scale import LocationScale
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.runtime.precision import in_float64
from alt_jax.tables.rules import Columns

LogSurvival = Callable[[dict[str, Any], Any], Any]
_PROBES = 10.0 ** np.array([-30, -6, -3, -1, -0.3, 0, 0.3, 1, 3, 6, 30])


class _UsersFamily(Family):
    has_sigma = False

    def __init__(self, function: LogSurvival, domains: Mapping[str, Domain]) -> None:
        self._function, self.domains = function, domains

    def log_survival(self, z: Any) -> Array:
        params = {
            name: domain.just_inside(jnp.asarray(self.params[name], float)) for name, domain in self.domains.items()
        }
        # One time at a time, so that the function need not broadcast.
        function = self._function
        for _ in range(jnp.ndim(z)):
            function = jax.vmap(function, (None, 0))
        return jnp.asarray(function(params, jnp.exp(jnp.asarray(z, float))), float)

    def quantile(self, probability: Any) -> Array:
        """Infinite if so many never fail."""
        root = super().quantile(probability)
        return jnp.where(root > inversion.FARTHEST - 1, jnp.inf, root)

    def rough_quantile(self, probability: Any) -> Array:
        return super().quantile(probability)


@dataclass(frozen=True, init=False, repr=False)
class Distribution(LocationScale):
    """Lives whose distribution is given by `log_survival(params, t)`, written with `jax.numpy`.

    `t` is one life divided by exp(`intercept` + stress terms), so the function has no scale of its own. `params` gives
    each of its parameters a domain and a start, such as `{"shape": aj.positive(1.0)}`. The density, quantiles, mean
    and sampler are derived from it. The other arguments are those of any life model.
    """

    name = "distribution"
    user_fields: ClassVar[tuple[str, ...]] = ("function", "stress", "sigma_stress")
    function: LogSurvival = None  # type: ignore[assignment]
    params: FrozenDict[Domain] = FrozenDict()  # noqa: RUF009

    def __init__(
        self,
        log_survival: LogSurvival,
        params: Mapping[str, Domain],
        stress: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        if not callable(log_survival):
            raise TypeError(f"log_survival must be a function of (params, t), not {log_survival!r}")
        if not isinstance(params, Mapping):
            raise TypeError(f'params must be a dict, such as {{"shape": aj.positive(1.0)}}, not {params!r}')
        for name, domain in params.items():
            if not isinstance(domain, Domain) or domain.is_constrained:
                raise TypeError(
                    f"parameter {name!r} needs a range and a start, such as aj.positive(1.0), not {domain!r}"
                )
        object.__setattr__(self, "function", log_survival)
        object.__setattr__(self, "params", FrozenDict(params))
        LocationScale.__init__(self, stress or {}, **options)
        for name in self.params.keys() & {"intercept", *self.predictor.parameters, *["threshold"] * self.threshold}:
            raise ValueError(f"the model already has a parameter {name!r}; give the distribution's another name")
        self._check_function()

    def changed(self, **fields: Any) -> "Distribution":
        return Distribution(self.function, self.params, **{"stress": self.stress, **self.options, **fields})

    @cached_property
    def family(self) -> Family:  # type: ignore[override]
        return _UsersFamily(self.function, self.params)

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"({self.function!r}, {self.params!r}, ", 1)

    @in_float64
    def _check_function(self) -> None:
        start = {name: np.reshape(domain.start, domain.shape) for name, domain in self.params.items()}
        try:
            with jax.ensure_compile_time_eval():
                values = np.asarray(jax.jit(jax.vmap(self.function, (None, 0)))(start, _PROBES), float)
        except KeyError as error:
            names = ", ".join(start) or "none"
            raise ValueError(f"log_survival asks for {error.args[0]!r}, but its parameters are {names}") from error
        except jax.errors.JAXTypeError as error:
            raise TypeError(
                "log_survival must be written with jax.numpy, and with jnp.where in place of `if`"
            ) from error
        if values.shape != _PROBES.shape:
            raise ValueError(f"log_survival must return one number for one time, not shape {values.shape[1:]}")
        # A formula may overflow at the farthest times.
        known = np.where(np.isnan(values) & (np.abs(np.log10(_PROBES)) > 2), np.where(_PROBES > 1, -np.inf, 0), values)
        falls = np.all(known[1:] <= known[:-1] + 1e-12) and known[0] <= 1e-12
        if not (falls and known[0] > -0.1 and known[-1] < -2):
            seen = ", ".join(
                f"{value:.3g} at t = {time:g}" for time, value in zip(_PROBES[::5], values[::5], strict=True)
            )
            raise ValueError(
                f"log_survival must fall from 0 towards −inf as t grows, but at the starting values it is {seen}. "
                "For units that never fail, use aj.LimitedFailure"
            )

    def explain(self, status: Status, columns: Columns) -> str | None:
        cause = super().explain(status, columns)
        if cause or status != Status.NOT_IDENTIFIED:
            return cause
        return (
            "the likelihood is flat along some direction. If a parameter of log_survival scales time, drop it: "
            "the intercept already does that"
        )
