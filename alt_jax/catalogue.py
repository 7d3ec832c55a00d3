"""The built-in models, by the names that the command line and study files use."""

from alt_jax.lives.linear_exponential import LinearExponential
from alt_jax.lives.location_scale import Exponential, Loglogistic, Lognormal, Weibull
from alt_jax.models.base import LifeModel
from alt_jax.pairs.block_basu import BlockBasu
from alt_jax.pairs.hougaard import Hougaard
from alt_jax.pairs.hougaard_series import HougaardSeries
from alt_jax.pairs.marshall_olkin import MarshallOlkin
from alt_jax.pairs.tosch_holmes import Freund, ToschHolmes

_BUILT_IN: list[type[LifeModel]] = [
    Weibull,
    Lognormal,
    Loglogistic,
    Exponential,
    LinearExponential,
    BlockBasu,
    MarshallOlkin,
    Freund,
    ToschHolmes,
    Hougaard,
    HougaardSeries,
]

MODELS = {model.name: model for model in _BUILT_IN}


def named(name: str, stress: dict[str, str]) -> LifeModel:
    """The model that a command line or a study file describes."""
    if name not in MODELS:
        raise ValueError(f"unknown model {name!r}; the models are {', '.join(MODELS)}")
    return MODELS[name].described(stress)
