"""The keys by which a study file or a plan file describes a model."""

from typing import Any

from alt_jax import catalogue
from alt_jax.models.base import LifeModel
from alt_jax.models.stress import RELATIONS
from alt_jax.simulation.file_keys import Kind, check_table, is_list, is_number, is_table, one_of


def _is_label(value: Any) -> bool:
    return isinstance(value, str) or is_number(value)


_NAMES = [*RELATIONS, "linear", "factor"]
_MODEL = one_of(list(catalogue.MODELS))
_RELATION = Kind(
    f"one of {', '.join(_NAMES)}, or a list of a factor's levels",
    lambda value: value in _NAMES or (is_list(value, _is_label) and bool(value)),
)
_STRESS = Kind('a table of relations, such as { V = "power" }', is_table, _RELATION)
_SWITCH = Kind("true or false", lambda value: isinstance(value, bool))
MODEL_KEYS = {
    "model": _MODEL,
    "stress": _STRESS,
    "interactions": Kind(
        'a list of pairs of stresses, such as [["V", "temp_c"]]',
        lambda value: (
            value is False
            or is_list(value, lambda pair: is_list(pair, lambda name: isinstance(name, str)) and len(pair) == 2)
        ),
    ),
    "sigma_stress": _STRESS._replace(accepts=lambda value: is_table(value) or value is False),
    "threshold": _SWITCH,
    "profiles": Kind(
        "a table of the columns profile, start and the stresses that change",
        lambda value: is_table(value) or value is False,
        Kind("a list with a value for each step", lambda value: _is_label(value) or is_list(value, _is_label)),
    ),
    "mixture": Kind(
        "true, false, or the name of the second population's model",
        lambda value: isinstance(value, bool) or _MODEL.accepts(value),
    ),
    "limited_failure": _SWITCH,
    "modes": Kind(
        "true, false, a list of the modes' names, or a table with each mode's model",
        lambda value: isinstance(value, bool) or is_list(value, _is_label) or is_table(value),
    ),
}


def take_model(given: dict[str, Any], prefix: str = "") -> LifeModel:
    """The model that checked keys describe. They are removed from `given`; in the file they began with `prefix`."""
    options = {key: given.pop(key) for key in MODEL_KEYS if key in given}
    name, stress = options.pop("model"), options.pop("stress", {})
    for mode, entry in options["modes"].items() if is_table(options.get("modes")) else ():
        own = {key: kind for key, kind in MODEL_KEYS.items() if key != "modes"}
        check_table(entry if is_table(entry) else {"model": entry}, own, (), f"{prefix}modes.{mode}.")
    try:
        return catalogue.named(name, stress, **options)
    except ValueError as error:
        keys = ", ".join(f"'{prefix}{key}'" for key in (["stress"] if stress or not options else []) + list(options))
        raise ValueError(f"{keys}: {error}") from None
