"""`fit`: one data set."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax import estimators
from alt_jax.display import Sheet
from alt_jax.engine.layout import Params
from alt_jax.engine.status import Status
from alt_jax.errors import DataError, FitWarning, warn
from alt_jax.estimators import ml
from alt_jax.fitting import intake, messages
from alt_jax.fitting.estimates import Estimates
from alt_jax.fitting.reading import Origin
from alt_jax.fitting.resample_results import Bootstrap
from alt_jax.inference import bootstrap, curvature, curves, information, level_tests, posterior, sandwich, zero_failures
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.ratio_tests import RatioTest
from alt_jax.inference.requests import parse_target
from alt_jax.models.base import BaseModel
from alt_jax.models.sampling import checked_design
from alt_jax.runtime import batching
from alt_jax.runtime.frozen import FrozenDict, read_only
from alt_jax.runtime.precision import in_float64

if TYPE_CHECKING:
    import pandas as pd


class Fit(Estimates):
    """The result of `fit`. It is immutable, holds NumPy values, and prints as a table."""

    _is_single = True

    def __init__(self, fitted: Fitted, origin: Origin | None = None) -> None:
        super().__init__([(np.zeros(1, int), fitted)], origin)

    def _arguments(self) -> tuple[Any, ...]:
        return self._fitted, self._origin

    @property
    def _fitted(self) -> Fitted:
        return self._parts[0][1]

    @property
    def status(self) -> Status:
        return Status.from_code(self._estimate.status[0])

    @cached_property
    def on_bound(self) -> tuple[str, ...]:
        """The parameters that were estimated exactly on an edge of their range."""
        layout, values = self._model.layout, self._fitted.params[0]
        if self._fitted.is_ml and self.status == Status.CONVERGED:
            return ()
        lower, upper = layout.per_entry(lambda _, domain: (domain.lower, domain.upper)).T
        resting = ((values == lower) | (values == upper)) & ~layout.per_entry(lambda name, _: name in self.fixed)
        return tuple(label for label, rests in zip(layout.labels, resting, strict=True) if rests)

    @cached_property
    @in_float64
    def message(self) -> str:
        """The status in words, with the cause and the remedy if there is no estimate."""
        if self._has_exact_bound[0]:
            return "no unit failed, so life has no estimate and no upper limit. Its lower bound is exact"
        described = messages.describe(self._fitted, self.on_bound)
        return f"{described}. {self._remark}" if self._remark else described + self._way_to_a_bound()

    @cached_property
    def _remark(self) -> str | None:
        free = {name: value for name, value in self.params.items() if name not in self.fixed}
        if not self.ok:
            return None
        remarks = [self._model.remark(free, self._fitted.batch.one(0))]
        if self._lists_its_maxima:
            remarks.append(messages.other_maxima(float(self.loglik), [float(one.loglik) for one in self.maxima]))
        return ". ".join(filter(None, remarks)) or None

    @property
    def _lists_its_maxima(self) -> bool:
        # One of the maxima of another fit has no trail.
        return self._model.often_has_several_maxima and self._fitted.trail is not None

    def _way_to_a_bound(self) -> str:
        if self.status != Status.NO_MAXIMUM or self.read.failures != 0:
            return ""
        unknown = [name for name in self._model.domains if name not in ("intercept", *self.fixed)]
        if not zero_failures.can_bound(self._model, [*unknown, *self.fixed]) or not unknown:
            return ""
        familiar = {parameter: name for name, parameter in self._model.reciprocals.items()}
        return f". For an exact lower bound on life, give {' and '.join(familiar.get(n, n) for n in unknown)} in fixed="

    @property
    def data(self) -> FrozenDict[np.ndarray]:
        """The columns that were fitted, under their standard names."""
        columns = self._model.labelled(self._fitted.batch.one(0))
        return FrozenDict({name: read_only(column) for name, column in columns.items()})

    @property
    def details(self) -> FrozenDict[Any]:
        """What a paper's estimator gives beyond the estimate."""
        return FrozenDict({name: self._shown(values) for name, values in self._fitted.details.items()})

    @cached_property
    @in_float64
    def maxima(self) -> tuple["Fit", ...]:
        """The distinct maxima that were met, highest first, each as a fit. `starts=` looks for more."""
        found, estimator = self._fitted.maxima(), self._fitted.estimator
        if self._lists_its_maxima and isinstance(estimator, ml.MaximumLikelihood) and estimator.starts is None:
            # A first climb keeps only its highest end, so that a batch pays nothing for this list.
            heights = np.array([one.estimate.loglik[0] for one in found])
            again = Fitted.of(replace(estimator, starts=1), self._fitted.batch).maxima()
            found += [one for one in again if np.all(np.abs(one.estimate.loglik[0] - heights) > messages.SAME_HEIGHT)]
            found = sorted((replace(one, trail=None) for one in found), key=lambda one: -one.estimate.loglik[0])
        return tuple(Fit(fitted, self._origin) for fitted in found)

    def _with_estimate(self, what: str, *, ml: bool = True) -> Fitted:
        if ml:
            self._fitted.require_ml(what)
        if not self.ok:
            raise ValueError(f"{what} needs an estimate, but the status is {self.status}: {self.message}")
        return self._fitted

    @in_float64
    def scores(self) -> np.ndarray:
        """The gradient of each row's term of the log-likelihood, `count` included: a row for each row of `data`."""
        return self._shown(sandwich.row_scores(self._with_estimate("scores", ml=False)))

    @in_float64
    def robust(self, cluster: Any = None) -> "Fit":
        """The same fit, with the sandwich's `cov`, `se` and Wald intervals, and no small-sample factor.

        `cluster` is the name of a column, or a label for each row.
        """
        self._with_estimate("a sandwich")
        return Fit(self._robust_parts(cluster)[0][1], self._origin)

    @in_float64
    def profile(self, target: Any, values: Any = None, *, level: float = 0.99, points: int = 61) -> curves.Profile:
        """The profile log-likelihood of a parameter or a function, at `values` or across its `level` interval."""
        parsed = parse_target(self._model, target)
        return curves.profile_curve(self._with_estimate("a profile"), parsed, values, level, points)

    @in_float64
    def curvature(self, scale: Any = None) -> curvature.Curvature:
        """How far the log-likelihood is from quadratic, and so how far Wald intervals can be trusted.

        `scale` maps parameters to "log", "logit", a power or a function. One alone applies wherever it can.
        """
        return curvature.measure(self._with_estimate("curvature"), scale)

    @in_float64
    def bootstrap(self, replicates: int = bootstrap.DEFAULT_REPLICATES, seed: int = 0, design: Any = None) -> Bootstrap:
        """Simulate the test again at the estimate and refit, many times."""
        resampling = self._resampling(replicates, seed, design, np.zeros(1, int))
        fitted = self._with_estimate("the bootstrap", ml=False)
        return Bootstrap(fitted, bootstrap.resample(fitted, resampling))

    @in_float64
    def posterior(self, target: Any, prior: Any = None, *, values: Any = None) -> posterior.Posterior:
        """The marginal posterior of a parameter or a function, by Laplace's method.

        `prior` is "jeffreys" (Achcar's, the default for built-in models), "log-flat" (the default for `Model`),
        "flat", or a function of the parameter dict that gives the log density. `values` sets where the density
        is reported.
        """
        parsed = parse_target(self._model, target)
        return posterior.marginal(self._with_estimate("a posterior"), parsed, prior, values)

    @in_float64
    def expected_information(
        self, design: Any = None, *, replicates: int = information.DEFAULT_REPLICATES, seed: int = 0
    ) -> information.Information:
        """The Fisher information at the estimate, for this test or for another `design`."""
        fitted = self._with_estimate("expected information", ml=False)
        plan = bootstrap.design_of(fitted, 0) if design is None else checked_design(self._model, design)
        return information.information_at(self._model, fitted.params[0], plan, replicates, seed)

    @in_float64
    def lack_of_fit(self, *, common_shape: bool = True) -> RatioTest:
        """Test the stress relation against a free scale of life at each level, or against wholly separate fits."""
        return level_tests.lack_of_fit(self._with_estimate("a test of the relation"), common_shape)

    @in_float64
    def common_shape(self) -> RatioTest:
        """Test that the levels differ only in their scale of life, whatever the relation."""
        return level_tests.common_shape(self._with_estimate("a test of a common shape"))

    def to_frame(self) -> "pd.DataFrame":
        """A row a parameter."""
        import pandas as pd

        return pd.DataFrame(
            {"parameter": self.parameter_names, "estimate": self._fitted.params[0], "se": self._errors[0]}
        )

    def _sheet(self) -> Sheet:
        is_fixed = self._model.layout.per_entry(lambda name, _: name in self.fixed)
        rows = [
            (label, value, error, "fixed" if fixed else "on its bound" if label in self.on_bound else "")
            for label, value, error, fixed in zip(
                self.parameter_names, self._fitted.params[0], self._errors[0], is_fixed, strict=True
            )
        ]
        rows += self._derived_rows()
        return Sheet(self._title(), ("parameter", "estimate", "se", ""), rows, self._notes(), self.read.lines())

    def _title(self) -> str:
        how = "" if self._fitted.is_ml else f" by {self.estimator}"
        return f"{self._model.name}{how}, {self.units:,.0f} units: {self.status}"

    def _notes(self) -> list[str]:
        notes = [f"log-likelihood {self.loglik:.6f}, AIC {self.aic:.2f}"] if self.ok else []
        if sandwich.is_robust(self._fitted):
            notes.append(f"sandwich errors, from {self.details['clusters']:,.0f} clusters")
        return notes if self.status == Status.CONVERGED and not self._remark else [*notes, self.message]

    def _derived_rows(self) -> list[tuple[str, Any, Any, str]]:
        """A Weibull's shape and scale, with errors by the delta method, so that printing compiles nothing."""
        model, params, se = self._model, self.params, self.se
        rows = [
            (name, 1 / params[parameter], se[parameter] / params[parameter] ** 2, f"1/{parameter}")
            for name, parameter in model.reciprocals.items()
            if self.ok
        ]
        if rows and model.name == "weibull" and not model.columns_read:
            with np.errstate(over="ignore", invalid="ignore"):
                scale = np.exp(params["intercept"])
                rows.append(("scale", scale, scale * se["intercept"], "exp(intercept)"))
        return rows


@in_float64
def fit(
    model: BaseModel,
    data: Any,
    *,
    method: Any = "newton",
    estimator: Any = "ml",
    start: Params | None = None,
    fixed: Params | None = None,
    starts: int | Sequence[Params] | None = None,
    max_iterations: int | None = None,
    design: Any = None,
) -> Fit:
    """Fit one data set: a pandas or polars frame, a dict of arrays, or the path of a file.

    `method` is "newton", "trust-region", "lbfgs" or an optax optimiser. `start` and `fixed` give values for
    some parameters. `starts` is a list of starts, or a number of them to spread; the highest maximum wins, and
    `max_iterations` limits each search. `design`, as for `simulate`, is the test under which "cox-snell" and "firth"
    take their expectations; without it, it is inferred. Bad data raise `DataError`. If there is no estimate, a
    `FitWarning` says why.
    """
    model, table = intake.model_and_table(model, data)
    chosen = estimators.choose(model, estimator, method, start, fixed, design=design)
    chosen = ml.with_search(chosen, starts, max_iterations)
    batch, picks = intake.one_data_set(model, table)
    with batching.watching() as used:
        fitted = Fitted.of(chosen, batch)
    result = Fit(fitted, replace(Origin.of(model, table, batch, [picks]), backend=batching.slowest(used)))
    if result.status == Status.INVALID_DATA:
        raise DataError(messages.why_unusable(result._fitted, table))
    if not result.ok:
        warn(f"{result.status}: {result.message}", FitWarning)
    else:
        for message in [*messages.cautions(result._fitted), *chosen.cautions(result.params, dict(result.details))]:
            warn(message, FitWarning)
    return result
