import numpy as np
import pytest
from scipy import stats

import alt_jax as aj
from alt_jax.papers.pena_gironella.simulation import COMBINATIONS, MODEL, TRUTH

DATA = {
    "x": np.array([10.0, 10, 20, 20, 30, 30, 40]),
    "time": np.array([9.0, 5.5, 9, 3.1, 4.4, 0.8, 2.9]),
    "failed": np.array([0.0, 1, 0, 1, 1, 1, 1]),
    "count": np.array([3.0, 1, 1, 2, 1, 1, 2]),
}


def ils(data):
    return aj.fit(MODEL, data, estimator="ils")


def by_hand(x, time, failed, count, freedom=None):
    """(intercept, slope) and sigma."""
    response, freedom = time, freedom or count.sum() - 2
    for _ in range(150):
        line = np.polyfit(x, response, 1, w=np.sqrt(count))
        mean = np.polyval(line, x)
        sigma = np.sqrt(count @ (response - mean) ** 2 / freedom)
        z = (time - mean) / sigma
        response = np.where(failed, time, mean + sigma * stats.norm.pdf(z) / stats.norm.sf(z))
    return line[::-1], sigma


def test_it_matches_a_plain_loop():
    fit, (beta, sigma) = ils(DATA), by_hand(**DATA)
    assert fit.status == "converged"
    assert dict(fit.params) == pytest.approx({"beta0": beta[0], "beta1": beta[1]}, rel=1e-9)
    assert fit.details["sigma"] == pytest.approx(sigma, rel=1e-9)
    mean = beta[0] + beta[1] * DATA["x"]
    assert fit.loglik == pytest.approx(-DATA["count"] @ (DATA["failed"] * np.log(mean) + DATA["time"] / mean))


def test_its_covariance_is_the_infinitesimal_jackknife():
    count, step = DATA["count"], 1e-6

    def reweighted(weights):
        return by_hand(**DATA | {"count": weights}, freedom=weights.sum() * 9 / 11)[0]

    pulls = np.array([reweighted(count + step * row) - reweighted(count) for row in np.eye(7)]) / step
    np.testing.assert_allclose(ils(DATA).cov, pulls.T * count @ pulls * 11 / 9, rtol=1e-4)


def test_its_errors_match_its_spread_in_simulation():
    data = aj.simulate(MODEL, TRUTH, COMBINATIONS[3].design, replicates=4000, seed=2)
    fits = aj.fit_many(MODEL, data, estimator="ils")
    for name in TRUTH:
        assert np.sqrt(np.mean(fits.se[name] ** 2)) == pytest.approx(fits.params[name].std(), rel=0.05)


def test_units_counts_and_the_form_of_the_table_change_nothing():
    plain = ils(DATA)
    x, time, failed = (np.repeat(DATA[name], DATA["count"].astype(int)) for name in ("x", "time", "failed"))
    moved = ils({"x": 1e3 - 1e-3 * x, "time": time * 1e9, "failed": failed})
    assert moved.params["beta1"] == pytest.approx(-1e12 * plain.params["beta1"], rel=1e-7)
    assert moved.se["beta1"] == pytest.approx(1e12 * plain.se["beta1"], rel=1e-7)
    bounds = {"x": x, "lower": time, "upper": np.where(failed, time, np.inf)}
    assert dict(ils(bounds).params) == pytest.approx(dict(plain.params))
    with pytest.raises(aj.DataError, match="only exact and right-censored"):
        ils(bounds | {"lower": 0.9 * time})
    with pytest.raises(aj.DataError, match="late entry"):
        ils(DATA | {"entry": 0.1})


def test_a_bad_data_set_disturbs_no_other():
    time = np.stack([DATA["time"], DATA["time"] * np.nan, DATA["time"] * 2])
    long = {name: np.tile(column, 3) for name, column in DATA.items()} | {"time": time.ravel()}
    stacked = aj.fit_many(MODEL, DATA | {"time": time}, estimator="ils")
    grouped = aj.fit_many(MODEL, long | {"lot": np.repeat([1, 2, 3], 7)}, by="lot", estimator="ils")
    for fits in (stacked, grouped):
        assert list(fits.status) == ["converged", "invalid_data", "converged"]
        np.testing.assert_allclose(fits.params["beta0"], by_hand(**DATA)[0][0] * np.array([1, np.nan, 2]))


@pytest.mark.parametrize(
    ("change", "status", "cause"),
    [
        ({"failed": [0, 0, 0, 0, 1, 0, 0]}, "not_identified", "two or more failures"),
        ({"failed": [0, 0, 0, 0, 0, 0, 1]}, "no_maximum", "one end of the tested range"),
        ({"x": 5}, "not_identified", "one value of 'x'"),
        ({"failed": [0, 0, 0, 1, 0, 0, 0], "time": [1, 1, 1, 3, 1, 1, 1]}, "not_identified", "many lines"),
        ({"failed": [0, 1, 0, 1, 0, 0, 0], "count": [1e7, 1, 1e7, 1, 1, 1, 1e7]}, "iteration_limit", "still moving"),
    ],
)
def test_data_without_an_estimate_say_why(change, status, cause):
    with pytest.warns(aj.FitWarning, match=cause):
        fit = ils(DATA | change)
    assert fit.status == status
    assert np.isnan([*fit.params.values(), *fit.se.values(), fit.loglik]).all()


def test_a_line_below_zero_and_a_line_without_scatter_are_flagged():
    with pytest.warns(aj.FitWarning, match="must be positive"):
        assert ils({"x": [0, 1, 2, 3], "time": [9, 1, 0.1, 0.1], "failed": 1}).loglik == -np.inf
    with pytest.warns(aj.FitWarning, match="no scatter"):
        fit = ils({"x": [0, 1, 2], "time": [1, 3, 2], "failed": [0, 1, 1]})
    assert dict(fit.params) == pytest.approx({"beta0": 4, "beta1": -1})
    assert np.isnan(fit.se["beta0"])


def test_a_study_summarises_the_same_estimates():
    design = COMBINATIONS[3].design
    summary = aj.study(MODEL, TRUTH, design, replicates=200, seed=2, estimators=["ils"], intervals=["wald"]).summary
    fits = aj.fit_many(MODEL, aj.simulate(MODEL, TRUTH, design, replicates=200, seed=2), estimator="ils")
    assert list(summary["mean"]) == pytest.approx([values.mean() for values in fits.params.values()])
