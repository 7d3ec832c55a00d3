"""Eguchi's table, formulas and asymptotic claims, beside what the package computes."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from alt_jax.fitting.many import Fits, fit_many
from alt_jax.pairs.tosch_holmes import ToschHolmes
from alt_jax.papers.eguchi import cases, formulas, misprints
from alt_jax.papers.eguchi.cases import MODEL
from alt_jax.papers.eguchi.printed import CASES, STRESSES
from alt_jax.papers.reproduction import ERRORS, Figure, Reproduction, Section, against_draws, against_value
from alt_jax.runtime.precision import in_float64
from alt_jax.simulation.replicates import simulate

CITATION = (
    'Eguchi, "The projection method for accelerated life test model in bivariate exponential distributions" (1991)'
)
_LARGE_UNITS, _LARGE_REPLICATES = 500, 4000
_TRUTH = cases.truth(1)
_RATES = np.array([_TRUTH[name] for name in ("c0", "c1", "c2")])


@in_float64
def reproduce() -> Reproduction:
    sections, runs = [], {number: cases.run_case(number) for number in range(1, len(CASES) + 1)}
    for number, run in runs.items():
        sections += [cases.in_distribution(number, *run), cases.from_his_rates(number, *run)]
    data = simulate(MODEL, _TRUTH, {"V": STRESSES, "units": _LARGE_UNITS}, _LARGE_REPLICATES, seed=0)
    fits = fit_many(MODEL, data, estimator="projection")
    sections += [_formulas(data, fits), _large_samples(fits, runs[1][0].figures[:, -1]), _efficiencies(data, fits)]
    return Reproduction(CITATION, tuple(sections))


def _exact(
    labels: Iterable[str], printed: Any, ours: Any, corrected: Any = None, explanation: str = ""
) -> Iterator[Figure]:
    right = printed if corrected is None else corrected
    for label, *values in zip(labels, printed, ours, right, strict=True):
        yield against_value(label, values[0], values[1], values[2], explanation)


def _formulas(data: dict[str, np.ndarray], fits: Fits) -> Section:
    x, y = (data[life].reshape(_LARGE_REPLICATES, len(STRESSES), -1) for life in ("x", "y"))
    t, his_order = formulas.statistics(x[:, 0], y[:, 0]), np.roll(_RATES, -1)
    means = zip(misprints.mean_of_statistics(his_order), t.T, formulas.mean_of_statistics(his_order), strict=True)
    reason = "The means of p̄1 and p̄2 are swapped, and that of z̄ ends in −1/λ*."
    figures = [
        against_draws(f"mean of {name}", printed, draws, corrected, reason)
        for name, (printed, draws, corrected) in zip(("p̄1", "p̄2", "x̄", "ȳ", "z̄"), means, strict=True)
    ]

    family = ToschHolmes()
    free = family.rates(fit_many(family, {"x": x[:1, 0], "y": y[:1, 0]}, estimator="closed-form")[0].params)
    extended = [free.y_first * free.x_after, free.x_first * free.y_after]
    extended += [free.first - free.y_after, free.first - free.x_after, free.x_after + free.y_after - free.first]
    names, s = ("α1", "α2", "λ1", "λ2", "λ0"), formulas.free_rates(t[0])
    figures += _exact(
        (f"extended family, estimate of {name}" for name in names),
        misprints.extended_estimates(t[0]),
        extended,
        formulas.extended_estimates(t[0]),
        "The estimate of α2 needs z̄ − x̄, and that of λ2 needs z̄ − ȳ.",
    )
    figures += _exact(
        (f"inverse transformation, {name}" for name in names),
        misprints.extended_from_free(s),
        extended,
        formulas.extended_from_free(s),
        "σ4 and σ5 are swapped, and λ0 has the wrong sign.",
    )
    figures += _both_stages(x[0], y[0], fits)
    return Section("Formulas, on simulated tests from Case 1", tuple(figures))


def _both_stages(x: np.ndarray, y: np.ndarray, fits: Fits) -> Iterator[Figure]:
    fit, first = fits[0], formulas.first_stages(x, y)
    weights = formulas.log_weights(first.rates, first.information)
    second = formulas.second_stage(STRESSES, first.rates, weights)
    per_pair = misprints.log_weights(first.rates, first.information, np.full(len(x), x.shape[1]))
    levels, details = [f"V = {stress:g}" for stress in STRESSES], fit.details
    yield from _exact((f"(2.6), λ{i} at V = 1" for i in range(3)), first.rates[0], details["rates_by_level"][0])
    yield from _exact((f"(2.7), D0² at {level}" for level in levels), first.distance, details["D02_by_level"])
    yield from _exact((f"second stage, {name}" for name in fit.params), second.params, fit.params.values())
    yield from _exact(
        ["(2.10), D²"],
        [formulas.second_stage(STRESSES, first.rates, per_pair).parts.sum()],
        [details["D2"]],
        [second.parts.sum()],
        "Each level's weight matrix needs the factor n_j.",
    )
    yield from _exact(
        (f"D²_j at {level}" for level in levels),
        misprints.parts(STRESSES, first.rates, weights),
        details["D2_by_level"],
        second.parts,
        "D²_j is the level's weighted squared residual. The printed parts do not add up to D².",
    )
    yield from _exact(
        (f"3 − δ_j at {level}" for level in levels), second.expected_parts, details["D2_expected_by_level"]
    )
    yield from _exact(
        (f"information of {name}" for name in fit.params),
        np.diag(misprints.natural_information(second.params, second.information)),
        np.diag(np.linalg.inv(fit.cov)),
        np.diag(formulas.natural_information(second.params, second.information)),
        "The information of (C0, C1, C2, P) takes diag(1/C0, 1/C1, 1/C2, 1) on each side.",
    )


def _large_samples(fits: Fits, case_one: np.ndarray) -> Section:
    from scipy.stats import chi2

    details, df = fits.details, 3 * len(STRESSES) - 4
    limits = formulas.limit_of_expected_parts(STRESSES, np.full(len(STRESSES), _LARGE_UNITS))
    rates = _RATES * STRESSES[:, None] ** _TRUTH["P"]
    best = formulas.second_stage(
        STRESSES, rates, formulas.log_weights(rates, _LARGE_UNITS * formulas.fisher_information(rates))
    )
    bounds = np.diag(np.linalg.inv(formulas.natural_information(best.params, best.information)))
    figures = [
        against_draws("mean of D²", df, details["D2"]),
        against_draws("size of the 5% D² test", 0.05, details["D2_p_value"] < 0.05),
        against_draws("mean of each D0²", 2, details["D02_by_level"]),
        *(
            against_draws(f"mean of D²_j at V = {stress:g}", limit, draws)
            for stress, limit, draws in zip(STRESSES, limits, details["D2_by_level"].T, strict=True)
        ),
        *(
            against_draws(f"mean squared error of {name}", bound, (draws - _TRUTH[name]) ** 2)
            for bound, (name, draws) in zip(bounds, fits.params.items(), strict=True)
        ),
    ]
    size = np.mean(case_one > chi2.isf(0.05, df))
    notes = (
        f"The paper's figures are its limits: χ² distributions and the inverse Fisher information. Ours are from "
        f"{_LARGE_REPLICATES:,} tests, and each tolerance is {ERRORS} Monte Carlo errors.",
        f"With his 50 pairs a level, D² has mean {case_one.mean():.2f} ± {case_one.std() / np.sqrt(len(case_one)):.2f}"
        f" and the 5% test has size {size:.2%} ± {np.sqrt(size * (1 - size) / len(case_one)):.2%}.",
    )
    return Section(f"Case 1 with {_LARGE_UNITS} pairs a level", tuple(figures), notes)


def _efficiencies(data: dict[str, np.ndarray], projection: Fits) -> Section:
    def squared_errors(fits: Fits) -> np.ndarray:
        """Every level has the same ratios of rates, so each is one more replicate."""
        return (fits.details["rates_by_level"] / STRESSES[:, None] ** _TRUTH["P"] - _RATES).reshape(-1, 3) ** 2

    best, figures = squared_errors(projection), []
    for estimator in ("arnold", "proschan-sullo"):
        own, limits = squared_errors(fit_many(MODEL, data, estimator=estimator)), formulas.efficiency(estimator, _TRUTH)
        ratio = best.mean(axis=0) / own.mean(axis=0)
        error = (best - ratio * own).std(axis=0) / own.mean(axis=0) / np.sqrt(len(own))
        figures += [
            Figure(f"{estimator}, λ{i}", limits[f"c{i}"], ratio[i], ERRORS * error[i]) for i in range(len(ratio))
        ]
    note = (
        "He ranks these estimators without figures, so the first column is the asymptotic formula. Ours is a ratio "
        f"of mean squared errors in {len(best):,} samples of {_LARGE_UNITS}; each tolerance is {ERRORS} Monte Carlo "
        "errors."
    )
    return Section("Efficiency beside the projection estimator, in Case 1", tuple(figures), (note,))
