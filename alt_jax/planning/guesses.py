"""`guess`: a model's parameters from what an engineer knows."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from alt_jax.engine import user_code
from alt_jax.errors import DataWarning, warn
from alt_jax.inference import predictions, scales
from alt_jax.inference.requests import parse_target
from alt_jax.inference.targets import Target
from alt_jax.models.base import BaseModel, LifeModel, require_model
from alt_jax.planning.arguments import is_number, positive, share
from alt_jax.planning.model_parts import side_by_side
from alt_jax.planning.question import bound, conditions_text, default_life, parameters_from
from alt_jax.runtime.precision import in_float64

# Facts are rounded, so more of them than are needed may disagree by this much in a logarithm.
_TOLERANCE = 0.01
_EXACT = 1e-9
# A direction is undetermined if the facts change along it by less than this share of the most.
_FLAT = 1e-8
# A positive parameter has run off if the facts hardly change with its logarithm.
_VANISHED = 1e-6
# In eV. More than any chemical bond holds.
_MOST_ENERGY = 12.0


class _Fact(NamedTuple):
    text: str
    target: Target
    goal: float
    """On the target's link scale."""


@in_float64
def guess(
    model: BaseModel,
    *,
    time: float | None = None,
    failing: Sequence[Any] = (),
    known: Sequence[Any] = (),
    fixed: Mapping[str, Any] | None = None,
    of: str | None = None,
) -> dict[str, Any]:
    """The parameters that agree with what is known. It takes one fact for each parameter that `fixed` leaves.

    `failing` lists (conditions, the share failing by `time`), or (conditions, share, its own time). `known` lists
    (a target as `interval` takes it, its value). `fixed` gives parameters, such as a `shape` or an `Ea`.
    """
    failing, known = _entries(failing, "failing"), _entries(known, "known")
    model = user_code.pinned(bound(require_model(model), fixed, _conditions_met([*failing, *known])))
    held = parameters_from(model, fixed, "fixed=")
    facts = [*(_failing(model, entry, time, of) for entry in failing), *(_known(model, entry, of) for entry in known)]
    equations = _Equations(model, facts, held)
    if not facts and equations.names:
        raise ValueError(_too_little(equations.names, len(equations.names)))
    solution = equations.solve()
    misses, slopes = equations.at(solution)
    if np.any(np.abs(misses) > _TOLERANCE):
        involved = [fact.text for fact, miss in zip(facts, misses, strict=True) if abs(miss) > 0.1 * _TOLERANCE]
        given = " with " + conditions_text({name: np.ravel(value)[0] for name, value in held.items()}) if held else ""
        raise ValueError(
            f"the information is contradictory: no {model.name} model{given} has {' and '.join(involved)}. "
            "Drop or correct the fact that is least sure"
        )
    _require_determined(equations.names, slopes)
    vanished = equations.logged & (np.linalg.norm(slopes, axis=0) < _VANISHED)
    if vanished.any():
        names = ", ".join(itertools.compress(equations.names, vanished))
        raise ValueError(
            f"the information is contradictory, or too little: it is met only as {names} tends to 0 or to infinity. "
            f"Shares failing by one time cannot show the spread of life, so give {names} in fixed=, or a share at "
            "another time"
        )
    params = model.layout.unflatten(equations.params(solution))
    # In a product of stresses, or in the spread, an activation energy may have either sign.
    energies = [name for name in params if name.split("_")[0] == "Ea" and not getattr(model, "interactions", ())]
    for name in [name for name in energies if params[name] < 0]:
        warn(f"the guess has {name} = {params[name]:.3g}, so life grows with temperature; check the facts", DataWarning)
    for name in [name for name in energies if params[name] > _MOST_ENERGY]:
        warn(f"the guess has {name} = {params[name]:.4g} eV, which is huge; 1 eV is 96.485 kJ/mol", DataWarning)
    return {name: value if value.ndim else float(value) for name, value in params.items()}


def _entries(given: Any, argument: str) -> Sequence[Any]:
    if not isinstance(given, Sequence) or isinstance(given, str):
        raise ValueError(f"{argument}= must be a list of pairs, not {given!r}")
    return given


def _conditions_met(entries: list[Any]) -> dict[str, list[Any]]:
    """As a design, from which a model learns the levels of its factors."""
    met: dict[str, list[Any]] = {"units": [1]}
    for entry in entries:
        if isinstance(entry, Sequence) and entry and isinstance(entry[0], Mapping):
            places = [entry[0].get("at"), entry[0].get("versus")] if "quantity" in entry[0] else [entry[0]]
            for name, value in [pair for at in places if isinstance(at, Mapping) for pair in at.items()]:
                met.setdefault(name, []).append(value)
    return side_by_side(met)


def _failing(model: BaseModel, entry: Any, time: float | None, of: str | None) -> _Fact:
    if not isinstance(model, LifeModel):
        raise ValueError("failing= needs a built-in model; for an aj.Model, give known= or the parameters themselves")
    if not isinstance(entry, Sequence) or len(entry) not in (2, 3) or not isinstance(entry[0], Mapping):
        raise ValueError(f"each of failing= is (conditions, share), such as ({{'temp_c': 120}}, 0.9), not {entry!r}")
    at, failed, when = entry[0], entry[1], entry[2] if len(entry) == 3 else time
    if when is None:
        raise ValueError("failing= needs time=, by which those shares fail")
    failed, when = share(failed, "a share in failing="), positive(when, "time")
    predictions.conditions(model, at, "failing", of if of in model.lives else None)
    # As a quantile, the equation is linear in the parameters of most models, however far out in a tail.
    target = predictions.prediction(model, "quantile", at, p=failed, of=of or default_life(model))
    return _Fact(f"{100 * failed:g}% failing by {when:g}{_where(at)}", target, np.log(when))


def _known(model: BaseModel, entry: Any, of: str | None) -> _Fact:
    if not isinstance(entry, Sequence) or len(entry) != 2 or not is_number(entry[1]):
        example = "({'quantity': 'median', 'at': {'temp_c': 120}}, 80)"
        raise ValueError(f"each of known= is (target, value), such as {example}, not {entry!r}")
    request, value = entry
    at = request.get("at") if isinstance(request, Mapping) else None
    if isinstance(request, Mapping) and isinstance(model, LifeModel):
        request = {"of": of or default_life(model), **request}
    target = parse_target(model, request)
    goal = float(target.link.forward(float(value)))
    if not np.isfinite(goal):
        wanted = {scales.LOG: "positive", scales.LOG_LOG: "strictly between 0 and 1"}.get(target.link, "finite")
        raise ValueError(f"known= gives {target.label} = {value:g}, but it must be {wanted}")
    return _Fact(f"{target.label} = {value:g}{_where(at)}", target, goal)


def _where(at: Any) -> str:
    return f" at {conditions_text(at)}" if at else ""


class _Equations:
    """The facts as functions of the free parameters, with each positive one as its logarithm."""

    def __init__(self, model: BaseModel, facts: list[_Fact], held: dict[str, np.ndarray]) -> None:
        layout, self._facts = model.layout, facts
        self._free = layout.per_entry(lambda name, _: name not in held)
        self.names = list(itertools.compress(layout.labels, self._free))
        self._held = layout.flatten_on_host({name: np.zeros(d.shape) for name, d in model.domains.items()} | held)
        self.logged = layout.per_entry(lambda _, domain: domain.logged)[self._free]
        lower = layout.per_entry(lambda _, domain: domain.lower)[self._free]
        upper = layout.per_entry(lambda _, domain: domain.upper)[self._free]
        self._lower = np.where(self.logged, -np.inf, lower)
        self._upper = np.where(self.logged, np.log(np.where(self.logged, upper, 1.0)), upper)

    def params(self, x: np.ndarray) -> np.ndarray:
        flat = self._held.copy()
        flat[self._free] = np.where(self.logged, np.exp(np.clip(x, -700, 700)), x)
        return flat

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each fact is missed, and the derivatives of that."""
        flat = self.params(x)
        misses, slopes = np.zeros(len(self._facts)), np.zeros((len(self._facts), len(x)))
        for row, fact in enumerate(self._facts):
            value, gradient = fact.target.linked(flat[None])
            # A fact with no logarithm is judged against its own size.
            size = abs(fact.goal) or 1.0 if fact.target.link is scales.NATURAL else 1.0
            misses[row], slopes[row] = (value[0] - fact.goal) / size, gradient[0, self._free] / size
        return misses, np.nan_to_num(slopes * np.where(self.logged, flat[self._free], 1.0))

    def _starts(self) -> Iterator[np.ndarray]:
        """Some models have no life at the first: a mean that is not positive, or too few units that can fail."""
        for plain, place in ((0.0, 0.5), (1.0, 0.999), (1e3, 0.1), (1e-3, 0.9)):
            with np.errstate(invalid="ignore"):
                inside = self._lower + place * (self._upper - self._lower)
            loose = np.where(self.logged, np.minimum(0.0, self._upper + np.log(place)), plain)
            loose = np.where(np.isfinite(self._lower), self._lower + max(plain, 1e-6), loose)
            yield np.where(np.isfinite(inside), inside, loose)

    def solve(self) -> np.ndarray:
        if not self.names:
            return np.zeros(0)
        best = None
        for start in self._starts():
            if not np.isfinite(self.at(start)[0]).all():
                continue
            with np.errstate(all="ignore"):
                found = optimize.least_squares(
                    lambda x: self.at(x)[0],
                    start,
                    lambda x: self.at(x)[1],
                    (self._lower, self._upper),
                    x_scale="jac",
                    **dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15),
                    max_nfev=150,
                )
            best = found if best is None or found.cost < best.cost else best
            if np.abs(best.fun).max() < _EXACT:
                break
        if best is None:
            raise ValueError("the information is contradictory: with the values in fixed=, the model has no such lives")
        return best.x


def _require_determined(names: list[str], slopes: np.ndarray) -> None:
    if not names:
        return
    sizes = np.linalg.norm(slopes, axis=0)
    _, values, directions = np.linalg.svd(slopes / np.where(sizes > 0, sizes, 1.0))
    loose = directions[np.sum(values > _FLAT * values[0]) :]
    if len(loose):
        raise ValueError(_too_little(list(itertools.compress(names, np.abs(loose).max(axis=0) > 1e-6)), len(loose)))


def _too_little(names: list[str], lacking: int) -> str:
    return (
        f"too little information to determine {', '.join(names)}: {lacking} more "
        f"{'fact is' if lacking == 1 else 'facts are'} needed. Give a value in fixed=, or the share failing at "
        "another stress or another time"
    )
