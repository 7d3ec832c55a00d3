"""Fast maximum likelihood for accelerated life tests, on JAX."""

__version__ = "0.1.0"

from alt_jax import datasets
from alt_jax.engine.domains import nonnegative, positive, real, unit_interval
from alt_jax.engine.pure import maximize, observed_information, score, third_derivatives
from alt_jax.engine.status import Status
from alt_jax.errors import DataError, DataWarning, FitWarning
from alt_jax.fitting.many import Fits, fit_many
from alt_jax.fitting.single import Fit, fit
from alt_jax.models.block_basu import BlockBasu
from alt_jax.models.custom import Model
from alt_jax.models.location_scale import Exponential, Loglogistic, Lognormal, Weibull
from alt_jax.models.marshall_olkin import MarshallOlkin
from alt_jax.models.tosch_holmes import Freund, ToschHolmes
from alt_jax.simulation.replicates import simulate

__all__ = [
    "BlockBasu",
    "DataError",
    "DataWarning",
    "Exponential",
    "Fit",
    "FitWarning",
    "Fits",
    "Freund",
    "Loglogistic",
    "Lognormal",
    "MarshallOlkin",
    "Model",
    "Status",
    "ToschHolmes",
    "Weibull",
    "datasets",
    "fit",
    "fit_many",
    "maximize",
    "nonnegative",
    "observed_information",
    "positive",
    "real",
    "score",
    "simulate",
    "third_derivatives",
    "unit_interval",
]
