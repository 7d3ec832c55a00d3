"""Every status, on functions whose answer is known by hand."""

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize

import alt_jax as aj

SECOND_ORDER = ["newton", "trust-region"]


def fit_quietly(model, data, **options):
    return aj.fit_many(model, {name: np.asarray(column, float)[None] for name, column in data.items()}, **options)[0]


def _shapes(params, data):
    """One function of two variables for each kind of ending, chosen by the data, so that all share a program."""
    a, b = params["a"] * data["unit"][0], params["b"]
    kinds = [
        lambda a, b: -100 * (b - a**2) ** 2 - (1 - a) ** 2,
        lambda a, b: -((a**2 - 1) ** 2) - b**2,
        lambda a, b: -jnp.exp(-a) - (b - 2) ** 2,
        lambda a, b: -jnp.exp(-a - b) - (a - b) ** 2,
        lambda a, b: -((a + 2 * b - 3) ** 2),
        lambda a, b: -(((a + 1) * (b + 2) - 5) ** 2),
        lambda a, b: -((a - 1) ** 4) - (b - 2) ** 2,
        lambda a, b: a - b**2,
        lambda a, b: -((b - 2) ** 2) + 0 * a,
        lambda a, b: -1 / (1 + jnp.exp(a - 3)) - (b - 2) ** 2,
    ]
    chosen = [data["kind"][0] == index for index in range(len(kinds))]
    return sum(
        jnp.where(on, kind(jnp.where(on, a, 0.0), jnp.where(on, b, 0.0)), 0.0)
        for on, kind in zip(chosen, kinds, strict=True)
    )


SHAPES = aj.Model(_shapes, {"a": aj.real(0.0), "b": aj.real(0.0)})
ENDINGS = {
    "curved valley": ("converged", 1.0, 1.0),
    "start on a saddle": ("converged", 1.0, 0.0),
    "runs off along an axis": ("no_maximum", np.nan, 2.0),
    "runs off along a diagonal": ("no_maximum", np.nan, np.nan),
    "straight ridge": ("not_identified", np.nan, np.nan),
    "curved ridge": ("not_identified", np.nan, np.nan),
    "flat top": ("not_identified", np.nan, 2.0),
    "unbounded": ("no_maximum", np.nan, np.nan),
    "unused parameter": ("not_identified", np.nan, 2.0),
    "runs off after curving up": ("no_maximum", np.nan, 2.0),
}


@pytest.mark.parametrize("method", SECOND_ORDER)
@pytest.mark.parametrize("unit", [1.0, 1e-7, 1e7])
@pytest.mark.parametrize("ending", ENDINGS)
def test_each_ending_gets_its_status_in_any_unit(ending, unit, method):
    status, a, b = ENDINGS[ending]
    fit = fit_quietly(SHAPES, {"kind": [list(ENDINGS).index(ending)], "unit": [unit]}, method=method)
    assert fit.status == status
    np.testing.assert_allclose([abs(fit.params["a"]) * unit, fit.params["b"]], [a, b], atol=1e-7)
    assert np.isnan([fit.se["a"], fit.se["b"]]).tolist() == np.isnan([a, b]).tolist()


def _quadratic(params, data):
    miss = jnp.concatenate([params["x"], params["p"][None]]) - data["top"]
    return -0.5 * jnp.sum(jnp.sum(data["root"] * miss, axis=1) ** 2)


@pytest.mark.parametrize(
    ("size", "method"), [(3, "newton"), (3, "trust-region"), (3, "lbfgs"), (11, "newton"), (11, "trust-region")]
)
def test_several_bounds_are_reached_exactly(size, method):
    rng, count = np.random.default_rng(size), 60
    roots, tops = rng.normal(size=(count, size + 3, size + 1)), rng.normal(0.3, 1, size=(count, size + 1))
    model = aj.Model(_quadratic, {"x": aj.nonnegative(np.ones(size)), "p": aj.unit_interval(0.5)})
    fits = aj.fit_many(model, {"root": roots, "top": tops}, method=method)
    found = np.column_stack([fits.params["x"], fits.params["p"]])
    upper = np.append(np.full(size, np.inf), 1.0)
    best = np.array([optimize.lsq_linear(r, r @ t, (0, upper), "bvls").x for r, t in zip(roots, tops, strict=True)])
    np.testing.assert_allclose(found, best, atol=1e-9)
    resting = (np.abs(best) < 1e-12) | (np.abs(best - upper) < 1e-12)
    assert np.array_equal((found == 0) | (found == upper), resting)
    assert np.array_equal(fits.status, np.where(resting.any(axis=1), "boundary", "converged"))


def _binomial(params, data):
    return jnp.sum(data["k"] * jnp.log(params["p"]) + (10 - data["k"]) * jnp.log1p(-params["p"]))


def test_a_bound_is_reached_although_the_formula_is_nan_there():
    fits = aj.fit_many(aj.Model(_binomial, {"p": aj.unit_interval(0.5)}), {"k": np.array([[0.0], [1], [9], [10]])})
    assert fits.status.tolist() == ["boundary", "converged", "converged", "boundary"]
    np.testing.assert_allclose(fits.params["p"], [0, 0.1, 0.9, 1], rtol=1e-12)
    np.testing.assert_allclose(fits.se["p"], [np.nan, 0.009**0.5, 0.009**0.5, np.nan], rtol=1e-6)


def _normal(params, data):
    return jnp.sum(-jnp.log(params["sd"]) - 0.5 * ((data["y"] - params["mean"]) / params["sd"]) ** 2)


NORMAL = aj.Model(_normal, {"mean": aj.real(0.0), "sd": aj.positive(1.0)})


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_far_starts_and_spikes(method):
    base = np.array([0.3, 1.1, 2.0, 4.6])
    rows = np.array([base * 1e-9, base * 1e12, base + 1e6, base - 2, np.full(4, 0.1), np.zeros(4)])
    fits = aj.fit_many(NORMAL, {"y": rows}, method=method)
    assert fits.status.tolist() == ["converged"] * 4 + ["no_maximum"] * 2
    np.testing.assert_allclose(fits.params["sd"][:4], rows[:4].std(axis=1), rtol=1e-8)
    np.testing.assert_allclose(fits.se["mean"][:4], rows[:4].std(axis=1) / 2, rtol=1e-6)
    assert np.isnan(fits.params["sd"][4:]).all()


def test_an_optax_optimiser_travels_and_newton_certifies():
    y = np.random.default_rng(0).normal(3, 2, 20)
    fit = aj.fit(NORMAL, {"y": y}, method=optax.adam(0.1))
    assert fit.status == "converged"
    assert fit.iterations > 50
    np.testing.assert_allclose([fit.params["mean"], fit.params["sd"]], [y.mean(), y.std()], rtol=1e-10)


def test_a_kink_is_never_called_converged():
    laplace = aj.Model(lambda p, d: -jnp.sum(jnp.abs(d["y"] - p["centre"])), {"centre": aj.real(0.2)})
    with pytest.warns(aj.FitWarning, match="smooth"):
        fit = aj.fit(laplace, {"y": [1.0, 2.3, 7.0]})
    assert fit.status == "iteration_limit"
    assert np.isnan(fit.params["centre"])


@pytest.mark.parametrize("method", ["newton", "lbfgs"])
def test_forty_parameters_match_least_squares(method):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(120, 40)), rng.normal(size=120)
    model = aj.Model(lambda p, d: -0.5 * jnp.sum((d["y"] - d["x"] @ p["beta"]) ** 2), {"beta": aj.real(np.zeros(40))})
    fit = aj.fit(model, {"x": x, "y": y}, method=method)
    np.testing.assert_allclose(fit.params["beta"], np.linalg.lstsq(x, y)[0], atol=1e-12)
    np.testing.assert_allclose(fit.cov, np.linalg.inv(x.T @ x), atol=1e-12)
    assert fit.parameter_names[39] == "beta[39]"
