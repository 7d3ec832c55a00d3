"""Maximum likelihood, its corrections for bias, and the papers' own estimators."""

import importlib
from typing import Any, cast

from alt_jax.engine import user_code
from alt_jax.engine.layout import Params
from alt_jax.engine.problem import check_method
from alt_jax.estimators.base import Estimator
from alt_jax.estimators.bias_correction import BiasAdjusted
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.expectations.repeats import require_sampler
from alt_jax.models.base import BaseModel, require_model
from alt_jax.models.sampling import checked_design

# Each is imported when it is asked for.
ESTIMATORS = {
    "ml": "ml.MaximumLikelihood",
    "cox-snell": "bias_correction.CoxSnell",
    "firth": "firth.Firth",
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
    model: BaseModel,
    name: Any = "ml",
    method: Any = "newton",
    start: Params | None = None,
    fixed: Params | None = None,
    *,
    design: Any = None,
) -> Estimator:
    """The estimator that a user's arguments describe, after checking them."""
    model = user_code.pinned(require_model(model))
    if hasattr(name, "_for"):  # A user's own, whose module imports this one.
        if start or method != "newton" or design is not None:
            raise ValueError(f"method=, start= and design= are not for the {name.name!r} estimator")
        return name._for(model, fixed)
    if name not in ESTIMATORS or not isinstance(model, _load(name).models):
        available = [known for known in ESTIMATORS if isinstance(model, _load(known).models)]
        raise ValueError(f"{model.name} has no estimator {name!r}; it has {', '.join(available)}")
    check_method(method)
    kind = _load(name)
    if design is not None and not issubclass(kind, BiasAdjusted):
        raise ValueError(f"design= is for the cox-snell and firth estimators; {name!r} does not depend on it")
    if kind is not MaximumLikelihood and not issubclass(kind, BiasAdjusted):
        if start or fixed or method != "newton":
            raise ValueError(f"method=, start= and fixed= are for maximum likelihood, not for the {name!r} estimator")
        return kind(model)
    start = model.layout.checked(model.under_own_names(start, "start="), "start=")
    fixed = model.layout.checked(model.under_own_names(fixed, "fixed="), "fixed=")
    maximum = MaximumLikelihood(model, method, start, fixed)
    if kind is MaximumLikelihood:
        return maximum
    require_sampler(model, f"the {name} estimator")
    adjusted = cast(type[BiasAdjusted], kind)
    return adjusted(model, maximum, None if design is None else checked_design(model, design))
