"""A user's own log-likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.engine import random
from alt_jax.engine.domains import Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.errors import DataError
from alt_jax.models.base import BaseModel
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.tables import cells
from alt_jax.tables.table import Table, as_table

LogLikelihood = Callable[[dict[str, Any], dict[str, Any]], Any]
Sampler = Callable[[Array, dict[str, Any], dict[str, Any]], Mapping[str, Any]]


@dataclass(frozen=True, init=False)
class Model(BaseModel):
    """A model given by `loglik(params, data)`: two dicts, one data set, and a scalar result.

    `params` gives each parameter's domain and starting value, such as `{"rate": aj.positive(1.0)}`.
    `sample(key, params, design)` returns the columns of one simulated data set. `key` is a JAX key,
    `design["units"]` is the number of rows, and the design's other columns have a value for each row.

    Both functions must be pure: they are compiled once, so a global that changes later is not seen.
    """

    name = "custom"
    function: LogLikelihood
    params: FrozenDict[Domain]
    sampler: Sampler | None

    def __init__(self, loglik: LogLikelihood, params: Mapping[str, Domain], sample: Sampler | None = None) -> None:
        if not callable(loglik):
            raise TypeError(f"loglik must be a function of (params, data), not {loglik!r}")
        if not isinstance(params, Mapping) or not params:
            raise ValueError('params must name at least one parameter, such as {"rate": aj.positive(1.0)}')
        for name, domain in params.items():
            if not isinstance(domain, Domain):
                raise TypeError(
                    f"parameter {name!r} needs a domain and a starting value, such as aj.real(0.0), "
                    f"aj.positive(1.0), aj.nonnegative(1.0) or aj.unit_interval(0.5), not {domain!r}"
                )
        object.__setattr__(self, "function", loglik)
        object.__setattr__(self, "params", FrozenDict(params))
        object.__setattr__(self, "sampler", sample)

    @property
    def domains(self) -> Mapping[str, Domain]:
        return self.params

    @property
    def start(self) -> dict[str, np.ndarray]:
        return {name: np.reshape(domain.start, domain.shape) for name, domain in self.params.items()}

    def select(self, table: Table) -> dict[str, np.ndarray]:
        """Every column that holds numbers. Integers stay integers, since they may be indices."""
        columns = {}
        for name, values in table.columns.items():
            try:
                columns[name] = values if values.dtype.kind in "iub" else cells.numbers(table, name)
            except DataError:
                continue
        return columns

    def arrays(self, data: Any) -> Data:
        return super().arrays(data if isinstance(data, Mapping) else self.select(as_table(data)))

    def evaluate(self, params: Params, data: Data) -> Array:
        try:
            value = self.function(dict(params), dict(data))
        except KeyError as error:
            raise DataError(
                f"the log-likelihood asks for {error.args[0]!r}, but the parameters are {', '.join(params)} "
                f"and the columns that hold only numbers are {', '.join(data) or 'none'}"
            ) from error
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise TypeError(
                "the log-likelihood cannot be traced: write it with jax.numpy, and use jnp.where in place of "
                f"`if` and of boolean indexing. JAX says: {str(error).splitlines()[0]}"
            ) from error
        if not isinstance(value, jax.Array | np.ndarray | np.number | float | int) or np.ndim(value):
            found = f"shape {np.shape(value)}" if hasattr(value, "shape") else type(value).__name__
            raise DataError(f"the log-likelihood must return a scalar, not {found}; sum it over the rows")
        return jnp.asarray(value, float)

    def just_inside(self, params: Params) -> Params:
        return {name: _just_inside(params[name], domain) for name, domain in self.params.items()}

    def kernel(self, working: Params, prepared: Data) -> Array:
        return self.evaluate(self.just_inside(self.to_natural(working, prepared)), prepared)

    def starts(self, prepared: Data) -> list[Params]:
        return [self.to_working(self.start, prepared)]

    def sample(self, key: random.Key, params: Params, units: Data) -> dict[str, Array]:
        if self.sampler is None:
            raise ValueError("this model cannot be simulated: give aj.Model a sample=(key, params, design) function")
        design = {**units, "units": len(units["cell"])}
        columns = self.sampler(random.as_jax_key(key), dict(params), design)
        if not isinstance(columns, Mapping):
            raise TypeError(f"sample must return a dict of columns, not {type(columns).__name__}")
        return {name: jnp.asarray(values) for name, values in columns.items()}


def _just_inside(value: Any, domain: Domain) -> Any:
    """On a bound itself, a term such as 0·log(p) is NaN although its limit is 0."""
    if domain.logged or not np.isfinite(domain.lower):
        return value
    return value + lax.stop_gradient(jnp.clip(value, 1e-100, domain.upper * (1 - 2.0**-53)) - value)
