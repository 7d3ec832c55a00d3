"""From the way in which a user asks for a target to the target."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from alt_jax.engine.layout import Params
from alt_jax.inference import predictions, scales, targets
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel
from alt_jax.runtime.precision import in_float64


@dataclass(frozen=True)
class _LogReciprocal:
    parameter: str

    def __call__(self, params: Params, arguments: Any) -> Array:
        return -jnp.log(params[self.parameter])


@in_float64
def parse_target(model: BaseModel, given: Any) -> Target:
    """From a parameter's name, a function of the parameter dict, or a mapping of `predict`'s arguments."""
    if isinstance(given, Target):
        return given
    if isinstance(given, str) and given in model.reciprocals:
        return Target(given, model.layout, _LogReciprocal(model.reciprocals[given]), (), scales.LOG)
    if isinstance(given, str):
        return targets.of_parameter(model, given)
    if isinstance(given, Mapping):
        allowed = ("quantity", "at", "p", "time", "of", "versus")
        if "quantity" not in given or not set(given) <= set(allowed):
            raise ValueError(
                f"a prediction needs 'quantity', and may have {', '.join(allowed[1:])}; got {', '.join(given)}"
            )
        return predictions.prediction(model, **given)
    if callable(given):
        return targets.of_function(model, given)
    raise TypeError(f"expected a parameter's name or a function of the parameters, not {given!r}")
