"""`plan`: the levels of a test, and the units at each."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alt_jax.designs.design import MOST_UNITS
from alt_jax.errors import DataWarning, FitWarning, warn
from alt_jax.inference import scales
from alt_jax.models.base import BaseModel, require_model
from alt_jax.models.sampling import whole_number
from alt_jax.planning import simulated_search, sizing
from alt_jax.planning.any_levels import AnyLevels
from alt_jax.planning.arguments import is_number
from alt_jax.planning.assessment_results import NOTABLE_RISK, Assessment
from alt_jax.planning.assessments import MORE_FAILURES, NOTHING_FAILS, Settings, assess_cells, check_conditions
from alt_jax.planning.axes import Interval
from alt_jax.planning.criteria import Criterion, Support
from alt_jax.planning.kinds import Allocation, Kind, Optimum
from alt_jax.planning.plan_results import AIMS, Plan
from alt_jax.planning.question import Question, ask, bound
from alt_jax.planning.region import Region
from alt_jax.planning.region_arguments import listed_levels, read_region
from alt_jax.planning.three_levels import ThreeLevels
from alt_jax.planning.trade_offs import trade_offs
from alt_jax.planning.two_steps import OneCell, with_change_time
from alt_jax.runtime.precision import in_float64

KINDS = ("compromise", "4:2:1", "optimal")
CRITERIA = tuple(AIMS)
# Three levels within this share of the limits are as good as one.
_NARROW = 0.1


@in_float64
def plan(
    model: BaseModel,
    guess: Any,
    *,
    use: Mapping[str, Any] | None = None,
    limits: Mapping[str, Sequence[float]] | None = None,
    levels: Mapping[str, Sequence[Any]] | None = None,
    units: int | None = None,
    precision: float | None = None,
    stop_time: float | None = None,
    inspections: Sequence[float] | None = None,
    change_time: Sequence[float] | None = None,
    target: Any = "B10",
    of: str | None = None,
    kind: str | None = None,
    criterion: str = "variance",
    fixed: Mapping[str, Any] | None = None,
    level: float = 0.95,
    replicates: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Plan:
    """The test that best estimates `target` at the conditions of `use`, if the guess is true.

    Each stress has `limits`, as (low, high), or the only `levels` allowed. Give the number of `units`, or the
    `precision`: the factor between the estimate and either end of its interval at `level`. For a model with a
    profile of two steps, `change_time` gives the earliest and the latest time at which the stress may change.

    `kind` is "compromise" (a fifth of the units in the middle; the default wherever there is a middle), "4:2:1" or
    "optimal". `criterion` is "variance", "d" or "simulated". The other arguments are those of `assess`.
    """
    _check_choice(kind, "kind", (None, *KINDS))
    _check_choice(criterion, "criterion", CRITERIA)
    settings = Settings.checked(level, replicates, seed, progress)
    model = bound(require_model(model), guess, listed_levels(model, levels) | {"units": 1})
    question = ask(model, guess, use, target, of, fixed)
    region = read_region(question.model, limits, levels, stop_time, inspections, change_time)
    kind = _kind_for(region, kind) if change_time is None else _two_step_kind(kind)
    fewest = max(len(question.free), {"compromise": 3, "4:2:1": 4}.get(kind, 1))
    _check_size(units, precision, fewest, criterion)
    check_conditions(question, region.rows(region.grid(1)[0]))
    measure = Criterion(question, region)
    _require_failures(measure, units)
    measure.standardise()

    unrestricted = AnyLevels(measure)
    best = unrestricted.optimum(criterion == "d")
    family = _family(kind, unrestricted, best.support)
    optimum = best if family is unrestricted else family.optimum(criterion == "d")

    def simulated(count: int) -> Allocation:
        return simulated_search.search(family, _starts(family, optimum, count), settings.seed, settings.progress)

    if units is not None:
        found = simulated(int(units)) if criterion == "simulated" else family.whole(optimum, int(units))
    else:
        assert precision is not None
        _check_precision(question, precision)
        found = sizing.in_large_samples(family, optimum, precision, settings, fewest)
        if criterion == "simulated":
            found = sizing.by_simulation(family, simulated, int(found.units.sum()), precision, settings)

    cells = region.cells(*found)
    assessment = assess_cells(question, cells, settings, region.moving)
    _judge(assessment, kind, criterion)
    if isinstance(family, ThreeLevels) and region.intervals and np.ptp(found.points, axis=0).max() < _NARROW:
        note = (
            "This target gains nothing from a spread of stress, so the levels are too close to check the relation. "
            "For that, list three in levels=; otherwise use kind='optimal'."
        )
        assessment = dataclasses.replace(assessment, notes=(*assessment.notes, note))
    design = {name: cells.columns[name] for name in (axis.name for axis in region.axes)}
    design |= {"units": [int(count) for count in cells.units], **region.schedule}
    curves = functools.partial(trade_offs, family, found, settings._replace(replicates=assessment.replicates))
    bounds = _optimality(measure, best, found, criterion == "d")
    steps: dict[str, list[Any]] = {}
    if change_time is not None:
        model, design, steps = with_change_time(model, design)
    return Plan(model, kind, criterion, assessment, *bounds, design, steps, question, curves)


def _check_choice(given: Any, argument: str, allowed: tuple[str | None, ...]) -> None:
    if not isinstance(given, str | None) or given not in allowed:
        raise ValueError(f"{argument} must be one of {', '.join(map(repr, filter(None, allowed)))}, not {given!r}")


def _check_size(units: Any, precision: Any, fewest: int, criterion: str) -> None:
    if (units is None) == (precision is None):
        raise ValueError("give either units=, the size of the test, or precision=, from which the size is found")
    if units is None:
        if not is_number(precision) or not 1 < precision < math.inf:
            raise ValueError(
                f"a precision of {precision!r} is out of reach: it is a factor above 1, such as 1.5 for an interval "
                "from the estimate over 1.5 to the estimate times 1.5"
            )
        return
    if whole_number(units, "units", 1) < fewest:
        raise ValueError(f"units is {units}, but this model and kind of plan need at least {fewest}")
    if units > MOST_UNITS:
        raise ValueError(f"units is {units:,}, and the limit is {MOST_UNITS:,}")
    if criterion == "simulated" and units > simulated_search.MOST_UNITS:
        raise ValueError(
            f"criterion='simulated' takes up to {simulated_search.MOST_UNITS:,} units, not {units:,}; "
            "use 'variance' for a test this large"
        )


def _check_precision(question: Question, precision: float) -> None:
    reliability = question.truth.min()
    if question.target.link is scales.LOG_LOG and reliability * precision > 1:
        warn(
            f"precision is a factor on the reliability itself, which is {reliability:.6g}, so {precision:g} allows "
            f"anything from {reliability / precision:.3g} to 1. Ask for a factor below {1 / reliability:.6g}, or "
            "take a quantile such as B1 as the target",
            DataWarning,
        )


def _kind_for(region: Region, kind: str | None) -> str:
    axes = [region.axes[place] for place in region.varied]
    with_middle = [axis for axis in axes if isinstance(axis, Interval) or axis.has_middle]
    if kind is None:
        return "compromise" if with_middle else "optimal"
    if kind != "optimal" and not with_middle:
        raise ValueError(f"a {kind} plan needs a stress with three levels or more; allow more, or use kind='optimal'")
    if kind == "4:2:1" and len(axes) > 1:
        names = " and ".join(axis.name for axis in axes)
        raise ValueError(f"a 4:2:1 plan varies one stress, not {names}; use kind='compromise' or 'optimal'")
    return kind


def _two_step_kind(kind: str | None) -> str:
    if kind not in (None, "optimal"):
        raise ValueError(
            f"with change_time= every unit follows one profile, so there is no {kind} plan; leave out kind="
        )
    return "two-step"


def _require_failures(measure: Criterion, units: int | None) -> None:
    """Under every guess. A model that does not say what a failure is has NaN here, and passes."""
    most = measure.failing.max(axis=0)
    guess = int(np.argmin(most))
    if most[guess] < (NOTHING_FAILS if units is None else 0.5 / units):
        listed = measure.question.listed
        which = "this guess" if len(most) == 1 else f"guess {int(np.argmax(listed == guess)) + 1} of the list"
        raise ValueError(
            f"under {which} nothing fails: even in the harshest conditions allowed, a unit has a chance of "
            f"{most[guess]:.2g} to fail before the test ends. {MORE_FAILURES}"
        )


def _family(kind: str, unrestricted: AnyLevels, optimal: Support) -> Kind:
    measure, region = unrestricted.criterion, unrestricted.region
    if kind == "optimal":
        return unrestricted
    if kind == "two-step":
        return OneCell(measure)
    if len(region.varied) > 1:
        return AnyLevels.around_middle(measure, optimal)
    first, last = measure.severity(measure.grid[[0, -1]])
    return ThreeLevels(measure, four_two_one=kind == "4:2:1", is_rising=not first > last)


def _starts(family: Kind, optimum: Optimum, units: int) -> list[Allocation]:
    """The large-sample optimum, and plans that lean towards estimating every parameter."""
    supports = {blend: family.solve(blend, optimum.support) for blend in (0.5, 1.0)}
    leaning = [family.whole(Optimum(support, blend, support), units) for blend, support in supports.items()]
    return [family.whole(optimum, units), *leaning]


def _optimality(measure: Criterion, best: Optimum, chosen: Allocation, by_determinant: bool) -> tuple[float, float]:
    blend, total = float(by_determinant), measure.total(best.limit)
    certificate = max(measure.peak(total, blend)[1], 1.0)
    ratio = math.exp(measure.value(total, blend) - measure.value(measure.as_set(*chosen), blend))
    return min(ratio / certificate, 1.0), certificate


def _judge(assessment: Assessment, kind: str, criterion: str) -> None:
    """Refuse a plan that gives no estimate, and warn of one that often gives none."""
    if not math.isfinite(assessment.se):
        remedies = {"optimal": "Use more units", "two-step": "Give in fixed= what two steps cannot show"}
        remedy = remedies.get(kind, "Use kind='optimal', which may have more levels, or more units")
        raise ValueError(f"no {kind} plan of this size can determine every parameter. {remedy}")
    if assessment.no_estimate == 1 and assessment.replicates >= 100:
        raise ValueError(
            f"the best plan gave no estimate in any of {assessment.replicates:,} simulated tests. Use more units, "
            "run the test longer, or give known parameters in fixed="
        )
    if assessment.no_estimate > NOTABLE_RISK:
        first = "" if criterion == "simulated" else "Try criterion='simulated', which allows for that. "
        warn(
            f"this plan has a {assessment.no_estimate:.1%} chance of giving no estimate at all. {first}"
            "More units or a longer test would lower it",
            FitWarning,
        )
