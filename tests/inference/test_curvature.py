import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj

MODEL = aj.BlockBasu(stress={"V": "power"})


@pytest.fixture(scope="module")
def fit():
    return aj.fit(MODEL, aj.datasets.achcar())


@pytest.mark.parametrize(
    ("scale", "conditional", "profile", "total"),
    [
        (None, [0.3685986, 0.3230201, 0.2829496, -0.138509], [1.1050656, 0.460833, -0.1212382, 0.0315875], 2.030818),
        (
            "log",
            [-0.3565582, -0.1982678, -0.6250561, -0.138509],
            [-0.2076067, -0.3045683, -1.8084864, 0.0315875],
            7.162553,
        ),
    ],
)
def test_achcar_s_measures(fit, scale, conditional, profile, total):
    curvature = fit.curvature(scale)
    assert list(curvature.conditional.values()) == pytest.approx(conditional, abs=1e-6)
    assert list(curvature.profile.values()) == pytest.approx(profile, abs=1e-6)
    assert curvature.total == pytest.approx(total, abs=2e-6)
    assert dict(curvature.power) == pytest.approx({"c1": 0.1581558, "c2": 0.3979198, "c3": 1.0718556}, abs=1e-6)


def test_the_power_removes_the_skewness_and_units_do_not_matter(fit):
    curvature = fit.curvature()
    assert list(fit.curvature(curvature.power).profile.values())[:3] == pytest.approx([0, 0, 0], abs=1e-6)
    scaled = aj.fit(MODEL, dict(fit.data, x=fit.data["x"] * 1e9, y=fit.data["y"] * 1e9)).curvature()
    assert dict(scaled.profile) == pytest.approx(dict(curvature.profile), rel=1e-6)
    assert "trust no Wald interval" in curvature.advice["c3"]
    assert "natural scale is good" in curvature.advice["P"]
    assert "scale=0.16" in curvature.advice["c1"]


def test_a_scale_gives_the_derivatives_of_the_model_written_on_it(fit, x64):
    def loglik(params, data):
        return MODEL.loglik(params | {"c1": 1 / (1 + jnp.exp(-params["c1"])), "c2": params["c2"] ** -2}, data)

    rewritten = aj.Model(loglik, {name: aj.real() for name in fit.params})
    at = dict(fit.params, c1=np.log(fit.params["c1"] / (1 - fit.params["c1"])), c2=fit.params["c2"] ** -0.5)
    curvature = fit.curvature({"c1": "logit", "c2": lambda rate: 1 / jnp.sqrt(rate)})
    np.testing.assert_allclose(curvature.third, aj.third_derivatives(rewritten, at, fit.data), rtol=1e-8, atol=1e-9)


def test_wald_intervals_on_each_scale(fit):
    estimate, reach = fit.params["c1"], 1.959963984540054 * fit.se["c1"] * np.array([-1, 1])
    wanted = {
        None: estimate + reach,
        "log": estimate * np.exp(reach / estimate),
        0.5: (np.sqrt(estimate) + reach / (2 * np.sqrt(estimate))) ** 2,
        (lambda rate: -jnp.log(rate)): estimate * np.exp(reach / estimate),
        -2: [estimate / np.sqrt(1 + 2 * reach[1] / estimate), np.inf],
    }
    for scale, ends in wanted.items():
        assert tuple(fit.interval("c1", "wald", scale=scale)) == pytest.approx(tuple(ends), rel=1e-12)
    with pytest.raises(ValueError, match="logit scale cannot take P"):
        fit.interval("P", "wald", scale="logit")


def test_on_a_bound_no_wald_interval_is_given_or_trusted():
    fit = aj.fit(MODEL, {"V": [1, 1, 2, 2], "x": [9, 0.1, 3, 0.1], "y": [0.2, 8, 0.1, 2]})
    assert "on its bound" in fit.curvature("log").advice["c3"]
    with pytest.warns(aj.FitWarning, match="no Wald interval"):
        assert fit.interval("c3", "wald").upper_status == "failed"
