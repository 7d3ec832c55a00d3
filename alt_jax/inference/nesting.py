"""Which built-in models are special cases of which."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from alt_jax.engine import user_code
from alt_jax.lives.competing_modes import CompetingModes
from alt_jax.lives.distribution import Distribution
from alt_jax.lives.location_scale import LocationScale
from alt_jax.lives.populations import LimitedFailure, Mixture
from alt_jax.lives.wrapper import Wrapper
from alt_jax.models.base import AcceleratedModel, BaseModel
from alt_jax.models.stress import FACTOR, Stress, factors

# For each model inside another, how many of the larger one's parameters it puts on a bound.
_INSIDE = {
    ("exponential", "weibull"): 0,
    ("exponential", "gamma"): 0,
    **{(name, "generalized-gamma"): 0 for name in ("exponential", "weibull", "lognormal", "frechet", "gamma")},
    ("exponential", "linear-exponential"): 0,
    ("block-basu", "freund"): 0,
    ("block-basu", "tosch-holmes"): 1,
    ("freund", "tosch-holmes"): 1,
    ("marshall-olkin", "tosch-holmes"): 0,
}
NO_TEST_OF_POPULATIONS = (
    "one population against two has no χ² test, since the second's parameters mean nothing when its share is 0. "
    "Use aj.compare, or simulate the statistic under the one-population fit"
)
_THRESHOLD_NOTE = "a test of a threshold is rough if the density rises steeply from it, as at a Weibull shape under 2"
_OWN_NOTE = "the test takes it on trust that one distribution is a special case of the other, off any bound"


class Nesting(NamedTuple):
    on_bounds: int = 0
    """How many of the larger model's parameters the smaller puts on a bound."""
    notes: tuple[str, ...] = ()


def _total(parts: Iterable[Nesting]) -> Nesting:
    counts, notes = zip(*parts, strict=True)
    return Nesting(sum(counts), tuple(dict.fromkeys(note for group in notes for note in group)))


def between(small: BaseModel, large: BaseModel) -> Nesting:
    """Raises unless `small` is a special case of `large`."""
    return _between(user_code.as_given(small), user_code.as_given(large))


def _between(small: Any, large: Any) -> Nesting:
    if isinstance(large, LimitedFailure) and not isinstance(small, LimitedFailure):
        return _total([_between(small, large.model), Nesting(1)])
    if isinstance(large, Mixture) and not isinstance(small, Mixture):
        raise ValueError(NO_TEST_OF_POPULATIONS)
    if isinstance(small, Wrapper) and type(small) is type(large):
        if set(small.parts) != set(large.parts):
            raise ValueError("the fits are not nested: they have different failure modes")
        return _total(_between(part, large.parts[prefix]) for prefix, part in small.parts.items())
    pair = (small, large)
    is_own = all(isinstance(m, LocationScale) for m in pair) and any(isinstance(m, Distribution) for m in pair)
    if not is_own and small.name != large.name and (small.name, large.name) not in _INSIDE:
        raise ValueError(f"{small.name} is not nested in {large.name}. Give the null first, or use aj.compare")
    if not _has_terms_of(small, large):
        raise ValueError("the fits are not nested: the null's stress relations are not among the larger model's")
    on_trust = is_own and getattr(small, "function", None) is not getattr(large, "function", None)
    family = Nesting(_INSIDE.get((small.name, large.name), 0), (_OWN_NOTE,) * on_trust)
    return _total([family, _of_options(getattr(small, "options", {}), getattr(large, "options", {}))])


def _spans(relations: Any, stresses: tuple[Stress, ...], own: Stress) -> bool:
    """A factor can follow any relation in its column, and its levels may be in any order."""
    return own.column in factors(relations) or (own.column, own.relation) in {(s.column, s.relation) for s in stresses}


def _has_terms_of(small: Any, large: Any) -> bool:
    if not (isinstance(small, AcceleratedModel) and isinstance(large, AcceleratedModel)):
        return small == large or not small.stress_columns
    added = (s for s in large.stresses if not any(s[:2] == own[:2] for own in small.stresses))
    if any(s.relation.offset for s in added):
        return False
    if not all(_spans(large.stress, large.stresses, own) for own in small.stresses):
        return False
    if not (isinstance(small, LocationScale) and isinstance(large, LocationScale)):
        return True
    pairs, levels = set(map(frozenset, large.interactions)), factors(large.stress)
    has_products = all(
        frozenset(pair) in pairs or (pair[0] == pair[1] and pair[0] in levels) for pair in small.interactions
    )
    in_sigma = (
        _spans(large.sigma_stress, large.sigma_predictor.stresses, own) for own in small.sigma_predictor.stresses
    )
    return has_products and all(in_sigma) and _has_profiles_of(small, large)


def _has_profiles_of(small: LocationScale, large: LocationScale) -> bool:
    """Each of the null's stresses must take the same course in both."""
    one, other = small.profiles or {}, large.profiles or {}
    changing = [name for name in small.stress if name in one or name in other]
    columns = [*changing, *(f"{name}_rate" for name in changing), *("profile", "start") * bool(changing)]
    return all(one.get(name) == other.get(name) for name in columns)


def _of_options(small: dict[str, Any], large: dict[str, Any]) -> Nesting:
    if "threshold" in small and "threshold" not in large:
        raise ValueError("the fits are not nested: only the null has a threshold")
    return Nesting(1, (_THRESHOLD_NOTE,)) if "threshold" in large.keys() - small.keys() else Nesting()


def summary(model: Any) -> tuple[str, list[str]]:
    """A model's name and what it was told, short enough for a row of a table."""
    if isinstance(model, Wrapper):
        parts = [titled(*summary(part)) for part in model.parts.values()]
        if isinstance(model, CompetingModes) and len(set(parts)) > 1:
            parts = [f"{mode}: {part}" for mode, part in zip(model.modes, parts, strict=True)]
        return f"{model.name} of {' and '.join(dict.fromkeys(parts))}", []

    def relations(given: Any) -> list[str]:
        names = {c: FACTOR if isinstance(r, tuple) else getattr(r, "__name__", r) for c, r in given.items()}
        return [f"{column}:{name}" for column, name in names.items()]

    stress, options = getattr(model, "stress", {}), getattr(model, "options", {})
    told = relations({stress: "linear"} if isinstance(stress, str) else stress)
    told += ["*".join(pair) for pair in options.get("interactions", ())]
    told += [f"sigma by {text}" for text in relations(options.get("sigma_stress", {}))]
    return model.name, told + [name for name in ("threshold", "profiles") if name in options]


def titled(name: str, told: list[str]) -> str:
    return f"{name} ({', '.join(told)})" if told else name
