"""A user's own log-likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import integers, random
from alt_jax.engine.domains import Domain
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.recording import is_single_precision
from alt_jax.errors import DataError, DataWarning, warn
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

    With `per_row`, `loglik` returns a value for each row, which scores and sandwich errors need.

    Each call sees the functions as they are then, with their closures and globals, and its result keeps them so.
    """

    name = "custom"
    user_fields = ("function", "sampler")
    function: LogLikelihood
    params: FrozenDict[Domain]
    sampler: Sampler | None
    per_row: bool

    def __init__(
        self, loglik: LogLikelihood, params: Mapping[str, Domain], sample: Sampler | None = None, per_row: bool = False
    ) -> None:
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
        object.__setattr__(self, "per_row", bool(per_row))

    @property
    def is_regular(self) -> bool:
        return False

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
                columns[name] = _widened(values) if values.dtype.kind in "iub" else cells.numbers(table, name)
            except DataError:
                continue
        _warn_of_single_precision(table.columns)
        return columns

    def arrays(self, data: Any) -> Data:
        if not isinstance(data, Mapping):
            return super().arrays(self.select(as_table(data)))
        columns = super().arrays(data)
        _warn_of_single_precision(columns)
        return self.prepare(columns)

    def prepare(self, data: Data) -> Data:
        return {name: _widened(column) for name, column in data.items()}

    def evaluate(self, params: Params, data: Data) -> Array:
        if self.per_row:
            return jnp.sum(self.row_logliks(params, data))
        value = self._call(params, data)
        if not _is_numeric(value) or np.ndim(value):
            raise DataError(
                f"the log-likelihood must return a scalar, not {_described(value)}; sum it over the rows, "
                "or give aj.Model per_row=True"
            )
        return jnp.asarray(value, float)

    def row_logliks(self, params: Params, data: Data) -> Array:
        """Each row's term of the log-likelihood."""
        if not self.per_row:
            raise ValueError(
                "this needs each row's log-likelihood: return a value a row, and give aj.Model per_row=True"
            )
        values = self._call(params, data)
        lengths = {len(column) for column in data.values() if np.ndim(column)}
        # A column broadcast against a row gives a square, whose sum would be a wrong likelihood.
        if not _is_numeric(values) or np.ndim(values) != 1 or len(values) not in (lengths or {1}):
            raise DataError(
                f"with per_row=True the log-likelihood must return a value for each of the {max(lengths, default=1)} "
                f"rows, not {_described(values)}"
            )
        return jnp.asarray(values, float)

    def _call(self, params: Params, data: Data) -> Any:
        try:
            return integers.without_overflow(lambda columns: self.function(dict(params), columns), dict(data))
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

    def just_inside(self, params: Params) -> Params:
        return {name: domain.just_inside(params[name]) for name, domain in self.params.items()}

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


def _is_numeric(value: Any) -> bool:
    return isinstance(value, jax.Array | np.ndarray | np.number | float | int)


def _described(value: Any) -> str:
    return f"shape {np.shape(value)}" if hasattr(value, "shape") else type(value).__name__


def _widened(column: Any) -> Any:
    """Narrow integers overflow, unsigned ones wrap below zero, and JAX divides either in float32."""
    if column.dtype.kind in "iu" and column.dtype != np.int64:
        too_large = isinstance(column, np.ndarray) and column.max(initial=0) > np.iinfo(np.int64).max
        return column.astype(float if too_large else np.int64)
    return column.astype(float) if is_single_precision(column) else column


def _warn_of_single_precision(columns: Mapping[str, Any]) -> None:
    narrow = [repr(name) for name, column in columns.items() if column.dtype.kind == "f" and column.dtype.itemsize < 8]
    if narrow:
        warn(
            f"column {', '.join(narrow)} is float32 or narrower, so its values were rounded to 7 digits or fewer. "
            "The calculation is in float64; give float64 data if those digits matter",
            DataWarning,
        )
