import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import alt_jax as aj

MODEL = aj.BlockBasu(stress={"V": "power"})
TRUTH = {"c1": 0.0571, "c2": 0.2643, "c3": 0.0602, "P": 2.03}
DESIGN = {"V": [1, 2, 3], "units": 15}


@pytest.fixture(scope="module")
def data():
    return aj.simulate(MODEL, TRUTH, DESIGN, replicates=100_000)


def test_achcar_s_design_ends_in_estimates_and_the_rest_have_none(data):
    fits = aj.fit_many(MODEL, data)
    assert fits.ok.mean() >= 0.9995
    assert 0.05 < (fits.params["c3"] == 0).mean() < 0.07
    assert np.array_equal(fits.params["c3"][fits.ok] == 0, fits.status[fits.ok] == "boundary")
    # With no x before its y, the likelihood rises as c1 falls to zero.
    assert np.array_equal(fits.status == "no_maximum", ~(data["x"] < data["y"]).any(axis=1))
    assert fits.statuses["no_maximum"] == (~fits.ok).sum() > 0


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0, 0.0])
def test_a_bad_data_set_changes_no_other_result(data, bad):
    part = data | {"x": data["x"][:3000].copy(), "y": data["y"][:3000]}
    before = aj.fit_many(MODEL, part).to_frame()
    part["x"][[7, 2500], 4] = bad
    after = aj.fit_many(MODEL, part)
    assert after.status[[7, 2500]].tolist() == ["invalid_data"] * 2
    assert np.isnan(after.params["P"][7]) and "column 'x'" in after[7].message
    pd.testing.assert_frame_equal(after.to_frame().drop([7, 2500]), before.drop([7, 2500]), check_exact=True)


def test_each_result_is_that_of_a_single_fit(data):
    part = {"V": data["V"], "x": data["x"][:100], "y": data["y"][:100]}
    fits, spread = aj.fit_many(MODEL, part), aj.fit_many(MODEL, part | {"V": np.tile(data["V"], (100, 1))})
    assert list(fits.to_frame()) == [
        "c1",
        "c2",
        "c3",
        "P",
        "se_c1",
        "se_c2",
        "se_c3",
        "se_P",
        "loglik",
        "status",
        "iterations",
    ]
    np.testing.assert_allclose(spread.params["P"], fits.params["P"], rtol=1e-11)
    for index in range(5):
        single = aj.fit(MODEL, {"V": data["V"], "x": data["x"][index], "y": data["y"][index]})
        assert fits[index].status == single.status
        assert dict(fits[index].params) == pytest.approx(dict(single.params), rel=1e-11)
        np.testing.assert_allclose(fits.cov[index], single.cov, rtol=1e-6)


def test_a_fault_that_all_data_sets_share_is_an_error(data):
    with pytest.raises(aj.DataError, match="column 'V', row 1: got -1, but the power rule"):
        aj.fit_many(MODEL, data | {"V": -data["V"]})
    with pytest.raises(aj.DataError, match="'x' has 100000, 'y' has 5"):
        aj.fit_many(MODEL, data | {"y": data["y"][:5]})
    with pytest.raises(aj.DataError, match="or by="):
        aj.fit_many(MODEL, aj.datasets.achcar())


@pytest.mark.parametrize(
    "model",
    [
        aj.Exponential(),
        aj.Model(
            lambda p, d: -jnp.sum(p["intercept"] + jnp.log(d["time"]) * 0 + d["time"] / jnp.exp(p["intercept"])),
            {"intercept": aj.real()},
        ),
    ],
    ids=["built in", "a user's"],
)
def test_groups_may_differ_in_size_and_one_may_be_bad(model):
    rng = np.random.default_rng(0)
    lots = rng.permutation(np.repeat(["007", "7", "big", "bad"], [3, 9, 300, 9]))
    table = pd.DataFrame({"lot": lots, "time": np.where(lots == "bad", -1, rng.exponential(5, len(lots)))})
    fits = aj.fit_many(model, table, by="lot")
    frame = fits.to_frame().set_index("lot")
    assert list(frame.index) == list(dict.fromkeys(lots))
    assert frame.status["bad"] == "invalid_data"
    good = table[table.lot != "bad"].groupby("lot").time
    np.testing.assert_allclose(frame.intercept[good.mean().index], np.log(good.mean()), rtol=1e-12)
    np.testing.assert_allclose(frame.se_intercept[good.size().index], good.size() ** -0.5, rtol=1e-6)
    small = list(frame.index).index("007")
    assert fits.units[small] == len(fits[small].data["time"]) == 3
    assert fits.interval("intercept", "wald").lower[small] == fits[small].interval("intercept", "wald").lower


def test_an_empty_group_label_is_named():
    with pytest.raises(aj.DataError, match="column 'lot', row 2"):
        aj.fit_many(aj.Exponential(), {"lot": ["a", None], "time": [1, 2]}, by="lot")


def test_a_delta_out_of_range_shows_in_the_frame_and_in_print():
    model = aj.HougaardSeries()
    design = {"components": [1, 4], "units": 8}
    data = aj.simulate(model, {"intercept": 0.0, "sigma": 0.5, "delta": 1.0}, design, replicates=40)
    fits = aj.fit_many(model, data, estimator="wlue")
    frame = fits.to_frame()
    assert frame["delta_in_range"].tolist() == frame["delta"].between(0, 1).tolist()
    assert f"delta_in_range is false for {(~frame['delta_in_range']).sum()} of the estimates" in str(fits)


def test_each_group_says_what_was_read_of_it():
    fits = aj.fit_many(aj.Weibull(), aj.datasets.class_b_insulation().assign(note="x"), by="temp_c")
    assert (fits.read.rows, fits.read.failures, fits.read.unused) == (40, 17, ("note",))
    assert [(fit.read.rows, fit.read.failures, fit.read.survivors) for fit in fits] == [
        (10, failures, 10 - failures) for failures in (0, 7, 5, 5)
    ]


def test_a_survivor_of_age_zero_adds_nothing_to_a_stacked_data_set():
    time, failed = np.array([[0.0, 5, 8, 20], [0, 5, 8, 20]]), np.array([[0, 1, 1, 0], [1, 1, 1, 0]])
    fits = aj.fit_many(aj.Exponential(), {"time": time, "failed": failed})
    assert fits.status.tolist() == ["converged", "invalid_data"]
    assert np.exp(fits.params["intercept"][0]) == pytest.approx(33 / 2)
