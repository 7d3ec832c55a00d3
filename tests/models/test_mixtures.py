import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj
from alt_jax.estimators.search import _FirstClimb
from alt_jax.tables.batch import Batch
from benchmarks import life_peers
from benchmarks.accuracy.mixtures import MODEL, simulated, sound_maximum

ROWS = {"time": np.array([0.2, 0.9, 1.3, 2.0]), "failed": np.array([1.0, 0.0, 1.0, 0.0])}
DENSITY_AND_SURVIVAL = {
    aj.Weibull: lambda z: (mp.exp(z - mp.exp(z)), mp.exp(-mp.exp(z))),
    aj.Lognormal: lambda z: (mp.npdf(z), mp.ncdf(-z)),
    aj.Loglogistic: lambda z: (mp.exp(z) / (1 + mp.exp(z)) ** 2, 1 / (1 + mp.exp(z))),
    aj.Frechet: lambda z: (mp.exp(-z - mp.exp(-z)), -mp.expm1(-mp.exp(-z))),
}


@pytest.fixture(scope="module")
def overlapping():
    return simulated(400, 40, seed=0)


@pytest.fixture(scope="module")
def fits(overlapping):
    return aj.fit_many(MODEL, overlapping[0])


def loglik_of(model, data):
    return lambda x: model.loglik(dict(zip(model.parameter_names, x, strict=True)), data)


@pytest.mark.parametrize(("first", "second"), [(aj.Weibull, aj.Lognormal), (aj.Frechet, aj.Loglogistic)])
def test_third_derivatives_match_mpmath(first, second, x64):
    def exact(*x):
        def chance(family, location, sigma, time, failed):
            density, survival = DENSITY_AND_SURVIVAL[family]((mp.log(time) - location) / sigma)
            return density / (sigma * time) if failed else survival

        rows = zip(*ROWS.values(), strict=True)
        return sum(
            mp.log(x[4] * chance(first, *x[:2], *row) + (1 - x[4]) * chance(second, *x[2:4], *row)) for row in rows
        )

    x = [-0.4, 0.7, 0.3, 0.4, 0.35]
    found = jax.jit(jax.jacfwd(jax.hessian(loglik_of(aj.Mixture(first(), second()), ROWS))))(jnp.array(x))
    with mp.workdps(25):
        for entry in itertools.combinations_with_replacement(range(5), 3):
            right = float(mp.diff(exact, x, [entry.count(axis) for axis in range(5)]))
            for order in itertools.permutations(entry):
                assert found[order] == pytest.approx(right, rel=1e-10, abs=1e-11)


def test_a_population_mixed_with_itself_has_its_own_hessian(x64):
    part = aj.Weibull({"V": "power"}, sigma_stress={"V": "power"})
    data = ROWS | {"V": np.array([3.0, 2.0, 2.0, 1.0]), "count": np.array([2.0, 1.0, 0.0, 3.0])}
    alone, mixed = loglik_of(part, data), loglik_of(aj.Mixture(part, part), data)
    hessians = jax.jit(lambda x, p: (jax.hessian(alone)(x), jax.hessian(lambda x: mixed([*x, *x, p]))(x)))

    @given(st.lists(st.floats(-1, 1), min_size=4, max_size=4), st.floats(0, 1))
    def check(x, p):
        right, found = hessians(jnp.array(x), p)
        np.testing.assert_allclose(found, right, atol=1e-9 * np.abs(right).max())

    check()


def test_scipy_seldom_climbs_higher_from_the_truth(overlapping, fits):
    data, truths = overlapping
    with np.errstate(all="ignore"):
        theirs = np.array(
            [
                sound_maximum(life_peers.with_derived({name: data[name][index] for name in data}), truths[index])
                for index in range(60)
            ]
        )
    assert np.sum(np.abs(theirs - fits.loglik[:60]) < 1e-5) >= 30
    assert np.sum(theirs > np.nan_to_num(fits.loglik[:60], nan=-np.inf) + 1e-5) <= 1


def test_a_contested_set_keeps_the_higher_of_short_and_long_steps(overlapping, fits):
    def climbed(is_leashed):
        settings = {}, {}, None, np.bool_(is_leashed)
        return Batch({}, overlapping[0], len(fits)).run(_FirstClimb(MODEL, "newton"), settings, {})

    (_, _, short), (_, unsound, long) = climbed(True), climbed(False)
    by_short, by_long = short.height > long.height + 1e-6, (long.height > short.height + 1e-6) & (unsound == 0)
    assert min(by_short.sum(), by_long.sum()) >= 5
    assert np.mean(short.is_contested[by_long]) > 0.8
    assert np.all(fits.loglik[by_long & short.is_contested] > long.height[by_long & short.is_contested] - 1e-8)
    assert np.all(fits.loglik[by_short] > short.height[by_short] - 1e-8)


def test_a_data_set_s_fit_does_not_depend_on_its_batch(overlapping, fits):
    some = np.arange(399, 0, -4)
    again = aj.fit_many(MODEL, {name: column[some] for name, column in overlapping[0].items()})
    np.testing.assert_array_equal(again.loglik, fits.loglik[some])
    np.testing.assert_array_equal(again.cov, fits.cov[some])


@pytest.mark.filterwarnings("ignore::alt_jax.FitWarning")
def test_a_bounded_likelihood_has_no_estimate_below_its_supremum():
    """From a share of 1 the slope is huge, and that is no singularity. SciPy reaches this as a sigma nears 0."""
    ends = np.array([0, 2, 4, 8, 14, 24, 40, 70, 110, np.inf])
    fit = aj.fit(MODEL, {"lower": ends[:-1], "upper": ends[1:], "count": [4, 5, 18, 19, 2, 0, 6, 6, 0]})
    assert (fit.status, fit.loglik) == ("no_maximum", pytest.approx(-102.235, abs=1e-3))


def test_maximize_takes_a_model_with_several_starts(x64):
    found = jax.eval_shape(lambda data: aj.maximize(aj.LimitedFailure(aj.Weibull()), data), ROWS)
    assert found.cov.shape == (3, 3)
