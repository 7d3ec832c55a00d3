"""A fit with its intervals, predictions and warnings: what `alt-jax fit` prints and a report opens with."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from alt_jax.display import Sheet
from alt_jax.errors import DataWarning, FitWarning
from alt_jax.fitting.interval_results import Interval
from alt_jax.fitting.single import Fit
from alt_jax.inference import intervals, predictions
from alt_jax.inference.bootstrap import DEFAULT_REPLICATES
from alt_jax.inference.profile import End
from alt_jax.models.base import AcceleratedModel, BaseModel, LifeModel
from alt_jax.runtime.precision import in_float64

_USUAL_QUANTILES = (0.1, 0.5)
_END_WORDS = {End.BOUND: "end is at the bound", End.UNBOUNDED: "end is unlimited", End.FAILED: "end was not found"}


@dataclass(frozen=True)
class Request:
    """What to predict, and how to find every interval."""

    at: Mapping[str, float] = field(default_factory=dict)
    quantiles: Sequence[float] = ()
    times: Sequence[float] = ()
    method: str | None = None
    level: float = 0.95
    replicates: int = DEFAULT_REPLICATES
    seed: int = 0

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
        lives = life.lives if life.is_paired else life.lives[:1]
        wanted: list[dict[str, Any]] = [
            quantity | {"of": of, "at": dict(self.at)} for quantity in quantities for of in lives
        ]
        for arguments in wanted:
            predictions.prediction(life, **arguments)
        return wanted


class Predicted(NamedTuple):
    arguments: dict[str, Any]
    interval: Interval


@dataclass(frozen=True)
class Summary:
    fit: Fit
    request: Request
    method: str
    params: list[Interval]
    predictions: list[Predicted]
    correlation: float | None
    """Of a pair's two lives, and None for other models."""
    warnings: list[str]

    @property
    def interval_name(self) -> str:
        return f"{100 * self.request.level:g}% {self.method.replace('wald', 'Wald')}"

    def parameter_sheet(self) -> Sheet:
        notes = dict.fromkeys(self.fit.fixed, "fixed") | dict.fromkeys(self.fit.on_bound, "on its bound")
        return self._sheet("Parameters", "parameter", self.params, notes)

    def prediction_sheet(self) -> Sheet:
        where = f" at {settings_text(self.request.at)}" if self.request.at else ""
        return self._sheet(f"Life{where}", "quantity", [entry.interval for entry in self.predictions], {})

    def detail_sheet(self) -> Sheet:
        rows = [(name, value) for name, value in self.fit.details.items() if np.ndim(value) == 0]
        shown = [(name, str(value).lower() if isinstance(value, np.bool_) else value) for name, value in rows]
        return Sheet(f"From the {self.fit.estimator} estimator", ("quantity", "value"), shown)

    def _sheet(self, title: str, kind: str, entries: list[Interval], notes: dict[str, str]) -> Sheet:
        if not self.fit.ok:
            return Sheet(title, (kind, "estimate"), [(entry.label, entry.estimate) for entry in entries])
        rows = [(e.label, e.estimate, e.se, e.lower, e.upper, notes.get(e.label) or _end_note(e)) for e in entries]
        width = 6 if any(row[-1] for row in rows) else 5
        header = (kind, "estimate", "se", "lower", "upper", "note")
        return Sheet(f"{title}, with {self.interval_name} intervals", header[:width], [row[:width] for row in rows])


class Group(NamedTuple):
    """One group of a table, with its summary or else the reason that its rows could not be used."""

    labels: dict[str, str]
    outcome: Summary | str


def _end_note(interval: Interval) -> str:
    if interval.lower_status == interval.upper_status == End.FAILED:
        return "no interval" if np.isfinite(interval.estimate) else "no estimate"
    ends = {"lower": interval.lower_status, "upper": interval.upper_status}
    return "; ".join(f"{end} {_END_WORDS[status]}" for end, status in ends.items() if status != End.FOUND)


def settings_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {v if isinstance(v, str) else format(v, '.6g')}" for name, v in values.items())


def stress_relations(model: LifeModel) -> dict[str, str]:
    """Each stress column, with the name of its relation."""
    if isinstance(model, AcceleratedModel):
        return {stress.column: stress.relation.name for stress in model.stresses}
    return dict.fromkeys(model.stress_columns, "linear")


@contextmanager
def collecting(messages: list[str]) -> Iterator[None]:
    """Add the package's own warnings to `messages`, once each, in place of showing them."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, DataWarning | FitWarning):
                show(message, category, *place, **more)
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = collect
        yield


@in_float64
def summarise(fit: Fit, request: Request, earlier_warnings: Sequence[str] = ()) -> Summary:
    model, method = fit.model, intervals.choose_method(fit._fitted, request.method)
    level, wanted = intervals.check_level(request.level), request.predictions(model)
    options: dict[str, Any] = {"method": method, "level": level, "replicates": request.replicates, "seed": request.seed}
    messages = list(dict.fromkeys([*earlier_warnings, *_warnings_of(fit)]))
    is_fixed = model.layout.per_entry(lambda name, _: name in fit.fixed)

    def parameter(label: str, value: float, fixed: bool) -> Interval:
        if not fit.ok:
            return Interval(label, method, level, value, np.nan, np.nan, np.nan, End.FAILED, End.FAILED)
        if fixed:
            return Interval(label, method, level, value, 0.0, value, value, End.FOUND, End.FOUND)
        return fit.interval(label, **options)

    with collecting(messages):
        params = list(map(parameter, fit.parameter_names, fit._fitted.params[0], is_fixed))
        predictions = [Predicted(each, fit.predict(**each, **options).intervals[0]) for each in wanted if fit.ok]
    correlation = None
    if isinstance(model, LifeModel) and model.is_paired:
        correlation = float(model.correlation(fit.params)) if fit.ok else np.nan
    return Summary(fit, request, method, params, predictions, correlation, messages)


def _warnings_of(fit: Fit) -> list[str]:
    """What `fit` warned of. A result does not keep its warnings, but they follow from it."""
    about_data = fit._model.cautions(fit._fitted.batch.one(0)) if isinstance(fit.model, LifeModel) else []
    if not fit.ok:
        return [*about_data, f"{fit.status}: {fit.message}"]
    return about_data + fit._fitted.estimator.cautions(fit.params, dict(fit.details))
