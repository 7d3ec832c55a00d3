"""Maximum likelihood and the papers' own estimators, each a pure function of one data set."""

import importlib
from typing import Any

from alt_jax.engine.layout import Params
from alt_jax.engine.problem import check_method
from alt_jax.estimators.base import Estimator
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.models.base import BaseModel, require_model

# Each is imported when it is asked for.
ESTIMATORS = {
    "ml": "ml.MaximumLikelihood",
    "projection": "projection.Projection",
    "arnold": "marshall_olkin_simple.Arnold",
    "proschan-sullo": "marshall_olkin_simple.ProschanSullo",
    "closed-form": "closed_form.ClosedForm",
    "wlue": "wlue.TwoStage",
    "ils": "ils.IterativeLeastSquares",
}


def _load(name: str) -> type[Estimator]:
    module, _, member = ESTIMATORS[name].partition(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), member)


def choose(
    model: BaseModel, name: str = "ml", method: Any = "newton", start: Params | None = None, fixed: Params | None = None
) -> Estimator:
    """The estimator that a user's arguments describe, after checking them."""
    require_model(model)
    if name not in ESTIMATORS or not isinstance(model, _load(name).models):
        available = [known for known in ESTIMATORS if isinstance(model, _load(known).models)]
        raise ValueError(f"{model.name} has no estimator {name!r}; it has {', '.join(available)}")
    check_method(method)
    if name == MaximumLikelihood.name:
        layout = model.layout
        return MaximumLikelihood(model, method, layout.checked(start, "start="), layout.checked(fixed, "fixed="))
    if start or fixed or method != "newton":
        raise ValueError(f"method=, start= and fixed= are for maximum likelihood, not for the {name!r} estimator")
    return _load(name)(model)
