"""Achcar's formulas, information matrices and third derivatives, beside autodiff."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from alt_jax.checker.checks import check_derivatives
from alt_jax.engine import pure
from alt_jax.inference.information import expected_information
from alt_jax.papers.achcar import formulas, log_scale, misprints, printed
from alt_jax.papers.achcar.example import (
    FROM_TABLE_3,
    HIS_LOG_PARAMS,
    HIS_PARAMS,
    HIS_PSI,
    HIS_SUMMARY,
    HIS_THETA,
    LOG_MODEL,
    LOG_NAMES,
    MODEL,
    NAMES,
    Example,
    compared,
)
from alt_jax.papers.achcar.formulas import P
from alt_jax.papers.reproduction import Figure, Section, against_value
from alt_jax.runtime.batching import run_once

_AT_HIS_ESTIMATE = f"Both columns are at his rounded estimate, ({', '.join(printed.ESTIMATE)})."
# The fit stops a little short of the exact maximum, where his formulas are evaluated.
_CURVATURE_TOLERANCE = 1e-5
_SLIPS = {
    ("c1", "c1"): "b11 in (11) has r/c1 for r/c1².",
    ("Θ1", "Θ1", "Θ1"): "The appendix has 2·exp(Θ1) for 2·exp(2Θ1).",
    ("Θ2", "Θ3", "Θ3"): "The appendix has n for r in the second term.",
}


def _once(function: Callable[..., Any], model: Any, params: dict[str, Any], data: Any) -> np.ndarray:
    """A function of the pure layer, compiled for a single call."""
    return run_once(lambda params, _: function(model, params, data), params)


def checked_formulas(example: Example) -> Section:
    """The checker is given the formulas as printed, and is not told where the misprints are."""
    natural = {"score": formulas.score, "information": formulas.observed_information}
    scales: list[tuple[str, Any, np.ndarray, dict[str, Any], dict[str, Any]]] = [
        (
            "(9), (11) and appendix 1",
            MODEL,
            HIS_PSI,
            natural | {"third": formulas.third_derivatives},
            {"information": misprints.observed_information},
        ),
        (
            "(21) and appendix 2",
            LOG_MODEL,
            HIS_THETA,
            {"hessian": log_scale.hessian, "third": log_scale.third_derivatives},
            {"third": misprints.log_third_derivatives},
        ),
    ]

    def check(model: Any, at: np.ndarray, functions: dict[str, Any]) -> Any:
        bound: dict[str, Any] = {name: partial(function, s=example.summary) for name, function in functions.items()}
        return check_derivatives(model, at, data=example.data, **bound)

    figures = []
    for equations, model, at, corrected, misprinted in scales:
        for m in check(model, at, corrected | misprinted).mismatches:
            if m.index == tuple(sorted(m.index)):
                right = corrected[m.function](m.point, example.summary)[m.index] if m.index else None
                label = f"{m.function}[{', '.join(m.names)}]"
                figures.append(against_value(label, m.given, m.expected, right, _SLIPS.get(m.names, "")))
        left = len(check(model, at, corrected).mismatches)
        figures.append(Figure(f"wrong entries in {equations}, once corrected", 0, left, 0))
    return Section("What the derivative checker finds in his formulas", tuple(figures), (_AT_HIS_ESTIMATE,))


def other_formulas(example: Example) -> Section:
    s, loglik = example.summary, _once(type(MODEL).loglik, MODEL, HIS_PARAMS, example.data)
    right = formulas.loglik(HIS_PSI, s)
    figures = [
        against_value("correlation (2)", formulas.correlation(HIS_PSI), MODEL.correlation(HIS_PARAMS)),
        against_value("log-likelihood (8)", right, loglik),
    ]
    for equation, value in misprints.logliks(HIS_PSI, s).items():
        why = "The powers of the rates are garbled. They should be those of (8)."
        figures.append(against_value(f"log-likelihood in {equation}", value, loglik, right, why))
    ours = _once(expected_information, MODEL, HIS_PARAMS, {"V": s.stress, "units": s.units})
    as_printed, corrected = misprints.expected_information(HIS_PSI, s.n), formulas.expected_information(HIS_PSI, s.n)
    why = f"The last term should be −1/c12². As printed, the determinant is {formulas.determinant(as_printed):.3g}."
    for i, j in itertools.combinations_with_replacement(range(P), 2):
        label = f"expected information d{i + 1}{j + 1} (13)"
        figures.append(against_value(label, as_printed[i, j], ours[i, j], corrected[i, j], why))
    return Section("His other formulas", tuple(figures), (_AT_HIS_ESTIMATE,))


def _upper_triangle(rows: list[list[str]]) -> dict[tuple[int, int], str]:
    return {(i, i + offset): text for i, row in enumerate(rows) for offset, text in enumerate(row)}


def _matrix(
    title: str,
    names: Sequence[str],
    rows: list[list[str]],
    matrices: Sequence[np.ndarray],
    meant: dict[tuple[int, int], str] | None = None,
) -> list[Figure]:
    """`matrices` are ours, the exact one by his formulas, and the one from his inputs."""
    ours, exact, his = matrices
    return [
        compared(
            f"{title}[{names[i]}, {names[j]}]",
            text,
            ours[i, j],
            exact=exact[i, j],
            his=his[i, j],
            meant=(meant or {}).get((i, j)),
        )
        for (i, j), text in _upper_triangle(rows).items()
    ]


def information(example: Example) -> Section:
    matrices = [
        _once(pure.observed_information, MODEL, HIS_PARAMS, example.data),
        *(formulas.observed_information(HIS_PSI, summary) for summary in (example.summary, HIS_SUMMARY)),
    ]
    figures = _matrix("I", NAMES, printed.INFORMATION, matrices)
    figures += _matrix("inverse", NAMES, printed.INVERSE, [np.linalg.inv(matrix) for matrix in matrices])
    return Section("Observed information in (c1, c2, c3, P)", tuple(figures), (_AT_HIS_ESTIMATE,))


def log_information(example: Example) -> Section:
    matrices = [
        _once(pure.observed_information, LOG_MODEL, HIS_LOG_PARAMS, example.data),
        *(-log_scale.hessian(HIS_THETA, summary) for summary in (example.summary, HIS_SUMMARY)),
    ]
    figures = _matrix("I", LOG_NAMES, printed.LOG_INFORMATION, matrices)
    # This inverse, unlike the other, is that of the matrix as he rounded it.
    rounded = formulas.symmetric(4, {at: float(text) for at, text in _upper_triangle(printed.LOG_INFORMATION).items()})
    inverses = [np.linalg.inv(matrix) for matrix in (*matrices[:2], rounded)]
    figures += _matrix("inverse", LOG_NAMES, printed.LOG_INVERSE, inverses, {(0, P): "-0.03270"})
    return Section("Observed information in (Θ1, Θ2, Θ3, P)", tuple(figures), (_AT_HIS_ESTIMATE,))


def _third(
    names: Sequence[str],
    column: int,
    ours: np.ndarray,
    by_hand: Callable[[formulas.Summary], np.ndarray],
    example: Example,
    slips: dict[str, dict[str, Any]],
) -> tuple[Figure, ...]:
    exact, his, figures = by_hand(example.summary), by_hand(HIS_SUMMARY), []
    for row in printed.THIRD:
        index = tuple("123P".index(letter) for letter in row[0])
        evidence = {"exact": exact[index], "his": his[index], "why": FROM_TABLE_3} | slips.get(row[0], {})
        label = f"∂³[{', '.join(names[i] for i in index)}]"
        figures.append(compared(label, row[column], ours[index], **evidence))
    return tuple(figures)


def third(example: Example) -> Section:
    ours = _once(pure.third_derivatives, MODEL, HIS_PARAMS, example.data)
    figures = _third(NAMES, 1, ours, partial(formulas.third_derivatives, HIS_PSI), example, {})
    return Section("Third derivatives in (c1, c2, c3, P)", figures, (_AT_HIS_ESTIMATE,))


def log_third(example: Example) -> Section:
    ours = _once(pure.third_derivatives, LOG_MODEL, HIS_LOG_PARAMS, example.data)
    slips: dict[str, dict[str, Any]] = {
        "333": {"meant": "-22.53"},
        "332": {
            "his": misprints.log_third_without_r(HIS_THETA, HIS_SUMMARY),
            "why": "His figure is what the formula gives if the factor r is left out of its second term.",
        },
    }
    figures = _third(LOG_NAMES, 2, ours, partial(log_scale.third_derivatives, HIS_THETA), example, slips)
    return Section("Third derivatives in (Θ1, Θ2, Θ3, P)", figures, (_AT_HIS_ESTIMATE,))


def standardised(example: Example) -> Section:
    psi, theta, s = example.maximum, log_scale.to_theta(example.maximum), example.summary
    natural, logged = example.fit.curvature(), example.fit.curvature(dict.fromkeys(NAMES[:P], "log"))
    scales = (
        ("natural", natural, formulas.observed_information(psi, s), formulas.third_derivatives(psi, s)),
        ("log", logged, -log_scale.hessian(theta, s), log_scale.third_derivatives(theta, s)),
    )
    rows = []
    for scale, ours, matrix, tensor in scales:
        cov = np.linalg.inv(matrix)
        for i, name in enumerate(NAMES):
            direction = cov[i] / np.sqrt(cov[i, i])
            rows += [
                (f"{scale} {name} conditional", tensor[i, i, i] / matrix[i, i] ** 1.5, ours.conditional[name]),
                (f"{scale} {name} profile", tensor @ direction @ direction @ direction, ours.profile[name]),
            ]
        rows.append((f"{scale} total", np.einsum("ij,kl,mn,ikm,jln", cov, cov, cov, tensor, tensor), ours.total))
    changes = ", ".join(f"{name} {natural.profile[name]:.2f} to {logged.profile[name]:.2f}" for name in NAMES[:P])
    notes = (
        "He prints none of these. The first column comes from his corrected formulas, at the exact maximum.",
        "He prefers logs because their third derivatives are smaller, but raw derivatives depend on units.",
        f"Logs take the profile skewness from: {changes}. So they help c1 and c2, and harm c3.",
    )
    figures = (Figure(label, float(his), float(value), _CURVATURE_TOLERANCE) for label, his, value in rows)
    return Section("Standardised third derivatives", tuple(figures), notes)
