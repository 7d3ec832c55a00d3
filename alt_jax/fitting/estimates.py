"""What the results of `fit` and of `fit_many` have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from alt_jax.display import Printable
from alt_jax.engine.problem import Estimate
from alt_jax.errors import FitWarning, warn
from alt_jax.fitting.interval_results import Interval, Prediction, as_interval, expand_requests
from alt_jax.inference import intervals, predictions
from alt_jax.inference.bootstrap import DEFAULT_REPLICATES, Resampling, warn_of_loss
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.intervals import Ends
from alt_jax.inference.profile import End
from alt_jax.inference.ratio_tests import free_parameters
from alt_jax.inference.requests import parse_target
from alt_jax.models.base import BaseModel
from alt_jax.models.sampling import checked_design, whole_number
from alt_jax.runtime.frozen import FrozenDict, read_only
from alt_jax.runtime.precision import in_float64

Parts = list[tuple[np.ndarray, Fitted]]
"""Batches that were fitted separately, each with the positions of its data sets."""


class Estimates(Printable):
    _parts: Parts
    _is_single: bool

    def __init__(self, parts: Parts) -> None:
        self.__dict__["_parts"] = parts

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
        return FrozenDict({name: self._shown(values) for name, values in self.model.layout.unflatten(flat).items()})

    @property
    def model(self) -> BaseModel:
        return self._parts[0][1].model

    @property
    def estimator(self) -> str:
        return self._parts[0][1].estimator.name

    @property
    def fixed(self) -> FrozenDict[Any]:
        return FrozenDict({name: read_only(value)[()] for name, value in self._parts[0][1].estimator.held.items()})

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The order of the rows and columns of `cov`."""
        return self.model.parameter_names

    @cached_property
    def params(self) -> FrozenDict[Any]:
        return self._by_name(self._estimate.params)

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

    @property
    def ok(self) -> Any:
        """Whether the status is `converged` or `boundary`, the only two that are estimates."""
        return self._shown(self._in_order([fitted.ok for _, fitted in self._parts]))

    @property
    def units(self) -> Any:
        """The number of units tested: rows, each weighted by its `count`."""
        batches = (fitted.batch for _, fitted in self._parts)
        counts = [
            np.broadcast_to(b.columns["count"].sum(axis=-1) if "count" in b.columns else b.rows, b.size)
            for b in batches
        ]
        return self._shown(self._in_order(counts).astype(float))

    def _criterion(self, penalty: Any) -> Any:
        return np.where(self.ok, penalty * free_parameters(self._parts[0][1].estimator) - 2 * self.loglik, np.nan)[()]

    @property
    def aic(self) -> Any:
        return self._criterion(2.0)

    @property
    def bic(self) -> Any:
        """With the number of units as the sample size."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._criterion(np.log(self.units))

    def _resampling(self, replicates: int, seed: int, design: Any, positions: np.ndarray) -> Resampling:
        plan = None if design is None else checked_design(self.model, design)
        return Resampling(whole_number(replicates, "replicates", 2), whole_number(seed, "seed", 0), plan, positions)

    @in_float64
    def interval(
        self,
        target: Any,
        method: str | None = None,
        level: float = 0.95,
        *,
        scale: Any = None,
        replicates: int = DEFAULT_REPLICATES,
        seed: int = 0,
        design: Any = None,
    ) -> Interval:
        """A two-sided interval for a parameter, or for a function of the parameter dict written in JAX.

        `method` is "profile" (the default for maximum likelihood), "wald", "bootstrap" or "calibrated".
        `scale` is for "wald": "log", "logit", a power or a function. The last three arguments are for the
        two methods that simulate; without `design`, the test's own is inferred from the data.
        """
        parsed = parse_target(self.model, target)
        method = intervals.choose_method(self._parts[0][1], method)
        if isinstance(scale, Mapping):
            scale = scale.get(parsed.label)
        pieces = [
            intervals.interval_ends(
                fitted, parsed, method, level, scale, self._resampling(replicates, seed, design, positions)
            )
            for positions, fitted in self._parts
        ]
        ends = Ends(*(self._in_order(list(field)) for field in zip(*pieces, strict=True)))
        warn_of_loss(float(np.mean(np.nan_to_num(ends.lost))), parsed.label, method)
        if self._is_single and self.ok:
            cautions = predictions.cautions(parsed, self.params)
            for message in cautions:
                warn(message, FitWarning)
            if not cautions or np.isfinite(ends.estimate[0]):
                _warn_of(parsed.label, method, ends)
        return as_interval(parsed.label, method, float(level), ends, single=self._is_single)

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
        **options: Any,
    ) -> Prediction:
        """A life quantity at the stresses `at`, with its interval.

        `quantity` is "mean", "median", "quantile" (with `p`), "B10" and the like, "reliability" or "hazard"
        (with `time`), or "acceleration": how many times longer life is at `at` than at `versus`. The stresses,
        `p` and `time` may be lists. For pairs, `of` is "x", "y", "series" or "parallel"; by default, all four.
        Other options are those of `interval`.
        """
        model = predictions.require_life_model(self.model)
        every_life = model.is_paired and quantity != "acceleration"
        lives = [of] if of is not None else model.lives if every_life else model.lives[:1]
        requests, single = expand_requests(lives, at, p, time)
        parsed = [predictions.prediction(model, quantity, versus=versus, **request) for request in requests]
        described = (FrozenDict({"of": request.pop("of"), **request.pop("at"), **request}) for request in requests)
        return Prediction(
            tuple(self.interval(target, method, level, **options) for target in parsed), tuple(described), single
        )


def _warn_of(label: str, method: str, ends: Ends) -> None:
    if End.FAILED not in (ends.lower_status[0], ends.upper_status[0]):
        return
    if not np.isfinite(ends.estimate[0]):
        warn(f"{label} is {ends.estimate[0]} at the estimate, so it has no interval", FitWarning)
    elif method == "wald":
        warn(f"{label} has no standard error, as on a bound, and so no Wald interval. Use method='profile'", FitWarning)
    else:
        warn(
            f"an end of the {method} interval for {label} was not found: the search did not converge, or it met a "
            "higher likelihood than the fit's. Look at fit.profile(), or refit from another start=",
            FitWarning,
        )
