"""Each part of a life model against SciPy, quadrature and identities."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import alt_jax as aj
from alt_jax.engine import user_code
from alt_jax.lives.mixing import log_mixed
from alt_jax.models import label_codes
from tests.models.test_families import SURVIVAL, assert_matches_to_third_order, families, mp

pytestmark = pytest.mark.usefixtures("x64")

VOLTS = {"V": "power"}
WEIBULL = {"intercept": 1.0, "P": 1.5, "sigma": 0.6}
# Exact, right-censored, interval and left-censored rows, each with and without truncation.
ROWS = {
    "lower": np.array([0.7, 2.0, 0.5, 0.0, 1.1, 1.5, 0.9, 0.0, 1.0]),
    "upper": np.array([0.7, np.inf, 1.4, 0.6, 1.1, np.inf, 3.0, 0.8, 1.0 + 1e-7]),
    "entry": np.array([0.0, 0, 0, 0, 0.4, 0.3, 0.2, 0.3, 0]),
    "truncated_above": np.array([np.inf, np.inf, 5, np.inf, 2, 4, 2.5, np.inf, np.inf]),
    "count": np.array([1.0, 2, 1, 3, 1, 1, 2, 1, 1]),
    "V": np.array([1.0, 1, 1, 2, 2, 2, 1, 1, 1]),
}


class Call:
    """Compiles a function of nothing, which is quicker than running JAX eagerly."""

    def __init__(self, function):
        self.function = function

    def __call__(self, shared, own):
        return self.function()


def computed(function):
    return user_code.run_once(Call(function), ())


def weibull_law(scale, sigma, delay=0.0):
    return stats.weibull_min(1 / sigma, delay, scale)


def loglik_by(cdf, pdf):
    """Of `ROWS`, from functions of (time, V)."""
    total = 0.0
    for lower, upper, entry, top, count, volts in zip(*ROWS.values(), strict=True):
        below = lambda time, volts=volts: 1.0 if time == np.inf else cdf(time, volts)  # noqa: E731
        seen = pdf(lower, volts) if lower == upper else below(min(upper, top)) - below(max(lower, entry))
        total += count * np.log(seen / (below(top) - below(entry)))
    return total


def own_weibull(**options):
    return aj.Distribution(lambda params, t: -(t ** (1 / params["sigma"])), {"sigma": aj.positive(1.0)}, **options)


LAWS = {
    "gamma": (aj.Gamma(VOLTS), {"shape": 0.7}, lambda scale: stats.gamma(0.7, scale=scale)),
    "frechet": (aj.Frechet(VOLTS), {"sigma": 0.6}, lambda scale: stats.invweibull(1 / 0.6, scale=scale)),
    "birnbaum-saunders": (
        aj.BirnbaumSaunders(VOLTS),
        {"alpha": 0.9},
        lambda scale: stats.fatiguelife(0.9, scale=scale),
    ),
    "Q = -0.5": (
        aj.GeneralizedGamma(VOLTS),
        {"sigma": 0.6, "Q": -0.5},
        lambda scale: stats.gengamma(4, -0.5 / 0.6, scale=scale * 0.25 ** (0.6 / -0.5)),
    ),
    "Q = 1": (aj.GeneralizedGamma(VOLTS), {"sigma": 0.6, "Q": 1.0}, lambda scale: weibull_law(scale, 0.6)),
    "Q = 0": (aj.GeneralizedGamma(VOLTS), {"sigma": 0.6, "Q": 0.0}, lambda scale: stats.lognorm(0.6, scale=scale)),
    "own": (own_weibull(stress=VOLTS), {"sigma": 0.6}, lambda scale: weibull_law(scale, 0.6)),
    "threshold": (
        aj.Weibull(VOLTS, threshold=True),
        {"sigma": 0.6, "threshold": 0.35},
        lambda s: weibull_law(s, 0.6, 0.35),
    ),
}


@dataclass(frozen=True)
class Quantities:
    """The parameters are an argument, so that the cases of one model share a program."""

    model: object

    def __call__(self, params, own):
        model, at = self.model, {"V": 2.0}
        return (
            model.evaluate(params, ROWS),
            model.log_quantile(params, np.array([1e-9, 0.999]), at),
            model.log_mean(params, at),
            model.log_hazard(params, 1.3, at),
        )


@pytest.mark.parametrize("name", LAWS)
def test_likelihood_and_predictions_are_scipys(name):
    model, own, law_at = LAWS[name]
    params = {name: np.float64(value) for name, value in ({"intercept": 1.0, "P": 1.5} | own).items()}
    law = lambda volts: law_at(np.e / volts**1.5)  # noqa: E731
    loglik, *logs = user_code.run_once(Quantities(model), params)
    assert loglik == pytest.approx(loglik_by(lambda t, v: law(v).cdf(t), lambda t, v: law(v).pdf(t)), abs=2e-8)
    wanted = [*law(2).ppf([1e-9, 0.999]), law(2).mean(), law(2).pdf(1.3) / law(2).sf(1.3)]
    np.testing.assert_allclose(np.exp(np.hstack(logs)), wanted, rtol=1e-9)


def test_the_generalised_gamma_is_smooth_through_the_lognormal():
    model, step = aj.GeneralizedGamma(VOLTS), 1e-4
    data = {"time": ROWS["lower"] + 0.3, "failed": 1.0 * (ROWS["count"] == 1), "V": ROWS["V"]}
    at_q = jax.value_and_grad(lambda q: model.evaluate(WEIBULL | {"Q": q}, data))
    values, slopes = computed(lambda: jax.lax.map(at_q, np.array([-step, -1e-12, 0, 1e-12, step])))
    np.testing.assert_allclose(slopes[1:4], (values[-1] - values[0]) / (2 * step), rtol=1e-7)


def test_a_heavy_tail_has_its_mean_or_none():
    model = aj.Distribution(lambda params, t: -params["k"] * jnp.log1p(t), {"k": aj.positive(1.0)})
    means = computed(
        lambda: jax.lax.map(lambda k: model.log_mean({"intercept": 0.0, "k": k}, {}), np.array([3, 1.02, 1, 0.5]))
    )
    np.testing.assert_allclose(np.exp(means), [0.5, 50, np.inf, np.inf], rtol=1e-7)


def test_the_quick_normal_survival_to_third_order():
    points = [(z,) for z in (-40.0, -3.0, 0.0, 2.0, 14.99, 15.01, 45.0)]
    assert_matches_to_third_order(
        lambda z: families.NORMAL.log_outcome(z, 0.0), lambda z: mp.log(SURVIVAL[families.NORMAL](z)), points, 1e-9
    )


@pytest.mark.parametrize(
    ("relation", "value", "term"),
    [
        ("arrhenius-f", 212.0, 1 / (8.617333262e-5 * 373.15)),
        ("eyring-f", 32.0, 1 / (8.617333262e-5 * 273.15) - np.log(273.15)),
        ("reciprocal", 4.0, 0.25),
        ("logit", 0.8, np.log(4)),
    ],
)
def test_the_relations(relation, value, term):
    model = aj.Exponential({"x": relation})
    assert model.location(dict.fromkeys(model.parameter_names, 1.0), {"x": value}) == pytest.approx(1 + term)


def test_a_profile_of_one_step_is_constant_stress():
    stepped = aj.Weibull(VOLTS, profiles={"profile": [1, 2], "start": 0, "V": [1, 2]})
    found = computed(
        lambda: (stepped.evaluate(WEIBULL, ROWS | {"profile": ROWS["V"]}), aj.Weibull(VOLTS).evaluate(WEIBULL, ROWS))
    )
    assert found[0] == pytest.approx(found[1], abs=1e-12)


@pytest.mark.parametrize(("relation", "steps"), [("power", 2), ("reciprocal", 11)])
def test_steps_and_ramps_against_quadrature(relation, steps):
    starts, volts = np.linspace(0, 1.7, steps), np.resize([0.5, 2.0, 1.2], steps)
    rates = np.append(np.resize([1.5, -1.0, 0.0], steps - 1), 0.5)
    table = {"profile": [1] * steps + [2], "start": [*starts, 0], "V": [*volts, 0.8], "V_rate": [*rates, 0.7]}
    model = aj.Weibull({"V": relation}, profiles=table)
    params = dict(zip(model.parameter_names, (1.0, 1.5, 0.6), strict=True))

    def rate(time, profile):
        step = np.searchsorted(starts, time, "right") - 1
        stress = volts[step] + rates[step] * (time - starts[step]) if profile == 1 else 0.8 + 0.7 * time
        return np.exp(-1 - 1.5 * (-np.log(stress) if relation == "power" else 1 / stress))

    def used(time, profile):
        return integrate.quad(rate, 0, time, (profile,), points=starts[starts < time], epsabs=0, epsrel=1e-13)[0]

    unit, at = weibull_law(1, 0.6), {"profile": 1.0}
    loglik, median, mean = computed(
        lambda: (
            model.evaluate(params, ROWS | {"profile": ROWS["V"]}),
            model.log_quantile(params, 0.5, at),
            model.log_mean(params, at),
        )
    )
    wanted = loglik_by(lambda t, k: unit.cdf(used(t, k)) if t else 0.0, lambda t, k: unit.pdf(used(t, k)) * rate(t, k))
    assert loglik == pytest.approx(wanted, abs=1e-7)
    assert used(np.exp(median), 1) == pytest.approx(unit.median(), rel=1e-10)
    assert np.exp(mean) == pytest.approx(
        integrate.quad(lambda t: unit.sf(used(t, 1)), 0, 40, points=starts)[0], rel=1e-8
    )


def test_one_ramp_is_the_same_ramp_in_two_steps_and_a_survivor_may_be_at_the_foot_of_another():
    def model(**table):
        return aj.Weibull(VOLTS, profiles={"profile": 1} | table)

    data = {"time": np.array([0.3, 1.4, 2]), "failed": np.array([1.0, 1, 0]), "profile": np.ones(3)}
    models = [model(start=0, V=foot, V_rate=2) for foot in (0, 1)]
    models += [model(start=[0, 1, 2], V=[foot, foot + 2, 0], V_rate=2) for foot in (0, 1)]
    found = computed(lambda: [one.evaluate(WEIBULL, data) for one in models])
    np.testing.assert_allclose(found[:2], found[2:], rtol=1e-12, equal_nan=False)


def test_the_mixing_of_two_terms_to_third_order():
    points = [(-1.0, 2.0, 0.3), (3.0, 3.0, 0.9), (0.5, -1.0, 0.0), (-2.0, 1.0, 1.0)]
    assert_matches_to_third_order(log_mixed, lambda a, b, p: mp.log(p * mp.exp(a) + (1 - p) * mp.exp(b)), points, 1e-9)


def test_a_limited_population_within_a_mixture():
    model = aj.Mixture(aj.LimitedFailure(aj.Weibull(VOLTS)), aj.Lognormal())
    params = {f"first.{name}": value for name, value in (WEIBULL | {"p": 0.7}).items()}
    params |= {"second.intercept": 0.2, "second.sigma": 0.4, "p": 0.35}

    def mixed(function):
        first, second = (lambda v: weibull_law(np.e / v**1.5, 0.6)), stats.lognorm(0.4, scale=np.exp(0.2))
        return lambda t, v: 0.35 * 0.7 * getattr(first(v), function)(t) + 0.65 * getattr(second, function)(t)

    loglik, quantiles = computed(
        lambda: (model.evaluate(params, ROWS), model.log_quantile(params, np.array([1e-8, 0.8, 0.9]), {"V": 2.0}))
    )
    assert loglik == pytest.approx(loglik_by(mixed("cdf"), mixed("pdf")), abs=2e-8)
    np.testing.assert_allclose(mixed("cdf")(np.exp(quantiles[:2]), 2), [1e-8, 0.8], rtol=1e-9)
    assert quantiles[2] == np.inf


def test_a_mode_found_at_an_inspection_is_integrated_over_its_time():
    """The shapes differ fourteenfold, and some intervals hold nearly all of life."""
    laws = {"slow": weibull_law(3, 1.4), "steep": weibull_law(2, 0.1)}
    model = aj.CompetingModes(dict.fromkeys(laws, aj.Weibull()))
    params = {"slow.intercept": np.log(3), "slow.sigma": 1.4, "steep.intercept": np.log(2), "steep.sigma": 0.1}
    rows = [(*ends, mode) for ends in [(0, 0.5), (0, 300), (1, 2.1), (0.01, 50), (2.5, 9)] for mode in laws]
    lower, upper, modes = zip(*rows, strict=True)
    data = {"lower": np.array(lower), "upper": np.array(upper), "mode": np.array(list(map(label_codes.code, modes)))}

    def chance(lower, upper, mode):
        (other,) = laws.keys() - {mode}
        density = lambda x: laws[mode].pdf(np.exp(x)) * laws[other].sf(np.exp(x)) * np.exp(x)  # noqa: E731
        edges = np.linspace(np.log(lower or 1e-20), np.log(min(upper, 4)), 400)
        return sum(integrate.fixed_quad(density, *ends, n=12)[0] for ends in zip(edges, edges[1:], strict=False))  # noqa: RUF007

    np.testing.assert_allclose(
        computed(lambda: model.row_logliks(params, data)), np.log([chance(*row) for row in rows]), atol=2e-6
    )
