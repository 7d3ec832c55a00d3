"""The keys by which a study file or a plan file describes a model."""

from typing import Any

from alt_jax import catalogue
from alt_jax.models.base import LifeModel
from alt_jax.models.stress import RELATIONS
from alt_jax.simulation.file_keys import Kind, is_table, one_of

_STRESS = Kind('a table of relations, such as { V = "power" }', is_table, one_of([*RELATIONS, "linear"]))
MODEL_KEYS = {"model": one_of(list(catalogue.MODELS)), "stress": _STRESS}


def take_model(given: dict[str, Any], prefix: str = "") -> LifeModel:
    """The model that checked keys describe. They are removed from `given`; in the file they began with `prefix`."""
    name, stress = given.pop("model"), given.pop("stress", {})
    try:
        return catalogue.named(name, stress)
    except ValueError as error:
        raise ValueError(f"'{prefix}stress': {error}") from None
