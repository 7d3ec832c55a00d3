"""Expected information: exact where the model and the design allow, and otherwise by simulation."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.designs.design import Design
from alt_jax.display import Printable, Sheet
from alt_jax.engine import pure, random, user_code
from alt_jax.engine.layout import Params
from alt_jax.expectations import rows as expectation
from alt_jax.inference.bootstrap import checked_replicates
from alt_jax.models.base import BaseModel, LifeModel, require_model
from alt_jax.models.sampling import checked_design, whole_number
from alt_jax.pairs.chain_statistics import NO_GAPS
from alt_jax.runtime.frozen import read_only
from alt_jax.runtime.precision import require_float64
from alt_jax.tables.table import as_table

DEFAULT_REPLICATES = 10_000
_QUADRATURE_ERROR = 1e-3


@dataclass(frozen=True)
class Expectation:
    """A task that gives the information at flat parameters, and its Monte Carlo error."""

    model: BaseModel
    replicates: int | None
    """None for the exact calculation."""

    def __call__(self, shared: Any, flat: Array) -> tuple[Array, Array]:
        (units, seed), model = shared, self.model
        if self.replicates is None:
            rows = expectation.expected_rows(model, model.layout.unflatten(flat), units) | {NO_GAPS: 0.0}
            information = -pure.derivative(model, 2, flat, rows)
            if not model.is_regular:
                information = jnp.where(_is_accurate(model, flat, rows, information), information, jnp.nan)
            return information, jnp.zeros_like(information)
        truth = model.layout.unflatten(lax.stop_gradient(flat))
        observed = model.shown(units)

        def one(index: Array) -> Array:
            data = observed | model.sample(random.threefry((seed[0], seed[1]), np.uint32(0), index), truth, units)
            # This weight is 1, but its derivative carries the way in which the samples depend on the parameters.
            loglik = model.evaluate(model.layout.unflatten(flat), data)
            return -pure.derivative(model, 2, flat, data) * jnp.exp(loglik - lax.stop_gradient(loglik))

        draws = lax.map(one, jnp.arange(self.replicates, dtype=np.uint32))
        return draws.mean(axis=0), draws.std(axis=0, ddof=1) / np.sqrt(self.replicates)


def _is_accurate(model: BaseModel, flat: Array, rows: Any, information: Array) -> Array:
    """The mean score must be zero, and the information must not rest on the far tails, as a threshold's can."""
    flat, rows, diagonal = lax.stop_gradient((flat, rows, jnp.diagonal(information)))
    trimmed = -jnp.diagonal(pure.derivative(model, 2, flat, expectation.without_rarest(rows)))
    scale = _QUADRATURE_ERROR * jnp.abs(diagonal)
    mean_score = pure.derivative(model, 1, flat, rows) ** 2 / jnp.sum(rows["count"])
    # A parameter that the design says nothing about has only rounding in both.
    return jnp.all(
        (mean_score <= _QUADRATURE_ERROR * scale + 1e-20) & (jnp.abs(trimmed - diagonal) <= 10 * scale + 1e-6)
    )


def plan(model: BaseModel, design: Design, replicates: int, seed: int) -> tuple[Expectation, Any]:
    """The task, and the shared argument to call it with."""
    words, count = random.split_words(whole_number(seed, "seed", 0)), checked_replicates(replicates)
    if expectation.has_expected_rows(model, design):
        return Expectation(model, None), (expectation.distinct_units(design), words)
    return Expectation(model, count), (design.units, words)


_compiled = jax.jit(lambda template, constants, *rest: template.filled(constants)(*rest), static_argnums=0)


def expected_information(
    model: BaseModel,
    params: Params,
    design: Any,
    *,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = 0,
    return_error: bool = False,
) -> Any:
    """The Fisher information of a test. It works under `jit`, `vmap` and `grad` in `params`.

    `design` is as for `simulate`, or a table of results whose design is inferred. Where no exact answer exists
    it is the mean of `replicates` simulated observed informations. `return_error` adds the Monte Carlo error
    of each entry, which is zero for an exact answer. It is NaN where the integral does not converge, as for a Weibull
    threshold with a shape near or below 2.
    """
    require_float64()
    require_model(model)
    with jax.ensure_compile_time_eval():
        model = model.bound_to(design, params)
        is_design = isinstance(design, Design) or "units" in getattr(design, "columns", design)
        if is_design or not isinstance(model, LifeModel):
            parsed = checked_design(model, design)
        else:
            parsed = model.design_of(model.select(as_table(design)))
    (task, shared), flat = plan(model, parsed, replicates, seed), model.layout.flatten(params)
    shapes = user_code.shapes_of(shared)
    found = user_code.compiled_call(task, "information", shapes, lambda *own: _compiled(*own, shared, flat))
    return found if return_error else found[0]


@dataclass(frozen=True, repr=False, eq=False)
class Information(Printable):
    """A fit's expected information. `np.asarray` gives its matrix."""

    parameter_names: tuple[str, ...]
    matrix: np.ndarray
    error: np.ndarray
    """The Monte Carlo error of each entry."""
    exact: bool

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.matrix, dtype, copy=copy)

    def _sheet(self) -> Sheet:
        rows = [(name, *row) for name, row in zip(self.parameter_names, self.matrix, strict=True)]
        error = np.max(np.diag(self.error) / np.diag(self.matrix))
        how = "exact" if self.exact else f"simulated, with a Monte Carlo error of up to {error:.2%} on the diagonal"
        return Sheet(f"expected information ({how})", ("", *self.parameter_names), rows)


def information_at(model: BaseModel, flat: np.ndarray, design: Design, replicates: int, seed: int) -> Information:
    task, shared = plan(model, design, replicates, seed)
    matrix, error = user_code.run_once(task, shared, flat)
    if task.replicates is None and np.isnan(matrix).all():
        task = Expectation(model, replicates)
        matrix, error = user_code.run_once(task, (design.units, shared[1]), flat)
    return Information(model.parameter_names, read_only(matrix), read_only(error), task.replicates is None)
