"""Scores and sandwich errors, against survreg and least squares."""

import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj

PAIRS = {name: np.asarray(aj.datasets.diabetic_retinopathy()[name]) for name in ("x", "y", "x_failed", "y_failed")}
PATIENTS = len(PAIRS["x"])
EYES = {
    "time": np.append(PAIRS["x"], PAIRS["y"]),
    "failed": np.append(PAIRS["x_failed"], PAIRS["y_failed"]),
    "arm": np.repeat([0.0, 1.0], PATIENTS),
    "patient": np.tile([f"p{number}" for number in range(PATIENTS)], 2),
}
WEIBULL = aj.Weibull({"arm": "loglinear"})


def errors(fit):
    return np.sqrt(np.diag(fit.cov))


def test_errors_match_survreg_with_and_without_clusters():
    """From survreg(Surv(time, failed) ~ arm), with robust = TRUE and with cluster = patient."""
    fit = aj.fit(WEIBULL, EYES)
    np.testing.assert_allclose(errors(fit.robust()), [0.1915955670602, 0.2166827751370, 0.0720463351299], rtol=1e-8)
    for clustered in (fit.robust("patient"), fit.robust(list(EYES["patient"])), fit.robust().robust("patient")):
        np.testing.assert_allclose(errors(clustered), [0.1886426369040, 0.1869539151540, 0.0737200305039], rtol=1e-8)
    assert clustered.params == fit.params
    assert "sandwich errors, from 197 clusters" in str(clustered)


def test_a_robust_fits_default_interval_is_the_sandwichs():
    robust = aj.fit(WEIBULL, EYES).robust("patient")
    found = robust.interval("sigma")
    assert (found.method, found.upper - found.estimate) == ("wald", pytest.approx(1.959964 * 0.0737200305039))
    with pytest.warns(aj.FitWarning, match="Only method='wald' uses the sandwich"):
        robust.interval("sigma", "profile")


def test_a_count_stands_for_so_many_units_in_one_fit_or_a_batch():
    count = np.arange(2 * PATIENTS) % 3
    repeated = aj.fit(WEIBULL, {name: np.repeat(column, count) for name, column in EYES.items()})
    counted = aj.fit(WEIBULL, EYES | {"count": count})
    batch = aj.fit_many(WEIBULL, EYES | {"count": np.array([count, 0 * count + 1])})
    for cluster in (None, "patient"):
        np.testing.assert_allclose(counted.robust(cluster).cov, repeated.robust(cluster).cov, rtol=1e-8)
        np.testing.assert_allclose(batch.robust(cluster).cov[0], repeated.robust(cluster).cov, rtol=1e-8)
    np.testing.assert_allclose(counted.scores().sum(axis=0), 0, atol=1e-8)


def test_a_per_row_model_gives_whites_covariance_and_a_fixed_parameter_none():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(40), 1000 + rng.normal(size=40)])
    y = x @ [1, 2] + rng.normal(size=40) * (x[:, 1] - 1000)
    model = aj.Model(
        lambda p, d: -0.5 * ((d["y"] - d["x"] @ p["b"]) / p["sd"]) ** 2 - jnp.log(p["sd"]),
        {"b": aj.real([0.0, 0.0]), "sd": aj.positive()},
        per_row=True,
    )
    fit, hat = aj.fit(model, {"x": x, "y": y}, fixed={"sd": 1}), np.linalg.pinv(x)
    residuals = y - x @ hat @ y
    np.testing.assert_allclose(fit.scores(), np.column_stack([x * residuals[:, None], residuals**2 - 1]), atol=1e-5)
    np.testing.assert_allclose(fit.robust().cov, np.pad(hat * residuals**2 @ hat.T, (0, 1)), rtol=1e-6)


def test_what_cannot_give_a_sandwich_is_refused_or_flagged():
    fit = aj.fit(WEIBULL, EYES)
    with pytest.raises(aj.DataError, match="394"):
        fit.robust([1, 2, 3])
    with pytest.raises(aj.DataError, match="row 2"):
        fit.robust(["a", None, *EYES["patient"][2:]])
    with pytest.warns(aj.FitWarning, match="many more clusters"):
        assert np.isnan(fit.robust(np.zeros(2 * PATIENTS)).se["sigma"])
    summed = aj.Model(lambda p, d: -jnp.sum((d["y"] - p["m"]) ** 2), {"m": aj.real()})
    with pytest.raises(ValueError, match="per_row=True"):
        aj.fit(summed, {"y": [1.0, 2.0]}).scores()


def test_a_unit_with_a_row_for_each_mode_is_one_cluster():
    model, times = aj.CompetingModes(aj.Exponential()), np.array([1.0, 2, 3, 4, 5, 6, 7, 2.5])
    own, counts = np.array(list("abaabbab"))[:, None] == ["a", "b"], np.array([1, 2, 1, 3, 1, 1, 2, 1])
    failures = counts @ own
    influence = (times[:, None] * failures / (counts @ times) - own) / failures
    data = {"time": np.repeat(times, 2), "mode": list("ab") * 8, "failed": own.ravel(), "count": np.repeat(counts, 2)}
    robust = aj.fit(model, data | {"unit": np.repeat(list("stuvwxyz"), 2)}).robust()
    assert robust.cov == pytest.approx(influence.T * counts @ influence, rel=1e-7)
    assert robust.details["clusters"] == 12
    with pytest.raises(aj.DataError, match="needs the column 'unit'"):
        aj.fit(model, data | {"unit_share": np.full(16, 0.5)}).robust()


def test_a_ratio_test_says_that_it_ignores_the_sandwich():
    with pytest.warns(aj.FitWarning, match="does not use the sandwich"):
        aj.likelihood_ratio_test(aj.fit(WEIBULL, EYES, fixed={"sigma": 1.0}), aj.fit(WEIBULL, EYES).robust("patient"))
