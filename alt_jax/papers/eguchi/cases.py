"""Eguchi's four simulated tests, beside many of ours from the same truths."""

from typing import NamedTuple

import numpy as np

from alt_jax.fitting.many import fit_many
from alt_jax.pairs.marshall_olkin import MarshallOlkin
from alt_jax.papers.eguchi import formulas
from alt_jax.papers.eguchi.printed import CASES, STRESSES, UNITS, Row
from alt_jax.papers.reproduction import Figure, Section
from alt_jax.simulation.replicates import simulate

MODEL = MarshallOlkin({"V": "power"})
REPLICATES = 10_000
_COVERED = 0.999
_COPIED = "Case 4 repeats Case 3's three values of P. Its own rates imply about 1.70, which we take as the truth."
_INCONSISTENT = (
    "The printed estimate does not follow from the level rates printed under it; his two rows of rates agree with "
    "each other. We have not found how he got it."
)


class Simulated(NamedTuple):
    """One method's results, for the replicates in which both methods gave estimates at every level."""

    figures: np.ndarray
    """C0, C1, C2, P and the test statistic."""
    rates: np.ndarray


def implied_power(row: Row) -> float:
    """The slope of the log of the total rate on log stress."""
    return float(np.polyfit(np.log(STRESSES), np.log(row.by_level.sum(axis=1)), 1)[0])


def truth(number: int) -> dict[str, float]:
    row = CASES[number - 1].truth
    params = dict(zip(MODEL.parameter_names, row.params, strict=True))
    return params | {"P": implied_power(row)} if number == 4 else params


def run_case(number: int) -> tuple[Simulated, Simulated]:
    """By projection and by maximum likelihood."""
    data = simulate(MODEL, truth(number), {"V": STRESSES, "units": UNITS}, REPLICATES, seed=number)
    projection, ml = fit_many(MODEL, data, estimator="projection"), fit_many(MODEL, data)
    apart = fit_many(MarshallOlkin(), {life: data[life].reshape(-1, UNITS) for life in ("x", "y")})
    ratio = 2 * (apart.loglik.reshape(REPLICATES, -1).sum(axis=1) - ml.loglik)
    kept = projection.ok & ml.ok & (apart.status == "converged").reshape(REPLICATES, -1).all(axis=1)
    return (
        Simulated(
            np.column_stack([*projection.params.values(), projection.details["D2"]])[kept],
            projection.details["rates_by_level"][kept],
        ),
        Simulated(
            np.column_stack([*ml.params.values(), ratio])[kept],
            np.column_stack(list(apart.params.values())).reshape(REPLICATES, -1, 3)[kept],
        ),
    )


def _labelled(method: str, row: Row) -> list[tuple[str, float]]:
    figures = [(f"{method}, {name}", value) for name, value in zip(("C0", "C1", "C2", "P"), row.params, strict=True)]
    test = "D²" if method == "projection" else "likelihood ratio"
    return figures if row.statistic is None else [*figures, (test, row.statistic)]


def in_distribution(number: int, projection: Simulated, ml: Simulated) -> Section:
    case = CASES[number - 1]
    figures = []
    for method, row, simulated in (("projection", case.projection, projection), ("ML", case.ml, ml)):
        for (label, printed), draws in zip(_labelled(method, row), simulated.figures.T, strict=False):
            reach = float(np.quantile(np.abs(draws - draws.mean()), _COVERED))
            copied = (implied_power(row), _COPIED) if number == 4 and label.endswith("P") else ()
            label += f" (ours ± {draws.std() / np.sqrt(len(draws)):.1g})"
            figures.append(Figure(label, printed, draws.mean(), reach, *copied))
    note = (
        f"He simulated one test. Ours is the mean, ± its Monte Carlo error, of the {len(ml.figures):,} tests in "
        f"{REPLICATES:,} that had estimates at every level; {_COVERED:.1%} of them lie within the tolerance."
    )
    return Section(f"Case {number}, in distribution", tuple(figures), (note,))


def _from_rates(rates: np.ndarray) -> np.ndarray:
    weights = formulas.log_weights(rates, UNITS * formulas.fisher_information(rates))
    stage = formulas.second_stage(STRESSES, rates, weights)
    return np.concatenate([stage.params, stage.parts.sum(axis=-1, keepdims=True)], axis=-1)


def from_his_rates(number: int, projection: Simulated, ml: Simulated) -> Section:
    """A sharper comparison: his level rates carry nearly all that his data said."""
    case, rng = CASES[number - 1], np.random.default_rng(number)
    figures = []
    for method, row, other, simulated in (
        ("projection", case.projection, case.ml, projection),
        ("ML", case.ml, case.projection, ml),
    ):
        rounding = rng.uniform(-0.5, 0.5, simulated.rates.shape) * row.last_digit / row.by_level
        reach = np.quantile(np.abs(simulated.figures - _from_rates(simulated.rates * (1 + rounding))), _COVERED, axis=0)
        reason = _INCONSISTENT if method == "projection" and number < 3 else ""
        for (label, printed), value, tolerance, second in zip(
            _labelled(method, row), _from_rates(row.by_level), reach, _from_rates(other.by_level), strict=False
        ):
            explanation = _COPIED if number == 4 and label.endswith("P") else reason
            figures.append(Figure(label, printed, value, tolerance, second, explanation))
    note = (
        "Ours uses expected weights, since his observed ones need the data. The tolerance covers that and his "
        f"rounding in {_COVERED:.1%} of simulated tests."
    )
    return Section(f"Case {number}, second stage on his level rates", tuple(figures), (note,))
