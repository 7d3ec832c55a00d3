"""From the way in which a user asks for a target to the target."""

from collections.abc import Mapping
from typing import Any

from alt_jax.inference import predictions, targets
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel
from alt_jax.runtime.precision import in_float64


@in_float64
def parse_target(model: BaseModel, given: Any) -> Target:
    """From a parameter's name, a function of the parameter dict, or a mapping of `predict`'s arguments."""
    if isinstance(given, Target):
        return given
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
