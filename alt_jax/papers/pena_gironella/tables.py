"""Peña and Gironella's simulation tables beside ours."""

from collections.abc import Callable
from typing import Any

import numpy as np

from alt_jax.papers.pena_gironella import theorems
from alt_jax.papers.pena_gironella.simulation import COMBINATIONS, TRUTH, Repeats, repeat
from alt_jax.papers.reproduction import Figure, Reproduction, Section

CITATION = "Peña and Gironella, Regression analysis of an exponential response with Type I censoring"
REPLICATES = 20_000
_RESAMPLES = 400
_ERRORS = 3.0
_ESTIMATORS = ("ml", "ils")

# By combination: samples drawn, those with under two failures, those with none censored, and the mean failures.
_TABLE_5_2 = {1: (130, 12, 10, 2.98), 2: (200, 86, 0, 1.66), 3: (180, 0, 0, 12.41)}
# By combination and estimator: samples analysed, then the mean, sd, RMSE and quartiles.
_TABLE_5_3 = {
    (1, "ml"): (99, 2.55, 2.58, 2.64, 0.68, 1.67, 3.21),
    (1, "ils"): (118, 1.31, 0.67, 0.96, 0.78, 1.27, 1.82),
    (2, "ml"): (105, 1.52, 1.36, 1.44, 0.39, 1.09, 2.92),
    (2, "ils"): (114, 0.69, 0.29, 1.36, 0.49, 0.73, 0.91),
    (3, "ml"): (167, 2.10, 1.09, 1.09, 1.43, 1.92, 2.63),
    (3, "ils"): (180, 1.30, 0.35, 0.78, 1.09, 1.29, 1.49),
}
_TABLE_5_5_1 = {
    (1, "ml"): (99, -0.98, 3.78, 3.78, -2.63, -0.75, 0.99),
    (1, "ils"): (118, -0.38, 1.09, 1.25, -1.10, -0.50, 0.36),
    (2, "ml"): (105, -0.34, 2.39, 2.48, -2.42, -0.49, -0.89),
    (2, "ils"): (114, -0.19, 0.56, 0.99, -0.65, -0.30, 0.21),
    (3, "ml"): (167, -1.03, 1.46, 1.46, -1.81, -1.01, -0.15),
    (3, "ils"): (180, -0.46, 0.55, 0.78, 0.77, 0.48, 0.16),
}
# By table, parameter and combination, then by the number censored: samples, mean and sd for ML and for ILS.
_BY_CENSORED = {
    ("5.4.1", "beta0", 1): {
        0: ((8, 0.80, 0.37), (10, 0.73, 0.25)),
        1: ((26, 1.03, 0.57), (33, 0.86, 0.44)),
        2: ((38, 2.29, 1.28), (46, 1.43, 0.50)),
        3: ((27, 4.91, 3.64), (29, 1.84, 0.74)),
    },
    ("5.4.2", "beta0", 2): {
        1: ((10, 0.52, 0.36), (10, 0.40, 0.21)),
        2: ((25, 0.81, 0.52), (29, 0.61, 0.23)),
        3: ((70, 1.92, 1.48), (75, 0.75, 0.30)),
    },
    ("5.4.3", "beta0", 3): {
        4: ((10, 1.05, 0.33), (10, 0.93, 0.28)),
        5: ((15, 1.53, 0.42), (15, 1.12, 0.22)),
        6: ((28, 1.55, 0.90), (30, 1.08, 1.22)),
        7: ((30, 1.89, 0.66), (30, 1.26, 0.29)),
        8: ((33, 2.19, 0.77), (38, 1.38, 0.29)),
        9: ((19, 2.26, 0.93), (20, 1.32, 0.26)),
        10: ((17, 3.03, 1.02), (18, 1.56, 0.27)),
        11: ((5, 3.56, 1.17), (7, 1.69, 0.22)),
    },
    ("5.5.2", "beta1", 1): {
        0: ((8, -0.52, 0.51), (10, -0.39, 0.48)),
        1: ((26, -0.17, 1.01), (33, -0.17, 0.81)),
        2: ((38, -0.92, 2.46), (46, -0.55, 1.08)),
        3: ((27, -1.98, 6.51), (29, -0.37, 1.48)),
    },
}
_LOST_SIGNS = "The row has lost its minus signs: as printed, its quartiles fall."
# Each correction follows from the paper's own neighbouring figures.
_CORRECTIONS = {
    "2: ML beta1 q3": (0.89, "The minus sign is spurious: it puts the upper quartile below the median."),
    "3: ILS beta1 q1": (-0.77, _LOST_SIGNS),
    "3: ILS beta1 median": (-0.48, _LOST_SIGNS),
    "3: ILS beta1 q3": (-0.16, _LOST_SIGNS),
    "6 censored: ILS beta0 sd": (0.22, "Values printed as lying from 0.72 to 1.53 cannot have an sd of 1.22."),
}
_NOTE = (
    f"Ours is from {REPLICATES:,} repeats. Each tolerance is {_ERRORS:g} Monte Carlo errors of the difference, plus "
    "the rounding. Nearly all of that error is the paper's, and is found by resampling studies of its size."
)

_Statistic = Callable[..., Any]


def _statistics(truth: float) -> dict[str, _Statistic]:
    return {
        "mean": lambda values: values.mean(axis=-1),
        "sd": lambda values: values.std(axis=-1, ddof=1),
        "RMSE": lambda values: np.sqrt(np.mean((values - truth) ** 2, axis=-1)),
        "q1": lambda values: np.quantile(values, 0.25, axis=-1),
        "median": lambda values: np.quantile(values, 0.5, axis=-1),
        "q3": lambda values: np.quantile(values, 0.75, axis=-1),
    }


def _figure(label: str, printed: float, values: np.ndarray, size: int, statistic: _Statistic, digit: float) -> Figure:
    """The paper's `statistic` of `size` samples, printed to `digit`, beside that of all our `values`."""
    studies = np.random.default_rng(0).choice(values, (_RESAMPLES, size))
    error = np.std(statistic(studies)) * np.sqrt(1 + size / len(values))
    corrected, explanation = _CORRECTIONS.get(label, (None, ""))
    return Figure(label, printed, float(statistic(values)), float(_ERRORS * error + digit / 2), corrected, explanation)


def _summaries(label: str, parameter: str, row: tuple[Any, ...], values: np.ndarray) -> list[Figure]:
    size, *printed = row
    return [
        _figure(f"{label} {parameter} {name}", figure, values, size, statistic, 0.01)
        for figure, (name, statistic) in zip(printed, _statistics(TRUTH[parameter]).items(), strict=False)
    ]


def _features(repeats: dict[int, Repeats]) -> Section:
    figures = []
    for number, (size, dropped, complete, failures) in _TABLE_5_2.items():
        found, mean = repeats[number], _statistics(0)["mean"]
        for label, printed, values, digit in [
            ("share with under two failures", dropped / size, ~found.kept, 1 / size),
            ("share with none censored", complete / size, found.failures == COMBINATIONS[number].levels, 1 / size),
            ("mean failures", failures, found.failures, 0.01),
        ]:
            figures.append(_figure(f"{number}: {label}", printed, values.astype(float), size, mean, digit))
    left_out = sum(
        int(np.isnan(found.estimates[name]["beta0"][found.kept]).sum())
        for found in repeats.values()
        for name in _ESTIMATORS
    )
    note = f"The paper's ML iteration failed on 41 of 412 samples. Here {left_out} fits failed, by either estimator."
    return Section("Table 5.2: the samples, by combination", tuple(figures), (_NOTE, note))


def _overall(title: str, parameter: str, table: dict[tuple[int, str], Any], repeats: dict[int, Repeats]) -> Section:
    figures = []
    for (number, name), row in table.items():
        found = repeats[number]
        figures += _summaries(f"{number}: {name.upper()}", parameter, row, found.estimates[name][parameter][found.kept])
    return Section(f"Table {title}: estimates of {parameter}, by combination", tuple(figures))


def _by_censored(title: str, parameter: str, number: int, found: Repeats) -> Section:
    figures = []
    for censored, rows in _BY_CENSORED[title, parameter, number].items():
        chosen = found.failures == COMBINATIONS[number].levels - censored
        for name, row in zip(_ESTIMATORS, rows, strict=True):
            values = found.estimates[name][parameter][chosen]
            figures += _summaries(f"{censored} censored: {name.upper()}", parameter, row, values)
    return Section(f"Table {title}: estimates of {parameter} in combination {number}", tuple(figures))


def reproduce() -> Reproduction:
    repeats = {number: repeat(number, REPLICATES) for number in COMBINATIONS}
    simulated = [
        _features(repeats),
        _overall("5.3", "beta0", _TABLE_5_3, repeats),
        _overall("5.5.1", "beta1", _TABLE_5_5_1, repeats),
        *(_by_censored(*key, repeats[key[2]]) for key in _BY_CENSORED),
    ]
    in_order = sorted(simulated, key=lambda section: section.title)
    return Reproduction(CITATION, (theorems.distributions(), theorems.derivatives(), *in_order))
