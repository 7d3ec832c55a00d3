"""A user's model in simulations and tests."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import alt_jax as aj


def _means(params, columns):
    return params["level"][columns["group"]] + columns["x"] @ params["beta"]


GROUPED = aj.Model(
    lambda params, data: -0.5 * jnp.sum((data["y"] - _means(params, data)) ** 2),
    {"level": aj.real(np.zeros(2)), "beta": aj.real(np.zeros(2))},
    lambda key, params, design: {"y": _means(params, design) + jax.random.normal(key, (design["units"],))},
)
TRUTH = {"level": [1.0, 5.0], "beta": [2.0, -1.0]}
DESIGN = {"group": [0, 0, 1, 1, 1], "x": np.array([[0.0, 1], [1, 0], [2, 2], [1, 3], [0, 0]]), "units": 4}


def test_a_design_may_hold_an_index_and_a_matrix():
    data = aj.simulate(GROUPED, TRUTH, DESIGN, replicates=400)
    fits = aj.fit_many(GROUPED, data)
    x = np.repeat(np.column_stack([np.eye(2)[DESIGN["group"]], DESIGN["x"]]), 4, axis=0)
    found = np.column_stack([fits.params["level"], fits.params["beta"]])
    np.testing.assert_allclose(found, np.linalg.lstsq(x, data["y"].T)[0].T, atol=1e-10)
    assert np.all(np.abs(found.mean(axis=0) - [1, 5, 2, -1]) < 4 * found.std(axis=0) / 20)
    one = aj.simulate(GROUPED, TRUTH, DESIGN)
    assert (one["group"].dtype, one["x"].shape) == (np.int64, (20, 2))


def test_a_study_with_such_a_design_is_stored_and_resumed(tmp_path):
    aj.study(GROUPED, TRUTH, DESIGN, 8, out=tmp_path)
    longer = aj.study(GROUPED, TRUTH, DESIGN, 16, out=tmp_path)
    # The sums are taken in other parts, so their last digits differ.
    pd.testing.assert_frame_equal(longer.summary, aj.study(GROUPED, TRUTH, DESIGN, 16).summary, rtol=1e-10, atol=1e-12)


CLIPPED = aj.Model(
    lambda params, data: -0.5 * jnp.sum((data["y"] - params["mean"]) ** 2),
    {"mean": aj.real()},
    lambda key, params, design: {
        "y": jnp.clip(params["mean"] + jax.random.normal(key, (design["units"],)), design["low"], design["high"])
    },
)


@pytest.mark.parametrize(
    "case", [(GROUPED, TRUTH, DESIGN), (CLIPPED, {"mean": 1.0}, {"low": [-np.inf, 0], "high": [np.inf, 2], "units": 2})]
)
def test_a_study_gives_back_the_data_that_it_fitted(case):
    again, simulated = aj.study(*case, 4).data(0), aj.simulate(*case)
    for name, column in simulated.items():
        np.testing.assert_array_equal(again[name], column, strict=True)


def test_whole_numbers_that_are_no_index_stay_floats():
    model = aj.Model(
        lambda p, d: -jnp.sum((d["y"] - p["a"]) ** 2), {"a": aj.real()}, lambda _, p, d: {"y": d["V"] ** -2}
    )
    assert aj.simulate(model, {"a": 0.0}, {"V": [1, 2], "units": 1})["y"].tolist() == [1.0, 0.25]


def _spread(params, data):
    variance = 1 + params.get("tau2", 0.0)
    return -0.5 * jnp.sum(jnp.log(variance) + (data["y"] - params["mu"]) ** 2 / variance)


def test_a_separate_null_that_may_be_on_a_bound_draws_a_note():
    data, larger = (
        {"y": np.array([-2.0, 0.3, 1.9, 2.4])},
        aj.Model(_spread, {"mu": aj.real(), "tau2": aj.nonnegative()}),
    )
    full = aj.fit(larger, data)
    separate = aj.likelihood_ratio_test(aj.fit(aj.Model(_spread, {"mu": aj.real()}), data), full)
    assert "fixed={'tau2': 0}" in separate.notes[0]
    proper = aj.likelihood_ratio_test(aj.fit(larger, data, fixed={"tau2": 0}), full)
    assert proper.notes == ()
    assert [separate.p_value, 2 * proper.p_value] == pytest.approx([stats.chi2.sf(separate.statistic, 1)] * 2)
