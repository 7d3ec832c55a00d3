"""Lu's covariances and limit theorems, against simulation and against very large tests."""

from collections.abc import Sequence

import numpy as np

from alt_jax.fitting.many import fit_many
from alt_jax.papers.lu import asymptotics, formulas, misprints, plans
from alt_jax.papers.lu.asymptotics import Limits
from alt_jax.papers.lu.formulas import Plan
from alt_jax.papers.lu.plans import FIVE_CELLS, SYMBOLS, TRUTH, TwoStageRun
from alt_jax.papers.reproduction import ERRORS, Figure, Section, against_draws

REPLICATES = 40_000
_LARGE_TEST, _LARGE_REPLICATES = FIVE_CELLS.times(10), 2000
_USE = np.array([1.0, 0.25])
_ENTRIES = [(i, j) for i in range(len(SYMBOLS)) for j in range(i, len(SYMBOLS))]


def sections(run: TwoStageRun) -> tuple[Section, ...]:
    return exact_covariance(run), _other_estimators(run), _theorem_1(), _theorem_2(), _delta_method(), _boundary()


def _moments(symbols: Sequence[str], errors: np.ndarray, variances: np.ndarray) -> list[Figure]:
    return [
        figure
        for symbol, error, variance in zip(symbols, errors.T, variances, strict=True)
        for figure in (
            against_draws(f"bias of {symbol}", 0.0, error),
            against_draws(f"Var({symbol})/η²", variance, error**2),
        )
    ]


def _scaled_errors(estimates: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return (estimates - truth) / TRUTH["sigma"]


def exact_covariance(run: TwoStageRun) -> Section:
    errors, cov = _scaled_errors(run.linear, plans.linear_truth()), FIVE_CELLS.exact_covariance
    figures = (
        *(against_draws(f"bias of {symbol}", 0.0, errors[:, i]) for i, symbol in enumerate(SYMBOLS)),
        *(
            against_draws(f"Cov({SYMBOLS[i]}, {SYMBOLS[j]})/η²", cov[i, j], errors[:, i] * errors[:, j])
            for i, j in _ENTRIES
        ),
    )
    outside = 1 - run.fits.details["delta_in_range"].mean()
    notes = (
        f"Tolerances are {ERRORS} Monte Carlo standard errors. Biases are in units of η.",
        f"With δ = {TRUTH['delta']}, its estimate fell outside (0, 1] in {outside:.1%} of the tests.",
    )
    return Section(f"The exact covariance, against {len(errors):,} simulated tests", figures, notes)


def _other_estimators(run: TwoStageRun) -> Section:
    d = FIVE_CELLS.d
    weights = formulas.one_stage_weights(FIVE_CELLS, d)
    best = np.diag(formulas.covariance(weights, d))
    errors = _scaled_errors(run.stage_one @ weights.T, plans.linear_truth())
    figures = _moments([f"one-stage {symbol}" for symbol in SYMBOLS], errors, best)

    weights, independent = formulas.independence_weights(FIVE_CELLS, d), TwoStageRun.of(FIVE_CELLS, REPLICATES, 1, 1.0)
    errors = _scaled_errors(independent.stage_one @ weights.T, plans.linear_truth()[[0, 1, 3]])
    symbols = [f"{symbol} given δ = 1" for symbol in ("α0", "α1", "η")]
    figures += _moments(symbols, errors, np.diag(formulas.covariance(weights, d)))
    efficiency = ", ".join(f"{s} {e:.1%}" for s, e in zip(SYMBOLS, best / np.diag(run.covariance), strict=True))
    note = f"The efficiency of two stages against one: {efficiency}."
    return Section("The one-stage BLUE and the independence case, against simulation", tuple(figures), (note,))


def _against_limit(
    ours: np.ndarray, limit: np.ndarray, share: float, slips: Sequence[tuple[np.ndarray, int, int, str]]
) -> tuple[Figure, ...]:
    """Every entry of the corrected limit, and then an entry that each slip spoils."""
    tolerance = share * np.sqrt(np.outer(np.diag(limit), np.diag(limit)))

    def figure(kind: str, printed: np.ndarray, i: int, j: int, why: str) -> Figure:
        return Figure(
            f"{kind} ({SYMBOLS[i]}, {SYMBOLS[j]})", printed[i, j], ours[i, j], tolerance[i, j], limit[i, j], why
        )

    return (*(figure("corrected", limit, i, j, "") for i, j in _ENTRIES), *(figure("printed", *slip) for slip in slips))


def _theorem_1() -> Section:
    test = FIVE_CELLS
    smaller, larger = (size * test.n.sum() * test.times(size).exact_covariance for size in (10, 20))
    slips = [
        (misprints.theorem_1_without_shares(test), 3, 3, "C_j must hold c_ji/π_i, not c_ji."),
        (misprints.theorem_1_with_sigma(test), 0, 0, "B1 needs σ_c⁻¹, not σ_c."),
        (misprints.theorem_1_with_c2(test), 3, 3, "B3 weights by C3, not C2."),
    ]
    figures = _against_limit(2 * larger - smaller, asymptotics.theorem_1(test), 2e-3, slips)
    note = "Ours is N/η² times the exact covariance, extrapolated in 1/N from tests of 1,100 and 2,200 units."
    return Section("Theorem 1: many units in each cell", figures, (note,))


def _spread_over(places: np.ndarray) -> Plan:
    """Components at stresses from 1 to 2 and systems from 0.5 to 1, at these places within each range."""
    is_system = np.repeat([False, True], len(places))
    x = np.concatenate([1 + places, 0.5 + 0.5 * places])
    return plans.plan(x, np.where(is_system, 4, 1), np.where(is_system, 7, 4), np.where(is_system, 3, 4))


def _theorem_2() -> Section:
    many = _spread_over((np.arange(110) + 0.5) / 110)
    # Gauss's two points give a uniform distribution's moments exactly, as far as the limits need them.
    limiting = _spread_over(0.5 + np.array([-1, 1]) / np.sqrt(12))
    limits = Limits.of(limiting, limiting.d)
    limit, printed = asymptotics.theorem_2(limits), misprints.theorem_2(limits)
    slips = [
        (printed, 0, 2, "Σ_βγ divides by σ_a."),
        (printed, 2, 3, "The covariance of γ̃ and η̃ is σ_b/(σ_a·w2)."),
        (asymptotics.theorem_2(misprints.limits(limiting)), 3, 3, "D2 and D3 are exchanged in w2, d and s."),
        (limit / TRUTH["sigma"] ** 2, 2, 2, "The whole matrix lacks the factor η²."),
    ]
    figures = _against_limit(len(many.X) * many.exact_covariance, limit, 2e-4, slips)
    note = f"Ours is k/η² times the exact covariance for k = {len(many.X)} small cells, at evenly spread stresses."
    return Section("Theorem 2: many cells", figures, (note,))


def _delta_method() -> Section:
    run, truth = TwoStageRun.of(_LARGE_TEST, _LARGE_REPLICATES, seed=2), plans.linear_truth()
    cov = asymptotics.delta_method(truth, asymptotics.theorem_1(_LARGE_TEST) / _LARGE_TEST.n.sum(), _USE)
    errors = asymptotics.simple_estimates(run.linear, _USE) - asymptotics.simple_estimates(truth, _USE)
    figures = tuple(against_draws(f"Var({s})", cov[i, i], errors[:, i] ** 2) for i, s in enumerate(("θ_u", "β", "δ")))
    return Section(f"The delta method, against {_LARGE_REPLICATES:,} tests of 1,100 units", figures)


def _boundary() -> Section:
    run, truth = TwoStageRun.of(_LARGE_TEST, _LARGE_REPLICATES, seed=3, delta=1.0), plans.linear_truth(1.0)
    fits, d = fit_many(plans.MODEL, run.data), asymptotics.limiting_d(_LARGE_TEST) / _LARGE_TEST.n.sum()
    # In the limit, the one-stage BLUE and maximum likelihood have one covariance.
    efficient = formulas.covariance(formulas.one_stage_weights(_LARGE_TEST, d), d)
    two_stage = asymptotics.theorem_1(_LARGE_TEST) / _LARGE_TEST.n.sum()
    figures = []
    for name, cov, delta in [
        ("min(δ̃, 1)", two_stage, np.minimum(run.fits.params["delta"], 1.0)),
        ("ML", efficient, fits.params["delta"]),
    ]:
        mean, spread = asymptotics.boundary_limit(asymptotics.delta_method(truth, cov, _USE))
        figures += [
            against_draws(f"{name}: share at 1", 0.5, delta == 1),
            against_draws(f"{name}: bias", mean[-1], delta - 1),
            against_draws(f"{name}: variance", spread[-1, -1], (delta - delta.mean()) ** 2),
        ]
    note = "He cites Self and Liang for this limit: the normal, projected on to δ ≤ 1."
    return Section(f"The boundary δ = 1, against {_LARGE_REPLICATES:,} tests of 1,100 units", tuple(figures), (note,))
