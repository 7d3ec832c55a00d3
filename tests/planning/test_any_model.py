"""Planning knows no particular model."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj


def test_achcars_pairs_from_his_fit():
    """Complete pairs give the same information at any stress, so the optimum is that of a straight line."""
    fit = aj.fit(aj.BlockBasu(stress={"V": "power"}), aj.datasets.achcar())
    asked = {"use": {"V": 0.5}, "target": "mean", "of": "series"}
    found = aj.plan(fit.model, fit, limits={"V": (1, 3)}, units=450, kind="optimal", replicates=4000, **asked)
    assert found.design["V"] == [1, 3]
    rivals = [{"V": [1, 3], "units": [count, 450 - count]} for count in range(280, 360)]
    assert found.assessment.se == pytest.approx(aj.assess(fit.model, fit, rivals, replicates=0, **asked).se.min())
    assert found.assessment.error90 == pytest.approx(1.645 * found.assessment.se, rel=0.06)


SERIES = aj.HougaardSeries(stress={"x": "loglinear"})
LU = {"intercept": 6.0, "b": -1.2, "sigma": 0.5, "delta": 0.6}
SYSTEM = {"use": {"x": 0, "components": 6}}


def test_lus_mix_of_components_and_systems():
    region = {"limits": {"x": (0.5, 2)}, "levels": {"components": [1, 4]}, "units": 600, "stop_time": 150}
    found = aj.plan(SERIES, LU, kind="optimal", replicates=2000, **region, **SYSTEM)
    assert set(found.design["components"]) == {1, 4}
    assert found.certificate == pytest.approx(1, abs=1e-3)
    assert found.assessment.error90 == pytest.approx(1.645 * found.assessment.se, rel=0.1)
    random = np.random.default_rng(0)
    rivals = [
        found.design
        | {"x": np.clip(found.design["x"] + random.normal(0, 0.1, len(found.design["x"])), 0.5, 2)}
        | {"units": 600 * random.dirichlet(found.design["units"])}
        for _ in range(40)
    ]
    assert found.assessment.se < 1.0001 * aj.assess(SERIES, LU, rivals, replicates=0, **SYSTEM).se.min()

    compromise = aj.plan(SERIES, LU, replicates=0, **region, **SYSTEM)
    assert compromise.design["units"][compromise.design["x"].index(1.25)] == 120
    assert 0.8 <= compromise.efficiency < found.efficiency


@pytest.mark.parametrize(
    ("limits", "message"),
    [({}, "can determine delta"), ({"components": (1, 4)}, "list them in levels=")],
)
def test_systems_need_sizes_that_are_listed(limits, message):
    with pytest.raises(ValueError, match=message):
        aj.plan(SERIES, LU, limits={"x": (0.5, 2)} | limits, units=60, stop_time=150, **SYSTEM)


def test_a_users_own_model():
    """To extrapolate a line from [0, 1] to −1, two thirds of the units go at 0, and the variance is 9/n."""

    def loglik(params, data):
        return -0.5 * jnp.sum((data["y"] - params["a"] - params["b"] * data["x"]) ** 2)

    def sample(key, params, design):
        return {"y": params["a"] + params["b"] * design["x"] + jax.random.normal(key, (design["units"],))}

    def target(params):
        return jnp.exp(params["a"] - params["b"])

    model, guess = aj.Model(loglik, {"a": aj.real(0.0), "b": aj.real(0.0)}, sample=sample), {"a": 2, "b": 1}
    found = aj.plan(model, guess, limits={"x": (0, 1)}, units=30, target=target, kind="optimal", replicates=500)
    assert found.design == {"x": [0, 1], "units": [20, 10]}
    assert found.assessment.se == pytest.approx(np.sqrt(9 / 30))
    assert aj.assess(model, guess, {"x": 0.3, "units": 30}, target=target, replicates=0).se == np.inf


STEPPED = aj.Exponential(stress={"x": "loglinear"}, profiles={"profile": "step", "start": [0, 1], "x": [1.5, 2.5]})
DECAY = {"intercept": 9.0, "b": -2.0}


def test_the_change_time_of_a_two_step_test():
    """Miller and Nelson's closed form for exponential lives that are run to failure."""
    asked = {"use": {"x": 0}, "target": "mean", "replicates": 4000}
    found = aj.plan(STEPPED, DECAY, change_time=(0, 2000), units=200, **asked)
    extrapolation, first_mean = 1.5, np.exp(6)
    assert found.change_time == pytest.approx(first_mean * np.log(2 + 1 / extrapolation), abs=1)
    assert found.assessment.se == pytest.approx((1 + 2 * extrapolation) / np.sqrt(200), rel=1e-5)
    again = aj.assess(found.model, DECAY, found.design, **asked)
    assert (again.se, again.error90) == pytest.approx((found.assessment.se, found.assessment.error90))
    assert again.error90 == pytest.approx(1.645 * again.se, rel=0.06)
    with pytest.raises(aj.DataError, match="profile"):
        aj.simulate(STEPPED, DECAY, found.design)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"change_time": (900, 10)}, "wrong order"),
        ({"stop_time": 5}, "begin before the test ends at 5"),
        ({"kind": "4:2:1"}, "leave out kind="),
        ({"model": aj.Exponential(stress={"x": "loglinear"}), "limits": (1, 2)}, "needs a model with profiles="),
    ],
)
def test_bad_change_times(changes, message):
    with pytest.raises(ValueError, match=message):
        aj.plan(**{"model": STEPPED, "guess": DECAY, "use": {"x": 0}, "change_time": (10, 900), "units": 9} | changes)


def test_complete_modes_are_planned_as_one_line():
    """Two exponential modes with one slope fail in the same proportions at any stress."""
    model = aj.CompetingModes(aj.Exponential(stress={"x": "loglinear"}))
    guess = {"a.intercept": 3.0, "a.b": -1.0, "b.intercept": 3.0, "b.b": -1.0}
    found = aj.plan(model, guess, use={"x": -1}, limits=(0, 1), units=30, of="a", kind="optimal", replicates=0)
    assert found.design == {"x": [0, 1], "units": [20, 10]}
    assert found.assessment.se == pytest.approx(np.sqrt(9 / 15))


def test_a_guess_on_a_bound_is_noted():
    design = {"x": [0.5, 2, 2], "components": [4, 1, 4], "units": 20, "stop_time": 150}
    assert "delta on a bound" in repr(aj.assess(SERIES, LU | {"delta": 1}, design, replicates=0, **SYSTEM))
    assert aj.assess(SERIES, LU, design, replicates=0, **SYSTEM).notes == ()


@pytest.mark.parametrize("units", [30, 200])
def test_two_stresses_whose_optimum_is_singular_still_give_estimates(units):
    """Two cells in line with the conditions of use are best, and one unit off that line fails only half the time."""
    model, guess = (
        aj.Weibull(stress={"temp_c": "arrhenius-c", "V": "power"}),
        {"intercept": -10.84, "Ea": 0.9, "P": 3.6},
    )
    region = {"limits": {"temp_c": (60, 110), "V": (60, 90)}, "stop_time": 30, "kind": "optimal", "units": units}
    found = aj.plan(model, guess, use={"temp_c": 30, "V": 25}, fixed={"sigma": 1}, replicates=1000, **region)
    assert len(found.design["units"]) == 3
    assert found.assessment.no_estimate < 0.02
    assert found.efficiency > 1 - 3 / units


def test_a_factor():
    """With complete exponential lives, the determinant is greatest with equal numbers at each level."""
    model = aj.Exponential(stress={"maker": "factor"})
    guess = aj.guess(model, time=10, failing=[({"maker": maker}, 0.1 * n) for n, maker in enumerate("cab", start=1)])
    assert guess["intercept"] == pytest.approx(np.log(-10 / np.log(0.8)))
    asked = {"use": {"maker": "b"}, "target": "mean", "replicates": 0}
    found = aj.plan(model, guess, levels={"maker": ["c", "a", "b"]}, units=30, criterion="d", **asked)
    assert found.design == {"maker": ["a", "b", "c"], "units": [10, 10, 10]}
    assert aj.assess(model, guess, found.design, **asked).se == pytest.approx(10**-0.5)
    with pytest.raises(ValueError, match="give the levels of the factor maker"):
        aj.plan(model, guess, units=30, **asked)
