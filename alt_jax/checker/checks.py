"""Hand-derived derivatives against autodiff."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from alt_jax.checker.arguments import Form, WrongShape, read_point
from alt_jax.checker.autodiff import Autodiff
from alt_jax.checker.diagnosis import Comparison
from alt_jax.checker.points import Neighbourhood
from alt_jax.checker.report import DerivativeReport, Mismatch
from alt_jax.checker.tolerance import Tolerance
from alt_jax.engine.likelihood import Likelihood
from alt_jax.runtime.precision import in_float64

ByHand = Callable[[Any], Any]

ORDERS = {"score": 1, "hessian": 2, "information": 2, "third": 3}
_FLOAT32_RTOL = 1e-5
_FLOAT32_NOTE = (
    "The log-likelihood uses float32 values, so only 5 digits were compared. JAX makes float32 arrays unless x64 "
    "is on: keep the data in NumPy float64 arrays."
)


@in_float64
def check_derivatives(
    loglik: Any,
    at: Any,
    *,
    score: ByHand | None = None,
    hessian: ByHand | None = None,
    information: ByHand | None = None,
    third: ByHand | None = None,
    data: Any = None,
    points: int = 20,
    seed: int = 0,
    rtol: float = 1e-7,
) -> DerivativeReport:
    """Compare hand-derived derivatives with autodiff, at `at` and at random points about it.

    `loglik` is a JAX function of `at` alone (a 1-D array or a dict), or a model with `data=`. The hand-derived
    functions are plain NumPy and take the same argument. Their axes are in the order of `at`. `information` is
    the negated Hessian. Each entry may differ by `rtol` of its own size, plus its measured rounding error.
    """
    offered = {"score": score, "hessian": hessian, "information": information, "third": third}
    functions = {name: function for name, function in offered.items() if function is not None}
    model = loglik if isinstance(loglik, Likelihood) else None
    _check_functions(loglik, data, functions)
    _check_options(points, seed, rtol)
    form, centre = read_point(at, model)
    autodiff, generator = Autodiff(loglik, form, data, centre), np.random.default_rng(seed)
    # Overflow and NaN are findings here, not warnings.
    with np.errstate(all="ignore"):
        near = Neighbourhood(autodiff.value, centre, *_bounds(model, form, centre))
        tried = near.points(points, generator)
        influence = near.influence(np.array([autodiff.derivative(1, point) for point in tried]))
        epsilon = float(np.finfo(np.float32).eps if autodiff.uses_float32 else np.finfo(np.float64).eps)
        rtol = max(rtol, _FLOAT32_RTOL) if autodiff.uses_float32 else rtol
        tolerance = Tolerance(autodiff, near, generator, rtol, epsilon, influence)
        reports = [_check(_HandDerived(name, f, form), tried, tolerance) for name, f in functions.items()]
    fewest = min(report.points for report in reports)
    notes = [note for report in reports for note in report.notes] + [_FLOAT32_NOTE] * autodiff.uses_float32
    if fewest < points:
        notes.append(f"Skipped {points - fewest} of {points} points: the log-likelihood or autodiff was not finite.")
    mismatches = tuple(mismatch for report in reports for mismatch in report.mismatches)
    return DerivativeReport(tuple(functions), fewest, mismatches, tuple(notes))


def assert_derivatives(loglik: Any, at: Any, **arguments: Any) -> None:
    """`check_derivatives` for a test: a mismatch raises `AssertionError` with the report."""
    __tracebackhide__ = True
    report = check_derivatives(loglik, at, **arguments)
    if not report.ok:
        raise AssertionError(str(report))


def _check_functions(loglik: Any, data: Any, functions: dict[str, ByHand]) -> None:
    if isinstance(loglik, type) or not (callable(loglik) or isinstance(loglik, Likelihood)):
        raise TypeError(f"loglik must be a function, or a model such as aj.Weibull(), not {loglik!r:.60}")
    if isinstance(loglik, Likelihood) and data is None:
        raise ValueError("a model needs data= to have a log-likelihood")
    if not functions:
        raise ValueError(f"there is nothing to check: give at least one of {', '.join(ORDERS)}")
    for name, function in functions.items():
        if not callable(function):
            raise TypeError(f"{name} must be a function of the parameters, not {type(function).__name__}")


def _check_options(points: Any, seed: Any, rtol: Any) -> None:
    for name, value, least in (("points", points, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
            raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if not isinstance(rtol, numbers.Real) or not 0 <= float(rtol) < 1:
        raise ValueError(f"rtol must be at least 0 and below 1, not {rtol!r}")


def _bounds(model: Likelihood | None, form: Form, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if model is None:
        # A function of σ² is finite at a negative σ, where formulas need not hold. So signs are kept.
        return np.where(centre > 0, 0.0, -np.inf), np.where(centre < 0, 0.0, np.inf)
    domains = [model.domains[name] for name, shape in form.blocks for _ in range(math.prod(shape))]
    return np.array([domain.lower for domain in domains]), np.array([domain.upper for domain in domains])


class _Fault(Exception):
    """A hand-derived function gave nothing to compare. The argument is its `Mismatch`."""


@dataclass(frozen=True)
class _HandDerived:
    name: str
    function: ByHand
    form: Form

    @property
    def sign(self) -> float:
        return -1.0 if self.name == "information" else 1.0

    def __call__(self, point: np.ndarray) -> np.ndarray:
        """The derivative itself, so an information matrix is negated."""
        try:
            return self.sign * self.form.tensor(self.function(self.form.argument(point.copy())), ORDERS[self.name])
        except WrongShape as error:
            kind, message = "shape", f"wrong shape: {error}"
        except Exception as error:
            kind, message = "exception", f"raised {type(error).__name__}: {error}, at {_written(point)}"
        raise _Fault(self.mismatch((), math.nan, math.nan, kind, message, point))

    def mismatch(
        self, index: tuple[int, ...], given: float, exact: float, kind: str, message: str, point: np.ndarray
    ) -> Mismatch:
        names, argument = tuple(self.form.labels[position] for position in index), self.form.argument(point.copy())
        values = float(self.sign * given) + 0.0, float(self.sign * exact) + 0.0
        return Mismatch(self.name, ORDERS[self.name], index, names, *values, kind, message, argument)


def _written(point: np.ndarray) -> str:
    return f"({', '.join(f'{value:.6g}' for value in point[:12])}{', …' * (len(point) > 12)})"


def _check(by_hand: _HandDerived, points: np.ndarray, tolerance: Tolerance) -> DerivativeReport:
    name, order = by_hand.name, ORDERS[by_hand.name]
    exact = np.array([tolerance.autodiff.derivative(order, point) for point in points])
    usable = np.isfinite(exact).reshape(len(points), -1).all(axis=1)
    if not usable.any():
        raise ValueError(
            f"{name} cannot be checked: autodiff gives NaN or infinity at every point tried. A common cause is a "
            "jnp.where whose unused branch is not finite"
        )
    centre, points, exact = points[0], points[usable], exact[usable]
    try:
        given = np.array([by_hand(point) for point in points])
        allowed = np.array([tolerance.allowed(*case, by_hand) for case in zip(points, given, exact, strict=True)])
    except _Fault as fault:
        return DerivativeReport((name,), len(points), fault.args, ())

    comparison = Comparison(given, exact, allowed, tolerance.natural_size(order), by_hand.form.labels)
    mismatches = []
    for index in map(tuple, np.argwhere(comparison.failed).tolist()):
        shown, (kind, message) = comparison.point_to_show(index), comparison.diagnose(index, by_hand.sign)
        if not np.array_equal(points[shown], centre):
            message += f"; shown at {_written(points[shown])}"
        mismatches.append(
            by_hand.mismatch(index, given[shown][index], exact[shown][index], kind, message, points[shown])
        )
    notes = []
    if any(mismatch.kind == "sign" for mismatch in mismatches) and comparison.is_negated:
        other = {"hessian": "pass it as information=", "information": "pass it as hessian="}.get(name)
        notes.append(f"All of {name} has the wrong sign: {other or 'is it that of the negative log-likelihood?'}")
    return DerivativeReport((name,), len(points), tuple(mismatches), tuple(notes))
