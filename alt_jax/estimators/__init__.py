"""Maximum likelihood and the papers' own estimators, each a pure function of one data set."""

from typing import Any

from alt_jax.engine.layout import Params
from alt_jax.engine.problem import check_method
from alt_jax.estimators.base import Estimator
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.models.base import BaseModel, require_model

_ALL: list[type[Estimator]] = [
    MaximumLikelihood,
]

ESTIMATORS = {estimator.name: estimator for estimator in _ALL}


def choose(
    model: BaseModel,
    name: str = "ml",
    method: Any = "newton",
    start: Params | None = None,
    fixed: Params | None = None,
) -> Estimator:
    """The estimator that a user's arguments describe, after checking them."""
    require_model(model)
    available = [known for known, estimator in ESTIMATORS.items() if isinstance(model, estimator.models)]
    if name not in available:
        raise ValueError(f"{model.name} has no estimator {name!r}; it has {', '.join(available)}")
    check_method(method)
    if name == MaximumLikelihood.name:
        layout = model.layout
        return MaximumLikelihood(
            model, method, layout.checked(start, "start="), layout.checked(fixed, "fixed=")
        )
    if start or fixed or method != "newton":
        raise ValueError(
            f"method=, start= and fixed= are for maximum likelihood, not for the {name!r} estimator"
        )
    return ESTIMATORS[name](model)
