"""A study's design serves both the simulated model and the fitted one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj

GROUPED = aj.Model(
    lambda params, data: -0.5 * jnp.sum((jnp.log(data["time"]) - params["level"][data["group"]]) ** 2),
    {"level": aj.real(np.zeros(2))},
    lambda key, params, design: {
        "time": jnp.exp(params["level"][design["group"]] + jax.random.normal(key, (design["units"],))),
        "failed": jnp.ones(design["units"]),
    },
)
TRUTH = {"level": [1.0, 2.0]}


@pytest.mark.parametrize("stress", [{"V": "power"}, {"group": "factor"}, {"maker": "factor"}])
def test_a_users_model_keeps_its_index_when_the_fitted_model_has_a_stress(stress):
    design = {"group": [0, 1], "units": 5}
    given = design | {name: values for name, values in [("V", [1, 2]), ("maker", ["a", "b"])] if name in stress}
    study = aj.study(GROUPED, TRUTH, given, 6, fit_model=aj.Lognormal(stress), targets=["sigma"])
    logs = np.log(aj.simulate(GROUPED, TRUTH, design, 6)["time"]).reshape(6, 2, 5)
    assert study.summary["mean"][0] == pytest.approx(np.sqrt(logs.var(axis=2).mean(axis=1)).mean(), rel=1e-7)


COMPLETE = aj.Model(
    lambda params, data: -0.5 * jnp.sum((jnp.log(data["time"]) - params["level"]) ** 2),
    {"level": aj.real()},
    lambda key, params, design: {"time": jnp.exp(params["level"] + jax.random.normal(key, (design["units"],)))},
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "case",
    [
        (COMPLETE, {"level": 1.0}, {"units": [7, 4]}),
        (aj.Lognormal({"V": "power"}), {"intercept": 1.0, "P": 1.0, "sigma": 0.5}, {"V": [1, 2], "units": [7, 4]}),
    ],
)
def test_two_cells_are_not_taken_for_a_status(case):
    study = aj.study(*case, 6, fit_model=aj.Lognormal(), targets=["sigma"])
    logs = np.log(aj.simulate(*case, 6)["time"])
    assert study.summary["mean"][0] == pytest.approx(logs.std(axis=1).mean(), rel=1e-7)
