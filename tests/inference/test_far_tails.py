"""Profile ends far in a tail, against the extremes of the target round the edge of the confidence region."""

import numpy as np
import pytest
from scipy import special, stats

import alt_jax as aj

TIMES = np.array([920.0, 960, 985, 1000, 1020, 1050, 1090])
CUT = stats.chi2.ppf(0.95, 1) / 2
# The log density and the log survival of standardised log life.
FAMILIES = {
    aj.Lognormal: lambda z: (stats.norm.logpdf(z), special.log_ndtr(-z)),
    aj.Frechet: lambda z: (-z - np.exp(-z), stats.gumbel_r.logsf(z)),
}


def edge_of_region(fit, family):
    angles = np.linspace(0, 2 * np.pi, 8001)
    inner, outer, logs = np.zeros_like(angles), np.full_like(angles, 20.0), np.log(TIMES)[:, None]
    for _ in range(45):
        radius = (inner + outer) / 2
        sigma = fit.params["sigma"] * np.exp(radius * np.sin(angles))
        location = fit.params["intercept"] + fit.params["sigma"] * radius * np.cos(angles)
        inside = np.sum(family((logs - location) / sigma)[0] - np.log(sigma) - logs, axis=0) > fit.loglik - CUT
        inner, outer = np.where(inside, radius, inner), np.where(inside, outer, radius)
    return location, sigma


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("quantity", ["reliability", "hazard"])
def test_long_before_the_first_failure(kind, quantity):
    fit = aj.fit(kind(), {"time": TIMES})
    with np.errstate(all="ignore"):
        location, sigma = edge_of_region(fit, FAMILIES[kind])
    for time in (0.1, 10, 21.7, 30, 281, 465, 600, 700, 800, 900):
        density, survival = FAMILIES[kind]((np.log(time) - location) / sigma)
        values = np.exp(survival if quantity == "reliability" else density - survival - np.log(sigma * time))
        found = fit.predict(quantity, time=time)
        assert (found.lower, found.upper) == pytest.approx((values.min(), values.max()), rel=5e-3, abs=1e-300), time


@pytest.mark.parametrize("method", ["rstar", "calibrated"])
def test_corrected_intervals_are_as_sure_of_an_early_reliability(method):
    found = aj.fit(aj.Lognormal(), {"time": TIMES}).predict("reliability", time=30, method=method, replicates=199)
    assert found.lower > 1 - 1e-12


@pytest.fixture(scope="module")
def frechet():
    return aj.fit(aj.Frechet(), {"time": TIMES})


def hazard_at(time):
    return {"quantity": "hazard", "time": time}


@pytest.mark.parametrize("time", [100, 400, 750])
def test_heights_of_an_early_hazard_s_profile(frechet, time):
    sigma, values = frechet.params["sigma"] * np.exp(np.linspace(-2, 5, 8001)), np.array([1e-300, 1e-20, 1e-6])
    # So early, the hazard equals the density.
    depth = np.ones((3, 1))
    for _ in range(60):
        depth = np.log(depth - np.log(values[:, None] * sigma * time))
    z = np.log(TIMES / time)[:, None, None] / sigma - depth
    with np.errstate(over="ignore"):
        heights = np.sum(-z - np.exp(-z) - np.log(sigma * TIMES[:, None, None]), axis=0).max(axis=1)
    assert frechet.profile(hazard_at(time), values=values).loglik == pytest.approx(heights, abs=1e-3)


def test_a_calibrated_end_of_an_early_hazard_is_wider_than_the_profile_s(frechet):
    ends = [frechet.interval(hazard_at(700), method, replicates=999).upper for method in ("calibrated", "rstar")]
    assert frechet.interval(hazard_at(700)).upper < 1e-15
    assert np.log10(ends[0]) == pytest.approx(np.log10(ends[1]), abs=1.5)


@pytest.mark.parametrize("time", [700, 800])
def test_the_short_side_of_a_very_skew_posterior(frechet, time):
    sigma, offset = np.meshgrid(frechet.params["sigma"] * np.exp(np.linspace(-2, 3, 400)), np.linspace(-4, 4, 400))
    z = (np.log([time, *TIMES])[:, None, None] - frechet.params["intercept"]) / sigma - offset
    log_density = -z - np.exp(-z) - np.log(sigma)
    log_hazard = (log_density[0] - stats.gumbel_r.logsf(z[0]) - np.log(time)).ravel()
    weights = (np.exp(log_density[1:].sum(axis=0)) * sigma).ravel()
    end = frechet.posterior(hazard_at(time), "log-flat").quantile(0.975)
    assert weights[log_hazard > np.log(end)].sum() / weights.sum() == pytest.approx(0.025, abs=0.005)


def test_a_late_hazard_keeps_its_digits():
    gamma = aj.fit(aj.Gamma(), {"time": TIMES})
    limit = np.exp(-gamma.params["intercept"])
    assert gamma.predict("hazard", time=[1e15, 1e18], method="wald").estimate == pytest.approx(limit, rel=1e-9)
    held = {"first.intercept": 0.0, "first.sigma": 0.5, "second.intercept": 7.0, "second.sigma": 0.1}
    mixture = aj.fit(aj.Mixture(aj.Weibull(), aj.Weibull()), {"time": [0.5, 1.2, *TIMES]}, fixed=held)
    # Only the first population is left, and its hazard is 2t.
    assert mixture.predict("hazard", time=1e7, method="wald").estimate == pytest.approx(2e7, rel=1e-9)
