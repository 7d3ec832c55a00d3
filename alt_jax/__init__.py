"""Fast maximum likelihood for accelerated life tests, on JAX."""

import importlib
from typing import Any

__version__ = "0.2.0"

# Each name is imported when first used, so that `alt-jax --help` need not wait for JAX.
_HOMES = {
    "checker.checks": "assert_derivatives check_derivatives",
    "engine.domains": "bounded covariance nonnegative positive real simplex unit_interval",
    "engine.pure": "maximize observed_information score third_derivatives",
    "engine.status": "Status",
    "errors": "DataError DataWarning FitWarning",
    "estimators.custom": "Estimator",
    "fitting.comparison": "compare likelihood_ratio_test",
    "fitting.many": "Fits fit_many",
    "fitting.single": "Fit fit",
    "inference.information": "expected_information",
    "lives.birnbaum_saunders": "BirnbaumSaunders",
    "lives.competing_modes": "CompetingModes",
    "lives.distribution": "Distribution",
    "lives.frechet": "Frechet",
    "lives.gamma": "Gamma GeneralizedGamma",
    "lives.linear_exponential": "LinearExponential",
    "lives.location_scale": "Exponential Loglogistic Lognormal Weibull",
    "lives.populations": "LimitedFailure Mixture",
    "models.custom": "Model",
    "pairs.block_basu": "BlockBasu",
    "pairs.hougaard": "Hougaard",
    "pairs.hougaard_series": "HougaardSeries",
    "pairs.marshall_olkin": "MarshallOlkin",
    "pairs.tosch_holmes": "Freund ToschHolmes",
    "performance.results": "Performance",
    "planning.assessments": "assess",
    "planning.demonstrations": "demonstration",
    "planning.guesses": "guess",
    "planning.plans": "plan",
    "simulation.replicates": "simulate",
    "simulation.studies": "Study load_study study",
    "tables.reader": "read_table",
}
_MODULES = {"datasets": "datasets", "plot": "report.plot", "special": "special"}
_NAMES = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = sorted([*_NAMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{_MODULES[name]}")
    if name in _NAMES:
        return getattr(importlib.import_module(f"{__name__}.{_NAMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
