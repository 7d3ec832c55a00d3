"""The built-in models, by the names that the command line and study files use, and as plain data."""

from collections.abc import Mapping
from typing import Any

from alt_jax.lives.birnbaum_saunders import BirnbaumSaunders
from alt_jax.lives.competing_modes import CompetingModes
from alt_jax.lives.distribution import Distribution
from alt_jax.lives.frechet import Frechet
from alt_jax.lives.gamma import Gamma, GeneralizedGamma
from alt_jax.lives.linear_exponential import LinearExponential
from alt_jax.lives.location_scale import Exponential, LocationScale, Loglogistic, Lognormal, Weibull
from alt_jax.lives.populations import LimitedFailure, Mixture
from alt_jax.lives.specification import OPTIONS
from alt_jax.models.base import BaseModel, LifeModel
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
    Gamma,
    GeneralizedGamma,
    Frechet,
    BirnbaumSaunders,
    LinearExponential,
    BlockBasu,
    MarshallOlkin,
    Freund,
    ToschHolmes,
    Hougaard,
    HougaardSeries,
]

MODELS = {model.name: model for model in _BUILT_IN}
WRAPPERS = ("mixture", "limited_failure", "modes")
KEYS = (*OPTIONS, *WRAPPERS)
"""What `named` takes besides the stresses."""
FUNCTION = "function"
"""Stands in plain data for a user's code, which is never stored."""


def named(name: str, stress: Mapping[str, Any], **options: Any) -> LifeModel:
    """The model that a command line or a study file describes.

    `mixture` is True or the name of the second population's model. `limited_failure` applies to that population, or
    else to the one model. `modes` gives all this to each mode. It is True, a list of the modes, or a mapping from
    each to its model's name or to the keys (`model`, `stress` and options) in which it differs.
    """
    if name not in MODELS:
        raise ValueError(f"unknown model {name!r}; the models are {', '.join(MODELS)}")
    for key in options.keys() - set(KEYS):
        raise ValueError(f"a model has no option {key!r}; the options are {', '.join(KEYS)}")
    own = {key: options[key] for key in OPTIONS if options.get(key) is not None and options[key] is not False}
    own = {key: value for key, value in own.items() if key == "profiles" or value}
    kind = MODELS[name]
    if own and not issubclass(kind, LocationScale):
        raise ValueError(f"{name} takes only stresses, and not {next(iter(own))}")
    model: Any = kind(stress, **own) if own else kind.described(dict(stress))  # type: ignore[call-arg]
    other = options.get("mixture")
    last: Any = named(other, stress, **own) if isinstance(other, str) else model
    last = LimitedFailure(last) if options.get("limited_failure") else last
    model = Mixture(model, last) if other else last
    modes = options.get("modes")
    if isinstance(modes, Mapping):
        common = {"model": name, "stress": stress, **options, "modes": None}
        return CompetingModes({mode: _of_mode(common, mode, entry) for mode, entry in modes.items()})
    return CompetingModes(model if modes is True else dict.fromkeys(modes, model)) if modes else model


def _of_mode(common: Mapping[str, Any], mode: str, entry: Any) -> Any:
    if not isinstance(entry, str | Mapping):
        raise ValueError(f"the mode {mode!r} needs a model's name, or a table of its model and stress, not {entry!r}")
    own = {**common, **({"model": entry} if isinstance(entry, str) else entry)}
    return named(own.pop("model"), own.pop("stress"), **own)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return FUNCTION if callable(value) else value


def to_plain(model: BaseModel) -> dict[str, Any] | None:
    """JSON values, with a key for each option that is in use. None for a model that is not built in."""
    parts: dict[str, Any]
    if type(model) is CompetingModes:
        each = {mode: to_plain(part) for mode, part in model.models.items()}
        # A list, since a stored form may sort a dict's keys, and this order is that of the parameters.
        listed = [[mode, part] for mode, part in each.items()]
        return None if None in each.values() else {"name": model.name, "modes": listed}
    if type(model) is LimitedFailure:
        parts = {"model": to_plain(model.model)}
    elif type(model) is Mixture:
        parts = {"first": to_plain(model.first), "second": to_plain(model.second)}
    elif type(model) is Distribution:
        domains = {name: [domain.name, list(domain.start)] for name, domain in model.params.items()}
        parts = {"log_survival": FUNCTION, "params": domains} | _plain({"stress": model.stress} | model.options)
    elif type(model) is MODELS.get(model.name):
        parts = _plain({"stress": model.stress} | getattr(model, "options", {}))  # type: ignore[attr-defined]
    else:
        return None
    return None if None in parts.values() else {"name": model.name, **parts}


def _parts(plain: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [plain[key] for key in ("model", "first", "second") if key in plain] + [
        part for _, part in plain.get("modes", ())
    ]


def holds_code(plain: Mapping[str, Any]) -> bool:
    """Whether the model held a user's function, and so cannot be built again."""
    if _parts(plain):
        return any(map(holds_code, _parts(plain)))
    relations = [plain[key] for key in ("stress", "sigma_stress") if isinstance(plain.get(key), Mapping)]
    return plain["name"] not in MODELS or any(FUNCTION in given.values() for given in relations)


def from_plain(plain: Mapping[str, Any]) -> LifeModel:
    """The inverse of `to_plain`. Other keys are ignored."""
    if holds_code(plain):
        raise ValueError("the model holds a user's function, which is not stored")
    parts: list[Any] = list(map(from_plain, _parts(plain)))
    if plain["name"] == CompetingModes.name:
        modes = {mode: part for (mode, _), part in zip(plain["modes"], parts, strict=True)}
        return CompetingModes(modes.get("", modes))
    if parts:
        return Mixture(*parts) if plain["name"] == Mixture.name else LimitedFailure(*parts)
    return MODELS[plain["name"]](plain["stress"], **{key: plain[key] for key in OPTIONS if key in plain})  # type: ignore[call-arg]
