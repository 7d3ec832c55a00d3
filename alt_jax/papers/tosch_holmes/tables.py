"""Tosch and Holmes print no table, so each theorem is set beside what the package computes."""

from functools import partial

import jax
import numpy as np

from alt_jax.engine import pure
from alt_jax.fitting.many import fit_many
from alt_jax.fitting.single import fit
from alt_jax.inference.information import expected_information
from alt_jax.pairs.tosch_holmes import ToschHolmes
from alt_jax.papers.reproduction import ERRORS, Figure, Reproduction, Section, against_draws, against_value
from alt_jax.papers.tosch_holmes import formulas, misprints
from alt_jax.papers.tosch_holmes.distribution import PairDistribution
from alt_jax.papers.tosch_holmes.formulas import NAMES
from alt_jax.runtime.precision import in_float64
from alt_jax.simulation.replicates import simulate

CITATION = 'Tosch and Holmes (1976), "Statistical inference in a new bivariate failure model"'
MODEL = ToschHolmes()
THETA = {"alpha": 0.7, "beta": 1.3, "alpha_prime": 1.6, "beta_prime": 2.9, "p": 0.25}
_UNITS, _REPLICATES, _LARGE_UNITS = 20, 100_000, 1000
# Some of ours come from a fit, which stops just short of the maximum.
_exact = partial(against_value, rtol=1e-8)


@in_float64
def reproduce() -> Reproduction:
    data = simulate(MODEL, THETA, {"units": _UNITS}, _REPLICATES, seed=0)
    sections = (
        _by_simulation(data["x"].ravel(), data["y"].ravel()),
        _distribution(),
        _likelihood(data),
        _sampling(data),
    )
    values = ", ".join(f"{name} = {value}" for name, value in THETA.items())
    return Reproduction(f"{CITATION}. Its formulas are evaluated at {values}.", sections)


def _by_simulation(s: np.ndarray, t: np.ndarray) -> Section:
    # U is S − T where T's shock came first. Ties do not show whose did, but that is independent of all else.
    share = THETA["beta"] / (THETA["alpha"] + THETA["beta"])
    u = (s - t)[(s > t) | ((s == t) & (np.random.default_rng(0).random(len(s)) < share))]
    figures = (
        against_draws(
            "transform of U at 0.8",
            misprints.transform_of_u(THETA, 0.8),
            np.exp(-0.8 * u),
            formulas.transform_of_u(THETA, 0.8),
            "The denominator is a + α′.",
        ),
        against_draws(
            "Var(U)",
            misprints.variance_of_u(THETA),
            (u - u.mean()) ** 2,
            formulas.variance_of_u(THETA),
            "Var(U) is q(2 − q)/α′².",
        ),
        against_draws(
            "Theorem 2, f*(0.8, 0.3)", formulas.laplace_transform(THETA, 0.8, 0.3), np.exp(-0.8 * s - 0.3 * t)
        ),
        against_draws("Theorem 2, E(S)", formulas.mean_of_s(THETA), s),
        against_draws(
            "Theorem 2, Var(S)",
            misprints.variance_of_s(THETA),
            (s - s.mean()) ** 2,
            formulas.variance_of_s(THETA),
            "The bracket has 2β, not 2.",
        ),
        against_draws("Theorem 2, Cov(S, T)", formulas.covariance(THETA), (s - s.mean()) * (t - t.mean())),
        *(
            against_draws(f"Theorem 4, survival at ({a}, {b})", formulas.survival(THETA, a, b), (s > a) & (t > b))
            for a, b in ((0.3, 0.9), (0.5, 0.5), (0.9, 0.3))
        ),
        against_draws("Corollary 5, P(S > 0.6)", formulas.survival_of_s(THETA, 0.6), s > 0.6),
        against_draws(
            "Corollary 5, P(T > 0.6)",
            misprints.survival_of_t(THETA, 0.6),
            t > 0.6,
            formulas.survival_of_t(THETA, 0.6),
            "The first numerator is β + pα − β′.",
        ),
        against_draws(
            "Theorem 6, survival at (0.3, 0.9) of pairs aged 0.4",
            formulas.survival(THETA, 0.3, 0.9),
            ((s > 0.7) & (t > 1.3))[np.minimum(s, t) > 0.4],
        ),
    )
    note = f"Ours are from {len(s):,} simulated pairs. Each tolerance is {ERRORS} Monte Carlo errors."
    return Section("The distribution, against simulation", figures, (note,))


def _distribution() -> Section:
    pair, singular = PairDistribution(MODEL, THETA), THETA | {"alpha_prime": THETA["alpha"] + THETA["beta"]}
    reason = "For s < t the exponent is −(α + β − β′)s − β′t. For s = t the factor is p(α + β)."
    figures = [
        _exact(
            "Theorem 2, f*(0.8, 0.3)", formulas.laplace_transform(THETA, 0.8, 0.3), pair.laplace_transform(0.8, 0.3)
        ),
        _exact("Theorem 2, Cov(S, T)", formulas.covariance(THETA), pair.covariance()[0, 1]),
        _exact("Theorem 4, survival at (0.9, 0.3)", formulas.survival(THETA, 0.9, 0.3), pair.survival(0.9, 0.3)),
        _exact(
            "(3.2), the same at α′ = α + β",
            formulas.survival_at_singularity(singular, 0.9, 0.3),
            PairDistribution(MODEL, singular).survival(0.9, 0.3),
        ),
    ]
    for s, t in ((0.3, 0.9), (0.5, 0.5), (0.9, 0.3)):
        printed, corrected = misprints.density(THETA, s, t), formulas.density(THETA, s, t)
        figures.append(_exact(f"Theorem 7, density at ({s}, {t})", printed, pair.density(s, t), corrected, reason))
    return Section("The distribution, against the package's functions", tuple(figures))


def _likelihood(data: dict[str, np.ndarray]) -> Section:
    complete, loglik = {life: data[life][0] for life in ("x", "y")}, jax.jit(MODEL.loglik)
    stopped = {life: np.minimum(complete[life], 0.8) for life in ("x", "y")}
    stopped |= {f"{life}_failed": complete[life] <= 0.8 for life in ("x", "y")}
    complete |= {f"{life}_failed": np.full(_UNITS, True) for life in ("x", "y")}
    seen, cut = formulas.totals(complete), formulas.totals(stopped)
    printed, corrected = misprints.loglik(THETA, seen), formulas.loglik(THETA, seen)
    figures = [
        _exact("log of (4.2)", printed, loglik(THETA, complete), corrected, "The second factor is (βα′)^N2."),
        _exact("log of (6.1)", formulas.loglik(THETA, cut), loglik(THETA, stopped)),
        *_derivatives(complete),
        *_estimates(complete, stopped),
    ]
    note = f"On {_UNITS} simulated pairs, complete or stopped at 0.8. Ours come from autodiff and Newton's method."
    return Section("Likelihood and estimates", tuple(figures), (note,))


def _derivatives(complete: dict[str, np.ndarray]) -> list[Figure]:
    seen = formulas.totals(complete)
    score, observed = pure.score(MODEL, THETA, complete), pure.observed_information(MODEL, THETA, complete)
    printed, corrected = misprints.score(THETA, seen), formulas.score(THETA, seen)
    figures = [
        _exact(f"(4.4), {name}", printed[i], score[i], corrected[i], "The last equation has N3/p.")
        for i, name in enumerate(NAMES)
    ]
    places = [(0, 1), *((i, i) for i in range(len(NAMES)))]
    printed, corrected = misprints.observed_information(THETA, seen), formulas.observed_information(THETA, seen)
    figures += [
        _exact(f"(5.3), entry ({i + 1}, {j + 1})", printed[i, j], observed[i, j], corrected[i, j], "It is N1/β′².")
        for i, j in places
    ]
    printed, expected = formulas.expected_information(THETA), expected_information(MODEL, THETA, {"units": 1})
    figures += [_exact(f"Σ⁻¹, entry ({i + 1}, {j + 1})", printed[i, j], expected[i, j]) for i, j in places]
    return figures


def _estimates(complete: dict[str, np.ndarray], stopped: dict[str, np.ndarray]) -> list[Figure]:
    seen, cut = formulas.totals(complete), formulas.totals(stopped)
    explicit, climbed = formulas.estimates(seen), fit(MODEL, complete).params
    figures = [_exact(f"Theorem 8, {name}", explicit[name], climbed[name]) for name in NAMES]
    printed, corrected, climbed = misprints.estimates(cut), formulas.estimates(cut), fit(MODEL, stopped).params
    figures += [
        _exact(f"Theorem 15, {name}", printed[name], climbed[name], corrected[name], "The numerator is N1 + M1.")
        for name in NAMES
    ]
    return figures


def _sampling(data: dict[str, np.ndarray]) -> Section:
    fits, seen = fit_many(MODEL, data, estimator="closed-form"), formulas.totals(data)
    printed, corrected = misprints.expected_counts(THETA, _UNITS), formulas.expected_counts(THETA, _UNITS)
    reason = "E(N1) needs the factor q, and E(N3) is pN."
    figures = [against_draws(f"E(N{i + 1})", printed[i], seen[i], corrected[i], reason) for i in range(3)]
    # Theorem 8's zeros count towards these means, so the samples are not only those with a full estimate.
    for name, factor in (("alpha", _UNITS / (_UNITS - 1)), ("beta", _UNITS / (_UNITS - 1)), ("p", 1.0)):
        figures.append(against_draws(f"Theorem 9, {name}", factor * THETA[name], fits.params[name][seen.n3 < _UNITS]))
    for name, count, label in (("alpha_prime", seen.n2, "N2"), ("beta_prime", seen.n1, "N1")):
        figures.append(
            against_draws(f"Theorem 10, {name} given {label} = 7", 7 / 6 * THETA[name], fits.params[name][count == 7])
        )
    # From two events the unbiased estimate has infinite variance, and so no Monte Carlo error.
    singles = seen.n1 + seen.n2
    for name, enough in zip(NAMES, (singles > 0, singles > 0, seen.n2 > 2, seen.n1 > 2), strict=False):
        figures.append(against_draws(f"unbiased {name}", THETA[name], fits.details[f"unbiased_{name}"][enough]))

    large = fit_many(MODEL, simulate(MODEL, THETA, {"units": _LARGE_UNITS}, 4000, seed=2), estimator="closed-form")
    limits = np.diag(np.linalg.inv(formulas.expected_information(THETA)))
    for limit, (name, draws) in zip(limits, large.params.items(), strict=True):
        figures.append(
            against_draws(f"Theorem 13, N × variance of {name}", limit, _LARGE_UNITS * (draws - draws.mean()) ** 2)
        )
    note = (
        f"From {_REPLICATES:,} samples of {_UNITS}, and for Theorem 13 from {len(large):,} samples of "
        f"{_LARGE_UNITS:,}. Each tolerance is {ERRORS} Monte Carlo errors."
    )
    return Section("The estimates in repeated samples", tuple(figures), (note,))
