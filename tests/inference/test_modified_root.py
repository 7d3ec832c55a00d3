"""rstar intervals, against exact ones."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import alt_jax as aj

TIMES = np.array([0.8, 2.9, 4.1, 7.3, 1.7, 5.5, 0.6, 3.3])
TYPE_II = {"time": [0.8, 2.9, 4.1, 4.1], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 5]}
EXPOSURE = 0.8 + 2.9 + 6 * 4.1
NORMAL = aj.Model(
    lambda p, d: jnp.sum(jax.scipy.stats.norm.logpdf(d["y"], p["mean"], p["sd"])),
    {"mean": aj.real(), "sd": aj.positive()},
    sample=lambda key, p, d: {"y": p["mean"] + p["sd"] * jax.random.normal(key, (d["units"],))},
)


def test_three_exponential_failures_give_the_exact_interval_to_three_digits():
    fit, exact = aj.fit(aj.Exponential(), TYPE_II), np.log(2 * EXPOSURE / stats.chi2.ppf([0.975, 0.025], 6))
    assert tuple(fit.interval("intercept", "rstar")) == pytest.approx(exact, abs=1e-3)
    assert abs(fit.interval("intercept").upper - exact[1]) > 0.15


def test_a_bound_is_smooth_in_its_level_where_the_root_is_zero():
    fit = aj.fit(aj.Exponential(), TYPE_II)
    at_estimate = stats.chi2.sf(6, 6)
    for level in (*np.linspace(0.36, 0.5, 8), at_estimate, at_estimate + 1e-4):
        lower = fit.interval("intercept", "rstar", max(1 - 2 * level, 1e-9)).lower
        assert lower == pytest.approx(np.log(2 * EXPOSURE / stats.chi2.isf(level, 6)), abs=1e-3)


def closed_form_root(y, mean):
    """Barndorff-Nielsen's r* for a normal mean."""
    n, t = len(y), (mean - y.mean()) / y.std()
    root = np.sign(t) * np.sqrt(n * np.log1p(t * t))
    return root + np.log(np.sqrt(n) * t / (1 + t * t) / root) / root


def test_quadrature_and_simulation_both_give_the_closed_form_for_a_normal_mean():
    y, z = np.log(TIMES), stats.norm.ppf(0.975)
    upper = optimize.brentq(lambda mean: closed_form_root(y, mean) - z, y.mean() + 0.1, 9)
    for fit, name in [(aj.fit(aj.Lognormal(), {"time": TIMES}), "intercept"), (aj.fit(NORMAL, {"y": y}), "mean")]:
        assert tuple(fit.interval(name, "rstar")) == pytest.approx((2 * y.mean() - upper, upper), abs=1e-5)


def test_a_curved_target_matches_the_noncentral_t_on_any_scale():
    fit, n = aj.fit(NORMAL, {"y": TIMES}), len(TIMES)
    t = np.sqrt(n) * TIMES.mean() / TIMES.std(ddof=1)
    exact = [optimize.brentq(lambda d, p=p: stats.nct.cdf(t, n - 1, d * n**0.5) - p, 0.1, 3) for p in (0.975, 0.025)]
    found = fit.interval(lambda p: p["mean"] / p["sd"], "rstar")
    assert tuple(found) == pytest.approx(exact, abs=0.02)
    assert tuple(fit.interval(lambda p: jnp.exp(-p["mean"] / p["sd"]), "rstar")) == pytest.approx(
        np.exp([-found.upper, -found.lower]), rel=1e-5
    )


def test_a_fixed_parameter_is_no_nuisance():
    fit = aj.fit(NORMAL, {"y": TIMES}, fixed={"sd": 2})
    assert tuple(fit.interval("mean", "rstar")) == pytest.approx(stats.norm.interval(0.95, TIMES.mean(), 2 / 8**0.5))
    assert tuple(fit.interval("sd", "rstar")) == (2, 2)


def test_a_bound_is_reached_but_an_estimate_on_it_has_no_interval():
    model = aj.Model(NORMAL.function, {"mean": aj.nonnegative(), "sd": aj.positive()}, NORMAL.sampler)
    y = TIMES - TIMES.mean() + np.array([[0.5], [0.01], [-0.5]])
    with pytest.warns(aj.FitWarning, match="in 1 of 3 data sets: the estimate is on a bound"):
        found = aj.fit_many(model, {"y": y}).interval("mean", "rstar")
    assert list(found.lower_status) == ["bound", "bound", "failed"]
    assert found.upper[0] == pytest.approx(aj.fit(NORMAL, {"y": y[0]}).interval("mean", "rstar").upper)
    assert np.isnan(found.upper[2])


def test_the_tails_of_a_small_censored_test_are_right():
    model, design = aj.Lognormal({"V": "power"}), {"V": [1.5, 2, 3], "units": 5, "stop_failures": 3}
    fits = aj.fit_many(model, aj.simulate(model, {"intercept": 3, "P": 2, "sigma": 0.5}, design, 3000))
    found, b10 = fits.predict("B10", {"V": 1}, method="rstar"), np.exp(3 + 0.5 * stats.norm.ppf(0.1))
    assert (np.mean(found.upper < b10), np.mean(found.lower > b10)) == pytest.approx((0.025, 0.025), abs=0.01)


def test_a_model_without_a_sampler_is_told_what_to_add():
    with pytest.raises(ValueError, match=r"an rstar interval needs .* sample="):
        aj.fit(aj.Model(NORMAL.function, NORMAL.params), {"y": TIMES}).interval("mean", "rstar")
