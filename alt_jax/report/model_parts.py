"""What a model is made of, for describing it: the models inside its wrappers, their stresses and their options."""

from collections.abc import Iterable
from typing import Any

from alt_jax.lives.location_scale import LocationScale
from alt_jax.lives.mode_rows import MODE
from alt_jax.lives.populations import LimitedFailure, Mixture
from alt_jax.lives.profiles import PROFILE
from alt_jax.lives.wrapper import Wrapper
from alt_jax.models.base import AcceleratedModel, BaseModel, LifeModel
from alt_jax.models.stress import Stress

_IN_NAME = {
    "threshold": "a threshold",
    "mixture": "two populations",
    "limited_failure": "limited failure",
    "modes": "competing modes",
}


def layers(model: BaseModel, prefix: str = "") -> list[tuple[str, BaseModel]]:
    """The model and every model inside it, each with the prefix of its parameters."""
    parts = model.parts if isinstance(model, Wrapper) else {}
    return [(prefix, model), *(found for own, part in parts.items() for found in layers(part, prefix + own))]


def innermost(model: BaseModel) -> dict[str, BaseModel]:
    return {prefix: part for prefix, part in layers(model) if not isinstance(part, Wrapper)}


def model_of_life(model: LifeModel, of: str) -> LifeModel:
    """The part whose life `of` is: a mode, a population, or the whole."""
    if not isinstance(model, Wrapper) or (isinstance(model, LimitedFailure) and of in model.model.lives):
        return model
    found = model.part_named(of)
    return model if found is None else model_of_life(model.parts[found[0]], found[1])


def modes(model: BaseModel) -> tuple[str, ...]:
    return model.labels[MODE] if isinstance(model, Wrapper) and model.has_modes else ()


def only_scales(model: BaseModel) -> bool:
    """Whether a change of conditions multiplies every life by one factor."""
    if isinstance(model, LocationScale):
        return not (model.sigma_stress or model.threshold or model.profiles)
    return not isinstance(model, Wrapper)


def stresses(model: BaseModel) -> list[Stress]:
    """The terms of the location of log life, in every part."""
    return [term for part in innermost(model).values() if isinstance(part, AcceleratedModel) for term in part.stresses]


def sigma_stresses(model: BaseModel) -> list[Stress]:
    return [term for part in location_scales(model) for term in part.sigma_predictor.stresses]


def location_scales(model: BaseModel) -> list[LocationScale]:
    return [part for part in innermost(model).values() if isinstance(part, LocationScale)]


def _relations(terms: Iterable[Stress]) -> dict[str, str]:
    names: dict[str, dict[str, None]] = {}
    for term in terms:
        names.setdefault(term.column, {})[term.relation.name] = None
    return {column: " or ".join(own) for column, own in names.items()}


def stress_relations(model: LifeModel) -> dict[str, str]:
    """Each stress column, with the name of its relation."""
    if isinstance(model, AcceleratedModel | Wrapper):
        return _relations(stresses(model))
    return dict.fromkeys(model.stress_columns, "linear")


def options(model: BaseModel) -> dict[str, Any]:
    """Those in use anywhere in the model, as plain values."""
    parts, every = location_scales(model), [part for _, part in layers(model)]
    found = {
        "interactions": list(dict.fromkeys(pair for part in parts for pair in part.interactions)),
        "sigma_stress": _relations(sigma_stresses(model)),
        "threshold": any(part.threshold for part in parts),
        "profiles": next((part.labels[PROFILE] for part in parts if part.profiles), ()),
        "mixture": any(isinstance(part, Mixture) for part in every),
        "limited_failure": any(isinstance(part, LimitedFailure) for part in every),
        "modes": modes(model),
    }
    return {name: value for name, value in found.items() if value}


def family_name(model: BaseModel) -> str:
    """What `--model` calls it."""
    return " and ".join(dict.fromkeys(part.name for part in innermost(model).values()))


def full_name(model: BaseModel, family: str | None = None) -> str:
    """Such as "weibull with competing modes"."""
    used = options(model)
    added = " and ".join(words for option, words in _IN_NAME.items() if option in used)
    return (family or family_name(model)) + (f" with {added}" if added else "")
