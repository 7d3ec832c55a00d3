import numpy as np
import pytest
from scipy import stats

import alt_jax as aj

pytestmark = pytest.mark.filterwarnings("ignore:no_maximum")
TEST = {"time": np.array([1000.0, 1500, 40]), "failed": 0, "count": np.array([10, 5, 2])}


@pytest.mark.parametrize(("side", "share"), [("lower", 0.95), (None, 0.975)])
def test_the_exponential_mean_has_the_chi_square_bound(side, share):
    mean = aj.fit(aj.Exponential(), TEST).predict("mean", side=side)
    assert mean.lower == pytest.approx(2 * (TEST["time"] @ TEST["count"]) / stats.chi2.ppf(share, 2))
    assert (mean.upper, mean.upper_status, mean.intervals[0].method) == (np.inf, "unbounded", "exact")
    assert np.isnan(mean.estimate)


@pytest.mark.parametrize(("shape", "unit"), [(0.3, 1e-9), (2, 1), (60, 1e12)])
def test_a_known_shape_with_stress_at_a_fixed_slope_and_late_entry(shape, unit):
    volts, entry = np.array([10.0, 20, 40]), np.array([0, 500.0, 0])
    data = TEST | {"time": unit * TEST["time"], "entry": unit * entry, "V": volts}
    fit = aj.fit(aj.Weibull(stress={"V": "power"}), data, fixed={"shape": shape, "P": 3})
    exposure = TEST["count"] @ (((volts / 5) ** 3) ** shape * (TEST["time"] ** shape - entry**shape))
    scale = unit * (exposure / -np.log(0.1)) ** (1 / shape)
    assert fit.predict("scale", {"V": 5}, level=0.9, side="lower").lower == pytest.approx(scale, rel=1e-9)
    hazard = fit.predict("hazard", {"V": 5}, time=scale, level=0.9, side="upper")
    assert (hazard.lower, hazard.upper) == (0, pytest.approx(shape / scale, rel=1e-8))
    assert fit.predict("B10", {"V": 5}, side="upper").upper == np.inf


def test_a_lognormal_with_known_sigma_has_the_success_run_bound():
    fit = aj.fit(aj.Lognormal(), {"time": [100.0], "failed": 0, "count": 22}, fixed={"sigma": 0.7})
    assert fit.predict("reliability", time=100, level=0.9, side="lower").lower == pytest.approx(0.1 ** (1 / 22))


def test_in_a_batch_only_the_sets_with_no_failure_get_it():
    data = {"time": [10.0, 20, 10, 20], "failed": [0, 0, 1, 0], "lot": list("aabb")}
    fits = aj.fit_many(aj.Exponential(), data, by="lot")
    lower = fits.predict("mean", side="lower").lower
    assert lower == pytest.approx([30 / -np.log(0.05), fits[1].predict("mean", side="lower").lower])


def test_an_unknown_shape_gives_no_bound():
    fit = aj.fit(aj.Weibull(), TEST)
    assert "give shape in fixed=" in fit.message
    assert np.isnan(fit.predict("scale", side="lower").lower)
    with pytest.raises(ValueError, match="every parameter but the intercept fixed"):
        fit.predict("scale", method="exact")
