"""Verdicts that are earned, and the search that goes on where Newton's method stops."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import alt_jax as aj
from benchmarks.accuracy import brute_force, nist
from benchmarks.accuracy.awkward_models import MODELS
from tests import reference

SKEW_NORMAL = brute_force.SKEW_NORMAL
SKEWED = stats.skewnorm.rvs(3, size=(500, 100), random_state=0)
NORMAL_CONSTANT = 100 * (np.log(2) - 0.5 * np.log(2 * np.pi))


def test_an_inflection_is_left_behind(x64):
    data = {"x": stats.skewnorm.rvs(3, size=(40, 100), random_state=0)[9]}
    fit = aj.fit(SKEW_NORMAL, data)
    assert fit.status == "converged"
    assert [fit.params["shape"], fit.loglik + NORMAL_CONSTANT] == pytest.approx([3.346, -94.313], abs=6e-4)
    assert aj.maximize(SKEW_NORMAL, data).loglik == pytest.approx(fit.loglik)


def test_the_data_are_blamed_only_when_the_half_normal_limit_is_highest():
    fits = aj.fit_many(SKEW_NORMAL, {"x": SKEWED})
    scale = np.sqrt(np.mean((SKEWED - SKEWED.min(axis=1, keepdims=True)) ** 2, axis=1))
    limit, lost = -100 * np.log(scale) - 50, ~fits.ok
    assert set(fits.status) == {"converged", "no_maximum"}
    assert np.all(fits.loglik[fits.ok] > limit[fits.ok])
    np.testing.assert_allclose(fits.loglik[lost], limit[lost], atol=1e-4)
    np.testing.assert_allclose(fits.params["scale"][lost], scale[lost], rtol=1e-5)


def _cubic(params, data):
    a = params["a"]
    return data["size"][0] * (a**3 - 3 * a**2 + 3 * a) - jnp.where(a > 2, (a - 2) ** 4 * data["size"][0], 0.0)


def test_a_lone_inflection_is_passed_at_any_scale():
    fits = aj.fit_many(aj.Model(_cubic, {"a": aj.real(0.0)}), {"size": 10.0 ** np.arange(-2, 7, 2)[:, None]})
    top = optimize.brentq(lambda a: 3 * (a - 1) ** 2 - 4 * (a - 2) ** 3, 2, 9)
    np.testing.assert_allclose(fits.params["a"], top)


def test_rounding_in_a_formula_makes_no_maximum():
    """A negative binomial has one exactly when the variance exceeds the mean. Far out, its lgammas cancel."""
    case = MODELS["negative_binomial"]
    counts = case.sample(np.random.default_rng(1), 300)["k"]
    fits, excess = aj.fit_many(case.model, {"k": counts}), counts.var(axis=1) - counts.mean(axis=1)
    assert np.array_equal(fits.ok, excess > 1e-9)
    assert set(fits.status[excess < -1e-9]) == {"no_maximum"}


def test_a_variance_has_the_higher_of_a_maximum_on_its_bound_and_one_inside():
    case = brute_force.meta_analysis(600)
    np.testing.assert_allclose(aj.fit_many(case.model, case.data).loglik, case.top, atol=1e-6)


def test_a_stall_blames_nobody_and_gives_its_last_point():
    x = np.array([0.3, -1.2, 2.0, 0.9, 5.0])
    with pytest.warns(aj.FitWarning, match=r"stalled.*centre = 0\.9,"):
        fit = aj.fit(MODELS["laplace"].model, {"x": x})
    assert fit.status == "iteration_limit"
    assert np.isnan([*fit.params.values(), fit.loglik]).all()
    assert fit.last["centre"] == pytest.approx(0.9)


def _decay(params, data):
    return -0.5 * jnp.sum((data["y"] - params["a"] * jnp.exp(params["b"] / (data["x"] + params["c"]))) ** 2)


VALLEY = aj.Model(_decay, {"a": aj.real(2.0), "b": aj.real(4e4), "c": aj.real(2500.0)})
CURVE = {"x": np.arange(50.0, 130, 5), "y": 0.0056 * np.exp(6181 / (np.arange(50.0, 130, 5) + 345))}


def test_a_long_valley_is_followed_to_its_end_or_as_far_as_asked():
    fit = aj.fit(VALLEY, CURVE)
    assert fit.iterations > 200
    assert list(fit.params.values()) == pytest.approx([0.0056, 6181, 345], rel=1e-7)
    assert dict(fit.last) == dict(fit.params)
    with pytest.warns(aj.FitWarning, match="did not finish in 50 iterations"):
        short = aj.fit(VALLEY, CURVE, max_iterations=50)
    assert (short.status, short.iterations) == ("iteration_limit", 50)
    assert aj.fit(VALLEY, CURVE, start=short.last).params["b"] == pytest.approx(6181)


def test_many_fits_go_on_from_their_last_points():
    data = aj.simulate(aj.Weibull(), {"intercept": 2, "sigma": 0.5}, {"units": 20, "stop_time": 6}, replicates=5)
    short, whole = aj.fit_many(aj.Weibull(), data, max_iterations=1), aj.fit_many(aj.Weibull(), data)
    assert set(short.status) == {"iteration_limit"}
    assert short[3].last["sigma"] == short.last["sigma"][3]
    resumed = aj.fit_many(aj.Weibull(), data, start=short.last)
    np.testing.assert_allclose(resumed.params["sigma"], whole.params["sigma"])
    assert resumed.iterations.sum() < whole.iterations.sum()


CLUSTERS = np.array([-9.2, -9.0, -8.7, 0.0, 0.2, 6.0, 6.1, 6.3, 6.4])
LOCATION = aj.Model(lambda p, d: -jnp.sum(jnp.log1p(((d["x"] - p["m"]) / 0.3) ** 2)), {"m": aj.real(0.0)})


@pytest.mark.parametrize("starts", [60, [{"m": 0.0}, {"m": -8.0}, {"m": 7.0}, {"m": 6.0}]])
def test_starts_find_each_maximum_once_and_the_highest_wins(starts):
    grid = np.linspace(-12, 12, 240_001)
    height = -np.log1p(((CLUSTERS - grid[:, None]) / 0.3) ** 2).sum(axis=1)
    peaks = 1 + np.flatnonzero((height[1:-1] > height[2:]) & (height[1:-1] > height[:-2]))
    expected = grid[peaks[np.argsort(-height[peaks])]]
    assert abs(aj.fit(LOCATION, {"x": CLUSTERS}).params["m"]) < 1
    fit = aj.fit(LOCATION, {"x": CLUSTERS}, starts=starts)
    assert [one.params["m"] for one in fit.maxima] == pytest.approx(expected, abs=1e-4)
    assert fit.params["m"] == fit.maxima[0].params["m"]
    many = aj.fit_many(LOCATION, {"x": np.array([CLUSTERS, np.full(9, np.nan), np.zeros(9)])}, starts=starts)
    assert list(map(len, many.maxima)) == [3, 0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": 0}, "starts= must be"),
        ({"starts": []}, "starts= must be"),
        ({"starts": {"m": 1}}, "starts= must be"),
        ({"starts": [{"m": 1}, {"q": 1}]}, r"starts\[1\].*'q'"),
        ({"max_iterations": 2.5}, "max_iterations= must be"),
    ],
)
def test_a_bad_search_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        aj.fit(LOCATION, {"x": CLUSTERS}, **options)


def test_a_maximum_beside_a_singularity_is_called_local():
    model, x = MODELS["mixture_with_a_free_spread"].model, np.array([-1.1, -0.4, 0.1, 0.5, 1.0, 2.9, 3.4, 4.1, 4.6])
    with pytest.warns(aj.FitWarning, match="only local"):
        fit = aj.fit(model, {"x": x}, start={"b": 4.6, "sd": 1e-3})
    assert fit.loglik == pytest.approx(aj.fit(model, {"x": x}).loglik)


@pytest.mark.parametrize("name", ["MGH10", "Lanczos1"])
def test_nist_s_certified_values(name):
    problem = nist.read(reference.path(f"nist/{name}.dat"))
    for start in problem.starts:
        fit = aj.fit(problem.model, problem.data, start={"b": start})
        assert problem.is_solved_by(fit.params["b"])


@pytest.mark.filterwarnings("ignore::alt_jax.FitWarning")
def test_the_horizon_of_a_logarithm_is_not_given_as_its_bound():
    """A spike of hazard at the last failure takes the level to 0."""
    case = MODELS["gompertz_makeham"]
    data = {name: column[39] for name, column in case.sample(np.random.default_rng(1), 40).items()}
    assert aj.fit(case.model, data).interval("level").lower == 0


def test_a_singularity_on_a_bound_does_not_beat_the_interior_maximum():
    def weibull(params, data):
        z = (data["x"] - params["start"]) / params["scale"]
        return jnp.sum(jnp.log(params["k"] / params["scale"]) + (params["k"] - 1) * jnp.log(z) - z ** params["k"])

    model = aj.Model(weibull, {"start": aj.bounded(0, 1, 0.5), "scale": aj.positive(1.0), "k": aj.positive(1.5)})
    fit = aj.fit(model, {"x": np.array([1.68, 1, 1.56, 3.37, 1.76, 2.62, 2.16, 1.18, 2.18, 1.65, 1.28, 1.88])})
    assert (fit.status, fit.params["k"]) == ("converged", pytest.approx(1.39, abs=0.01))
