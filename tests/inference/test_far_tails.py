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
