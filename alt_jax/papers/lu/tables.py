"""Lu's paper has no table, so each of its formulas is set against the package's estimator or a simulation."""

import numpy as np

from alt_jax.estimators.order_statistics import order_statistic_moments
from alt_jax.papers.lu import components, formulas, misprints, theorems
from alt_jax.papers.lu.formulas import Plan, Projection, StageOne, Sums
from alt_jax.papers.lu.plans import FIVE_CELLS, SYMBOLS, TwoStageRun
from alt_jax.papers.reproduction import Figure, Reproduction, Section, against_draws

CITATION = (
    "Lu, “Least squares estimation for a multivariate Weibull model of Hougaard based on accelerated life test of "
    "component and system”"
)
_SYSTEMS = 200_000


def reproduce() -> Reproduction:
    run = TwoStageRun.of(FIVE_CELLS, theorems.REPLICATES)
    sections = (_distribution(), _order_statistics(), _estimator(run), _examples(run), *theorems.sections(run))
    return Reproduction(CITATION, sections)


def _exact(label: str, printed: float, ours: float, corrected: float | None = None, explanation: str = "") -> Figure:
    return Figure(label, printed, ours, 1e-9 * max(abs(ours), 1.0), corrected, explanation)


def _distribution() -> Section:
    theta, beta, delta, times = 2.0, 1.5, 0.6, np.array([0.5, 1.0, 1.5, 0.8])
    lives = components.sample_components(_SYSTEMS, len(times), theta, beta, delta)

    figures = (
        against_draws(
            "joint survival (2.1)",
            misprints.joint_survival(times, theta, beta, delta),
            np.all(lives > times, axis=1),
            float(components.joint_survival(times, theta, beta, delta)),
            "The power δ belongs on the sum, inside the exponential.",
        ),
        against_draws("a component outlives θ", np.exp(-1), lives[:, 0] > theta),
        against_draws(
            "a system outlives m^(−δ/β)·θ", np.exp(-1), lives.min(axis=1) > len(times) ** (-delta / beta) * theta
        ),
    )
    note = f"Ours are shares of {_SYSTEMS:,} systems of four components that share a positive stable frailty."
    return Section("Section 2: the distribution", figures, (note,))


def _order_statistics() -> Section:
    figures = []
    for n in (5, 100, 1000):
        mean, cov = order_statistic_moments(n)
        figures += [
            _exact(f"n = {n}: mean of the smallest", -np.euler_gamma - np.log(n), mean[0]),
            _exact(f"n = {n}: sum of the means", -n * np.euler_gamma, mean.sum()),
            _exact(f"n = {n}: sum of the covariances", n * np.pi**2 / 6, cov.sum()),
        ]
    note = "He takes these moments from tables. The first column gives identities that they must satisfy."
    return Section("Section 3: extreme-value order statistics", tuple(figures), (note,))


def _estimator(run: TwoStageRun) -> Section:
    test, d = FIVE_CELLS, FIVE_CELLS.d
    cells = np.split(np.log(run.data["time"][0]), np.cumsum(test.n)[:-1])
    ordered = [np.sort(cell)[:r] for cell, r in zip(cells, test.r, strict=True)]
    tau = np.array([stage.a @ y for stage, y in zip(test.stages, ordered, strict=True)])
    eta = np.array([stage.b @ y for stage, y in zip(test.stages, ordered, strict=True)])
    (our_tau, our_eta), last, m = run.stage_one[0].reshape(2, -1), test.stages[-1], test.m[-1]
    estimates = formulas.two_stage_weights(test, d) @ np.append(tau, eta)
    cov = formulas.regression_covariance(test, d[0])
    figures = (
        *(_exact(f"(3.2) τ*, cell {cell + 1}", tau[cell], our_tau[cell]) for cell in (0, 4)),
        *(_exact(f"(3.2) η*, cell {cell + 1}", eta[cell], our_eta[cell]) for cell in (0, 4)),
        _exact(
            "λ* under independence, cell 5",
            misprints.c(last, m) @ ordered[-1],
            our_tau[-1] + our_eta[-1] * np.log(m),
            last.c(m) @ ordered[-1],
            "In c_ij the coefficient of α_j′ is Δ1·log m − Δ2.",
        ),
        *(_exact(f"(3.6) {symbol}", estimates[i], run.linear[0, i]) for i, symbol in enumerate(SYMBOLS)),
        *(
            _exact(f"Cov({SYMBOLS[i]}, {SYMBOLS[j]})/η²", cov[i, j], run.covariance[i, j])
            for i, j in zip(*np.triu_indices(3), strict=True)
        ),
    )
    return Section("Section 3: the two stages, on one simulated test of five cells", figures)


def _by_matrices(test: Plan, d1: np.ndarray, sums: Sums) -> tuple[float, np.ndarray, np.ndarray]:
    """What the examples' σ*, a and b stand for."""
    P, _, sigma = Projection.of(test.X, test.zeta, d1)
    b = sums.determinant * P @ sums.is_system
    return sigma, test.X @ b / d1, b


def _examples(run: TwoStageRun) -> Section:
    test, d1, tau = FIVE_CELLS, FIVE_CELLS.d[0], run.stage_one[0, :5]
    sums = Sums.of(test, d1)
    sigma, a, b = _by_matrices(test, d1, sums)
    mixed = "α̃0 and α̃1 are differences of the two entries of Pτ* and of Pζγ̃. Rightly, α̃ = Pτ* + (log m)(b1, b2)′γ̃/Δ."
    reasons = (mixed, mixed, "The sum of τ* over the systems lacks its weights 1/d1.")
    printed, corrected = misprints.example_estimates(sums, tau), sums.estimates(tau)
    figures = [
        *(_exact(f"1: {SYMBOLS[i]}", printed[i], run.linear[0, i], corrected[i], reasons[i]) for i in range(3)),
        _exact(
            "1: σ*",
            misprints.example_sigma(sums),
            sigma,
            sums.sigma,
            "The first term lacks the factor Δ, and the last squares the systems' sum of x/d1, not of x²/d1.",
        ),
        _exact("1: a, cell 1", misprints.example_a(sums)[0], a[0], sums.a[0], "The last bracket lacks Σx/d1."),
        *(_exact(f"1: b{i + 1}", sums.b[i], b[i]) for i in range(2)),
    ]

    d1 = np.where(test.m > 1, StageOne.of(30, 18).d[0], StageOne.of(20, 14).d[0])
    sums = Sums.of(test, d1)
    why = "b1 begins k2/d1s times the whole weighted sum of x²."
    figures.append(_exact("2: b1", misprints.example_2_b1(sums), _by_matrices(test, d1, sums)[2][0], sums.b[0], why))

    ones = np.ones(len(test.X))
    sums, why = Sums.of(test, ones), "b2 sums x over the systems, not the components."
    figures.append(_exact("3: b2", misprints.example_3_b2(sums), _by_matrices(test, ones, sums)[2][1], sums.b[1], why))
    equal = test._replace(n=np.full(5, 22), r=np.full(5, 14))
    variance, ours = misprints.example_3_covariance(equal)[2, 2], TwoStageRun.of(equal).covariance[2, 2]
    why = "Every variance and covariance lacks the factor d1."
    figures.append(_exact("3: Var(γ)/η²", variance, ours, variance * equal.d[0, 0], why))
    return Section("Examples 1 to 3", tuple(figures), ("Each formula is given the corrected values of the others.",))
