"""What a location-scale model is told: its stresses and options, and the parameters and columns that follow."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from jax import Array

from alt_jax.engine.domains import NONNEGATIVE, POSITIVE, REAL, Domain
from alt_jax.engine.likelihood import Data
from alt_jax.lives import predictor, profiles
from alt_jax.lives.families import SMALLEST_EXTREME_VALUE, Family
from alt_jax.lives.predictor import Predictor
from alt_jax.lives.profiles import PROFILE, Schedule, Steps
from alt_jax.models import label_codes, stress
from alt_jax.models.base import AcceleratedModel
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.tables.rules import Columns, Rule

OPTIONS = ("interactions", "sigma_stress", "threshold", "profiles")
# Below e^−25, sigma nears the rounding of a log time, which would pass for scatter and make a false maximum.
_SIGMA, _LOG_SIGMA = replace(POSITIVE, horizon=25.0), replace(REAL, horizon=25.0)
# The working threshold is log(first failure / the gap between the two).
_THRESHOLD = replace(NONNEGATIVE, horizon=20.0)


@dataclass(frozen=True, repr=False)
class Specification(AcceleratedModel):
    user_fields: ClassVar[tuple[str, ...]] = ("stress", "sigma_stress")
    family: ClassVar[Family]
    _: KW_ONLY
    interactions: Sequence[tuple[str, str]] = ()
    """Pairs of stresses. Each adds the product of their terms, and a stress with itself adds its square."""
    sigma_stress: Mapping[str, Any] = field(default_factory=dict)
    """Columns and relations, in whose terms log sigma is linear."""
    threshold: bool = False
    """Whether there is a time before which no unit fails."""
    profiles: Any = None
    """A table of steps and ramps: `profile`, `start`, the stresses that change, and any `<stress>_rate`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "stress", FrozenDict(stress.checked(self.stress, "stress")))
        object.__setattr__(self, "sigma_stress", FrozenDict(stress.checked(self.sigma_stress, "sigma_stress")))
        super().__post_init__()
        object.__setattr__(self, "interactions", predictor.checked_interactions(self.interactions or (), self.stress))
        if self.threshold not in (True, False):
            raise ValueError(
                f"threshold is True or False; for a known one, fit with fixed={{'threshold': {self.threshold!r}}}"
            )
        if self.sigma_predictor.stresses or self.sigma_stress:
            self._check_sigma_stress()
        if self.profiles is not None:
            if PROFILE in self.stress_columns:
                raise ValueError(f"{PROFILE!r} cannot be a stress: with profiles=, that column names each unit's")
            object.__setattr__(self, "profiles", profiles.checked(self.profiles, {**self.sigma_stress, **self.stress}))
            for name in self.sigma_stress.keys() & self.profiles.keys():
                raise ValueError(
                    f"sigma cannot depend on {name!r}, which changes with time: cumulative exposure needs one shape "
                    "of life at every step"
                )

    def _check_sigma_stress(self) -> None:
        if not self.family.has_sigma:
            raise ValueError(f"{self.name} has no sigma, so it takes no sigma_stress")
        in_location, in_sigma = stress.factors(self.stress), stress.factors(self.sigma_stress)
        for name in self.stress.keys() & self.sigma_stress.keys():
            sets = [set(side[name]) for side in (in_location, in_sigma) if side.get(name)]
            if sets and sets[0] != sets[-1]:
                raise ValueError(f"stress and sigma_stress give different levels for {name!r}")

    @property
    def options(self) -> dict[str, Any]:
        """Those that are in use."""
        return {name: getattr(self, name) for name in OPTIONS if getattr(self, name)}

    def changed(self, **fields: Any) -> Self:
        return replace(self, **fields)

    def __repr__(self) -> str:
        given = {"stress": self.stress} | self.options
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in given.items())})"

    @cached_property
    def predictor(self) -> Predictor:
        return predictor.of_location(self.stresses, self.interactions)

    @cached_property
    def sigma_predictor(self) -> Predictor:
        return predictor.of_log_sigma(self.sigma_stress)

    @cached_property
    def schedule(self) -> Schedule | None:
        return None if self.profiles is None else Schedule.of(self.profiles, self.stress)

    @property
    def slopes(self) -> dict[str, Domain]:
        return super().slopes | dict.fromkeys(self.predictor.parameters, REAL)

    @property
    def sigma_name(self) -> str | None:
        """With `sigma_stress` it is a logarithm: sigma where every term is zero can be too large to hold."""
        return "log_sigma" if self.sigma_stress else "sigma" if self.family.has_sigma else None

    @property
    def domains(self) -> Mapping[str, Domain]:
        domains = {"intercept": REAL} | self.slopes
        if self.sigma_stress:
            domains |= dict.fromkeys(("log_sigma", *self.sigma_predictor.parameters), _LOG_SIGMA)
        elif self.family.has_sigma:
            domains["sigma"] = _SIGMA
        return domains | dict(self.family.domains) | ({"threshold": _THRESHOLD} if self.threshold else {})

    @property
    def reciprocals(self) -> Mapping[str, str]:
        return {"shape": "sigma"} if self.family is SMALLEST_EXTREME_VALUE and self.sigma_name == "sigma" else {}

    @property
    def is_regular(self) -> bool:
        return self.family.is_regular and not (self.sigma_stress or self.threshold or self.profiles)

    @property
    def stress_columns(self) -> tuple[str, ...]:
        return tuple({**self.stress, **self.sigma_stress})

    @property
    def conditions(self) -> tuple[str, ...]:
        if self.schedule is None:
            return self.stress_columns
        return (PROFILE, *(name for name in self.stress_columns if name not in self.schedule.stresses))

    def conditions_of(self, of: str, given: Collection[str]) -> tuple[str, ...]:
        return self.conditions if self.profiles is None or PROFILE in given else self.stress_columns

    @property
    def factors(self) -> dict[str, tuple[str, ...]]:
        found = stress.factors(self.stress)
        return found | {
            name: own for name, own in stress.factors(self.sigma_stress).items() if not own or name not in found
        }

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        return self.factors | ({} if self.schedule is None else {PROFILE: self.schedule.names})

    def bound_to(self, data: Any, names: Collection[str] = ()) -> Self:
        def bound(relations: Mapping[str, Any], others: Mapping[str, Any]) -> dict[str, Any]:
            levels = {
                name: stress.factors(others).get(name)
                or label_codes.levels_in(self.profiles if name in (self.profiles or ()) else data, name)
                for name, known in stress.factors(relations).items()
                if not known
            }
            return {**relations, **levels}

        if all(self.factors.values()):
            return self
        return self.changed(
            stress=bound(self.stress, self.sigma_stress), sigma_stress=bound(self.sigma_stress, self.stress)
        )

    def condition_rules(self) -> list[Rule]:
        return super().condition_rules() + [s.rule() for s in self.sigma_predictor.stresses if s.level is None]

    def cautions(self, columns: Columns) -> list[str]:
        tested = {**columns, **(self.schedule.stresses if self.schedule else {})}
        terms = (*self.stresses, *self.sigma_predictor.stresses)
        return list(dict.fromkeys(text for term in terms for text in term.cautions(tested[term.column])))

    def steps(self, at: Data) -> Steps | None:
        """None at constant stress."""
        if self.schedule is None or not self.schedule.stresses or PROFILE not in at:
            return None
        names = (*self.conditions, profiles.CHANGE_TIME)
        return self.schedule.steps({name: at[name] for name in names if name in at})

    def change_times(self, at: Data) -> Array:
        steps = self.steps(at)
        return super().change_times(at) if steps is None else steps.change_times()
