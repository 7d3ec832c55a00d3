"""The four chain models against their published densities, integrated numerically. Nothing here uses the chain."""

import functools
import warnings

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from tests import reference

FREUND = {"alpha": 0.7, "beta": 1.3, "alpha_prime": 1.6, "beta_prime": 2.9}
MODELS = {
    "block-basu": (aj.BlockBasu, {"c1": 0.5, "c2": 1.1, "c3": 0.4}),
    "marshall-olkin": (aj.MarshallOlkin, {"c0": 0.4, "c1": 0.5, "c2": 1.1}),
    "freund": (aj.Freund, FREUND),
    "tosch-holmes": (aj.ToschHolmes, FREUND | {"p": 0.25}),
}
POWER = 0.8
every_model = pytest.mark.parametrize("name", MODELS)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(90)


def integral(function, start, kink=0.0):
    """From `start` to infinity, in two pieces."""
    middle = max(start, kink)
    pieces = [(start, middle), (middle, middle + 45)] if middle > start else [(start, start + 45)]
    return sum((b - a) / 2 * WEIGHTS @ function(a + (b - a) * (NODES + 1) / 2) for a, b in pieces)


class Published:
    """A density on x < y, one on x > y, and one along the diagonal."""

    def __init__(self, name, params):
        if name in ("freund", "tosch-holmes"):
            a, b, a2, b2, p = (params.get(key, 0.0) for key in (*FREUND, "p"))
            self.x_first = lambda x, y: (1 - p) * a * b2 * np.exp(-(a + b - b2) * x - b2 * y)
            self.y_first = lambda x, y: (1 - p) * b * a2 * np.exp(-(a + b - a2) * y - a2 * x)
            self.tied = lambda x: p * (a + b) * np.exp(-(a + b) * x)
            return
        l1, l2, l0 = params["c1"], params["c2"], params.get("c0", params.get("c3"))
        scale, tie = (1, l0) if name == "marshall-olkin" else ((l0 + l1 + l2) / (l1 + l2), 0)
        self.x_first = lambda x, y: scale * l1 * (l2 + l0) * np.exp(-l1 * x - (l2 + l0) * y)
        self.y_first = lambda x, y: scale * l2 * (l1 + l0) * np.exp(-l2 * y - (l1 + l0) * x)
        self.tied = lambda x: tie * np.exp(-(l0 + l1 + l2) * x)

    def apart(self, x, y):
        return np.where(x < y, self.x_first(x, y), self.y_first(x, y))

    def x_at(self, x, y_beyond):
        return integral(lambda y: self.apart(x, y), y_beyond, x) + self.tied(x) * (x > y_beyond)

    def y_at(self, y, x_beyond):
        return integral(lambda x: self.apart(x, y), x_beyond, y) + self.tied(y) * (y > x_beyond)

    def beyond(self, x, y):
        return integral(np.vectorize(lambda at: self.x_at(at, y)), x, y)

    def likelihood(self, x, y, x_failed, y_failed):
        if x_failed and y_failed:
            return self.tied(x) if x == y and self.tied(x) else self.apart(x, y)
        return self.x_at(x, y) if x_failed else self.y_at(y, x) if y_failed else self.beyond(x, y)

    def survival(self, of, t):
        x, y, both = self.beyond(t, 0), self.beyond(0, t), self.beyond(t, t)
        return {"x": x, "y": y, "series": both, "parallel": x + y - both}[of]

    def life_density(self, of, t):
        x, y, first = self.x_at(t, 0), self.y_at(t, 0), self.x_at(t, t) + self.y_at(t, t) + self.tied(t)
        return {"x": x, "y": y, "series": first, "parallel": x + y - first}[of]

    def expect(self, function):
        def given(x):
            return integral(lambda y: function(x, y) * self.apart(x, y), 0, x) + function(x, x) * self.tied(x)

        return integral(np.vectorize(given), 0)


def accelerated(name):
    kind, params = MODELS[name]
    return kind({"V": "power"}), params | {"P": POWER}


def at_stress(name, params, stress):
    return Published(name, {key: value if key == "p" else value * stress**POWER for key, value in params.items()})


@functools.cache
def compiled_loglik(name):
    return jax.jit(accelerated(name)[0].loglik)


# Every order of the two times, with every pattern of censoring.
ROWS = pd.DataFrame(
    [(x, y, a, b) for x, y in ((0.3, 0.9), (0.8, 0.2), (0.5, 0.5)) for a in (1.0, 0.0) for b in (1.0, 0.0)],
    columns=["x", "y", "x_failed", "y_failed"],
)
STRESS = np.resize([1.0, 1.5, 2.0, 1.2, 1.7], len(ROWS))
SINGULAR = {"alpha_prime": 2.0, "beta_prime": 2.0}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *((name, {}) for name in MODELS),
        ("freund", SINGULAR),
        ("tosch-holmes", SINGULAR),
        ("block-basu", {"c3": 0.0, "c1": 0.9}),
    ],
)
def test_each_kind_of_row_has_the_published_likelihood(x64, name, changes):
    params = MODELS[name][1] | changes
    expected = np.log(
        [at_stress(name, params, v).likelihood(*row) for v, row in zip(STRESS, ROWS.to_numpy(), strict=True)]
    )
    columns = {column: ROWS[column].to_numpy() for column in ROWS} | {"V": STRESS}
    for counts in [*np.eye(len(ROWS)), np.arange(1.0, len(ROWS) + 1)]:
        found = compiled_loglik(name)(params | {"P": POWER}, columns | {"count": counts})
        assert float(found) == pytest.approx(counts @ expected, rel=1e-10, abs=1e-10)


@every_model
def test_life_quantities_match_integrals_of_the_density(x64, name):
    (model, params), stress, time, probability = accelerated(name), 1.5, 0.7, 0.1
    truth = at_stress(name, MODELS[name][1], stress)

    @jax.jit
    def quantities(params, time, at):
        return {
            of: jnp.exp(
                jnp.stack(
                    [
                        model.log_survival(params, time, at, of),
                        model.log_hazard(params, time, at, of),
                        model.log_mean(params, at, of),
                        model.log_quantile(params, probability, at, of),
                    ]
                )
            )
            for of in model.lives
        }

    x_later = truth.expect(lambda x, y: np.maximum(x - y, 0))
    x, y = truth.expect(lambda x, y: x), truth.expect(lambda x, y: y)
    means = {"x": x, "y": y, "series": x - x_later, "parallel": y + x_later}
    for of, found in quantities(params, time, {"V": stress}).items():
        survival, hazard, mean, quantile = np.asarray(found)
        assert survival == pytest.approx(truth.survival(of, time), rel=1e-10)
        assert hazard == pytest.approx(truth.life_density(of, time) / truth.survival(of, time), rel=1e-9)
        assert mean == pytest.approx(means[of], rel=1e-10)
        assert truth.survival(of, quantile) == pytest.approx(1 - probability, rel=1e-9)
    spreads = truth.expect(lambda a, b: (a - x) ** 2) * truth.expect(lambda a, b: (b - y) ** 2)
    correlation = truth.expect(lambda a, b: (a - x) * (b - y)) / np.sqrt(spreads)
    assert model.correlation(params) == pytest.approx(correlation, rel=1e-9)


@pytest.mark.parametrize("of", ["x", "parallel"])
@pytest.mark.parametrize("times", [[1e-4, 0.03, 0.05, 0.3, 30, 3000], [1e-12, 1e-8, 0.01, 0.015, 0.027]])
def test_survival_keeps_its_digits_in_both_tails(x64, of, times):
    model, params = aj.ToschHolmes(), MODELS["tosch-holmes"][1]

    def exact(t):
        a, b, a2, b2, p = map(mpmath.mpf, params.values())
        both = mpmath.exp(-(a + b) * t)
        states = [(b, a2), (a, b2)][: 1 if of == "x" else 2]
        return both + sum((1 - p) * into * (mpmath.exp(-out * t) - both) / (a + b - out) for into, out in states)

    with mpmath.workdps(60):
        expected = [float(mpmath.log(-mpmath.log(exact(mpmath.mpf(t))))) for t in times]
    found = jax.jit(lambda t: model.log_cumulative_hazard(params, t, {}, of))(np.array(times))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_the_hazard_of_a_parallel_pair_without_ties_keeps_its_digits_early(x64):
    """Both must fail, so the chance is second order in time, and the first-order terms cancel."""
    model, times = aj.Freund(), np.array([1e-10, 1e-7, 1e-4])
    truth = Published("freund", FREUND)
    density = [t / 2 * WEIGHTS @ (truth.apart(u, t) + truth.apart(t, u)) for t in times for u in [t * (NODES + 1) / 2]]
    both = jax.jit(jax.vmap(lambda t: [f(FREUND, t, {}, "parallel") for f in (model.log_hazard, model.log_survival)]))
    log_hazard, log_survival = both(times)
    np.testing.assert_allclose(np.exp(log_hazard + log_survival), density, rtol=1e-8)
    np.testing.assert_allclose(-log_survival, density * times / 2, rtol=1e-3)


@every_model
def test_samples_follow_the_published_density(name):
    model, params = accelerated(name)
    data = aj.simulate(model, params, {"V": [1.5], "units": 200}, replicates=1000, seed=3)
    truth, x, y = at_stress(name, MODELS[name][1], 1.5), data["x"], data["y"]
    events = [((x > a) & (y > b), truth.beyond(a, b)) for a, b in ((0.2, 0.7), (0.7, 0.2), (0.4, 0.4), (1.5, 0))]
    for happened, chance in [*events, (x == y, integral(truth.tied, 0))]:
        assert abs(happened.mean() - chance) <= 4 * np.sqrt(chance * (1 - chance) / x.size)


@pytest.mark.parametrize("file", ["uefa_goals.csv", "diabetic_retinopathy.csv"])
@every_model
def test_real_data_fits_match_the_reference(name, file):
    (expected,) = (fit for fit in reference.expected("pairs") if (fit["file"], fit["model"]) == (file, name))
    # With the indicators, both files share one compiled program.
    data = {"x_failed": 1, "y_failed": 1} | dict(pd.read_csv(reference.path(file)).items())
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = aj.fit(MODELS[name][0](), data)
    assert any("tied" in str(warning.message) for warning in caught) == (name in ("block-basu", "freund"))
    if "note" in expected:
        assert fit.status in ("no_maximum", "boundary")
    else:
        assert fit.status == "converged"
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-7)
    assert {key: fit.params[key] for key in expected["params"]} == pytest.approx(expected["params"], rel=1e-5)


def test_eguchis_maximum_and_likelihood_ratio_match_the_reference():
    expected = reference.expected("papers")["eguchi"]["ml"]
    fit = aj.fit(aj.MarshallOlkin({"V": "power"}), aj.datasets.simulated_marshall_olkin())
    assert dict(fit.params) == pytest.approx(expected["params"], rel=1e-5)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-8)
    test = fit.lack_of_fit(common_shape=False)
    assert (test.statistic, test.df) == (pytest.approx(expected["likelihood_ratio"], abs=1e-7), 8)
