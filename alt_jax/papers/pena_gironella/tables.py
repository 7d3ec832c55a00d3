"""Peña and Gironella's simulation tables beside ours."""

from collections.abc import Callable
from typing import Any

import numpy as np

from alt_jax.papers.pena_gironella import theorems
from alt_jax.papers.pena_gironella.printed import BY_CENSORED, CORRECTIONS, TABLE_5_2, TABLE_5_3, TABLE_5_5_1
from alt_jax.papers.pena_gironella.simulation import COMBINATIONS, TRUTH, Repeats, repeat
from alt_jax.papers.reproduction import Figure, Reproduction, Section

CITATION = "Peña and Gironella, Regression analysis of an exponential response with Type I censoring"
REPLICATES = 20_000
_RESAMPLES = 400
_ERRORS = 3.0
_ESTIMATORS = ("ml", "ils")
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
    corrected, explanation = CORRECTIONS.get(label, (None, ""))
    return Figure(label, printed, float(statistic(values)), float(_ERRORS * error + digit / 2), corrected, explanation)


def _summaries(label: str, parameter: str, row: tuple[Any, ...], values: np.ndarray) -> list[Figure]:
    size, *printed = row
    return [
        _figure(f"{label} {parameter} {name}", figure, values, size, statistic, 0.01)
        for figure, (name, statistic) in zip(printed, _statistics(TRUTH[parameter]).items(), strict=False)
    ]


def _features(repeats: dict[int, Repeats]) -> Section:
    figures = []
    for number, (size, dropped, complete, failures) in TABLE_5_2.items():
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
    for censored, rows in BY_CENSORED[title, parameter, number].items():
        chosen = found.failures == COMBINATIONS[number].levels - censored
        for name, row in zip(_ESTIMATORS, rows, strict=True):
            values = found.estimates[name][parameter][chosen]
            figures += _summaries(f"{censored} censored: {name.upper()}", parameter, row, values)
    return Section(f"Table {title}: estimates of {parameter} in combination {number}", tuple(figures))


def reproduce() -> Reproduction:
    repeats = {number: repeat(number, REPLICATES) for number in COMBINATIONS}
    simulated = [
        _features(repeats),
        _overall("5.3", "beta0", TABLE_5_3, repeats),
        _overall("5.5.1", "beta1", TABLE_5_5_1, repeats),
        *(_by_censored(*key, repeats[key[2]]) for key in BY_CENSORED),
    ]
    in_order = sorted(simulated, key=lambda section: section.title)
    return Reproduction(CITATION, (theorems.distributions(), theorems.derivatives(), *in_order))
