"""Why a location-scale model has no estimate from one data set, in words."""

import jax.numpy as jnp
import numpy as np

from alt_jax.lives import clocks
from alt_jax.lives.predictor import Predictor
from alt_jax.lives.profiles import Steps
from alt_jax.models import causes
from alt_jax.models.base import TRUNCATED_ABOVE
from alt_jax.tables.rules import Columns

NO_FAILURES = "no unit failed, so life has no upper limit. Run the test longer or at a higher stress"
SPIKE_AT_FIRST_FAILURE = (
    "the likelihood rises without limit as the threshold nears the first failure, and has no local maximum on the "
    "way. Fit without a threshold, or fix it at a known value"
)
LOCAL_THRESHOLD = (
    "The maximum is local: with a threshold the likelihood is unbounded, as the threshold nears the first failure"
)


def of_products(predictor: Predictor, columns: Columns) -> str | None:
    if not predictor.products:
        return None
    terms = {stress.parameter: np.asarray(stress.term(columns)) for stress in predictor.stresses}
    centred = {name: term - term.mean() for name, term in terms.items()}
    known, failed = list(centred.values()), causes.rows_with_failures(columns)
    for product in predictor.products:
        term = centred[product.first.parameter] * centred[product.second.parameter]
        known.append(np.round(term / (np.abs(term).max() or 1.0), 12))
        need = "three levels" if product.first == product.second else "each of its stresses at two levels of the other"
        if causes.rank(known) < len(known):
            return f"the design cannot show {product.parameter}, which needs {need}. Drop it, or test more levels"
        if causes.rank([term[failed] for term in known]) < len(known):
            return f"{product.parameter} needs failures with {need}. Drop it, or run the other levels until some fail"
    return None


def of_scatter(conditions: tuple[str, ...], slopes: int, parameter: str, columns: Columns) -> str | None:
    failed = causes.rows_with_failures(columns)
    if "upper" in columns and not np.any(failed & (columns["lower"] > 0)):
        return (
            "each unit was only ever seen failed or running, and the share failed does not rise gradually with "
            f"time, so {parameter} cannot be estimated. Inspect at more times, or fix {parameter} at a known value"
        )
    seen = np.column_stack([columns[name][failed] for name in ("time", "upper", *conditions) if name in columns])
    if len(np.unique(seen, axis=0)) <= 1 + slopes:
        return (
            f"there are too few distinct failure times to show any scatter, so {parameter} cannot be estimated. "
            f"Collect more failures, or fix {parameter} at a value known from earlier tests"
        )
    return None


def of_sigma_stress(predictor: Predictor, columns: Columns) -> str | None:
    failed = causes.rows_with_failures(columns)
    for stress in predictor.stresses:
        term = np.asarray(stress.term(columns))
        if np.ptp(term) == 0:
            return f"every unit ran at one value of {stress.label!r}, so its effect on sigma cannot be measured"
        times = columns["time" if "time" in columns else "upper"]
        if sum(len(np.unique(times[failed & (term == value)])) > 1 for value in np.unique(term)) < 2:
            return (
                f"too few levels of {stress.label!r} have several failure times, so its effect on sigma cannot be "
                "estimated. Collect more failures, or drop it from sigma_stress"
            )
    return None


def of_truncation(columns: Columns) -> str | None:
    if np.any(np.isinf(columns.get(TRUNCATED_ABOVE, np.inf))):
        return None
    return (
        "the data hold only the units that failed early, and their rate of failing shows no sign of levelling off, "
        "so life has no upper limit. Add the number of units that did not fail, or fix a parameter"
    )


def of_steps(predictor: Predictor, steps: Steps, columns: Columns) -> str | None:
    failed = causes.rows_with_failures(columns)
    time = columns["time"] if "time" in columns else np.where(failed, columns["upper"], columns["lower"])
    met = clocks.samples(steps, jnp.asarray(time), jnp.ones(len(time)))
    for stress in predictor.stresses:
        seen, at_failure = [], []
        for (at, entered), step in zip(met, (s for s in steps.each for _ in range(2 if s.rates else 1)), strict=True):
            term = np.broadcast_to(stress.term(at), entered.shape)
            seen.append(term[np.asarray(entered > 0)])
            ended = steps.widened(failed) & (entered > 0) & (steps.widened(columns.get("lower", time)) < step.end)
            at_failure.append(term[np.asarray(ended)])
        if np.ptp(np.concatenate(seen)) == 0:
            return (
                f"every unit ran at one value of {stress.column!r} throughout, so its effect cannot be measured. "
                f"Run until a second step, or fix {stress.parameter}"
            )
        if np.ptp(np.concatenate(at_failure)) == 0:
            return (
                f"all the failures are at one value of {stress.column!r}, so its effect has no limit. Lengthen the "
                f"other steps until some units fail in them, or fix {stress.parameter}"
            )
    return None
