import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import alt_jax as aj
from alt_jax.designs.from_data import infer_design
from alt_jax.inference import bootstrap, calibration

TIMES = np.array([0.8, 2.9, 4.1, 7.3])
RATE = aj.Model(
    lambda p, d: jnp.sum(jnp.log(p["rate"]) - p["rate"] * d["time"]),
    {"rate": aj.positive(1.0)},
    sample=lambda key, p, design: {"time": jax.random.exponential(key, (design["units"],)) / p["rate"]},
)


def test_a_user_s_rate_has_the_known_bias_and_percentiles():
    fit = aj.fit(RATE, {"time": np.tile(TIMES, 2)})
    rate, boot = fit.params["rate"], fit.bootstrap(40_000, seed=1)
    assert boot.statuses["converged"] == len(boot.params["rate"]) == 40_000
    assert boot.bias["rate"] == pytest.approx(rate / 7, abs=3 * boot.se["rate"] / 200)
    assert boot.corrected["rate"] == rate - boot.bias["rate"]
    assert tuple(boot.interval("rate")) == pytest.approx(16 * rate / stats.chi2.ppf([0.975, 0.025], 16), rel=0.015)
    assert tuple(fit.interval("rate", "bootstrap", replicates=40_000, seed=1)) == tuple(boot.interval("rate"))


def test_calibration_recovers_the_exact_interval_under_type_ii_censoring():
    data = {"time": [*TIMES[:3], TIMES[2]], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 5]}
    fit, exposure = aj.fit(aj.Exponential(), data), TIMES[:3].sum() + 5 * TIMES[2]
    exact = np.log(2 * exposure / stats.chi2.ppf([0.975, 0.025], 6))
    assert tuple(fit.interval("intercept", "calibrated", replicates=100_000)) == pytest.approx(exact, abs=0.015)
    assert abs(fit.interval("intercept").upper - exact[1]) > 0.15


def test_calibration_stays_sensible_when_the_estimate_is_on_its_bound():
    model = aj.BlockBasu({"V": "power"})
    data = aj.simulate(model, {"c1": 0.1, "c2": 0.2, "c3": 0, "P": 2}, {"V": [1, 2, 3], "units": 15}, replicates=9)
    fit = next(fit for fit in aj.fit_many(model, data) if fit.status == "boundary")
    with pytest.warns(aj.FitWarning, match="1.5% of the resamples"):
        calibrated = fit.interval("c3", "calibrated")
    assert (calibrated.lower, calibrated.lower_status) == (0, "bound")
    assert calibrated.upper == pytest.approx(fit.interval("c3").upper, rel=0.25)


def test_resamples_without_an_estimate_are_reported():
    fit = aj.fit(aj.Exponential(), {"time": [3, 10], "failed": [1, 0], "count": [1, 7]})
    with pytest.warns(aj.FitWarning, match=r"3\d\.\d% of the resamples"):
        fit.interval("intercept", "bootstrap")
    with pytest.raises(ValueError, match="too few for level"):
        fit.interval("intercept", "bootstrap", replicates=20)


def inferred(**columns):
    arrays = {name: np.array(values, float) for name, values in columns.items()}
    return {name: values.tolist() for name, values in infer_design(arrays, ("V",) * ("V" in columns)).units.items()}


def test_each_cell_s_censoring_is_recognised():
    design = inferred(V=[2, 1, 1, 2, 3], time=[5, 4, 9, 5, 1], failed=[1, 1, 0, 0, 1], count=[1, 1, 2, 1, 1])
    assert design["V"] == [1, 1, 1, 2, 2, 3]
    assert design["stop_time"] == [9, 9, 9, np.inf, np.inf, 9]
    assert design["stop_failures"] == [np.inf, np.inf, np.inf, 1, 1, np.inf]
    assert inferred(time=[1, 2]) == {"cell": [0, 0]}


def test_irregular_censoring_is_drawn_from_what_each_unit_could_have_had():
    rng = np.random.default_rng(0)
    lives, stops = rng.exponential(size=4000), rng.uniform(0, 3, 4000)
    stop = np.array(inferred(time=np.minimum(lives, stops), failed=lives <= stops)["stop_time"])
    assert np.all(stop >= np.minimum(lives, stops))
    assert np.array_equal(stop[lives > stops], stops[lives > stops])
    assert stats.kstest(stop, stats.uniform(0, 3).cdf).statistic < 0.03


def test_inspections_and_separately_censored_pairs_are_recognised():
    design = inferred(lower=[0, 2, 6], upper=[2, 6, np.inf])
    assert [sorted(set(times)) for times in design["inspections"]] == [[2, 6]] * 3
    assert inferred(lower=[3, 6], upper=[3, np.inf])["watched"] == [1, 1]
    design = inferred(x=[2, 1], y=[5, 7], x_failed=[0, 1], y_failed=[1, 0])
    assert (design["x_stop_time"], design["y_stop_time"]) == ([2, 2], [7, 7])


@pytest.mark.parametrize("looks", [1, 6])
def test_units_with_inspections_of_their_own_are_not_given_everyone_s(looks):
    rng = np.random.default_rng(0)
    lives, times = rng.weibull(2, (200, 1)), np.cumsum(rng.uniform(0.3, 1.6, (200, looks)), axis=1)
    lower, upper = np.where(times < lives, times, 0).max(axis=1), np.where(times >= lives, times, np.inf).min(axis=1)
    fit = aj.fit(aj.Weibull(), {"lower": lower, "upper": upper})
    assert fit.bootstrap(400).se["sigma"] == pytest.approx(fit.se["sigma"], rel=0.2)


def test_a_user_s_columns_reach_the_resamples_whatever_their_names():
    model = aj.Model(
        lambda p, d: -0.5 * jnp.sum((d["y"] - p["slope"] * d["cell"] - d["stop_time"]) ** 2),
        {"slope": aj.real()},
        sample=lambda key, p, d: {"y": p["slope"] * d["cell"] + d["stop_time"] + jax.random.normal(key, (d["units"],))},
    )
    boot = aj.fit(model, {"y": [1.0, 5.0], "cell": [3.0, 4.0], "stop_time": [0.0, 1.0]}).bootstrap()
    assert boot.se["slope"] == pytest.approx(0.2, rel=0.06)
    with pytest.raises(ValueError, match="too few for level"):
        boot.interval("slope", level=0.9999)


def test_calibration_beside_a_bound_is_repeated_until_it_is_the_exact_test():
    """The root falls as the mean rises, so the exact ends are those of the normal, whatever the bound."""
    model = aj.Model(
        lambda p, d: -0.5 * jnp.sum((d["y"] - p["m"]) ** 2),
        {"m": aj.nonnegative()},
        sample=lambda key, p, d: {"y": p["m"] + jax.random.normal(key, (d["units"],))},
    )
    fit = aj.fit(model, {"y": [-1.0]})
    assert fit.interval("m").upper == pytest.approx(1.2, abs=1e-3)
    assert tuple(fit.interval("m", "calibrated", replicates=40_000)) == pytest.approx((0, 0.96), abs=0.04)


@pytest.mark.parametrize(
    ("domain", "bias", "expected"),
    [
        (aj.simplex([0.1, 0.3, 0.6]), [0.2, -0.1, -0.1], [0, 4 / 11, 7 / 11]),
        (aj.simplex([0.1, 0.3, 0.6]), [0.05, -0.1, 0.05], [0.05, 0.4, 0.55]),
        # The eigenvalues are 1.9 and 0.1, and their means over the resamples 1.7 and 0.3.
        (
            aj.covariance([[1, 0.9], [0.9, 1]]),
            [[0, -0.2], [-0.2, 0]],
            1.9**2 / 3.4 + 0.1**2 / 0.6 * (2 * np.eye(2) - 1),
        ),
        (aj.covariance(np.eye(2)), [[0.1, 0.2], [0.2, 0]], [[0.9, -0.2], [-0.2, 1]]),
        (aj.positive([1.0, 1.0]), [3, 0.5], [0.25, 0.5]),
        (aj.bounded(-2, -1, -1.1), -0.3, -1),
    ],
)
def test_a_corrected_estimate_stays_in_its_domain(domain, bias, expected):
    corrected = domain.less_bias(np.reshape(domain.start, domain.shape), np.array(bias))
    assert domain.contains(corrected)
    assert corrected == pytest.approx(np.array(expected))


@pytest.mark.parametrize("probability", [0.025, 0.4, 0.6, 0.975])
def test_checking_only_the_roots_that_could_move_a_quantile_gives_that_of_checking_all(probability):
    rng, wanted = np.random.default_rng(0), np.full(200, probability)
    roots = np.where(rng.random((200, 150)) < 0.1, np.nan, rng.normal(rng.normal(size=(200, 1)), size=(200, 150)))
    true, checked = roots * np.minimum(3 * rng.random(roots.shape), 1), np.zeros(roots.shape, bool)
    while (due := calibration._could_move_quantile(roots, wanted) & ~checked).any():
        roots[due], checked[due] = true[due], True
    assert np.array_equal(bootstrap.quantiles(roots, wanted), bootstrap.quantiles(true, wanted))
    if probability in (0.025, 0.975):
        assert checked.mean() < 0.1
