"""`fit`: one data set."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax import estimators
from alt_jax.display import Sheet
from alt_jax.engine.layout import Params
from alt_jax.engine.status import Status
from alt_jax.errors import DataError, FitWarning, warn
from alt_jax.fitting import intake, messages
from alt_jax.fitting.estimates import Estimates
from alt_jax.fitting.resample_results import Bootstrap
from alt_jax.inference import bootstrap, curvature, curves, information, level_tests, posterior
from alt_jax.inference.fitted import Fitted
from alt_jax.inference.ratio_tests import RatioTest
from alt_jax.inference.requests import parse_target
from alt_jax.models.base import BaseModel
from alt_jax.models.sampling import checked_design
from alt_jax.runtime.frozen import FrozenDict, read_only
from alt_jax.runtime.precision import in_float64

if TYPE_CHECKING:
    import pandas as pd


class Fit(Estimates):
    """The result of `fit`. It is immutable, holds NumPy values, and prints as a table."""

    _is_single = True

    def __init__(self, fitted: Fitted) -> None:
        super().__init__([(np.zeros(1, int), fitted)])

    def _arguments(self) -> tuple[Any, ...]:
        return (self._fitted,)

    @property
    def _fitted(self) -> Fitted:
        return self._parts[0][1]

    @property
    def status(self) -> Status:
        return Status.from_code(self._estimate.status[0])

    @property
    def on_bound(self) -> tuple[str, ...]:
        """The parameters that were estimated exactly on an edge of their range."""
        layout, values = self.model.layout, self._fitted.params[0]
        lower, upper = layout.per_entry(lambda _, domain: (domain.lower, domain.upper)).T
        resting = ((values == lower) | (values == upper)) & ~layout.per_entry(lambda name, _: name in self.fixed)
        return tuple(label for label, rests in zip(layout.labels, resting, strict=True) if rests)

    @cached_property
    @in_float64
    def message(self) -> str:
        """The status in words, with the cause and the remedy if there is no estimate."""
        return messages.describe(self._fitted, self.on_bound)

    @property
    def data(self) -> FrozenDict[np.ndarray]:
        """The columns that were fitted, under their standard names."""
        return FrozenDict({name: read_only(column) for name, column in self._fitted.batch.one(0).items()})

    @property
    def details(self) -> FrozenDict[Any]:
        """What a paper's estimator gives beyond the estimate."""
        return FrozenDict({name: self._shown(values) for name, values in self._fitted.details.items()})

    def _with_estimate(self, what: str, *, ml: bool = True) -> Fitted:
        if ml:
            self._fitted.require_ml(what)
        if not self.ok:
            raise ValueError(f"{what} needs an estimate, but the status is {self.status}: {self.message}")
        return self._fitted

    @in_float64
    def profile(self, target: Any, values: Any = None, *, level: float = 0.99, points: int = 61) -> curves.Profile:
        """The profile log-likelihood of a parameter or a function, at `values` or across its `level` interval."""
        parsed = parse_target(self.model, target)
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
        parsed = parse_target(self.model, target)
        return posterior.marginal(self._with_estimate("a posterior"), parsed, prior, values)

    @in_float64
    def expected_information(
        self, design: Any = None, *, replicates: int = information.DEFAULT_REPLICATES, seed: int = 0
    ) -> information.Information:
        """The Fisher information at the estimate, for this test or for another `design`."""
        fitted = self._with_estimate("expected information", ml=False)
        plan = bootstrap.design_of(fitted, 0) if design is None else checked_design(self.model, design)
        return information.information_at(self.model, fitted.params[0], plan, replicates, seed)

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
        is_fixed = self.model.layout.per_entry(lambda name, _: name in self.fixed)
        rows = [
            (label, value, error, "fixed" if fixed else "on its bound" if label in self.on_bound else "")
            for label, value, error, fixed in zip(
                self.parameter_names, self._fitted.params[0], self._errors[0], is_fixed, strict=True
            )
        ]
        how = "" if self._fitted.is_ml else f" by {self.estimator}"
        notes = [f"log-likelihood {self.loglik:.6f}, AIC {self.aic:.2f}"] if self.ok else []
        notes += [] if self.status == Status.CONVERGED else [self.message]
        return Sheet(
            f"{self.model.name}{how}, {self.units:,.0f} units: {self.status}",
            ("parameter", "estimate", "se", ""),
            rows,
            notes,
        )


@in_float64
def fit(
    model: BaseModel,
    data: Any,
    *,
    method: Any = "newton",
    estimator: str = "ml",
    start: Params | None = None,
    fixed: Params | None = None,
) -> Fit:
    """Fit one data set: a pandas or polars frame, a dict of arrays, or the path of a file.

    `method` is "newton", "trust-region", "lbfgs" or an optax optimiser. `start` and `fixed` give values for
    some parameters. Bad data raise `DataError`. If there is no estimate, a `FitWarning` says why.
    """
    model, table = intake.model_and_table(model, data)
    chosen = estimators.choose(model, estimator, method, start, fixed)
    result = Fit(Fitted.of(chosen, intake.one_data_set(model, table)))
    if result.status == Status.INVALID_DATA:
        raise DataError(messages.why_unusable(result._fitted, table))
    if not result.ok:
        warn(f"{result.status}: {result.message}", FitWarning)
    else:
        for message in chosen.cautions(result.params, dict(result.details)):
            warn(message, FitWarning)
    return result
