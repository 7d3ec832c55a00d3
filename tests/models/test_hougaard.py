import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, stats

import alt_jax as aj
from alt_jax.pairs.hougaard_lives import Margin, Pair
from alt_jax.papers.lu import joint_survival
from tests import reference

PLAIN, STRESSED = aj.Hougaard(), aj.Hougaard({"V": "power"})
TRUTH = {"theta1": 2.0, "theta2": 3.0, "beta1": 1.5, "beta2": 0.8, "delta": 0.5}
SCALES = ("theta1", "theta2")
STRESSED_LOGLIK = jax.jit(STRESSED.loglik)


def pairs(x, y, x_failed=1.0, y_failed=1.0, **others):
    columns = {"x": x, "y": y, "x_failed": x_failed, "y_failed": y_failed, **others}
    return dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))


def exact_survival(params, x, y):
    theta1, theta2, beta1, beta2, delta = (mp.mpf(params[name]) for name in TRUTH)
    return mp.exp(-(((x / theta1) ** (beta1 / delta) + (y / theta2) ** (beta2 / delta)) ** delta))


@pytest.mark.parametrize("file", ["uefa_goals.csv", "diabetic_retinopathy.csv"])
def test_fits_match_an_independent_search(file):
    (expected,) = (e for e in reference.expected("pairs") if (e["file"], e["model"]) == (file, "hougaard"))
    with pytest.warns(aj.DataWarning, match="tied pairs"):
        fit = aj.fit(PLAIN, {"x_failed": 1, "y_failed": 1} | aj.read_table(reference.path(file)).columns)
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-8)
    assert dict(fit.params) == pytest.approx(expected["params"], rel=1e-5)


@pytest.mark.parametrize("delta", [1.0, 0.5, 0.1])
def test_each_kind_of_row_is_a_derivative_of_the_survival_function(x64, delta):
    params, flags = TRUTH | {"delta": delta}, list(itertools.product((0, 1), repeat=2))
    x, y, volts, count = [1.0, 0.3, 2.5, 0.7], [2.0, 1.1, 0.4, 0.9], [1.0, 2.0, 3.0, 2.0], [1, 2, 3, 4]
    with mp.workdps(60):
        expected = sum(
            n * mp.log(abs(mp.diff(lambda s, t, v=v: exact_survival(params, s * v**2, t * v**2), point, order)))
            for *point, order, v, n in zip(x, y, flags, volts, count, strict=True)
        )
    data = pairs(x, y, *np.transpose(flags), V=volts, count=count)
    assert STRESSED.loglik(params | {"P": 2.0}, data) == pytest.approx(float(expected), rel=1e-12)


def test_independence_is_reached_exactly_and_gives_two_weibull_fits():
    x = np.sort(np.random.default_rng(0).weibull(2.0, 20))
    y = np.sort(np.random.default_rng(1).weibull(0.7, 20))[::-1]
    fit = aj.fit(PLAIN, pairs(x, y))
    assert (fit.status, fit.on_bound, fit.params["delta"]) == ("boundary", ("delta",), 1.0)
    for times, theta, beta in ((x, "theta1", "beta1"), (y, "theta2", "beta2")):
        shape, _, scale = stats.weibull_min.fit(times, floc=0)
        assert (fit.params[theta], fit.params[beta]) == pytest.approx((scale, shape), rel=1e-3)


@given(st.integers(0, 1000), st.floats(0.2, 5), st.floats(-20, 20))
def test_a_life_that_fixes_the_other_has_no_maximum(seed, power, log_factor):
    x = np.random.default_rng(seed).exponential(size=20)
    with pytest.warns(aj.FitWarning, match="delta tends to 0"):
        fit = aj.fit(PLAIN, pairs(x, np.exp(log_factor) * x**power * 1.001))
    assert fit.status == "no_maximum"


def test_ties_throughout_have_no_maximum():
    x = np.minimum(np.random.default_rng(0).exponential(size=20), 1.0)
    with pytest.warns(aj.DataWarning, match="tied pairs"), pytest.warns(aj.FitWarning, match="delta tends to 0"):
        assert aj.fit(PLAIN, pairs(x, x, x < 1, x < 1)).status == "no_maximum"


def test_a_component_that_never_fails_is_named():
    with pytest.warns(aj.FitWarning, match="y never failed"):
        assert aj.fit(PLAIN, pairs([1.0, 2.0, 3.0], 4.0, y_failed=0.0)).status == "no_maximum"


def test_a_ridge_far_from_the_margins_slope_is_found():
    y, volts = np.random.default_rng(3).exponential(size=20), np.repeat([1.0, 2.0], 10)
    with pytest.warns(aj.FitWarning, match="delta tends to 0"):
        assert aj.fit(STRESSED, pairs(y**1.2 * volts**0.8, y, V=volts)).status == "no_maximum"


@given(st.integers(0, 1000), st.sampled_from([1e-3, 0.05, 0.6]), st.floats(-30, 30), st.floats(-7, 7))
@example(502, 1e-3, 0.0, 0.0)
def test_units_and_counts_change_nothing(seed, delta, log_time_unit, log_stress_unit):
    design = {"V": [1, 2], "units": 30, "stop_time": 4.0}
    truth = TRUTH | {"delta": delta, "P": 1.0}
    data = aj.simulate(STRESSED, truth, design, seed=seed)
    time, stress = np.exp(log_time_unit), np.exp(log_stress_unit)
    fit = aj.fit(STRESSED, {name: np.tile(column, 2) for name, column in data.items()})
    scaled = {"x": data["x"] * time, "y": data["y"] * time, "V": data["V"] * stress, "count": 2}
    other = aj.fit(STRESSED, data | scaled)
    assert fit.ok
    assert other.status == fit.status
    factor = time * stress ** fit.params["P"]
    expected = {name: value * (factor if name in SCALES else 1) for name, value in fit.params.items()}
    assert dict(other.params) == pytest.approx(expected, rel=1e-6, abs=0)
    with jax.enable_x64(True):
        gain = other.loglik - STRESSED_LOGLIK(
            truth | {name: truth[name] * time * stress for name in SCALES}, data | scaled
        )
    # Every row counts twice, so this is the likelihood-ratio statistic of the sample.
    assert 0 < float(gain) < stats.chi2.isf(1e-5, df=6)


@pytest.mark.parametrize("delta", [1.0, 0.5, 0.01])
def test_the_sampler_has_the_joint_survival(delta):
    data = aj.simulate(PLAIN, TRUTH | {"delta": delta}, {"units": 100_000})
    for point in itertools.product((0.0, 0.7, 3.0), (0.5, 4.0)):
        share = joint_survival(point, [2.0, 3.0], [1.5, 0.8], delta)
        seen = np.mean((data["x"] > point[0]) & (data["y"] > point[1]))
        assert abs(seen - share) < 4 * np.sqrt(share * (1 - share) / 100_000)


@pytest.mark.parametrize("of", PLAIN.lives)
def test_survival_hazard_and_quantiles_are_right_in_both_tails(x64, of):
    @jax.jit
    def ours(params, time, probability):
        methods = (PLAIN.log_cumulative_hazard, PLAIN.log_hazard)
        return *(method(params, time, {}, of) for method in methods), PLAIN.log_quantile(params, probability, {}, of)

    for delta, time in itertools.product((1.0, 1 - 1e-9, 0.5, 0.01), (1e-25, 1e-4, 1.0, 5.0, 3000.0)):
        params = TRUTH | {"delta": delta}

        def hazard(t, params=params):
            x, y, both = (exact_survival(params, *point) for point in ((t, 0), (0, t), (t, t)))
            return -mp.log({"x": x, "y": y, "series": both, "parallel": x + y - both}[of])

        with mp.workdps(120):
            expected = [float(mp.log(value)) for value in (hazard(mp.mpf(time)), mp.diff(hazard, time))]
            probability = float(-mp.expm1(-hazard(mp.mpf(time))))
        *found, quantile = ours(params, time, probability)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)
        if probability < 0.999:
            assert quantile == pytest.approx(np.log(time), abs=1e-10)


def test_system_means_match_a_fine_quadrature_over_wide_ranges(x64):
    @jax.jit
    def ours(log_ratio, first, second, delta):
        pair = Pair(Margin(0.0, first), Margin(log_ratio, second), delta)
        return jnp.stack([pair.log_mean("series"), pair.log_mean("parallel")])

    shapes = (0.05, 0.5, 3.0, 100.0)
    for case in itertools.product((-8.0, 0.0, 0.3), shapes, shapes, (1.0, 0.3, 1e-3)):
        log_ratio, first, second, delta = case

        def area(s, log_ratio=log_ratio, first=first, second=second, delta=delta):
            a, b = first * s, second * (s - log_ratio)
            x, y, both = (
                np.exp(s - np.exp(np.minimum(h, 50))) for h in (a, b, delta * np.logaddexp(a / delta, b / delta))
            )
            return np.stack([both, x + y - both])

        # Gauss's rule on a mesh that is graded towards every sharp turn.
        turns = [0.0, log_ratio] + ([second * log_ratio / (second - first)] if first != second else [])
        offsets = np.geomspace(1e-8, 200, 150)
        edges = np.unique(np.concatenate([turn + sign * offsets for turn in turns for sign in (-1, 1)]))
        starts, widths = edges[:-1, None], np.diff(edges)[:, None]
        pieces = integrate.fixed_quad(lambda u, a=starts, w=widths, f=area: w * f(a + w * u), 0, 1, n=20)[0]
        np.testing.assert_allclose(ours(*case), np.log(pieces.sum(axis=1)), rtol=0, atol=1e-9, err_msg=str(case))


def test_a_system_prediction_has_a_profile_interval_near_its_wald_one():
    fit = aj.fit(PLAIN, aj.simulate(PLAIN, TRUTH, {"units": 200, "stop_time": 6.0}))
    wald, profile = (fit.predict("mean", of="parallel", method=method) for method in ("wald", "profile"))
    assert (profile.lower, profile.upper) == pytest.approx((wald.lower, wald.upper), rel=0.05)
