"""What the results of `fit` and of `fit_many` have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from alt_jax.display import Printable
from alt_jax.engine import user_code
from alt_jax.engine.problem import Estimate
from alt_jax.errors import FitWarning, warn
from alt_jax.fitting.interval_results import Interval, Prediction, as_interval, expand_requests
from alt_jax.fitting.reading import Origin, Reading, failures_and_survivors, total_by_data_set
from alt_jax.inference import intervals, modified_root, predictions, sandwich, zero_failures
from alt_jax.inference.bootstrap import DEFAULT_REPLICATES, Resampling, warn_of_loss
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.intervals import Ends
from alt_jax.inference.levels import check_side
from alt_jax.inference.profile import End
from alt_jax.inference.ratio_tests import free_parameters
from alt_jax.inference.requests import parse_target
from alt_jax.models.base import BaseModel, LifeModel
from alt_jax.models.sampling import checked_design, whole_number
from alt_jax.runtime.batching import Backend
from alt_jax.runtime.frozen import FrozenDict, read_only
from alt_jax.runtime.precision import in_float64

Parts = list[tuple[np.ndarray, Fitted]]
"""Batches that were fitted separately, each with the positions of its data sets."""


class Estimates(Printable):
    _parts: Parts
    _origin: Origin
    _is_single: bool

    def __init__(self, parts: Parts, origin: Origin | None = None) -> None:
        self.__dict__["_parts"] = parts
        self.__dict__["_origin"] = origin or Origin.plain([fitted.batch for _, fitted in parts])

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a result is immutable: cannot set {name!r}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a result is immutable: cannot delete {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        # Cached arrays would come back writeable.
        return type(self), self._arguments()

    @abstractmethod
    def _arguments(self) -> tuple[Any, ...]: ...

    def _in_order(self, pieces: list[Any]) -> np.ndarray:
        """One array from each part, merged along the data sets."""
        if len(pieces) == 1:
            return pieces[0]
        return np.concatenate(pieces)[np.argsort(np.concatenate([positions for positions, _ in self._parts]))]

    @cached_property
    def _estimate(self) -> Estimate:
        fields = zip(*(fitted.estimate for _, fitted in self._parts), strict=True)
        return Estimate(*(self._in_order(list(pieces)) for pieces in fields))  # type: ignore[arg-type]

    def _shown(self, values: Any) -> Any:
        return read_only(values)[0] if self._is_single else read_only(values)

    def _by_name(self, flat: Any) -> FrozenDict[Any]:
        return FrozenDict({name: self._shown(values) for name, values in self._model.layout.unflatten(flat).items()})

    @property
    def model(self) -> BaseModel:
        return user_code.as_given(self._model)

    @property
    def _model(self) -> BaseModel:
        """With a user's functions as they were when it was fitted."""
        return self._parts[0][1].model

    @property
    def backend(self) -> Backend | None:
        """The `name` of the back end that made the fit and the `reason` that it was used."""
        return self._origin.backend

    @property
    def estimator(self) -> str:
        return self._parts[0][1].estimator.name

    @cached_property
    def fixed(self) -> FrozenDict[Any]:
        return FrozenDict({name: read_only(value)[()] for name, value in self._parts[0][1].estimator.held.items()})

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The order of the rows and columns of `cov`."""
        return self._model.parameter_names

    @cached_property
    def params(self) -> FrozenDict[Any]:
        return self._by_name(self._estimate.params)

    @cached_property
    def last(self) -> FrozenDict[Any]:
        """The solver's final point whatever the status, ready for `start=`."""
        return self._by_name(self._in_order([fitted.last for _, fitted in self._parts]))

    @cached_property
    def se(self) -> FrozenDict[Any]:
        """Zero for a fixed parameter, and NaN for one on its bound."""
        return self._by_name(self._errors)

    @cached_property
    def _errors(self) -> np.ndarray:
        return np.sqrt(np.diagonal(self._estimate.cov, axis1=1, axis2=2))

    @property
    def cov(self) -> np.ndarray:
        return self._shown(self._estimate.cov)

    @property
    def loglik(self) -> Any:
        return self._shown(self._estimate.loglik)

    @property
    def iterations(self) -> Any:
        return self._shown(self._estimate.iterations)

    @cached_property
    def ok(self) -> Any:
        """Whether the status is `converged` or `boundary`, the only two that are estimates."""
        return self._shown(self._in_order([fitted.ok for _, fitted in self._parts]))

    @cached_property
    def units(self) -> Any:
        """The number of units tested: rows, each weighted by its `count`."""
        model, batches = self._model, [fitted.batch for _, fitted in self._parts]
        rows = [
            model.units_by_row(b.columns) if isinstance(model, LifeModel) else b.columns.get("count", 1.0)
            for b in batches
        ]
        return self._shown(self._in_order(list(map(total_by_data_set, rows, batches))).astype(float))

    @cached_property
    def read(self) -> Reading:
        """What was made of the table: its rows, units, failures and survivors, and each column's role."""
        origin, (units, *outcomes) = self._origin, map(round, self._counts.sum(axis=0).tolist())
        failures, survivors = outcomes or (None, None)
        return Reading(
            int(origin.rows.sum()), units, failures, survivors, origin.columns, origin.unused, origin.table.notes
        )

    @cached_property
    def _counts(self) -> np.ndarray:
        """Each data set's units and, for a life model, its failures and survivors. An unusable count is none."""
        counts = [np.atleast_1d(self.units)]
        if isinstance(model := self._model, LifeModel):
            parts = [np.column_stack(failures_and_survivors(model, fitted.batch)) for _, fitted in self._parts]
            counts.append(self._in_order(parts))
        return np.nan_to_num(np.column_stack(counts), posinf=0.0, neginf=0.0)

    @cached_property
    def _has_exact_bound(self) -> np.ndarray:
        return self._in_order([zero_failures.applies(fitted) for _, fitted in self._parts])

    def _criterion(self, penalty: Any) -> Any:
        penalised = penalty * free_parameters(self._parts[0][1].estimator) - 2 * self.loglik
        return read_only(np.where(self.ok, penalised, np.nan))[()]

    @cached_property
    def aic(self) -> Any:
        return self._criterion(2.0)

    @cached_property
    def bic(self) -> Any:
        """With the number of units as the sample size."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._criterion(np.log(self.units))

    def _robust_parts(self, cluster: Any) -> Parts:
        return [
            (positions, sandwich.robust(fitted, cluster, partial(self._origin.labels, part=part)))
            for part, (positions, fitted) in enumerate(self._parts)
        ]

    def _resampling(self, replicates: int, seed: int, design: Any, positions: np.ndarray) -> Resampling:
        plan = None if design is None else checked_design(self._model, design)
        return Resampling(whole_number(replicates, "replicates", 2), whole_number(seed, "seed", 0), plan, positions)

    @in_float64
    def interval(
        self,
        target: Any,
        method: str | None = None,
        level: float = 0.95,
        *,
        side: str | None = None,
        scale: Any = None,
        replicates: int = DEFAULT_REPLICATES,
        seed: int = 0,
        design: Any = None,
    ) -> Interval:
        """An interval for a parameter, or for a function of the parameter dict written in JAX.

        `method` is "profile" (the default for maximum likelihood), "wald", "bootstrap", "calibrated" or "rstar".
        `side` is "lower" or "upper" for a one-sided bound at `level`; the other end is then open. If nothing failed
        and only the scale of life is unknown, the default is the exact bound.
        `scale` is for "wald": "log", "logit", a power or a function. The last three arguments are for the
        methods that simulate; without `design`, the test's own is inferred from the data.
        """
        parsed = parse_target(self._model, target)
        check_side(side)
        # A function of the user's need not be monotone in the scale of life.
        is_exact = self._has_exact_bound & (method in (None, zero_failures.METHOD) and not callable(target))
        if method == zero_failures.METHOD and not is_exact.all():
            raise ValueError(
                "the exact bound is for a parameter or a prediction from a test in which nothing failed, with every "
                "parameter but the intercept fixed"
            )
        method = zero_failures.METHOD if is_exact.all() else intervals.choose_method(self._parts[0][1], method)
        if isinstance(scale, Mapping):
            scale = scale.get(parsed.label)
        pieces = []
        for positions, fitted in self._parts:
            resampling, piece = self._resampling(replicates, seed, design, positions), None
            if not is_exact[positions].all():
                piece = intervals.interval_ends(fitted, parsed, method, level, scale, resampling, side)
            if piece is None or is_exact[positions].any():
                piece = zero_failures.with_exact_ends(piece, fitted, parsed, level, side)
            pieces.append(piece)
        ends = Ends(*(self._in_order(list(field)) for field in zip(*pieces, strict=True)))
        warn_of_loss(float(np.mean(np.nan_to_num(ends.lost))), parsed.label, method)
        if method == "rstar":
            failed = (ends.lower_status == End.FAILED) | (ends.upper_status == End.FAILED)
            modified_root.warn_of_missing(self._estimate.status, parsed.label, failed)
        if self._is_single and self.ok:
            cautions = predictions.cautions(parsed, self.params)
            for message in cautions:
                warn(message, FitWarning)
            if not cautions or np.isfinite(ends.estimate[0]):
                _warn_of(parsed.label, method, ends)
        return as_interval(parsed.label, method, float(level), ends, side, single=self._is_single)

    @in_float64
    def predict(
        self,
        quantity: str,
        at: Mapping[str, Any] | None = None,
        *,
        p: Any = None,
        time: Any = None,
        of: str | None = None,
        versus: Mapping[str, Any] | None = None,
        method: str | None = None,
        level: float = 0.95,
        side: str | None = None,
        **options: Any,
    ) -> Prediction:
        """A life quantity at the stresses `at`, with its interval.

        `quantity` is "mean", "median", "scale", "quantile" (with `p`), "B10" and the like, "reliability" or "hazard"
        (with `time`), or "acceleration": how many times longer life is at `at` than at `versus`. The stresses,
        `p` and `time` may be lists. For pairs, `of` is "x", "y", "series" or "parallel"; by default, all four.
        Other options are those of `interval`.
        """
        model = predictions.require_life_model(self._model)
        every_life = model.is_paired and quantity != "acceleration"
        lives = [of] if of is not None else model.lives if every_life else model.lives[:1]
        requests, single = expand_requests(lives, at, p, time)
        parsed = [predictions.prediction(model, quantity, versus=versus, **request) for request in requests]
        described = (FrozenDict({"of": request.pop("of"), **request.pop("at"), **request}) for request in requests)
        found = tuple(self.interval(target, method, level, side=side, **options) for target in parsed)
        return Prediction(found, tuple(described), single)


def _warn_of(label: str, method: str, ends: Ends) -> None:
    if End.FAILED not in (ends.lower_status[0], ends.upper_status[0]):
        return
    if not np.isfinite(ends.estimate[0]):
        warn(f"{label} is {ends.estimate[0]} at the estimate, so it has no interval", FitWarning)
    elif method == "rstar":
        return
    elif method == "wald":
        warn(f"{label} has no standard error, as on a bound, and so no Wald interval. Use method='profile'", FitWarning)
    else:
        warn(
            f"an end of the {method} interval for {label} was not found: the search did not converge, or it met a "
            "higher likelihood than the fit's. Look at fit.profile(), or refit from another start=",
            FitWarning,
        )
