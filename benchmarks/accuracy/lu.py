"""Lu's exact covariance against simulation, and both models' statuses against independent searches.

Run as `python -m benchmarks.accuracy.lu`.
"""

import sys
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy import optimize

import alt_jax as aj
from alt_jax.papers.lu import plans, theorems

COVARIANCE_REPLICATES, PAIR_REPLICATES, SERIES_REPLICATES = 400_000, 250, 500
TOLERANCE = 1e-6
PAIR_TESTS = {
    "5 pairs": (aj.Hougaard(), {"units": 5}),
    "8 pairs, censored": (aj.Hougaard(), {"units": 8, "stop_time": 1.0}),
    "10 pairs, censored apart": (aj.Hougaard(), {"units": 10, "x_stop_time": 0.7, "y_stop_time": 1.5}),
    "2 × 5 pairs, censored": (aj.Hougaard({"s": "loglinear"}), {"s": [0, 1], "units": 5, "stop_time": 1.3}),
}
SERIES_TEST = {"x": [1, 2, 0.5, 1], "components": [1, 1, 4, 4], "units": 5, "stop_failures": 3}
Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]


def exact_covariance() -> bool:
    section = theorems.exact_covariance(plans.TwoStageRun.of(plans.FIVE_CELLS, COVARIANCE_REPLICATES, seed=11))
    errors = [theorems.ERRORS * abs(figure.ours - figure.printed) / figure.tolerance for figure in section.figures]
    print(f"{section}\nlargest difference: {max(errors):.2f} Monte Carlo standard errors\n")
    return max(errors) <= theorems.ERRORS


def pair_objective(data: dict[str, np.ndarray]) -> Objective:
    """Minus the log-likelihood in (log θ1, log θ2, log β1, log β2, log δ, slope), with a complex-step gradient."""
    logs, stress = np.log([data["x"], data["y"]]), data.get("s", 0.0)
    x, y = data["x_failed"], data["y_failed"]

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        scale1, scale2, shape1, shape2, log_delta, slope = (point + 1e-30j * np.eye(6)).T[..., None]
        delta = np.exp(log_delta)
        u = np.exp(shape1) * (logs[0] - scale1 - slope * stress) / delta
        v = np.exp(shape2) * (logs[1] - scale2 - slope * stress) / delta
        top = np.maximum(u.real, v.real)
        total = top + np.log(np.exp(u - top) + np.exp(v - top))
        hazard = np.exp(delta * total)
        terms = x * (u - total + shape1 - logs[0]) + y * (v - total + shape2 - logs[1]) - hazard
        terms += np.maximum(x, y) * delta * total + np.log(np.where(x * y > 0, hazard + (1 / delta - 1), 1.0))
        value = -terms.sum(axis=1)
        return (value[0].real, 1e30 * value.imag) if np.isfinite(value).all() else (1e30, np.zeros(6))

    return objective


def is_unbounded(data: dict[str, np.ndarray]) -> bool:
    """Whether some margins give equal hazards in every complete pair and agree with who failed first in the others.

    Each complete pair's density then grows as 1/δ. That is a linear programme in (β2/β1, a constant, a slope).
    """
    x, y = data["x_failed"] > 0, data["y_failed"] > 0
    if not (x.any() and y.any()):
        return True
    rows = np.column_stack([np.log(data["y"]), np.ones(len(x)), data.get("s", np.zeros(len(x)))])
    sign, one, log_x = np.where(x, 1.0, -1.0), x ^ y, np.log(data["x"])
    constraints = (sign[:, None] * rows)[one], (sign * log_x)[one], rows[x & y], log_x[x & y]
    return bool(optimize.linprog(np.zeros(3), *constraints, bounds=[(1e-9, None), (None, None), (None, None)]).success)


def climb(objective: Objective, start: np.ndarray, bounds: list) -> optimize.OptimizeResult:
    with np.errstate(all="ignore"):
        options = {"ftol": 1e-13, "gtol": 1e-7}
        return optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)


def _report(label: str, fits: aj.Fits, faults: Counter) -> bool:
    counts = ", ".join(f"{count} {status}" for status, count in fits.statuses.items() if count)
    print(f"{label}: {counts}; disagreements: {dict(faults) or 'none'}", flush=True)
    return not faults


def pair_statuses(label: str, delta: float, seed: int) -> bool:
    (model, design), faults = PAIR_TESTS[label], Counter[str]()
    truth = {"theta1": 1.0, "theta2": 1.3, "beta1": 1.5, "beta2": 0.9, "delta": delta}
    columns = aj.simulate(model, truth | dict.fromkeys(model.slopes, -0.5), design, PAIR_REPLICATES, seed)
    fits, random = aj.fit_many(model, columns), np.random.default_rng(seed)
    for index in range(PAIR_REPLICATES):
        data = dict.fromkeys(("x_failed", "y_failed"), np.ones(columns["x"].shape[1]))
        data |= {name: column[index] if column.ndim > 1 else column for name, column in columns.items()}
        if is_unbounded(data):
            faults.update(["an estimate where the likelihood has no maximum"] * int(fits.ok[index]))
            continue
        starts = [np.array([*random.normal(0, 0.3, 4), np.log(start), random.normal()]) for start in (0.9, 0.3, 0.03)]
        bounds = [(None, None)] * 4 + [(-15, 0), (None, None)]
        best = min((climb(pair_objective(data), start, bounds) for start in starts), key=lambda result: result.fun)
        if not fits.ok[index]:
            faults[f"{fits.status[index]} where there is a maximum"] += 1
        elif -best.fun > fits.loglik[index] + TOLERANCE:
            faults["a higher maximum elsewhere"] += 1
    return _report(f"hougaard, {label}, delta = {delta}", fits, faults)


def series_statuses(delta: float, seed: int) -> bool:
    """In (intercept/sigma, slope/sigma, 1/sigma, delta) the log-likelihood is concave, so one start is enough."""
    data = aj.simulate(plans.MODEL, plans.TRUTH | {"delta": delta}, SERIES_TEST, SERIES_REPLICATES, seed)
    fits, faults = aj.fit_many(plans.MODEL, data), Counter[str]()
    for index, (log_time, failed) in enumerate(zip(np.log(data["time"]), data["failed"], strict=True)):
        rows = np.column_stack([-np.ones_like(failed), 1 - data["x"], log_time - 4.5, np.log(data["components"])])

        def objective(point, rows=rows, failed=failed, log_time=log_time):  # type: ignore[no-untyped-def]
            z = rows @ point
            gradient = (failed - np.exp(z)) @ rows + np.array([0, 0, failed.sum() / point[2], 0])
            return np.sum(np.exp(z) - failed * (z + np.log(point[2]) - log_time)), -gradient

        best = climb(objective, np.array([0, 0, 1, 0.5]), [(None, None), (None, None), (1e-3, None), (0, 1)])
        status = {0.0: "no_maximum", 1.0: "boundary"}.get(best.x[3], "converged")
        if status != fits.status[index]:
            faults[f"{fits.status[index]} for {status}"] += 1
        elif not abs(best.fun + fits.loglik[index]) <= TOLERANCE:
            faults["another log-likelihood"] += 1
    return _report(f"hougaard-series, 4 × 5 units, delta = {delta}", fits, faults)


def main() -> int:
    met = [exact_covariance()]
    met += [series_statuses(delta, seed) for seed, delta in enumerate((0.2, 0.6, 1.0))]
    met += [pair_statuses(label, delta, seed) for label in PAIR_TESTS for seed, delta in enumerate((0.15, 0.8))]
    print("all targets met" if all(met) else "A TARGET WAS MISSED")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
