"""A single fit's status in words."""

import numpy as np

from alt_jax.engine.attempts import LARGER_BUDGET
from alt_jax.engine.status import Status
from alt_jax.estimators.ml import MaximumLikelihood
from alt_jax.inference import sharp_ends
from alt_jax.inference.fitted import Fitted
from alt_jax.models.custom import Model
from alt_jax.tables.table import Table

LOCAL_MAXIMUM = (
    "this is the highest interior maximum that was found. It is only local: elsewhere the likelihood rises without "
    "limit"
)
SAME_HEIGHT = 1e-6


def describe(fitted: Fitted, on_bound: tuple[str, ...]) -> str:
    status, labels = Status.from_code(fitted.estimate.status[0]), fitted.model.parameter_names
    values = dict(zip(labels, fitted.params[0], strict=True))
    if fitted.ok[0] and fitted.is_ml and (higher := _higher_limit(fitted)):
        return higher
    if status == Status.CONVERGED and is_local(fitted):
        return LOCAL_MAXIMUM
    if status == Status.CONVERGED:
        return "an interior maximum" if fitted.is_ml else f"the {fitted.estimator.name} estimate"
    if status == Status.BOUNDARY:
        edges = " and ".join(f"{label} = {values[label]:g}" for label in on_bound)
        return (
            f"the estimate is on the edge of the parameter space, at {edges}. The other standard errors take that "
            "as known; a profile interval does not"
        )
    if status == Status.INVALID_DATA:
        return why_unusable(fitted, Table({}))
    if status == Status.ITERATION_LIMIT and isinstance(fitted.estimator, MaximumLikelihood):
        return _why_stalled(fitted, fitted.estimator.max_iterations)
    lost = ", ".join(label for label, value in values.items() if np.isnan(value))
    general = {
        Status.NO_MAXIMUM: "the likelihood keeps rising as a parameter runs off. Collect more data, or fix it",
        Status.NOT_IDENTIFIED: "the likelihood is flat along some direction. Fix or drop a parameter",
        Status.ITERATION_LIMIT: "the estimator's iteration did not settle. Try maximum likelihood",
    }
    cause = fitted.estimator.explain(status, fitted.batch.one(0)) or general[status]
    return f"{cause}. There is no estimate of {lost}" if lost else cause


def _higher_limit(fitted: Fitted) -> str | None:
    top = fitted.estimate.loglik[0]
    higher = [limit for limit in sharp_ends.limits(fitted) if limit.height[0] > top + SAME_HEIGHT]
    if not higher:
        return None
    best = max(higher, key=lambda limit: limit.height[0])
    ways = " and ".join(f"{name} runs off to {'+' if side > 0 else '-'}infinity" for name, side in best.sides.items())
    return (
        f"this maximum is only local: the log-likelihood is higher by {best.height[0] - top:.3g} as {ways}, where "
        "life has a sharp end. The data cannot choose a shape"
    )


def other_maxima(loglik: float, heights: list[float]) -> str | None:
    """For a fit at `loglik`, given every maximum that was met, highest first."""
    if len(heights) < 2:
        return None
    several = f"The likelihood has several maxima: {len(heights)} were met (see fit.maxima)"
    if heights[0] > loglik + SAME_HEIGHT:
        return f"{several}. The first is higher than this one by {heights[0] - loglik:.3g} in log-likelihood"
    return f"{several}. This is the highest, by {loglik - heights[1]:.3g} in log-likelihood"


def is_local(fitted: Fitted) -> bool:
    return fitted.trail is not None and bool(fitted.trail.is_local.any())


def cautions(fitted: Fitted) -> list[str]:
    """Warnings about a single fit that has an estimate. A built-in model that is unbounded says so itself."""
    return [LOCAL_MAXIMUM] if is_local(fitted) and isinstance(fitted.model, Model) else []


def _why_stalled(fitted: Fitted, max_iterations: int | None) -> str:
    used = int(fitted.estimate.iterations[0])
    values = [
        f"{label} = {value:.6g}" for label, value in zip(fitted.model.parameter_names, fitted.last[0], strict=True)
    ]
    where = f"Its last point, fit.last, is {', '.join(values[:6])}{', …' if len(values) > 6 else ''}"
    if used >= (max_iterations or LARGER_BUDGET):
        return (
            f"the solver did not finish in {used:,} iterations, which says nothing against the data. {where}. "
            "Go on with start=fit.last, or raise max_iterations="
        )
    return (
        f"the solver stalled, and found nothing higher from other starts. {where}. Check that the log-likelihood is "
        "smooth and finite around there: the highest point may be a kink, or the edge of a range that moves with a "
        "parameter, and rounding may hide it"
    )


def why_unusable(fitted: Fitted, table: Table) -> str:
    columns, model, estimator = fitted.batch.one(0), fitted.model, fitted.estimator
    for rule in model.rules(columns):
        if not np.all(rule.holds(columns[rule.column], columns)):
            return f"column {rule.column!r} has a bad value: {rule.requirement}"
    if not isinstance(estimator, MaximumLikelihood):
        return (
            estimator.explain(Status.INVALID_DATA, columns) or f"the {estimator.name} estimator cannot use these data"
        )
    start = (model.start if isinstance(model, Model) else {}) | estimator.start | estimator.fixed
    where = (
        f"at the start ({', '.join(f'{name} = {value}' for name, value in start.items())})" if start else "at the start"
    )
    if not isinstance(model, Model):
        return f"the log-likelihood is not finite {where}: under these values the data are impossible, or nearly so"
    value = float(model.loglik(start, columns))
    problem = (
        f"the log-likelihood is {value}"
        if not np.isfinite(value)
        else "the log-likelihood's derivatives are not finite"
    )
    for name, column in columns.items():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(column)))
        if len(bad):
            found = np.atleast_1d(column)[tuple(bad[0])]
            return f"{problem} {where}; column {name!r}, {table.row_name(bad[0][0])} holds {found}"
    return f"{problem} {where}; choose other starting values, or check the data and the unused branch of any jnp.where"
