"""The paper's closed forms, beside numerical integration and automatic differentiation."""

import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, stats

from alt_jax.engine import pure
from alt_jax.inference.information import expected_information
from alt_jax.papers.pena_gironella import formulas, misprints
from alt_jax.papers.pena_gironella.simulation import COMBINATIONS, MODEL, TRUTH
from alt_jax.papers.reproduction import Figure, Section
from alt_jax.runtime.precision import in_float64

_TOLERANCE = 1e-8
_UNITS, _THETA, _STOP = 5, 2.0, 1.5
_ENTRIES = {"00": (0, 0), "01": (0, 1), "11": (1, 1)}
_SAMPLE = {
    "x": np.linspace(0, 1, 5),
    "time": np.array([1.5, 0.9, 1.5, 0.4, 0.7]),
    "failed": np.array([0.0, 1, 0, 1, 1]),
}


def _figure(label: str, formula: float, ours: float, printed: float | None = None, explanation: str = "") -> Figure:
    if printed is None:
        return Figure(label, float(formula), float(ours), _TOLERANCE)
    return Figure(label, float(printed), float(ours), _TOLERANCE, float(formula), explanation)


def _over_ordered_pairs(function: Callable[[float, float], float], low: float, high: float) -> float:
    return integrate.dblquad(lambda second, first: function(first, second), low, high, lambda first: first, high)[0]


def distributions() -> Section:
    life, at = stats.expon(scale=_THETA), (_UNITS, _THETA, _STOP)
    first, second = (life.expect(lambda x, k=k: x**k, ub=_STOP, conditional=True) for k in (1, 2))
    seen, square = (life.expect(lambda x, k=k: x**k, ub=_STOP) + _STOP**k * life.sf(_STOP) for k in (1, 2))
    failures, variance = stats.binom(_UNITS, life.cdf(_STOP)), _UNITS * (square - seen**2)
    two_failures = _over_ordered_pairs(lambda *times: formulas.joint_density(times, *at), 0, _STOP)
    given_two = _over_ordered_pairs(lambda *times: formulas.density_given_failures(times, *at), 0, _STOP)
    figures = (
        _figure(
            "lack of memory, x = 1 and t = 0.5",
            formulas.survival_after(1, 0.5, _THETA),
            life.sf(1),
            misprints.survival_after(1, 0.5, _THETA),
            "The event should be X > t + x.",
        ),
        _figure("(3.5) truncated mean", formulas.truncated_mean(_THETA, _STOP), first),
        _figure("(3.6) truncated variance", formulas.truncated_variance(_THETA, _STOP), second - first**2),
        _figure("Theorem 1: P(R = 2)", formulas.failures_probability(2, *at), failures.pmf(2)),
        _figure("E(R)", formulas.failures_mean(*at), failures.mean()),
        _figure("V(R)", formulas.failures_variance(*at), failures.var()),
        _figure(
            "(3.11) I(0.5, 2, 2)",
            formulas.ordered_integral(0.5, 2, 2),
            _over_ordered_pairs(lambda *lives: math.exp(-sum(lives)), 0.5, 2),
            misprints.ordered_integral(0.5, 2, 2),
            "exp(−1) should be exp(−a).",
        ),
        _figure("Theorem 3: its integral at r = 2", given_two, 1.0),
        _figure("Theorem 4: its integral at r = 2", two_failures, failures.pmf(2)),
        _figure("Theorem 5: E(S)", formulas.time_on_test_mean(*at), _UNITS * seen),
        *(
            _figure(label, formulas.time_on_test_variance(*at), variance, printed(*at), explanation)
            for label, printed, explanation in [
                ("Theorem 5: V(S)", misprints.time_on_test_variance, "1 + F should be 1 + F̄."),
                ("V(S) in the proof", misprints.time_on_test_variance_in_proof, "θ² in the braces should be θ."),
            ]
        ),
    )
    note = f"At n = {_UNITS}, θ = {_THETA:g} and c = {_STOP:g}. Ours is from SciPy's distributions and quadrature."
    return Section("Section 3: the censored exponential", figures, (note,))


@in_float64
def derivatives() -> Section:
    beta, levels = np.array(list(TRUTH.values())), formulas.Levels(_SAMPLE["x"], _SAMPLE["failed"], _SAMPLE["time"])
    score = np.asarray(pure.score(MODEL, TRUTH, _SAMPLE))
    information = np.asarray(pure.observed_information(MODEL, TRUTH, _SAMPLE))
    iterate, printed = formulas.newton_iterate(beta, levels), misprints.newton_iterate(beta, levels)
    stepped = beta + np.linalg.solve(information, score)
    design = COMBINATIONS[1].design
    covariance = formulas.asymptotic_covariance(beta, design["x"], design["units"], design["stop_time"])
    inverse = np.linalg.inv(np.asarray(expected_information(MODEL, TRUTH, design)))
    hessian, lost = formulas.hessian(beta, levels), "The right-hand sides should be 2Σr/θ − 3ΣS/θ², and so with x."
    figures = (
        *(_figure(f"(4.2) score {k}", formulas.score(beta, levels)[k], score[k]) for k in range(2)),
        *(_figure(f"Newton–Raphson iterate {k}", iterate[k], stepped[k], printed[k], lost) for k in range(2)),
        *(_figure(f"(4.4) Hessian {name}", hessian[entry], -information[entry]) for name, entry in _ENTRIES.items()),
        *(_figure(f"(4.5) covariance {name}", covariance[entry], inverse[entry]) for name, entry in _ENTRIES.items()),
    )
    notes = (
        "At β = (2, −1), on a made-up sample of five, and (4.5) for combination 1. Ours is by autodiff.",
        "The numerical example's Tables 4.1 and 4.2 are missing from our copy.",
    )
    return Section("Section 4: derivatives and covariance", figures, notes)
