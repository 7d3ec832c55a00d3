"""Every number in Achcar's example, beside ours."""

import numpy as np

from alt_jax.inference.levels import normal_quantile
from alt_jax.papers.achcar import derivatives, formulas, log_scale, printed
from alt_jax.papers.achcar.example import (
    FROM_ROUNDED,
    HIS_PSI,
    HIS_SUMMARY,
    HIS_THETA,
    LOG_NAMES,
    NAMES,
    Example,
    compared,
    last_digit,
)
from alt_jax.papers.achcar.formulas import P, Summary
from alt_jax.papers.reproduction import Figure, Reproduction, Section
from alt_jax.runtime.precision import in_float64

_CITATION = (
    "Achcar (1992), Inferences for accelerated life tests considering a bivariate exponential distribution. "
    "Notas do ICMSC 106.\nOur copy is a scan, so a misprint may be the scanner's."
)
_SHORT_SUM = "The y's at V = 2 in Table 1 sum to 10.54. He used 10.53."
_FROM_VARIANCES = (
    "His figure is his rounded estimate ± 1.96 roots of his printed variance. His formulas give ours at the exact "
    "maximum for Table 1."
)
_HIS_BEST_RATES = {row[0]: np.array([*row[1:4], row[0]], float) for row in printed.TABLE_2}


@in_float64
def reproduce() -> Reproduction:
    example = Example.fitted()
    parts = (
        derivatives.checked_formulas,
        derivatives.other_formulas,
        _table_3,
        _equation_22,
        _estimates,
        _table_2,
        _table_4,
        derivatives.information,
        derivatives.log_information,
        _intervals,
        derivatives.third,
        derivatives.log_third,
        derivatives.standardised,
    )
    return Reproduction(_CITATION, tuple(part(example) for part in parts))


def _totals(example: Example) -> np.ndarray:
    data = example.data
    return data.assign(longer=data[["x", "y"]].max(axis=1)).groupby("V")[["x", "y", "longer"]].sum().to_numpy().T


def _table_3(example: Example) -> Section:
    data, summary = example.data, example.summary
    units, x_first = data.groupby("V").size().to_numpy(), (data["x"] < data["y"]).groupby(data["V"]).sum().to_numpy()

    def columns(x_first: np.ndarray, units: np.ndarray, totals: np.ndarray) -> np.ndarray:
        return np.column_stack([x_first, units, *(totals[:2] / units), totals[2]])

    ours, exact = columns(x_first, units, _totals(example)), columns(summary.x_first, summary.units, summary.totals)
    his = columns(summary.x_first, summary.units, np.array(printed.TOTALS, float))
    figures = (
        compared(f"V={row[0]} {name}", text, ours[i, j], exact=exact[i, j], his=his[i, j], why=_SHORT_SUM)
        for i, row in enumerate(printed.TABLE_3)
        for j, (name, text) in enumerate(zip(("r", "n", "mean x", "mean y", "R"), row[1:], strict=True))
    )
    return Section("Table 3: summary statistics", tuple(figures))


def _equation_22(example: Example) -> Section:
    ours, exact, his = _totals(example), example.summary.totals, HIS_SUMMARY.totals
    logs, figures = np.log(example.summary.stress), []
    for (i, j), text in np.ndenumerate(np.array(printed.TOTALS)):
        label, meant = f"V={j + 1} {('Σx', 'Σy', 'R')[i]}", "152.58" if (i, j) == (2, 0) else None
        # A sum of times given to two decimals is exact, so not even its last digit may differ.
        figures.append(
            compared(label, text, ours[i, j], exact=exact[i, j], his=his[i, j], why=_SHORT_SUM, meant=meant, units=0.5)
        )
        if j:
            weighted = printed.LOG_WEIGHTED_TOTALS[i][j - 1]
            figures.append(Figure(f"{label}·log V", float(weighted), ours[i, j] * logs[j], last_digit(weighted)))
    text = printed.TWICE_LOG_STRESS
    figures.append(Figure("2 Σ log V", float(text), 2 * np.log(example.data["V"]).sum(), last_digit(text)))
    return Section("(22): coefficients of the likelihood equations", tuple(figures))


def _estimates(example: Example) -> Section:
    fit, exact, use = example.fit, example.maximum, printed.USE_STRESS
    ours, his = np.array([fit.params[name] for name in NAMES]), formulas.solve(HIS_PSI, HIS_SUMMARY, hold_power=False)
    figures = [compared(NAMES[i], text, ours[i], exact=exact[i], his=his[i]) for i, text in enumerate(printed.ESTIMATE)]
    means = [fit.predict("mean", {"V": use}, of=life, method="wald").estimate for life in "xy"]

    def derived(psi: np.ndarray, means: np.ndarray | list[float]) -> np.ndarray:
        return np.concatenate([np.log(psi[:P]), psi[:P] * use ** psi[P], means])

    labels = (*LOG_NAMES[:P], *(f"{name} at V={use}" for name in ("λ1", "λ2", "λ3", "mean x", "mean y")))
    texts = (*printed.LOG_ESTIMATE, *printed.USE_RATES, *printed.USE_MEANS)
    values = (derived(ours, means), *(derived(psi, formulas.means(psi, use)) for psi in (exact, HIS_PSI)))
    for label, text, value, by_hand, from_rounded in zip(labels, texts, *values, strict=True):
        figures.append(compared(label, text, value, exact=by_hand, his=from_rounded, why=FROM_ROUNDED))
    return Section("Estimates", tuple(figures))


def _best_rates(power: str, summary: Summary) -> np.ndarray:
    return formulas.solve(_HIS_BEST_RATES[power], summary, hold_power=True)


def _table_2(example: Example) -> Section:
    profile = example.fit.profile("P", [float(row[0]) for row in printed.TABLE_2])
    ours = np.column_stack([*(profile.params[name] for name in NAMES[:P]), profile.loglik])

    def by_hand(power: str, summary: Summary) -> np.ndarray:
        psi = _best_rates(power, summary)
        return np.append(psi[:P], formulas.loglik(psi, summary))

    figures = []
    for (power, *texts), values in zip(printed.TABLE_2, ours, strict=True):
        exact, his = by_hand(power, example.summary), by_hand(power, HIS_SUMMARY)
        for i, name in enumerate((*NAMES[:P], "loglik")):
            figures.append(compared(f"P={power} {name}", texts[i], values[i], exact=exact[i], his=his[i]))
    return Section("Table 2: the profile likelihood of P", tuple(figures))


def _table_4(example: Example) -> Section:
    powers = [float(row[0]) for row in printed.TABLE_4]
    profile, posterior = example.fit.profile("P", powers), example.fit.posterior("P", "jeffreys", values=powers)
    figures = []
    for i, (power, height, marginal) in enumerate(printed.TABLE_4):
        points = [(_best_rates(power, summary), summary) for summary in (example.summary, HIS_SUMMARY)]
        exact, his = (formulas.loglik(*point) for point in points)
        figures.append(compared(f"P={power} loglik", height, profile.loglik[i], exact=exact, his=his))
        exact, his = (formulas.log_marginal(*point) for point in points)
        label, meant = f"P={power} log marginal", "-134.162" if power == "2.00" else None
        # A rounded term was added to the rounded first column, which costs another half unit.
        figures.append(
            compared(label, marginal, posterior.log_laplace[i], exact=exact, his=his, meant=meant, units=1.5)
        )
    note = "His last column is headed as a/b times the log-likelihood. It holds the log-likelihood plus log(a/b)."
    return Section("Table 4: Laplace's marginal posterior of P", tuple(figures), (note,))


def _intervals(example: Example) -> Section:
    fit, psi, theta = example.fit, example.maximum, log_scale.to_theta(example.maximum)
    z = normal_quantile(0.95)

    def by_hand(centre: np.ndarray, information: np.ndarray) -> np.ndarray:
        return centre[:, None] + np.outer(np.sqrt(np.diag(np.linalg.inv(information))), [-z, z])

    def as_he_did(centre: np.ndarray, inverse: list[list[str]]) -> np.ndarray:
        # His text rounds the variances to six decimals before it takes their roots.
        return centre[:, None] + np.outer(np.sqrt([round(float(row[0]), 6) for row in inverse]), [-1.96, 1.96])

    natural = np.array([tuple(fit.interval(name, "wald")) for name in NAMES])
    from_logs = np.array([tuple(fit.interval(name, "wald", scale="log")) for name in NAMES[:P]])
    exact = by_hand(psi, formulas.observed_information(psi, example.summary))
    exact_logs = by_hand(theta, -log_scale.hessian(theta, example.summary))
    his_logs = as_he_did(HIS_THETA, printed.LOG_INVERSE)
    groups = (
        (NAMES, printed.INTERVALS, natural, exact, as_he_did(HIS_PSI, printed.INVERSE)),
        (
            (*LOG_NAMES[:P], "P, beside Θ,"),
            printed.LOG_INTERVALS,
            np.vstack([np.log(from_logs), natural[P]]),
            exact_logs,
            his_logs,
        ),
        (
            [f"exp {name}" for name in LOG_NAMES],
            printed.INTERVALS_FROM_LOGS,
            from_logs,
            np.exp(exact_logs),
            np.exp(his_logs),
        ),
    )
    figures = (
        compared(f"{names[i]} {end}", row[j], ours[i, j], exact=right[i, j], his=his[i, j], why=_FROM_VARIANCES)
        for names, texts, ours, right, his in groups
        for i, row in enumerate(texts)
        for j, end in enumerate(("lower", "upper"))
    )
    profiles = ", ".join("{} ({:.5f}, {:.5f})".format(name, *fit.interval(name, "profile")) for name in NAMES)
    return Section("95% Wald intervals", tuple(figures), (f"Profile intervals, which need no scale: {profiles}.",))
