"""A user's own estimator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import user_code
from alt_jax.engine.layout import Params
from alt_jax.engine.likelihood import Data
from alt_jax.engine.problem import Estimate
from alt_jax.engine.status import Status
from alt_jax.estimators import ESTIMATORS, base
from alt_jax.models.base import BaseModel
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Columns

ERROR_PREFIX = "se_"


@dataclass(frozen=True)
class Estimator:
    """Your own estimator, for `estimators=` in a study. `function(data)` is pure JAX, and gets one sample's columns.

    It returns a dict of estimates, each under a parameter's name or a target's label. A standard error under
    `se_<name>` gives a Wald interval. NaN means that the sample gives no estimate.
    """

    name: str
    function: Callable[[dict[str, Any]], Mapping[str, Any]]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise TypeError(f"an estimator needs a name and then a function, but the name is {self.name!r}")
        if self.name in ESTIMATORS:
            raise ValueError(f"{self.name!r} is the name of a built-in estimator; give yours another")
        if not callable(self.function):
            raise TypeError(f"the estimator {self.name!r} needs a function of the data, not {self.function!r}")

    def _for(self, model: BaseModel, fixed: Params | None) -> "UsersEstimator":
        held = model.layout.checked(model.under_own_names(fixed, "fixed="), "fixed=")
        return user_code.pinned(UsersEstimator(model, self.name, self.function, held))


@dataclass(frozen=True)
class UsersEstimator(base.Estimator):
    """An `Estimator` of one model's parameters. Its estimates of anything else are its details."""

    models = (BaseModel,)
    user_fields = ("function",)
    label: str
    function: Callable[[dict[str, Any]], Mapping[str, Any]]
    fixed: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    """Values for parameters that the function does not return."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.label

    @property
    def held(self) -> dict[str, np.ndarray]:
        return self.fixed

    @property
    def has_covariance(self) -> bool:
        return self.model.layout.size == 1

    def run(self, batch: Batch) -> tuple[Estimate, base.Details]:
        return batch.run(self, self.fixed)

    def __call__(self, data: Data, settings: Any, own: Any) -> tuple[Estimate, base.Details]:
        found, layout = self.estimates(data), self.model.layout
        given = [jnp.any(~jnp.isnan(value)) for name, value in found.items() if not name.startswith(ERROR_PREFIX)]
        ok = self.model.is_usable(data) & jnp.any(jnp.array(given))
        found = {name: jnp.where(ok, value, np.nan) for name, value in found.items()}
        for name, parameter in self.model.reciprocals.items():
            if name in found:
                found.setdefault(parameter, 1 / found[name])
        params, errors = {}, {}
        for name, domain in layout.domains.items():
            is_held = name in settings and name not in found
            unknown = np.full(domain.shape, np.nan)
            params[name] = found.pop(name, jnp.where(ok, settings.get(name, unknown), np.nan))
            errors[name] = found.pop(ERROR_PREFIX + name, np.zeros(domain.shape) if is_held else unknown)
        flat, se = layout.flatten(params), layout.flatten(errors)
        cov = jnp.where(np.eye(layout.size, dtype=bool), se * se, np.nan)
        status = jnp.where(ok, Status.CONVERGED.code, Status.INVALID_DATA.code).astype(np.int32)
        return Estimate(flat, cov, jnp.float64(np.nan), status, jnp.int32(0)), found

    def estimates(self, data: Data) -> dict[str, Array]:
        """What the function returns, after checking it."""
        found = self._call(data)
        if not isinstance(found, Mapping) or not found or not all(isinstance(name, str) for name in found):
            example = f"{{{next(iter(self.model.domains))!r}: value}}"
            raise TypeError(f"the estimator {self.label!r} must return a dict of estimates by name, such as {example}")
        checked, domains = {}, self.model.domains
        for name, value in found.items():
            subject = name.removeprefix(ERROR_PREFIX) if name not in domains else name
            if subject not in found:
                raise ValueError(f"the estimator {self.label!r} returns {name!r}, but no estimate of {subject!r}")
            checked[name] = self._real(name, value)
            if name != subject:
                checked[name] = jnp.where(checked[name] >= 0, checked[name], np.nan)
            shape = domains[subject].shape if subject in domains else ()
            if checked[name].shape != shape:
                raise ValueError(
                    f"the estimator {self.label!r} gives {name} the shape {checked[name].shape}, not {shape}"
                )
        return checked

    def _real(self, name: str, value: Any) -> Array:
        """Asked for floats at once, JAX would parse text and drop an imaginary part."""
        try:
            array = jnp.asarray(value)
        except (TypeError, ValueError, OverflowError):
            raise TypeError(f"the estimator {self.label!r} gives {name} = {value!r}, not a number") from None
        if jnp.iscomplexobj(array):
            raise TypeError(f"the estimator {self.label!r} gives {name} a complex value; take its real part")
        return array.astype(np.float64)

    def _call(self, data: Data) -> Any:
        try:
            return self.function(dict(data))
        except KeyError as error:
            raise ValueError(
                f"the estimator {self.label!r} asks for {error.args[0]!r}, but the columns are {', '.join(data)}"
            ) from error
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise TypeError(
                f"the estimator {self.label!r} cannot be traced: write it with jax.numpy, and use jnp.where in place "
                f"of `if` and of boolean indexing. JAX says: {str(error).splitlines()[0]}"
            ) from error

    def explain(self, status: Status, columns: Columns) -> str | None:
        return f"the estimator {self.label!r} returned NaN for these data"
