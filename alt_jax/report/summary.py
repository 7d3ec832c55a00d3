"""A fit with its intervals, predictions and warnings: what `alt-jax fit` prints and a report opens with."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from alt_jax.display import Sheet
from alt_jax.errors import DataWarning, FitWarning
from alt_jax.fitting import messages
from alt_jax.fitting.estimates import Estimates
from alt_jax.fitting.interval_results import Interval
from alt_jax.fitting.single import Fit
from alt_jax.inference import intervals, predictions, zero_failures
from alt_jax.inference.bootstrap import DEFAULT_REPLICATES
from alt_jax.inference.levels import check_side
from alt_jax.inference.profile import End
from alt_jax.inference.requests import parse_target
from alt_jax.inference.scales import LOG
from alt_jax.inference.targets import Target, of_parameter
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.report import model_parts
from alt_jax.runtime.precision import in_float64

if TYPE_CHECKING:
    from alt_jax.fitting.many import Fits

_FEW_FAILURES = 30
_USUAL_QUANTILES = (0.1, 0.5)
_END_WORDS = {End.BOUND: "end is at the bound", End.UNBOUNDED: "end is unlimited", End.FAILED: "end was not found"}


@dataclass(frozen=True)
class Request:
    """What to predict, and how to find every interval."""

    at: Mapping[str, Any] = field(default_factory=dict)
    quantiles: Sequence[float] = ()
    times: Sequence[float] = ()
    method: str | None = None
    level: float = 0.95
    replicates: int = DEFAULT_REPLICATES
    seed: int = 0
    side: str | None = None

    @property
    def is_simulated(self) -> bool:
        return self.method not in (None, "wald", "profile")

    def options(self, method: str | None) -> dict[str, Any]:
        """The arguments of `interval`."""
        level, side = intervals.check_level(self.level), check_side(self.side)
        return {"method": method, "level": level, "side": side, "replicates": self.replicates, "seed": self.seed}

    def derived(self, model: BaseModel) -> dict[str, Any]:
        """By label, the targets in an engineer's terms: a Weibull's shape, and the scale where life is predicted."""
        targets: dict[str, Any] = {name: _exponential(model, name, of, -1.0) for name, of in model.reciprocals.items()}
        return targets | (_scales_of(model, tuple(self.at.items())) if isinstance(model, LifeModel) else {})

    def predictions(self, model: BaseModel) -> list[dict[str, Any]]:
        """The arguments of each call of `predict`. Raises if the model cannot answer one."""
        asked = self.at or self.quantiles or self.times
        if not asked and (not isinstance(model, LifeModel) or model.stress_columns):
            return []
        life = predictions.require_life_model(model)
        # A pair's quantile needs a root search, which takes seconds to compile.
        quantiles = self.quantiles or (() if life.is_paired else _USUAL_QUANTILES)
        quantities: list[dict[str, Any]] = [{"quantity": "quantile", "p": p} for p in dict.fromkeys(quantiles)]
        quantities += [{"quantity": "mean"}]
        quantities += [{"quantity": "reliability", "time": time} for time in dict.fromkeys(self.times)]
        order = [(quantity, of) for of in life.lives for quantity in quantities]
        if life.is_paired:
            order = [(quantity, of) for quantity in quantities for of in life.lives]
        wanted: list[dict[str, Any]] = [quantity | {"of": of, "at": dict(self.at)} for quantity, of in order]
        for arguments in wanted:
            predictions.prediction(life, **arguments)
        return wanted


def _exponential(model: BaseModel, label: str, parameter: str, sign: float) -> Target:
    """exp(±parameter), with a positive parameter in logs. It shares the program that profiles the parameters, where
    a function of its own would take seconds to compile."""
    target = of_parameter(model, parameter)
    return replace(target, label=label, arguments=sign * target.arguments, link=LOG, index=None)


@lru_cache(maxsize=16)
@in_float64
def _scales_of(model: LifeModel, at: tuple[tuple[str, Any], ...]) -> dict[str, Target]:
    """The model's scale of life, or else each mode's or population's. There is none where a stress has no value."""
    scales = {}
    for of in model.lives:
        with suppress(ValueError):
            label = "scale" if of == model.lives[0] else f"{of}.scale"
            scales[label] = replace(predictions.prediction(model, "scale", dict(at), of=of), label=label)
            intercept = label.removesuffix("scale") + "intercept"
            if not at and not model.conditions and intercept in model.parameter_names:
                scales[label] = _exponential(model, label, intercept, 1.0)
    return {"scale": scales["scale"]} if "scale" in scales else scales


class Predicted(NamedTuple):
    arguments: dict[str, Any]
    interval: Interval


@dataclass(frozen=True)
class Summary:
    fit: Fit
    request: Request
    method: str
    message: str
    params: list[Interval]
    derived: list[Interval]
    predictions: list[Predicted]
    correlation: float | None
    """Of a pair's two lives, and None for other models."""
    warnings: list[str]

    @property
    def has_answer(self) -> bool:
        """An estimate, or the exact bound from a test in which nothing failed."""
        return bool(self.fit.ok) or self.method == zero_failures.METHOD

    @property
    def has_few_failures(self) -> bool:
        """Whether the intervals are profile ones that calibration would widen noticeably."""
        failures = self.fit.read.failures
        return bool(self.fit.ok) and self.method == "profile" and failures is not None and failures < _FEW_FAILURES

    @property
    def few_failures_text(self) -> str:
        failures = self.fit.read.failures
        return f"With only {failures} failure{'' if failures == 1 else 's'}, profile intervals can be too hopeful"

    @property
    def interval_name(self) -> str:
        kind = f"{self.request.side} bounds" if self.request.side else "intervals"
        return f"{100 * self.request.level:g}% {self.method.replace('wald', 'Wald')} {kind}"

    def parameter_sheet(self) -> Sheet:
        fit = self.fit
        notes = dict.fromkeys(fit.fixed, "fixed") | dict.fromkeys(fit.on_bound, "on its bound")
        notes |= {name: "fixed" for name, parameter in fit._model.reciprocals.items() if parameter in fit.fixed}
        derived = [entry for entry in self.derived if entry.label in fit._model.reciprocals or not self.request.at]
        return self._sheet("Parameters", "parameter", self.params + derived * self.has_answer, notes)

    def prediction_sheet(self) -> Sheet:
        where = f" at {settings_text(self.request.at)}" if self.request.at else ""
        entries = [entry.interval for entry in self.predictions]
        if self.request.at and self.has_answer:
            entries += [entry for entry in self.derived if entry.label not in self.fit._model.reciprocals]
        endless = {entry.label: "infinite" for entry in entries if entry.estimate == np.inf}
        return self._sheet(f"Life{where}", "quantity", entries, endless)

    def detail_sheet(self) -> Sheet:
        rows = [(name, value) for name, value in self.fit.details.items() if np.ndim(value) == 0]
        shown = [(name, str(value).lower() if isinstance(value, np.bool_) else value) for name, value in rows]
        return Sheet(f"From the {self.fit.estimator} estimator", ("quantity", "value"), shown)

    def _sheet(self, title: str, kind: str, entries: list[Interval], notes: dict[str, str]) -> Sheet:
        if not self.has_answer:
            return Sheet(title, (kind, "estimate"), [(entry.label, entry.estimate) for entry in entries])
        ends = [self.request.side] if self.request.side else ["lower", "upper"]
        fields = ["estimate", "se", *ends] if self.fit.ok else ends
        rows = [
            (e.label, *(getattr(e, name) for name in fields), notes.get(e.label) or _end_note(e, ends)) for e in entries
        ]
        width = None if any(row[-1] for row in rows) else -1
        header = (kind, *fields, "note")
        return Sheet(f"{title}, with {self.interval_name}", header[:width], [row[:width] for row in rows])


def _end_note(interval: Interval, shown: list[str]) -> str:
    if interval.lower_status == interval.upper_status == End.FAILED:
        return "no interval" if np.isfinite(interval.estimate) else "no estimate"
    ends = {end: getattr(interval, f"{end}_status") for end in shown}
    return "; ".join(f"{end} {_END_WORDS[status]}" for end, status in ends.items() if status != End.FOUND)


def settings_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {v if isinstance(v, str) else format(v, '.6g')}" for name, v in values.items())


@contextmanager
def collecting(found: list[str]) -> Iterator[None]:
    """Add the package's own warnings to `found`, once each, in place of showing them."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, DataWarning | FitWarning):
                show(message, category, *place, **more)
            elif str(message) not in found:
                found.append(str(message))

        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = collect
        yield


def _intervals(
    result: Estimates, request: Request, method: str
) -> tuple[list[Interval | None], list[Interval], list[Predicted]]:
    """Those of the parameters, with None for a fixed one; of the derived targets; and of the predictions."""
    model, options = result._model, request.options(method)
    is_fixed = model.layout.per_entry(lambda name, _: name in result.fixed)
    params = [
        None if fixed else result.interval(label, **options)
        for label, fixed in zip(result.parameter_names, is_fixed, strict=True)
    ]
    derived = []
    for label, target in request.derived(model).items():
        if (parameter := model.reciprocals.get(label)) in result.fixed:
            value = 1 / result.params[parameter or ""]
            found = np.full(np.shape(value), End.FOUND, object)[()]
            derived.append(Interval(label, method, request.level, value, 0 * value, value, value, found, found))
        else:
            derived.append(result.interval(target, **options))
    wanted = request.predictions(model)
    return params, derived, [Predicted(each, result.predict(**each, **options).intervals[0]) for each in wanted]


def _assemble(
    fit: Fit,
    request: Request,
    method: str,
    params: Sequence[Interval | None],
    derived: list[Interval],
    predicted: list[Predicted],
    warned: list[str],
) -> Summary:
    model, level = fit._model, request.level
    whole = [
        entry or Interval(label, method, level, value, 0.0, value, value, End.FOUND, End.FOUND)
        for entry, label, value in zip(params, fit.parameter_names, fit._fitted.params[0], strict=True)
    ]
    correlation = None
    if isinstance(model, LifeModel) and model.is_paired:
        correlation = float(model.correlation(fit.params)) if fit.ok else np.nan
    return Summary(fit, request, method, fit.message, whole, derived, predicted, correlation, warned)


@in_float64
def summarise(fit: Fit, request: Request, earlier_warnings: Sequence[str] = ()) -> Summary:
    method = intervals.choose_method(fit._fitted, request.method)
    request.options(method), request.predictions(fit._model)
    warned = list(dict.fromkeys([*earlier_warnings, *_warnings_of(fit)]))
    if not fit.ok and not fit._has_exact_bound[0]:

        def missing(label: str, value: float = np.nan) -> Interval:
            return Interval(label, method, request.level, value, np.nan, np.nan, np.nan, End.FAILED, End.FAILED)

        params = list(map(missing, fit.parameter_names, fit._fitted.params[0]))
        return _assemble(fit, request, method, params, list(map(missing, request.derived(fit._model))), [], warned)
    method = method if fit.ok else zero_failures.METHOD
    with collecting(warned):
        found = _intervals(fit, request, method)
    return _assemble(fit, request, method, *found, _with_endless_lives_joined(fit, found[2], warned))


def _with_endless_lives_joined(fit: Fit, predicted: list[Predicted], warned: list[str]) -> list[str]:
    """Where some units cannot fail, one warning with that cause replaces one for each infinite life."""
    labels = [entry.label for _, entry in predicted if entry.estimate == np.inf]
    if not labels or "limited_failure" not in model_parts.options(fit._model):
        return warned
    kept = [text for text in warned if not text.startswith(tuple(f"{label} is inf at" for label in labels))]
    return [*kept, f"some units never fail, and these are infinite at the estimate: {', '.join(labels)}"]


@in_float64
def summarise_each(fits: "Fits", request: Request, earlier_warnings: Sequence[str] = ()) -> Callable[[int], Summary]:
    """Finds every data set's intervals at once, and gives a function from a position to its summary."""
    method = intervals.choose_method(fits._parts[0][1], request.method)
    with collecting([]):
        params, derived, predicted = _intervals(fits, request, method)
    found = [*filter(None, params), *derived, *(entry.interval for entry in predicted)]
    ends = [status != End.FAILED for entry in found for status in (entry.lower_status, entry.upper_status)]
    is_plain = np.all([fits.ok, *ends], axis=0)
    targets = [parse_target(fits._model, entry.arguments) for entry in predicted]

    @in_float64
    def summary_at(position: int) -> Summary:
        fit = fits[position]
        # A missing end has its own warning, and a data set with no estimate its own summary.
        if not is_plain[position]:
            return summarise(fit, request, earlier_warnings)
        cautions = [text for target in targets for text in predictions.cautions(target, fit.params)]
        return _assemble(
            fit,
            request,
            method,
            [entry and _entry_at(entry, position) for entry in params],
            [_entry_at(entry, position) for entry in derived],
            [Predicted(arguments, _entry_at(entry, position)) for arguments, entry in predicted],
            list(dict.fromkeys([*earlier_warnings, *_warnings_of(fit), *cautions])),
        )

    return summary_at


def _entry_at(each: Interval, k: int) -> Interval:
    statuses = End(each.lower_status[k]), End(each.upper_status[k])
    return Interval(
        each.label,
        each.method,
        each.level,
        each.estimate[k],
        each.se[k],
        each.lower[k],
        each.upper[k],
        *statuses,
        each.side,
    )


def calibrated(summary: Summary) -> Summary:
    """With calibrated intervals for the answer: the predictions or, if there are none, the parameters."""
    fit, options = summary.fit, summary.request.options("calibrated")
    finite = [each for each, entry in summary.predictions if entry.estimate != np.inf]
    predicted = [Predicted(each, fit.predict(**each, **options).intervals[0]) for each in finite]
    free = [entry.label for entry in summary.params if entry.se != 0 and not predicted]
    params = [fit.interval(label, **options) for label in free]
    return replace(summary, method="calibrated", params=params, derived=[], predictions=predicted)


def _warnings_of(fit: Fit) -> list[str]:
    """What `fit` warned of. A result does not keep its warnings, but they follow from it."""
    about_data = fit._model.cautions(fit._fitted.batch.one(0)) if isinstance(fit._model, LifeModel) else []
    about_data = [*fit._origin.table.doubts, *about_data]
    if not fit.ok:
        return [*about_data, f"{fit.status}: {fit.message}"]
    return [
        *about_data,
        *messages.cautions(fit._fitted),
        *fit._fitted.estimator.cautions(fit.params, dict(fit.details)),
    ]
